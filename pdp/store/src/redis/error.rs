//! What can go wrong with Redis.

use std::time::Duration;

use deadpool_redis::redis::{ErrorKind, RedisError, ServerErrorKind};
use pdp_engine::Diagnostics;

use crate::Revision;

/// Why Redis could not be read or written. None of these holds the URL, which may hold a password.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The URL is not a Redis URL.
    #[error("the Redis URL is not valid ({0}); it looks like redis://HOST:6379/0")]
    Url(RedisError),
    /// The URL, the prefix and the certificates do not fit together.
    #[error("{0}")]
    Settings(String),
    /// No connection could be made.
    #[error("cannot connect to Redis at {address}: {cause}")]
    Connect {
        /// The host and port.
        address: String,
        /// What went wrong.
        cause: String,
    },
    /// The sentinels or the cluster answer, but the primary that they name does not.
    #[error("Redis has no primary just now: {0}")]
    FailingOver(String),
    /// Those that answer may be the ones that were cut off, and name a primary that has been replaced.
    #[error("only {answered} of {of} sentinels answer, too few to tell which server is the primary; {last}")]
    NoMajority {
        /// How many answered.
        answered: usize,
        /// How many the URL lists.
        of: usize,
        /// What went wrong with one of the others.
        last: Box<Error>,
    },
    /// A command failed.
    #[error("Redis failed: {0}{hint}", hint = hint(.0))]
    Command(#[from] RedisError),
    /// A command got no answer.
    #[error("Redis did not answer within {0:?}")]
    Stalled(Duration),
    /// The connection was lost during a write.
    #[error("{0}; the change was applied either in full or not at all, and it is safe to apply it again")]
    Unconfirmed(Box<Error>),
    /// The change is on the primary, but not on enough of its replicas.
    #[error(
        "revision {revision} is in force, but only {got} of {wanted} Redis replicas acknowledged it, so a failover \
         could lose it; it is safe to apply it again"
    )]
    Unacknowledged {
        /// The revision.
        revision: Revision,
        /// How many have it.
        got: u32,
        /// How many were waited for.
        wanted: u32,
    },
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
    /// The store's history no longer holds a revision that took access away.
    #[error(
        "Redis has lost revision {revision}, and following it would give back what was taken away ({regained}); run \
         `pdp recover`, or `pdp recover --accept` if that is meant"
    )]
    Lost {
        /// The revision.
        revision: Revision,
        /// Some of the access that it took away.
        regained: String,
        /// Whether a follower is about to write it back.
        is_under_repair: bool,
    },
    /// A key that this store would use is in use already.
    #[error(
        "the key {} holds {holds}, and pdp overwrites nothing that is not its own; give pdp keys of its own with \
         --redis-prefix, or another database", key.escape_debug()
    )]
    Foreign {
        /// The key.
        key: String,
        /// What is under it.
        holds: String,
    },
    /// The history does not lead back to this revision.
    #[error(
        "revision {0} is not among those that this store keeps; it goes back 100 changes, and `pdp audit` lists them"
    )]
    NotKept(Revision),
    /// A change cannot be made in parts, or one that was begun stands in the way.
    #[error("{0}")]
    InParts(String),
    /// Other writers kept getting in first.
    #[error("the store kept changing; try again")]
    Contended,
    /// The set that would result has errors.
    #[error("{0}")]
    Invalid(Diagnostics),
}

/// For a damaged key that is not a document's.
pub(super) const REPAIR: &str = "; delete that key, and apply the full set with --prune";

fn hint(error: &RedisError) -> &'static str {
    match error.kind() {
        ErrorKind::Server(ServerErrorKind::Moved | ServerErrorKind::CrossSlot) => {
            "; for a cluster, start the URL with redis+cluster://"
        }
        _ if error.code() == Some("OOM") => "; nothing was written",
        _ if error.code() == Some("WRONGTYPE") => REPAIR,
        _ => "",
    }
}

impl Error {
    /// Whether nothing was written, and a failover or a moving slot may be the cause.
    pub(super) fn is_passing(&self) -> bool {
        use ServerErrorKind::{Ask, BusyLoading, ClusterDown, MasterDown, Moved, ReadOnly, TryAgain};
        match self {
            Self::FailingOver(_) | Self::Lost { is_under_repair: true, .. } => true,
            Self::Command(error) => matches!(
                error.kind(),
                ErrorKind::Server(Ask | BusyLoading | ClusterDown | MasterDown | Moved | ReadOnly | TryAgain)
            ),
            _ => false,
        }
    }
}
