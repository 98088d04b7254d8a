//! Appends the store's news to a findings file. Queries never wait for it: they only count, and
//! whatever could not be written stays in the store for the next attempt.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::PoisonError;

use super::record::{Counts, Offender, Record};
use super::store::{self, Entry, Store};
use super::summary::Summary;
use super::timeline::Traffic;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flush {
    /// The statements that the file lacks.
    New,
    /// Those, and every count that has changed.
    Counts,
    /// The same, and onto the disk.
    Last,
}

pub struct Writer {
    path: PathBuf,
    file: File,
    /// Goes up whenever the file is replaced or truncated, as log rotation does.
    generation: u64,
    length: u64,
    /// Whether the file may end in the middle of a line.
    torn: bool,
    traffic_written: Traffic,
}

impl Writer {
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self {
            path: path.to_owned(),
            file: open_for_append(path)?,
            generation: 0,
            length: 0,
            torn: true,
            traffic_written: Traffic::default(),
        })
    }

    /// Appends what has changed. `traffic` is the running total of all statements.
    pub fn flush(&mut self, store: &Store, traffic: Traffic, flush: Flush) -> io::Result<()> {
        self.follow_rotation()?;
        let mut retired = store.take_retired();
        while let Some(entry) = retired.last() {
            if let Err(error) = self.write_entry(entry, Flush::Counts) {
                store.retire(retired);
                return Err(error);
            }
            retired.pop();
        }
        for entry in store.entries() {
            self.write_entry(&entry, flush)?;
        }
        let news = traffic - self.traffic_written;
        if news.total() > 0 && flush != Flush::New {
            self.append(Record::Traffic {
                at: Some(store::now()),
                traffic: news,
            })?;
            self.traffic_written = traffic;
        }
        if flush == Flush::Last && self.file.metadata()?.is_file() {
            self.file.sync_data()?;
        }
        Ok(())
    }

    pub fn append_summary(&mut self, summary: Summary) -> io::Result<()> {
        summary
            .into_records()
            .try_for_each(|record| self.append(record))
    }

    fn write_entry(&mut self, entry: &Entry, flush: Flush) -> io::Result<()> {
        let mut written = entry.written.lock().unwrap_or_else(PoisonError::into_inner);
        let total = entry.counts();
        let described = written.described_in == Some(self.generation);
        let due = flush != Flush::New || !described;
        if !due || (total.count, total.refused) == (written.count, written.refused) {
            return Ok(());
        }
        self.append(Record::Finding(Offender {
            identity: entry.identity.clone(),
            counts: Counts {
                count: total.count - written.count,
                refused: total.refused - written.refused,
                ..total
            },
            description: (!described).then(|| entry.description.clone()),
        }))?;
        (written.count, written.refused) = (total.count, total.refused);
        written.described_in = Some(self.generation);
        Ok(())
    }

    /// One write a line, so that processes which share a file do not mix their lines.
    fn append(&mut self, record: Record) -> io::Result<()> {
        let mut bytes = Vec::new();
        if self.torn && self.ends_in_mid_line()? {
            bytes.push(b'\n');
        }
        record.write(&mut bytes)?;
        self.torn = true;
        self.file.write_all(&bytes)?;
        self.torn = false;
        self.length += bytes.len() as u64;
        Ok(())
    }

    fn ends_in_mid_line(&self) -> io::Result<bool> {
        let Some(offset) = self.file.metadata()?.len().checked_sub(1) else {
            return Ok(false);
        };
        let mut last = [0];
        self.file.read_exact_at(&mut last, offset)?;
        Ok(last != *b"\n")
    }

    fn follow_rotation(&mut self) -> io::Result<()> {
        let open = self.file.metadata()?;
        let replaced = match std::fs::metadata(&self.path) {
            Ok(named) => (named.dev(), named.ino()) != (open.dev(), open.ino()),
            Err(_) => true,
        };
        if replaced {
            self.file = open_for_append(&self.path)?;
        }
        if replaced || (open.is_file() && open.len() < self.length) {
            self.generation += 1;
            self.length = 0;
            self.torn = true;
        }
        Ok(())
    }
}

fn open_for_append(path: &Path) -> io::Result<File> {
    OpenOptions::new()
        .read(true)
        .append(true)
        .create(true)
        .mode(0o640)
        .open(path)
}
