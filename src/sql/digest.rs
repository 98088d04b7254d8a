//! The name of a query in findings and baselines.
//!
//! Users store digests, so the normal form below is frozen: a change to it, or to the list of
//! reserved words, needs a new baseline format version.
//!
//! - Literals and placeholders become `?`, with their sign and introducer. So do `TRUE`, `FALSE`
//!   and `NULL`, but not after `IS`, `NOT` or `BY`.
//! - In the lists of `IN`, `VALUES` and `FIELD`, an item that repeats the one before it is dropped.
//!   A list or row of nothing but values becomes `(...)`.
//! - Comments, hints and a final semicolon go. Spacing is made uniform.
//! - Reserved words and words before a parenthesis are in upper case, other names in lower case, quoted
//!   only where they must be.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use super::lexer::is_name_byte;
use super::reserved::is_reserved;
use super::{LexOptions, Lexer, Span, Symbol, Token, TokenKind, quote_name};

/// The first 16 bytes of the SHA-256 of the normalised text, written in hexadecimal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Digest([u8; 16]);

#[derive(Debug, thiserror::Error)]
#[error("a digest is 32 hexadecimal digits")]
pub struct InvalidDigest;

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

impl FromStr for Digest {
    type Err = InvalidDigest;

    fn from_str(text: &str) -> Result<Self, InvalidDigest> {
        if text.len() != 32 || text.starts_with('+') {
            return Err(InvalidDigest);
        }
        u128::from_str_radix(text, 16)
            .map(|n| Self(n.to_be_bytes()))
            .map_err(|_| InvalidDigest)
    }
}

impl From<Digest> for String {
    fn from(digest: Digest) -> Self {
        digest.to_string()
    }
}

impl TryFrom<String> for Digest {
    type Error = InvalidDigest;

    fn try_from(text: String) -> Result<Self, InvalidDigest> {
        text.parse()
    }
}

/// A statement without its literals: safe to log, and the same for every run of one query.
#[derive(Clone, Debug, Default)]
pub struct Normalized {
    text: String,
    /// For each piece of `text`, where it stood in the statement and where it stands now.
    pieces: Vec<(Span, Span)>,
}

impl Normalized {
    /// Any bytes will do: whatever follows an unclosed quote or comment is dropped.
    ///
    /// `PREPARE … FROM` a literal is named after the statement that it prepares.
    pub fn new(sql: &[u8], options: LexOptions) -> Self {
        let Some(Some(prepared)) = super::prepare::prepared(sql, options) else {
            return Writer::write(sql, options);
        };
        let text = Writer::write(&prepared.text, options).text;
        Self {
            pieces: vec![(prepared.literal.span, Span::new(0, text.len()))],
            text,
        }
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn into_text(self) -> String {
        self.text
    }

    pub fn digest(&self) -> Digest {
        let mut digest = [0; 16];
        digest.copy_from_slice(&Sha256::digest(&self.text)[..16]);
        Digest(digest)
    }

    /// Where a span of the original statement lies in [`text`](Self::text).
    pub fn span(&self, original: Span) -> Span {
        let first = self
            .pieces
            .partition_point(|(from, _)| from.end <= original.start);
        let after = self
            .pieces
            .partition_point(|(from, _)| from.start < original.end);
        match self.pieces.get(first..after) {
            Some([(_, first), .., (_, last)]) => first.to(*last),
            Some([(_, only)]) => *only,
            _ => Span::default(),
        }
    }
}

#[derive(Default)]
struct Writer {
    out: Normalized,
    /// The parentheses not yet closed.
    open: Vec<List>,
}

/// Places in the output, as indexes of pieces.
struct List {
    open: usize,
    /// Whether its length is to be erased.
    varies: bool,
    previous_item: Option<usize>,
    item: usize,
}

impl Writer {
    fn write(sql: &[u8], options: LexOptions) -> Normalized {
        let mut writer = Self::default();
        let mut tokens = Lexer::new(sql, options)
            .flatten()
            .filter(|token| token.kind != TokenKind::Hint)
            .peekable();
        while let Some(token) = tokens.next() {
            let next = tokens.peek().copied();
            let span = token.span;
            match token.kind {
                TokenKind::Literal(_) | TokenKind::Placeholder => writer.value(span),
                TokenKind::Word
                    if ["TRUE", "FALSE", "NULL"]
                        .iter()
                        .any(|word| token.is_word(sql, word))
                        && !matches!(writer.last(1), "IS" | "NOT" | "BY") =>
                {
                    writer.value(span)
                }
                TokenKind::Symbol(Symbol::Comma) => {
                    writer.end_item();
                    writer.push(span, ",");
                }
                TokenKind::Word if is_introducer(token, next, sql) => {}
                TokenKind::Word | TokenKind::Name | TokenKind::QuotedName => {
                    writer.push(span, &word(token, next, sql, options));
                }
                TokenKind::Symbol(Symbol::Semicolon) if next.is_none() => {}
                TokenKind::Symbol(Symbol::NotEq) => writer.push(span, "<>"),
                TokenKind::Symbol(Symbol::OpenParen) => writer.open(span),
                TokenKind::Symbol(Symbol::CloseParen) => writer.close(span),
                _ => writer.push(
                    span,
                    &options.charset.decode(token.bytes(sql)).to_lowercase(),
                ),
            }
        }
        writer.out
    }

