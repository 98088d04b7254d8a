//! Gets the verdict on one statement: from the cache, or by parsing it, loading its tables and
//! analysing it.

use std::cell::RefCell;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::task::{self, Poll, Waker};
use std::time::Instant;

use super::analysts::{Analysts, Panicked};
use super::case::{Case, Judgement, Question};
use super::policy::Terms;
use super::{MAX_TEXT_BYTES, Session, ShapeCache, ShapeKey, plan};
use crate::analysis::{Analysis, UncheckedKind};
use crate::sql::Shape;
use crate::upstream::{Freshness, SchemaCache};

/// A statement within both of these is analysed where it arrives. That takes a millisecond at
/// worst, and usually less than waking an analyst would.
const QUICK_BYTES: usize = 1024;
const QUICK_STEPS: u64 = 10_000;

type Cache = ShapeCache<Arc<Judgement>>;

pub(super) struct Judge {
    schema: SchemaCache,
    cache: Arc<Cache>,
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
        terms: &Terms,
        now: Instant,
        read: impl FnOnce(&Arc<Judgement>) -> R,
    ) -> Option<R> {
        with_key(sql, session, terms, |key| {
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
        let judgement = self.analysts.run(move || case.judgement(named)).await;
        Arc::new(judgement.unwrap_or_else(|Panicked| Judgement::new(analysis, None)))
    }

    async fn try_analyse(
        &self,
        case: Case,
        question: Question,
        freshness: Freshness,
    ) -> Result<Arc<Judgement>, Panicked> {
        let size = case.sql.len();
        if size <= QUICK_BYTES
            && question == Question::Verdict
            && let Some(judgement) = self.analyse_here(&case, freshness).await?
        {
            return Ok(remember(&self.cache, &case, judgement));
        }
        let (schema, cache) = (self.schema.clone(), Arc::clone(&self.cache));
        let mut loading = Box::pin(async move {
            let evidence = case.gather(case.parse(), &schema, freshness).await;
            move || remember(&cache, &case, case.judge(evidence, question))
        });
        // The first poll parses. With the schema at hand, one visit to an analyst does it all;
        // if not, the waiting is done here, where it takes up no thread.
        let first = self.analysts.run_on_tree(size, move || {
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
            Err(loading) => self.analysts.run_on_tree(size, loading.await).await,
        }
    }

    /// `None` if it takes too many steps.
    async fn analyse_here(
        &self,
        case: &Case,
        freshness: Freshness,
    ) -> Result<Option<Judgement>, Panicked> {
        let case = case.within(QUICK_STEPS);
        let evidence = case
            .gather(caught(|| case.parse())?, &self.schema, freshness)
            .await;
        let judgement = caught(|| case.judge(evidence, Question::Verdict))?;
        Ok((!judgement.analysis.ran_out_of_steps).then_some(judgement))
    }
}

fn caught<T>(work: impl FnOnce() -> T) -> Result<T, Panicked> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|_| Panicked)
}

fn remember(cache: &Cache, case: &Case, judgement: Judgement) -> Arc<Judgement> {
    let judgement = Arc::new(judgement);
    if judgement.may_be_cached {
        with_key(&case.sql, &case.session, &case.terms, |key| {
            let facts = judgement.analysis.literal_facts.clone();
            cache.insert(key, facts, Arc::clone(&judgement), judgement.bytes());
            Some(())
        });
    }
    judgement
}

/// `None` for a text that the cache does not take.
#[inline]
fn with_key<R>(
    sql: &[u8],
    session: &Session,
    terms: &Terms,
    use_key: impl FnOnce(&ShapeKey<'_>) -> Option<R>,
) -> Option<R> {
    if sql.len() > MAX_TEXT_BYTES {
        return None;
    }
    SHAPE.with_borrow_mut(|shape| {
        let context = session.context(terms);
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
