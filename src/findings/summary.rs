//! Findings from any number of files and replicas, merged.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::io::{self, BufRead, Read};

use jiff::Timestamp;
use serde::Deserialize;

use super::baseline::{Baseline, BaselineEntry};
use super::record::{Counts, Description, FORMAT_VERSION, Identity, Offender, Record, VerdictKind};
use super::store::Store;
use super::timeline::{Timeline, Traffic};
use crate::analysis::{Analysis, Finding, UncheckedKind};
use crate::sql::{LexModes, LexOptions};

/// Above the longest statement that `check` prints, with its fixes.
const MAX_LINE_BYTES: u64 = 256 << 20;

/// How a line of a findings file starts. Inside a JSON string the quotes would be escaped.
const LINE_START: &str = r#"{"version":"#;

#[derive(Default)]
pub struct Summary {
    pub(super) offenders: BTreeMap<Identity, (Counts, Option<Description>)>,
    pub(super) traffic: Traffic,
    pub(super) timeline: Timeline,
}

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(
        "line {line} has version {version}, and this groupguard reads version {FORMAT_VERSION}"
    )]
    Version { line: u64, version: u32 },
    #[error("line {line} is neither from `--findings` nor from `check --format json`: {cause}")]
    NotFindings { line: u64, cause: String },
}

/// Lines that a kill or a full disk cut short.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct TornLines {
    pub count: u64,
    pub first: u64,
}

/// What tells one kind of line from another.
#[derive(Deserialize)]
struct Envelope {
    version: Option<u32>,
    r#type: Option<serde::de::IgnoredAny>,
}

/// A line of `check --format json`, literals and all.
#[derive(Deserialize)]
struct CheckLine {
    #[serde(flatten)]
    identity: Identity,
    sql: String,
    #[serde(default)]
    sql_mode: String,
    time: Option<Timestamp>,
    reason: Option<String>,
    cause: Option<UncheckedKind>,
    findings: Vec<Finding>,
}

impl Summary {
    /// What a running proxy has seen.
    pub fn of_store(store: &Store, traffic: Traffic, timeline: Timeline) -> Self {
        let entry = |Offender {
                         identity,
                         counts,
                         description,
                     }| (identity, (counts, description));
        Self {
            offenders: store.offenders().into_iter().map(entry).collect(),
            traffic,
            timeline,
        }
    }

    /// Adds a findings file, or the JSON that `check` or `scan` printed.
    pub fn read(&mut self, mut input: impl BufRead) -> Result<TornLines, ReadError> {
        let mut torn = TornLines::default();
        let mut buffer = Vec::new();
        for line in 1.. {
            buffer.clear();
            if (&mut input)
                .take(MAX_LINE_BYTES)
                .read_until(b'\n', &mut buffer)?
                == 0
            {
                break;
            }
            // Joined files have a byte-order mark in the middle, and a crash can leave NULs.
            let text = String::from_utf8_lossy(&buffer);
            let text =
                text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\0'));
            // Where files were joined, a whole line can follow a torn one with no break.
            let (before, last) = text.split_at(text.rfind(LINE_START).unwrap_or(0));
            let whole = last.is_empty() || self.add_line(line, last)?;
            if !whole || !before.is_empty() {
                torn.first = if torn.count == 0 { line } else { torn.first };
                torn.count += 1;
            }
        }
        Ok(torn)
    }

    /// Adds everything to `out` as a findings file.
    pub fn write(self, out: &mut Vec<u8>) -> io::Result<()> {
        self.into_records().try_for_each(|record| record.write(out))
    }

