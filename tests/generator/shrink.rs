//! Cuts a failing statement down to the part that matters.

use std::ops::Range;

use super::tokens;

/// How many of the deepest cuts are tried at once.
const BATCH: usize = 600;

/// The shortest statement found that still fails. `failing` judges many candidates in one call,
/// because starting the binary costs more than a verdict.
pub fn shrink(sql: &str, mut failing: impl FnMut(&[String]) -> Vec<bool>) -> String {
    let mut best = sql.to_owned();
    loop {
        let pieces = tokens::split(&best);
        let cuts = cuts(&pieces);
        let mut harmless = Vec::new();
        for batch in cuts.chunks(BATCH) {
            let candidates: Vec<_> = batch.iter().map(|cut| without(&pieces, cut)).collect();
            let results = batch.iter().zip(failing(&candidates));
            harmless.extend(results.filter_map(|(cut, fails)| fails.then_some(cut)));
            if !harmless.is_empty() {
                break;
            }
        }

        // Cuts that do no harm alone mostly do none together.
        let mut together = Cut::new();
        let mut candidates = Vec::new();
        for cut in harmless {
            let overlaps =
                |a: &Range<usize>| together.iter().any(|b| a.start < b.end && b.start < a.end);
            if !cut.iter().any(overlaps) {
                together.extend(cut.iter().cloned());
                candidates.push(without(&pieces, &together));
            }
        }
        if candidates.is_empty() {
            return best;
        }
        let deepest = failing(&candidates).iter().rposition(|fails| *fails);
        best = candidates.swap_remove(deepest.unwrap_or(0));
    }
}

/// Ranges of pieces to leave out.
type Cut = Vec<Range<usize>>;

fn without(pieces: &[&str], cut: &Cut) -> String {
    let mut text = String::new();
    for (index, piece) in pieces.iter().enumerate() {
        let doubles_a_gap = *piece == " " && (text.is_empty() || text.ends_with([' ', '(']));
        if !doubles_a_gap && !cut.iter().any(|range| range.contains(&index)) {
            text += piece;
        }
    }
    text
}

/// Every run of pieces with balanced brackets that starts at a joint, and every way to replace a
/// call or bracket by one of its parts. The deepest cut comes first.
fn cuts(pieces: &[&str]) -> Vec<Cut> {
    let is_gap = |index: usize| pieces[index].trim().is_empty();
    let is_joint = |index: usize| {
        index == 0
            || index == pieces.len()
            || is_gap(index)
            || pieces[index - 1] == "("
            || matches!(pieces[index], "," | ")")
            || pieces[index].starts_with("/*")
    };
    let mut cuts = Vec::new();
    for start in (0..pieces.len()).filter(|&start| is_joint(start)) {
        let ends = balanced_ends(pieces, start).filter(|&end| is_joint(end));
        cuts.extend(ends.map(|end| Cut::from_iter(Some(start..end))));
    }
    for open in (0..pieces.len()).filter(|&open| pieces[open] == "(") {
        let Some(after) = balanced_ends(pieces, open).next() else {
            continue;
        };
        let is_call = open > 0 && pieces[open - 1].starts_with(char::is_alphabetic);
        let head = open - usize::from(is_call);
        let mut part = open + 1;
        for end in balanced_ends(pieces, open + 1) {
            if matches!(pieces[end], "," | ")") {
                cuts.push(vec![head..part, end..after]);
                cuts.push(vec![0..part, end..pieces.len()]);
                part = end + 1;
            }
        }
    }
    let size = |cut: &Cut| cut.iter().map(Range::len).sum::<usize>();
    cuts.retain(|cut| size(cut) < pieces.len());
    cuts.sort_by_key(|cut| std::cmp::Reverse(size(cut)));
    cuts
}

/// Each `end` for which the brackets in `start..end` balance.
fn balanced_ends(pieces: &[&str], start: usize) -> impl Iterator<Item = usize> {
    let depths = pieces[start..].iter().scan(0, |depth: &mut i32, piece| {
        *depth += i32::from(*piece == "(") - i32::from(*piece == ")");
        (*depth >= 0).then_some(*depth)
    });
    depths
        .zip(start + 1..)
        .filter_map(|(depth, end)| (depth == 0).then_some(end))
}
