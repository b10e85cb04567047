//! Trying again, after a failover or another writer.

use std::time::Duration;

use deadpool_redis::redis;
use tokio::time::Instant;

use super::{Error, PATIENCE, Store, within};

/// The longest that one writer holds the others up.
const MAX_TURN: Duration = Duration::from_secs(15);

/// Paces the tries of one operation.
#[derive(Debug)]
pub struct Attempts {
    made: u32,
    started: Instant,
    /// When the latest try began.
    latest: Instant,
    has_turn: bool,
}

impl Default for Attempts {
    fn default() -> Self {
        let now = Instant::now();
        Self { made: 0, started: now, latest: now, has_turn: false }
    }
}

impl Attempts {
    const AGAINST_WRITERS: u32 = 200;
    const THROUGH_FAILOVER: Duration = Duration::from_secs(15);

    /// Pauses and returns true if the operation should start over.
    pub async fn again(&mut self, error: &Error) -> bool {
        self.made += 1;
        let pause = match error {
            Error::Contended if self.made < Self::AGAINST_WRITERS => fastrand::u32(..=10 * self.made.min(20)),
            _ if error.is_passing() && self.started.elapsed() < Self::THROUGH_FAILOVER => 200,
            _ => return false,
        };
        tokio::time::sleep(Duration::from_millis(pause.into())).await;
        true
    }

    /// The same for a write. A slow one would never get in among quick ones, so after two tries it has the others wait.
    pub async fn write_again(&mut self, store: &Store, error: &Error) -> bool {
        let needed = (self.latest.elapsed() * 3 + Duration::from_millis(100)).min(MAX_TURN);
        let is_worth_it = self.again(error).await;
        let wants_turn = is_worth_it && self.made > 1 && matches!(error, Error::Contended);
        self.has_turn = wants_turn && store.take_turn(needed).await.is_ok();
        self.latest = Instant::now();
        is_worth_it
    }

    /// Whether other writers are waiting for the next try, which its [`Commit`](super::Commit) must then say.
    pub fn has_turn(&self) -> bool {
        self.has_turn
    }
}

impl Store {
    /// The turn only saves work. What keeps writes apart is the revision that each expects.
    async fn take_turn(&self, needed: Duration) -> Result<(), Error> {
        let (mut redis, started, mut take) = (self.connection().await?, Instant::now(), redis::cmd("SET"));
        take.arg(self.keys.turn()).arg("taken").arg("NX").arg("PX").arg(needed.as_millis().to_string());
        while within(PATIENCE, take.query_async::<Option<String>>(&mut redis)).await?.is_none() {
            // No turn lasts so long, so this key would never expire.
            if started.elapsed() > MAX_TURN * 2 {
                break;
            }
            tokio::time::sleep(Duration::from_millis(fastrand::u64(1..=10))).await;
        }
        Ok(())
    }
}
