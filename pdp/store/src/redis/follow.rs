//! Keeps a replica up to date with Redis. It writes only to repair a loss.

use std::{convert::Infallible, sync::Arc, time::Duration};

use deadpool_redis::redis::{
    AsyncCommands,
    streams::{StreamReadOptions, StreamReadReply},
};
use tokio::time::Instant;

use super::{Base, Error, Loss, OnLoss, PATIENCE, Store, link::Link, log::advanced, within};
use crate::{Loaded, Replica, Revision};

/// The longest that one blocking read waits, and so the longest between two confirmations.
const HEARTBEAT: Duration = Duration::from_secs(1);
const FIRST_RETRY: Duration = Duration::from_millis(50);

/// The store's own set, while the replica may not follow it there.
struct Aside {
    base: Base,
    loss: Loss,
    repairs: bool,
    /// Why it could not be repaired.
    failure: Option<String>,
}

impl Store {
    /// Follows the store for ever, through any failure. Loading a large set takes CPU time, so give it a thread.
    pub async fn follow(&self, replica: &Replica) -> Infallible {
        let (mut pause, mut last_error) = (FIRST_RETRY, None);
        let mut aside = None;
        loop {
            let started = Instant::now();
            let in_step = || {
                pause = FIRST_RETRY;
                if last_error.take().is_some() {
                    tracing::info!("in step with Redis again");
                }
            };
            let Err(error) = self.beat(replica, &mut aside, in_step).await else { continue };
            replica.count_error();
            replica.stop_waiting();
            let is_lost = matches!(error, Error::Lost { .. });
            if is_lost || matches!(error, Error::Unreadable { .. }) {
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
                if is_lost { tracing::error!("{error}; {state}") } else { tracing::warn!("{error}; {state}") }
            }
            last_error = Some(error);
            tokio::time::sleep(pause.mul_f64(0.5 + fastrand::f64())).await;
            pause = (pause * 2).min(HEARTBEAT / 2);
        }
    }

    /// Reads the latest revision, at the cost of what a replica has yet to get. It fails if the replica may not follow there.
    pub async fn base_beside(&self, replica: &Replica) -> Result<Base, Error> {
        match self.base_and_loss(replica).await? {
            (base, Some(loss)) if base.revision().is_some() && self.is_held_back_by(&loss) => {
                Err(loss.as_error(self.repairs(replica, &base, &loss)))
            }
            (base, _) => Ok(base),
        }
    }

    /// The latest revision, and what it lacks of a replica's.
    pub async fn base_and_loss(&self, replica: &Replica) -> Result<(Base, Option<Loss>), Error> {
        let own = replica.loaded();
        let (base, passed) =
            self.read_from(&mut self.connection().await?, own.as_deref().map(Loaded::as_earlier)).await?;
        let Some(own) = own.filter(|_| passed.is_none()) else { return Ok((base, None)) };
        if base.revision().is_some() {
            self.whole(&base)?;
        }
        let loss = self.loss(&own, &base, replica.confirmed_at()).await?;
        Ok((base, loss))
    }

    fn is_held_back_by(&self, loss: &Loss) -> bool {
        self.on_loss != OnLoss::Follow && !loss.regained.is_empty()
    }

    /// A set from before a restart may lack a later removal of what it grants, so such a server only takes away.
    fn repairs(&self, replica: &Replica, base: &Base, loss: &Loss) -> bool {
        self.on_loss == OnLoss::Repair && loss.is_ordinary && (replica.was_confirmed() || !loss.holds_grants(base))
    }

