//! Policies in Redis. `docs/redis.md` describes the layout.

mod address;
pub mod audit;
mod commands;
mod draft;
mod error;
mod follow;
mod history;
mod keys;
mod link;
mod mirror;
mod primary;
mod read;
mod record;
mod write;

use std::{sync::Arc, time::Duration};

use address::{Address, Topology};
use deadpool_redis::redis::RedisResult;
pub use draft::{Draft, Edit, Removal};
pub use error::{Attempts, Error};
use keys::Keys;
use link::Link;
pub use mirror::{Mirror, Stored};
use primary::Primary;
pub use read::Base;
pub use record::decode_record;
pub use write::{Applied, Change, Commit};

/// How long Redis may take over an ordinary command before the connection counts as stalled.
const PATIENCE: Duration = Duration::from_secs(3);
/// One script can only change keys that share a slot.
const CLUSTER_PREFIX: &str = "{pdp}:";

/// How to use a Redis, besides what its URL says.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// What every key starts with. On a cluster it must hold a hash tag, and is `{pdp}:` if it is empty.
    pub prefix: String,
    /// In place of the URL's password.
    pub password: Option<String>,
    /// The certificate authorities to trust in place of the system's, in PEM.
    pub authority: Option<Vec<u8>>,
    /// A client certificate and its key, in PEM.
    pub identity: Option<(Vec<u8>, Vec<u8>)>,
    /// How many of Redis's replicas must acknowledge a write, and within what time.
    pub acknowledgements: Option<(u32, Duration)>,
}

/// One set of policies in one Redis deployment.
#[derive(Clone)]
pub struct Store {
    primary: Arc<Primary>,
    keys: Keys,
    acknowledgements: Option<(u32, Duration)>,
}

impl Store {
    /// A store whose keys all start with `prefix`. It connects when it is first used.
    pub fn new(url: &str, prefix: &str) -> Result<Self, Error> {
        Self::open(url, &Options { prefix: prefix.to_owned(), ..Options::default() })
    }

    /// The same, with every option. The URL may also start with `redis+sentinel://` or `redis+cluster://`.
    pub fn open(url: &str, options: &Options) -> Result<Self, Error> {
        let address = Address::parse(url)?;
        let tag = options.prefix.split_once('{').and_then(|(_, rest)| rest.split_once('}')).map(|(tag, _)| tag);
        let prefix = match address.topology {
            Topology::Cluster if options.prefix.is_empty() => CLUSTER_PREFIX,
            Topology::Cluster if tag.is_none_or(str::is_empty) => {
                let problem = format!("on a cluster, the key prefix needs a hash tag, as in {CLUSTER_PREFIX}");
                return Err(Error::Settings(problem));
            }
            _ => &options.prefix,
        };
        let primary = Arc::new(Primary::new(address, options)?);
        Ok(Self { primary, keys: Keys::new(prefix), acknowledgements: options.acknowledgements })
    }

    async fn connection(&self) -> Result<Link, Error> {
        Link::to(self.primary.clone(), &self.keys.head()).await
    }
}

async fn within<T>(limit: Duration, command: impl Future<Output = RedisResult<T>>) -> Result<T, Error> {
    Ok(tokio::time::timeout(limit, command).await.map_err(|_| Error::Stalled(limit))??)
}
