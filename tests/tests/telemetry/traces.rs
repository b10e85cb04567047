//! Spans, and OTLP.

use pdp_proto::v1::decision_service_client::DecisionServiceClient;
use pdp_tests::{Backend, Proxy, ProxyKind, Server, hex, message, send, send_body};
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

        for decision in ["ALLOW", "DENY"] {
            let span = collector.span("pdp", |span| attribute(&span.attributes, "pdp.decision") == decision).await;
            assert_eq!([&span.name, &hex(&span.trace_id), &hex(&span.parent_span_id)], ["Check", TRACE, PARENT]);
            assert!(!format!("{span:?}").contains("sam"));
        }
        collector.gets_metric("pdp.decisions").await;
    }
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

#[test]
fn a_wrong_variable_stops_the_server_and_says_why() {
    let cases = [
        ("OTEL_EXPORTER_OTLP_ENDPOINT", "127.0.0.1:1", "http://"),
        ("OTEL_TRACES_EXPORTER", "zipkin", "otlp or none"),
        ("OTEL_TRACES_SAMPLER", "ratio", "OTEL_TRACES_SAMPLER must be"),
        ("OTEL_TRACES_SAMPLER_ARG", "1%", "from 0 to 1"),
    ];
    for (name, value, complaint) in cases {
        let mut serve = pdp_tests::tool(pdp_tests::pdp_binary());
        serve
            .args(["serve", "--policies", "examples/ephor", "--listen", "127.0.0.1:0", "--http-listen", "127.0.0.1:0"])
            .envs([("OTEL_EXPORTER_OTLP_ENDPOINT", "http://127.0.0.1:1"), ("OTEL_TRACES_SAMPLER", "traceidratio")])
            .env(name, value);
        pdp_tests::run(&mut serve, "").exits(2).complains(complaint);
    }
}
