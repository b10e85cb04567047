//! A persistent, ordered look-up from numbers to documents, which keeps no text of its own.

use std::{
    cmp::Ordering,
    hash::{BuildHasher, Hash},
    ops::RangeInclusive,
    sync::{Arc, LazyLock},
};

use super::index::Change;

/// Two names may have one hash, so whoever finds a document by it checks that it is the one meant.
pub(crate) fn hash(value: impl Hash) -> u32 {
    static SEED: LazyLock<foldhash::quality::RandomState> = LazyLock::new(Default::default);
    SEED.hash_one(value) as u32
}

#[derive(Debug)]
pub(crate) struct Postings<T, K: Copy + Ord = u64>(imbl::OrdSet<Posting<T, K>>);

#[derive(Debug)]
struct Posting<T, K> {
    key: K,
    /// Which part of the document it is for.
    part: u32,
    /// Unset only in what is searched for.
    document: Option<Arc<T>>,
}

impl<T, K: Copy + Ord> Postings<T, K> {
    /// In the order of their keys, and else in none. It allocates only if there are any.
    pub(crate) fn find(&self, keys: RangeInclusive<K>) -> impl Iterator<Item = (&Arc<T>, usize)> {
        let (start, end) = (Posting { key: *keys.start(), part: 0, document: None }, *keys.end());
        let rest = self.0.get_next(&start).filter(|first| first.key <= end).map(|_| self.0.range(start..));
        let found = rest.into_iter().flatten().take_while(move |posting| posting.key <= end);
        found.filter_map(|posting| Some((posting.document.as_ref()?, posting.part as usize)))
    }

    pub(super) fn update(&mut self, key: K, (document, part): (&Arc<T>, usize), change: Change) {
        let posting = Posting { key, part: part as u32, document: Some(document.clone()) };
        match change {
            Change::Add => self.0.insert(posting),
            Change::Remove => self.0.remove(&posting),
        };
    }
}

impl<T, K: Copy + Ord> Ord for Posting<T, K> {
    fn cmp(&self, other: &Self) -> Ordering {
        let rest = |it: &Self| (it.document.as_ref().map(Arc::as_ptr), it.part);
        self.key.cmp(&other.key).then_with(|| rest(self).cmp(&rest(other)))
    }
}

impl<T, K: Copy + Ord> PartialOrd for Posting<T, K> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T, K: Copy + Ord> PartialEq for Posting<T, K> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<T, K: Copy + Ord> Eq for Posting<T, K> {}

impl<T, K: Copy + Ord> Clone for Posting<T, K> {
    fn clone(&self) -> Self {
        Self { document: self.document.clone(), ..*self }
    }
}

impl<T, K: Copy + Ord> Clone for Postings<T, K> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T, K: Copy + Ord> Default for Postings<T, K> {
    fn default() -> Self {
        Self(imbl::OrdSet::new())
    }
}
