//! When a replica's set is saved, and what happens if it cannot be.

use std::{
    path::PathBuf,
    sync::Arc,
    time::{Duration, Instant},
};

use jiff::Timestamp;

use super::StateFolder;
use crate::Loaded;

/// How often a confirmation alone is saved.
const PAUSE: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(crate) struct Saver {
    folder: StateFolder,
    noted: Option<Instant>,
    is_failing: bool,
}

impl Saver {
    pub(crate) fn new(folder: StateFolder) -> Self {
        Self { folder, noted: None, is_failing: false }
    }

    /// Returns false if it failed. After a failure only [`confirm`](Self::confirm) tries again, since that rewrites the whole set.
    pub(crate) fn save(&mut self, loaded: &Arc<Loaded>, confirmed: Timestamp) -> bool {
        !self.is_failing && self.attempt(loaded, confirmed)
    }

    /// Returns false if it failed.
    pub(crate) fn confirm(&mut self, loaded: &Arc<Loaded>, confirmed: Timestamp) -> bool {
        if self.noted.is_some_and(|noted| noted.elapsed() < PAUSE) {
            return true;
        }
        let is_saved = self.attempt(loaded, confirmed);
        self.noted = Some(Instant::now());
        is_saved
    }

    /// It replaces the last set that was set aside.
    pub(crate) fn set_aside(&self, loaded: &Arc<Loaded>, confirmed: Timestamp) -> Option<PathBuf> {
        let path = self.folder.path().join(StateFolder::LOST);
        let saved = StateFolder::open(&path).and_then(|mut folder| folder.save(loaded, confirmed));
        saved.inspect_err(|cause| tracing::error!("cannot save the policies in {path:?}: {cause}")).ok().map(|()| path)
    }

    fn attempt(&mut self, loaded: &Arc<Loaded>, confirmed: Timestamp) -> bool {
        let saved = self.folder.save(loaded, confirmed);
        match (&saved, std::mem::replace(&mut self.is_failing, saved.is_err())) {
            (Err(cause), false) => tracing::error!("cannot save the policies in {:?}: {cause}", self.folder.path()),
            (Ok(()), true) => tracing::info!("the policies are saved again"),
            _ => {}
        }
        saved.is_ok()
    }
}
