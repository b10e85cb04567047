//! The working group's interop cases, and how AuthZEN's entities become a Check.

use pdp_tests::{Deployment, Server, Source, merged, public_data};
use serde_json::{Value, json};

use crate::{CLUSTERPULSE, access, each, post};

fn public(file: &str) -> Option<Value> {
    Some(serde_json::from_slice(&std::fs::read(public_data("authzen")?.join(file)).unwrap()).unwrap())
}

#[tokio::test]
async fn the_todo_scenario_passes() {
    let Some(cases) = public("todo-decisions.json") else { return };
    let server = Server::ready("--policies examples/authzen-todo").await;
    let [single, batches] = ["evaluation", "evaluations"].map(|key| cases[key].as_array().unwrap());
    assert_eq!((single.len(), batches.len()), (40, 3));
    for case in single {
        assert_eq!(access(&server, "evaluation", &case["request"])["decision"], case["expected"], "{case}");
    }
    for case in batches {
        let answers = &access(&server, "evaluations", &case["request"])["evaluations"];
        assert_eq!(each(answers, "decision"), each(&case["expected"], "decision"), "{case}");
    }
}

#[tokio::test]
async fn the_search_scenario_passes_from_each_side() {
    let Some(cases) = public("search-resource-results.json") else { return };
    let (server, cases) =
        (Server::ready("--policies examples/authzen-search").await, cases["evaluation"].as_array().unwrap());
    assert_eq!(cases.len(), 18);
    for case in cases {
        assert_eq!(
            access(&server, "search/resource", &case["request"])["results"],
            case["expected"]["results"],
            "{case}"
        );
    }
    // The same grants, read by subject and by action.
    for record in public("search-records.json").unwrap().as_array().unwrap() {
        let resource = json!({"type": "record", "id": record["id"].to_string()});
        let grants = cases.iter().filter(|case| case["expected"]["results"].as_array().unwrap().contains(&resource));
        let expected = |given: &str, value: &Value, sought: &str| {
            let matching = grants.clone().filter(|case| case["request"][given] == *value);
            let mut found: Vec<Value> = matching.map(|case| case["request"][sought].clone()).collect();
            found.sort_by_key(Value::to_string);
            Value::from(found)
        };
        for case in cases {
            let request = merged(case["request"].clone(), json!({"resource": resource}));
            assert_eq!(
                access(&server, "search/subject", &request)["results"],
                expected("action", &request["action"], "subject")
            );
            assert_eq!(
                access(&server, "search/action", &request)["results"],
                expected("subject", &request["subject"], "action")
            );
        }
    }
}

#[tokio::test]
async fn properties_place_a_subject_and_a_resource_and_partial_is_a_denial() {
    let server = Server::ready(CLUSTERPULSE).await;
    let ask = |groups: Value, resource: Value| {
        let subject = json!({"type": "user", "id": "sam", "properties": {"groups": groups}});
        post(
            &server,
            "/access/v1/evaluation",
            &json!({"subject": subject, "action": {"name": "view"}, "resource": resource}),
        )
    };
    let pod =
        |id, namespace| json!({"type": "pods", "id": id, "properties": {"cluster": "prod-eu", "namespace": namespace}});
    let denied = |reason| (200, json!({"decision": false, "context": {"reason": reason}}));
    assert_eq!(ask(json!(["shop"]), pod("cart", "shop-web")), (200, json!({"decision": true})));
    assert_eq!(ask(json!(["shop"]), pod("dns", "kube-system")), denied("RESOURCE_FILTERED"));
    assert_eq!(ask(json!(["shop"]), json!({"type": "clusters", "id": "prod-eu"})), denied("PARTIAL_NOT_FORWARDED"));
    assert_eq!(ask(json!(["shop"]), pod("", "shop-web")).0, 400);
    let (status, problem) = ask(json!("shop"), pod("cart", "shop-web"));
    assert!(
        status == 400 && problem["message"].as_str().unwrap().starts_with("subject.properties.groups:"),
        "{problem}"
    );
}

