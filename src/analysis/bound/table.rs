//! The tables of a FROM clause, and their columns.

use super::{BlockId, ExprId, TableId};
use crate::catalog::{self};

use crate::sql::tree::Duplicates;
use std::borrow::Cow;

pub struct Table<'a> {
    pub alias: &'a str,
    /// The block in whose FROM it is written.
    pub block: BlockId,
    pub kind: TableKind<'a>,
    /// Whether it is written on the weak side of an outer join, which may since have become inner.
    pub written_weak: bool,
}

pub enum TableKind<'a> {
    Base {
        definition: &'a catalog::Table,
        /// The expression of each generated column, by its index.
        generated: Vec<(usize, ExprId)>,
    },
    Derived(Derived<'a>),
    /// The rows of a set operation.
    Compound(Duplicates, Vec<BlockId>),
    /// Rows with no dependencies: JSON_TABLE, VALUES, or a recursive CTE seen from inside.
    Opaque {
        columns: Vec<Cow<'a, str>>,
        inputs: Vec<ExprId>,
    },
}

/// A derived table, a CTE or a view.
pub struct Derived<'a> {
    pub body: BlockId,
    /// Empty when the body's names stand.
    pub columns: &'a [String],
    pub view: Option<&'a catalog::View>,
    /// Why it is not merged, if it is not.
    pub materialised: Option<&'static str>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Column {
    pub table: TableId,
    pub index: usize,
}
