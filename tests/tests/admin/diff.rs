//! `pdp diff` and `--dry-run`.

use std::fs;

use pdp_tests::{Run, example, native, pdp};
use serde_json::json;

use crate::{Site, binding};

fn diff(old: &str, new: &str, flags: &str) -> Run {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("old.yaml"), old).unwrap();
    pdp(&format!("diff --policies {} -f - {flags}", folder.path().display()), new)
}

fn shifts(run: &Run) -> Vec<&str> {
    run.stdout.lines().filter(|line| line.starts_with(['+', '-'])).collect()
}

#[test]
fn an_edit_to_a_role_is_followed_through_inclusion_to_those_who_did_not_have_it_already() {
    let set = |actions: &str| {
        native("Role", "base", &format!("{{rules: [{{actions: [{actions}], resources: [reports]}}]}}"))
            + &native("Role", "lead", "{includes: [base]}")
            + &native("Role", "exporter", "{rules: [{actions: ['ex*']}]}")
            + &binding("leads", "{role: lead, subjects: {groups: [leads, finance]}, scope: {namespaces: ['app-*']}}")
            + &binding("finance", "{role: exporter, subjects: {groups: [finance]}}")
    };
    let widened = diff(&set("read"), &set("read, export"), "").exits(1);
    assert_eq!(shifts(&widened), ["+ group `leads` gains export on reports, where namespace matches [\"app-*\"]"]);
    assert!(widened.stdout.contains("through RoleBinding leads, Role base"));

    assert_eq!(shifts(&diff(&set("read, export"), &set("read"), "").exits(0)).len(), 1);
    diff(&set("read, export"), &set("read"), "--fail-on change").exits(1);
    diff(&set("read"), &set("read").replace("name: leads", "name: renamed"), "--fail-on change").exits(0);
    diff("{kind: Role}", &set("read"), "").exits(2);
}

