//! Many documents that name one group.

use pdp_engine::{Decision, Question};

use crate::{check, load, native, now, resource, sam};

fn bindings(count: usize) -> String {
    let binding = |n| {
        native(
            "RoleBinding",
            &format!("b{n}"),
            &format!("{{role: r, subjects: {{groups: [g]}}, scope: {{namespaces: [d{n}]}}}}"),
        )
    };
    (0..count).map(binding).collect::<String>()
        + &native("Role", "r", "{rules: [{actions: [read], when: resource.fields.open}]}")
}

fn policies(count: usize, about: &str) -> String {
    let spec = |n: usize| {
        format!("{{effect: Allow, subjects: {{groups: [g]}}, actions: [read], {}}}", about.replace('#', &n.to_string()))
    };
    (0..count).map(|n| native("Policy", &format!("p{n}"), &spec(n))).collect()
}

#[test]
fn a_check_takes_as_many_steps_however_many_are_about_other_things() {
    let sets: [fn(usize) -> String; 3] =
        [bindings, |count| policies(count, "when: resource.name == 'd#'"), |count| policies(count, "resources: [d#]")];
    for set in sets {
        let [few, many] = [20, 600].map(|count| {
            let (snapshot, principal) = (load(&set(count)), sam(&["g"]));
            let (session, asked) = (
                snapshot.session(&principal, now()),
                resource("{type: d7, name: d7, namespace: d7, fields: {open: true}}"),
            );
            assert_eq!(session.check(Question::new("read", &asked)).decision, Decision::Allow);
            session.steps()
        });
        assert_eq!(few, many);
    }
}

#[test]
fn their_filter_set_is_one_list() {
    for (set, tests) in [(bindings(300), 2), (policies(300, "when: resource.name == 'd#'"), 1)] {
        let answer = check(&load(&set), &sam(&["g"]), "read", "{type: t}");
        assert_eq!(answer.filters[0].1.expression.paths().count(), tests);
        assert!(answer.filters[0].1.allows(&resource("{type: t, name: d299, namespace: d299, fields: {open: true}}")));
    }
}
