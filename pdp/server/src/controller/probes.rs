//! The controller's HTTP port: whether it is alive, and which kinds it cannot see.

use axum::{Router, extract::State, http::StatusCode, routing::get};
use prometheus::{IntGauge, IntGaugeVec, Opts, Registry, TextEncoder};
use tokio::{net::TcpListener, sync::watch};

use super::watch::WatchStatus;

/// What the probes report.
#[derive(Clone)]
pub(super) struct Condition {
    pub(super) watches: watch::Receiver<Vec<WatchStatus>>,
    pub(super) may_write: watch::Receiver<bool>,
}

pub(super) async fn serve(listener: TcpListener, condition: Condition) {
    let metrics = async |State(condition)| metrics(&condition).map_err(|_| StatusCode::INTERNAL_SERVER_ERROR);
    let router = Router::new()
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(ready))
        .route("/metrics", get(metrics));
    if let Err(error) = axum::serve(listener, router.with_state(condition)).await {
        tracing::error!("the HTTP port has closed: {error}");
    }
}

/// A replica that waits for the lease is ready, or a rolling update would never end.
async fn ready(State(condition): State<Condition>) -> (StatusCode, String) {
    let watches = condition.watches.borrow();
    let missing: String =
        watches.iter().filter_map(|watch| Some(format!("{watch}: {}\n", watch.problem.as_ref()?))).collect();
    if missing.is_empty() { (StatusCode::OK, "ok\n".to_owned()) } else { (StatusCode::SERVICE_UNAVAILABLE, missing) }
}

fn metrics(condition: &Condition) -> prometheus::Result<String> {
    let help = "Whether a kind is watched, in one namespace or in all";
    let up = IntGaugeVec::new(Opts::new("pdp_controller_watch_up", help), &["kind", "namespace"])?;
    for WatchStatus { kind, namespace, problem } in condition.watches.borrow().iter() {
        up.with_label_values(&[kind.name(), namespace]).set(problem.is_none().into());
    }
    let (leader, registry) =
        (IntGauge::new("pdp_controller_leader", "Whether this replica is the one that writes")?, Registry::new());
    leader.set((*condition.may_write.borrow()).into());
    registry.register(Box::new(up))?;
    registry.register(Box::new(leader))?;
    TextEncoder::new().encode_to_string(&registry.gather())
}
