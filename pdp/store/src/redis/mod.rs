//! Policies in Redis. `docs/redis.md` describes the layout.

mod address;
mod attempts;
pub mod audit;
mod batch;
mod commands;
mod draft;
mod error;
mod follow;
mod foreign;
mod history;
mod index;
mod keys;
mod link;
mod log;
mod loss;
mod mirror;
mod parts;
mod primary;
mod read;
mod record;
mod restate;
mod scan;
mod write;

use std::{sync::Arc, time::Duration};

use address::{Address, Topology};
use arc_swap::ArcSwap;
pub use attempts::Attempts;
pub use batch::Batch;
use deadpool_redis::redis::RedisResult;
pub use draft::{Draft, Edit, Removal};
pub use error::Error;
pub use history::Undo;
use keys::Keys;
use link::Link;
pub use loss::{Loss, OnLoss};
pub use mirror::{Mirror, Stored};
pub use parts::{InParts, Progress};
use primary::Primary;
pub use read::Base;
pub(crate) use read::Earlier;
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
    /// What a follower does when the store has lost a revision that took access away.
    pub on_loss: OnLoss,
}

/// One set of policies in one Redis deployment.
#[derive(Clone)]
pub struct Store {
    address: Arc<Address>,
    primaries: Arc<ArcSwap<Primaries>>,
    keys: Keys,
    on_loss: OnLoss,
    acknowledgements: Option<(u32, Duration)>,
}

/// How to reach it.
struct Primaries {
    /// With the latest credentials.
    latest: Arc<Primary>,
    /// Until those have worked, with the last that did.
    previous: Option<Arc<Primary>>,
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
        let primaries = Arc::new(ArcSwap::from_pointee(Primaries {
            latest: Arc::new(Primary::new(address.clone(), options)?),
            previous: None,
        }));
        Ok(Self {
            address: Arc::new(address),
            primaries,
            keys: Keys::new(prefix),
            on_loss: options.on_loss,
            acknowledgements: options.acknowledgements,
        })
    }

    /// Takes the password and the certificates of these options from now on, in every clone. Until Redis accepts them, the
    /// previous ones still serve.
    pub fn renew(&self, options: &Options) -> Result<(), Error> {
        let next = Arc::new(Primary::new(Address::clone(&self.address), options)?);
        self.primaries.rcu(|primaries| Primaries {
            latest: next.clone(),
            previous: Some(primaries.previous.as_ref().unwrap_or(&primaries.latest).clone()),
        });
        Ok(())
    }

    async fn connection(&self) -> Result<Link, Error> {
        let (primaries, head) = (self.primaries.load_full(), self.keys.head());
        let (latest, previous) = (primaries.latest.clone(), primaries.previous.clone());
        match (Link::to(latest.clone(), &head).await, previous) {
            (Err(error), Some(previous)) => Link::to(previous, &head).await.map_err(|_| error),
            (Ok(link), Some(_)) => {
                self.primaries.compare_and_swap(&primaries, Arc::new(Primaries { latest, previous: None }));
                Ok(link)
            }
            (result, None) => result,
        }
    }
}

async fn within<T>(limit: Duration, command: impl Future<Output = RedisResult<T>>) -> Result<T, Error> {
    Ok(tokio::time::timeout(limit, command).await.map_err(|_| Error::Stalled(limit))??)
}
