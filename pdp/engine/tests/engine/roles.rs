//! Roles, guards and ListPermissions, at the edges that examples do not show.

use jiff::SignedDuration;
use pdp_engine::{Decision, Principal, Question, Reason};
use pdp_filter::{Fields, Resource};

use crate::{check, load, native, now, resource, sam};

fn bound(role: &str, spec: &str, binding: &str) -> String {
    native("Role", role, spec)
        + &native("RoleBinding", role, &format!("{{role: {role}, subjects: {{groups: [g]}}, {binding}}}"))
}

#[test]
fn authentication_is_fresh_to_the_end_of_the_window_and_not_from_the_future() {
    let snapshot = load(&bound("r", "{requiresFreshAuth: true, rules: [{actions: [a]}]}", ""));
    let reason = |seconds_ago| {
        let principal = Principal { auth_time: Some(now() - SignedDuration::from_secs(seconds_ago)), ..sam(&["g"]) };
        check(&snapshot, &principal, "a", "{type: t, name: n}").reason
    };
    let (fresh, stale) = (Reason::AllowedByRole, Reason::FreshAuthRequired);
    assert_eq!([301, 300, -60, -61].map(reason), [stale, fresh, fresh, stale]);
}

#[test]
fn a_role_that_needs_fresh_authentication_takes_nothing_from_one_that_does_not() {
    let strict = bound("a-strict", "{requiresFreshAuth: true, rules: [{actions: [a]}]}", "");
    let snapshot = load(&(strict + &bound("b-plain", "{rules: [{actions: [a]}]}", "scope: {namespaces: [x]}")));
    let principal = sam(&["g"]);
    assert_eq!(check(&snapshot, &principal, "a", "{type: t, name: n, namespace: x}").decision, Decision::Allow);
    assert_eq!(check(&snapshot, &principal, "a", "{type: t, name: n, namespace: y}").reason, Reason::FreshAuthRequired);
}

#[test]
fn a_principal_without_a_tenant_is_a_stranger_once_the_set_has_tenants() {
    let (role, owned) = (bound("r", "{rules: [{actions: [a]}]}", ""), "{type: t, name: n, tenant: acme}");
    assert_eq!(check(&load(&role), &sam(&["g"]), "a", owned).decision, Decision::Allow);
    assert_eq!(
        check(&load(&(role + &native("Tenant", "x", "{}"))), &sam(&["g"]), "a", owned).reason,
        Reason::TenantMismatch
    );
}

#[test]
fn the_anonymous_user_is_not_authenticated() {
    let snapshot = load(&native("Policy", "p", "{effect: Allow, subjects: {authenticated: true}, actions: [a]}"));
    let decision = |name| check(&snapshot, &Principal::new(name), "a", "{type: t, name: n}").decision;
    assert_eq!(["sam", "system:anonymous", ""].map(decision), [Decision::Allow, Decision::Deny, Decision::Deny]);
}

#[test]
fn permissions_expand_wildcards_and_respect_denies() {
    let text = bound(
        "lead",
        "{includes: [reader], rules: [{actions: ['MANAGE_*']}, {actions: [own], when: 'resource.name == \"x\"'}]}",
        "",
    ) + &native("Role", "reader", "{rules: [{actions: [READ], resources: [reports]}]}")
        + &native("Role", "unheld", "{rules: [{actions: [MANAGE_A, MANAGE_B, OTHER]}]}")
        + &bound("ended", "{rules: [{actions: [OLD]}]}", "validity: {notAfter: 2020-01-01T00:00:00Z}")
        + &native("Policy", "no-b", "{effect: Deny, subjects: {roles: [reader]}, actions: [MANAGE_B]}");
    let (snapshot, principal) = (load(&text), sam(&["g"]));
    let held = |resource: Resource| snapshot.session(&principal, now()).permissions(&resource, &Fields::new());

    let reports = held(resource("{type: reports}"));
    assert_eq!(
        (reports.actions, reports.partial_actions),
        (vec!["MANAGE_A".to_owned(), "READ".to_owned()], vec!["own".to_owned()])
    );
    assert_eq!(reports.roles, ["lead", "reader"]);
    assert_eq!(reports.policies[0].id.name(), "no-b");
    assert_eq!(held(Resource::default()).actions, ["MANAGE_A"]);

    let disabled = load(&(text + &native("User", "sam", "{status: disabled}")));
    let held = disabled.session(&principal, now()).permissions(&resource("{type: reports}"), &Fields::new());
    assert!(held.actions.is_empty() && held.roles.is_empty() && held.policies.is_empty());
}

