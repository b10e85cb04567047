//! `/metrics`, and the log's format.

use pdp_tests::{Process, Redis, Server, eventually, free_port, pdp_binary, read, send, tool};
use serde_json::Value;

use crate::{POLICIES, metric, read_as};

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn prometheus_scrapes_all_that_the_alerts_and_the_docs_name() {
    let mut redis = Redis::start().await;
    redis.apply("", &read("deploy/compose/policies.yaml"));
    let server = Server::ready(&format!("--redis {}", redis.url)).await;
    for group in ["staff", "staff", "guests"] {
        server.check(&read_as("sam", group)).await;
    }
    let folder = tempfile::tempdir().unwrap();
    let settings = format!(
        "{{scrape_configs: [{{job_name: pdp, scrape_interval: 200ms, static_configs: [{{targets: ['{}']}}]}}]}}",
        server.http_address
    );
    std::fs::write(folder.path().join("prometheus.yml"), settings).unwrap();
    // Another test may take the port between finding it free and Prometheus binding it.
    let (_prometheus, address) = loop {
        let (mut command, address) = (tool("prometheus"), format!("127.0.0.1:{}", free_port()));
        command.current_dir(folder.path()).args(["--config.file=prometheus.yml", "--storage.tsdb.path=data"]);
        let mut prometheus = Process::start(command.arg(format!("--web.listen-address={address}")));
        if prometheus.comes_up("ready to receive").await {
            break (prometheus, address);
        }
        prometheus.logs("in use").await;
    };
    let query = async |query: &str| {
        let url =
            reqwest::Url::parse_with_params(&format!("http://{address}/api/v1/query"), [("query", query)]).unwrap();
        let ask = async || {
            let body = reqwest::Client::builder()
                .no_proxy()
                .build()
                .unwrap()
                .get(url.clone())
                .send()
                .await
                .ok()?
                .text()
                .await
                .ok()?;
            Some(serde_json::from_str::<Value>(&body).ok()?["data"]["result"][0]["value"][1].as_str()?.to_owned())
        };
        eventually(query, ask).await
    };

    assert_eq!(query(r#"pdp_decisions_total{call="Check",decision="ALLOW"}"#).await, "2");
    assert_eq!(query(r#"pdp_call_duration_seconds_count{call="Check",code="OK"}"#).await, "3");
    assert_eq!([query("pdp_revision").await, query("pdp_documents").await], ["1", "2"]);
    let named = read("deploy/prometheus/alerts.yaml") + &read("docs/telemetry.md");
    for name in regex::Regex::new(r"\bpdp_\w+").unwrap().find_iter(&named) {
        query(&format!("{0} or {0}_count", name.as_str())).await;
    }

    redis.process.kill();
    query("pdp_store_errors_total > 0 and pdp_snapshot_age_seconds > 1").await;
}

#[tokio::test]
async fn no_label_grows_with_what_callers_send() {
    let server = Server::ready(POLICIES).await;
    let series_after = async |users: std::ops::Range<usize>| {
        for user in users {
            server.check(&read_as(&format!("user-{user}"), &format!("group-{user}"))).await;
            server.http("GET", &format!("/page-{user}"));
            let sent = [
                "Method: GET",
                &format!("Host: h{user}"),
                &format!("Uri: /reports/{user}"),
                &format!("User: user-{user}"),
                &format!("Groups: group-{user}"),
            ]
            .map(|header| format!("X-Forwarded-{header}"));
            send(&server.http_address, "GET /forward-auth", &sent.each_ref().map(String::as_str));
        }
        server.http("GET", "/metrics").1.lines().count()
    };
    assert_eq!(series_after(0..1).await, series_after(1..30).await);
    assert_eq!(metric(&server, "pdp_cache_misses_total"), 30.0);
    let routed = r#"pdp_decisions_total{call="ForwardAuth",decision="DENY",reason="NO_MATCHING_POLICY"} 30"#;
    assert!(server.http("GET", "/metrics").1.contains(routed));
}

#[tokio::test]
async fn a_json_log_is_an_object_on_each_line() {
    let flags = format!("serve {POLICIES} --listen 127.0.0.1:0 --http-listen 127.0.0.1:0 --log-format json");
    let server = Process::start(tool(pdp_binary()).args(flags.split(' ')));
    server.logs("listening").await;
    let lines: Vec<Value> = server.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(
        lines.iter().any(|line| line["level"] == "INFO" && line["message"] == "listening" && line["grpc"].is_string())
    );
}