    /// Finds the primary, catches up with it, and waits for one change.
    async fn beat(&self, replica: &Replica, aside: &mut Option<Aside>, in_step: impl FnOnce()) -> Result<(), Error> {
        let asked = Instant::now();
        let mut redis = self.connection().await?;
        let followed = async {
            let own = self.catch_up(&mut redis, replica, aside).await?;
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
    async fn catch_up(
        &self,
        redis: &mut Link,
        replica: &Replica,
        aside: &mut Option<Aside>,
    ) -> Result<Arc<Loaded>, Error> {
        let own = replica.loaded();
        let earlier = aside.as_ref().map_or(own.as_deref().map(Loaded::as_earlier), |aside| aside.base.as_earlier());
        let (base, passed) = self.read_from(redis, earlier).await?;
        if base.revision().is_none() {
            replica.hold_back(own.is_some());
            self.check_unused().await?;
        }
        let version = self.whole(&base)?;
        let next = match (own, passed, aside.as_mut()) {
            (_, Some(passed), Some(aside)) if passed.is_empty() => return Err(self.stay_behind(aside).await),
            (Some(own), Some(passed), None) if passed.is_empty() => return Ok(own),
            (Some(own), Some(passed), None) => own.advanced(version.snapshot, base.records, passed),
            (None, ..) => Loaded::new(version, base.records, self.known_revisions(redis).await?),
            (Some(own), ..) => {
                match self.loss(&own, &base, replica.confirmed_at()).await? {
                    Some(loss) if self.is_held_back_by(&loss) => {
                        replica.hold_back(true);
                        let repairs = self.repairs(replica, &base, &loss);
                        return Err(self.stay_behind(aside.insert(Aside { base, loss, repairs, failure: None })).await);
                    }
                    Some(loss) => self.follow_past(replica, &base, &loss).await?,
                    None => {}
                }
                Loaded::new(version, base.records, self.known_revisions(redis).await?).replacing(&own)
            }
        };
        let next = Arc::new(next);
        *aside = None;
        replica.swap(next.clone());
        Ok(next)
    }

    async fn known_revisions(&self, redis: &mut Link) -> Result<Vec<Revision>, Error> {
        let known: Vec<String> = within(PATIENCE, redis.zrange(self.keys.revisions(), 0, -1)).await?;
        Ok(known.iter().filter_map(|revision| revision.parse().ok()).collect())
    }

    /// Repairs the loss if it may, and says why the replica cannot follow yet.
    async fn stay_behind(&self, Aside { base, loss, repairs, failure }: &mut Aside) -> Error {
        match if *repairs { self.write_back(base, loss).await } else { Ok(()) } {
            Ok(()) | Err(Error::Contended) => {}
            Err(error) if failure.replace(error.to_string()) != Some(error.to_string()) => {
                tracing::error!("cannot write back what Redis has lost: {error}");
            }
            Err(_) => {}
        }
        loss.as_error(*repairs)
    }

    /// For a loss that holds nobody back. It is repaired even if it comes to nothing, so that no server writes back a part of it.
    async fn follow_past(&self, replica: &Replica, base: &Base, loss: &Loss) -> Result<(), Error> {
        if self.repairs(replica, base, loss) {
            match self.write_back(base, loss).await {
                Err(Error::Contended) => return Err(Error::Contended),
                Err(error) => tracing::error!("cannot write back what Redis has lost: {error}"),
                Ok(()) => return Ok(()),
            }
        }
        let (revision, documents) = (loss.revision, loss.documents().count());
        let kept = (documents > 0).then(|| replica.set_aside()).flatten();
        let remedy = kept.map(|folder| format!("; `pdp recover --state-dir {}` writes it back", folder.display()));
        tracing::warn!(
            documents,
            "Redis has lost revision {revision}, and is followed without it{}",
            remedy.unwrap_or_default()
        );
        Ok(())
    }

    /// Blocks until the log has more, and applies it if it follows on. If not, catching up reloads.
    async fn wait_for_change(&self, redis: &mut Link, replica: &Replica, own: &Loaded) -> Result<(), Error> {
        let at = own.version();
        let limit = replica.max_staleness().map_or(HEARTBEAT, |limit| (limit / 4).clamp(FIRST_RETRY, HEARTBEAT));
        let options = StreamReadOptions::default().block(limit.as_millis().try_into().unwrap_or(1)).count(500);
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
