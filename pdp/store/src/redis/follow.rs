//! Keeps a replica up to date with Redis. It only reads.

use std::{convert::Infallible, sync::Arc, time::Duration};

use deadpool_redis::redis::{
    AsyncCommands,
    streams::{StreamReadOptions, StreamReadReply},
};
use tokio::time::Instant;

use super::{Base, Error, PATIENCE, Store, link::Link, log::advanced, within};
use crate::{Loaded, Replica};

/// The longest that one blocking read waits, and so the longest between two confirmations.
const HEARTBEAT: Duration = Duration::from_secs(1);
const FIRST_RETRY: Duration = Duration::from_millis(50);

impl Store {
    /// Follows the store for ever, through any failure. Loading a large set takes CPU time, so give it a thread.
    pub async fn follow(&self, replica: &Replica) -> Infallible {
        let (mut pause, mut last_error) = (FIRST_RETRY, None);
        loop {
            let started = Instant::now();
            let in_step = || {
                pause = FIRST_RETRY;
                if last_error.take().is_some() {
                    tracing::info!("in step with Redis again");
                }
            };
            let Err(error) = self.beat(replica, in_step).await else { continue };
            replica.count_error();
            if matches!(error, Error::Unreadable { .. }) {
                // Finding that out took a read of the whole set, which is not to be repeated without rest.
                pause = pause.max(started.elapsed() * 3);
            }
            let error = error.to_string();
            if last_error.as_ref() != Some(&error) {
                let state = if replica.latest().is_some() {
                    "the last policies stay in force for now"
                } else {
                    "not serving yet"
                };
                tracing::warn!("{error}; {state}");
            }
            last_error = Some(error);
            tokio::time::sleep(pause.mul_f64(0.5 + fastrand::f64())).await;
            pause = (pause * 2).min(HEARTBEAT / 2);
        }
    }

    /// Reads the latest revision, at the cost of what a replica has yet to get.
    pub async fn base_beside(&self, replica: &Replica) -> Result<Base, Error> {
        let own = replica.loaded();
        Ok(self.read_from(&mut self.connection().await?, own.as_deref().map(Loaded::as_earlier)).await?.0)
    }

    /// Finds the primary, catches up with it, and waits for one change.
    async fn beat(&self, replica: &Replica, in_step: impl FnOnce()) -> Result<(), Error> {
        let asked = Instant::now();
        let mut redis = self.connection().await?;
        let followed = async {
            let own = self.catch_up(&mut redis, replica).await?;
            replica.confirm(asked);
            in_step();
            self.wait_for_change(&mut redis, replica, &own).await
        };
        let result = followed.await;
        if matches!(result, Err(Error::Stalled(_))) {
            redis.discard();
        }
        result
    }

    /// Brings the replica to the head. The log alone would not show that Redis was emptied or rolled back.
    async fn catch_up(&self, redis: &mut Link, replica: &Replica) -> Result<Arc<Loaded>, Error> {
        let own = replica.loaded();
        let (base, passed) = self.read_from(redis, own.as_deref().map(Loaded::as_earlier)).await?;
        if base.revision().is_none() {
            self.check_unused().await?;
        }
        let version = self.whole(&base)?;
        let next = Arc::new(match own.zip(passed) {
            Some((own, passed)) if passed.is_empty() => return Ok(own),
            Some((own, passed)) => own.advanced(version.snapshot, base.records, passed),
            None => {
                let known: Vec<String> = within(PATIENCE, redis.zrange(self.keys.revisions(), 0, -1)).await?;
                Loaded::new(version, base.records, known.iter().filter_map(|revision| revision.parse().ok()).collect())
            }
        });
        replica.swap(next.clone());
        Ok(next)
    }

    /// Blocks until the log has more, and applies it if it follows on. If not, catching up reloads.
    async fn wait_for_change(&self, redis: &mut Link, replica: &Replica, own: &Loaded) -> Result<(), Error> {
        let at = own.version();
        let limit = replica.max_staleness().map_or(HEARTBEAT, |limit| (limit / 4).clamp(FIRST_RETRY, HEARTBEAT));
        let options = StreamReadOptions::default().block(limit.as_millis().try_into().unwrap_or(1)).count(100);
        let (keys, after) = ([self.keys.log()], [at.revision.counter()]);
        let reply: Option<StreamReadReply> =
            within(limit + PATIENCE, redis.xread_options(&keys, &after, &options)).await?;
        let Some(log) = reply.and_then(|mut reply| reply.keys.pop()) else { return Ok(()) };
        match self.chain(redis, at.revision, &log.ids).await {
            Some(changes) if !changes.is_empty() => {
                let (snapshot, records, passed) = advanced(&at.snapshot, &own.records, changes);
                replica.swap(Arc::new(own.advanced(snapshot, records, passed)));
            }
            // A log that is ahead of the head would answer at once, every time.
            _ => tokio::time::sleep(FIRST_RETRY / 5).await,
        }
        Ok(())
    }
}
