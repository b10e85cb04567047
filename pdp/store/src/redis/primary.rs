//! Finds the one server that holds the keys, afresh for every operation.
//!
//! A primary that has been replaced may keep running and answering, so a connection that works proves nothing. The
//! redis crate's Sentinel and Cluster clients do not fit: the first believes whichever sentinel answers first, and the
//! second sends `WAIT` to every shard.

use std::{
    collections::HashMap,
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

use deadpool_redis::{
    Connection, Manager, Pool, PoolError, Runtime,
    redis::{
        self, AsyncConnectionConfig, Client, ClientTlsConfig, ConnectionAddr, ConnectionInfo, ErrorKind,
        ServerErrorKind, TlsCertificates, Value, aio::MultiplexedConnection,
    },
};
use futures_util::{StreamExt, stream::FuturesUnordered};

use super::{
    Error, Options, PATIENCE,
    address::{Address, Topology, moved},
    within,
};

pub(super) struct Primary {
    address: Address,
    /// Only that of the latest primary is kept for long.
    pools: Mutex<HashMap<String, Pool>>,
    /// By address. The pool's health check uses a command that sentinels lack.
    sentinels: Mutex<HashMap<String, MultiplexedConnection>>,
    last: Mutex<Option<ConnectionInfo>>,
    /// When a new connection to a standalone address last led to a replica.
    met_replica: Mutex<Option<Instant>>,
}

fn locked<T, U>(mutex: &Mutex<T>, work: impl FnOnce(&mut T) -> U) -> U {
    work(&mut mutex.lock().unwrap_or_else(PoisonError::into_inner))
}

/// Commands get their own time limits, since a blocking read and a large write take longer than the rest.
fn timeouts() -> AsyncConnectionConfig {
    AsyncConnectionConfig::new().set_connection_timeout(Some(PATIENCE)).set_response_timeout(None)
}

impl Primary {
    pub(super) fn new(mut address: Address, options: &Options) -> Result<Self, Error> {
        let client_tls =
            options.identity.clone().map(|(client_cert, client_key)| ClientTlsConfig { client_cert, client_key });
        let certificates = TlsCertificates { client_tls, root_cert: options.authority.clone() };
        for seed in &mut address.seeds {
            if let Some(password) = &options.password {
                *seed = seed.clone().set_redis_settings(seed.redis_settings().clone().set_password(password));
            }
            if certificates.client_tls.is_some() || certificates.root_cert.is_some() {
                if !matches!(seed.addr(), ConnectionAddr::TcpTls { .. }) {
                    return Err(Error::Settings(
                        "certificates for Redis need a URL that starts with rediss".to_owned(),
                    ));
                }
                let client = Client::build_with_tls(seed.clone(), certificates.clone());
                let client = client
                    .map_err(|cause| Error::Settings(format!("the certificates for Redis are not valid: {cause}")))?;
                *seed = client.get_connection_info().clone();
            }
        }
        let (pools, sentinels, last, met_replica) = Default::default();
        Ok(Self { address, pools, sentinels, last, met_replica })
    }

    /// The server that now holds `key`, and a connection to it.
    pub(super) async fn connect(&self, key: &str) -> Result<(ConnectionInfo, Connection), Error> {
        let (node, connection) = match (&self.address.topology, self.address.seeds.first()) {
            (Topology::Sentinel { primary, .. }, _) => self.through_sentinels(primary).await?,
            (Topology::Standalone, Some(only)) => return Ok((only.clone(), self.at_address(only).await?)),
            _ => self.in_cluster(key).await?,
        };
        let name = node.addr().to_string();
        if locked(&self.last, |last| last.replace(node.clone())).is_none_or(|last| last.addr().to_string() != name) {
            tracing::info!(address = name, "found Redis's primary");
            locked(&self.pools, |pools| pools.retain(|other, _| *other == name));
        }
        Ok((node, connection))
    }

    /// A managed Redis or a Service moves the address to the new primary, and leaves open connections with the old one.
    async fn at_address(&self, node: &ConnectionInfo) -> Result<Connection, Error> {
        let mut connection = self.open(node, false).await?;
        let is_known = locked(&self.met_replica, |met| met.is_some_and(|at| at.elapsed() < REPLICA_PAUSE));
        if is_known || !is_replica(&mut connection).await? {
            return Ok(connection);
        }
        locked(&self.pools, HashMap::clear);
        let mut connection = self.open(node, false).await?;
        if is_replica(&mut connection).await? {
            locked(&self.met_replica, |met| *met = Some(Instant::now()));
        }
        Ok(connection)
    }

    /// A sentinel that is cut off names the old primary, so the newest word of a majority counts.
    async fn through_sentinels(&self, primary: &str) -> Result<(ConnectionInfo, Connection), Error> {
        let seeds = &self.address.seeds;
        let mut asked: FuturesUnordered<_> = seeds.iter().map(|seed| self.ask_sentinel(seed, primary)).collect();
        let (mut answers, mut failure) = (Vec::new(), Error::Contended);
        while answers.len() <= seeds.len() / 2
            && let Some(answer) = asked.next().await
        {
            match answer {
                Ok(answer) => answers.push(answer),
                Err(error) => failure = error,
            }
        }
        drop(asked);
        let (count, newest) = (answers.len(), answers.into_iter().max_by_key(|(epoch, _)| *epoch));
        let (_, node) = match newest {
            Some(newest) if count > seeds.len() / 2 => newest,
            Some(_) => return Err(Error::NoMajority { answered: count, of: seeds.len(), last: Box::new(failure) }),
            None => return Err(failure),
        };

        let mut connection = self.open(&node, true).await?;
        if is_replica(&mut connection).await? {
            return Err(Error::FailingOver(format!("the sentinels name {}, which is a replica", node.addr())));
        }
        Ok((node, connection))
    }

    async fn ask_sentinel(&self, seed: &ConnectionInfo, primary: &str) -> Result<(u64, ConnectionInfo), Error> {
        let (name, mut question) = (seed.addr().to_string(), redis::pipe());
        // In this order the address is never older than the epoch.
        question.cmd("SENTINEL").arg(&["MASTER", primary]).cmd("SENTINEL").arg(&["GET-MASTER-ADDR-BY-NAME", primary]);
        let mut kept = locked(&self.sentinels, |kept| kept.get(&name).cloned());
        let (state, (host, port)): (HashMap<String, String>, (String, u16)) = loop {
            let is_new = kept.is_none();
            let exchange = async {
                let mut connection = match kept.take() {
                    Some(connection) => connection,
                    None => {
                        Client::open(self.as_sentinel(seed))?
                            .get_multiplexed_async_connection_with_config(&timeouts())
                            .await?
                    }
                };
                locked(&self.sentinels, |kept| kept.insert(name.clone(), connection.clone()));
                question.query_async(&mut connection).await
            };
            let error = match within(PATIENCE, exchange).await {
                Ok(answer) => break answer,
                Err(error) => error,
            };
            locked(&self.sentinels, |kept| kept.remove(&name));
            // A kept connection may merely have been closed for being idle.
            if is_new || matches!(error, Error::Stalled(_)) {
                return Err(unreachable(seed, &format!("the sentinel gives no primary {primary:?}: {error}")));
            }
        };
        Ok((
            state.get("config-epoch").and_then(|epoch| epoch.parse().ok()).unwrap_or_default(),
            moved(seed, &host, port),
        ))
    }

    fn as_sentinel(&self, seed: &ConnectionInfo) -> ConnectionInfo {
        match &self.address.topology {
            Topology::Sentinel { login, .. } => seed.clone().set_redis_settings(login.clone()),
            _ => seed.clone(),
        }
    }

    /// Every node but the slot's primary answers with a redirection, so finding it takes no more than read rights.
    async fn in_cluster(&self, key: &str) -> Result<(ConnectionInfo, Connection), Error> {
        if let Some(last) = locked(&self.last, |last| last.clone()) {
            match self.follow_redirections(last, key).await {
                Ok(found) => return Ok(found),
                Err(_) => locked(&self.last, |last| *last = None),
            }
        }
        let seeds = self.address.seeds.iter();
        let mut asked: FuturesUnordered<_> = seeds.map(|seed| self.follow_redirections(seed.clone(), key)).collect();
        let mut failure = None;
        while let Some(answer) = asked.next().await {
            match answer {
                Ok(found) => return Ok(found),
                Err(error) if failure.is_none() || error.is_passing() => failure = Some(error),
                Err(_) => {}
            }
        }
        Err(failure.unwrap_or(Error::Contended))
    }

    async fn follow_redirections(
        &self,
        mut node: ConnectionInfo,
        key: &str,
    ) -> Result<(ConnectionInfo, Connection), Error> {
        let mut connection = self.open(&node, false).await?;
        for _ in 0..3 {
            match within(PATIENCE, redis::cmd("EXISTS").arg(key).exec_async(&mut connection)).await {
                Ok(()) => return Ok((node, connection)),
                // It still owns the slot.
                Err(Error::Command(ask)) if ask.code() == Some("ASK") => return Ok((node, connection)),
                Err(error) => node = redirection(&node, &error).ok_or(error)?,
            }
            connection = self.open(&node, true).await?;
        }
        Err(Error::FailingOver("the cluster's nodes point at each other".to_owned()))
    }

    /// The pool pings a connection before it hands it out, and replaces one that Redis has closed. A node that `is_named`
    /// as the primary by others, and does not answer, may have just died.
    pub(super) async fn open(&self, node: &ConnectionInfo, is_named: bool) -> Result<Connection, Error> {
        let name = node.addr().to_string();
        let pool = match locked(&self.pools, |pools| pools.get(&name).cloned()) {
            Some(pool) => pool,
            None => {
                let pool = Pool::builder(Manager::new_with_config(node.clone(), timeouts()).map_err(Error::Url)?)
                    .max_size(64)
                    .runtime(Runtime::Tokio1)
                    .create_timeout(Some(PATIENCE))
                    .recycle_timeout(Some(RECYCLE_PATIENCE))
                    .build()
                    .map_err(|cause| unreachable(node, &cause.to_string()))?;
                locked(&self.pools, |pools| pools.entry(name).or_insert(pool).clone())
            }
        };
        pool.get().await.map_err(|error| {
            let (is_silent, error) = match error {
                PoolError::Backend(cause) => (cause.is_io_error(), unreachable(node, &cause.to_string())),
                _ => (true, unreachable(node, &format!("no answer within {PATIENCE:?}"))),
            };
            if is_named && is_silent { Error::FailingOver(error.to_string()) } else { error }
        })
    }
}

/// A server may follow a replica on purpose, and is not to connect anew for each change.
const REPLICA_PAUSE: Duration = Duration::from_secs(1);

/// Unlike ROLE, HELLO needs no rights. A proxy that does not know it finds the primary by itself.
async fn is_replica(connection: &mut Connection) -> Result<bool, Error> {
    match within(PATIENCE, redis::cmd("HELLO").query_async::<HashMap<String, Value>>(connection)).await {
        Ok(hello) => Ok(hello.get("role").is_some_and(|role| *role != Value::BulkString(b"master".to_vec()))),
        Err(Error::Command(refusal)) if !refusal.is_io_error() => Ok(false),
        Err(other) => Err(other),
    }
}

/// A server that does not know `AUTH` quotes the password back, or the start of it.
fn unreachable(node: &ConnectionInfo, cause: &str) -> Error {
    let cause = cause.split(", with args beginning with").next().unwrap_or_default().to_owned();
    Error::Connect { address: node.addr().to_string(), cause }
}

/// An idle connection that is slower than this is replaced, which costs less than waiting for it.
const RECYCLE_PATIENCE: Duration = Duration::from_secs(1);

fn redirection(from: &ConnectionInfo, error: &Error) -> Option<ConnectionInfo> {
    let Error::Command(error) = error else { return None };
    let (address, _slot) =
        error.redirect_node().filter(|_| error.kind() == ErrorKind::Server(ServerErrorKind::Moved))?;
    let (host, port) = address.rsplit_once(':')?;
    Some(moved(from, host, port.parse().ok()?))
}
