//! gRPC health: serving while there is a snapshot that is fresh enough to answer from.

use std::{sync::Arc, time::Duration};

use pdp_proto::v1::decision_service_server::SERVICE_NAME;
use pdp_store::Replica;
use tonic_health::{
    ServingStatus,
    pb::health_server::{Health, HealthServer},
    server::{HealthReporter, health_reporter},
};

use crate::frontends::proxy::ext_authz;

/// The empty name stands for the server as a whole.
const SERVICES: [&str; 3] = ["", SERVICE_NAME, ext_authz::SERVICE_NAME];
/// Going stale is not an event, so it has to be looked for.
const STALENESS_POLL: Duration = Duration::from_millis(250);

/// It is not serving from when it is `withdrawn`, and has no status once it has `stopped`.
pub(super) async fn service(
    replica: Arc<Replica>,
    withdrawn: impl Future<Output = ()> + Send + 'static,
    stopped: impl Future<Output = ()> + Send + 'static,
) -> HealthServer<impl Health> {
    let (mut reporter, server) = health_reporter();
    let (mut updates, mut serving) = (replica.updates(), replica.current().is_ok());
    report(&reporter, serving).await;
    tokio::spawn(async move {
        tokio::pin!(withdrawn);
        loop {
            tokio::select! {
                () = &mut withdrawn => break,
                _ = tokio::time::timeout(STALENESS_POLL, updates.changed()) => {}
            }
            let current = replica.current();
            if serving != current.is_ok() {
                serving = current.inspect_err(|cause| tracing::error!("not serving: {cause}")).is_ok();
                report(&reporter, serving).await;
            }
        }
        report(&reporter, false).await;
        stopped.await;
        // This ends the `Watch` streams, which would hold up the stop.
        for service in SERVICES {
            reporter.clear_service_status(service).await;
        }
    });
    server
}

async fn report(reporter: &HealthReporter, serving: bool) {
    for service in SERVICES {
        reporter
            .set_service_status(service, if serving { ServingStatus::Serving } else { ServingStatus::NotServing })
            .await;
    }
}
