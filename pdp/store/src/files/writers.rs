//! File system events: they wake the watcher, and tell it which files are still being written.

use std::{
    collections::{BTreeSet, HashMap},
    path::{Path, PathBuf},
    sync::mpsc,
    time::{Duration, Instant},
};

use notify::{
    Event, EventKind, RecommendedWatcher, RecursiveMode, Watcher,
    event::{AccessKind, AccessMode, ModifyKind},
};

/// A file that stays open and unwritten for this long counts as complete.
const WRITER_PATIENCE: Duration = Duration::from_secs(60);

pub(super) struct Writers {
    /// Without one, changes are still found by polling.
    watcher: Option<RecommendedWatcher>,
    events: mpsc::Receiver<Event>,
    /// Keeps `events` open when there is no watcher.
    _sender: mpsc::Sender<Event>,
    folders: BTreeSet<PathBuf>,
    /// The files written to and not yet closed, with the time of the last write.
    open: HashMap<PathBuf, Instant>,
}

impl Writers {
    pub(super) fn new() -> Self {
        let (sender, events) = mpsc::channel();
        let forward = sender.clone();
        let watcher = notify::recommended_watcher(move |event: notify::Result<Event>| {
            let is_read =
                |kind| matches!(kind, EventKind::Access(access) if access != AccessKind::Close(AccessMode::Write));
            if let Some(event) = event.ok().filter(|event| !is_read(event.kind)) {
                // The receiver goes only when the watcher does.
                let _ = forward.send(event);
            }
        });
        let watcher = watcher.inspect_err(|error| tracing::warn!(%error, "no file events; polling only")).ok();
        Self { watcher, events, _sender: sender, folders: BTreeSet::new(), open: HashMap::new() }
    }

    pub(super) fn watch(&mut self, folders: &BTreeSet<PathBuf>) {
        let Some(watcher) = &mut self.watcher else { return };
        for gone in self.folders.difference(folders) {
            // A deleted folder has lost its watch already.
            let _ = watcher.unwatch(gone);
        }
        // One that was deleted and made again has the same name and needs a new watch, so all are renewed.
        for folder in folders {
            if let Err(error) = watcher.watch(folder, RecursiveMode::NonRecursive) {
                tracing::warn!(%error, ?folder, "no file events; polling only");
            }
        }
        self.folders.clone_from(folders);
    }

    /// Returns once something has happened, or the time is up.
    pub(super) fn wait(&mut self, limit: Duration) {
        let first = self.events.recv_timeout(limit).ok();
        for event in first.into_iter().chain(self.events.try_iter()) {
            for path in event.paths {
                match event.kind {
                    // Only Linux reports the close that ends a write.
                    EventKind::Modify(ModifyKind::Data(_)) if cfg!(target_os = "linux") => {
                        self.open.insert(path, Instant::now())
                    }
                    EventKind::Modify(ModifyKind::Metadata(_)) => None,
                    _ => self.open.remove(&path),
                };
            }
        }
        self.open.retain(|_, written| written.elapsed() < WRITER_PATIENCE);
    }

    pub(super) fn is_writing(&self, path: &Path) -> bool {
        self.open.contains_key(path)
    }
}
