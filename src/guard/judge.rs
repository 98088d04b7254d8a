//! Gets the verdict on one statement: from the cache, or by parsing it, loading its tables and
//! analysing it.

use std::cell::RefCell;
use std::io;
use std::sync::Arc;
use std::task::{self, Poll, Waker};
use std::time::Instant;

use bytes::Bytes;

use super::analysts::{Analysts, Panicked};
use super::mentions::may_group;
use super::shape_cache::MAX_TEXT_BYTES;
use super::{Session, ShapeCache, ShapeKey, plan};
use crate::analysis::{self, Analysis, Finding, Settings, UncheckedKind, Verdict};
use crate::catalog::QualifiedName;
use crate::sql::{Digest, LexOptions, Normalized, Shape, Statement};
use crate::upstream::{Freshness, LoadError, SchemaCache, Snapshot, Stamp};

/// How much of a statement that could not be checked goes into its name.
const MAX_NAMED_BYTES: usize = 1 << 20;

/// One statement, with all that its verdict depends on but the schema.
#[derive(Clone)]
pub(super) struct Case {
    pub sql: Bytes,
    pub session: Session,
    pub settings: Settings,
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
}

pub(super) struct Judge {
    schema: SchemaCache,
    cache: Arc<ShapeCache<Arc<Judgement>>>,
    pub analysts: Analysts,
}

thread_local! {
    static SHAPE: RefCell<Shape> = RefCell::default();
}

impl Judge {
    pub fn new(schema: SchemaCache, cache_bytes: u64) -> io::Result<Self> {
        Ok(Self {
            schema,
            cache: Arc::new(ShapeCache::new(cache_bytes)),
            analysts: Analysts::new()?,
        })
    }

    pub fn cache_size(&self) -> (u64, u64) {
        self.cache.size()
    }

    /// Gives `read` the cached judgement, if there is one whose schema is still current.
    #[inline]
    pub fn with_cached<R>(
        &self,
        sql: &[u8],
        session: &Session,
        settings: &Settings,
        now: Instant,
        read: impl FnOnce(&Arc<Judgement>) -> R,
    ) -> Option<R> {
        with_key(sql, session, settings, |key| {
            self.cache.get(key, |judgement| {
                self.schema
                    .is_current(&judgement.stamp, Freshness::Cached, now)
                    .then(|| read(judgement))
            })
        })
    }

    /// Analyses the statement afresh, and caches the result.
    pub async fn analyse(
        &self,
        case: Case,
        question: Question,
        freshness: Freshness,
    ) -> Arc<Judgement> {
        match self.try_analyse(case.clone(), question, freshness).await {
            Ok(judgement) => judgement,
            Err(Panicked) => {
                self.give_up(case, UncheckedKind::Internal, "the analysis failed".into())
                    .await
            }
        }
    }

    /// The judgement on a statement that is not to be analysed.
    pub async fn give_up(&self, case: Case, kind: UncheckedKind, reason: String) -> Arc<Judgement> {
        let analysis = Analysis::unchecked(kind, reason);
        let named = analysis.clone();
        let judgement = self
            .analysts
            .run(case.sql.len(), move || case.judgement(named))
            .await;
        Arc::new(judgement.unwrap_or_else(|Panicked| Judgement::new(analysis, None)))
    }

    async fn try_analyse(
        &self,
        case: Case,
        question: Question,
        freshness: Freshness,
    ) -> Result<Arc<Judgement>, Panicked> {
        let size = case.sql.len();
        let (schema, cache) = (self.schema.clone(), Arc::clone(&self.cache));
        let mut loading = Box::pin(async move {
            let parsed = Statement::parse(&case.sql, case.lexing(), case.settings.parse_limits);
            let loaded = match parsed {
                Ok(statement) => {
                    let snapshot = schema
                        .snapshot(statement.references(), case.session.database(), freshness)
                        .await;
                    Ok((statement, snapshot))
                }
                Err(error) => Err(Analysis::from(&error)),
            };
            move || case.conclude(loaded, question, &cache)
        });
        // The first poll parses. With the schema at hand, one visit to an analyst does it all;
        // if not, the waiting is done here, where it takes up no thread.
        let first = self.analysts.run(size, move || {
            match loading
                .as_mut()
                .poll(&mut task::Context::from_waker(Waker::noop()))
            {
                Poll::Ready(conclude) => Ok(conclude()),
                Poll::Pending => Err(loading),
            }
        });
        match first.await? {
            Ok(judgement) => Ok(judgement),
            Err(loading) => self.analysts.run(size, loading.await).await,
        }
    }
}

