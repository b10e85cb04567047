//! Parent fields, `scope.resources` and `within`.

use std::collections::HashSet;

use pdp_engine::{Compilation, Decision, Principal, Question, SourceFile};

use crate::{check, errors, load, native, now, resource, sam, warnings};

fn folder(name: &str, parent: &str) -> String {
    native("Resource", name, &format!("{{type: folders, fields: {{folder: '{parent}'}}}}"))
}

fn shared(name: &str, subjects: &str, place: &str) -> String {
    native(
        "RoleBinding",
        name,
        &format!("{{role: reader, subjects: {{{subjects}}}, scope: {{resources: [{{{place}}}]}}}}"),
    )
}

/// `q3` is in `plans`, which is in `root`, which is shared with `g`. `secret` is in `root` too.
fn drive() -> String {
    let parent = "{fields: {folder: {type: string, parent: folders}}}";
    [
        native("ResourceType", "folders", parent),
        native("ResourceType", "docs", parent),
        native("Role", "reader", "{rules: [{actions: [read]}]}"),
    ]
    .concat()
        + &[folder("plans", "root"), folder("q3", "plans"), folder("secret", "root")].concat()
        + &native("Resource", "root", "{type: folders}")
        + &shared("b", "groups: [g]", "type: folders, name: root")
}

fn deny_secret() -> String {
    native(
        "Policy",
        "d",
        "{effect: Deny, subjects: {groups: [g]}, actions: [read], when: \"within(resource, 'folders', 'secret')\"}",
    )
}

#[test]
fn a_grant_on_a_container_holds_beneath_it_and_is_one_list_of_containers() {
    let (snapshot, principal) = (load(&drive()), sam(&["g"]));
    let asked = resource("{type: docs, name: d, fields: {folder: q3}}");
    assert_eq!(
        snapshot.session(&principal, now()).explain(Question::new("read", &asked)).1[0].detail,
        "Role `reader`: rule 1 matches: it grants the action; the resource is in folders `q3`, in folders `plans`, in folders `root`"
    );
    let with_one = load(&(drive() + &shared("one", "users: [sam]", "type: docs, name: 'a*'")));
    assert_eq!(
        check(&with_one, &principal, "read", "{type: docs}").filters[0].1.expression.to_string(),
        r#"fields.folder in ["plans", "q3", "root", "secret"] || name in [="a*"]"#
    );
}

#[test]
fn leaving_a_parent_out_does_not_escape_a_deny_on_a_subtree() {
    let all = native("RoleBinding", "all", "{role: reader, subjects: {groups: [g]}}");
    let snapshot = load(&(drive() + &all + &deny_secret()));
    for (asked, decision) in [
        ("{type: docs, name: d, fields: {folder: secret}}", Decision::Deny),
        ("{type: docs, name: d}", Decision::Deny),
        ("{type: folders, name: secret, fields: {folder: ''}}", Decision::Deny),
        ("{type: folders, name: unstored}", Decision::Deny),
        ("{type: docs, name: d, fields: {folder: q3}}", Decision::Allow),
        ("{type: docs, name: d, fields: {folder: ''}}", Decision::Allow),
        ("{type: folders, name: root}", Decision::Allow),
        ("{type: pods, name: p}", Decision::Allow),
    ] {
        assert_eq!(check(&snapshot, &sam(&["g"]), "read", asked).decision, decision, "{asked}");
    }
}

#[test]
fn nothing_is_inherited_through_another_tenants_container() {
    let snapshot =
        load(&(drive() + &native("Resource", "acmes", "{type: folders, tenant: acme, fields: {folder: root}}")));
    for (tenant, decision) in [("acme", Decision::Allow), ("globex", Decision::Deny), ("", Decision::Deny)] {
        let principal = Principal { tenant: tenant.to_owned(), ..sam(&["g"]) };
        assert_eq!(
            check(&snapshot, &principal, "read", "{type: docs, name: d, fields: {folder: acmes}}").decision,
            decision
        );
    }
}

#[test]
fn a_move_that_makes_a_cycle_or_too_long_a_chain_is_an_error() {
    let chain: String = (0..30).map(|n| folder(&format!("n{n}"), &format!("n{}", n + 1))).collect();
    let stored = load(&(drive() + &chain));
    let moved = |name, parent| {
        let put = Compilation::new().add(SourceFile::new("", folder(name, parent)));
        put.finish_onto(&stored, &HashSet::new(), now()).map(drop).map_err(|errors| errors.to_string())
    };
    assert!(moved("root", "q3").unwrap_err().contains("is inside itself"));
    assert!(moved("root", "n0").unwrap_err().contains("Resource `folders/q3` is more than 32 levels deep"));
    assert_eq!(moved("root", "n1"), Ok(()));
}

#[test]
fn a_slip_about_containers_is_named() {
    for (text, message) in [
        (native("ResourceType", "t", "{fields: {a: {type: number, parent: t}}}"), "only a string or a list of strings"),
        (
            native("ResourceType", "t", "{fields: {a: {type: object, fields: {b: {type: string, parent: t}}}}}"),
            "top-level",
        ),
        (deny_secret().replace("'secret'", "resource.name"), "does not read the resource"),
        (deny_secret().replace("resource, ", ""), "write `within(resource"),
    ] {
        assert!(errors(&text)[0].contains(message), "{message}");
    }
    assert!(
        warnings(&(drive() + &deny_secret().replace("'folders'", "'folder'")))[0].contains("did you mean `folders`?")
    );
    assert!(
        warnings(&(drive() + &shared("c", "users: [u]", "type: doc, name: d")))[0].contains("did you mean `docs`?")
    );
}

#[test]
fn moving_a_container_is_a_gain_for_those_above_it_and_lifts_a_deny() {
    let set = |parent| {
        load(&(drive() + &folder("drafts", parent) + &shared("c", "users: [kim]", "type: folders, name: plans")))
    };
    let shifts = set("secret").impact(&set("q3"), now());
    assert_eq!(
        Vec::from_iter(shifts.iter().map(ToString::to_string)),
        ["user `kim` gains read on any type, within folders `drafts`"]
    );

    let may_move = |holder: &str, place: &str| {
        let own = shared("own", &format!("users: [{holder}]"), &format!("type: folders, name: {place}"));
        let [before, after] = ["secret", "q3"].map(|parent| {
            load(
                &(drive()
                    + &folder("drafts", parent)
                    + &own
                    + &shared("c", "users: [kim]", "type: folders, name: plans")),
            )
        });
        before.session(&sam(&[]), now()).unheld_gain(&after, "authority:*").is_none()
    };
    assert_eq!([may_move("sam", "secret"), may_move("sam", "plans"), may_move("lee", "root")], [true, false, false]);

    let [denied, freed] =
        ["secret", "plans"].map(|parent| load(&(drive() + &deny_secret() + &folder("drafts", parent))));
    assert!(denied.impact(&freed, now())[0].to_string().contains("may gain read"));
}
