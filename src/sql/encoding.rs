//! Reads text as people save it, and hands on UTF-8 with `\n` line ends.

use std::io::{self, BufRead, Read};
use std::path::Path;

use encoding_rs::{Decoder, UTF_16BE, UTF_16LE, WINDOWS_1252};

const CHUNK: usize = 64 << 10;
/// Enough to tell every encoding apart.
const SIGNATURE: usize = 4;

/// A whole file, decoded as [`TextReader`] does.
pub fn read_text(path: &Path) -> io::Result<String> {
    io::read_to_string(TextReader::new(std::fs::File::open(path)?))
}

/// Decodes a stream in constant memory.
///
/// UTF-16 and UTF-32 are known by a byte-order mark or by the zero bytes of a first ASCII character.
/// Anything else is UTF-8, in which a stray byte is Latin-1. No ASCII byte is lost to a neighbour
/// that way, so the quotes around a dump's binary data survive.
pub struct TextReader<R> {
    input: R,
    encoding: Option<Encoding>,
    /// Bytes read and not yet decoded: at most the start of one character.
    raw: Vec<u8>,
    lines: LineEnds,
    text: String,
    consumed: usize,
    finished: bool,
}

impl<R: Read> TextReader<R> {
    pub fn new(input: R) -> Self {
        Self {
            input,
            encoding: None,
            raw: Vec::new(),
            lines: LineEnds::default(),
            text: String::new(),
            consumed: 0,
            finished: false,
        }
    }

    /// Whether some byte so far was not UTF-8, and was taken for Latin-1.
    pub fn guessed_latin1(&self) -> bool {
        matches!(
            self.encoding,
            Some(Encoding::Utf8 {
                had_stray_byte: true
            })
        )
    }

    fn refill(&mut self) -> io::Result<()> {
        let kept = self.raw.len();
        self.raw.resize(kept + CHUNK, 0);
        let read = self.input.read(&mut self.raw[kept..]);
        self.raw.truncate(kept + *read.as_ref().unwrap_or(&0));
        self.finished = read? == 0;

        let encoding = match &mut self.encoding {
            Some(encoding) => encoding,
            None if self.raw.len() < SIGNATURE && !self.finished => return Ok(()),
            unknown => unknown.insert(Encoding::detect(&self.raw)?),
        };
        let mut decoded = String::with_capacity(self.raw.len());
        let used = encoding.decode(&self.raw, self.finished, &mut decoded);
        self.raw.drain(..used);
        self.text = self.lines.normalise(decoded, self.finished);
        self.consumed = 0;
        Ok(())
    }
}

impl<R: Read> BufRead for TextReader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.consumed == self.text.len() && !self.finished {
            self.refill()?;
        }
        Ok(&self.text.as_bytes()[self.consumed..])
    }

    fn consume(&mut self, amount: usize) {
        self.consumed += amount;
    }
}

impl<R: Read> Read for TextReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let amount = self.fill_buf()?.read(buffer)?;
        self.consume(amount);
        Ok(amount)
    }
}

enum Encoding {
    Utf8 { had_stray_byte: bool },
    Utf16(Decoder),
    Utf32(fn([u8; 4]) -> u32),
}

impl Encoding {
    fn detect(start: &[u8]) -> io::Result<Self> {
        let compressed = |tool| {
            Err(io::Error::new(
                io::ErrorKind::InvalidData,
                format!("the file is compressed: unpack it with {tool}"),
            ))
        };
        Ok(match start {
            [0x1F, 0x8B, ..] => return compressed("gunzip"),
            [0x28, 0xB5, 0x2F, 0xFD, ..] => return compressed("unzstd"),
            [0xFD, b'7', b'z', b'X', ..] => return compressed("unxz"),
            [b'P', b'K', 3, 4, ..] => return compressed("unzip"),
            [0xFF, 0xFE, 0, 0, ..] | [1..=0xFF, 0, 0, 0, ..] => Self::Utf32(u32::from_le_bytes),
            [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=0xFF, ..] => Self::Utf32(u32::from_be_bytes),
            [0xFF, 0xFE, ..] | [1..=0xFF, 0, ..] => {
                Self::Utf16(UTF_16LE.new_decoder_without_bom_handling())
            }
            [0xFE, 0xFF, ..] | [0, 1..=0xFF, ..] => {
                Self::Utf16(UTF_16BE.new_decoder_without_bom_handling())
            }
            _ => Self::Utf8 {
                had_stray_byte: false,
            },
        })
    }