    fn piece(&self, index: usize) -> &str {
        self.out
            .pieces
            .get(index)
            .map_or("", |(_, at)| &self.out.text[at.range()])
    }

    /// The `nth` piece from the end, the last being 1.
    fn last(&self, nth: usize) -> &str {
        self.piece(self.out.pieces.len().wrapping_sub(nth))
    }

    fn push(&mut self, from: Span, text: &str) {
        let previous = self.last(1);
        let is_call = text.starts_with('(')
            && self
                .out
                .pieces
                .last()
                .is_some_and(|_| is_function(previous));
        if !(is_call || matches!(previous, "" | "(" | ".") || matches!(text, ")" | "," | "." | ";"))
        {
            self.out.text.push(' ');
        }
        let start = self.out.text.len();
        self.out.text.push_str(text);
        self.out
            .pieces
            .push((from, Span::new(start, self.out.text.len())));
    }

    fn truncate(&mut self, pieces: usize) {
        self.out.pieces.truncate(pieces);
        self.out
            .text
            .truncate(self.out.pieces.last().map_or(0, |(_, at)| at.end));
    }

    fn value(&mut self, mut span: Span) {
        let before = self.last(2);
        let ends_operand = before.starts_with(['?', '@', '`'])
            || before.ends_with(')')
            || before == "NULL"
            || before.bytes().next().is_some_and(is_name_byte) && !is_reserved(before.as_bytes());
        // Adjacent strings are one literal, and a sign belongs to its number.
        if self.last(1) == "?" || matches!(self.last(1), "-" | "+") && !ends_operand {
            let last = self.out.pieces.len() - 1;
            span = self.out.pieces[last].0.to(span);
            self.truncate(last);
        }
        self.push(span, "?");
    }

    fn open(&mut self, span: Span) {
        let (open, varies) = (
            self.out.pieces.len(),
            matches!(self.last(1), "IN" | "FIELD"),
        );
        self.open.push(List {
            open,
            varies,
            previous_item: None,
            item: open + 1,
        });
        self.push(span, "(");
    }

    fn end_item(&mut self) {
        let Some(mut list) = self.open.pop() else {
            return;
        };
        if !(list.varies
            && list
                .previous_item
                .is_some_and(|previous| self.drop_repeat(previous, list.item)))
        {
            list.previous_item = Some(list.item);
        }
        list.item = self.out.pieces.len() + 1;
        self.open.push(list);
    }

    fn close(&mut self, span: Span) {
        self.end_item();
        self.push(span, ")");
        let Some(List { mut open, .. }) = self.open.pop() else {
            return;
        };
        let before = self.piece(open.wrapping_sub(1));
        let is_next_row = before == "," && self.piece(open.wrapping_sub(2)) == "(...)";
        let is_first_row = before == "(" && self.piece(open.wrapping_sub(2)) == "IN";
        let mut inside = open + 1..self.out.pieces.len() - 1;
        if (is_next_row || is_first_row || matches!(before, "IN" | "VALUES" | "VALUE"))
            && inside.all(|index| matches!(self.piece(index), "?" | "," | "(...)"))
        {
            let whole = self.out.pieces[open].0.to(span);
            self.truncate(open);
            self.push(whole, "(...)");
            open = self.out.pieces.len() - 1;
        }
        let previous = open.checked_sub(self.out.pieces.len() - open + 1);
        if let Some(previous) = previous
            .filter(|previous| matches!(self.piece(previous.wrapping_sub(1)), "VALUES" | "VALUE"))
        {
            self.drop_repeat(previous, open);
        }
    }

