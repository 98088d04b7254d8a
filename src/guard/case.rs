//! One statement in its setting, and the judgement on it once its tables are loaded.

use bytes::Bytes;

use super::Session;
use super::mentions::may_group;
use super::policy::Terms;
use crate::analysis::{self, Analysis, Finding, UncheckedKind, Verdict};
use crate::catalog::QualifiedName;
use crate::sql::{Digest, LexOptions, Normalized, ParseError, Statement};
use crate::upstream::{Freshness, LoadError, SchemaCache, Snapshot, Stamp};

/// How much of a statement that could not be checked goes into its name.
const MAX_NAMED_BYTES: usize = 1 << 20;

/// One statement, with all that its verdict depends on but the schema.
#[derive(Clone)]
pub(super) struct Case {
    pub sql: Bytes,
    pub session: Session,
    pub terms: Terms,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Question {
    Verdict,
    Fixes,
}

pub(super) struct Judgement {
    pub analysis: Analysis,
    /// `None` for a statement with nothing to report.
    pub digest: Option<Digest>,
    /// The tables and views that the statement names. Empty if it is accepted.
    pub named: Vec<QualifiedName>,
    /// The bare names of those, of what its views read and of its functions. Likewise.
    pub depends_on: Vec<String>,
    pub stamp: Stamp,
    pub may_be_cached: bool,
}

/// All that an analysis needs, or why there can be none.
pub(super) enum Evidence {
    Ready(Box<Statement>, Snapshot),
    Unparsed(ParseError),
    NoSchema(LoadError),
}

impl Case {
    pub fn lexing(&self) -> LexOptions {
        self.session.context(&self.terms).lexing
    }

    /// The same case, with a lower limit on work.
    pub fn within(&self, steps: u64) -> Self {
        let mut case = self.clone();
        case.terms.settings.work_limit = steps.min(self.terms.settings.work_limit);
        case
    }

    /// The text that names the statement in findings.
    pub fn name_text(&self, analysis: &Analysis) -> &[u8] {
        match analysis.verdict {
            Verdict::Unchecked(_) => &self.sql[..self.sql.len().min(MAX_NAMED_BYTES)],
            _ => &self.sql,
        }
    }

    pub fn judgement(&self, analysis: Analysis) -> Judgement {
        let is_clean = analysis.verdict == Verdict::Accept && analysis.findings.is_empty();
        let digest =
            (!is_clean).then(|| Normalized::new(self.name_text(&analysis), self.lexing()).digest());
        Judgement::new(analysis, digest)
    }

    pub fn parse(&self) -> Result<Statement, ParseError> {
        Statement::parse(&self.sql, self.lexing(), self.terms.settings.parse_limits)
    }

    pub async fn gather(
        &self,
        parsed: Result<Statement, ParseError>,
        schema: &SchemaCache,
        freshness: Freshness,
    ) -> Evidence {
        let statement = match parsed {
            Ok(statement) => statement,
            Err(error) => return Evidence::Unparsed(error),
        };
        match schema
            .snapshot(statement.references(), self.session.database(), freshness)
            .await
        {
            Ok(snapshot) => Evidence::Ready(Box::new(statement), snapshot),
            Err(error) => Evidence::NoSchema(error),
        }
    }

    pub fn judge(&self, evidence: Evidence, question: Question) -> Judgement {
        match evidence {
            Evidence::Ready(statement, snapshot) => self.analyse(&statement, snapshot, question),
            Evidence::Unparsed(error) => self.judgement(Analysis::from(&error)),
            Evidence::NoSchema(error) => {
                let reason = format!("the schema cannot be read: {error}");
                Judgement {
                    may_be_cached: false,
                    ..self.judgement(Analysis::unchecked(UncheckedKind::Schema, reason))
                }
            }
        }
    }

    fn analyse(&self, statement: &Statement, snapshot: Snapshot, question: Question) -> Judgement {
        let Snapshot { mut catalog, stamp } = snapshot;
        let context = self.session.context(&self.terms);
        let references = statement.references();
        let named = || {
            references
                .tables
                .iter()
                .filter_map(|name| QualifiedName::resolve(name, context.database))
        };
        self.session.temporaries().hide(named(), &mut catalog);
        let mut judgement = self.judgement(match question {
            Question::Verdict => analysis::analyse(statement, &catalog, &context),
            Question::Fixes => analysis::check_with_fixes(&self.sql, &catalog, &context),
        });
        judgement.stamp = stamp;
        if judgement.analysis.verdict != Verdict::Accept {
            let written = references
                .tables
                .iter()
                .chain(&references.functions)
                .map(|name| &name.name);
            let loaded = catalog.relations().map(|(name, _)| &name.name);
            judgement.depends_on = written
                .chain(loaded)
                .map(|name| name.to_lowercase())
                .collect();
            judgement.named = named().collect();
        }
        // A cached verdict would keep the next connection from asking for its temporary table.
        let is_undefined = |name| self.session.temporaries().is_undefined(name);
        let is_provisional = judgement.named.iter().any(is_undefined) && may_group(&self.sql);
        judgement.may_be_cached = question == Question::Verdict && !is_provisional;
        judgement
    }
}

impl Judgement {
    pub fn new(analysis: Analysis, digest: Option<Digest>) -> Self {
        Self {
            analysis,
            digest,
            named: Vec::new(),
            depends_on: Vec::new(),
            stamp: Stamp::default(),
            may_be_cached: true,
        }
    }

    /// Accepted, with nothing to report.
    pub fn is_clean(&self) -> bool {
        self.digest.is_none() && self.analysis.verdict == Verdict::Accept
    }

    /// An estimate of the memory held, for the cache's bound.
    pub fn bytes(&self) -> usize {
        const NAME: usize = 96;
        let texts = match &self.analysis.verdict {
            Verdict::Accept => 0,
            Verdict::Reject(error) => error.message.len() + error.discreet_message.len(),
            Verdict::Unchecked(unchecked) => unchecked.reason.len(),
        };
        let finding = |finding: &Finding| {
            size_of::<Finding>()
                + finding.message.len()
                + finding.notes.iter().map(String::len).sum::<usize>()
        };
        let contents = size_of::<Self>()
            + self.analysis.literal_facts.weight()
            + texts
            + self.analysis.findings.iter().map(finding).sum::<usize>()
            + (self.named.len() + self.depends_on.len()) * NAME;
        // Spare capacity and the allocator's own headers take as much again.
        2 * contents
    }
}
