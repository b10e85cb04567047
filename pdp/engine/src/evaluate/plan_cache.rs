//! Principals' plans, by all that they are made from.
//!
//! Every request reads this cache, so it alone is not moka. By `perf` under the load tester's Checks, finding the plan is 5.2% of
//! the server's CPU with quick_cache, and 9.7% with moka.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use quick_cache::{OptionsBuilder, Weighter, sync::Cache};

use super::{plan::Plan, plan_inputs::PlanInputs};
use crate::{
    cache::{CacheUse, with_bytes},
    snapshot::Snapshot,
};

/// What is kept beside each entry, in bytes.
const ENTRY_OVERHEAD: usize = 128;
/// An entry must fit in one, so there are not as many as a large machine has cores.
const SHARDS: usize = 16;

pub(super) struct PlanCache {
    /// A key is in one piece, which makes comparing it one read of memory.
    plans: Cache<Box<[u8]>, Arc<Plan>, BySize, foldhash::fast::RandomState>,
    misses: AtomicU64,
}

#[derive(Clone)]
struct BySize;

impl Weighter<Box<[u8]>, Arc<Plan>> for BySize {
    fn weight(&self, key: &Box<[u8]>, plan: &Arc<Plan>) -> u64 {
        (ENTRY_OVERHEAD + key.len() + plan.weight()) as u64
    }
}

impl PlanCache {
    /// `None` if so many bytes could hold nothing.
    pub(super) fn new(capacity: u64) -> Option<Self> {
        let items = usize::try_from(capacity / 1024).ok().filter(|items| *items > 0)?.min(1 << 20);
        let options =
            OptionsBuilder::new().shards(SHARDS).weight_capacity(capacity).estimated_items_capacity(items).build();
        let plans = Cache::with_options(options.ok()?, BySize, Default::default(), Default::default());
        Some(Self { plans, misses: AtomicU64::new(0) })
    }

    /// The cached plan, if it is still the one that this snapshot would give, and else a new one.
    pub(super) fn plan(&self, snapshot: &Snapshot, inputs: PlanInputs<'_>) -> Arc<Plan> {
        with_bytes(&inputs, |key| self.plans.get(key)).filter(|plan| plan.holds_for(snapshot)).unwrap_or_else(|| {
            self.misses.fetch_add(1, Relaxed);
            let plan = Arc::new(Plan::new(snapshot, inputs));
            self.plans.insert(with_bytes(&inputs, |key| key.into()), plan.clone());
            plan
        })
    }

    pub(super) fn usage(&self) -> CacheUse {
        let (entries, bytes) = (self.plans.len() as u64, self.plans.weight());
        CacheUse { name: "plans", entries, bytes, misses: self.misses.load(Relaxed) }
    }

    /// Returns how many plans there were.
    pub(super) fn clear(&self) -> u64 {
        let count = self.plans.len() as u64;
        self.plans.clear();
        count
    }
}
