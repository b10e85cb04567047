//! The snapshot that a server answers from, and whether it may.

use std::{
    path::PathBuf,
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering},
    },
    time::Duration,
};

use arc_swap::ArcSwapOption;
use jiff::Timestamp;
use pdp_engine::Snapshot;
use tokio::{sync::watch, time::Instant};

use crate::{Loaded, Revision, Saved, StateFolder, records::Records, saved::Saver};

/// A snapshot and its revision.
#[derive(Clone, Debug)]
pub struct Version {
    /// The documents.
    pub snapshot: Snapshot,
    /// Their revision.
    pub revision: Revision,
    /// The revision as text, made once since every response carries it.
    pub name: String,
}

impl Version {
    /// Names a snapshot.
    pub fn new(snapshot: Snapshot, revision: Revision) -> Self {
        Self { snapshot, revision, name: revision.to_string() }
    }
}

/// Why there is no snapshot to answer from.
#[derive(Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Unavailable {
    /// The store has never been read.
    #[error("no policies are loaded yet")]
    NotLoaded,
    /// The store has been out of reach for too long.
    #[error("the policies are too old: the store has not confirmed them within {0:?}")]
    Stale(Duration),
    /// The caller asked for a revision that has not arrived.
    #[error("this server is at revision {at}, and did not reach {wanted} in time")]
    Behind {
        /// The revision it has.
        at: Revision,
        /// The revision asked for.
        wanted: Revision,
    },
    /// The history that this server has went another way.
    #[error("revision {0} is not in the history that this server has; a failover or a restore may have lost it")]
    Diverged(Revision),
}

/// The latest version that a store has delivered. Reading it takes no lock.
#[derive(Debug)]
pub struct Replica {
    published: ArcSwapOption<Loaded>,
    max_staleness: Option<Duration>,
    started: Instant,
    /// When the store last had this version, in microseconds since `started`. That of a saved one is before.
    confirmed: AtomicI64,
    /// A saved version is not answered from until the store has been tried, which may have a later one.
    is_waiting: AtomicBool,
    saver: Option<Mutex<Saver>>,
    errors: AtomicU64,
    is_held_back: AtomicBool,
    updates: watch::Sender<()>,
}

impl Replica {
    /// An empty replica. Without `max_staleness`, a version is good until the next.
    pub fn new(max_staleness: Option<Duration>) -> Self {
        let (published, updates) = (ArcSwapOption::empty(), watch::Sender::new(()));
        let (confirmed, is_waiting, saver, errors, is_held_back) = Default::default();
        Self {
            published,
            max_staleness,
            started: Instant::now(),
            confirmed,
            is_waiting,
            saver,
            errors,
            is_held_back,
            updates,
        }
    }

    /// A replica that starts from the set in a folder, and saves each version there before it answers from it.
    pub fn saved_in(folder: StateFolder, max_staleness: Duration) -> Self {
        let mut replica = Self::new(Some(max_staleness));
        match folder.read() {
            Ok(Some(Saved { loaded, confirmed })) => {
                tracing::info!(revision = loaded.version.name, %confirmed, "found saved policies");
                // If the clock has gone back, their age is not known.
                let age = Duration::try_from(confirmed.duration_until(Timestamp::now())).unwrap_or(max_staleness);
                (replica.confirmed, replica.is_waiting) = ((-micros(age)).into(), true.into());
                replica.published = ArcSwapOption::from_pointee(loaded);
            }
            Ok(None) => {}
            Err(cause) => {
                tracing::error!("the policies saved in {:?} are not used: {cause}", folder.path());
                replica.count_error();
            }
        }
        Self { saver: Some(Mutex::new(Saver::new(folder))), ..replica }
    }

    /// A replica that has this set, and follows nothing.
    pub fn holding(loaded: Loaded) -> Self {
        Self { published: ArcSwapOption::from_pointee(loaded), ..Self::new(None) }
    }

    /// The version to answer from.
    pub fn current(&self) -> Result<Arc<Version>, Unavailable> {
        self.fresh(|published| Ok(published.version.clone()))
    }

    fn fresh<T>(&self, read: impl FnOnce(&Loaded) -> Result<T, Unavailable>) -> Result<T, Unavailable> {
        // Read first: a confirmation must never vouch for the version before its own.
        let age = self.age();
        match (self.published.load().as_deref(), self.max_staleness) {
            (None, _) => Err(Unavailable::NotLoaded),
            _ if self.is_waiting.load(Ordering::Acquire) => Err(Unavailable::NotLoaded),
            (_, Some(limit)) if age > limit => Err(Unavailable::Stale(limit)),
            (Some(published), _) => read(published),
        }
    }

    /// How long ago the store last confirmed the version. It is zero where no confirmation is needed.
    pub fn age(&self) -> Duration {
        let age = micros(self.started.elapsed()).saturating_sub(self.confirmed.load(Ordering::Acquire));
        self.max_staleness.map_or(Duration::ZERO, |_| Duration::from_micros(age.try_into().unwrap_or(0)))
    }

    /// The same by the clock.
    pub fn confirmed_at(&self) -> Timestamp {
        Timestamp::now().checked_sub(self.age()).unwrap_or(Timestamp::MIN)
    }

    /// Whether it keeps its version because the store has lost it.
    pub fn is_held_back(&self) -> bool {
        self.is_held_back.load(Ordering::Relaxed)
    }

