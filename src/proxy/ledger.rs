//! Keeps a connection's session in step with the server: a command changes it only on success.

use std::collections::BTreeMap;

use crate::guard::{Changes, Guard, Session};
use crate::wire::{Event, LAST_PREPARED, Outcome};

/// What the command in flight will change. No other is sent until its reply is in.
pub(super) enum Awaited {
    Changes(Changes),
    /// A prepared statement, each execution of which will make these.
    Prepared(Changes),
    Reset,
    MultiStatements(bool),
}

pub(super) struct Ledger {
    pub session: Session,
    pub multi_statements: bool,
    pub awaited: Option<Awaited>,
    /// Only those that change something.
    prepared: BTreeMap<u32, Changes>,
    /// The statement prepared last, if it is one of those.
    last_prepared: Option<u32>,
}

impl Ledger {
    pub fn new(session: Session, multi_statements: bool) -> Self {
        Self {
            session,
            multi_statements,
            awaited: None,
            prepared: BTreeMap::new(),
            last_prepared: None,
        }
    }

    #[inline]
    fn resolve(&self, id: u32) -> u32 {
        self.last_prepared
            .filter(|_| id == LAST_PREPARED)
            .unwrap_or(id)
    }

    #[inline]
    pub fn changes_of(&self, id: u32) -> Option<&Changes> {
        self.prepared.get(&self.resolve(id))
    }

    #[inline]
    pub fn preparing(&mut self) {
        self.last_prepared = None;
    }

    pub fn close(&mut self, id: u32) {
        self.prepared.remove(&self.resolve(id));
    }

    pub fn reset(&mut self, guard: &Guard) {
        guard.reset(&mut self.session);
        self.prepared.clear();
    }

    #[inline]
    pub fn follow(&mut self, event: Event, guard: &Guard) {
        match (event, &mut self.awaited) {
            (Event::Result, Some(Awaited::Changes(changes))) => {
                changes.result_ended(guard, &mut self.session)
            }
            (Event::Done(outcome), Some(_)) => self.settle(Some(outcome), guard),
            _ => {}
        }
    }

    /// With no outcome, the connection was lost first.
    pub fn settle(&mut self, outcome: Option<Outcome>, guard: &Guard) {
        match (self.awaited.take(), outcome) {
            (Some(Awaited::Changes(changes)), Some(Outcome::Ok)) => {
                changes.succeeded(guard, &mut self.session)
            }
            (Some(Awaited::Changes(changes)), _) => changes.failed(guard, &mut self.session),
            (Some(Awaited::Prepared(changes)), Some(Outcome::Prepared { id, .. })) => {
                self.prepared.insert(id, changes);
                self.last_prepared = Some(id);
            }
            (Some(Awaited::Reset), Some(Outcome::Ok)) => self.reset(guard),
            (Some(Awaited::MultiStatements(on)), Some(Outcome::Ok)) => self.multi_statements = on,
            _ => {}
        }
    }
}
