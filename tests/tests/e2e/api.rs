//! The API's behaviour, which is the same from files and from Redis.

use jiff::{SignedDuration, Timestamp};
use pdp_filter::FilterSet;
use pdp_proto::v1;
use pdp_tests::{Deployment, Source, eventually, json_of, message, on_both_sources};
use serde_json::{Value, json};
use tonic::Code;

use crate::{allows, example, policy, read, view_as, with};

on_both_sources!(
    the_worked_cases_are_right,
    a_batch_answers_each_check_at_one_revision,
    filter_returns_indexes_a_filter_set_and_aggregations,
    list_permissions_gives_actions_policies_and_custom_types,
    list_permissions_gives_roles_and_scope,
    explain_names_each_policy_considered,
    a_bad_request_names_its_field,
    a_change_takes_effect_through_the_decision_cache,
    a_policy_stops_granting_the_moment_it_expires,
    the_deepest_filter_set_fits_a_protobuf_decoder,
);

async fn the_worked_cases_are_right(source: Source) {
    let deployment = Deployment::start(source, &read("tests/data/monitor-access/policies.yaml"), "").await;
    let cases = read("tests/data/monitor-access/cases.jsonl");
    assert_eq!(cases.lines().count(), 48);
    for case in cases.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        assert_eq!(deployment.server.check(&case["request"]).await["decision"], case["decision"], "{}", case["name"]);
    }
}

fn shop() -> Value {
    json!({"username": "sam", "groups": ["shop", "viewers"]})
}

async fn a_batch_answers_each_check_at_one_revision(source: Source) {
    let deployment = Deployment::start(source, &example("clusterpulse"), "").await;
    let check =
        |action, cluster| json!({"action": action, "resource": {"type": "nodes", "name": "n", "cluster": cluster}});
    let checks =
        [check("VIEW", "staging"), check("view", "prod-eu"), check("view_metrics", "lab"), check("view", "lab")];
    let batch = deployment
        .server
        .connection
        .check_batch(message(&json!({"principal": shop(), "checks": checks})))
        .await
        .unwrap();

    let revision = deployment.revision();
    let result = |decision, reason, policy| json!({"decision": decision, "reason": reason, "policy": policy, "revision": revision});
    let expected = [
        with(
            result("DECISION_ALLOW", "REASON_ALLOWED_BY_POLICY", "platform/shop-team"),
            "permissions",
            ["view", "viewMetrics"],
        ),
        result("DECISION_DENY", "REASON_RESOURCE_FILTERED", "platform/shop-team"),
        result("DECISION_DENY", "REASON_ACTION_NOT_PERMITTED", "platform/fleet-viewers"),
        with(result("DECISION_ALLOW", "REASON_ALLOWED_BY_POLICY", "platform/fleet-viewers"), "permissions", ["view"]),
    ];
    assert_eq!(json_of(&batch), json!({"results": expected, "revision": revision}));
}

async fn filter_returns_indexes_a_filter_set_and_aggregations(source: Source) {
    let deployment = Deployment::start(source, &example("clusterpulse"), "").await;
    let volume = |class, size| json!({"name": "v", "fields": {"storageClass": class, "sizeGiB": size}});
    // More than the server answers on its request threads, and with duplicates.
    let resources: Vec<Value> =
        [volume("gp3", 2), volume("sc1", 100), volume("gp3", 2)].into_iter().cycle().take(3000).collect();
    let scope = json!({"type": "pvc", "cluster": "prod-eu", "namespace": "shop-db"});
    let request = json!({"principal": shop(), "action": "view", "scope": scope, "resources": resources});
    let response = json_of(&deployment.server.connection.filter(message(&request)).await.unwrap());

    assert_eq!(response["decision"], "DECISION_PARTIAL");
    assert_eq!(response["allowed"], json!((0..3000).filter(|index| index % 3 != 1).collect::<Vec<_>>()));
    assert_eq!(
        response["aggregations"],
        json!({"totalGiB": 4000.0, "countByStorageClass": {"gp3": 2000.0}, "pending": 0.0})
    );
    let tests = json!([
        {"not": {"match": {"path": ["fields", "phase"], "include": ["Failed"]}}},
        {"match": {"path": ["fields", "storageClass"], "include": ["gp3", "io2"]}},
    ]);
    let filter = json!({"visibility": "VISIBILITY_FILTERED", "expression": {"all": {"of": tests}}, "aggregations": {"exclude": ["monthlyCost"]}});
    assert_eq!(response["filter"], filter);
}

