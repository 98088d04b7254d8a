//! The reasons behind a verdict, as values.

use serde::Serialize;

use super::Analysis;

#[derive(Debug)]
pub struct Explanation {
    pub analysis: Analysis,
    /// The grouped query blocks, in the order MySQL checks them.
    pub blocks: Vec<BlockExplanation>,
    pub derived: Vec<DerivedExplanation>,
}

#[derive(Debug, Serialize)]
pub struct BlockExplanation {
    /// Such as "the outermost query" or "view shop.v_spend".
    pub title: String,
    /// The text of each GROUP BY term. Empty when aggregates make one group.
    pub group_by: Vec<String>,
    pub columns: Vec<ColumnExplanation>,
}

/// One column that the block uses outside its aggregates.
#[derive(Debug, Serialize)]
pub struct ColumnExplanation {
    pub column: String,
    pub determined: bool,
    /// From the GROUP BY columns to this one, each step after those it builds on.
    pub chain: Vec<Step>,
    /// For a column that is not determined, sentences on where each way to it breaks.
    pub breaks: Vec<String>,
}

/// `{from} -> {to}`
#[derive(Debug, Serialize)]
pub struct Step {
    pub from: Vec<String>,
    pub to: String,
    /// Such as "by the primary key of o".
    pub reason: String,
}

/// A view, derived table or CTE.
#[derive(Debug, Serialize)]
pub struct DerivedExplanation {
    pub name: String,
    pub merged: bool,
    pub reason: String,
}
