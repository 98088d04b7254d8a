//! Counts offending statements in bounded memory, cheaply enough to do so on every query.

use std::collections::HashMap;
use std::hash::BuildHasher;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, RwLock};

use jiff::Timestamp;

use super::record::{Counts, Description, Identity, Offender, VerdictKind};
use crate::analysis::Analysis;
use crate::sql::Digest;

const SHARDS: usize = 16;

/// One execution of a statement that was rejected, left unchecked or warned about.
#[derive(Clone, Copy)]
pub struct Sighting<'a> {
    pub digest: Digest,
    pub database: Option<&'a str>,
    pub user: &'a str,
    pub analysis: &'a Analysis,
    /// Whether the client got an error, rather than being let through by the mode or a baseline.
    pub refused: bool,
}

/// The statements seen most recently, one entry for each digest, verdict, database and user.
pub struct Store {
    hasher: foldhash::quality::RandomState,
    shards: [RwLock<Shard>; SHARDS],
    shard_capacity: usize,
    /// Evicted entries, kept until the findings file has had their last counts.
    retired: Mutex<Vec<Arc<Entry>>>,
    evictions: AtomicU64,
}

/// Keyed by a randomly seeded 64-bit hash, so that a lookup needs no owned key.
type Shard = HashMap<u64, Arc<Entry>, foldhash::fast::RandomState>;

pub(super) struct Entry {
    pub identity: Identity,
    pub description: Description,
    count: AtomicU64,
    refused: AtomicU64,
    first_seen: Timestamp,
    last_seen_ms: AtomicI64,
    /// Touched by the writer's thread alone.
    pub written: Mutex<Written>,
}

/// How much of an entry the findings file holds.
#[derive(Default)]
pub(super) struct Written {
    pub count: u64,
    pub refused: u64,
    /// Which opening of the file got the description.
    pub described_in: Option<u64>,
}

impl Store {
    pub fn new(capacity: usize) -> Self {
        Self {
            hasher: Default::default(),
            shards: Default::default(),
            shard_capacity: capacity.div_ceil(SHARDS).max(1),
            retired: Mutex::default(),
            evictions: AtomicU64::new(0),
        }
    }

    /// Counts a sighting, and says whether it is the first of its kind. Only then is `describe`
    /// called, with no lock held.
    pub fn record(&self, sighting: Sighting<'_>, describe: impl FnOnce() -> Description) -> bool {
        if self.count_known(sighting) {
            return false;
        }
        let now = now();
        let entry = Entry {
            identity: Identity {
                digest: sighting.digest,
                verdict: VerdictKind::of(sighting.analysis),
                database: sighting.database.map(str::to_owned),
                user: Some(sighting.user.to_owned()),
            },
            description: describe(),
            count: AtomicU64::new(1),
            refused: AtomicU64::new(sighting.refused.into()),
            first_seen: now,
            last_seen_ms: AtomicI64::new(now.as_millisecond()),
            written: Mutex::default(),
        };
        let key = self.key(sighting);
        let mut shard = self
            .shard(key)
            .write()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(earlier) = shard.get(&key) {
            earlier.count(sighting.refused);
            return false;
        }
        if shard.len() >= self.shard_capacity {
            self.evict_stalest(&mut shard);
        }
        shard.insert(key, Arc::new(entry));
        true
    }

    /// Counts a sighting if the store knows its kind already, and says whether it did.
    pub fn count_known(&self, sighting: Sighting<'_>) -> bool {
        let key = self.key(sighting);
        let shard = self
            .shard(key)
            .read()
            .unwrap_or_else(PoisonError::into_inner);
        shard
            .get(&key)
            .inspect(|entry| entry.count(sighting.refused))
            .is_some()
    }

    /// A copy of every entry, in no order.
    pub(super) fn offenders(&self) -> Vec<Offender> {
        let copy = |entry: Arc<Entry>| Offender {
            identity: entry.identity.clone(),
            counts: entry.counts(),
            description: Some(entry.description.clone()),
        };
        self.entries().into_iter().map(copy).collect()
    }

    /// How many entries the store holds.
    pub fn size(&self) -> usize {
        let size =
            |shard: &RwLock<Shard>| shard.read().unwrap_or_else(PoisonError::into_inner).len();
        self.shards.iter().map(size).sum()
    }

    /// How many entries have made room for newer ones.
    pub fn evictions(&self) -> u64 {
        self.evictions.load(Relaxed)
    }

    /// Frees evicted entries, when there is no file that waits for their last counts.
    pub fn forget_retired(&self) {
        self.take_retired();
    }

    pub(super) fn entries(&self) -> Vec<Arc<Entry>> {
        let mut entries = Vec::new();
        for shard in &self.shards {
            entries.extend(
                shard
                    .read()
                    .unwrap_or_else(PoisonError::into_inner)
                    .values()
                    .cloned(),
            );
        }
        entries
    }

    pub(super) fn take_retired(&self) -> Vec<Arc<Entry>> {
        std::mem::take(&mut self.retired.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Keeps as many of `entries` for the writer as the store's own capacity.
    pub(super) fn retire(&self, entries: impl IntoIterator<Item = Arc<Entry>>) {
        let mut retired = self.retired.lock().unwrap_or_else(PoisonError::into_inner);
        let room = (self.shard_capacity * SHARDS).saturating_sub(retired.len());
        retired.extend(entries.into_iter().take(room));
    }

    fn key(&self, sighting: Sighting<'_>) -> u64 {
        let Sighting {
            digest,
            database,
            user,
            analysis,
            ..
        } = sighting;
        self.hasher
            .hash_one((digest, VerdictKind::of(analysis), database, user))
    }

    fn shard(&self, key: u64) -> &RwLock<Shard> {
        &self.shards[key as usize % SHARDS]
    }

    /// Evicts an eighth of a shard at once, so that a flood of new statements sorts it rarely.
    /// Rejections go last: a flood of warnings must not push them out.
    fn evict_stalest(&self, shard: &mut Shard) {
        let mut ranked: Vec<(bool, i64, u64)> = shard
            .iter()
            .map(|(&key, entry)| {
                (
                    entry.identity.verdict == VerdictKind::Reject,
                    entry.last_seen_ms.load(Relaxed),
                    key,
                )
            })
            .collect();
        ranked.sort_unstable();
        ranked.truncate(shard.len().div_ceil(8));
        self.evictions.fetch_add(ranked.len() as u64, Relaxed);
        let evicted: Vec<_> = ranked
            .iter()
            .filter_map(|(_, _, key)| shard.remove(key))
            .collect();
        self.retire(evicted);
    }
}

impl Entry {
    fn count(&self, refused: bool) {
        self.last_seen_ms.store(now().as_millisecond(), Relaxed);
        self.count.fetch_add(1, Relaxed);
        if refused {
            self.refused.fetch_add(1, Relaxed);
        }
    }

    pub fn counts(&self) -> Counts {
        Counts {
            refused: self.refused.load(Relaxed),
            count: self.count.load(Relaxed),
            first_seen: Some(self.first_seen),
            last_seen: Timestamp::from_millisecond(self.last_seen_ms.load(Relaxed)).ok(),
        }
    }
}

/// The time, to the millisecond that findings are stored with.
pub(super) fn now() -> Timestamp {
    let now = Timestamp::now();
    Timestamp::from_millisecond(now.as_millisecond()).unwrap_or(now)
}