async fn list_permissions_gives_actions_policies_and_custom_types(source: Source) {
    let deployment = Deployment::start(source, &example("clusterpulse"), "").await;
    let list = async |resource| {
        let request = message(&json!({"principal": shop(), "resource": resource}));
        json_of(&deployment.server.connection.list_permissions(request).await.unwrap())
    };
    let staging = list(json!({"type": "clusters", "name": "staging"})).await;
    assert_eq!((&staging["permissions"], &staging["customTypes"]), (&json!(["view", "viewMetrics"]), &json!(["pvc"])));
    let applied = |name, priority| json!({"name": name, "kind": "MonitorAccessPolicy", "effect": "EFFECT_ALLOW", "priority": priority});
    assert_eq!(
        staging["policies"],
        json!([applied("platform/shop-team", 100), applied("platform/fleet-viewers", 500)])
    );

    let lab = list(json!({"type": "clusters", "name": "lab"})).await;
    assert_eq!((&lab["permissions"], &lab["customTypes"]), (&json!(["view"]), &Value::Null));
    let pods = list(json!({"type": "pods", "cluster": "prod-eu"})).await;
    assert_eq!((&pods["permissions"], &pods["partialPermissions"]), (&Value::Null, &json!(["view"])));
    assert_eq!(list(Value::Null).await["customTypes"], json!(["pvc"]));
}

async fn list_permissions_gives_roles_and_scope(source: Source) {
    let deployment = Deployment::start(source, &example("rhacs"), "").await;
    let list = async |group| {
        let request = message(&json!({"principal": {"username": "alice", "groups": [group]}}));
        json_of(&deployment.server.connection.list_permissions(request).await.unwrap())
    };
    let (security, wildcard) = (list("rhacs-sec-team").await, list("rhacs-fleet-viewers").await);
    assert_eq!(security["roles"], json!(["sec-team", "team-member"]));
    assert_eq!(
        security["scope"],
        json!({"namespaces": [{"cluster": "spoke-a", "namespace": "payments", "email": "payments@example.com"}]})
    );
    assert_eq!((&wildcard["roles"], &wildcard["scope"]), (&json!(["team-member"]), &json!({"all": true})));
}

async fn explain_names_each_policy_considered(source: Source) {
    let deployment =
        Deployment::start(source, &read("tests/data/monitor-access/policies.yaml"), "--decision-cache-ttl 1h").await;
    let principal = json!({"username": "sam", "groups": ["viewers", "on-call", "auditors", "contractors"]});
    let request = with(view_as(""), "principal", principal);
    assert_eq!(deployment.server.check(&request).await["trace"], Value::Null);

    let trace = deployment.server.try_check(&with(request, "explain", true)).await.unwrap().trace;
    let lines: Vec<String> =
        trace.iter().map(|step| format!("{} {:?}: {}", step.policy, step.outcome(), step.detail)).collect();
    let expected = [
        "platform/switched-off Inactive: it is disabled",
        "platform/on-call NotMatched: no rule that covers this type selects the cluster",
        "platform/contractors-out-of-production Decided: rule 1 matches, since the labels of the resource's cluster are unknown: it denies the action",
        "platform/ended-audit NotReached: an earlier step decided",
        "platform/fleet-viewers NotReached: an earlier step decided",
    ];
    assert_eq!(lines, expected);
}

async fn a_bad_request_names_its_field(source: Source) {
    let deployment = Deployment::start(source, &policy("p", "Allow", "g"), "").await;
    let (pdp, good) = (&deployment.server.connection, view_as("g"));
    let check = async |key, value| pdp.check(message(&with(good.clone(), key, value))).await.unwrap_err();
    let filter = async |scope, resources| {
        let request = json!({"principal": good["principal"], "action": "view", "scope": scope, "resources": resources});
        pdp.filter(message(&request)).await.unwrap_err()
    };
    let batch = json!({"principal": good["principal"], "checks": [{"action": "view", "resource": good["resource"]}, {"action": "view"}]});
    let mut not_a_number: v1::CheckRequest = message(&with(good.clone(), "context", json!({"a": 1})));
    not_a_number.context.as_mut().unwrap().fields.insert("a".to_owned(), f64::NAN.into());

    let refusals = [
        (check("principal", Value::Null).await, "principal.username is required"),
        (check("principal", json!({"groups": ["g"]})).await, "principal.username is required"),
        (check("action", json!("")).await, "action is required"),
        (check("resource", json!({"name": "lab"})).await, "resource.type is required"),
        (
            check("minRevision", json!("7")).await,
            "min_revision is not a revision; pass one that `pdp apply` or a response gave",
        ),
        (pdp.check(not_a_number).await.unwrap_err(), "context is not valid: `a` is not a finite number"),
        (pdp.check_batch(message(&batch)).await.unwrap_err(), "checks[1].resource.type is required"),
        (filter(json!({}), json!([])).await, "scope.type is required"),
        (
            filter(good["resource"].clone(), json!([])).await,
            "scope.name must be empty; list single resources in resources",
        ),
        (
            filter(json!({"type": "pods", "cluster": "a"}), json!([{"name": "p"}, {"name": "q", "cluster": "b"}]))
                .await,
            "resources[1].cluster is `b`, but scope has `a`",
        ),
    ];
    for (status, expected) in refusals {
        assert_eq!((status.code(), status.message()), (Code::InvalidArgument, expected));
    }
    let oversize = v1::CheckRequest { action: "a".repeat(pdp_proto::MAX_MESSAGE_SIZE), ..Default::default() };
    assert_eq!(pdp.check(oversize).await.unwrap_err().code(), Code::ResourceExhausted);
}

