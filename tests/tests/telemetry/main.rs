//! Traces, metrics and logs, with an OTLP receiver, the real Prometheus and the real Envoy.

#![allow(clippy::unwrap_used, clippy::panic, clippy::indexing_slicing, reason = "tests")]

mod collector;
mod decision_log;
mod metrics;
mod traces;
mod variables;

use pdp_tests::{Server, eventually};
use serde_json::{Value, json};

const POLICIES: &str =
    "--policies examples/clusterpulse --policies deploy/compose/policies.yaml --trust-forwarded-headers";
const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";
const PARENT: &str = "00f067aa0ba902b7";

fn traceparent() -> String {
    format!("00-{TRACE}-{PARENT}-01")
}

fn read_as(user: &str, group: &str) -> Value {
    json!({"principal": {"username": user, "groups": [group]}, "action": "read", "resource": {"type": "reports", "name": "q3"}})
}

/// The value of the series that starts so.
fn metric(server: &Server, series: &str) -> f64 {
    let text = server.http("GET", "/metrics").1;
    let line = text.lines().find(|line| line.starts_with(series)).unwrap_or_else(|| panic!("no {series} in {text}"));
    line.rsplit(' ').next().unwrap().parse().unwrap()
}

/// Makes calls, all of which must be answered, until some of this signal are dropped.
async fn answers_while_dropping(server: &Server, signal: &str, request: &Value) {
    eventually("some are dropped", async || {
        for _ in 0..50 {
            assert_eq!(server.check(request).await["decision"], "DECISION_ALLOW");
        }
        (metric(server, &format!("pdp_telemetry_dropped_total{{signal=\"{signal}\"}}")) > 0.0).then_some(())
    })
    .await;
}
