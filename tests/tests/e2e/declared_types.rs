//! `ResourceType` and `Condition`, through the calls and the commands.

use pdp_tests::{Deployment, Redis, Source, message, native, on_both_sources, pdp, send_body};
use serde_json::json;
use tonic::Code;

on_both_sources!(each_call_refuses_a_mistyped_field_by_name);

fn declared(fields: &str) -> String {
    native("ResourceType", "docs", &format!("{{actions: [read, share], fields: {{{fields}}}}}"))
}

fn rules() -> String {
    native("Condition", "low", "{when: resource.fields.level < 5}")
        + &native(
            "Policy",
            "p",
            "{effect: Allow, subjects: {users: [sam]}, actions: ['*'], resources: [docs], when: conditions.low}",
        )
}

async fn each_call_refuses_a_mistyped_field_by_name(source: Source) {
    let deployment = Deployment::start(source, &(declared("level: {type: number}") + &rules()), "").await;
    let (calls, sam) = (&deployment.server.connection, json!({"username": "sam"}));
    let [sound, bad] = [json!(3), json!("3")].map(|it| json!({"type": "docs", "name": "d", "fields": {"level": it}}));
    let held = calls.list_permissions(message(&json!({"principal": sam, "resource": sound}))).await.unwrap();
    assert_eq!(held.permissions, ["read", "share"]);

    let checks = [&sound, &bad].map(|resource| json!({"action": "read", "resource": resource}));
    let filter = |scope, resources| {
        message(&json!({"principal": sam, "action": "read", "scope": scope, "resources": resources}))
    };
    for (field, refusal) in [
        ("resource", calls.check(message(&json!({"principal": sam, "action": "read", "resource": bad}))).await.err()),
        ("checks[1].resource", calls.check_batch(message(&json!({"principal": sam, "checks": checks}))).await.err()),
        ("resource", calls.list_permissions(message(&json!({"principal": sam, "resource": bad}))).await.err()),
        ("resources[1]", calls.filter(filter(json!({"type": "docs"}), json!([sound, bad]))).await.err()),
        ("scope", calls.filter(filter(json!({"type": "docs", "fields": bad["fields"]}), json!([]))).await.err()),
    ] {
        let (refusal, expected) =
            (refusal.unwrap(), "fields.level is text, where ResourceType `docs` declares a number");
        assert_eq!((refusal.code(), refusal.message()), (Code::InvalidArgument, &*format!("{field}.{expected}")));
    }

    let resource = json!({"type": "docs", "id": "d", "properties": {"level": "3"}});
    let body = json!({"subject": {"type": "user", "id": "sam"}, "action": {"name": "read"}, "resource": resource});
    let (address, headers) = (&deployment.server.http_address, ["Content-Type: application/json"]);
    let response = send_body(address, "POST /access/v1/evaluation", &headers, &body.to_string());
    assert!(
        response.status() == 400 && response.body.contains("resource.properties.level is text"),
        "{}",
        response.body
    );
}

#[tokio::test]
async fn a_store_takes_no_change_that_leaves_a_rule_without_its_field_or_condition() {
    let redis = Redis::start().await;
    redis.apply("", &(declared("level: {type: number}") + &rules()));
    redis.pdp("apply -f -", &declared("rank: {type: number}")).exits(1).complains("reads `resource.fields.level`");
    redis.pdp("delete condition low", "").exits(1).complains("refers to Condition `low`");
    let misspelt = "{effect: Deny, subjects: {users: [sam]}, actions: [read], resources: [docs], when: has(resource.fields.levle)}";
    redis.pdp("apply -f -", &native("Policy", "d", misspelt)).exits(1).complains("did you mean `level`?");
    assert!(redis.pdp("get resourcetypes docs", "").exits(0).stdout.contains("level"));
}

#[test]
fn a_recorded_request_that_a_new_type_refuses_flips() {
    let folder = tempfile::tempdir().unwrap();
    let resource = json!({"type": "docs", "name": "d", "fields": {"level": 3, "owner": 7}});
    let request = json!({"principal": {"username": "sam"}, "action": "read", "resource": resource});
    std::fs::write(folder.path().join("old.yaml"), rules()).unwrap();
    std::fs::write(folder.path().join("requests.jsonl"), request.to_string()).unwrap();
    let command = format!("diff --policies {0} -f - --requests {0}/requests.jsonl", folder.path().display());
    let shown = pdp(&command, &(declared("level: {type: number}, owner: {type: string}") + &rules())).exits(0).stdout;
    assert!(shown.contains("ALLOW -> DENY") && shown.contains("access only narrows"), "{shown}");
}
