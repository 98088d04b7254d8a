//! `unstable-limit`: ties in ORDER BY can change what a LIMIT returns.

use super::ignored_derived_order::inherited_order;
use super::{Problem, Subject};
use crate::analysis::bound::{Bound, Column, Expr, ExprId, Role, TableKind};
use crate::analysis::dependencies::sound::Known;
use crate::analysis::remedy::{Remedy, with_direction};
use crate::analysis::{Effect, Rule};
use crate::sql::tree::Duplicates;

pub fn check(subject: &Subject, problems: &mut Vec<Problem>) {
    let (bound, block, id) = (subject.bound, subject.block(), subject.id);
    let Some(limit) = &block.query.limit else {
        return;
    };
    let terms = if block.query.order_by.is_empty() {
        inherited_order(bound, id)
    } else {
        &block.order_by
    };
    let keys: Vec<ExprId> = terms.iter().map(|term| term.expr).collect();
    if keys.is_empty()
        || is_shuffled(bound, &keys)
        || !bound.cuts_rows(id)
        || is_stable(subject, keys.iter().copied())
    {
        return;
    }
    let message = "different rows can tie in ORDER BY, so LIMIT picks among them arbitrarily and pages can repeat or lose rows";
    let span = block
        .query
        .order_by
        .first()
        .map_or(limit.span, |first| first.span.to(limit.span));
    let remedies = subject.remedies(|| {
        // Going the way of the last key keeps an index usable.
        let direction = block.query.order_by.last()?.sorts();
        let added: Vec<String> = tie_breaker(subject, &keys)?
            .into_iter()
            .map(|key| with_direction(key, direction))
            .collect();
        Some(Remedy::determine(
            "Append a tie-breaker",
            Effect::SameRows,
            vec![bound.append_order(id, &added)],
        ))
    });
    problems.push(Problem {
        remedies,
        ..Problem::new(Rule::UnstableLimit, id, span, message.into())
    });
}

/// Whoever sorts by RAND() wants it so.
pub fn is_shuffled(bound: &Bound, keys: &[ExprId]) -> bool {
    let is_random = |part: &Expr| matches!(part, Expr::Apply(callee, _) if callee.is("RAND") || callee.is("UUID"));
    keys.iter().any(|&key| bound.contains(key, is_random))
}

fn is_stable(subject: &Subject, keys: impl IntoIterator<Item = ExprId>) -> bool {
    breaks_ties(subject, &subject.sound().given_of_result(keys, subject.id))
}

fn breaks_ties(subject: &Subject, known: &Known) -> bool {
    let block = subject.block();
    known.same_result_row(subject.id) || block.role != Role::Change && known.look_alike(subject.id)
}

/// Something that could be added to ORDER BY.
struct Candidate {
    key: Key,
    text: String,
}

#[derive(Clone, Copy)]
enum Key {
    Expr(ExprId),
    Column(Column),
}

/// Keys come first, since they are cheap to sort by and stay right as the select list grows.
fn candidates(subject: &Subject) -> Vec<Candidate> {
    let (bound, block) = (subject.bound, subject.block());
    let mut candidates = Vec::new();
    if block.duplicates == Duplicates::Kept {
        candidates.extend(block.group_by.iter().map(|term| Candidate {
            key: Key::Expr(term.expr),
            text: bound.term_reference(term),
        }));
        for &table in block.tables.iter().filter(|_| !block.is_grouped()) {
            let mut columns: Vec<_> = bound.columns(table).collect();
            if let TableKind::Base { definition, .. } = bound[table].kind {
                columns = definition
                    .keys
                    .iter()
                    .flat_map(|key| &key.columns)
                    .map(|&index| columns[index])
                    .collect();
            }
            candidates.extend(columns.into_iter().filter_map(|column| {
                Some(Candidate {
                    key: Key::Column(column),
                    text: bound.reference(column)?,
                })
            }));
        }
    }
    let items = block
        .items
        .iter()
        .enumerate()
        .filter(|_| block.role != Role::Change);
    candidates.extend(items.map(|(index, item)| Candidate {
        key: Key::Expr(item.expr),
        text: bound.item_reference(subject.id, index),
    }));
    candidates
}

/// The fewest candidates that leave no ties: one or two if that is possible, and otherwise none to spare.
fn tie_breaker(subject: &Subject, keys: &[ExprId]) -> Option<Vec<String>> {
    const SEARCHED: usize = 24;
    let candidates = candidates(subject);
    let suffices = |chosen: &[usize]| {
        let (mut exprs, mut columns) = (keys.to_vec(), Vec::new());
        for &index in chosen {
            match candidates[index].key {
                Key::Expr(expr) => exprs.push(expr),
                Key::Column(column) => columns.push(column),
            }
        }
        breaks_ties(subject, &subject.sound().given_with_columns(exprs, columns))
    };
    let mut chosen: Vec<usize> = (0..candidates.len()).collect();
    if !suffices(&chosen) {
        return None;
    }
    for spare in (0..candidates.len()).rev() {
        let without: Vec<usize> = chosen
            .iter()
            .copied()
            .filter(|&index| index != spare)
            .collect();
        if suffices(&without) {
            chosen = without;
        }
    }
    let few = candidates.len().min(SEARCHED);
    let singles = (0..candidates.len()).map(|a| vec![a]);
    let pairs = (0..few).flat_map(|a| (a + 1..few).map(move |b| vec![a, b]));
    let shorter = singles
        .chain(pairs)
        .take_while(|set| set.len() < chosen.len())
        .find(|set| suffices(set));
    Some(
        shorter
            .unwrap_or(chosen)
            .into_iter()
            .map(|index| candidates[index].text.clone())
            .collect(),
    )
}