#[test]
fn an_explanation_says_why_each_role_did_not_grant() {
    let rules = "rules: [{actions: [a]}]";
    let text = bound("r1", &format!("{{{rules}}}"), "scope: {clusters: [other]}")
        + &bound("r2", &format!("{{{rules}}}"), "validity: {notBefore: 2030-01-01T00:00:00Z}")
        + &bound("r3", &format!("{{audiences: [ui], {rules}}}"), "")
        + &bound("r4", "{rules: [{actions: [b]}]}", "")
        + &bound("r5", "{rules: [{actions: [a], resources: [u]}]}", "")
        + &bound("r6", "{rules: [{actions: [a], when: 'false'}]}", "")
        + &bound("r6b", "{rules: [{actions: [a], when: context.missing}]}", "")
        + &bound("r7", "{rules: [{actions: [b]}, {actions: [a]}]}", "")
        + &bound("r8", &format!("{{{rules}}}"), "");
    let (_, steps) =
        load(&text).session(&sam(&["g"]), now()).explain(Question::new("a", &resource("{type: t, name: n}")));
    let lines: Vec<String> = steps.iter().map(|step| format!("{:?} {}", step.outcome, step.detail)).collect();
    let expected = [
        "NotMatched Role `r1`: the resource is outside the binding's scope",
        "Inactive Role `r2`: it is not valid yet",
        "NotMatched Role `r3`: the role is for other audiences",
        "NotMatched Role `r4`: no rule is about this action",
        "NotMatched Role `r5`: no rule for this action covers this type",
        "NotMatched Role `r6`: the condition is not met",
        "NotMatched Role `r6b`: the condition is unknown: `context.missing` is missing, where a boolean is needed",
        "Decided Role `r7`: rule 2 matches: it grants the action",
        "NotReached Role `r8`: an earlier step decided",
    ];
    assert_eq!(lines, expected);
}

#[test]
fn neither_anonymity_nor_leaving_out_the_tenant_avoids_a_deny() {
    let open = native("Policy", "z", "{effect: Allow, subjects: {groups: [g]}, actions: [a]}");
    let deny = |subjects| native("Policy", "d", &format!("{{effect: Deny, subjects: {subjects}, actions: [a]}}"));
    let reason = |text: String, principal| check(&load(&text), &principal, "a", "{type: t, name: n}").reason;

    let in_acme = bound("contractor", "{}", "scope: {tenant: acme}") + &deny("{roles: [contractor]}") + &open;
    assert_eq!(reason(in_acme.clone(), sam(&["g"])), Reason::DeniedByPolicy);
    assert_eq!(reason(in_acme, Principal { tenant: "globex".into(), ..sam(&["g"]) }), Reason::AllowedByPolicy);

    let anonymous = Principal { username: "system:anonymous".into(), tenant: "acme".into(), ..sam(&["g"]) };
    assert_eq!(reason(deny("{authenticated: true}") + &open, anonymous.clone()), Reason::DeniedByPolicy);
    let defaults = native("Role", "r", "{rules: [{actions: [a]}]}") + &native("Tenant", "acme", "{defaultRoles: [r]}");
    assert_eq!(reason(defaults, anonymous), Reason::NoMatchingPolicy);
}
