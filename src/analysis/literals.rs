//! What a verdict owes to the values of the statement's literals.

use crate::sql::{LexOptions, Shape};

/// Everything that an analysis learnt by looking at literals.
///
/// Another statement of the same [`Shape`], in the same context and schema, has the same
/// verdict and the same rules in its findings if these facts hold for it too. Spans and the
/// text of an error may differ.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LiteralFacts {}

impl LiteralFacts {
    pub fn hold_for(&self, _sql: &[u8], _shape: &Shape, _options: LexOptions) -> bool {
        true
    }

    /// Bytes held, for a cache's bound.
    pub fn weight(&self) -> usize {
        0
    }
}
