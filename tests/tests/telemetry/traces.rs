//! Spans, and OTLP.

use pdp_proto::v1::decision_service_client::DecisionServiceClient;
use pdp_tests::{Backend, Proxy, ProxyKind, Server, hex, merged, message, send, send_body};
use serde_json::json;
use tonic::Request;

use crate::{
    PARENT, POLICIES, TRACE, answers_while_dropping,
    collector::{Collector, attribute},
    read_as, traceparent,
};

async fn exporting(port: u16, protocol: &str) -> Server {
    let variables = [
        ("OTEL_EXPORTER_OTLP_ENDPOINT", &*format!("http://127.0.0.1:{port}")),
        ("OTEL_EXPORTER_OTLP_PROTOCOL", protocol),
        ("OTEL_BSP_SCHEDULE_DELAY", "20"),
        ("OTEL_BSP_MAX_QUEUE_SIZE", "16"),
        ("OTEL_METRIC_EXPORT_INTERVAL", "100"),
    ];
    Server::start_with(POLICIES, &variables).await
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_callers_trace_goes_on_and_is_exported_by_either_protocol() {
    for protocol in ["grpc", "http/protobuf"] {
        let collector = Collector::start(protocol).await;
        let server = exporting(collector.port, protocol).await;
        let mut request = Request::new(message(&read_as("sam", "staff")));
        request.metadata_mut().insert("traceparent", traceparent().parse().unwrap());
        let channel = server.channel().await;
        DecisionServiceClient::new(channel).check(request).await.unwrap();
        let headers = ["Content-Type: application/json", &format!("traceparent: {}", traceparent())];
        send_body(&server.http_address, "POST /api/v1/check", &headers, &read_as("sam", "guests").to_string());

        let rpc = [
            ("rpc.system.name", "grpc"),
            ("rpc.method", "pdp.v1.DecisionService/Check"),
            ("rpc.response.status_code", "OK"),
        ];
        let http =
            [("http.request.method", "POST"), ("http.route", "/api/v1/check"), ("http.response.status_code", "200")];
        for (decision, conventional) in [("ALLOW", rpc), ("DENY", http)] {
            let span = collector.span("pdp", |span| attribute(&span.attributes, "pdp.decision") == decision).await;
            conventional.iter().for_each(|(key, value)| assert_eq!(attribute(&span.attributes, key), *value));
            assert_eq!([&span.name, &hex(&span.trace_id), &hex(&span.parent_span_id)], ["Check", TRACE, PARENT]);
            assert!(!format!("{span:?}").contains("sam"));
        }
        collector.gets_metric("pdp.decisions").await;
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_proxied_requests_span_has_the_status_that_was_sent_and_not_its_path() {
    let collector = Collector::start("grpc").await;
    let server = exporting(collector.port, "grpc").await;
    assert_eq!(send(&server.http_address, "GET /ext-authz/reports/q3", &[]).status(), 403);
    let span = collector.span("pdp", |span| span.name == "ForwardAuth").await;
    let found = ["http.route", "http.response.status_code"].map(|key| attribute(&span.attributes, key));
    assert_eq!(found, ["/ext-authz/{*rest}", "403"]);
    assert!(!format!("{span:?}").contains("q3"));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn the_span_is_under_envoys() {
    let (collector, backend) = (Collector::start("grpc").await, Backend::start());
    let server = exporting(collector.port, "grpc").await;
    let tracing = r#"stat_prefix: ingress
                tracing: {provider: {name: envoy.tracers.opentelemetry, typed_config: {
                  "@type": type.googleapis.com/envoy.config.trace.v3.OpenTelemetryConfig,
                  service_name: envoy, grpc_service: {envoy_grpc: {cluster_name: collector}}}}}"#;
    let cluster = format!(
        "  clusters:\n    - {{name: collector, http2_protocol_options: {{}}, load_assignment: {{cluster_name: collector, endpoints: \
         [{{lb_endpoints: [{{endpoint: {{address: {{socket_address: {{address: 127.0.0.1, port_value: {}}}}}}}}}]}}]}}}}",
        collector.port
    );
    let at_once = "layered_runtime: {layers: [{name: test, static_layer: {tracing.opentelemetry.min_flush_spans: 1}}]}\nstatic_resources:";
    let edits = [("stat_prefix: ingress", tracing), ("  clusters:", &cluster), ("static_resources:", at_once)];
    let envoy = Proxy::start(ProxyKind::Envoy, &server, &backend.address, &edits).await;
    assert_eq!(
        send(&envoy.address, "GET /reports/q3", &["X-Forwarded-User: sam", "X-Forwarded-Groups: staff"]).status(),
        200
    );

    let ours = collector.span("pdp", |span| span.name == "ExtAuthz").await;
    let parent = collector.span("envoy", |span| span.span_id == ours.parent_span_id).await;
    assert_eq!(parent.trace_id, ours.trace_id);
    assert_eq!(attribute(&ours.attributes, "pdp.policy"), "staff-read-reports");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_collector_that_never_answers_costs_only_spans() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let mut server = exporting(silent.local_addr().unwrap().port(), "http/protobuf").await;
    answers_while_dropping(&server, "spans", &read_as("sam", "staff")).await;
    server.process.signal("TERM");
    assert!(server.process.ended().await.success());
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn metrics_that_a_collector_refuses_are_counted() {
    let refusing = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let server = exporting(refusing.local_addr().unwrap().port(), "http/protobuf").await;
    std::thread::spawn(move || refusing.incoming().for_each(drop));
    answers_while_dropping(&server, "metrics", &read_as("sam", "staff")).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn other_protocols_spans_have_their_decision_or_the_number_of_them() {
    let collector = Collector::start("grpc").await;
    let server = exporting(collector.port, "grpc").await;
    let entity = json!({"type": "user", "id": "sam"});
    let evaluation = json!({"subject": entity, "action": {"name": "read"}, "resource": entity});
    let batch = merged(evaluation.clone(), json!({"evaluations": [{}, {}, {"action": 1}]}));
    let spec = json!({"user": "sam", "resourceAttributes": {"verb": "get", "resource": "pods"}});
    let review = json!({"apiVersion": "authorization.k8s.io/v1", "kind": "SubjectAccessReview", "spec": spec});
    for (path, body, key, value) in [
        ("/access/v1/evaluation", &evaluation, "pdp.decision", "DENY"),
        ("/access/v1/evaluations", &batch, "pdp.decisions", "2"),
        ("/access/v1/search/action", &evaluation, "pdp.decisions", "0"),
        ("/kubernetes/authorize", &review, "pdp.reason", "NO_MATCHING_POLICY"),
    ] {
        let (line, headers) = (format!("POST {path}"), ["Content-Type: application/json"]);
        let revision = send_body(&server.http_address, &line, &headers, &body.to_string()).header("x-pdp-revision");
        let span = collector.span("pdp", |span| attribute(&span.attributes, "http.route") == path).await;
        assert_eq!([key, "pdp.revision"].map(|key| attribute(&span.attributes, key)), [value, &revision], "{path}");
    }
}
