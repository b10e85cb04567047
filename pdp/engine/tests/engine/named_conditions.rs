//! `Condition`.

use pdp_engine::{Compilation, Decision, Direction, Question, Snapshot, SourceFile};

use crate::{check, conditions::policy, errors, load, native, now, resource, sam};

fn named(name: &str, when: &str) -> String {
    native("Condition", name, &format!("{{when: \"{when}\"}}"))
}

#[test]
fn a_named_condition_decides_and_filters_as_if_it_were_written_out() {
    let shared = named("owns", "resource.fields.owner == principal.username")
        + &named("may-edit", "conditions.owns && !resource.fields.locked");
    let snapshot = load(&(shared + &policy("p", "Allow", "conditions['may-edit'] || resource.name == 'open'")));
    let filter = &check(&snapshot, &sam(&[]), "a", "{type: t}").filters[0].1.expression;
    assert_eq!(filter.to_string(), r#"(fields.owner == "sam" && fields.locked != true) || name == "open""#);

    let (principal, asked) = (sam(&[]), resource("{type: t, name: n, fields: {owner: 7, locked: false}}"));
    assert_eq!(
        snapshot.session(&principal, now()).explain(Question::new("a", &asked)).1[0].detail,
        "the condition is unknown: `resource.fields.owner` is a number, where text is needed, in Condition `owns`, in \
         Condition `may-edit`"
    );
}

#[test]
fn a_missing_name_a_cycle_or_a_limit_is_an_error() {
    assert_eq!(
        errors(&(named("owns", "true") + &policy("p", "Deny", "true && conditions.own"))),
        ["15:24 Policy `p` refers to Condition `own`, which does not exist | did you mean `owns`?"]
    );
    assert_eq!(
        errors(&(named("a", "conditions.b") + &named("b", "!conditions.a") + &policy("p", "Deny", "conditions.a"))),
        [
            "5:14 Condition `a` depends on itself: `a` uses `b` uses `a` | remove one of these",
            "10:14 Condition `b` depends on itself: `b` uses `a` uses `b` | remove one of these"
        ]
    );
    let chain = |links: usize, uses: usize| -> String {
        let link = |at: usize| named(&format!("c{at}"), &vec![format!("conditions.c{}", at + 1); uses].join(" || "));
        (0..links).map(link).chain([named(&format!("c{links}"), "true")]).collect()
    };
    load(&chain(10, 1));
    assert!(errors(&chain(11, 1))[0].contains("more than 10 levels of logic, with those that it names"));
    assert!(errors(&chain(2000, 1))[0].contains("more than 10 levels of logic"));
    assert!(errors(&chain(3, 50))[0].contains("longer than 65536 bytes"));
    assert!(errors(&policy("p", "Allow", "conditions.a == true"))[0].contains("takes a named condition for a value"));
}

#[test]
fn in_a_set_that_was_not_validated_a_cycle_denies() {
    let text = named("a", "conditions.a")
        + &policy("d", "Deny", "conditions.a && conditions.b")
        + &policy("z", "Allow", "true");
    let snapshot = Snapshot::new(Compilation::new().add(SourceFile::new("", text)).documents().cloned());
    assert_eq!(check(&snapshot, &sam(&[]), "a", "{type: t, name: n}").decision, Decision::Deny);
}

#[test]
fn a_change_to_one_is_a_change_to_each_rule_that_uses_it() {
    let set = |limit: &str| load(&(named("small", limit) + &policy("p", "Allow", "conditions.small")));
    let [wide, narrow] = ["resource.fields.n <= 5000", "resource.fields.n <= 500"].map(set);
    assert!(wide.impact(&narrow, now()).iter().map(|shift| shift.direction).eq([Direction::Loss]));
    assert_eq!(
        narrow.impact(&wide, now())[0].to_string(),
        r#"everyone who is authenticated gains a on any type, when conditions.small (where "small" is "resource.fields.n <= 5000")"#
    );
    assert!(load(&policy("p", "Allow", "resource.fields.n <= 500")).impact(&narrow, now()).is_empty());
}
