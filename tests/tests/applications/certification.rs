//! Each level of the AuthZEN working group's certification scenario.

use pdp_tests::{Server, merged, pdp, send};
use serde_json::{Value, json};

use crate::{access, each, post, post_text};

const JSON: &str = "Content-Type: application/json";

async fn server(flags: &str) -> Server {
    Server::ready(&format!("--policies tests/data/authzen-certification.yaml {flags}")).await
}

fn user(id: &str) -> Value {
    json!({"type": "user", "id": id})
}

fn record(number: u8) -> Value {
    json!({"type": "record", "id": format!("record-{number}")})
}

fn request(subject: &str, action: &str, number: u8) -> Value {
    json!({"subject": user(subject), "action": {"name": action}, "resource": record(number)})
}

/// With the value at a JSON pointer replaced or, for a null, taken away.
fn edited(mut request: Value, pointer: &str, value: Value) -> Value {
    let (parent, key) = pointer.rsplit_once('/').unwrap();
    let parent = request.pointer_mut(parent).unwrap().as_object_mut().unwrap();
    if value.is_null() {
        parent.remove(key)
    } else {
        parent.insert(key.to_owned(), value)
    };
    request
}

#[track_caller]
fn refuses(server: &Server, call: &str, request: &Value, place: &str) {
    let (status, problem) = post(server, &format!("/access/v1/{call}"), request);
    assert!(status == 400 && problem["message"].as_str().unwrap().contains(place), "{request}: {problem}");
}

#[tokio::test]
async fn basic() {
    let server = server("").await;
    let decision = |request: Value| access(&server, "evaluation", &request)["decision"].as_bool().unwrap();
    let core =
        [("alice", "read", 1), ("alice", "write", 1), ("bob", "read", 1), ("bob", "write", 1), ("alice", "write", 2)];
    assert_eq!(
        core.map(|(subject, action, number)| decision(request(subject, action, number))),
        [true, true, true, false, false]
    );

    let soft = |soft| decision(edited(request("alice", "delete", 1), "/action/properties", json!({"soft": soft})));
    assert_eq!([soft(true), soft(false)], [true, false]);
    assert!(!decision(merged(request("alice", "delete", 1), json!({"context": {"action": {"soft": true}}}))));
    let archived = edited(request("carol", "write", 3), "/resource/properties", json!({"status": "archived"}));
    assert!(!decision(archived.clone()));
    assert!(decision(edited(archived, "/subject/properties", json!({"role": "admin"}))));
    assert!(decision(merged(request("alice", "read", 1), json!({"context": {"ip": "10.0.0.1"}, "unknown": {"a": 1}}))));
    assert!(decision(edited(request("alice", "read", 1), "/subject/unknown", json!(1))));
    assert!(!decision(edited(request("alice", "read", 1), "/subject/type", json!("group"))));
}

