//! Bounded caches of what is costly to derive.
//!
//! Every key holds all of its inputs. A decision is for one snapshot, and a plan is checked against the current one. So no entry
//! can be stale, and emptying a cache only ever frees memory.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use jiff::Timestamp;

use super::{Answer, Principal, Question, Session, plan_cache::PlanCache};
use crate::{
    cache::{Cache, CacheUse, with_bytes},
    evaluate::PlanInputs,
    snapshot::Snapshot,
};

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
    plans: Option<PlanCache>,
    decisions: Option<DecisionCache>,
}

impl Caches {
    /// Empty caches.
    pub fn new(CacheSettings { capacity, decision_ttl }: CacheSettings) -> Self {
        let life = decision_ttl.filter(|ttl| !ttl.is_zero()).map(|ttl| ttl.min(Duration::from_hours(24)));
        let (plans, answers) = (PlanCache::new(capacity), Cache::new(capacity, CachedAnswer::size));
        let decisions =
            life.filter(|_| plans.is_some()).map(|life| DecisionCache { answers, life, generation: 0.into() });
        Self { plans, decisions }
    }

    /// Starts asking about a principal. The answers are those of [`Snapshot::session`].
    pub fn session<'a>(&'a self, snapshot: &'a Snapshot, principal: &'a Principal, now: Timestamp) -> Session<'a> {
        let Some(plans) = &self.plans else { return snapshot.session(principal, now) };
        let plan = plans.plan(snapshot, PlanInputs::of(principal));
        Session {
            snapshot,
            principal,
            now,
            plan,
            decisions: self.decisions.as_ref(),
            steps: 0.into(),
            takes_usual_types: false,
            probe: None,
        }
    }

    /// Empties the caches, and says how many plans and decisions they held.
    pub fn clear(&self) -> (u64, u64) {
        (
            self.plans.as_ref().map_or(0, PlanCache::clear),
            self.decisions.as_ref().map_or(0, |cache| cache.answers.clear()),
        )
    }

    /// Each cache that is on.
    pub fn usage(&self) -> Vec<CacheUse> {
        let plans = self.plans.iter().map(PlanCache::usage);
        plans.chain(self.decisions.iter().map(|cache| cache.answers.usage("decisions"))).collect()
    }
}

pub(crate) struct DecisionCache {
    answers: Cache<CachedAnswer>,
    life: Duration,
    /// Of the latest snapshot that was asked about.
    generation: AtomicU64,
}

/// An answer, and the stretch of time in which no validity or authentication boundary changes it.
struct CachedAnswer {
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
        // The answers for earlier snapshots will not be asked for again, and would fill the cache.
        if self.generation.load(Relaxed) < snapshot.generation {
            self.generation.fetch_max(snapshot.generation, Relaxed);
            self.answers.invalidate();
        }
        // Hashing does not tell a whole number from a double with the same bits, nor 0.0 from -0.0. Their text does.
        let fields = serde_json::to_vec(&(&principal.attributes, &question.resource.fields, question.context)).ok();
        let key = (snapshot.generation, fields, principal, question);
        if let Some(kept) = self.answers.get(&key).filter(|kept| (kept.from..=kept.until).contains(&now)) {
            return kept.answer.clone();
        }
        let (answer, until) = decide();
        let until = until.min(now.checked_add(self.life).unwrap_or(now));
        if until > now {
            self.answers.insert(&key, Arc::new(CachedAnswer { answer: answer.clone(), from: now, until }));
        }
        answer
    }
}

impl CachedAnswer {
    /// Hashing visits every string and number, and each is taken to need as much again around it.
    fn size(&self) -> usize {
        let filters = self.answer.filters.iter().map(|(_, filter)| with_bytes(&filter.expression, <[u8]>::len));
        size_of::<Self>() + 2 * filters.sum::<usize>()
    }
}
