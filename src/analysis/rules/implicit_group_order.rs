//! `implicit-group-order`: 5.7 sorts by the GROUP BY terms, and 8.0 does not.

use super::ignored_derived_order::{passes_order_on, reader_of};
use super::{Problem, Subject};
use crate::analysis::bound::Role;
use crate::analysis::remedy::Remedy;
use crate::analysis::{Effect, Rule};
use crate::sql::tree::SubqueryKind;

pub fn check(subject: &Subject, problems: &mut Vec<Problem>) {
    let (bound, block, id) = (subject.bound, subject.block(), subject.id);
    let Some(select) = block.select().filter(|_| !block.group_by.is_empty()) else {
        return;
    };
    // ROLLUP needs sorted input on 8.0 too, and a direction has a rule of its own.
    let says_order = !block.query.order_by.is_empty()
        || select.rollup
        || select.group_by.iter().any(|term| term.direction.is_some());
    let cuts = |id| bound.cuts_rows(id) && bound[id].role != Role::Subquery(SubqueryKind::Exists);
    let is_cut = || {
        let reader = || bound.table_of(id).map(|table| reader_of(bound, table));
        cuts(id) || reader().is_some_and(|reader| passes_order_on(bound, reader) && cuts(reader))
    };
    let is_returned =
        block.role == Role::Client && !block.is_operand && !bound.is_limited_to(id, 0);
    if says_order || !is_returned && !is_cut() {
        return;
    }
    if subject.sound().given_of_result([], id).look_alike(id) {
        return;
    }
    let message = if is_cut() {
        "LIMIT picks from groups in an order that only MySQL 5.7 guarantees"
    } else {
        "the groups are returned in an order that only MySQL 5.7 guarantees"
    };
    let remedies = subject.remedies(|| {
        let keys: Vec<String> = block
            .group_by
            .iter()
            .map(|term| bound.term_reference(term))
            .collect();
        [Remedy::determine(
            "Add the ORDER BY that 5.7 implies",
            Effect::SameRows,
            vec![bound.append_order(id, &keys)],
        )]
    });
    problems.push(Problem {
        remedies,
        ..Problem::new(
            Rule::ImplicitGroupOrder,
            id,
            select.group_clause,
            message.into(),
        )
    });
}
