//! Bounded caches of what is costly to derive.
//!
//! Every key holds all of its inputs and the snapshot's generation. So no entry can be stale, and emptying a cache
//! only ever frees memory.

use std::{
    cell::RefCell,
    hash::{Hash, Hasher},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use jiff::Timestamp;
use quick_cache::{OptionsBuilder, Weighter, sync::DefaultLifecycle};

use crate::{
    Answer, Principal, Question, Session, Snapshot,
    evaluate::{Plan, PlanInputs},
};

/// What is kept beside each entry, in bytes.
const ENTRY_OVERHEAD: usize = 128;
/// An entry must fit in one, so there are not as many as a large machine has cores.
const SHARDS: usize = 16;

/// Values by the bytes of their keys. Those are in one piece, which makes comparing them one read of memory.
pub(crate) struct Cache<V> {
    entries: quick_cache::sync::Cache<Box<[u8]>, Arc<V>, Size<V>, foldhash::fast::RandomState>,
    misses: AtomicU64,
}

struct Size<V>(fn(&V) -> usize);

impl<V> Clone for Size<V> {
    fn clone(&self) -> Self {
        Self(self.0)
    }
}

impl<V> Weighter<Box<[u8]>, Arc<V>> for Size<V> {
    fn weight(&self, key: &Box<[u8]>, value: &Arc<V>) -> u64 {
        (ENTRY_OVERHEAD + key.len() + self.0(value)) as u64
    }
}

impl<V> Cache<V> {
    /// `None` if it could hold nothing.
    pub(crate) fn new(capacity: u64, size: fn(&V) -> usize) -> Option<Self> {
        let items = usize::try_from(capacity / 1024).ok().filter(|items| *items > 0)?.min(1 << 20);
        let options =
            OptionsBuilder::new().shards(SHARDS).weight_capacity(capacity).estimated_items_capacity(items).build();
        let entries = quick_cache::sync::Cache::with_options(
            options.ok()?,
            Size(size),
            Default::default(),
            DefaultLifecycle::default(),
        );
        Some(Self { entries, misses: AtomicU64::new(0) })
    }

    pub(crate) fn get(&self, key: &impl Hash) -> Option<Arc<V>> {
        with_bytes(key, |bytes| self.entries.get(bytes)).or_else(|| {
            self.misses.fetch_add(1, Relaxed);
            None
        })
    }

    pub(crate) fn insert(&self, key: &impl Hash, value: Arc<V>) {
        self.entries.insert(with_bytes(key, |bytes| bytes.into()), value);
    }

    fn usage(&self, name: &'static str) -> CacheUse {
        let (entries, bytes) = (self.entries.len() as u64, self.entries.weight());
        CacheUse { name, entries, bytes, misses: self.misses.load(Relaxed) }
    }

    fn empty(&self) -> u64 {
        let held = self.entries.len() as u64;
        self.entries.clear();
        held
    }
}

/// All that hashing the value writes. `Hash` must write different bytes for unequal values of one type, and none that are
/// the start of another's. So unlike a hash, these cannot collide.
fn with_bytes<T>(value: &impl Hash, read: impl FnOnce(&[u8]) -> T) -> T {
    struct Bytes(Vec<u8>);
    impl Hasher for Bytes {
        fn write(&mut self, bytes: &[u8]) {
            self.0.extend_from_slice(bytes);
        }

        fn finish(&self) -> u64 {
            0
        }
    }
    thread_local!(static BYTES: RefCell<Bytes> = const { RefCell::new(Bytes(Vec::new())) });
    BYTES.with_borrow_mut(|bytes| {
        value.hash(bytes);
        let result = read(&bytes.0);
        bytes.0.clear();
        bytes.0.shrink_to(64 << 10);
        result
    })
}

/// How one cache is doing.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CacheUse {
    /// `plans` or `decisions`.
    pub name: &'static str,
    /// How many it holds.
    pub entries: u64,
    /// Roughly how much memory they take.
    pub bytes: u64,
    /// How many look-ups have found nothing.
    pub misses: u64,
}

