//! Keeps Redis in step with a Kubernetes cluster's objects, and tells each object how it stands.

mod applied;
mod definitions;
mod lease;
mod plan;
mod probes;
mod reconcile;
mod status;
mod watch;

use std::{collections::BTreeSet, convert::Infallible, time::Duration};

pub(crate) use definitions::{definitions, kinds};
use hyper::header::{HeaderValue, USER_AGENT};
use kube::{Client, Config};
use lease::Election;
use pdp_engine::Kind;
use pdp_store::redis::Store;
pub(crate) use plan::mark;
use reconcile::Reconciler;
use status::Statuses;
use tokio::{
    net::TcpListener,
    sync::watch::{Receiver, Sender},
    time::{Instant, timeout_at},
};
use watch::{Cluster, WatchStatus};

/// The API server takes it from the `User-Agent` as the name of a field's manager.
const NAME: &str = "pdp-controller";
/// Objects that are applied together arrive one by one. Within this time, they still make one revision.
const GATHER: Duration = Duration::from_millis(250);

pub(crate) struct Settings {
    pub(crate) id: String,
    pub(crate) kinds: Vec<Kind>,
    /// Empty for all.
    pub(crate) namespaces: Vec<String>,
    pub(crate) resync: Duration,
}

/// Runs until `stop`. `port` gets the probes and the metrics.
pub(crate) async fn run(
    store: Store,
    settings: Settings,
    port: Option<TcpListener>,
    stop: impl Future<Output = ()>,
) -> Result<(), String> {
    let client = client().await.map_err(|cause| format!("cannot find the cluster: {cause}"))?;
    let host = std::env::var("HOSTNAME").unwrap_or_else(|_| NAME.to_owned());
    let identity = format!("{host}_{:08x}", fastrand::u32(..));
    let cluster = Cluster::watch(&client, &settings);
    let (watches, may_write) = (Sender::new(cluster.watch_statuses()), Sender::new(false));
    if let Some(port) = port {
        tokio::spawn(probes::serve(
            port,
            probes::Condition { watches: watches.subscribe(), may_write: may_write.subscribe() },
        ));
    }
    let mut election = Election::new(client.clone(), &settings.id, identity.clone());
    let controller = Controller {
        cluster,
        reconciler: Reconciler::new(store, settings.id),
        statuses: Statuses::new(client, identity),
        watches,
        logged: BTreeSet::new(),
    };
    tokio::select! {
        () = stop => {}
        () = election.run(&may_write) => {}
        never = controller.run(settings.resync, may_write.subscribe()) => match never {},
    }
    election.resign().await;
    Ok(())
}

async fn client() -> Result<Client, Box<dyn std::error::Error>> {
    let mut config = Config::infer().await?;
    config.headers.push((USER_AGENT, HeaderValue::try_from(format!("{NAME}/{}", env!("CARGO_PKG_VERSION")))?));
    Ok(config.try_into()?)
}

struct Controller {
    cluster: Cluster,
    reconciler: Reconciler,
    statuses: Statuses,
    watches: Sender<Vec<WatchStatus>>,
    /// The watches that the log says are missing.
    logged: BTreeSet<String>,
}

impl Controller {
    async fn run(mut self, resync: Duration, mut may_write: Receiver<bool>) -> Infallible {
        let (mut next_look, mut last_error) = (Instant::now(), None);
        loop {
            loop {
                let is_change = tokio::select! {
                    event = timeout_at(next_look, self.cluster.next()) => if let Ok(is_change) = event { is_change } else { break },
                    Ok(()) = may_write.changed() => true,
                };
                if is_change {
                    self.reconciler.unsettle();
                    next_look = next_look.min(Instant::now() + GATHER);
                }
                // A stream of events that never pauses must not put the look off.
                if next_look <= Instant::now() {
                    break;
                }
            }
            next_look = Instant::now() + resync.max(GATHER);
            self.report();
            if !self.cluster.is_known() || !*may_write.borrow() {
                continue;
            }
            let error = self.reconciler.reconcile(&self.cluster).await.err().map(|error| error.to_string());
            match (&error, std::mem::replace(&mut last_error, error.clone())) {
                (None, _) if self.statuses.write(self.reconciler.statuses(&self.cluster)).await => {
                    next_look = Instant::now()
                }
                (Some(error), earlier) if earlier.as_ref() != Some(error) => {
                    tracing::error!("cannot bring Redis in step: {error}")
                }
                _ => {}
            }
        }
    }

    /// Tells the probes what is missing, and the log if that is new.
    fn report(&mut self) {
        let watches = self.cluster.watch_statuses();
        let failing = || watches.iter().filter(|watch| watch.problem.as_ref().is_some_and(|it| it != watch::NOT_YET));
        let missing: BTreeSet<String> = failing().map(WatchStatus::to_string).collect();
        if !missing.is_subset(&self.logged) {
            let causes: BTreeSet<&str> = failing().filter_map(|watch| watch.problem.as_deref()).collect();
            let (names, causes) = (Vec::from_iter(missing.clone()).join(", "), Vec::from_iter(causes).join("; "));
            tracing::error!("cannot watch {names}, so what is stored of those stays as it is: {causes}");
        } else if missing.is_empty() && !self.logged.is_empty() {
            tracing::info!("every kind is watched again");
        }
        self.logged = missing;
        self.watches.send_replace(watches);
    }
}
