//! The name of one state of one store.

use std::{fmt, str::FromStr};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

/// A point in a store's history. It prints as `STORE.COUNTER.MARK`, which callers treat as opaque.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Revision {
    /// Drawn at the first write, so that an emptied and refilled store is not taken for the old one.
    store: u64,
    counter: u64,
    /// Drawn at each write, so that a store that was rolled back and written again never repeats a revision.
    mark: u32,
}

/// Text that no server gave as a revision.
#[derive(Debug, thiserror::Error)]
#[error("is not a revision; pass one that `pdp apply` or a response gave")]
pub struct InvalidRevision;

impl Revision {
    /// For files that are read once, and have no history.
    pub const UNVERSIONED: Self = Self { store: 0, counter: 0, mark: 0 };

    /// The revision that follows `parent` or, without one, the first of a new store.
    pub fn after(parent: Option<Self>) -> Self {
        let (store, counter) = parent.map_or((fastrand::u64(1..), 0), |parent| (parent.store, parent.counter));
        Self { store, counter: counter.saturating_add(1), mark: fastrand::u32(..) }
    }

    /// Whether this is `other`, or a later revision of the same store.
    pub fn has_reached(self, other: Self) -> bool {
        self == other || (self.store == other.store && self.counter > other.counter)
    }

    /// Whether the two belong to one store, if not to one history of it.
    pub(crate) fn shares_store_with(self, other: Self) -> bool {
        self.store == other.store
    }

    /// How many revisions the store has had, this one included.
    pub fn counter(self) -> u64 {
        self.counter
    }
}

impl fmt::Display for Revision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:x}.{}.{:x}", self.store, self.counter, self.mark)
    }
}

impl FromStr for Revision {
    type Err = InvalidRevision;

    fn from_str(text: &str) -> Result<Self, InvalidRevision> {
        let parse = || {
            let (store, rest) = text.split_once('.')?;
            let (counter, mark) = rest.split_once('.')?;
            let (store, mark) = (u64::from_str_radix(store, 16).ok()?, u32::from_str_radix(mark, 16).ok()?);
            Some(Self { store, counter: counter.parse().ok()?, mark })
        };
        parse().ok_or(InvalidRevision)
    }
}

impl From<Revision> for String {
    fn from(revision: Revision) -> Self {
        revision.to_string()
    }
}

impl TryFrom<String> for Revision {
    type Error = InvalidRevision;

    fn try_from(text: String) -> Result<Self, InvalidRevision> {
        text.parse()
    }
}

/// A revision, and when it was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp {
    /// The revision.
    pub revision: Revision,
    /// The time in its audit event.
    pub time: Timestamp,
}

impl Stamp {
    /// In one store the counter tells. Only between stores, or two histories of one, are clocks relied on.
    pub fn is_later_than(self, other: Self) -> bool {
        let (own, theirs) = (self.revision, other.revision);
        if own.store == theirs.store && own.counter != theirs.counter {
            own.counter > theirs.counter
        } else {
            self.time > other.time
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_same_history_reaches_a_revision() {
        let revision = |text: &str| text.parse::<Revision>().unwrap();
        let wanted = revision("a.5.1");
        assert!(wanted.has_reached(wanted));
        assert!(revision("a.6.7").has_reached(wanted));
        for other in ["a.4.7", "a.5.2", "b.9.1"] {
            assert!(!revision(other).has_reached(wanted), "{other}");
        }
    }

    #[test]
    fn a_revision_reads_back() {
        let second = Revision::after(Some(Revision::after(None)));
        assert_eq!(second.to_string().parse::<Revision>().unwrap(), second);
        assert!("5".parse::<Revision>().is_err());
    }
}