    /// Everything, as the lines of a findings file.
    pub(super) fn into_records(self) -> impl Iterator<Item = Record> {
        let mut untimed = self.traffic;
        let mut periods = Vec::new();
        for (start, traffic) in self.timeline.periods() {
            untimed = untimed - traffic;
            periods.push((Timestamp::from_second(start).ok(), traffic));
        }
        periods.push((None, untimed));
        periods.retain(|(_, traffic)| traffic.total() > 0);
        let offender = |(identity, (counts, description))| {
            Record::Finding(Offender {
                identity,
                counts,
                description,
            })
        };
        let traffic = periods
            .into_iter()
            .map(|(at, traffic)| Record::Traffic { at, traffic });
        self.offenders.into_iter().map(offender).chain(traffic)
    }

    pub fn add_traffic(&mut self, at: Option<Timestamp>, traffic: Traffic) {
        self.traffic += traffic;
        if let Some(at) = at {
            self.timeline.add(at, traffic);
        }
    }

    /// Returns the identity's description, for the caller to fill in if there is none yet.
    pub fn add_offender(&mut self, identity: Identity, counts: Counts) -> &mut Option<Description> {
        let (total, description) = self.offenders.entry(identity).or_default();
        total.add(counts);
        description
    }

    /// How many identities it holds.
    pub fn size(&self) -> usize {
        self.offenders.len()
    }

    /// Every statement that had one of these verdicts.
    pub fn baseline(&self, verdicts: &[VerdictKind]) -> Baseline {
        let mut entries = BTreeMap::new();
        for (identity, (_, description)) in &self.offenders {
            if !verdicts.contains(&identity.verdict) {
                continue;
            }
            let entry = BaselineEntry::new(identity.digest, description.as_ref());
            match entries.entry(identity.digest) {
                Entry::Vacant(vacant) => drop(vacant.insert(entry)),
                Entry::Occupied(mut known) => known.get_mut().merge(entry),
            }
        }
        entries.into_values().collect()
    }

    /// Returns `false` for a line that is cut short.
    fn add_line(&mut self, line: u64, text: &str) -> Result<bool, ReadError> {
        let not_findings = |error: serde_json::Error| ReadError::NotFindings {
            line,
            cause: error.to_string(),
        };
        let envelope: Envelope = match serde_json::from_str(text) {
            Err(error) if error.is_eof() && begins_as_ours(text) => return Ok(false),
            parsed => parsed.map_err(not_findings)?,
        };
        match (envelope.version.unwrap_or(FORMAT_VERSION), envelope.r#type) {
            (FORMAT_VERSION, Some(_)) => {
                self.add_record(serde_json::from_str(text).map_err(not_findings)?)
            }
            (FORMAT_VERSION, None) => {
                self.add_checked(serde_json::from_str(text).map_err(not_findings)?)
            }
            (version, _) => return Err(ReadError::Version { line, version }),
        }
        Ok(true)
    }

    fn add_record(&mut self, record: Record) {
        match record {
            Record::Traffic { at, traffic } => self.add_traffic(at, traffic),
            Record::Finding(Offender {
                identity,
                counts,
                description,
            }) => {
                let known = self.add_offender(identity, counts);
                *known = known.take().or(description);
            }
        }
    }

    fn add_checked(&mut self, line: CheckLine) {
        let CheckLine {
            identity,
            sql,
            sql_mode,
            time,
            reason,
            cause,
            findings,
        } = line;
        self.add_traffic(time, identity.verdict.once());
        if identity.verdict != VerdictKind::Accept || !findings.is_empty() {
            self.add_offender(identity, Counts::once(time))
                .get_or_insert_with(|| {
                    let (sql, lexing) = (
                        sql.as_bytes(),
                        LexOptions {
                            modes: LexModes::from_sql_mode(&sql_mode),
                            ..LexOptions::default()
                        },
                    );
                    match cause {
                        Some(cause) => Description::redacted(
                            sql,
                            lexing,
                            &Analysis::unchecked(cause, reason.unwrap_or_default()),
                        ),
                        None => Description::from_parts(sql, lexing, reason, &findings),
                    }
                });
        }
    }
}

fn begins_as_ours(text: &str) -> bool {
    text.starts_with("{\"") || text == "{"
}