#[test]
fn narrowing_passes_the_gate_and_lifting_a_deny_does_not() {
    let old = example("clusterpulse");
    diff(&old, &old, "--fail-on change").exits(0);
    let narrowed = old.replace("[shop-secrets]", "[shop-secrets, shop-db]");
    assert_ne!(narrowed, old);
    assert!(shifts(&diff(&old, &narrowed, "").exits(0))[0].starts_with("- group `shop` loses view"));
    diff(&narrowed, &old, "").exits(1);

    let allow = native("Policy", "a", "{effect: Allow, subjects: {groups: [g]}, actions: [read]}");
    let deny =
        |more| native("Policy", "d", &format!("{{effect: Deny, subjects: {{users: [u]}}, actions: [read]{more}}}"));
    diff(&allow, &(allow.clone() + &deny("")), "").exits(0);
    assert_eq!(
        shifts(&diff(&(allow.clone() + &deny("")), &allow, "").exits(1)),
        ["+ user `u` may gain read on any type"]
    );
    diff(&(allow.clone() + &deny("")), &(allow.clone() + &deny(", priority: 101")), "").exits(1);
    diff(&(allow.clone() + &deny("")), &(allow.clone() + &deny(", priority: 5")), "--fail-on change").exits(0);
    diff(&(allow.clone() + &deny(", validity: {notAfter: '2020-01-01T00:00:00Z'}")), &allow, "--fail-on change")
        .exits(0);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn recorded_requests_that_flip_are_listed_against_a_store_or_a_server() {
    let (site, folder) = (Site::start("").await, tempfile::tempdir().unwrap());
    let check = |action| json!({"principal": {"username": "kim", "groups": ["staff"], "tenant": "acme"}, "action": action, "resource": {"type": "t", "name": "n"}});
    let file = folder.path().join("requests.jsonl");
    fs::write(&file, format!("{}\n\n{}\n", check("read"), check("write"))).unwrap();
    let (command, new) = (
        format!("diff -f - --requests {}", file.display()),
        binding("acme/staff", "{role: writer, subjects: {groups: [staff]}, scope: {tenant: acme}}"),
    );

    let shown = site.pdp(&command, &new).exits(1).stdout;
    assert!(shown.contains("1 of 2 recorded requests flip\n  DENY -> ALLOW  line 3: kim write t n"), "{shown}");
    assert_eq!(site.redis.pdp(&command, &new).exits(1).stdout, shown);
    assert_eq!(
        site.pdp("apply -f - --dry-run -o json", &new).exits(0).json()["impact"]["shifts"][0]["actions"],
        json!(["write"])
    );
    site.pdp("apply -f - --dry-run --fail-on widening", &new).exits(1);
    assert_eq!(site.revision(), site.first);

    fs::write(&file, format!("{}\n{{\"acton\": 1}}\n", check("read"))).unwrap();
    site.pdp(&command, &new).exits(2).complains("requests.jsonl:2:");
}

#[test]
fn what_widens_only_an_administrators_access_is_listed_too() {
    let window = |seconds: u32| native("Settings", "default", &format!("{{freshAuthWindow: {seconds}s}}"));
    assert!(shifts(&diff(&window(300), &window(900), "").exits(1))[0].contains("300s to 900s"));
    diff(&window(900), &window(300), "").exits(0);
    let user = |roles| {
        native("Role", "nil", "{rules: []}")
            + &native("User", "h", &format!("{{tenantRoles: {{a: []}}, roles: [{roles}]}}"))
    };
    assert!(shifts(&diff(&user(""), &user("nil"), "").exits(1))[0].contains("administrator of all tenants"));
}

#[test]
fn a_user_who_is_both_stored_and_bound_is_listed_once() {
    let role = native("Role", "r", "{rules: [{actions: [read]}]}");
    let more = native("User", "sam", "{}") + &binding("b", "{role: r, subjects: {users: [sam]}}");
    assert_eq!(shifts(&diff(&role, &(role.clone() + &more), "").exits(1)), ["+ user `sam` gains read on any type"]);
}

#[test]
fn long_names_that_start_alike_are_each_listed_whole() {
    let (role, start) = (native("Role", "r", "{rules: [{actions: [read]}]}"), "a".repeat(200));
    let bound = binding("b", &format!("{{role: r, subjects: {{groups: [{start}1, {start}2]}}}}"));
    let expected = [1, 2].map(|end| format!("+ group `{start}{end}` gains read on any type"));
    assert_eq!(shifts(&diff(&role, &(role.clone() + &bound), "").exits(1)), expected);
}

#[test]
fn between_files_a_role_has_holders_though_no_binding_is_there() {
    let role = |name, actions: &str| native("Role", name, &format!("{{rules: [{{actions: [{actions}]}}]}}"));
    let widened = diff(&role("r", "read"), &role("r", "'*'"), "").exits(1);
    assert_eq!(shifts(&widened), ["+ whoever holds Role `r` gains any action on any type"]);
    assert!(shifts(&diff(&role("r", "'*'"), &role("r", "read"), "").exits(0))[0].starts_with("- whoever holds"));
    diff(&role("r", "read"), &(role("r", "read") + &role("new", "'*'")), "--fail-on change").exits(0);

    let on_holders = |effect: &str| {
        native("Policy", "p", &format!("{{effect: {effect}, subjects: {{roles: [r]}}, actions: [read, write]}}"))
    };
    let cluster_role = |verb: &str| {
        format!(
            "{{apiVersion: rbac.authorization.k8s.io/v1, kind: ClusterRole, metadata: {{name: c}}, \
             rules: [{{apiGroups: [''], resources: [pods], verbs: [{verb}]}}]}}"
        )
    };
    // The one holder that the files name has it already, and others may not.
    let named = role("all", "'*'")
        + &binding("a", "{role: all, subjects: {users: [u]}}")
        + &binding("b", "{role: r, subjects: {users: [u]}}");
    let (reader, both) = (role("r", "read"), role("r", "read") + &role("w", "write"));
    let changes = [
        (both.clone(), role("w", "write") + &native("Role", "r", "{includes: [w], rules: [{actions: [read]}]}")),
        (reader.replace("{rules", "{interactiveOnly: true, rules"), reader.clone()),
        (reader.clone(), reader.clone() + &on_holders("Allow")),
        (reader.clone() + &on_holders("Deny"), reader.clone()),
        (cluster_role("get"), cluster_role("delete")),
        (reader.clone() + &named, role("r", "read, write") + &named),
    ];
    for (old, new) in changes {
        assert!(shifts(&diff(&old, &new, "").exits(1))[0].starts_with("+ whoever holds"), "{new}");
    }
}

#[test]
fn what_a_tenants_default_roles_give_already_is_no_gain() {
    let base = native("Role", "reader", "{rules: [{actions: [read]}]}")
        + &native("Role", "writer", "{rules: [{actions: [read, write]}]}")
        + &native("Tenant", "acme", "{defaultRoles: [reader]}");
    let with = |subjects: &str, scope: &str| {
        base.clone() + &binding("b", &format!("{{role: writer, subjects: {{{subjects}}}, scope: {{{scope}}}}}"))
    };
    let gains = |new: String| shifts(&diff(&base, &new, "").exits(1)).concat();
    assert_eq!(gains(with("groups: [g]", "tenant: acme")), "+ group `g` gains write on any type in tenant `acme`");
    diff(&base, &with("users: [sam]", "tenant: acme").replace("role: writer", "role: reader"), "--fail-on change")
        .exits(0);
    // The default roles are not for other tenants, nor for those who have not signed in.
    for new in [
        with("groups: [g]", "tenant: globex"),
        with("groups: [g]", ""),
        with("users: ['system:anonymous']", "tenant: acme"),
    ] {
        assert!(gains(new).contains("gains read, write"));
    }
}
