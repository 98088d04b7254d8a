//! Functional dependencies.
//!
//! `{a, b} -> {c}` holds in a set of rows when any two rows that agree on `a` and `b` agree on
//! `c`. Here NULL agrees with NULL, as it does in GROUP BY. `{} -> {c}` says that `c` is constant.
//! A column is *determined* when it follows from the GROUP BY columns by such steps.
//!
//! # What NULL does
//!
//! A unique key determines its row only where it is not NULL. These rows satisfy `UNIQUE (k)`,
//! and break `{k} -> {v}`:
//!
//! ```text
//! k     v
//! NULL  1
//! NULL  2
//! ```
//!
//! An outer join adds rows in which its *weak* side is all NULL, and a dependency of that side
//! may not survive them. Take `o LEFT JOIN (SELECT a, COALESCE(a, 0) AS b FROM t) w`. Inside
//! `w`, `{a} -> {b}`. After the join:
//!
//! ```text
//! w.a   w.b
//! NULL  0       a row of w
//! NULL  NULL    no row of w matched
//! ```
//!
//! A dependency is *NULL-friendly* when its right side is NULL whenever its whole left side is.
//! Those survive. Keys and equalities between columns are of that kind; constants are not.
//!
//! An equality in ON holds only for rows that matched. In `o LEFT JOIN c ON c.id = o.cid AND
//! o.total > 5`, two orders with one `cid` can differ in whether they match, so the dependency
//! is `{o.cid, o.total} -> {c.id}`: from all of the condition's strong-side columns.
//!
//! # Two sources, one engine
//!
//! [`recognised`] finds the dependencies that MySQL's check finds, no more and no fewer, and
//! decides verdicts. [`sound`] finds all that we can prove and none that fails, and decides
//! warnings. Each only states steps; [`graph`] follows them.

mod graph;
pub mod recognised;
pub mod sound;

pub use graph::{Closure, Graph};

use super::bound::{Column, ExprId, TableId};

/// Something that two rows can agree on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fact {
    Column(Column),
    /// Which row of the table they hold, if any.
    Row(TableId),
    /// The value of an expression that is not a column.
    Value(ExprId),
    /// Whether the table, and so its whole nest, is NULL-filled.
    Present(TableId),
    /// MySQL's own gate: it looks into a materialised table once a column of it is determined.
    Entered(TableId),
}
