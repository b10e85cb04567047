//! Roundabout ways to more than one holds.

use pdp_tests::{client_with_key, native};
use serde_json::json;
use tonic::Code::{PermissionDenied, Unauthenticated};

use crate::{Site, binding, is_refused};

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn an_allow_cannot_be_put_before_a_deny_on_everyone() {
    let site = Site::start("").await;
    let policy = |effect: &str, priority: u32, subjects: &str| {
        native(
            "Policy",
            effect,
            &format!("{{effect: {effect}, priority: {priority}, subjects: {subjects}, actions: [write]}}"),
        )
    };
    let held = binding("w", "{role: writer, subjects: {users: [clerk]}}");
    site.redis.apply("", &(policy("Deny", 50, "{authenticated: true}") + &held));
    site.redis.pdp("delete policy clerk", "").exits(0);
    let no_escalation = "{effect: Deny, subjects: {users: [clerk]}, actions: ['authority:escalate']}";
    site.redis.apply("", &native("Policy", "plain", no_escalation));
    let clerk = site.bearer("clerk", json!({}));
    is_refused(site.apply(&policy("Allow", 10, "{users: [clerk]}"), &clerk).await, PermissionDenied, "gains write");
    site.apply(&policy("Allow", 60, "{users: [x]}"), &clerk).await.unwrap();
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_stale_token_can_neither_redefine_fresh_nor_remove_a_key() {
    let site = Site::start("").await;
    let stale = site.bearer("root", json!({"auth_time": jiff::Timestamp::now().as_second() - 3000}));
    let longer = native("Settings", "default", "{freshAuthWindow: 3600s}");
    is_refused(site.apply(&longer, &stale).await, Unauthenticated, "sign in again");
    let client = json!({"ids": [{"kind": "Client", "name": "nobody"}]});
    is_refused(site.call("Delete", &client, &stale).await, Unauthenticated, "sign in again");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_key_gives_no_more_than_the_callers_conditions_and_scopes_do() {
    let site = Site::start("").await;
    let documents = [
        native("Role", "keys", "{rules: [{actions: ['authority:clients.*']}]}"),
        binding("keys", "{role: keys, subjects: {users: [keeper]}}"),
        native(
            "Policy",
            "boss",
            "{effect: Allow, subjects: {authenticated: true}, actions: [fire], when: principal.attributes.boss}",
        ),
        native("User", "nobody", "{attributes: {boss: true}}"),
        binding("narrow", "{role: admin, subjects: {users: [narrow]}}"),
        client_with_key("narrow", "narrow-key").replace("'*'", "'authority:clients.write'"),
    ];
    site.redis.apply("", &documents.concat());
    let rotate = async |client: &str, headers| site.call("RotateClientKey", &json!({"client": client}), headers).await;
    let (keeper, narrow) = (site.bearer("keeper", json!({})), vec![("x-api-key", "narrow-key".to_owned())]);
    is_refused(rotate("nobody", &keeper).await, PermissionDenied, "gains fire");
    is_refused(rotate("ci", &narrow).await, PermissionDenied, "do not hold");
    is_refused(
        site.apply(&client_with_key("narrow", "narrow-key"), &narrow).await,
        PermissionDenied,
        "client's scopes",
    );
    rotate("narrow", &narrow).await.unwrap();
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_tenant_can_neither_use_the_controller_nor_lock_out_the_platform() {
    let site = Site::start("").await;
    let marked =
        "{apiVersion: pdp.dev/v1, kind: Tenant, metadata: {name: acme, annotations: {pdp.dev/controller: default}}}";
    is_refused(site.apply(marked, &site.ann()).await, PermissionDenied, "only a controller");

    let deny = |role: &str, resources: &str| {
        let spec = format!("{{effect: Deny, subjects: {{roles: [{role}]}}, actions: ['*'], resources: [{resources}]}}");
        native("Role", role, "{rules: []}") + &native("Policy", role, &spec)
    };
    site.redis.apply("", &(deny("quarantined", "'*'") + &deny("contractor", "secrets")));
    let bind =
        |role| binding("acme/q", &format!("{{role: {role}, subjects: {{users: [root]}}, scope: {{tenant: acme}}}}"));
    is_refused(site.apply(&bind("quarantined"), &site.ann()).await, PermissionDenied, "beyond the tenant");
    site.apply(&bind("contractor"), &site.ann()).await.unwrap();
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_role_cannot_be_taken_before_it_exists() {
    let site = Site::start("").await;
    let bind = |name: &str, role: &str, users: &str| {
        binding(name, &format!("{{role: {role}, subjects: {{users: [{users}]}}, scope: {{tenant: acme}}}}"))
    };
    site.redis.apply("", &(native("Role", "shell", "{includes: [later]}") + &bind("acme/early", "later", "x, y")));
    let ways = [
        bind("acme/mine", "later", "ann"),
        bind("acme/mine", "shell", "ann"),
        bind("acme/early", "later", "x, y, ann"),
        native("Tenant", "acme", "{defaultRoles: [later]}"),
        native("User", "acme-sam", "{groups: [1.10], tenantRoles: {acme: [reader, later]}}"),
    ];
    for way in ways {
        is_refused(site.apply(&way, &site.ann()).await, PermissionDenied, "Role `later` does not exist");
    }
    site.apply(&bind("acme/early", "later", "x"), &site.ann()).await.unwrap();
    site.apply(&bind("acme/other", "reader", "z"), &site.ann()).await.unwrap();
    site.apply(&bind("acme/mine", "later", "ann"), &site.bearer("root", json!({}))).await.unwrap();
}
