//! A short cut for a reader that wants only the literals and semicolons.

use super::Lexer;

/// The bytes that cannot start a literal, a quote, a comment or a character of several bytes.
const PLAIN_BYTES: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0u8;
    while byte < 0x80 {
        table[byte as usize] = byte.is_ascii_alphabetic()
            || byte.is_ascii_whitespace()
            || matches!(byte, b'_' | b'(' | b')' | b',' | b'.' | b'<'..=b'>');
        byte += 1;
    }
    table
};

impl Lexer<'_> {
    /// Steps over words and operators without telling them apart. It stops after a space, where a
    /// token is sure to start, and leaves at least the last of them to be read.
    #[inline]
    pub(in crate::sql) fn skim(&mut self) {
        if self.at < self.skimmed {
            return;
        }
        self.skimmed = self.run_end(self.at, |byte| PLAIN_BYTES[usize::from(byte)]);
        let plain = self.sql[self.at..self.skimmed].trim_ascii_end();
        if let Some(space) = plain.iter().rposition(u8::is_ascii_whitespace) {
            self.at += space + 1;
        }
    }
}
