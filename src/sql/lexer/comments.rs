//! Comments, and the version comments whose inside is code.

use super::{LexError, Lexer};
use crate::sql::ServerVersion;

impl Lexer<'_> {
    /// Steps over a comment, or over either end of a version comment. False if none is here.
    pub(super) fn skip_comment(&mut self, first: u8, second: u8) -> Result<bool, LexError> {
        let start = self.at;
        let third = self.byte(start + 2);
        let line_end =
            || memchr::memchr(b'\n', &self.sql[start..]).map_or(self.sql.len(), |n| start + n);
        self.at = match (first, second) {
            (b'#', _) => line_end(),
            // `1--1` is a subtraction.
            (b'-', b'-') if third == b' ' || third.is_ascii_control() => line_end(),
            (b'*', b'/') if self.version_comment.take().is_some() => start + 2,
            (b'/', b'*') => self.enter_comment(start)?,
            _ => return Ok(false),
        };
        Ok(true)
    }

    fn enter_comment(&mut self, start: usize) -> Result<usize, LexError> {
        let server = self.options.server;
        let number = match (&self.sql[start + 2..], server) {
            ([b'!', ..], _) => start + 3,
            ([b'M', b'!', ..], ServerVersion::MariaDb(_)) => start + 4,
            _ => return self.comment_end(start),
        };
        let digits = match (
            self.run_end(number, |byte| byte.is_ascii_digit()) - number,
            server,
        ) {
            (0..=4, _) => 0,
            (6.., ServerVersion::MariaDb(_)) => 6,
            (6, ServerVersion::MySql(80034..)) if self.byte(number + 6).is_ascii_whitespace() => 6,
            _ => 5,
        };
        let wanted = self.sql[number..number + digits]
            .iter()
            .fold(0, |n, digit| n * 10 + u32::from(digit - b'0'));
        let runs = match server {
            ServerVersion::MySql(version) => wanted <= version,
            // MariaDB leaves alone what was written for MySQL 5.7 and later.
            ServerVersion::MariaDb(version) => {
                wanted <= version && (number == start + 4 || !(50700..100_000).contains(&wanted))
            }
        };
        if runs {
            self.version_comment = Some(start);
            Ok(number + digits)
        } else {
            self.skipped_version_comment_end(start)
        }
    }

    pub(super) fn comment_end(&self, start: usize) -> Result<usize, LexError> {
        let inside = start + 2;
        memchr::memmem::find(&self.sql[inside..], b"*/")
            .map(|length| inside + length + 2)
            .ok_or(LexError::OpenComment { start })
    }

    /// Unlike a plain comment, a version comment may hold plain comments.
    fn skipped_version_comment_end(&self, start: usize) -> Result<usize, LexError> {
        let mut at = start + 2;
        loop {
            at = match &self.sql[at..] {
                [b'*', b'/', ..] => return Ok(at + 2),
                [b'/', b'*', ..] => self.comment_end(at)?,
                [_, ..] => at + 1,
                [] => return Err(LexError::OpenComment { start }),
            };
        }
    }
}
