//! Each limit of a request, just under and just over.

use pdp_proto::{MAX_MESSAGE_SIZE, v1};
use pdp_tests::{Deployment, Source, message, native, send, send_body};
use prost::Message;
use serde_json::json;
use tonic::{Code, Status};

use crate::{policy, view_as};

async fn deployment(more: &str) -> Deployment {
    Deployment::start(Source::Files, &(policy("p", "Allow", "g") + more), "").await
}

#[track_caller]
fn is_over<T>(answer: Result<T, Status>, text: &str) {
    let status = answer.map(drop).unwrap_err();
    assert_eq!((status.code(), status.message().contains(text)), (Code::ResourceExhausted, true), "{status}");
}

fn post(deployment: &Deployment, path: &str, body: &str) -> (u16, String) {
    let response =
        send_body(&deployment.server.http_address, &format!("POST {path}"), &["Content-Type: application/json"], body);
    (response.status(), response.body)
}

#[tokio::test]
async fn the_size_of_a_message_a_body_and_headers() {
    let deployment = deployment("").await;
    let (server, base) = (&deployment.server, message::<v1::CheckRequest>(&view_as("g")));
    // The field's key and length take five bytes.
    let of_size = |size: usize| v1::CheckRequest {
        action: "a".repeat(size - base.encoded_len() + "view".len() - 3),
        ..base.clone()
    };
    assert_eq!(of_size(MAX_MESSAGE_SIZE).encoded_len(), MAX_MESSAGE_SIZE);
    server.connection.check(of_size(MAX_MESSAGE_SIZE)).await.unwrap();
    is_over(server.connection.check(of_size(MAX_MESSAGE_SIZE + 1)).await, "the limit is 67108864");

    let body = view_as("g").to_string();
    let padded = |size: usize| body.clone() + &" ".repeat(size - body.len());
    assert_eq!(post(&deployment, "/api/v1/check", &padded(8 << 20)).0, 200);
    let (status, refusal) = post(&deployment, "/api/v1/check", &padded((8 << 20) + 1));
    assert_eq!((status, refusal.contains("over 8388608 bytes")), (413, true));

    let with_header =
        |size| send(&server.http_address, "GET /healthz", &[&format!("X-Big: {}", "a".repeat(size))]).status();
    assert_eq!([with_header(399 << 10), with_header(401 << 10)], [200, 431]);
}

#[tokio::test]
async fn the_resources_of_a_filter() {
    let deployment = deployment("").await;
    let request = |count| v1::FilterRequest {
        resources: vec![v1::Resource { name: "n".to_owned(), ..Default::default() }; count],
        ..message(
            &json!({"principal": view_as("g")["principal"], "action": "view", "scope": {"type": "pods", "cluster": "c"}}),
        )
    };
    assert_eq!(deployment.server.connection.filter(request(500_000)).await.unwrap().allowed.len(), 500_000);
    is_over(deployment.server.connection.filter(request(500_001)).await, "resources has more than 500000");
}

#[tokio::test]
async fn the_checks_of_a_batch() {
    let deployment = deployment("").await;
    let v1::CheckRequest { principal, action, resource, .. } = message(&view_as("g"));
    let check = v1::CheckItem { action, resource, context: None };
    let request = |count| v1::CheckBatchRequest {
        principal: principal.clone(),
        checks: vec![check.clone(); count],
        ..Default::default()
    };
    assert_eq!(deployment.server.connection.check_batch(request(50_000)).await.unwrap().results.len(), 50_000);
    is_over(deployment.server.connection.check_batch(request(50_001)).await, "checks has more than 50000");

    let evaluations = |count| {
        let entity = json!({"type": "user", "id": "sam"});
        let options = json!({"evaluations_semantic": "deny_on_first_deny"});
        let body = json!({"subject": entity, "action": {"name": "a"}, "resource": entity, "options": options, "evaluations": vec![json!({}); count]});
        post(&deployment, "/access/v1/evaluations", &body.to_string())
    };
    assert_eq!(evaluations(50_000).0, 200);
    assert!(evaluations(50_001).1.contains("evaluations has more than 50000"));
}

#[tokio::test]
async fn the_groups_of_a_principal() {
    let route = native("Route", "r", "{rules: [{path: /, authenticated: true}]}");
    let deployment =
        Deployment::start(Source::Files, &(policy("p", "Allow", "g9999") + &route), "--trust-forwarded-headers").await;
    let groups = |count| (0..count).map(|number| format!("g{number}")).collect::<Vec<_>>();
    let request = |count| crate::with(view_as(""), "principal", json!({"username": "sam", "groups": groups(count)}));
    assert_eq!(deployment.server.check(&request(10_000)).await["decision"], "DECISION_ALLOW");
    is_over(deployment.server.try_check(&request(10_001)).await, "principal.groups has more than 10000");

    let forwarded = |count| {
        let groups = format!("X-Forwarded-Groups: {}", groups(count).join(","));
        let headers =
            ["X-Forwarded-Method: GET", "X-Forwarded-Host: h", "X-Forwarded-Uri: /", "X-Forwarded-User: sam", &groups];
        send(&deployment.server.http_address, "GET /forward-auth", &headers).status()
    };
    assert_eq!([forwarded(10_000), forwarded(10_001)], [200, 403]);
}

#[tokio::test]
async fn the_cost_of_a_question_and_of_a_call() {
    // Each test of the name passes over it once for each of 999 patterns, though these fail on its first letter.
    let patterns: Vec<String> = (0..999).map(|number| format!("'x{number}*'")).collect();
    let role = native("Role", "r", "{rules: [{actions: [a]}]}");
    let scope = format!("{{role: r, subjects: {{users: [sam]}}, scope: {{namespaces: [{}]}}}}", patterns.join(","));
    let deployment = deployment(&(role + &native("RoleBinding", "b", &scope))).await;
    let pdp = &deployment.server.connection;
    let costing = |steps: usize| v1::Resource {
        r#type: "t".to_owned(),
        name: "n".to_owned(),
        namespace: "a".repeat((steps / 1000 - 1) * 64),
        ..Default::default()
    };
    let (principal, action) =
        (Some(v1::Principal { username: "sam".to_owned(), ..Default::default() }), "a".to_owned());

    let check = |steps| v1::CheckRequest {
        principal: principal.clone(),
        action: action.clone(),
        resource: Some(costing(steps)),
        ..Default::default()
    };
    pdp.check(check(10_000_000)).await.unwrap();
    is_over(pdp.check(check(10_001_000)).await, "evaluation cost is over the limit of 10000000 steps");

    let item = v1::CheckItem { action: action.clone(), resource: Some(costing(9_990_000)), context: None };
    let batch = |count| v1::CheckBatchRequest {
        principal: principal.clone(),
        checks: vec![item.clone(); count],
        ..Default::default()
    };
    pdp.check_batch(batch(20)).await.unwrap();
    is_over(pdp.check_batch(batch(21)).await, "200000000 for one call");

    let resources = |count| vec![costing(9_990_000); count];
    let filter = |count| v1::FilterRequest {
        principal: principal.clone(),
        action: action.clone(),
        resources: resources(count),
        ..Default::default()
    };
    pdp.filter(filter(20)).await.unwrap();
    is_over(pdp.filter(filter(21)).await, "200000000 for one call");
}
