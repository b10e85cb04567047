//! The decision log.

use std::{
    fs,
    path::Path,
    sync::{Arc, Mutex},
};

use pdp_client::Client;
use pdp_tests::{PATIENCE, Server, eventually, message, native, pdp, run, send, send_body, tool};
use serde_json::{Value, json};

use crate::{POLICIES, TRACE, answers_while_dropping, read_as, traceparent};

async fn lines(log: &Path, count: usize) -> Vec<Value> {
    let read = || fs::read_to_string(log).ok().filter(|text| text.matches('\n').count() == count);
    eventually("the lines are written", async || read())
        .await
        .lines()
        .map(|it| serde_json::from_str(it).unwrap())
        .collect()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn each_caller_gets_the_id_of_a_line_that_diff_replays() {
    let folder = tempfile::tempdir().unwrap();
    let log = folder.path().join("decisions.jsonl");
    let server = Server::ready(&format!("{POLICIES} --decision-log {}", log.display())).await;
    let ids = Arc::new(Mutex::new(Vec::new()));
    let seen = ids.clone();
    let builder = Client::builder([&server.address]).deadline(PATIENCE);
    let client = builder.on_decision_id(move |id| seen.lock().unwrap().push(id.to_owned())).build().unwrap();

    let check = read_as("sam", "staff");
    client.connection().check(message(&check)).await.unwrap();
    let batch = json!({"principal": check["principal"], "checks": [{"action": "read", "resource": check["resource"]}]});
    client.connection().check_batch(message(&batch)).await.unwrap();
    let evaluation = json!({
        "subject": {"type": "user", "id": "sam", "properties": {"groups": ["staff"]}},
        "action": {"name": "read"},
        "resource": {"type": "reports", "id": "q3"},
    });
    let headers = ["Content-Type: application/json", &format!("traceparent: {}", traceparent())];
    let proxied = [
        "X-Forwarded-Method: GET",
        "X-Forwarded-Host: example.com",
        "X-Forwarded-Uri: /reports/q3?token=hunter2",
        "X-Forwarded-User: sam",
        "X-Forwarded-Groups: staff",
        "Cookie: hunter2",
    ];
    for response in [
        send_body(&server.http_address, "POST /access/v1/evaluation", &headers, &evaluation.to_string()),
        send(&server.http_address, "GET /forward-auth", &proxied),
    ] {
        ids.lock().unwrap().push(response.header("x-pdp-decision-id"));
    }

    let written = lines(&log, 4).await;
    assert_eq!(written.iter().map(|line| line["id"].as_str().unwrap()).collect::<Vec<_>>(), *ids.lock().unwrap());
    assert!(
        written.iter().all(|line| line["results"][0]["decision"] == "ALLOW" && !line.to_string().contains("hunter2"))
    );
    assert_eq!(written[2]["traceId"], TRACE);

    let old = pdp_tests::read("deploy/compose/policies.yaml");
    let new = old + &native("Policy", "d", "{effect: Deny, subjects: {users: [sam]}, actions: [read]}");
    let own_line = "{\"timestamp\":\"2027-01-01T00:00:00Z\",\"level\":\"INFO\",\"message\":\"ready\"}\n";
    let torn = r#"{"call":"Check","id":"0"#;
    fs::write(&log, fs::read_to_string(&log).unwrap() + own_line + torn).unwrap();
    let diff =
        pdp(&format!("diff --policies deploy/compose/policies.yaml -f - --requests {} -o json", log.display()), &new);
    assert_eq!(diff.stdout.matches("DECISION_DENY").count(), 4, "{diff:?}");
    diff.complains("decisions.jsonl:6: this line was cut short");

    // Once it is renamed away, the file that has its name is written to.
    fs::rename(&log, folder.path().join("rotated")).unwrap();
    fs::write(&log, torn.repeat(1000)).unwrap();
    server.check(&check).await;
    let second = async || serde_json::from_str::<Value>(fs::read_to_string(&log).ok()?.lines().nth(1)?).ok();
    assert_eq!(eventually("a line of its own follows", second).await["call"], "Check");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_disk_that_stalls_or_is_full_costs_only_lines() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("pipe");
    run(tool("mkfifo").arg(&pipe), "").exits(0);
    let _never_read = fs::File::options().read(true).write(true).open(&pipe).unwrap();
    let mut large = read_as("sam", "staff");
    large["context"] = json!({"padding": "a".repeat(100_000)});
    for log in [pipe.to_str().unwrap(), "/dev/full"] {
        let mut server = Server::ready(&format!("{POLICIES} --decision-log {log}")).await;
        answers_while_dropping(&server, "decisions", &large).await;
        server.process.signal("TERM");
        assert!(server.process.ended().await.success());
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_request_too_deep_for_protobuf_is_logged_whole_and_does_not_stop_a_replay() {
    let folder = tempfile::tempdir().unwrap();
    let log = folder.path().join("decisions.jsonl");
    let server = Server::ready(&format!("{POLICIES} --decision-log {}", log.display())).await;
    let nested = |depth: usize| format!("{}1.0{}", r#"{"a":"#.repeat(depth), "}".repeat(depth));
    let post = |path: &str, request: &Value, depth| {
        let body = request.to_string().replacen('{', &format!(r#"{{"context": {{"a": {}}},"#, nested(depth)), 1);
        send_body(&server.http_address, &format!("POST {path}"), &["Content-Type: application/json"], &body)
    };
    let refusal = post("/api/v1/check", &read_as("sam", "staff"), 40);
    assert_eq!((refusal.status(), refusal.body.contains("nested too deeply")), (400, true), "{}", refusal.body);

    let entity = json!({"type": "user", "id": "sam"});
    let evaluation = json!({"subject": entity, "action": {"name": "read"}, "resource": entity});
    // The last is the most that JSON may have.
    let depths = [31, 40, 125];
    for depth in depths {
        assert_eq!(post("/access/v1/evaluation", &evaluation, depth).status(), 200);
    }
    let read = || fs::read_to_string(&log).ok().filter(|text| text.matches('\n').count() == 3);
    let written = eventually("the lines are written", async || read()).await;
    for (line, depth) in written.lines().zip(depths) {
        assert!(line.contains(r#""username":"sam""#) && line.contains(&nested(depth)), "{line}");
    }

    // A released server logs such a request as null.
    fs::write(&log, written + r#"{"call":"Check","request":null}"#).unwrap();
    let set = "deploy/compose/policies.yaml";
    let diff = pdp(&format!("diff --policies {set} -f {set} --requests {}", log.display()), "").exits(0);
    let is_left_out = |number| diff.stderr.contains(&format!("jsonl:{number}: this request is nested too deeply"));
    assert_eq!([1, 2, 3, 4].map(is_left_out), [false, true, true, true], "{diff:?}");
}
