//! Bounded caches of what is costly to derive.
//!
//! Every key holds all of its inputs and the snapshot's generation. So no entry can be stale, and emptying a cache
//! only ever frees memory.

use std::{
    hash::{Hash, Hasher},
    sync::Arc,
    time::Duration,
};

use jiff::Timestamp;
use moka::Equivalent;
use pdp_filter::{Fields, Resource};

use crate::{
    Answer, Principal, Question, Session, Snapshot,
    evaluate::{Plan, PlanInputs},
};

type Cache<K, V> = moka::sync::Cache<K, V, foldhash::fast::RandomState>;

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
    plans: Option<Cache<PlanKey, Arc<Plan>>>,
    decisions: Option<DecisionCache>,
}

impl Caches {
    /// Empty caches.
    pub fn new(CacheSettings { capacity, decision_ttl }: CacheSettings) -> Self {
        let plans = (capacity > 0).then(|| {
            let weigh = |key: &PlanKey, plan: &Arc<Plan>| weight(principal_size(&key.principal) + plan.weight());
            moka::sync::Cache::builder().max_capacity(capacity).weigher(weigh).build_with_hasher(Default::default())
        });
        let decisions = decision_ttl.filter(|ttl| capacity > 0 && !ttl.is_zero()).map(|ttl| {
            let weigh = |key: &DecisionKey, kept: &Arc<Kept>| weight(key.size() + kept.size());
            let builder =
                moka::sync::Cache::builder().max_capacity(capacity).time_to_live(ttl.min(Duration::from_hours(24)));
            DecisionCache(builder.weigher(weigh).build_with_hasher(Default::default()))
        });
        Self { plans, decisions }
    }

    /// Starts asking about a principal. The answers are those of [`Snapshot::session`].
    pub fn session<'a>(&'a self, snapshot: &'a Snapshot, principal: &'a Principal, now: Timestamp) -> Session<'a> {
        let Some(plans) = &self.plans else { return snapshot.session(principal, now) };
        let wanted = PlanLookup(snapshot.generation, PlanInputs::of(principal));
        let plan = plans.get(&wanted).unwrap_or_else(|| {
            let plan = Arc::new(Plan::new(snapshot, wanted.1));
            let principal = Principal { attributes: Fields::new(), ..principal.clone() };
            plans.insert(PlanKey { generation: snapshot.generation, principal }, plan.clone());
            plan
        });
        Session { snapshot, principal, now, plan, decisions: self.decisions.as_ref() }
    }

    /// Empties the caches, and says how many plans and decisions they held.
    pub fn clear(&self) -> (u64, u64) {
        (self.plans.as_ref().map_or(0, empty), self.decisions.as_ref().map_or(0, |cache| empty(&cache.0)))
    }
}

fn empty<K: Hash + Eq + Send + Sync + 'static, V: Clone + Send + Sync + 'static>(cache: &Cache<K, V>) -> u64 {
    cache.run_pending_tasks();
    let held = cache.iter().count() as u64;
    cache.invalidate_all();
    cache.run_pending_tasks();
    held
}

struct PlanKey {
    generation: u64,
    principal: Principal,
}

#[derive(PartialEq, Hash)]
struct PlanLookup<'a>(u64, PlanInputs<'a>);

impl PlanKey {
    fn lookup(&self) -> PlanLookup<'_> {
        PlanLookup(self.generation, PlanInputs::of(&self.principal))
    }
}

pub(crate) struct DecisionCache(Cache<DecisionKey, Arc<Kept>>);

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
        let kept = self.0.get(&DecisionLookup(snapshot.generation, principal, question));
        if let Some(kept) = kept.filter(|kept| (kept.from..=kept.until).contains(&now)) {
            return kept.answer.clone();
        }
        let (answer, until) = decide();
        if until > now {
            let key = DecisionKey {
                generation: snapshot.generation,
                principal: principal.clone(),
                action: question.action.to_owned(),
                resource: question.resource.clone(),
                context: question.context.clone(),
            };
            self.0.insert(key, Arc::new(Kept { answer: answer.clone(), from: now, until }));
        }
        answer
    }
}

struct DecisionKey {
    generation: u64,
    principal: Principal,
    action: String,
    resource: Resource,
    context: Fields,
}

#[derive(PartialEq, Hash)]
struct DecisionLookup<'a>(u64, &'a Principal, Question<'a>);

impl DecisionKey {
    fn lookup(&self) -> DecisionLookup<'_> {
        let Self { generation, principal, action, resource, context } = self;
        DecisionLookup(*generation, principal, Question { action, resource, context })
    }

    fn size(&self) -> usize {
        size_of::<Self>() + hashed_size(&self.lookup())
    }
}

impl Kept {
    fn size(&self) -> usize {
        size_of::<Self>() + self.answer.filters.iter().map(|(_, filter)| hashed_size(&filter.expression)).sum::<usize>()
    }
}

/// A key is compared and hashed as its borrowed form, so that a look-up copies nothing.
macro_rules! keyed_by_lookup {
    ($key:ty, $lookup:ident) => {
        impl Hash for $key {
            fn hash<H: Hasher>(&self, state: &mut H) {
                self.lookup().hash(state);
            }
        }

        impl PartialEq for $key {
            fn eq(&self, other: &Self) -> bool {
                self.lookup() == other.lookup()
            }
        }

        impl Eq for $key {}

        impl Equivalent<$key> for $lookup<'_> {
            fn equivalent(&self, key: &$key) -> bool {
                *self == key.lookup()
            }
        }
    };
}

keyed_by_lookup!(PlanKey, PlanLookup);
keyed_by_lookup!(DecisionKey, DecisionLookup);

fn principal_size(principal: &Principal) -> usize {
    size_of::<Principal>() + hashed_size(principal)
}

/// Roughly the heap that a value holds: hashing visits every string and number in it.
fn hashed_size(value: &impl Hash) -> usize {
    struct Counter(usize);
    impl Hasher for Counter {
        fn write(&mut self, bytes: &[u8]) {
            self.0 += bytes.len() + 16;
        }

        fn finish(&self) -> u64 {
            self.0 as u64
        }
    }
    let mut counter = Counter(0);
    value.hash(&mut counter);
    counter.0
}

fn weight(bytes: usize) -> u32 {
    bytes.try_into().unwrap_or(u32::MAX)
}
