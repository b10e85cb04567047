//! A server's small writes, committed together.
//!
//! Each call takes the lock, and adds its revision to the batch. It then lines up for the lock again, behind those who came
//! meanwhile, and the first to get it back writes the batch. So a lone call waits for nobody.

use std::sync::{Arc, OnceLock};

use pdp_store::redis::{self, Attempts, Batch};
use tokio::time::Instant;
use tonic::Status;

use super::{
    Admin, Error,
    write::{Sink, Write, Written},
};

#[derive(Default)]
pub(super) struct Queue {
    pending: Option<(Batch, Arc<OnceLock<Outcome>>)>,
    /// While batches keep failing.
    attempts: Option<Attempts>,
    /// When the store last could not be read. Those who were waiting then would each wait as long, one after the other.
    failed_at: Option<Instant>,
}

/// What became of a batch.
enum Outcome {
    Written,
    /// Nothing was written, and it is worth another try.
    Again,
    /// Nothing was written, and one of the calls may be the cause.
    Split,
    Failed(Status),
}

impl Admin {
    /// `None` if the call is to be made by itself. Even a refusal waits for the batch, since it may rest on what is in it.
    pub(super) async fn write_together(&self, write: &mut Write<'_>) -> Option<Result<Written, Error>> {
        let arrived = Instant::now();
        loop {
            let mut queue = self.queue.lock().await;
            if queue.failed_at > Some(arrived) {
                return None;
            }
            if queue.pending.is_none() {
                match self.base(write.caller).await {
                    Ok(base) => queue.pending = Some((self.store.batch(base), Arc::default())),
                    Err(error) => {
                        queue.failed_at = Some(Instant::now());
                        return Some(Err(error));
                    }
                }
            }
            let (batch, outcome) = queue.pending.as_mut()?;
            let (base, outcome) = (batch.base().clone(), outcome.clone());
            let answer = self.try_write(write, &base, Sink::Batch(batch)).await;
            drop((base, queue));

            let mut queue = self.queue.lock().await;
            if outcome.get().is_none() {
                self.flush(&mut queue).await;
            }
            match outcome.get() {
                Some(Outcome::Written) => return Some(answer),
                Some(Outcome::Again) => {}
                Some(Outcome::Split) => return None,
                Some(Outcome::Failed(status)) => return Some(Err(status.clone().into())),
                None => return Some(Err(Status::unknown("the write was cut short, and may be in force").into())),
            }
        }
    }

    async fn flush(&self, queue: &mut Queue) {
        let Some((batch, outcome)) = queue.pending.take() else { return };
        let (revision, mut attempts) = (batch.base().revision(), queue.attempts.take().unwrap_or_default());
        let ended = match self.store.flush(batch, attempts.has_turn()).await {
            Ok(()) => {
                self.reach(revision).await;
                Outcome::Written
            }
            Err(error) if attempts.write_again(&self.store, &error).await => {
                queue.attempts = Some(attempts);
                Outcome::Again
            }
            Err(error @ (redis::Error::Unconfirmed(_) | redis::Error::Unacknowledged { .. })) => {
                Outcome::Failed(Error::Store(error).into())
            }
            Err(_) => Outcome::Split,
        };
        outcome.get_or_init(|| ended);
    }
}
