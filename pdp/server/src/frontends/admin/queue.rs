//! A server's small writes, committed together.
//!
//! Each call takes the lock, and adds its revision to the batch. It then lines up for the lock again, behind those who came
//! meanwhile, and the first to get it back writes the batch. So a lone call waits for nobody.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use pdp_store::{
    Revision,
    redis::{self, Attempts, Base, Batch},
};
use tokio::{
    sync::{Mutex, SetOnce},
    time::Instant,
};
use tonic::Status;

use super::{
    Admin, Error,
    write::{Sink, Write, Written},
};

/// So many calls are written without waiting for more. The next are then staged while these are answered.
const FULL_BATCH: usize = 16;
/// So long, a batch may start from the one before. It then starts from the server's own set again, to share its memory.
const CHAIN_PATIENCE: Duration = Duration::from_millis(250);

#[derive(Default)]
pub(super) struct Queue {
    state: Mutex<State>,
    /// How many calls wait to be staged.
    newcomers: AtomicUsize,
}

#[derive(Default)]
struct State {
    pending: Option<Pending>,
    /// While batches keep failing.
    attempts: Option<Attempts>,
    /// When the store last could not be read. Those who were waiting then would each wait as long, one after the other.
    failed_at: Option<Instant>,
}

struct Pending {
    batch: Batch,
    calls: usize,
    outcome: Arc<SetOnce<Outcome>>,
    /// When the store was last read. If it has changed since, the flush finds that out.
    read_at: Instant,
}

/// What became of a batch.
enum Outcome {
    Written(Option<Revision>),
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
            self.queue.newcomers.fetch_add(1, Relaxed);
            let mut state = self.queue.state.lock().await;
            self.queue.newcomers.fetch_sub(1, Relaxed);
            if state.failed_at > Some(arrived) {
                return None;
            }
            if state.pending.is_none() {
                match self.base(write.caller).await {
                    Ok(base) => state.pending = Some(self.pending(base, Instant::now())),
                    Err(error) => {
                        state.failed_at = Some(Instant::now());
                        return Some(Err(error));
                    }
                }
            }
            let Pending { batch, calls, outcome, .. } = state.pending.as_mut()?;
            let (base, outcome) = (batch.base().clone(), outcome.clone());
            let answer = self.try_write(write, &base, Sink::Batch(batch)).await;
            *calls += 1;
            if *calls >= FULL_BATCH {
                self.flush(&mut state).await;
            }
            drop((state, base));

            tokio::select! {
                biased;
                _ = outcome.wait() => {}
                mut state = self.queue.state.lock() => if outcome.get().is_none() {
                    self.flush(&mut state).await;
                }
            }
            match outcome.get() {
                Some(Outcome::Written(revision)) => {
                    self.reach(*revision).await;
                    return Some(answer);
                }
                Some(Outcome::Again) => {}
                Some(Outcome::Split) => return None,
                Some(Outcome::Failed(status)) => return Some(Err(status.clone().into())),
                None => return Some(Err(Status::unknown("the write was cut short, and may be in force").into())),
            }
        }
    }

    fn pending(&self, base: Base, read_at: Instant) -> Pending {
        Pending { batch: self.store.batch(base), calls: 0, outcome: Arc::default(), read_at }
    }

    async fn flush(&self, state: &mut State) {
        let Some(Pending { batch, outcome, read_at, .. }) = state.pending.take() else { return };
        let mut attempts = state.attempts.take().unwrap_or_default();
        let ended = match self.store.flush(batch, attempts.has_turn()).await {
            Ok(base) => {
                let revision = base.revision();
                if self.queue.newcomers.load(Relaxed) > 0 && read_at.elapsed() < CHAIN_PATIENCE {
                    state.pending = Some(self.pending(base, read_at));
                }
                Outcome::Written(revision)
            }
            Err(error) if attempts.write_again(&self.store, &error).await => {
                state.attempts = Some(attempts);
                Outcome::Again
            }
            Err(error @ (redis::Error::Unconfirmed(_) | redis::Error::Unacknowledged { .. })) => {
                Outcome::Failed(Error::Store(error).into())
            }
            Err(_) => Outcome::Split,
        };
        let _is_first = outcome.set(ended).is_ok();
    }
}