#[tokio::test]
async fn a_change_between_pages_repeats_and_skips_nothing() {
    let set = |names: &[&str]| {
        let policy = "{apiVersion: pdp.dev/v1, kind: Policy, metadata: {name: all}, spec: {effect: Allow, subjects: {users: [sam]}, actions: [read]}}\n";
        let stored = |name| {
            format!("---\n{{apiVersion: pdp.dev/v1, kind: Resource, metadata: {{name: {name}}}, spec: {{type: t}}}}\n")
        };
        policy.to_owned() + &names.iter().map(stored).collect::<String>()
    };
    let deployment = Deployment::start(Source::Redis, &set(&["a", "b", "c", "d"]), "").await;
    let page = |page: Value| {
        let request = json!({"subject": {"type": "user", "id": "sam"}, "action": {"name": "read"}, "resource": {"type": "t"}, "page": page});
        access(&deployment.server, "search/resource", &request)
    };
    let first = page(json!({"limit": 2}));
    deployment.replace(&set(&["c", "d"])).await;
    let second = page(json!({"token": first["page"]["next_token"]}));
    assert_eq!([&first, &second].map(|answer| each(&answer["results"], "id")), [json!(["a", "b"]), json!(["c", "d"])]);
    assert_eq!(second["page"], json!({"next_token": "", "count": 2}));
}

#[tokio::test]
async fn service_accounts_and_tokens_meet_the_same_guards_as_in_check() {
    let documents = [
        ("Policy", "all", "{effect: Allow, subjects: {authenticated: true}, actions: [read]}"),
        ("Policy", "bot", "{effect: Deny, subjects: {serviceAccounts: [{namespace: ci, name: bot}]}, actions: [read]}"),
        ("Revocation", "old", "{user: sam, issuedBefore: '2020-01-01T00:00:00Z'}"),
        ("Revocation", "leaked", "{tokenId: t1}"),
        ("User", "dana", "{}"),
        ("User", "system:serviceaccount:ci:other", "{}"),
    ];
    let text = documents.map(|(kind, name, spec)| {
        format!("---\n{{apiVersion: pdp.dev/v1, kind: {kind}, metadata: {{name: '{name}'}}, spec: {spec}}}\n")
    });
    let deployment = Deployment::start(Source::Files, &text.concat(), "").await;
    let request = |r#type, id, properties| {
        let subject = json!({"type": r#type, "id": id, "properties": properties});
        json!({"subject": subject, "action": {"name": "read"}, "resource": {"type": "t", "id": "1"}})
    };
    let cases = [
        ("service_account", "ci:bot", json!({}), "DENIED_BY_POLICY"),
        ("service_account", "ci:other", json!({}), "true"),
        ("service_account", "system:serviceaccount:ci:bot", json!({}), "INVALID_ARGUMENT"),
        ("user", "system:serviceaccount:ci:bot", json!({}), "INVALID_ARGUMENT"),
        ("system", "serviceaccount:ci:bot", json!({}), "INVALID_ARGUMENT"),
        ("user", "sam", json!({"issued_at": 1_500_000_000}), "TOKEN_REVOKED"),
        ("user", "sam", json!({"issued_at": 1_700_000_000}), "true"),
        ("user", "sam", json!({"auth_time": "2026-01-01T00:00:00Z"}), "true"),
        ("user", "sam", json!({"auth_time": "lately"}), "INVALID_ARGUMENT"),
        ("user", "dana", json!({"token_id": "t1"}), "TOKEN_REVOKED"),
        ("user", "dana", json!({"scopes": ["other"]}), "OUTSIDE_CLIENT_SCOPES"),
        ("user", "dana", json!({"scopes": []}), "OUTSIDE_CLIENT_SCOPES"),
    ];
    for (r#type, id, properties, expected) in cases {
        let (_, answer) = post(&deployment.server, "/access/v1/evaluation", &request(r#type, id, properties.clone()));
        assert!(answer.to_string().contains(expected), "{id} {properties}: {answer}");
    }
    let found =
        |r#type| each(&access(&deployment.server, "search/subject", &request(r#type, "", json!({})))["results"], "id");
    assert_eq!(["user", "service_account", "system"].map(found), [json!(["dana"]), json!(["ci:other"]), json!([])]);
}

#[tokio::test]
async fn options_and_page_must_be_objects_only_where_they_are_read() {
    let server = Server::ready(CLUSTERPULSE).await;
    let entity = json!({"type": "user", "id": "sam"});
    for (key, reader) in [("options", "evaluations"), ("page", "search/action")] {
        let request = json!({"subject": entity, "action": {"name": "view"}, "resource": entity, key: [null]});
        for call in ["evaluation", "evaluations", "search/action"] {
            let status = post(&server, &format!("/access/v1/{call}"), &request).0;
            assert_eq!(status, if call == reader { 400 } else { 200 }, "{key} for {call}");
        }
    }
}