    pub(crate) fn hold_back(&self, is_held_back: bool) {
        self.is_held_back.store(is_held_back, Ordering::Relaxed);
    }

    /// How often following the store has failed.
    pub fn errors(&self) -> u64 {
        self.errors.load(Ordering::Relaxed)
    }

    /// The version to answer from, once it has reached `wanted`.
    pub async fn reach(&self, wanted: Revision, patience: Duration) -> Result<Arc<Version>, Unavailable> {
        let attempt = || {
            self.fresh(|Loaded { version, ancestors, .. }| match ancestors.get(&wanted.counter()) {
                _ if !version.revision.has_reached(wanted) => Err(Unavailable::Behind { at: version.revision, wanted }),
                Some(own) if *own != wanted => Err(Unavailable::Diverged(wanted)),
                _ => Ok(version.clone()),
            })
        };
        let mut updates = self.updates();
        let _timed_out = tokio::time::timeout(patience, updates.wait_for(|()| attempt().is_ok())).await.is_err();
        attempt()
    }

    /// Wakes at each new version and each confirmation.
    pub fn updates(&self) -> watch::Receiver<()> {
        self.updates.subscribe()
    }

    /// Swaps a version in. It counts as fresh only as far as it is confirmed.
    pub fn publish(&self, version: Version) {
        self.swap(Arc::new(Loaded::new(version, Records::new(), Vec::new())));
    }

    pub(crate) fn swap(&self, loaded: Arc<Loaded>) {
        let (revision, documents) = (loaded.version.name.clone(), loaded.version.snapshot.documents().len());
        self.keep(|saver| saver.save(&loaded, self.confirmed_at()));
        self.published.store(Some(loaded));
        self.updates.send_replace(());
        tracing::info!(revision, documents, "policies loaded");
    }

    fn keep(&self, save: impl FnOnce(&mut Saver) -> bool) {
        if self.saver.as_ref().is_some_and(|saver| !save(&mut saver.lock().unwrap_or_else(PoisonError::into_inner))) {
            self.count_error();
        }
    }

    /// Whether the store has confirmed a version since this process began.
    pub(crate) fn was_confirmed(&self) -> bool {
        self.confirmed.load(Ordering::Acquire) > 0
    }

    /// Keeps the version apart in the state folder, if there is one, and says where.
    pub(crate) fn set_aside(&self) -> Option<PathBuf> {
        let saver = self.saver.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner);
        saver.set_aside(&self.loaded()?, self.confirmed_at())
    }

    /// Notes that the store has been tried, whatever came of it.
    pub(crate) fn stop_waiting(&self) {
        self.is_waiting.store(false, Ordering::Release);
        self.updates.send_replace(());
    }

    pub(crate) fn count_error(&self) {
        self.errors.fetch_add(1, Ordering::Relaxed);
    }

    /// Notes that the store had nothing newer than the published version at this instant.
    pub(crate) fn confirm(&self, at: Instant) {
        self.confirmed.store(micros(at.saturating_duration_since(self.started)), Ordering::Release);
        self.hold_back(false);
        self.stop_waiting();
        self.keep(|saver| self.loaded().is_none_or(|loaded| saver.confirm(&loaded, self.confirmed_at())));
    }

    /// The published version, however old.
    pub fn latest(&self) -> Option<Arc<Version>> {
        self.published.load().as_ref().map(|published| published.version.clone())
    }

    /// The same, with its sources and its history.
    pub fn loaded(&self) -> Option<Arc<Loaded>> {
        self.published.load_full()
    }

    /// Whether a store confirms its version.
    pub fn is_following(&self) -> bool {
        self.max_staleness.is_some()
    }

    pub(crate) fn max_staleness(&self) -> Option<Duration> {
        self.max_staleness
    }
}

fn micros(duration: Duration) -> i64 {
    duration.as_micros().try_into().unwrap_or(i64::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    #[tokio::test(start_paused = true)]
    async fn a_version_goes_stale_until_it_is_confirmed() {
        let replica = Replica::new(Some(10 * SECOND));
        assert_eq!(replica.current().unwrap_err(), Unavailable::NotLoaded);
        replica.publish(Version::new(Snapshot::default(), Revision::after(None)));
        tokio::time::advance(10 * SECOND).await;
        assert!(replica.current().is_ok());
        tokio::time::advance(SECOND).await;
        assert_eq!(replica.current().unwrap_err(), Unavailable::Stale(10 * SECOND));
        replica.confirm(Instant::now());
        assert!(replica.current().is_ok());
    }

    #[tokio::test(start_paused = true)]
    async fn a_request_waits_for_its_revision_and_no_longer_than_it_may() {
        let (replica, first) = (Replica::new(None), Revision::after(None));
        let second = Revision::after(Some(first));
        replica.publish(Version::new(Snapshot::default(), first));
        assert_eq!(replica.reach(second, SECOND).await.unwrap_err(), Unavailable::Behind { at: first, wanted: second });

        let started = Instant::now();
        let (reached, ()) = tokio::join!(replica.reach(second, 10 * SECOND), async {
            tokio::time::sleep(SECOND).await;
            replica.publish(Version::new(Snapshot::default(), second));
        });
        assert_eq!((reached.unwrap().revision, started.elapsed()), (second, SECOND));
    }
}
