//! `unordered-group-concat`: the elements of a GROUP_CONCAT come in an arbitrary order.

use super::unstable_limit::is_shuffled;
use super::{Problem, Subject};
use crate::analysis::bound::{Aggregate, Callee, Expr, ExprId, Role, Visit};
use crate::analysis::remedy::{Edit, Remedy};
use crate::analysis::{Effect, Rule};
use crate::sql::tree::{Duplicates, Operator, SubqueryKind};

pub fn check(subject: &Subject, problems: &mut Vec<Problem>) {
    let (bound, block) = (subject.bound, subject.block());
    if block.role == Role::Subquery(SubqueryKind::Exists) && block.having.is_none() {
        return;
    }
    for &expr in &block.aggregates {
        let Expr::Aggregate(aggregate) = &bound[expr] else {
            continue;
        };
        if aggregate.function.name != "GROUP_CONCAT"
            || is_shuffled(bound, &aggregate.order_by)
            || !order_shows(subject, expr)
        {
            continue;
        }
        let (message, remedies) = if !determine(subject, &aggregate.order_by, &aggregate.arguments)
        {
            let message = if aggregate.order_by.is_empty() {
                "GROUP_CONCAT has no ORDER BY, so its elements come in an arbitrary order"
            } else {
                "different elements can tie in the ORDER BY of GROUP_CONCAT, and then come in an arbitrary order"
            };
            (
                message,
                subject.remedies(|| sort_by_elements(subject, aggregate)),
            )
        } else if aggregate.call.duplicates == Duplicates::Removed
            && !determine(subject, &aggregate.arguments, &aggregate.order_by)
        {
            (
                "DISTINCT keeps an arbitrary one of equal elements, and GROUP_CONCAT then sorts by its row",
                Default::default(),
            )
        } else {
            continue;
        };
        problems.push(Problem {
            remedies,
            ..Problem::new(
                Rule::UnorderedGroupConcat,
                subject.id,
                aggregate.call.span,
                message.into(),
            )
        });
    }
}

/// Whether anything that uses the list can tell the order of its elements.
fn order_shows(subject: &Subject, list: ExprId) -> bool {
    let (bound, block) = (subject.bound, subject.block());
    let mut uses = match block.duplicates {
        Duplicates::Kept => bound.observed_items(subject.id),
        Duplicates::Removed => block.items.iter().map(|item| item.expr).collect(),
    };
    uses.extend(block.order_by.iter().map(|term| term.expr));
    for window in &block.windows {
        uses.extend(window.partition_by.iter().chain(&window.order_by));
    }
    let is_membership = |condition: ExprId| {
        // `0 <> FIND_IN_SET(…)` is how 8.0 reads a bare call.
        let call = match &bound[condition] {
            Expr::Apply(Callee::Operator(Operator::Compare(_)), sides)
                if matches!(bound[sides[0]], Expr::Integer(0)) =>
            {
                sides[1]
            }
            _ => condition,
        };
        matches!(&bound[call], Expr::Apply(callee, _) if callee.is("FIND_IN_SET"))
    };
    uses.extend(
        bound
            .having_conjuncts(subject.id)
            .iter()
            .filter(|&&condition| !is_membership(condition)),
    );

    let mut shows = false;
    for expr in uses {
        bound.walk(expr, &mut |part| match &bound[part] {
            Expr::Apply(callee, operands)
                if is_blind_to_order(*callee)
                    && operands
                        .iter()
                        .all(|&operand| bound.behind(operand) == list) =>
            {
                Visit::Skip
            }
            _ => {
                shows |= part == list;
                Visit::Enter
            }
        });
    }
    shows
}

fn is_blind_to_order(callee: Callee) -> bool {
    matches!(
        callee,
        Callee::Operator(Operator::IsNull | Operator::IsNotNull)
    ) || callee.is("LENGTH")
        || callee.is("CHAR_LENGTH")
}

/// Whether two rows of one group that agree on `given` agree on `wanted`.
fn determine(subject: &Subject, given: &[ExprId], wanted: &[ExprId]) -> bool {
    let block = subject.block();
    // The last row of a ROLLUP has all rows in its group.
    let group = block
        .group_by
        .iter()
        .map(|term| term.expr)
        .filter(|_| !block.has_rollup());
    let known = subject.sound().given(group.chain(given.iter().copied()));
    known.same_source_row(subject.id) || wanted.iter().all(|&expr| known.value(expr))
}

fn sort_by_elements(subject: &Subject, aggregate: &Aggregate) -> Option<Remedy> {
    let bound = subject.bound;
    let mut sorted = aggregate.order_by.clone();
    let mut keys = Vec::new();
    for (index, &argument) in aggregate.arguments.iter().enumerate() {
        if !determine(subject, &sorted, &[argument]) {
            sorted.push(argument);
            keys.push(if bound.as_column(argument).is_some() {
                bound.written(bound.span_of(argument))
            } else {
                (index + 1).to_string()
            });
        }
    }
    if aggregate.call.duplicates == Duplicates::Removed
        && !determine(subject, &aggregate.arguments, &aggregate.order_by)
    {
        return None;
    }
    let edit = match aggregate.call.order_by.last() {
        Some(last) => Edit::insert(last.whole().end, format!(", {}", keys.join(", "))),
        None => Edit::insert(
            aggregate.call.arguments_end,
            format!(" ORDER BY {}", keys.join(", ")),
        ),
    };
    Some(Remedy::determine(
        "Sort the elements",
        Effect::SameRows,
        vec![edit],
    ))
}