    /// Drops the item from `item` to the end, and its comma, if the one at `previous` is the same.
    fn drop_repeat(&mut self, previous: usize, item: usize) -> bool {
        let end = self.out.pieces.len();
        let repeats = self.piece(item - 1) == ","
            && (previous..item - 1)
                .map(|index| self.piece(index))
                .eq((item..end).map(|index| self.piece(index)));
        if repeats {
            self.truncate(item - 1);
        }
        repeats
    }
}

/// Whether a parenthesis after this piece is written without a space.
fn is_function(piece: &str) -> bool {
    const CALLED: [&str; 10] = [
        "CHAR", "CONVERT", "DATABASE", "IF", "LEFT", "MATCH", "MOD", "REPEAT", "REPLACE", "RIGHT",
    ];
    piece.bytes().next().is_some_and(is_name_byte)
        && (!is_reserved(piece.as_bytes()) || CALLED.contains(&piece))
}

fn is_introducer(token: Token, next: Option<Token>, sql: &[u8]) -> bool {
    super::reserved::is_introducer(token.bytes(sql))
        && next.is_some_and(|next| matches!(next.kind, TokenKind::Literal(_)))
}

fn word(token: Token, next: Option<Token>, sql: &[u8], options: LexOptions) -> String {
    let name = token.name(sql, options).unwrap_or_default();
    let reserved = is_reserved(name.as_bytes());
    let is_call = next.is_some_and(|next| next.is(Symbol::OpenParen));
    let is_plain =
        name.bytes().all(is_name_byte) && name.starts_with(|first: char| !first.is_ascii_digit());
    if token.kind == TokenKind::Word && reserved || is_call && is_plain && !reserved {
        name.to_ascii_uppercase()
    } else if is_plain && !reserved {
        name.to_lowercase()
    } else {
        quote_name(&name.to_lowercase())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn normalized(sql: &str) -> Normalized {
        Normalized::new(sql.as_bytes(), LexOptions::default())
    }

    /// Users have these in their baselines. They must never change.
    #[test]
    fn the_normal_form_and_its_digest_are_frozen() {
        let cases = [
            (
                "select `Name`, count( * ) n from Shop.customer /* x */ group by 1;",
                "SELECT name, COUNT(*) n FROM shop.customer GROUP BY ?",
            ),
            (
                "SELECT /*+ BKA(t) */ /*!50000 DISTINCT*/ `order`, t.key, `a b` FROM t",
                "SELECT DISTINCT `order`, t.`key`, `a b` FROM t",
            ),
            (
                "SELECT -1, a - 1, a * -1.5e3, 'a' \"b\", _utf8'c', N'd', 0x1F, b'1', ?, TRUE",
                "SELECT ?, a - ?, a * ?, ?, ?, ?, ?, ?, ?, ?",
            ),
            (
                "SELECT 1 WHERE a != NULL OR b IS NOT NULL ORDER BY NULL",
                "SELECT ? WHERE a <> ? OR b IS NOT NULL ORDER BY NULL",
            ),
            (
                "SELECT a IN (1), a IN (1, -2, NULL), (a, b) IN ((1, 2), (3, 4))",
                "SELECT a IN (...), a IN (...), (a, b) IN (...)",
            ),
            (
                "SELECT a IN (unhex('a'), unhex('b')), FIELD(a, 3, 1, 2), ROUND(1, 2)",
                "SELECT a IN (UNHEX(?)), FIELD(a, ?), ROUND(?, ?)",
            ),
            (
                "INSERT INTO t VALUES (1, 'a'), (2, NULL), (3, 'c')",
                "INSERT INTO t VALUES (...)",
            ),
            (
                "INSERT INTO t VALUES (1, now()), (2, now()), (3, now())",
                "INSERT INTO t VALUES (?, NOW())",
            ),
            ("PREPARE s FROM 'select @X := ''secret'''", "SELECT @x := ?"),
            ("SELECT a, 'never closed", "SELECT a,"),
        ];
        for (sql, expected) in cases {
            assert_eq!(normalized(sql).text(), expected);
        }
        assert_eq!(
            normalized("select 1").digest().to_string(),
            "66cbb3a40d4bbd150b75825ad291a654"
        );
    }

    #[test]
    fn a_digest_is_read_back_from_its_text() {
        let digest = normalized("SELECT a").digest();
        assert_eq!(digest.to_string().parse::<Digest>().unwrap(), digest);
        assert!("+123".parse::<Digest>().is_err());
    }

    #[test]
    fn spans_follow_their_text() {
        let sql = "select   'long literal',`c`.`Name`  from c";
        let start = sql.find('`').unwrap();
        let normalized = normalized(sql);
        assert_eq!(
            &normalized.text()[normalized.span(Span::new(start, start + 10)).range()],
            "c.name"
        );
    }
}
