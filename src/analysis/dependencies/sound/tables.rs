//! The dependencies that come with a table: its keys, its expressions and its body.

use super::{Level, Sound};
use crate::analysis::bound::{BlockId, Column, Expr, ExprId, TableId, TableKind, Visit};
use crate::analysis::dependencies::Fact;
use crate::sql::tree::Duplicates;

impl Sound<'_, '_> {
    pub(super) fn table(
        &mut self,
        table: TableId,
        level: Level,
        present: Fact,
        not_null: &[Column],
    ) {
        let bound = self.bound;
        let is_not_null = |column: Column| {
            not_null.contains(&column)
                || bound
                    .definition(column)
                    .is_some_and(|column| !column.nullable)
        };
        if matches!(level, Level::Inner(_)) {
            for column in bound
                .columns(table)
                .filter(|&column| is_not_null(column) && !bound.is_merged(table))
            {
                let column = self.fact(column);
                self.add([column], present);
            }
        }
        match &bound[table].kind {
            TableKind::Base {
                definition,
                generated,
            } => {
                for key in &definition.keys {
                    let columns = key.columns.iter().map(|&index| Column { table, index });
                    if columns.clone().all(is_not_null) {
                        let from: Vec<Fact> = columns.map(|column| self.fact(column)).collect();
                        self.add(from, Fact::Row(table));
                    }
                }
                for &(index, expr) in generated {
                    self.computed(Fact::Column(Column { table, index }), expr, present);
                }
            }
            TableKind::Derived(_) if bound.is_merged(table) => {
                for column in bound
                    .columns(table)
                    .filter(|&column| bound.innermost(column) == column)
                {
                    bound
                        .merged_expr(column)
                        .into_iter()
                        .for_each(|expr| self.computed(Fact::Column(column), expr, present));
                }
            }
            TableKind::Derived(derived) => {
                self.materialised(table, derived.body, present, not_null)
            }
            TableKind::Compound(Duplicates::Removed, _) => self.distinct(table, present),
            _ => {}
        }
    }

    fn computed(&mut self, value: Fact, expr: ExprId, present: Fact) {
        if let Some(inputs) = self.inputs(expr) {
            self.add(inputs.into_iter().chain([present]), value);
        }
    }

    fn distinct(&mut self, table: TableId, present: Fact) {
        let columns: Vec<Fact> = self
            .bound
            .columns(table)
            .map(|column| self.fact(column))
            .collect();
        self.add(columns.into_iter().chain([present]), Fact::Row(table));
    }

    fn materialised(&mut self, table: TableId, body: BlockId, present: Fact, not_null: &[Column]) {
        let bound = self.bound;
        let block = &bound[body];
        let Some(lateral) = self.lateral_inputs(table) else {
            return;
        };
        if bound.has_one_row_at_most(body) {
            return self.add(lateral.into_iter().chain([present]), Fact::Row(table));
        }
        if !lateral.is_empty() || block.has_rollup() {
            return;
        }
        self.tables.extend(block.from.all_tables());
        let mut passed_down = Vec::new();
        for (column, item) in bound.columns(table).zip(&block.items) {
            let outside = self.fact(column);
            self.computed(outside, item.expr, present);
            if let Some(inner) = bound
                .as_column(item.expr)
                .filter(|inner| self.tables.contains(&inner.table))
            {
                passed_down.extend(not_null.contains(&column).then_some(bound.innermost(inner)));
                let inner = self.fact(inner);
                self.add([outside], inner);
                self.add([inner], outside);
            }
            if let Some(partition) = self.numbered_partition(item.expr, body) {
                self.add(
                    partition.into_iter().chain([outside, present]),
                    Fact::Row(table),
                );
            }
            for term in block
                .group_by
                .iter()
                .filter(|term| bound.identical(term.expr, item.expr))
            {
                self.add([outside], Fact::Value(term.expr));
            }
        }
        self.nest(&block.from, Level::Inner(present), passed_down);
        let mut identity = vec![present];
        for term in &block.group_by {
            self.computed(Fact::Value(term.expr), term.expr, present);
            identity.push(Fact::Value(term.expr));
        }
        if block.group_by.is_empty() {
            identity.extend(bound.joined_tables(body).into_iter().map(Fact::Row));
        }
        self.add(identity, Fact::Row(table));
        if block.duplicates == Duplicates::Removed {
            self.distinct(table, present);
        }
    }

    /// For a ROW_NUMBER(), what its PARTITION BY is made of. A number occurs once in a partition.
    fn numbered_partition(&mut self, expr: ExprId, block: BlockId) -> Option<Vec<Fact>> {
        let bound = self.bound;
        let windows = &bound[block].windows;
        let Expr::Window(function, _, window) = bound[expr] else {
            return None;
        };
        // A named window may add terms.
        if function.name != "ROW_NUMBER" || windows.iter().any(|window| window.name.is_some()) {
            return None;
        }
        let terms = windows.get(window)?.partition_by.iter();
        let inputs: Option<Vec<_>> = terms.map(|&term| self.inputs(term)).collect();
        Some(inputs?.concat())
    }

    /// The columns of its neighbours that a table is computed from.
    pub(super) fn lateral_inputs(&mut self, table: TableId) -> Option<Vec<Fact>> {
        let bound = self.bound;
        let mut columns = Vec::new();
        let mut is_function = true;
        let mut visit = |part| {
            match &bound[part] {
                Expr::Column(column, _)
                    if column.table < table && bound[column.table].block == bound[table].block =>
                {
                    columns.push(*column)
                }
                other => is_function &= bound.is_repeatable(other),
            }
            Visit::Enter
        };
        match &bound[table].kind {
            TableKind::Derived(derived) => bound.walk_block(derived.body, &mut visit),
            TableKind::Opaque { inputs, .. } => inputs
                .iter()
                .for_each(|&input| bound.walk(input, &mut visit)),
            _ => {}
        }
        // A table that is filled once is the same for every row, however it was made.
        let is_filled_once = columns.is_empty() && !bound.is_merged(table);
        (is_function || is_filled_once).then(|| {
            columns
                .into_iter()
                .map(|column| self.fact(column))
                .collect()
        })
    }
}