/// `None` for a text that the cache does not take.
#[inline]
fn with_key<R>(
    sql: &[u8],
    session: &Session,
    settings: &Settings,
    use_key: impl FnOnce(&ShapeKey<'_>) -> Option<R>,
) -> Option<R> {
    if sql.len() > MAX_TEXT_BYTES {
        return None;
    }
    SHAPE.with_borrow_mut(|shape| {
        let context = session.context(settings);
        shape.read(sql, context.lexing).ok()?;
        if plan::may_be_batch(sql, shape) {
            return None;
        }
        let schema = session.temporaries().fingerprint();
        use_key(&ShapeKey {
            sql,
            shape,
            context: &context,
            schema,
        })
    })
}

impl Case {
    pub fn lexing(&self) -> LexOptions {
        self.session.context(&self.settings).lexing
    }

    /// The text that names the statement in findings.
    pub fn name_text(&self, analysis: &Analysis) -> &[u8] {
        match analysis.verdict {
            Verdict::Unchecked(_) => &self.sql[..self.sql.len().min(MAX_NAMED_BYTES)],
            _ => &self.sql,
        }
    }

    fn judgement(&self, analysis: Analysis) -> Judgement {
        let is_clean = analysis.verdict == Verdict::Accept && analysis.findings.is_empty();
        let digest =
            (!is_clean).then(|| Normalized::new(self.name_text(&analysis), self.lexing()).digest());
        Judgement::new(analysis, digest)
    }

    fn conclude(
        &self,
        loaded: Result<(Statement, Result<Snapshot, LoadError>), Analysis>,
        question: Question,
        cache: &ShapeCache<Arc<Judgement>>,
    ) -> Arc<Judgement> {
        let judgement = Arc::new(match loaded {
            Ok((statement, Ok(snapshot))) => self.analyse(&statement, snapshot, question),
            Ok((_, Err(error))) => {
                let reason = format!("the schema cannot be read: {error}");
                return Arc::new(
                    self.judgement(Analysis::unchecked(UncheckedKind::Schema, reason)),
                );
            }
            Err(unparsed) => self.judgement(unparsed),
        });
        // A cached verdict would keep the next connection from asking for its temporary table.
        let temporaries = self.session.temporaries();
        let is_provisional = judgement
            .named
            .iter()
            .any(|name| temporaries.is_undefined(name))
            && may_group(&self.sql);
        if question == Question::Verdict && !is_provisional {
            with_key(&self.sql, &self.session, &self.settings, |key| {
                let facts = judgement.analysis.literal_facts.clone();
                cache.insert(key, facts, Arc::clone(&judgement), judgement.bytes());
                Some(())
            });
        }
        judgement
    }

    fn analyse(&self, statement: &Statement, snapshot: Snapshot, question: Question) -> Judgement {
        let Snapshot { mut catalog, stamp } = snapshot;
        let context = self.session.context(&self.settings);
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
        judgement
    }
}

impl Judgement {
    fn new(analysis: Analysis, digest: Option<Digest>) -> Self {
        Self {
            analysis,
            digest,
            named: Vec::new(),
            depends_on: Vec::new(),
            stamp: Stamp::default(),
        }
    }

    /// An estimate of the memory held, for the cache's bound.
    fn bytes(&self) -> usize {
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
        size_of::<Self>()
            + self.analysis.literal_facts.weight()
            + texts
            + self.analysis.findings.iter().map(finding).sum::<usize>()
            + (self.named.len() + self.depends_on.len()) * NAME
    }
}
