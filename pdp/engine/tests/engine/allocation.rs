//! A Check of one resource allocates nothing.

use pdp_engine::{Question, Reason};

use crate::{load, monitor, native, now, resources, sam};

#[test]
fn a_fully_known_check_allocates_nothing() {
    let entries = "[{type: pods, filters: {names: {allowed: ['w?b-*']}, labels: {a: b}}}, \
                   {type: pvc, filters: {fields: {size: {denied: ['0']}}}, aggregations: {exclude: [x]}}]";
    let when = "resource.fields.owner == principal.username && resource.fields.tags.exists(t, t in ['a', 'b'])";
    let text = monitor("d", 1, "Deny", "{rules: [{selector: {matchPattern: '^prod-', matchLabels: {env: prod}}}]}")
        + &monitor(
            "a",
            2,
            "Allow",
            &format!("{{rules: [{{selector: {{matchNames: ['lab*']}}, resources: {entries}}}]}}"),
        )
        + &native("Cluster", "lab", "{labels: {env: lab}}")
        + &native("Role", "r", &format!("{{rules: [{{actions: [view], when: \"{when}\"}}]}}"))
        + &native("RoleBinding", "b", "{role: r, subjects: {groups: [g]}, scope: {clusters: ['l*']}}");
    let asked = resources(
        "[{type: POD, name: web-1, cluster: lab, labels: {a: b}}, {type: pvc, name: v, cluster: lab, fields: {size: 0}},
          {type: pods, name: p, cluster: prod-1}, {type: docs, name: d, cluster: lab, fields: {owner: sam, tags: [c, b]}},
          {type: docs, name: d, cluster: lab}]",
    );
    let expected = [
        Reason::AllowedByPolicy,
        Reason::ResourceFiltered,
        Reason::DeniedByPolicy,
        Reason::AllowedByRole,
        Reason::NoMatchingPolicy,
    ];

    assert_eq!(asked.len(), expected.len());

    let (snapshot, principal) = (load(&text), sam(&["g"]));
    let session = snapshot.session(&principal, now());
    let check_all = || {
        asked
            .iter()
            .zip(expected)
            .for_each(|(it, reason)| assert_eq!(session.check(Question::new("view", it)).reason, reason))
    };
    // A regular expression sets up its scratch space on first use.
    check_all();
    assert_eq!(allocation_counter::measure(check_all).count_total, 0);
    assert!(allocation_counter::measure(|| drop(session.explain(Question::new("view", &asked[0])))).count_total > 0);
}
