//! The list of known offenders that enforcement lets through.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize};

use super::record::Description;
use crate::analysis::Severity;
use crate::sql::Digest;

const VERSION: u32 = 1;

const HEADER: &str = "\
# Statements that groupguard rejects but lets through, whatever their literals.
# Only `digest` is matched. Delete an entry once its statement is fixed.
";

/// Known offenders, by digest.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Baseline {
    entries: BTreeMap<Digest, BaselineEntry>,
}

/// One known offender. Everything but the digest is there for the reader.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BaselineEntry {
    pub digest: Digest,
    #[serde(default)]
    pub rules: BTreeSet<String>,
    #[serde(default)]
    pub sql: String,
}

impl BaselineEntry {
    pub(super) fn new(digest: Digest, description: Option<&Description>) -> Self {
        let findings = description
            .iter()
            .flat_map(|description| &description.findings);
        let errors = findings.filter(|finding| finding.severity == Severity::Error);
        Self {
            digest,
            rules: errors.map(|finding| finding.rule.to_string()).collect(),
            sql: description
                .map(|description| description.sql.clone())
                .unwrap_or_default(),
        }
    }

    /// Adds what is known of the same statement in another database, or from another user.
    pub(super) fn merge(&mut self, other: Self) {
        self.rules.extend(other.rules);
        if self.sql.is_empty() {
            self.sql = other.sql;
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum BaselineError {
    #[error("{}", .0.to_string().trim_end())]
    Syntax(#[from] toml::de::Error),
    #[error("it has no `version` line: it is empty, or was not written by `groupguard baseline`")]
    NoVersion,
    #[error("it has version {0}, and this groupguard reads version {VERSION}")]
    Version(u32),
    #[error("it holds findings: turn them into a baseline with `groupguard baseline`")]
    Findings,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    version: u32,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    offender: Vec<BaselineEntry>,
}

impl Baseline {
    pub fn parse(text: &str) -> Result<Self, BaselineError> {
        #[derive(Deserialize)]
        struct Versioned {
            version: Option<u32>,
        }
        if text.trim_start().starts_with('{') {
            return Err(BaselineError::Findings);
        }
        // The version comes first: another version's keys are not mistakes.
        match toml::from_str::<Versioned>(text)?.version {
            Some(VERSION) => Ok(toml::from_str::<File>(text)?.offender.into_iter().collect()),
            Some(other) => Err(BaselineError::Version(other)),
            None => Err(BaselineError::NoVersion),
        }
    }

    pub fn contains(&self, digest: &Digest) -> bool {
        self.entries.contains_key(digest)
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn entries(&self) -> impl Iterator<Item = &BaselineEntry> {
        self.entries.values()
    }
}

impl FromIterator<BaselineEntry> for Baseline {
    fn from_iter<I: IntoIterator<Item = BaselineEntry>>(entries: I) -> Self {
        Self {
            entries: entries
                .into_iter()
                .map(|entry| (entry.digest, entry))
                .collect(),
        }
    }
}

/// The file: sorted, and free of counts and times, so that it changes only when offenders do.
impl fmt::Display for Baseline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let file = File {
            version: VERSION,
            offender: self.entries().cloned().collect(),
        };
        write!(
            f,
            "{HEADER}{}",
            toml::to_string(&file).map_err(|_| fmt::Error)?
        )
    }
}
