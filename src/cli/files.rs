//! Opening the files that users name, so that every error names the file.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result};

use crate::findings::Baseline;
use crate::sql::read_text;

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

pub fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn read_baseline(path: &Path) -> Result<Baseline> {
    let read = || anyhow::Ok(Baseline::parse(&read_text(path)?)?);
    read().with_context(|| format!("cannot read the baseline {}", path.display()))
}