    /// Returns how many bytes it used.
    fn decode(&mut self, bytes: &[u8], last: bool, text: &mut String) -> usize {
        match self {
            Self::Utf8 { had_stray_byte } => decode_utf8(bytes, last, text, had_stray_byte),
            Self::Utf16(decoder) => {
                text.reserve(
                    decoder
                        .max_utf8_buffer_length(bytes.len())
                        .unwrap_or_default(),
                );
                decoder.decode_to_string(bytes, text, last).1
            }
            Self::Utf32(unit) => {
                let (units, rest) = bytes.as_chunks();
                text.extend(units.iter().map(|bytes| {
                    char::from_u32(unit(*bytes)).unwrap_or(char::REPLACEMENT_CHARACTER)
                }));
                bytes.len() - rest.len()
            }
        }
    }
}

fn decode_utf8(bytes: &[u8], last: bool, text: &mut String, had_stray_byte: &mut bool) -> usize {
    if let Ok(valid) = str::from_utf8(bytes) {
        text.push_str(valid);
        return bytes.len();
    }
    let mut used = 0;
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        used += chunk.valid().len();
        // The next read may complete the character.
        if used + chunk.invalid().len() == bytes.len() && !last {
            break;
        }
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
        used += chunk.invalid().len();
        *had_stray_byte |= !chunk.invalid().is_empty();
    }
    used
}

/// Turns each line end into `\n`, and drops a byte-order mark from the start of any line,
/// which is where files that were joined together have theirs.
#[derive(Default)]
struct LineEnds {
    /// Until a `\n` is seen, a lone `\r` ends a line too. After that it is data.
    seen_newline: bool,
    held_return: bool,
    inside_line: bool,
}

impl LineEnds {
    fn normalise(&mut self, mut text: String, last: bool) -> String {
        if std::mem::take(&mut self.held_return) {
            text.insert(0, '\r');
        }
        if !last && text.ends_with('\r') {
            self.held_return = text.pop().is_some();
        }
        self.seen_newline |= text.contains('\n');
        if text.contains('\r') {
            text = text.replace(if self.seen_newline { "\r\n" } else { "\r" }, "\n");
        }
        if text.contains('\u{FEFF}') {
            let from = if self.inside_line {
                &text
            } else {
                text.trim_start_matches('\u{FEFF}')
            };
            text = from.replace("\n\u{FEFF}", "\n");
        }
        if !text.is_empty() {
            self.inside_line = !text.ends_with('\n');
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Hands out one byte a read, to put a boundary inside every character.
    struct Trickle<'a>(&'a [u8]);

    impl Read for Trickle<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.read(&mut buffer[..1])
        }
    }

    fn decode(bytes: &[u8]) -> String {
        let whole = io::read_to_string(TextReader::new(bytes)).unwrap();
        assert_eq!(
            io::read_to_string(TextReader::new(Trickle(bytes))).unwrap(),
            whole
        );
        whole
    }

    #[test]
    fn every_way_to_save_a_file_reads_the_same() {
        let clean = "SELECT 'é😀'\n-- €\n";
        for mark in ["", "\u{FEFF}"] {
            for line_end in ["\n", "\r\n", "\r"] {
                let text = format!("{mark}{}", clean.replace('\n', line_end));
                let forms: [Vec<u8>; 5] = [
                    text.clone().into_bytes(),
                    text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                    text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                    text.chars()
                        .flat_map(|c| u32::from(c).to_le_bytes())
                        .collect(),
                    text.chars()
                        .flat_map(|c| u32::from(c).to_be_bytes())
                        .collect(),
                ];
                for bytes in forms {
                    assert_eq!(decode(&bytes), clean, "{bytes:?}");
                }
            }
        }
    }

    #[test]
    fn stray_bytes_are_latin1_and_hide_no_quote() {
        assert_eq!(decode(b"caf\xE9 '\xE2\x82' \xC3\xA9 \xE9"), "café 'â‚' é é");
        for (bytes, guessed) in [(&b"caf\xE9"[..], true), ("café".as_bytes(), false)] {
            let mut reader = TextReader::new(Trickle(bytes));
            io::read_to_string(&mut reader).unwrap();
            assert_eq!(reader.guessed_latin1(), guessed);
        }
    }

    #[test]
    fn joined_files_lose_their_marks() {
        assert_eq!(
            decode("\u{FEFF}a\n\u{FEFF}b '\u{FEFF}\r'".as_bytes()),
            "a\nb '\u{FEFF}\r'"
        );
        assert_eq!(decode(b""), "");
    }

    #[test]
    fn a_compressed_file_is_named_as_such() {
        let error = io::read_to_string(TextReader::new(&b"\x1F\x8B\x08\x00"[..])).unwrap_err();
        assert!(error.to_string().contains("gunzip"));
    }
}
