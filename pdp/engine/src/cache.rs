//! A map of bounded size, whose keys are whole and so never collide.

use std::{
    cell::RefCell,
    hash::{Hash, Hasher},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use moka::policy::EvictionPolicy;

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

/// What moka keeps beside each entry, in bytes.
const ENTRY_OVERHEAD: usize = 320;

/// Values by the bytes of their keys. It drops those that were used least recently.
pub(crate) struct Cache<V> {
    entries: moka::sync::Cache<Box<[u8]>, Arc<V>, foldhash::fast::RandomState>,
    misses: AtomicU64,
}

impl<V: Send + Sync + 'static> Cache<V> {
    /// `capacity` is in bytes, as is what `size` gives.
    pub(crate) fn new(capacity: u64, size: fn(&V) -> usize) -> Self {
        let entries = moka::sync::Cache::<Box<[u8]>, Arc<V>>::builder()
            .eviction_policy(EvictionPolicy::lru())
            .max_capacity(capacity)
            .weigher(move |key, value| (ENTRY_OVERHEAD + key.len() + size(value)).try_into().unwrap_or(u32::MAX));
        Self { entries: entries.build_with_hasher(Default::default()), misses: AtomicU64::new(0) }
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

    pub(crate) fn usage(&self, name: &'static str) -> CacheUse {
        self.entries.run_pending_tasks();
        let (entries, bytes) = (self.entries.entry_count(), self.entries.weighted_size());
        CacheUse { name, entries, bytes, misses: self.misses.load(Relaxed) }
    }

    /// The entries are gone at once. Their memory is freed in the course of later calls.
    pub(crate) fn invalidate(&self) {
        self.entries.invalidate_all();
    }

    /// Returns how many entries there were.
    pub(crate) fn clear(&self) -> u64 {
        let count = self.usage("").entries;
        self.invalidate();
        self.entries.run_pending_tasks();
        count
    }
}

/// All that hashing the value writes. `Hash` must write different bytes for unequal values of one type, and none that are
/// the start of another's. So unlike a hash, these cannot collide.
pub(crate) fn with_bytes<T>(value: &impl Hash, read: impl FnOnce(&[u8]) -> T) -> T {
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
