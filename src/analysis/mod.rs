//! MySQL's ONLY_FULL_GROUP_BY check, and the warnings that go beyond it.
//!
//! Everything here is synchronous and pure: a statement and a catalog in, values out.

mod explanation;
mod literals;
mod outcome;
mod rule;
mod settings;

pub use explanation::{BlockExplanation, ColumnExplanation, DerivedExplanation, Explanation, Step};
pub use literals::LiteralFacts;
pub use outcome::{
    Analysis, Effect, Finding, Fix, ServerError, Severity, Unchecked, UncheckedKind, Verdict,
};
pub use rule::{Level, Rule, RuleLevels};
pub use settings::{Context, Settings, Target, UpstreamFlavor};

use crate::catalog::Catalog;
use crate::sql::{ObjectName, Statement};

/// Judges a statement. The findings come without fixes, which cost further analyses.
///
/// The deepest statement within the default limits needs [`STACK_SIZE`].
pub fn analyse(_statement: &Statement, _catalog: &Catalog, _context: &Context<'_>) -> Analysis {
    Analysis::unchecked(UncheckedKind::Unsupported, "the analyser is not built yet")
}

/// Parses and judges a statement.
pub fn check(sql: &[u8], catalog: &Catalog, context: &Context<'_>) -> Analysis {
    match Statement::parse(sql, context.lexing, context.settings.parse_limits) {
        Ok(statement) => analyse(&statement, catalog, context),
        Err(error) => Analysis::from(&error),
    }
}

/// Like [`check`], and each finding comes with its fixes.
pub fn check_with_fixes(sql: &[u8], catalog: &Catalog, context: &Context<'_>) -> Analysis {
    check(sql, catalog, context)
}

/// Shows why a statement gets its verdict.
pub fn explain(sql: &[u8], catalog: &Catalog, context: &Context<'_>) -> Explanation {
    Explanation {
        analysis: check_with_fixes(sql, catalog, context),
        blocks: Vec::new(),
        derived: Vec::new(),
    }
}

/// Whether a function is the server's own, so that the schema need not be asked for it.
pub fn is_built_in(function: &ObjectName) -> bool {
    function.database.is_none()
}

/// Enough stack for a thread that parses and analyses.
pub const STACK_SIZE: usize = 64 << 20;
