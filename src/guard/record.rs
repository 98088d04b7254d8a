//! Feeds the findings store and the log, with no literal of the statement.

use std::sync::Arc;

use super::case::{Case, Judgement, Question};
use super::{Guard, Session};
use crate::analysis::{Analysis, Rule, Verdict};
use crate::findings::{Description, Sighting};
use crate::upstream::Freshness;

const MAX_FIXED_FINDINGS: usize = 32;
const MAX_FIX_STEPS: u64 = 500_000;

/// `None` for a statement with nothing to report.
#[inline]
pub(super) fn sighting<'a>(
    judgement: &'a Judgement,
    session: &'a Session,
    refused: bool,
) -> Option<Sighting<'a>> {
    Some(Sighting {
        digest: judgement.digest?,
        database: session.database(),
        user: session.user(),
        analysis: &judgement.analysis,
        refused,
    })
}

fn rules(analysis: &Analysis) -> impl Iterator<Item = Rule> {
    analysis.findings.iter().map(|finding| finding.rule)
}

impl Guard {
    /// The statement's client waits for this, so a costly one is recorded without fixes.
    async fn with_fixes(&self, case: &Case, judgement: &Arc<Judgement>) -> Arc<Judgement> {
        if !(1..=MAX_FIXED_FINDINGS).contains(&judgement.analysis.findings.len()) {
            return Arc::clone(judgement);
        }
        let fixed = self
            .judge
            .analyse(
                case.within(MAX_FIX_STEPS),
                Question::Fixes,
                Freshness::Cached,
            )
            .await;
        // The schema may have changed since the verdict.
        if fixed.analysis.ran_out_of_steps || !rules(&fixed.analysis).eq(rules(&judgement.analysis))
        {
            Arc::clone(judgement)
        } else {
            fixed
        }
    }

    pub(super) async fn record(&self, case: Case, judgement: Arc<Judgement>, refused: bool) {
        let Some(seen) = sighting(&judgement, &case.session, refused)
            .filter(|&seen| !self.store.count_known(seen))
        else {
            return;
        };
        let described = self.with_fixes(&case, &judgement).await;
        let subject = case.clone();
        let describe = move || {
            let analysis = &described.analysis;
            Description::redacted(subject.name_text(analysis), subject.lexing(), analysis)
        };
        let Ok(description) = self.judge.analysts.run(describe).await else {
            return;
        };
        let sql = description.sql.clone();
        if self.store.record(seen, || description) {
            log_first(seen, &sql);
        }
    }
}

/// Later sightings are only counted, so that a busy offender cannot flood the log.
fn log_first(seen: Sighting<'_>, sql: &str) {
    let (digest, user, database, refused) = (seen.digest, seen.user, seen.database, seen.refused);
    let mut rules: Vec<_> = rules(seen.analysis).map(Rule::name).collect();
    rules.dedup();
    let rules = rules.join(",");
    match &seen.analysis.verdict {
        Verdict::Reject(error) => {
            tracing::warn!(%digest, user, database, refused, code = error.code, rules, sql, "statement rejected");
        }
        Verdict::Unchecked(unchecked) => {
            let (kind, reason) = (unchecked.kind.name(), &unchecked.reason);
            tracing::warn!(%digest, user, database, refused, kind, reason, sql, "statement unchecked");
        }
        Verdict::Accept => {
            tracing::info!(%digest, user, database, rules, sql, "statement accepted with warnings")
        }
    }
}
