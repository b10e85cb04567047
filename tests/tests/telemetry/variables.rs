//! The `OTEL_*` variables, as OpenTelemetry specifies them.

use std::{fs, path::Path};

use pdp_tests::{Authority, Process, Server, eventually, free_port, tool};

use crate::{
    POLICIES,
    collector::{Collector, attribute},
    read_as,
};

/// It has answered one Check.
async fn server(endpoint: &str, more: &[(&str, &str)]) -> Server {
    let usual = [
        ("OTEL_EXPORTER_OTLP_ENDPOINT", endpoint),
        ("OTEL_BSP_SCHEDULE_DELAY", "20"),
        ("OTEL_METRIC_EXPORT_INTERVAL", "100"),
    ];
    let server = Server::start_with(POLICIES, &[&usual, more].concat()).await;
    server.check(&read_as("sam", "staff")).await;
    server
}

fn file(folder: &Path, name: &str) -> String {
    folder.join(name).display().to_string()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn an_empty_variable_is_unset() {
    let collector = Collector::start("http/protobuf").await;
    let names = "TRACES_SAMPLER_ARG TRACES_EXPORTER METRICS_EXPORTER SDK_DISABLED SERVICE_NAME EXPORTER_OTLP_PROTOCOL \
        EXPORTER_OTLP_TRACES_ENDPOINT EXPORTER_OTLP_CERTIFICATE EXPORTER_OTLP_COMPRESSION EXPORTER_OTLP_TIMEOUT";
    let names = Vec::from_iter(names.split(' ').map(|name| format!("OTEL_{name}")));
    let variables = names.iter().map(|name| (name.as_str(), "")).chain([("OTEL_TRACES_SAMPLER", "traceidratio")]);
    let server = server(&format!("http://127.0.0.1:{}", collector.port), &Vec::from_iter(variables)).await;
    collector.span("pdp", |span| span.name == "Check").await;
    assert!(!server.process.log().contains("OTEL_"), "{}", server.process.log());
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn an_unknown_value_is_a_warning_and_the_default_holds() {
    for (name, value) in [
        ("OTEL_TRACES_EXPORTER", "OTLP,console"),
        ("OTEL_TRACES_SAMPLER", "ratio"),
        ("OTEL_TRACES_SAMPLER_ARG", "1%"),
        ("OTEL_EXPORTER_OTLP_PROTOCOL", "http/json"),
        ("OTEL_EXPORTER_OTLP_COMPRESSION", "zstd"),
        ("OTEL_EXPORTER_OTLP_TIMEOUT", "10s"),
        ("OTEL_SDK_DISABLED", "1"),
        ("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "many"),
        ("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "0"),
        ("OTEL_BSP_MAX_QUEUE_SIZE", "0"),
        ("OTEL_BSP_MAX_QUEUE_SIZE", "1000001"),
        ("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "1000001"),
        ("OTEL_BSP_SCHEDULE_DELAY", "0"),
        ("OTEL_METRIC_EXPORT_INTERVAL", "0"),
    ] {
        let collector = Collector::start("http/protobuf").await;
        let variables = [("OTEL_TRACES_SAMPLER", "TraceIdRatio"), (name, value)];
        let server = server(&format!("http://127.0.0.1:{}", collector.port), &variables).await;
        server.process.logs(&format!("{name} has")).await;
        collector.span("pdp", |span| span.name == "Check").await;
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_timeout_of_zero_is_none_and_only_its_own_attribute_names_the_service() {
    let collector = Collector::start("http/protobuf").await;
    let variables = [("OTEL_EXPORTER_OTLP_TIMEOUT", "0"), ("OTEL_RESOURCE_ATTRIBUTES", "my.service.name=x")];
    let _server = server(&format!("http://127.0.0.1:{}", collector.port), &variables).await;
    collector.span("pdp", |span| span.name == "Check").await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn resource_attributes_are_percent_decoded_and_replace_the_defaults() {
    let attributes = ("OTEL_RESOURCE_ATTRIBUTES", "service.name=a%2Cb%20c, service.version = 9.9");
    for (own, name) in [("", "a,b c"), ("as%20it is", "as%20it is")] {
        let collector = Collector::start("http/protobuf").await;
        let _server =
            server(&format!("http://127.0.0.1:{}", collector.port), &[attributes, ("OTEL_SERVICE_NAME", own)]).await;
        let span = collector.span(name, |span| span.name == "Check").await;
        assert_eq!(attribute(&span.attributes, "service.version"), "9.9");
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_sampler_that_is_off_exports_no_spans() {
    let collector = Collector::start("http/protobuf").await;
    let variables = [("OTEL_TRACES_SAMPLER", "PARENTBASED_TRACEIDRATIO"), ("OTEL_TRACES_SAMPLER_ARG", " 0 ")];
    let server = server(&format!("http://127.0.0.1:{}", collector.port), &variables).await;
    let headers = ["Content-Type: application/json", &format!("traceparent: {}", crate::traceparent())];
    pdp_tests::send_body(&server.http_address, "POST /api/v1/check", &headers, &read_as("sam", "staff").to_string());
    assert_eq!(pdp_tests::hex(&collector.span("pdp", |_| true).await.trace_id), crate::TRACE);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn an_export_that_cannot_be_set_up_does_not_stop_the_server() {
    server("127.0.0.1:1", &[]).await.process.logs("must start with http://").await;
    let missing = [("OTEL_EXPORTER_OTLP_CERTIFICATE", "missing.pem")];
    server("https://127.0.0.1:1", &missing).await.process.logs("missing.pem").await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn grpc_over_tls_trusts_the_given_authority_or_the_systems() {
    let folder = tempfile::tempdir().unwrap();
    Authority::create(folder.path()).issue_to(folder.path(), "pdp");
    let [authority, certificate, key] = ["ca.pem", "pdp.pem", "pdp.key"].map(|name| file(folder.path(), name));
    for trust in ["OTEL_EXPORTER_OTLP_CERTIFICATE", "SSL_CERT_FILE"] {
        let collector = Collector::start_with_tls(folder.path()).await;
        let variables = [
            (trust, &*authority),
            ("OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE", &certificate),
            ("OTEL_EXPORTER_OTLP_CLIENT_KEY", &key),
            ("OTEL_EXPORTER_OTLP_PROTOCOL", "grpc"),
            ("OTEL_EXPORTER_OTLP_TRACES_COMPRESSION", "gzip"),
        ];
        let _server = server(&format!("https://127.0.0.1:{}", collector.port), &variables).await;
        collector.span("pdp", |span| span.name == "Check").await;
        collector.gets_metric("pdp.decisions").await;
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn https_goes_through_nginx_with_a_client_certificate_and_the_general_headers() {
    let (folder, collector, port) = (tempfile::tempdir().unwrap(), Collector::start("http").await, free_port());
    Authority::create(folder.path()).issue_to(folder.path(), "pdp");
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path tmp;"));
    let configuration = format!(
        "daemon off; master_process off; pid nginx.pid; events {{}}
         http {{ access_log off; {} server {{ listen 127.0.0.1:{port} ssl;
           ssl_certificate server.pem; ssl_certificate_key server.key; ssl_client_certificate ca.pem; ssl_verify_client on;
           location / {{ if ($http_x_key != 'a b') {{ return 401; }} proxy_pass http://127.0.0.1:{}; }} }} }}",
        temporary.concat(),
        collector.port
    );
    fs::write(folder.path().join("nginx.conf"), configuration).unwrap();
    let _nginx = Process::start(tool("nginx").args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder.path()));
    eventually("nginx listens", async || std::net::TcpStream::connect(("127.0.0.1", port)).ok()).await;

    let [authority, certificate, key] = ["ca.pem", "pdp.pem", "pdp.key"].map(|name| file(folder.path(), name));
    let variables = [
        ("OTEL_EXPORTER_OTLP_CERTIFICATE", &*authority),
        ("OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE", &certificate),
        ("OTEL_EXPORTER_OTLP_CLIENT_KEY", &key),
        ("OTEL_EXPORTER_OTLP_HEADERS", "x-key=a%20b"),
        ("OTEL_EXPORTER_OTLP_TRACES_HEADERS", ""),
    ];
    let _server = server(&format!("https://127.0.0.1:{port}"), &variables).await;
    collector.span("pdp", |span| span.name == "Check").await;
    collector.gets_metric("pdp.decisions").await;
}
