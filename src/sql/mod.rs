//! SQL as text: bytes to tokens, tokens to a syntax tree, and the two keys of a statement.
//!
//! Nothing here knows a schema or a socket.

mod charset;
mod digest;
mod hints;
mod lexer;
mod options;
mod parse;
mod prepare;
mod reserved;
mod shape;
mod statement;
mod token;
pub mod tree;

pub use charset::Charset;
pub use digest::{Digest, Normalized};
pub use hints::Hints;
pub use lexer::{LexError, Lexer};
pub use options::{LexModes, LexOptions, ServerVersion};
pub use reserved::is_reserved;
pub use shape::Shape;
pub use statement::{
    ObjectName, ParseError, ParseLimits, References, Source, Statement, StoredExpression,
    StoredQuery,
};
pub use token::{LiteralKind, Span, Symbol, Token, TokenKind, quote_name};
