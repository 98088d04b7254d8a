//! Lines of a log, and statements put together from them, both of bounded length.

use std::io::{self, BufRead, Read};

use super::MAX_STATEMENT_BYTES;

/// Leaves room for an entry's time and command, so that a cut line always overflows its statement.
const MAX_LINE_BYTES: usize = MAX_STATEMENT_BYTES + 256;

pub struct Lines<R> {
    input: R,
    line: Vec<u8>,
    number: u64,
}

impl<R: BufRead> Lines<R> {
    pub fn new(input: R) -> Self {
        Self {
            input,
            line: Vec::new(),
            number: 0,
        }
    }

    /// The next line's number and text, without its line ending.
    pub fn next_line(&mut self) -> io::Result<Option<(u64, &[u8])>> {
        self.line.clear();
        let read = (&mut self.input)
            .take(MAX_LINE_BYTES as u64)
            .read_until(b'\n', &mut self.line)?;
        if read == 0 {
            return Ok(None);
        }
        self.number += 1;
        let line = match self.line.strip_suffix(b"\n") {
            Some(line) => line,
            None => {
                self.input.skip_until(b'\n')?;
                &self.line
            }
        };
        Ok(Some((
            self.number,
            line.strip_suffix(b"\r").unwrap_or(line),
        )))
    }
}

/// The text of one entry.
#[derive(Default)]
pub struct Text {
    bytes: Vec<u8>,
    pub oversized: bool,
    /// The number of its first line.
    pub line: u64,
}

impl Text {
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.oversized = false;
    }

    pub fn push_line(&mut self, number: u64, line: &[u8]) {
        if self.bytes.is_empty() {
            self.line = number;
        } else if !self.oversized {
            self.bytes.push(b'\n');
        }
        let room = MAX_STATEMENT_BYTES.saturating_sub(self.bytes.len());
        self.oversized |= line.len() > room;
        self.bytes.extend_from_slice(&line[..line.len().min(room)]);
    }

    /// The text without the space around it, and without a final semicolon.
    pub fn statement(&self) -> &[u8] {
        let text = self.bytes.trim_ascii();
        text.strip_suffix(b";").unwrap_or(text).trim_ascii_end()
    }
}
