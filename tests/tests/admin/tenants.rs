//! The borders of a tenant, and granting only what one holds.

use pdp_tests::{client_with_key, native};
use serde_json::{Value, json};
use tonic::Code::{NotFound, PermissionDenied};

use crate::{Site, binding, is_refused};

fn names(page: &Value) -> Vec<String> {
    let name = |it: &Value| format!("{} {}", it["id"]["kind"].as_str().unwrap(), it["id"]["name"].as_str().unwrap());
    page["documents"].as_array().unwrap().iter().map(name).collect()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_tenants_administrator_sees_their_own_documents_and_the_roles() {
    let site = Site::start("").await;
    let (mut listed, mut token) = (Vec::new(), json!(""));
    while !token.is_null() {
        let page = site.call("List", &json!({"pageSize": 5, "pageToken": token}), &site.ann()).await.unwrap();
        listed.extend(names(&page));
        token = page["nextPageToken"].clone();
    }
    let expected = "Role admin,Role reader,Role tenant-admin,Role writer,RoleBinding acme/admins,RoleBinding acme/staff,Tenant acme,\
                    User acme-bot,User acme-etl,User acme-sam,Client acme-bot,Client acme-etl";
    assert_eq!(listed.join(","), expected);

    // Another tenant has a binding of this name too, and its existence shows in no answer.
    let get =
        async |name| site.call("Get", &json!({"ids": [{"kind": "rolebindings", "name": name}]}), &site.ann()).await;
    assert_eq!(names(&get("admins").await.unwrap()), ["RoleBinding acme/admins"]);
    for name in ["globex/admins", "globex/missing"] {
        is_refused(get(name).await, NotFound, "there is no RoleBinding");
        let own = binding(name, "{role: reader, subjects: {users: [x]}, scope: {tenant: acme}}");
        is_refused(site.apply(&own, &site.ann()).await, PermissionDenied, "would reach beyond tenant \"acme\"");
    }

    let audit = site.call("ListAuditEvents", &json!({}), &site.ann()).await.unwrap().to_string();
    assert!(
        audit.contains("acme/staff") && !["globex", "\"root\"}", "record"].iter().any(|it| audit.contains(it)),
        "{audit}"
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn nothing_that_a_tenants_administrator_writes_reaches_further() {
    let site = Site::start("").await;
    let beyond = [
        binding("acme/all", "{role: reader, subjects: {users: [x]}}"),
        binding("acme/theirs", "{role: reader, subjects: {users: [x]}, scope: {tenant: globex}}"),
        binding("acme/staff", "{role: reader, subjects: {groups: [staff]}}"),
        binding("root", "{role: reader, subjects: {users: [x]}, scope: {tenant: acme}}"),
        native("Policy", "p", "{effect: Deny, subjects: {authenticated: true}, actions: ['*']}"),
        native("Role", "mine", "{rules: [{actions: [read]}]}"),
        native("Settings", "default", "{denyOverrides: true}"),
        native("Tenant", "globex", "{status: suspended}"),
        native("Resource", "r", "{type: t, tenant: acme}"),
        // The first would lock a user out of every other tenant, and the next two would count outside this one.
        native("User", "gil", "{tenantRoles: {acme: []}}"),
        native("User", "acme-sam", "{groups: [platform], tenantRoles: {acme: [reader]}}"),
        native("User", "acme-sam", "{groups: [1.10], tenantRoles: {}}"),
        native("User", "both", "{tenantRoles: {acme: [reader]}}"),
        native("Client", "acme-bot", "{scopes: []}"),
        client_with_key("root", "k"),
        native("Revocation", "r", "{tokenId: t}"),
    ];
    for text in &beyond {
        is_refused(site.apply(text, &site.ann()).await, PermissionDenied, "would reach beyond");
    }
    is_refused(
        site.call("Apply", &json!({"files": [{"text": beyond[0]}], "prune": true}), &site.ann()).await,
        PermissionDenied,
        "every tenant",
    );
    is_refused(
        site.call("SetUserStatus", &json!({"user": "both", "disabled": true}), &site.ann()).await,
        NotFound,
        "no User",
    );
    for tokens in [json!({"user": "gil"}), json!({"client": "acme-bot"}), json!({"tokenId": "t"})] {
        is_refused(site.call("RevokeTokens", &tokens, &site.ann()).await, PermissionDenied, "would reach beyond");
    }
    let foreign = json!({"check": {"principal": {"username": "gil", "tenant": "globex"}, "action": "a", "resource": {"type": "t"}}});
    let preview = json!({"files": [{"text": native("Tenant", "acme", "{}")}], "requests": [foreign]});
    is_refused(site.call("Preview", &preview, &site.ann()).await, PermissionDenied, "requests[0]");
    assert_eq!(site.revision(), site.first);

    site.call("RevokeTokens", &json!({"user": "acme-sam"}), &site.ann()).await.unwrap();
    let lift = json!({"ids": [{"kind": "Revocation", "name": "acme/user:acme-sam"}]});
    is_refused(site.call("Delete", &lift, &site.ann()).await, PermissionDenied, "would reach beyond");
    site.call("SetUserStatus", &json!({"user": "acme-sam", "disabled": true}), &site.ann()).await.unwrap();
    let event = site.redis.events("").pop().unwrap();
    assert_eq!([&event["type"], &event["tenant"], &event["actor"]], ["authority.admin.users.disable", "acme", "ann"]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn nobody_grants_what_they_do_not_hold() {
    let site = Site::start("").await;
    let bind = |role: &str, more: &str| {
        binding("acme/new", &format!("{{role: {role}, subjects: {{users: [x]}}, scope: {{tenant: acme{more}}}}}"))
    };
    for text in [
        bind("writer", ""),
        native("Tenant", "acme", "{defaultRoles: [writer]}"),
        native("User", "acme-sam", "{groups: [1.10], tenantRoles: {acme: [writer]}}"),
    ] {
        is_refused(site.apply(&text, &site.ann()).await, PermissionDenied, "gains write on any type in tenant `acme`");
    }
    // A client's key is all that the client holds.
    is_refused(
        site.call("RotateClientKey", &json!({"client": "acme-etl"}), &site.ann()).await,
        PermissionDenied,
        "gains write",
    );
    site.call("RotateClientKey", &json!({"client": "acme-bot"}), &site.ann()).await.unwrap();
    assert!(site.apply(&bind("reader", ""), &site.ann()).await.unwrap()["result"].get("warnings").is_none());

    // Held in part, for a time, or against a Deny, is not held.
    let narrower = [
        "{role: writer, subjects: {users: [ann]}, scope: {tenant: acme, namespaces: [a]}}",
        "{role: writer, subjects: {users: [ann]}, scope: {tenant: acme}, validity: {notAfter: '2999-01-01T00:00:00Z'}}",
        "{role: writer, subjects: {users: [ann]}, scope: {tenant: globex}}",
    ];
    for spec in narrower {
        site.redis.apply("", &binding("more", spec));
        is_refused(site.apply(&bind("writer", ""), &site.ann()).await, PermissionDenied, "gains write");
    }
    site.redis.apply("", &binding("more", narrower[0]));
    site.apply(&bind("writer", ", namespaces: [a], clusters: [c]"), &site.ann()).await.unwrap();
    site.redis.apply(
        "",
        &native("Policy", "d", "{effect: Deny, subjects: {users: [ann]}, actions: ['wr*'], resources: [secrets]}"),
    );
    is_refused(site.apply(&bind("writer", ", namespaces: [a]"), &site.ann()).await, PermissionDenied, "gains write");

    // So it is for an administrator of all tenants, unless they hold the scope that lifts the rule.
    let plain = site.bearer("clerk", json!({"without": ["authority:escalate"]}));
    is_refused(site.apply(&bind("writer", ""), &plain).await, PermissionDenied, "do not hold");
    is_refused(
        site.call("Delete", &json!({"ids": [{"kind": "Policy", "name": "d"}]}), &plain).await,
        PermissionDenied,
        "may gain wr*",
    );
    site.apply(&bind("writer", ""), &site.bearer("root", json!({}))).await.unwrap();
}
