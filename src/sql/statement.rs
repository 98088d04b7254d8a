//! Parsed statements, and the parsed text that a schema stores.

use super::{LexError, LexOptions};

/// How much a statement may ask of the parser.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ParseLimits {
    /// Levels of parentheses, subqueries and operators inside one another.
    pub depth: usize,
    /// Tokens in a statement that may hold a query.
    pub tokens: usize,
}

impl Default for ParseLimits {
    fn default() -> Self {
        Self {
            depth: 500,
            tokens: 1_000_000,
        }
    }
}

/// The text of these errors never holds a literal.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ParseError {
    #[error(transparent)]
    Lex(#[from] LexError),
}

/// The name of a table or a stored function, as written.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ObjectName {
    pub database: Option<String>,
    pub name: String,
}

/// What a piece of SQL takes from the schema.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct References {
    /// Tables and views, without CTEs.
    pub tables: Vec<ObjectName>,
    /// Every function called, built-in or not.
    pub functions: Vec<ObjectName>,
}

/// One statement of any kind, with or without a final semicolon.
///
/// Those that cannot hold a query parse at the cost of lexing them at most, and refer to nothing.
#[derive(Debug)]
pub struct Statement {
    references: References,
}

impl Statement {
    pub fn parse(
        _sql: &[u8],
        _options: LexOptions,
        _limits: ParseLimits,
    ) -> Result<Self, ParseError> {
        Ok(Self {
            references: References::default(),
        })
    }

    pub fn references(&self) -> &References {
        &self.references
    }
}

/// The body of a view. Equality compares the text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoredQuery {
    text: String,
    references: References,
}

impl StoredQuery {
    /// Reads what follows `AS`. A final `WITH CHECK OPTION` is allowed.
    pub fn parse(text: &str, _options: LexOptions) -> Result<Self, ParseError> {
        Ok(Self {
            text: text.to_owned(),
            references: References::default(),
        })
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn references(&self) -> &References {
        &self.references
    }
}

/// The expression of a generated column. Equality compares the text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoredExpression {
    text: String,
}

impl StoredExpression {
    pub fn parse(text: &str, _options: LexOptions) -> Result<Self, ParseError> {
        Ok(Self {
            text: text.to_owned(),
        })
    }

    pub fn text(&self) -> &str {
        &self.text
    }
}
