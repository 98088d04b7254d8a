//! `ignored-derived-order`: an ORDER BY in a derived table or view, which the server may drop.
//!
//! A merged table's order passes to a parent that only filters and projects it. A materialised
//! table is sorted, but nothing promises that it is read in that order.

use super::ungrouped_column::offenders;
use super::ungrouped_column_advice::LATEST_ROW;
use super::{Problem, Subject};
use crate::analysis::bound::{BlockId, Bound, Column, Expr, Role, TableId, Term};
use crate::analysis::orderings::{Arrangement, Orderings, Rows, sort_keys};
use crate::analysis::remedy::{Remedy, with_direction};
use crate::analysis::{Effect, Rule};
use crate::sql::tree::{Duplicates, SubqueryKind};

/// Whether the rows of `id` come out in the order in which they go in.
pub fn passes_order_on(bound: &Bound, id: BlockId) -> bool {
    let block = &bound[id];
    block.tables.len() == 1
        && !block.is_grouped()
        && block.duplicates == Duplicates::Kept
        && block.windows.is_empty()
        && block.query.order_by.is_empty()
        && !block.is_operand
        && !matches!(block.role, Role::Insert | Role::Change)
}

/// The ORDER BY that a block without one takes over from its only table.
pub fn inherited_order<'b, 'a>(bound: &'b Bound<'a>, id: BlockId) -> &'b [Term<'a>] {
    let only = bound[id]
        .tables
        .first()
        .filter(|&&table| passes_order_on(bound, id) && bound.is_merged(table));
    match only.and_then(|&table| bound.derived(table)) {
        Some(derived) if bound[derived.body].order_by.is_empty() => {
            inherited_order(bound, derived.body)
        }
        Some(derived) => &bound[derived.body].order_by,
        None => &[],
    }
}

/// The first block outside `table` that does more than pass its rows on.
pub fn reader_of(bound: &Bound, table: TableId) -> BlockId {
    let mut reader = bound[table].block;
    while passes_order_on(bound, reader)
        && !bound.cuts_rows(reader)
        && let Some(outer) = bound.table_of(reader)
    {
        reader = bound[outer].block;
    }
    reader
}

/// What the outer query seems to expect of the order.
#[derive(PartialEq)]
enum Reliance {
    FirstRowOfGroup,
    OrderOfResult,
    TieBreak,
}

pub fn check(subject: &Subject, problems: &mut Vec<Problem>) {
    let (bound, block, id) = (subject.bound, subject.block(), subject.id);
    let (Some(first), Some(last)) = (block.order_by.first(), block.order_by.last()) else {
        return;
    };
    // With a real LIMIT, the order has done its work inside.
    let Some(table) = bound.table_of(id).filter(|_| !bound.cuts_rows(id)) else {
        return;
    };
    let reader = reader_of(bound, table);
    let Some(reliance) = reliance(subject, table, reader) else {
        return;
    };
    let rows = if bound.is_merged(table) {
        Rows::Source
    } else {
        Rows::ResultOf(id)
    };
    if (Orderings {
        sound: subject.sound(),
        rows,
    })
    .reduce(&sort_keys(&block.order_by))
    .is_empty()
    {
        return;
    }
    let alias = bound[table].alias;
    let message = match reliance {
        Reliance::FirstRowOfGroup => format!(
            "the ORDER BY inside {alias} does not decide which rows the outer grouping sees first"
        ),
        Reliance::OrderOfResult => format!(
            "the ORDER BY inside {alias} does not order the outer query, and the server may drop it"
        ),
        Reliance::TieBreak => format!(
            "the ORDER BY inside {alias} is dropped, and breaks no ties of the outer ORDER BY"
        ),
    };
    let mut problem = Problem::new(
        Rule::IgnoredDerivedOrder,
        id,
        first.syntax.span.to(last.syntax.whole()),
        message,
    );
    if reliance == Reliance::FirstRowOfGroup {
        problem.notes.push(LATEST_ROW.into());
    } else if reader == bound[table].block && !bound[reader].is_operand {
        // The edit is to the reader, so it can be made even where the order is a view's.
        problem.remedies = subject
            .other(reader)
            .remedies(|| sort_outside(subject, table));
    }
    problems.push(problem);
}

fn reliance(subject: &Subject, table: TableId, id: BlockId) -> Option<Reliance> {
    let bound = subject.bound;
    let reader = &bound[id];
    let is_scan = reader.tables.len() == 1 && !reader.is_grouped() && reader.windows.is_empty();
    if reader.role == Role::Subquery(SubqueryKind::Exists) || passes_order_on(bound, id) {
        return None;
    }
    if reader.is_grouped() && picks_by_order(&subject.other(id)) {
        return Some(Reliance::FirstRowOfGroup);
    }
    if !reader.query.order_by.is_empty() {
        let is_written_here =
            bound.is_merged(table) && subject.block().origin.view.is_none() && !reader.is_grouped();
        let orderings = Orderings {
            sound: subject.sound(),
            rows: Rows::Source,
        };
        let (inner, outer) = (
            sort_keys(&subject.block().order_by),
            sort_keys(&reader.order_by),
        );
        let refines = |a, b| orderings.implies(Arrangement::Sorted(a), Arrangement::Sorted(b));
        return (is_written_here
            && !orderings.reduce(&outer).is_empty()
            && refines(&inner, &outer)
            && !refines(&outer, &inner))
        .then_some(Reliance::TieBreak);
    }
    let is_observed = matches!(reader.role, Role::Client | Role::Insert) || bound.cuts_rows(id);
    let is_one_row = reader.is_grouped() && reader.group_by.is_empty();
    // A lone materialised table can only be scanned.
    (is_observed && !is_one_row && (bound.is_merged(table) || !is_scan))
        .then_some(Reliance::OrderOfResult)
}

/// Whether a grouped block returns something that depends on the order of its input.
fn picks_by_order(subject: &Subject) -> bool {
    let (bound, block) = (subject.bound, subject.block());
    let takes_any = |part: &Expr| matches!(part, Expr::Apply(callee, _) if callee.is("ANY_VALUE"));
    let lists_in_input_order = |&aggregate| {
        matches!(&bound[aggregate], Expr::Aggregate(aggregate)
            if matches!(aggregate.function.name, "GROUP_CONCAT" | "JSON_ARRAYAGG") && aggregate.order_by.is_empty())
    };
    block
        .items
        .iter()
        .any(|item| bound.contains(item.expr, takes_any))
        || block.aggregates.iter().any(lists_in_input_order)
        || !offenders(subject).is_empty()
}

fn sort_outside(subject: &Subject, table: TableId) -> Option<Remedy> {
    let bound = subject.bound;
    let reader = bound[table].block;
    let terms = subject
        .block()
        .order_by
        .iter()
        .skip(bound[reader].query.order_by.len());
    let keys = terms.map(|term| {
        Some(with_direction(
            bound.reference(Column {
                table,
                index: term.item?,
            })?,
            term.syntax.sorts(),
        ))
    });
    let keys: Vec<String> = keys.collect::<Option<_>>()?;
    // A running `@rank := @rank + 1` is worked out before the sort.
    let is_usable =
        !keys.is_empty() && !bound[reader].is_grouped() && bound.source.assigned().is_empty();
    is_usable.then(|| {
        Remedy::determine(
            "Sort the outer query",
            Effect::SameRows,
            vec![bound.append_order(reader, &keys)],
        )
    })
}
