//! The terms of GROUP BY and ORDER BY, which may name a select item.

use super::scope::Clause;
use super::{Binder, Binding, invalid};
use crate::analysis::bound::{BlockId, Expr, ExprId, Term};
use crate::catalog::same_column_name;
use crate::sql::tree::{self};

impl<'a> Binder<'a, '_> {
    pub(super) fn term(&mut self, syntax: &'a tree::Term, block: BlockId) -> Binding<Term<'a>> {
        let named = match &syntax.expr {
            tree::Expr::Column(name) if !self.is_routine_variable(name, block) => {
                self.named_item(name, block)?
            }
            _ => None,
        };
        let (expr, item) = match named {
            Some(item) => (self.bound[block].items[item].expr, Some(item)),
            None => {
                let expr = self.expr(&syntax.expr, block)?;
                let items = &self.bound[block].items;
                match self.position(&syntax.expr, expr) {
                    Some(position) => {
                        let item = position.checked_sub(1).filter(|&item| item < items.len());
                        (
                            items[item.ok_or_else(|| {
                                invalid("a position is outside the select list".into())
                            })?]
                            .expr,
                            item,
                        )
                    }
                    None => (
                        expr,
                        items.iter().position(|item| self.bound.selects(item, expr)),
                    ),
                }
            }
        };
        Ok(Term { expr, item, syntax })
    }

    /// The number in `GROUP BY 1`.
    pub(super) fn position(&self, written: &tree::Expr, expr: ExprId) -> Option<usize> {
        match (written, &self.bound[expr]) {
            (tree::Expr::Boolean(true), _) => Some(1),
            (tree::Expr::Literal(_), Expr::Literal(literal)) => {
                self.bound.literals.integer(*literal).map(|n| n as usize)
            }
            _ => None,
        }
    }

    /// ORDER BY prefers an alias to a column of the same name, and GROUP BY the column.
    fn named_item(&self, name: &tree::ColumnName, block: BlockId) -> Binding<Option<usize>> {
        let Some(index) = self.item(name, block)? else {
            return Ok(None);
        };
        let item = &self.bound[block].items[index];
        let column = match self.scopes[block.0].clause {
            Clause::GroupBy if same_column_name(&item.name, &name.name) => {
                self.column_of_any_table(name, block)
            }
            Clause::GroupBy => self.column(name, block)?,
            _ => None,
        };
        Ok((column.is_none() || column == self.bound.as_column(item.expr)).then_some(index))
    }
}
