//! Keeps a replica up to date with Redis. It only reads.

use std::{convert::Infallible, time::Duration};

use deadpool_redis::{
    Connection,
    redis::{
        AsyncCommands,
        streams::{StreamReadOptions, StreamReadReply},
    },
};
use pdp_engine::Snapshot;
use tokio::time::Instant;

use super::{Error, PATIENCE, Store, read::chain, record::Delta, within};
use crate::{Replica, Revision, Version};

/// The longest that one blocking read waits, and so the longest between two confirmations.
const HEARTBEAT: Duration = Duration::from_secs(1);
const FIRST_RETRY: Duration = Duration::from_millis(50);

impl Store {
    /// Follows the store for ever, through any failure. Loading a large set takes CPU time, so give it a thread.
    pub async fn follow(&self, replica: &Replica) -> Infallible {
        let (mut pause, mut last_error) = (FIRST_RETRY, None);
        loop {
            let in_step = || {
                pause = FIRST_RETRY;
                if last_error.take().is_some() {
                    tracing::info!("in step with Redis again");
                }
            };
            let Err(error) = self.follow_on_one_connection(replica, in_step).await;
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

    async fn follow_on_one_connection(
        &self,
        replica: &Replica,
        mut in_step: impl FnMut(),
    ) -> Result<Infallible, Error> {
        let mut redis = self.connection().await?;
        let heartbeat = replica.max_staleness().map_or(HEARTBEAT, |limit| (limit / 4).clamp(FIRST_RETRY, HEARTBEAT));
        let error = loop {
            let revision = match self.catch_up(&mut redis, replica).await {
                Ok(revision) => revision,
                Err(error) => break error,
            };
            in_step();
            if let Err(error) = self.wait_for_change(&mut redis, replica, revision, heartbeat).await {
                break error;
            }
        };
        if matches!(error, Error::Stalled(_)) {
            // Back in the pool, it would stall the next attempt as well.
            drop(Connection::take(redis));
        }
        Err(error)
    }

    /// Brings the replica to the head. The log alone would not show that Redis was emptied or rolled back.
    async fn catch_up(&self, redis: &mut Connection, replica: &Replica) -> Result<Revision, Error> {
        let asked = Instant::now();
        let head = self.head(redis).await?.ok_or(Error::Empty)?.revision;
        let reached = match replica.latest() {
            Some(version) if version.revision == head => head,
            Some(version) if let Some(deltas) = self.deltas(redis, version.revision, head).await? => {
                advance(replica, &version, deltas, head);
                head
            }
            _ => {
                let stored = self.contents(redis, false).await?.whole(self)?;
                let snapshot = Snapshot::new(stored.entries.into_iter().map(|entry| entry.document));
                replica.publish(Version::new(snapshot, stored.revision));
                stored.revision
            }
        };
        replica.confirm(asked);
        Ok(reached)
    }

    /// Blocks until the log has more, and applies it if it follows on. If not, catching up reloads.
    async fn wait_for_change(
        &self,
        redis: &mut Connection,
        replica: &Replica,
        at: Revision,
        limit: Duration,
    ) -> Result<(), Error> {
        let options = StreamReadOptions::default().block(limit.as_millis().try_into().unwrap_or(1)).count(100);
        let (keys, after) = ([self.keys.log()], [at.counter()]);
        let reply: Option<StreamReadReply> =
            within(limit + PATIENCE, redis.xread_options(&keys, &after, &options)).await?;
        let Some(log) = reply.and_then(|mut reply| reply.keys.pop()) else { return Ok(()) };
        match replica.latest().zip(chain(at, &log.ids)) {
            Some((version, (reached, deltas))) => advance(replica, &version, deltas, reached),
            // A log that is ahead of the head would answer at once, every time.
            None => tokio::time::sleep(FIRST_RETRY / 5).await,
        }
        Ok(())
    }
}

fn advance(replica: &Replica, from: &Version, deltas: Vec<Delta>, to: Revision) {
    let apply = |snapshot: Snapshot, delta: Delta| snapshot.changed(&delta.removed, delta.written);
    replica.publish(Version::new(deltas.into_iter().fold(from.snapshot.clone(), apply), to));
}