#[tokio::test]
async fn basic_errors_and_the_request_id() {
    let (server, good) = (server("").await, request("alice", "read", 1));
    for pointer in [
        "/subject",
        "/action",
        "/resource",
        "/subject/type",
        "/subject/id",
        "/action/name",
        "/resource/type",
        "/resource/id",
    ] {
        for value in [Value::Null, json!(123), json!(["user", "alice"]), json!("")] {
            refuses(
                &server,
                "evaluation",
                &edited(good.clone(), pointer, value),
                pointer.replace('/', ".").trim_start_matches('.'),
            );
        }
    }
    refuses(&server, "evaluation", &edited(good.clone(), "/context", json!("x")), "context");
    refuses(&server, "evaluation", &edited(good.clone(), "/action/properties", json!([])), "action.properties");

    let (good, with_charset) = (good.to_string(), "Content-Type: application/json; charset=utf-8");
    let cases = [
        (JSON, &*good, 200),
        (with_charset, &good, 200),
        ("Content-Type: text/plain", &good, 400),
        (JSON, "{", 400),
        (JSON, "", 400),
        (JSON, "[]", 400),
    ];
    for (r#type, body, status) in cases {
        let response = post_text(&server, "/access/v1/evaluation", &[r#type, "X-Request-ID: r-1"], body);
        assert_eq!((response.status(), response.header("x-request-id")), (status, "r-1".to_owned()), "{body}");
    }
    assert_eq!(post_text(&server, "/access/v1/evaluation", &[JSON], &good).header("x-request-id"), "");
}

#[tokio::test]
async fn batch() {
    let server = server("").await;
    let batch = |items: Value| merged(request("alice", "write", 1), json!({"evaluations": items}));
    let decisions = |request: Value| {
        let answer = access(&server, "evaluations", &request);
        assert_eq!(answer.get("decision"), None);
        each(&answer["evaluations"], "decision")
    };
    let mixed = batch(json!([{"resource": record(2)}, {}, {"subject": user("bob")}, request("bob", "read", 2)]));
    let under =
        |request: &Value, semantic| merged(request.clone(), json!({"options": {"evaluations_semantic": semantic}}));
    assert_eq!(decisions(mixed.clone()), json!([false, true, false, true]));
    assert_eq!(decisions(under(&mixed, "execute_all")), json!([false, true, false, true]));
    assert_eq!(decisions(under(&mixed, "permit_on_first_permit")), json!([false, true]));
    assert_eq!(
        decisions(under(&batch(json!([{}, {"resource": record(2)}, {}])), "deny_on_first_deny")),
        json!([true, false])
    );
    refuses(&server, "evaluations", &edited(mixed.clone(), "/options", json!(["execute_all"])), "options");
    refuses(&server, "evaluations", &under(&mixed, "all"), "options.evaluations_semantic");

    // An entity replaces its default whole, but for its type. One that is then incomplete fails alone.
    let items = json!([{"resource": {"type": "record"}}, {}, {"resource": {"id": "record-1"}}]);
    let answers = access(&server, "evaluations", &batch(items))["evaluations"].clone();
    assert_eq!(
        (each(&answers, "decision"), &answers[0]["context"]["error"]["status"]),
        (json!([false, true, true]), &json!(400))
    );
    for entity in ["subject", "action", "resource"] {
        let request = batch(json!([request("alice", "read", 1), {}]));
        let answers = access(&server, "evaluations", &edited(request, &format!("/{entity}"), Value::Null));
        assert_eq!(each(&answers["evaluations"], "decision"), json!([true, false]));
        assert_eq!(answers["evaluations"][1]["context"]["error"]["message"], format!("{entity} is required"));
    }
    refuses(&server, "evaluations", &edited(mixed, "/evaluations", json!("x")), "evaluations");
    for single in [batch(json!([])), request("alice", "write", 1)] {
        assert_eq!(access(&server, "evaluations", &single), json!({"decision": true}));
    }
}

#[tokio::test]
async fn search() {
    let server = server("").await;
    let found =
        |sought: &str, request: &Value| access(&server, &format!("search/{sought}"), request)["results"].clone();
    let (read, null) = (request("alice", "read", 1), Value::Null);
    let (subjects, resources) =
        (edited(read.clone(), "/subject/id", null.clone()), edited(read.clone(), "/resource/id", null.clone()));
    let actions = edited(read.clone(), "/action", null.clone());
    for (sought, request, expected) in [
        ("subject", &subjects, json!([user("alice"), user("bob")])),
        ("resource", &resources, json!([record(1), record(2)])),
        ("action", &actions, json!([{"name": "read"}, {"name": "write"}])),
    ] {
        assert_eq!(found(sought, request), expected);
        assert_eq!(
            found(sought, &merged(read.clone(), json!({"context": {"ip": "10.0.0.1"}}))),
            expected,
            "its own id is ignored"
        );

        let page = |page: Value| merged(request.clone(), json!({"page": page}));
        let call = format!("search/{sought}");
        let first = access(&server, &call, &page(json!({"limit": 1})));
        let next = page(json!({"limit": 1, "token": first["page"]["next_token"]}));
        let second = access(&server, &call, &next);
        assert_eq!([&first["results"], &second["results"]], [&json!([expected[0]]), &json!([expected[1]])]);
        assert_eq!(second["page"]["next_token"], "");
        refuses(&server, &call, &edited(next.clone(), "/page/limit", json!(2)), "page.token");
        refuses(&server, &call, &edited(next, "/context", json!({"a": 1})), "page.token");
        assert_eq!(found(sought, &page(json!({"limit": 0}))), expected);
        refuses(&server, &call, &page(json!({"token": "guess"})), "page.token");
        refuses(&server, &call, &page(json!({"limit": -1})), "page.limit");
    }
    assert_eq!(found("subject", &request("", "write", 2)), json!([user("bob")]));
    assert_eq!(found("resource", &request("bob", "write", 0)), json!([record(2)]));
    assert_eq!(found("subject", &edited(subjects.clone(), "/subject/type", json!("spaceship"))), json!([]));
    assert_eq!(found("resource", &edited(resources.clone(), "/resource/type", json!("spaceship"))), json!([]));
    assert_eq!(found("action", &request("nobody", "read", 1)), json!([]));
    assert_eq!(found("subject", &request("", "read", 9)), json!([]));

    for (sought, request, needed) in [
        ("subject", &subjects, ["/subject", "/subject/type", "/action", "/resource/id"]),
        ("resource", &resources, ["/resource", "/resource/type", "/action", "/subject/id"]),
        ("action", &actions, ["/subject", "/resource", "/subject/id", "/resource/id"]),
    ] {
        for pointer in needed {
            let request = edited(request.clone(), pointer, null.clone());
            refuses(&server, &format!("search/{sought}"), &request, pointer.replace('/', ".").trim_start_matches('.'));
        }
    }
}

#[tokio::test]
async fn discovery() {
    for (flags, base) in
        [("", "http://api.example.com"), ("--public-url https://pdp.example.com/t1/", "https://pdp.example.com/t1")]
    {
        let server = server(flags).await;
        let under = if flags.is_empty() { "" } else { "/t1" };
        let response = send(&server.http_address, &format!("GET /.well-known/authzen-configuration{under}"), &[]);
        assert_eq!((response.status(), response.header("content-type")), (200, "application/json".to_owned()));
        let metadata: Value = serde_json::from_str(&response.body).unwrap();
        assert_eq!(metadata["policy_decision_point"], base);
        let endpoints = [
            ("access_evaluation", "decision"),
            ("access_evaluations", "decision"),
            ("search_subject", "results"),
            ("search_resource", "results"),
            ("search_action", "results"),
        ];
        for (name, member) in endpoints {
            let path = metadata[format!("{name}_endpoint")].as_str().unwrap().strip_prefix(base).unwrap();
            assert!(post(&server, path, &request("alice", "read", 1)).1.get(member).is_some(), "{name}");
        }
    }
    pdp("serve --policies examples/ephor --public-url https://a/?b", "").exits(2).complains("write a URL like");
}

#[tokio::test]
async fn discovery_over_http_2_has_no_host_header() {
    let server = server("").await;
    let base = format!("http://{}", server.http_address);
    let flags = ["--silent", "--http2-prior-knowledge", &format!("{base}/.well-known/authzen-configuration")];
    assert_eq!(pdp_tests::run(pdp_tests::tool("curl").args(flags), "").exits(0).json()["policy_decision_point"], base);
}
