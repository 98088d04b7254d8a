//! What the operator wants done with each verdict.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::case::Judgement;
use super::{Limits, Session};
use crate::analysis::{RuleLevels, Settings, Target, UpstreamFlavor, Verdict};
use crate::findings::Baseline;
use crate::sql::ServerVersion;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Mode {
    #[default]
    Enforce,
    /// Forward everything, and record what would have been refused.
    Audit,
}

impl Mode {
    pub fn name(self) -> &'static str {
        match self {
            Self::Enforce => "enforce",
            Self::Audit => "audit",
        }
    }
}

impl std::fmt::Display for Mode {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

/// What enforce mode does with a statement that has no verdict.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum OnUnchecked {
    #[default]
    Forward,
    Refuse,
}

/// A mode for the connections that match every field given.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ModeOverride {
    pub user: Option<String>,
    /// The connection's default database.
    pub database: Option<String>,
    pub mode: Mode,
}

#[derive(Clone, Debug, Default)]
pub struct Policy {
    pub mode: Mode,
    /// The first that matches wins.
    pub overrides: Vec<ModeOverride>,
    pub unchecked: OnUnchecked,
    /// `None` picks by the upstream's version.
    pub target: Option<Target>,
    pub rules: RuleLevels,
    pub baseline: Arc<Baseline>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
    Forward,
    /// Forward it, because the baseline knows it.
    Excuse,
    Refuse,
}

/// How the statements of one connection are judged.
#[derive(Clone)]
pub(super) struct Terms {
    pub settings: Settings,
    /// The server whose version comments count as code.
    pub reader: ServerVersion,
}

impl Policy {
    /// Under a chosen target, statements are read as it would read them. Otherwise the upstream
    /// has the last word on its own syntax.
    #[inline]
    pub(super) fn terms(&self, server: ServerVersion, limits: &Limits) -> Terms {
        Terms {
            settings: self.settings(server, limits),
            reader: self.target.map_or(server, Target::version),
        }
    }

    /// What the analysis is told for a statement bound for `server`.
    #[inline]
    pub fn settings(&self, server: ServerVersion, limits: &Limits) -> Settings {
        let (target, upstream) = match server {
            ServerVersion::MySql(..60000) => (Target::MySql57, UpstreamFlavor::MySql),
            ServerVersion::MySql(_) => (Target::MySql80, UpstreamFlavor::MySql),
            ServerVersion::MariaDb(_) => (Target::MySql80, UpstreamFlavor::MariaDb),
        };
        Settings {
            target: self.target.unwrap_or(target),
            rules: self.rules,
            upstream,
            parse_limits: limits.parse,
            work_limit: limits.work,
        }
    }

    #[inline]
    pub(super) fn action(&self, judgement: &Judgement, session: &Session) -> Action {
        let offends = match judgement.analysis.verdict {
            Verdict::Accept => false,
            Verdict::Reject(_) => true,
            Verdict::Unchecked(_) => self.unchecked == OnUnchecked::Refuse,
        };
        match judgement.digest {
            _ if !offends => Action::Forward,
            Some(digest) if self.baseline.contains(&digest) => Action::Excuse,
            _ if self.mode_for(session) == Mode::Audit => Action::Forward,
            _ => Action::Refuse,
        }
    }

    fn mode_for(&self, session: &Session) -> Mode {
        let matches = |rule: &&ModeOverride| {
            rule.user
                .as_deref()
                .is_none_or(|user| user == session.user())
                && rule
                    .database
                    .as_deref()
                    .is_none_or(|name| session.is_in_database(name))
        };
        self.overrides
            .iter()
            .find(matches)
            .map_or(self.mode, |rule| rule.mode)
    }
}
