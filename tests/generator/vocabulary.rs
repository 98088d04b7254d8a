//! The functions and operators that expressions are made of, read from two text files.

use std::sync::LazyLock;

use super::{Breadth, Kind};

/// Spellings of an expression that the server takes, or nearly takes, for the same.
pub struct Term {
    pub kind: Kind,
    pub is_predicate: bool,
    pub spellings: Vec<String>,
}

pub fn terms(breadth: Breadth) -> &'static [Term] {
    static WIDE: LazyLock<Vec<Term>> = LazyLock::new(|| read(include_str!("wide.txt")));
    static EXACT: LazyLock<Vec<Term>> = LazyLock::new(|| read(include_str!("exact.txt")));
    match breadth {
        Breadth::Wide => &WIDE,
        Breadth::Exact => &EXACT,
    }
}

/// The placeholders of a spelling, such as `$n` and `$s2`, with the kind that each takes.
pub fn placeholders(spelling: &str) -> impl Iterator<Item = (&str, Kind)> {
    spelling.match_indices('$').filter_map(|(start, _)| {
        let rest = &spelling.as_bytes()[start + 1..];
        let kind = match rest.first()? {
            b'n' | b'p' => Kind::Number,
            b's' => Kind::Text,
            b't' => Kind::Time,
            b'j' => Kind::Json,
            b'g' => Kind::Shape,
            _ => return None,
        };
        let length = 2 + usize::from(rest.get(1).is_some_and(u8::is_ascii_digit));
        Some((&spelling[start..start + length], kind))
    })
}

/// A spelling with each placeholder replaced.
pub fn fill(spelling: &str, mut value: impl FnMut(&str, Kind) -> String) -> String {
    let mut text = String::new();
    let mut rest = spelling;
    for (placeholder, kind) in placeholders(spelling) {
        let (before, after) = rest.split_once(placeholder).expect("it was just found");
        text += before;
        text += &value(placeholder, kind);
        rest = after;
    }
    text + rest
}

fn read(text: &str) -> Vec<Term> {
    let mut terms = Vec::new();
    let (mut kind, mut is_predicate) = (Kind::Number, false);
    for line in text
        .lines()
        .filter(|l| !l.is_empty() && !l.starts_with('#'))
    {
        if let Some(section) = line.strip_prefix("== ") {
            is_predicate = section == "predicate";
            kind = match section {
                "number" | "predicate" => Kind::Number,
                "text" => Kind::Text,
                "time" => Kind::Time,
                "json" => Kind::Json,
                "shape" => Kind::Shape,
                _ => panic!("unknown section {section}"),
            };
            continue;
        }
        let spelling_lists: Vec<Vec<String>> = match line.split_once(" <- ") {
            Some((functions, arguments)) => functions
                .split(' ')
                .map(|names| {
                    names
                        .split('~')
                        .map(|f| format!("{f}{arguments}"))
                        .collect()
                })
                .collect(),
            None => vec![line.split(" ~ ").map(String::from).collect()],
        };
        terms.extend(spelling_lists.into_iter().map(|spellings| Term {
            kind,
            is_predicate,
            spellings,
        }));
    }
    terms
}