/// How much to cache.
#[derive(Clone, Copy, Debug)]
pub struct CacheSettings {
    /// Roughly how many bytes each cache may hold. Zero turns caching off.
    pub capacity: u64,
    /// How long to keep the answers of Check. Unset, they are not kept.
    pub decision_ttl: Option<Duration>,
}

impl Default for CacheSettings {
    fn default() -> Self {
        Self { capacity: 64 << 20, decision_ttl: None }
    }
}

/// Principals' plans and, optionally, decisions.
pub struct Caches {
    plans: Option<Cache<Plan>>,
    decisions: Option<DecisionCache>,
}

impl Caches {
    /// Empty caches.
    pub fn new(CacheSettings { capacity, decision_ttl }: CacheSettings) -> Self {
        let life = decision_ttl.filter(|ttl| !ttl.is_zero()).map(|ttl| ttl.min(Duration::from_hours(24)));
        let decisions = life.and_then(|life| Some(DecisionCache { kept: Cache::new(capacity, Kept::size)?, life }));
        Self { plans: Cache::new(capacity, Plan::weight), decisions }
    }

    /// Starts asking about a principal. The answers are those of [`Snapshot::session`].
    pub fn session<'a>(&'a self, snapshot: &'a Snapshot, principal: &'a Principal, now: Timestamp) -> Session<'a> {
        let Some(plans) = &self.plans else { return snapshot.session(principal, now) };
        let key = (snapshot.generation, PlanInputs::of(principal));
        let plan = plans.get(&key).unwrap_or_else(|| {
            let plan = Arc::new(Plan::new(snapshot, key.1));
            plans.insert(&key, plan.clone());
            plan
        });
        Session { snapshot, principal, now, plan, decisions: self.decisions.as_ref(), steps: 0.into() }
    }

    /// Empties the caches, and says how many plans and decisions they held.
    pub fn clear(&self) -> (u64, u64) {
        (self.plans.as_ref().map_or(0, Cache::empty), self.decisions.as_ref().map_or(0, |cache| cache.kept.empty()))
    }

    /// Each cache that is on.
    pub fn usage(&self) -> Vec<CacheUse> {
        let plans = self.plans.iter().map(|cache| cache.usage("plans"));
        plans.chain(self.decisions.iter().map(|cache| cache.kept.usage("decisions"))).collect()
    }
}

pub(crate) struct DecisionCache {
    kept: Cache<Kept>,
    life: Duration,
}

/// An answer, and the stretch of time in which no validity or authentication boundary changes it.
struct Kept {
    answer: Answer,
    from: Timestamp,
    until: Timestamp,
}

impl DecisionCache {
    pub(crate) fn answer(
        &self,
        session: &Session<'_>,
        question: Question<'_>,
        decide: impl FnOnce() -> (Answer, Timestamp),
    ) -> Answer {
        let Session { snapshot, principal, now, .. } = *session;
        // A JSON number hashes as its bits, whether it is whole or not, so numbers are told apart by their text.
        let fields = serde_json::to_vec(&(&principal.attributes, &question.resource.fields, question.context)).ok();
        let key = (snapshot.generation, fields, principal, question);
        if let Some(kept) = self.kept.get(&key).filter(|kept| (kept.from..=kept.until).contains(&now)) {
            return kept.answer.clone();
        }
        let (answer, until) = decide();
        let until = until.min(now.checked_add(self.life).unwrap_or(now));
        if until > now {
            self.kept.insert(&key, Arc::new(Kept { answer: answer.clone(), from: now, until }));
        }
        answer
    }
}

impl Kept {
    /// Hashing visits every string and number, and each is taken to need as much again around it.
    fn size(&self) -> usize {
        let filters = self.answer.filters.iter().map(|(_, filter)| with_bytes(&filter.expression, <[u8]>::len));
        size_of::<Self>() + 2 * filters.sum::<usize>()
    }
}
