//! Does one arrangement of a block's rows imply another?
//!
//! Rows sorted by `(a, b)` are also sorted by `(a)`. With `{a} -> {c}` they are sorted by
//! `(a, c, b)` too, since `c` cannot vary where `a` does not. An optimizer that asks this of
//! thousands of plans builds a state machine for it. We ask once, so each question is a few
//! closures, which also follow chains of any length.

use super::bound::{BlockId, ExprId, Term};
use super::dependencies::sound::Sound;
use crate::sql::tree::Direction;

pub type SortKey = (ExprId, Direction);

pub fn sort_keys(terms: &[Term]) -> Vec<SortKey> {
    terms
        .iter()
        .map(|term| (term.expr, term.syntax.sorts()))
        .collect()
}

#[derive(Clone, Copy)]
pub enum Arrangement<'k> {
    Sorted(&'k [SortKey]),
    /// Rows that agree on all of these are adjacent. Directions mean nothing.
    Grouped(&'k [SortKey]),
}

/// The rows being arranged.
#[derive(Clone, Copy)]
pub enum Rows {
    /// Those that a block joins, before any grouping.
    Source,
    ResultOf(BlockId),
}

pub struct Orderings<'s, 'a, 'b> {
    pub sound: &'s Sound<'a, 'b>,
    pub rows: Rows,
}

impl Orderings<'_, '_, '_> {
    /// Whether rows that agree on `keys` agree on all of `others`.
    fn determine(&self, keys: &[SortKey], others: &[SortKey]) -> bool {
        let known = self.sound.given(keys.iter().map(|&(expr, _)| expr));
        others.iter().all(|&(expr, _)| match self.rows {
            Rows::Source => known.value(expr),
            Rows::ResultOf(block) => known.result_value(expr, block),
        })
    }

    /// The ordering without the keys that can never break a tie.
    pub fn reduce(&self, keys: &[SortKey]) -> Vec<SortKey> {
        let mut reduced = Vec::new();
        for &key in keys {
            if !self.determine(&reduced, &[key]) {
                reduced.push(key);
            }
        }
        reduced
    }

    pub fn implies(&self, given: Arrangement, wanted: Arrangement) -> bool {
        let same_groups = |a, b| self.determine(a, b) && self.determine(b, a);
        match (given, wanted) {
            (Arrangement::Sorted(given), Arrangement::Sorted(wanted)) => {
                let (given, wanted) = (self.reduce(given), self.reduce(wanted));
                wanted.len() <= given.len()
                    && given
                        .iter()
                        .zip(wanted)
                        .all(|(a, b)| a.1 == b.1 && self.sound.equivalent(a.0, b.0))
            }
            (Arrangement::Sorted(given), Arrangement::Grouped(wanted)) => {
                (0..=given.len()).any(|n| same_groups(&given[..n], wanted))
            }
            (Arrangement::Grouped(given), Arrangement::Grouped(wanted)) => {
                same_groups(given, wanted) || self.determine(&[], wanted)
            }
            (Arrangement::Grouped(_), Arrangement::Sorted(wanted)) => self.determine(&[], wanted),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::testing::with_bound;

    const SCHEMA: &str = "CREATE TABLE t (a INT NOT NULL, b INT, c INT, x INT, s VARCHAR(9));
        CREATE TABLE keyed (a INT PRIMARY KEY, c INT);
        CREATE TABLE next (c INT PRIMARY KEY, d INT);";

    /// An arrangement is written as an ORDER BY list, in braces for a grouping.
    fn implies(from: &str, given: &str, wanted: &str) -> bool {
        let list = |text: &str| text.trim_matches(['{', '}']).to_owned();
        let sql = format!(
            "SELECT 1 FROM {from} ORDER BY {}, {}",
            list(given),
            list(wanted)
        );
        with_bound(SCHEMA, &sql, |bound| {
            let block = &bound[bound.roots[0]];
            let keys = sort_keys(&block.order_by);
            let (first, second) = keys.split_at(given.split(',').count());
            let arrangement = |text: &str, keys| {
                if text.starts_with('{') {
                    Arrangement::Grouped(keys)
                } else {
                    Arrangement::Sorted(keys)
                }
            };
            let sound = Sound::new(bound, &block.from);
            Orderings {
                sound: &sound,
                rows: Rows::Source,
            }
            .implies(arrangement(given, first), arrangement(wanted, second))
        })
    }

    #[test]
    fn a_dependency_extends_an_ordering_only_after_its_source() {
        let from = "t JOIN keyed k USING (a)";
        for wanted in [
            "a, k.c, b",
            "a, b, k.c",
            "a",
            "a, k.c",
            "a, b",
            "a, k.c DESC, b",
        ] {
            assert!(implies(from, "a, b", wanted), "{wanted}");
        }
        for wanted in ["k.c, a, b", "b", "a, b, x"] {
            assert!(!implies(from, "a, b", wanted), "{wanted}");
        }
    }

    #[test]
    fn an_equivalence_replaces_a_key_where_two_dependencies_do_not() {
        for wanted in ["a, c", "a, c, b", "a, b, c"] {
            assert!(implies("t WHERE b = c", "a, b", wanted), "{wanted}");
        }
        assert!(!implies("t WHERE b = -c AND c = -b", "a, b", "a, c"));
        assert!(implies("t WHERE b = x AND x = c", "b", "c"));
    }

    #[test]
    fn a_constant_goes_anywhere() {
        for wanted in ["x, a", "a, x", "x", "x DESC, a"] {
            assert!(implies("t WHERE x = 3", "a", wanted), "{wanted}");
        }
        assert!(implies("t WHERE x = 3", "x, a", "a"));
    }

    #[test]
    fn dependencies_are_followed_through_keys_that_are_not_sorted_by() {
        assert!(implies(
            "t JOIN keyed k USING (a) JOIN next n ON n.c = k.c",
            "a",
            "a, n.d"
        ));
    }

    #[test]
    fn directions_count() {
        assert!(implies("t WHERE b = c", "b DESC", "c DESC"));
        assert!(!implies("t WHERE b = c", "b DESC", "c"));
    }

    #[test]
    fn text_does_not_sort_like_the_number_it_equals() {
        assert!(!implies("t WHERE s = b", "s", "b"));
        assert!(!implies("t WHERE s = 0", "a", "s"));
    }

    #[test]
    fn an_outer_join_equates_nothing() {
        assert!(!implies("t LEFT JOIN keyed k ON k.a = t.a", "t.a", "k.a"));
        assert!(implies(
            "t LEFT JOIN keyed k ON k.a = t.a",
            "t.a",
            "t.a, k.c"
        ));
        assert!(!implies(
            "t LEFT JOIN keyed k ON k.a = t.a AND t.x > 0",
            "t.a",
            "t.a, k.c"
        ));
    }

    #[test]
    fn orderings_imply_the_groupings_of_their_prefixes() {
        assert!(implies("t", "a, b, c", "{b, a}"));
        assert!(!implies("t", "a, b, c", "{b}"));
        assert!(implies("t JOIN keyed k USING (a)", "{a}", "{k.c, a}"));
        assert!(!implies("t", "{a, b}", "{a}"));
        assert!(!implies("t", "{a}", "a"));
    }
}
