//! Tells, without a lock, whether a definition may have changed since it was read.
//!
//! Names hash to a fixed array of counters, and DDL adds one to its name's counter. A load notes
//! the counter before it starts, so DDL that ends during the load outdates it too. Two names that
//! share a counter cost each other a needless reload and nothing else.

use std::hash::{BuildHasher, Hasher};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use smallvec::SmallVec;

const COUNTERS: usize = 4096;

/// How old a definition may be and still cause a refusal.
pub(super) const RECENT: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Freshness {
    /// Within the TTL.
    Cached,
    /// At most a second old, and read after the last unseen SQL, as a refusal requires.
    Recent,
}

pub(super) struct Versions {
    /// Added to every counter.
    everything: AtomicU64,
    counters: Box<[AtomicU64]>,
    /// When SQL last ran that may have been DDL on any table.
    doubted: Mutex<Option<Instant>>,
}

/// One counter's value at some moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Version {
    counter: usize,
    value: u64,
}

impl Version {
    pub fn is_at_least(self, other: Self) -> bool {
        self.value >= other.value
    }
}

impl Versions {
    pub fn new() -> Self {
        Self {
            everything: AtomicU64::new(0),
            counters: (0..COUNTERS).map(|_| AtomicU64::new(0)).collect(),
            doubted: Mutex::default(),
        }
    }

    pub fn of(&self, name: &str) -> Version {
        let counter = counter_of(name);
        Version {
            counter,
            value: self.value(counter),
        }
    }

    fn value(&self, counter: usize) -> u64 {
        self.everything.load(SeqCst) + self.counters[counter].load(SeqCst)
    }

    pub fn outdate(&self, name: &str) {
        self.counters[counter_of(name)].fetch_add(1, SeqCst);
    }

    pub fn outdate_all(&self) {
        self.everything.fetch_add(1, SeqCst);
    }

    pub fn doubt(&self, now: Instant) {
        *self.doubted.lock().unwrap_or_else(PoisonError::into_inner) = Some(now);
    }

    /// What `freshness` asks of a definition at this moment.
    #[inline]
    pub fn demand(&self, freshness: Freshness, now: Instant) -> Demand {
        let read_after = match freshness {
            Freshness::Cached => None,
            Freshness::Recent => *self.doubted.lock().unwrap_or_else(PoisonError::into_inner),
        };
        Demand {
            freshness,
            now,
            read_after,
        }
    }

    /// Outdates `version`, and returns the next. That one is current unless DDL came in between.
    pub fn succeed(&self, version: Version) -> Version {
        self.counters[version.counter].fetch_add(1, SeqCst);
        Version {
            value: version.value + 1,
            ..version
        }
    }

    pub fn is_current(&self, stamp: &Stamp, freshness: Freshness, now: Instant) -> bool {
        stamp
            .deadlines
            .is_none_or(|deadlines| deadlines.meet(self.demand(freshness, now)))
            && stamp
                .versions
                .iter()
                .all(|version| self.value(version.counter) == version.value)
    }
}

/// The database and the case are left out, so that a caller need not know how the server folds them.
fn counter_of(name: &str) -> usize {
    let mut hasher = foldhash::quality::FixedState::default().build_hasher();
    name.chars()
        .flat_map(char::to_lowercase)
        .for_each(|c| hasher.write_u32(c.into()));
    hasher.finish() as usize % COUNTERS
}

#[derive(Clone, Copy)]
pub(super) struct Demand {
    freshness: Freshness,
    now: Instant,
    read_after: Option<Instant>,
}

/// When a definition was read, and until when it has each [`Freshness`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Deadlines {
    read: Instant,
    cached: Instant,
    recent: Instant,
}

impl Deadlines {
    pub fn new(read: Instant, ttl: Duration) -> Self {
        Self {
            read,
            cached: read + ttl,
            recent: read + ttl.min(RECENT),
        }
    }

    pub fn meet(self, demand: Demand) -> bool {
        let deadline = match demand.freshness {
            Freshness::Cached => self.cached,
            Freshness::Recent => self.recent,
        };
        demand.now <= deadline && demand.read_after <= Some(self.read)
    }
}

/// The state of the schema that a verdict rests on. The default rests on nothing.
#[derive(Clone, Debug, Default)]
pub struct Stamp {
    deadlines: Option<Deadlines>,
    versions: SmallVec<[Version; 3]>,
}

impl Stamp {
    pub(super) fn add(&mut self, version: Version, deadlines: Deadlines) {
        let earlier = self.deadlines.unwrap_or(deadlines);
        self.deadlines = Some(Deadlines {
            read: earlier.read.min(deadlines.read),
            cached: earlier.cached.min(deadlines.cached),
            recent: earlier.recent.min(deadlines.recent),
        });
        self.versions.push(version);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TTL: Duration = Duration::from_secs(60);

    fn stamp(version: Version, read: Instant) -> Stamp {
        let mut stamp = Stamp::default();
        stamp.add(version, Deadlines::new(read, TTL));
        stamp
    }

    #[test]
    fn ddl_outdates_its_own_name_in_any_case() {
        let (versions, now) = (Versions::new(), Instant::now());
        let [orders, items] = ["orders", "items"].map(|name| stamp(versions.of(name), now));
        versions.outdate("ORDERS");
        assert!(!versions.is_current(&orders, Freshness::Cached, now));
        assert!(versions.is_current(&items, Freshness::Cached, now));
        versions.outdate_all();
        assert!(!versions.is_current(&items, Freshness::Cached, now));
        assert!(versions.is_current(&Stamp::default(), Freshness::Recent, now));
    }

    #[test]
    fn ddl_during_a_reload_outdates_its_result() {
        let (versions, now) = (Versions::new(), Instant::now());
        let undisturbed = versions.succeed(versions.of("t"));
        assert!(versions.is_current(&stamp(undisturbed, now), Freshness::Cached, now));
        versions.outdate("t");
        assert!(!versions.is_current(
            &stamp(versions.succeed(undisturbed), now),
            Freshness::Cached,
            now
        ));
    }

    #[test]
    fn the_oldest_table_decides_the_age() {
        let (versions, start) = (Versions::new(), Instant::now());
        let later = start + RECENT * 2;
        let mut both = stamp(versions.of("a"), start);
        both.add(versions.of("b"), Deadlines::new(later, TTL));
        assert!(versions.is_current(&both, Freshness::Cached, later));
        assert!(!versions.is_current(&both, Freshness::Recent, later));
        assert!(!versions.is_current(&both, Freshness::Cached, later + TTL));
    }
}
