//! SQL as text: bytes to tokens, tokens to a syntax tree, and the two keys of a statement.
//!
//! Nothing here knows a schema or a socket.

mod charset;
mod digest;
mod lexer;
mod options;
mod prepare;
mod reserved;
mod shape;
mod statement;
mod token;

pub use charset::Charset;
pub use digest::{Digest, Normalized};
pub use lexer::{LexError, Lexer};
pub use options::{LexModes, LexOptions, ServerVersion};
pub use reserved::is_reserved;
pub use shape::Shape;
pub use statement::{
    ObjectName, ParseError, ParseLimits, References, Statement, StoredExpression, StoredQuery,
};
pub use token::{LiteralKind, Span, Symbol, Token, TokenKind, quote_name};
