//! The lines of a findings file. `docs/formats.md` describes them.

use std::{fmt, io};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::timeline::Traffic;
use crate::analysis::{Analysis, Finding, UncheckedKind, Verdict};
use crate::sql::{Charset, Digest, LexOptions, Normalized, Span};

/// Of findings files, and of the JSON that `check`, `scan`, `explain` and `report` print.
pub const FORMAT_VERSION: u32 = 1;

// These three bound the memory of one entry in the store.
const MAX_SQL_BYTES: usize = 8 << 10;
const MAX_FINDINGS: usize = 32;
const MAX_FIX_BYTES: usize = 24 << 10;

/// Counts are of what happened since the previous line, so lines add up in any order.
#[derive(Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub(super) enum Record {
    Finding(Offender),
    Traffic {
        /// Unknown for statements from a script.
        at: Option<Timestamp>,
        #[serde(flatten)]
        traffic: Traffic,
    },
}

impl Record {
    /// Adds the record to `out` as one line.
    pub fn write(&self, out: &mut Vec<u8>) -> io::Result<()> {
        #[derive(Serialize)]
        struct Line<'a> {
            version: u32,
            #[serde(flatten)]
            record: &'a Record,
        }
        serde_json::to_writer(
            &mut *out,
            &Line {
                version: FORMAT_VERSION,
                record: self,
            },
        )?;
        out.push(b'\n');
        Ok(())
    }
}

/// A statement that was rejected, left unchecked or warned about, and how often.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Offender {
    #[serde(flatten)]
    pub identity: Identity,
    #[serde(flatten)]
    pub counts: Counts,
    /// A file has it once for each identity. Later lines only add to the counts.
    #[serde(flatten)]
    pub description: Option<Description>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Identity {
    pub digest: Digest,
    pub verdict: VerdictKind,
    pub database: Option<String>,
    pub user: Option<String>,
}

/// Ordered by how much attention each needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum VerdictKind {
    Reject,
    Accept,
    Unchecked,
}

impl VerdictKind {
    pub fn of(analysis: &Analysis) -> Self {
        match analysis.verdict {
            Verdict::Accept => Self::Accept,
            Verdict::Reject(_) => Self::Reject,
            Verdict::Unchecked(_) => Self::Unchecked,
        }
    }

    /// One statement with this verdict.
    pub fn once(self) -> Traffic {
        Traffic {
            accept: (self == Self::Accept).into(),
            reject: (self == Self::Reject).into(),
            unchecked: (self == Self::Unchecked).into(),
        }
    }
}

impl fmt::Display for VerdictKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Accept => "accept",
            Self::Reject => "reject",
            Self::Unchecked => "unchecked",
        })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counts {
    pub count: u64,
    /// How many of `count` got an error from the proxy.
    pub refused: u64,
    /// Unknown for a statement from a script.
    pub first_seen: Option<Timestamp>,
    pub last_seen: Option<Timestamp>,
}

impl Counts {
    /// One statement that was read, not run.
    pub fn once(time: Option<Timestamp>) -> Self {
        Self {
            count: 1,
            refused: 0,
            first_seen: time,
            last_seen: time,
        }
    }

    pub fn add(&mut self, other: Self) {
        self.count = self.count.saturating_add(other.count);
        self.refused = self.refused.saturating_add(other.refused);
        self.first_seen = self.first_seen.into_iter().chain(other.first_seen).min();
        self.last_seen = self.last_seen.max(other.last_seen);
    }
}

/// A statement and what is wrong with it, without any of its literals.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Description {
    /// Normalised. The spans of `findings` point into it.
    pub sql: String,
    /// Why the statement is unchecked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    pub findings: Vec<Finding>,
}

impl Description {
    pub fn redacted(sql: &[u8], lexing: LexOptions, analysis: &Analysis) -> Self {
        let reason = unchecked_reason(analysis).map(str::to_owned);
        let description = Self::from_parts(sql, lexing, reason, &analysis.findings);
        match &analysis.verdict {
            // A stray quote turns the literals after it into names.
            Verdict::Unchecked(unchecked) if unchecked.kind == UncheckedKind::Syntax => {
                let mut sql = Normalized::before_first_quote(sql, lexing).into_text();
                sql.truncate(sql.floor_char_boundary(MAX_SQL_BYTES));
                Self {
                    sql,
                    findings: Vec::new(),
                    ..description
                }
            }
            _ => description,
        }
    }

    pub(super) fn from_parts(
        sql: &[u8],
        lexing: LexOptions,
        reason: Option<String>,
        findings: &[Finding],
    ) -> Self {
        let normalized = Normalized::new(sql, lexing);
        let text = normalized.text();
        let kept = text.floor_char_boundary(MAX_SQL_BYTES);
        // Fixes are Rust strings, whatever the connection's character set.
        let fix_lexing = LexOptions {
            charset: Charset::default(),
            ..lexing
        };
        let mut room_for_fixes = MAX_FIX_BYTES;
        let redact = |finding: &Finding| {
            let mut finding = finding.clone();
            let span = normalized.span(finding.span);
            finding.span = Span::new(span.start.min(kept), span.end.min(kept));
            finding.fixes.retain_mut(|fix| {
                fix.sql = Normalized::new(fix.sql.as_bytes(), fix_lexing).into_text();
                room_for_fixes = room_for_fixes.saturating_sub(fix.sql.len());
                room_for_fixes > 0
            });
            finding
        };
        Self {
            findings: findings.iter().take(MAX_FINDINGS).map(redact).collect(),
            sql: [&text[..kept], if kept < text.len() { " …" } else { "" }].concat(),
            reason,
        }
    }

    /// The names of the rules that are broken, each once.
    pub fn rules(&self) -> Vec<&'static str> {
        let mut rules: Vec<_> = self.findings.iter().map(|finding| finding.rule).collect();
        rules.sort_unstable();
        rules.dedup();
        rules.into_iter().map(|rule| rule.name()).collect()
    }
}

pub fn unchecked_reason(analysis: &Analysis) -> Option<&str> {
    match &analysis.verdict {
        Verdict::Unchecked(unchecked) => Some(&unchecked.reason),
        Verdict::Accept | Verdict::Reject(_) => None,
    }
}
