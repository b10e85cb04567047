//! Grants, groups and containers, changed at run time.

use pdp_tests::{Server, native, pdp};
use serde_json::{Value, json};
use tonic::Code::{InvalidArgument, PermissionDenied};

use crate::{Site, binding, is_refused};

pub(crate) fn types() -> String {
    ["folders", "documents"]
        .map(|name| {
            native("ResourceType", name, "{fields: {folder: {type: string, parent: folders}, color: {type: string}}}")
        })
        .concat()
}

impl Site {
    pub(crate) async fn with_folders() -> Self {
        let site = Self::start("").await;
        site.pdp("apply -f -", &types()).exits(0);
        site
    }

    pub(crate) fn change(&self, command: &str) -> String {
        self.pdp(&format!("{command} -o json"), "").revision()
    }
}

/// Whether the user reads a document in this folder.
pub(crate) async fn reads(server: &Server, principal: Value, folder: &str, revision: &str) -> bool {
    let resource = json!({"type": "documents", "name": "budget", "fields": {"folder": folder}});
    let request = json!({"principal": principal, "action": "read", "resource": resource, "minRevision": revision});
    server.check(&request).await["decision"] == "DECISION_ALLOW"
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn each_command_holds_on_a_second_server_at_its_revision_and_can_be_repeated() {
    let site = Site::with_folders().await;
    let second = Server::ready(&format!("--redis {} --decision-cache-ttl 1h", site.redis.url)).await;
    let steps = [
        ("container put folders/root", false),
        ("container put folders/2026/plans --in folders/root", false),
        ("grant reader --group engineering --on folders/root", false),
        ("group add backend --user sam", false),
        ("group add engineering --group backend", true),
        ("container put folders/2026/plans --in folders/archive", false),
        ("grant reader --user sam --on documents/budget --until 2100-01-01T00:00:00Z", true),
        ("withdraw reader --user sam --on documents/budget", false),
        ("grant writer --authenticated --on folders/archive", true),
        ("container put folders/2026/plans", false),
        ("container put folders/2026/plans --in folders/root", true),
        ("group remove engineering --group backend", false),
        ("group add engineering --user sam", true),
        ("group remove engineering --user sam", false),
        ("group remove backend --user sam", false),
    ];
    for (command, expected) in steps {
        let (before, revision) = (site.revision(), site.change(command));
        assert_ne!(revision, before, "{command}");
        assert_eq!(reads(&second, json!({"username": "sam"}), "2026/plans", &revision).await, expected, "{command}");
        assert_eq!(site.redis.pdp(&format!("{command} -o json"), "").revision(), revision, "{command}");
    }
    site.pdp("get user sam", "").exits(2).complains("there is no User");
    assert!(
        site.pdp("audit", "")
            .stdout
            .contains("grants.withdraw  ci  -  RoleBinding grant:reader:user:sam:documents:budget")
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn names_stay_text_and_the_rest_of_a_document_stays() {
    let site = Site::with_folders().await;
    let root = site.bearer("root", json!({}));
    let grants = [("a:folders", "b"), ("a", "folders:b"), ("a%3Afolders", "b"), ("1.10", "*"), ("\"é\\", "x\ny: {}")];
    for (user, name) in grants {
        let request = json!({"role": "reader", "user": user, "resource": {"type": "folders", "name": name}});
        let result = site.call("SetGrant", &request, &root).await.unwrap()["result"].clone();
        assert_eq!(result["created"].as_array().unwrap().len(), 1, "{result}");
        let revision = result["revision"].as_str().unwrap();
        assert!(reads(&site.server, json!({"username": user}), name, revision).await, "{user}");
        assert!(!reads(&site.server, json!({"username": user}), "other", revision).await, "{user}");
    }

    site.pdp("apply -f -", &native("Resource", "plans", "{type: folders, tenant: acme, fields: {color: red}}"))
        .exits(0);
    for command in [
        "container put folders/plans --in folders/root",
        "container put folders/q1 --in folders/plans",
        "group add 2.50 --user acme-sam",
    ] {
        site.change(command);
    }
    let spec = |what: &str| site.pdp(&format!("get {what} -o json"), "").json()["items"][0]["spec"].clone();
    assert_eq!(
        spec("resource folders/plans"),
        json!({"type": "folders", "tenant": "acme", "fields": {"color": "red", "folder": "root"}})
    );
    assert_eq!(spec("resource folders/q1")["tenant"], "acme");
    assert_eq!(spec("user acme-sam"), json!({"groups": ["1.10", "2.50"], "tenantRoles": {"acme": ["reader"]}}));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn mistakes_are_named_and_change_nothing() {
    let site = Site::with_folders().await;
    let by_hand = binding(
        "by-hand",
        "{role: reader, subjects: {users: [sam, lee]}, scope: {resources: [{type: folders, name: a}]}}",
    );
    site.pdp("apply -f - --owner git", &(native("User", "kim", "{}") + &by_hand)).exits(0);
    for command in [
        "container put folders/a --tenant acme",
        "container put folders/b --in folders/a",
        "container put folders/g --tenant globex",
        "group add x --group y",
    ] {
        site.change(command);
    }
    let before = site.revision();
    for (command, status, complaint) in [
        ("grant raeder --user sam --on folders/a", 2, "there is no Role \"raeder\""),
        ("grant reader --user sam --on folders", 2, "TYPE/NAME"),
        ("grant reader --user sam --on folders/a --until 2020-01-01T00:00:00Z", 2, "not a time in the future"),
        ("withdraw reader --user sam --on folders/a", 0, "RoleBinding `by-hand` still gives them this role there"),
        ("container put folders/a --in folders/b", 1, "is inside itself"),
        ("container put folders/b --in folders/g", 2, "a parent is of \"globex\""),
        ("container put folders/c --in folders/a --in folders/b", 2, "takes one parent"),
        ("container put folders/c --in drives/a", 2, "no parent field"),
        ("container put documents/c", 2, "nothing can be in \"documents\""),
        ("group add y --group x", 1, "is inside itself"),
        ("group add x --user kim", 2, "belongs to the owner \"git\""),
    ] {
        site.pdp(command, "").exits(status).complains(complaint);
    }
    is_refused(
        site.call("SetGrant", &json!({"role": "reader"}), &site.ann()).await,
        InvalidArgument,
        "resource.type is required",
    );
    assert_eq!(site.revision(), before);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn nobody_grants_what_they_do_not_hold_by_a_grant_a_membership_or_a_move() {
    let site = Site::with_folders().await;
    let setup = native(
        "Role",
        "sharer",
        "{rules: [{actions: ['authority:roles.*', 'authority:users.*', 'authority:policies.*']}]}",
    ) + &binding("sharers", "{role: sharer, subjects: {users: [lee]}}")
        + &native(
            "Policy",
            "closed",
            "{effect: Deny, subjects: {groups: [guests]}, actions: ['*'], when: 'within(resource, \"folders\", \"theirs\")'}",
        );
    site.pdp("apply -f -", &setup).exits(0);
    for command in [
        "container put folders/mine",
        "container put folders/theirs",
        "container put folders/open",
        "container put folders/drafts --in folders/mine",
        "container put folders/salaries --in folders/theirs",
        "grant reader --user lee --on folders/mine",
        "grant reader --group visitors --on folders/drafts",
        "grant reader --group payroll --on folders/theirs",
        "grant reader --group everybody --on folders/open",
        "group add guests --user max",
    ] {
        site.change(command);
    }
    let lee = format!("--server {} --token {}", site.server.address, site.token("lee", json!({})));
    for command in [
        "grant writer --user sam --on folders/drafts",
        "grant reader --user sam --on folders/salaries",
        "group add payroll --user sam",
        "group add payroll --group visitors",
        "group remove guests --user max",
        "container put folders/salaries --in folders/mine",
        "container put folders/salaries --in folders/open",
        "container put folders/salaries",
    ] {
        pdp(&format!("{command} {lee}"), "").exits(2).complains("may not grant what they do not hold");
    }
    for command in ["grant reader --user sam --on folders/drafts", "group add visitors --group interns"] {
        pdp(&format!("{command} {lee}"), "").exits(0);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_tenants_administrator_grants_inside_the_tenant_alone() {
    let site = Site::with_folders().await;
    let mut request = json!({"role": "reader", "user": "sam", "resource": {"type": "folders", "name": "plans"}});
    let granted = site.call("SetGrant", &request, &site.ann()).await.unwrap();
    for (tenant, expected) in [("acme", true), ("globex", false), ("", false)] {
        let revision = granted["result"]["revision"].as_str().unwrap();
        assert_eq!(
            reads(&site.server, json!({"username": "sam", "tenant": tenant}), "plans", revision).await,
            expected
        );
    }
    request["withdrawn"] = true.into();
    let gil = site.bearer("gil", json!({"tenant": "globex"}));
    assert!(
        site.call("SetGrant", &request, &gil).await.unwrap()["result"].get("deleted").is_none_or(|it| *it == json!([]))
    );
    request["tenant"] = "acme".into();
    is_refused(site.call("SetGrant", &request, &gil).await, PermissionDenied, "another tenant");
    assert_eq!(
        site.call("SetGrant", &request, &site.ann()).await.unwrap()["result"]["deleted"][0]["kind"],
        "RoleBinding"
    );
}

/// The manual's documents have a role and a Deny for every type, and its client holds only two.
#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn the_manuals_application_can_run_the_manuals_commands_and_no_more() {
    let site = Site::start("").await;
    site.pdp("apply -f - --owner git", &pdp_tests::yaml_blocks("docs/sharing.md").join("---\n")).exits(0);
    let key = site.pdp("client rotate drive", "").exits(0).stdout;
    site.change("group add contractors --user kim");
    let as_drive =
        |command: &str| pdp(&format!("{command} --server {} --api-key {}", site.server.address, key.trim()), "");
    let page = pdp_tests::read("docs/sharing.md");
    let commands = page.lines().filter_map(|line| line.strip_prefix("pdp ")).filter(|it| !it.starts_with("who"));
    let more = [
        "container put folders/a --in folders/salaries",
        "container put folders/a",
        "container remove folders/a",
        "group remove contractors --user kim",
    ];
    assert_eq!(commands.clone().count(), 4);
    commands.chain(more).for_each(|command| drop(as_drive(command).exits(0)));
    for command in ["delete policy contractors-keep-out", "grant admin --user x --on authority/a", "delete role reader"]
    {
        as_drive(command).exits(2).complains("PermissionDenied");
    }

    let shifts = |command: &str| site.pdp(&format!("{command} --dry-run"), "").exits(0).stdout;
    assert!(!shifts("container put folders/b --in folders/root").contains("salaries"));
    let into = shifts("container put folders/b --in folders/salaries");
    assert_eq!(
        Vec::from_iter(into.lines().filter(|it| it.contains("when within")).filter_map(|it| it.get(..1))),
        ["-"],
        "{into}"
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn what_is_probably_not_meant_gets_a_warning() {
    let site = Site::with_folders().await;
    for command in [
        "container put folders/a --tenant acme",
        "container put folders/loose",
        "group add guests --user pat",
        "token revoke t",
    ] {
        site.change(command);
    }
    for (command, warning) in [
        ("withdraw raeder --user sam --on folders/a", "there is no Role"),
        ("container put folders/b --in folders/nope", "`folders/nope` is not stored"),
        ("token revoke t --until 1h", "had no end"),
    ] {
        site.pdp(command, "").exits(0).complains(warning);
    }
    site.pdp("apply -f - --owner git", &native("User", "pat", "{}")).exits(0).complains("leaves the group \"guests\"");
    site.change("container put folders/loose --in folders/a");
    assert!(site.pdp("get resource folders/loose", "").stdout.contains("tenant: acme"));

    site.change("grant reader --user sam --on folders/loose");
    let question =
        format!("check --server {} --user sam --action read --type documents --name d --explain", site.server.address);
    for (flags, detail) in
        [("", "the resource's parent is missing"), ("--field folder=loose", "another tenant's container")]
    {
        assert!(pdp(&format!("{question} {flags}"), "").exits(1).stdout.contains(detail), "{detail}");
    }
}
