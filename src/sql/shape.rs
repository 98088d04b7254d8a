//! A statement with its literals cut out: the text part of the verdict cache key.

use super::{LexError, LexOptions, Lexer, Symbol, Token, TokenKind};

/// Two statements with the same [`key`](Self::key) differ only in the values of their literals
/// and in the comments before and after them. Whether a verdict carries over from one to the
/// other is for its `LiteralFacts` to say.
///
/// One value is reused from statement to statement, so reading allocates nothing.
#[derive(Clone, Debug, Default)]
pub struct Shape {
    key: Vec<u8>,
    literals: Vec<Token>,
    first: Option<Token>,
    continues: bool,
}

impl Shape {
    pub fn read(&mut self, sql: &[u8], options: LexOptions) -> Result<(), LexError> {
        self.key.clear();
        self.literals.clear();
        self.first = None;
        self.continues = false;
        let (mut copied, mut end, mut ended) = (0, 0, false);
        let mut lexer = Lexer::new(sql, options);
        while let Some(token) = lexer.next() {
            let token = token?;
            if self.first.is_none() {
                self.first = Some(token);
                copied = token.span.start;
            }
            self.continues |= ended;
            ended = token.is(Symbol::Semicolon);
            end = token.span.end;
            if let TokenKind::Literal(kind) = token.kind {
                self.push_text(&sql[copied..token.span.start]);
                self.key.push(kind as u8);
                self.literals.push(token);
                copied = end;
            }
            lexer.skim();
        }
        self.push_text(&sql[copied..end]);
        Ok(())
    }

    /// Any byte may occur in a name or a comment, so a length marks the cut, not a separator.
    fn push_text(&mut self, text: &[u8]) {
        self.key
            .extend_from_slice(&(text.len() as u32).to_le_bytes());
        self.key.extend_from_slice(text);
    }

    pub fn key(&self) -> &[u8] {
        &self.key
    }

    /// The literals that were cut out, in order.
    pub fn literals(&self) -> &[Token] {
        &self.literals
    }

    pub fn first_token(&self) -> Option<Token> {
        self.first
    }

    /// Whether something follows a semicolon: the text is a batch or a compound statement.
    pub fn continues_after_semicolon(&self) -> bool {
        self.continues
    }
}
