//! `Group`.

use pdp_engine::Question;

use crate::{errors, load, native, now, resource, sam};

fn group(name: &str, above: &str) -> String {
    native("Group", name, &format!("{{memberOf: [{above}]}}"))
}

fn readers() -> String {
    native("Role", "r", "{rules: [{actions: [read]}]}")
        + &native("RoleBinding", "b", "{role: r, subjects: {groups: [staff]}}")
}

#[test]
fn an_explanation_shows_the_groups_that_lead_to_a_grant() {
    let (snapshot, principal) =
        (load(&(readers() + &group("backend", "engineering") + &group("engineering", "staff"))), sam(&["backend"]));
    let session = snapshot.session(&principal, now());
    assert_eq!(session.groups().collect::<Vec<_>>(), ["backend", "engineering", "staff"]);
    assert_eq!(
        session.explain(Question::new("read", &resource("{type: t, name: n}"))).1[0].detail,
        "Role `r`: rule 1 matches: it grants the action; the principal is in group `backend`, in `engineering`, in `staff`"
    );
}

#[test]
fn a_cycle_or_a_chain_that_is_too_long_is_an_error() {
    assert_eq!(
        errors(&(group("a", "b") + &group("b", "c, a"))),
        ["10:8 Group `b` is inside itself: `b` is in `a` is in `b` | remove one of these links"]
    );
    let chain = |links: usize| (0..links).map(|n| group(&format!("g{n}"), &format!("g{}", n + 1))).collect::<String>();
    load(&chain(32));
    assert_eq!(errors(&chain(33)), ["5:8 Group `g0` is more than 32 levels deep | move it, or one above it, higher"]);
}

#[test]
fn nesting_a_group_is_a_gain_through_bindings_and_routes() {
    let before = readers() + &native("Route", "api", "{rules: [{path: /, anyGroup: [staff]}]}");
    let shifts = load(&before).impact(&load(&(before + &group("backend", "staff"))), now());
    assert_eq!(
        Vec::from_iter(shifts.iter().map(ToString::to_string)),
        [
            "group `backend` gains read on any type",
            "group `backend` may gain any action on any type, through Route `api`, which asks for group `staff`"
        ]
    );
}
