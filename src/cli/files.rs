//! Opening the files that users name, so that every error names the file.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result};
use encoding_rs::Encoding;
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::findings::Baseline;
use crate::sql::{TextReader, read_text};

/// A file or standard input, not yet decoded.
pub struct Input {
    pub name: String,
    /// Unknown for a pipe.
    pub size: Option<u64>,
    pub bytes: Box<dyn Read>,
}

impl Input {
    pub fn open(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        if is_stdin(path) {
            return Ok(Self {
                name,
                size: None,
                bytes: Box::new(io::stdin()),
            });
        }
        let file = File::open(path).with_context(|| format!("cannot read {name}"))?;
        let size = file
            .metadata()
            .ok()
            .filter(|file| file.is_file())
            .map(|file| file.len());
        Ok(Self {
            name,
            size,
            bytes: Box::new(file),
        })
    }
}

/// Reads a file as text. `encoding` is for one that has no byte-order mark to say otherwise.
pub fn decode<'a>(
    bytes: impl Read + 'a,
    encoding: Option<&'static Encoding>,
) -> TextReader<Box<dyn Read + 'a>> {
    TextReader::new(match encoding {
        None => Box::new(bytes),
        Some(_) => Box::new(
            DecodeReaderBytesBuilder::new()
                .encoding(encoding)
                .bom_override(true)
                .build(bytes),
        ),
    })
}

pub fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn read_baseline(path: &Path) -> Result<Baseline> {
    let read = || anyhow::Ok(Baseline::parse(&read_text(path)?)?);
    read().with_context(|| format!("cannot read the baseline {}", path.display()))
}
