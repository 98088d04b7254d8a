//! `distinct-order-column` (3065) and `distinct-order-aggregate` (3066).
//!
//! DISTINCT keeps one of several equal rows, and ORDER BY would then sort by a value of that
//! arbitrary one. Dependencies do not help here: MySQL does not look for them.

use super::{Problem, Subject};
use crate::analysis::bound::{Expr, ExprId, Role, Term, Variability, Visit};
use crate::analysis::remedy::{Approach, Edit, Remedy, identifier, last_name};
use crate::analysis::wording::Wording;
use crate::analysis::{Effect, Rule, UpstreamFlavor};
use crate::catalog::{ColumnType, same_column_name};
use crate::sql::Span;
use crate::sql::tree::Duplicates;

pub fn check(subject: &Subject, problems: &mut Vec<Problem>) {
    let (bound, block) = (subject.bound, subject.block());
    // Where every group expression is selected, the rows are distinct already.
    let is_constant = |expr| {
        bound.target.overlooks_constant_group_terms()
            && bound.variability(expr, subject.id) == Variability::Constant
    };
    let is_selected = |term: &Term| term.item.is_some() || is_constant(term.expr);
    let is_redundant =
        !block.group_by.is_empty() && !block.has_rollup() && block.group_by.iter().all(is_selected);
    if block.duplicates == Duplicates::Kept || is_redundant {
        return;
    }
    for (index, term) in block
        .order_by
        .iter()
        .enumerate()
        .filter(|(_, term)| term.item.is_none())
    {
        let number = index + 1;
        for part in unselected_parts(subject, term.expr) {
            let (rule, span, what, wording) = match &bound[part] {
                Expr::Column(column, span) => {
                    let wording = Wording::DistinctColumn {
                        number,
                        column: bound.server_name(*column),
                    };
                    (
                        Rule::DistinctOrderColumn,
                        *span,
                        bound.display_name(*column),
                        wording,
                    )
                }
                Expr::Aggregate(aggregate) => {
                    let what = format!("{}(…)", aggregate.function.name);
                    (
                        Rule::DistinctOrderAggregate,
                        aggregate.call.span,
                        what,
                        Wording::DistinctAggregate { number },
                    )
                }
                _ => continue,
            };
            bound.budget.spend(50);
            let message = format!(
                "DISTINCT does not select {what}, so the rows are sorted by an arbitrary value of it"
            );
            let remedies = subject.remedies(|| remedies(subject, term.syntax.span, span, rule));
            problems.push(Problem {
                wording: Some(wording),
                remedies,
                ..Problem::new(rule, subject.id, span, message)
            });
        }
    }
}

fn unselected_parts(subject: &Subject, term: ExprId) -> Vec<ExprId> {
    let (bound, id) = (subject.bound, subject.id);
    let mut parts = Vec::new();
    bound.walk(term, &mut |part| {
        match &bound[part] {
            Expr::Column(column, _) if bound[column.table].block == id => {
                let items = &subject.block().items;
                if bound.budget.spend(items.len())
                    && !items
                        .iter()
                        .any(|item| bound.selects(item, part) || bound.mistakes_for(item, *column))
                {
                    parts.push(part);
                }
            }
            Expr::Aggregate(aggregate) if aggregate.owner == id => parts.push(part),
            Expr::Alias(block, ..) if *block == id => {}
            Expr::Apply(callee, _) if callee.is("ANY_VALUE") || callee.is("GROUPING") => {}
            _ => return Visit::Enter,
        }
        Visit::Skip
    });
    parts
}

fn remedies(subject: &Subject, term: Span, part: Span, rule: Rule) -> Vec<Remedy> {
    let (bound, block) = (subject.bound, subject.block());
    let mut remedies = Vec::new();
    if subject.settings.upstream == UpstreamFlavor::MySql {
        let edits = vec![bound.wrap("ANY_VALUE", part)];
        let is_enum = block
            .order_by
            .iter()
            .any(|term| bound.value_type(term.expr) == Some(ColumnType::Enum));
        let effect = if is_enum {
            Effect::MayChangeRows
        } else {
            Effect::SameRows
        };
        remedies.push(Remedy {
            approach: Approach::Tolerate,
            title: "Wrap in ANY_VALUE",
            effect,
            edits,
        });
    }
    // Elsewhere the number of columns is fixed, or their names could clash.
    if let Some(select) = block
        .select()
        .filter(|_| block.role == Role::Client && !block.is_operand)
    {
        let key = if rule == Rule::DistinctOrderAggregate {
            term
        } else {
            part
        };
        let key = bound.written(key);
        // A second item of one name would make that name ambiguous.
        let name = last_name(&key);
        let is_taken = block
            .items
            .iter()
            .any(|item| same_column_name(&item.name, name));
        let alias = if is_taken {
            format!(" AS {}", identifier(&format!("sort_{name}")))
        } else {
            String::new()
        };
        let edit = Edit::insert(select.items_end, format!(", {key}{alias}"));
        remedies.push(Remedy::determine(
            "Select the sort key",
            Effect::MayChangeRows,
            vec![edit],
        ));
    }
    remedies
}
