//! The statement inside `PREPARE name FROM '…'`.

use super::{LexOptions, Lexer, Span, Symbol};

/// The text that `sql` prepares and the span of the literal that holds it, if `sql` is a
/// `PREPARE … FROM` a literal.
pub(super) fn prepared_text(sql: &[u8], options: LexOptions) -> Option<(Vec<u8>, Span)> {
    let mut tokens = Lexer::new(sql, options).flatten();
    if !tokens.next()?.is_word(sql, "PREPARE") || !tokens.nth(1)?.is_word(sql, "FROM") {
        return None;
    }
    let literal = tokens.next()?;
    let text = literal.string(sql, options)?;
    tokens
        .all(|token| token.is(Symbol::Semicolon))
        .then(|| (text.into_owned(), literal.span))
}
