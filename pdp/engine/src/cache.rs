//! A map of bounded size, whose keys are whole and so never collide.

use std::{
    cell::RefCell,
    hash::{Hash, Hasher},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use quick_cache::{OptionsBuilder, Weighter, sync::DefaultLifecycle};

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
        self.get_if(key, |_| true)
    }

    pub(crate) fn get_if(&self, key: &impl Hash, is_good: impl FnOnce(&V) -> bool) -> Option<Arc<V>> {
        with_bytes(key, |bytes| self.entries.get(bytes)).filter(|value| is_good(value)).or_else(|| {
            self.misses.fetch_add(1, Relaxed);
            None
        })
    }

    pub(crate) fn insert(&self, key: &impl Hash, value: Arc<V>) {
        self.entries.insert(with_bytes(key, |bytes| bytes.into()), value);
    }

    pub(crate) fn usage(&self, name: &'static str) -> CacheUse {
        let (entries, bytes) = (self.entries.len() as u64, self.entries.weight());
        CacheUse { name, entries, bytes, misses: self.misses.load(Relaxed) }
    }

    pub(crate) fn empty(&self) -> u64 {
        let held = self.entries.len() as u64;
        self.entries.clear();
        held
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
