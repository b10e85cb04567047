//! Keeps a cause that every request meets from flooding the log.

use std::{
    collections::HashMap,
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

const PAUSE: Duration = Duration::from_secs(10);
/// Further causes wait until one of these has been quiet for a pause.
const CAUSES: usize = 32;

/// For each cause, when it was last logged and how often it has been met since.
#[derive(Default)]
pub(crate) struct Throttle(Mutex<HashMap<String, (Instant, u64)>>);

impl Throttle {
    /// If the cause is to be logged now, how often it went unlogged before.
    pub(crate) fn admits(&self, cause: &str) -> Option<u64> {
        let (mut causes, now) = (self.0.lock().unwrap_or_else(PoisonError::into_inner), Instant::now());
        match causes.get_mut(cause) {
            Some((logged, unlogged)) if now - *logged < PAUSE => {
                *unlogged += 1;
                None
            }
            Some(known) => Some(std::mem::replace(known, (now, 0)).1),
            None => {
                causes.retain(|_, (logged, _)| now - *logged < PAUSE);
                (causes.len() < CAUSES).then(|| causes.insert(cause.to_owned(), (now, 0))).map(|_| 0)
            }
        }
    }
}
