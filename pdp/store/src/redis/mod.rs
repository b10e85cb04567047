//! Policies in Redis. `docs/redis.md` describes the layout.

mod commands;
mod follow;
mod keys;
mod read;
mod record;
mod write;

use std::time::Duration;

use deadpool_redis::{
    Connection, Manager, Pool, PoolError, Runtime,
    redis::{AsyncConnectionConfig, IntoConnectionInfo, RedisError, RedisResult},
};
use keys::Keys;
use pdp_engine::Diagnostics;
pub use read::Stored;
pub use write::{Applied, Change, Removal};

/// How long Redis may take over an ordinary command before the connection counts as stalled.
const PATIENCE: Duration = Duration::from_secs(3);

/// Why Redis could not be read or written. None of these holds the URL, which may hold a password.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The URL is not a Redis URL.
    #[error("the Redis URL is not valid ({0}); it looks like redis://HOST:6379/0")]
    Url(RedisError),
    /// No connection could be made.
    #[error("cannot connect to Redis at {address}: {cause}")]
    Connect {
        /// The host and port.
        address: String,
        /// What went wrong.
        cause: String,
    },
    /// A command failed.
    #[error("Redis failed: {0}")]
    Command(#[from] RedisError),
    /// A command got no answer.
    #[error("Redis did not answer within {0:?}")]
    Stalled(Duration),
    /// The connection was lost during a write.
    #[error("{0}; the change was applied either in full or not at all, and it is safe to apply it again")]
    Unconfirmed(Box<Error>),
    /// Nothing has been applied, or Redis has lost its data. This is not the same as a set with no documents.
    #[error("Redis holds no policies; run `pdp apply`")]
    Empty,
    /// A key holds something that this version cannot read.
    #[error("the key {key:?} {problem}")]
    Unreadable {
        /// The key.
        key: String,
        /// What is wrong with it.
        problem: String,
    },
    /// Other writers kept getting in first.
    #[error("the store kept changing; try again")]
    Contended,
    /// The set that would result has errors.
    #[error("{0}")]
    Invalid(Diagnostics),
}

/// One set of policies in one Redis.
#[derive(Clone)]
pub struct Store {
    pool: Pool,
    address: String,
    keys: Keys,
}

impl Store {
    /// A store whose keys all start with `prefix`. It connects when it is first used.
    pub fn new(url: &str, prefix: &str) -> Result<Self, Error> {
        let info = url.into_connection_info().map_err(Error::Url)?;
        let address = info.addr().to_string();
        // Commands get their own time limits, since a blocking read and a large write take longer than the rest.
        let config = AsyncConnectionConfig::new().set_connection_timeout(Some(PATIENCE)).set_response_timeout(None);
        let pool = Pool::builder(Manager::new_with_config(info, config).map_err(Error::Url)?)
            .runtime(Runtime::Tokio1)
            .create_timeout(Some(PATIENCE))
            .recycle_timeout(Some(PATIENCE))
            .build()
            .map_err(|cause| Error::Connect { address: address.clone(), cause: cause.to_string() })?;
        Ok(Self { pool, address, keys: Keys::new(prefix) })
    }

    /// The pool pings a connection before it hands it out, and replaces one that Redis has closed.
    async fn connection(&self) -> Result<Connection, Error> {
        self.pool.get().await.map_err(|error| {
            let cause = match error {
                PoolError::Backend(cause) => cause.to_string(),
                _ => format!("no answer within {PATIENCE:?}"),
            };
            Error::Connect { address: self.address.clone(), cause }
        })
    }
}

async fn within<T>(limit: Duration, command: impl Future<Output = RedisResult<T>>) -> Result<T, Error> {
    Ok(tokio::time::timeout(limit, command).await.map_err(|_| Error::Stalled(limit))??)
}
