//! How `check`, `scan` and `explain` show a verdict.

pub mod explanation;
pub mod json;
mod sarif;
pub mod text;

use jiff::Timestamp;

pub use sarif::Sarif;

use crate::analysis::Analysis;
use crate::sql::{Digest, LexModes};

/// Where a statement was found.
#[derive(Clone, Copy, Default)]
pub struct Origin<'a> {
    /// A path, or for `scan` an object such as `procedure shop.restock`.
    pub file: &'a str,
    /// Of the statement's first character, from 1.
    pub line: u64,
    /// The same, in characters. A log gives none.
    pub column: Option<usize>,
    pub database: Option<&'a str>,
    pub user: Option<&'a str>,
    pub time: Option<Timestamp>,
}

/// A statement and its verdict.
#[derive(Clone, Copy)]
pub struct Checked<'a> {
    pub origin: Origin<'a>,
    pub sql: &'a str,
    pub modes: LexModes,
    pub digest: Digest,
    pub analysis: &'a Analysis,
    /// Rejected, and excused by the baseline.
    pub baselined: bool,
}