async fn a_change_takes_effect_through_the_decision_cache(source: Source) {
    let deployment = Deployment::start(source, &policy("p", "Allow", "g"), "--decision-cache-ttl 1h").await;
    let (server, first) = (&deployment.server, deployment.revision());
    assert!(allows(server, "g").await && !allows(server, "other").await && allows(server, "g").await);
    assert_eq!(server.http("POST", "/api/v1/auth/cache/clear"), (200, r#"{"decisions":2,"plans":2}"#.to_owned()));
    assert!(allows(server, "g").await);

    deployment.replace(&(policy("p", "Allow", "g") + &policy("q", "Deny", "g"))).await;
    let response = server.check(&with(view_as("g"), "minRevision", first.as_str())).await;
    assert_eq!((&response["reason"], &response["policy"]), (&json!("REASON_DENIED_BY_POLICY"), &json!("platform/q")));
    assert_eq!(response["revision"], deployment.revision());

    let never = with(view_as("g"), "minRevision", "1.99.1");
    let refused = server.refusal_in_time(async |pdp| pdp.check(message(&never)).await).await;
    assert_eq!(refused.code(), Code::Unavailable, "{refused}");
}

async fn a_policy_stops_granting_the_moment_it_expires(source: Source) {
    let deployment = Deployment::start(source, &policy("p", "Allow", "other"), "--decision-cache-ttl 1h").await;
    let end = Timestamp::now() + SignedDuration::from_secs(5);
    deployment.replace(&format!("{}  lifecycle: {{validity: {{notAfter: {end}}}}}\n", policy("p", "Allow", "g"))).await;
    let (revision, mut grants) = (deployment.revision(), 0);

    // Each answer is decided between two readings of the clock that the server shares.
    eventually("the policy has expired", async || {
        let (asked, granted, answered) = (Timestamp::now(), allows(&deployment.server, "g").await, Timestamp::now());
        assert!(
            if granted { asked <= end } else { answered > end },
            "granted: {granted}, between {asked} and {answered}"
        );
        grants += usize::from(granted);
        (!granted).then_some(())
    })
    .await;
    assert!(grants > 0);
    assert_eq!(deployment.revision(), revision);
}

async fn the_deepest_filter_set_fits_a_protobuf_decoder(source: Source) {
    let nested = (0..9).fold("!x.a.startsWith('a')".to_owned(), |body, _| format!("x.l.exists(x, {body})"));
    let when = nested.replacen("x.l", "resource.fields.l", 1);
    let native = |name, effect, when: &str| {
        let spec = json!({"effect": effect, "subjects": {"authenticated": true}, "actions": ["a"], "when": when});
        format!(
            "---\n{}\n",
            json!({"apiVersion": "pdp.dev/v1", "kind": "Policy", "metadata": {"name": name}, "spec": spec})
        )
    };
    let documents = native("d", "Deny", &when)
        + &native("a", "Allow", "resource.clusterLabels.env == 'dev'")
        + &example("clusterpulse");
    let deployment = Deployment::start(source, &documents, "").await;
    let request =
        json!({"principal": {"username": "sam", "tenant": "t"}, "action": "a", "resource": {"type": "clusters"}});
    let mut response = deployment.server.try_check(&request).await.unwrap();
    let filter = FilterSet::try_from(response.filters.remove("clusters").unwrap()).unwrap();
    assert!(filter.expression.to_string().matches(".exists(").count() >= 9);
}
