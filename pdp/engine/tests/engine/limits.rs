//! Each limit of a document, just under and just over, and what evaluation may cost.

use pdp_engine::{Decision, Question, Reason};
use serde_json::json;

use crate::{compile, errors, load, monitor, native, now, resource, sam};

/// `document` makes one of any size.
#[track_caller]
fn has_limit(limit: usize, complaint: &str, document: impl Fn(usize) -> String) {
    compile(&document(limit)).map(drop).unwrap_or_else(|errors| panic!("{errors}"));
    let found = errors(&document(limit + 1));
    assert!(found.len() == 1 && found[0].contains(complaint), "{found:?}");
}

fn allow_when(condition: &str) -> String {
    native(
        "Policy",
        "p",
        &json!({"effect": "Allow", "subjects": {"users": ["sam"]}, "actions": ["a"], "when": condition}).to_string(),
    )
}

#[test]
fn the_size_of_a_document() {
    let rest = "apiVersionpdp.dev/v1kindUsermetadatanameuspecdisplayName".len();
    has_limit(8 << 20, "the limit is 8388608", |size| {
        native("User", "u", &format!("{{displayName: '{}'}}", "a".repeat(size - rest)))
    });
}

#[test]
fn nesting_and_aliases() {
    // The document, `spec` and `attributes` are three levels.
    let nested = |depth: usize| {
        native("User", "u", &format!("{{attributes: {{a: {}1{}}}}}", "[".repeat(depth - 3), "]".repeat(depth - 3)))
    };
    has_limit(40, "nested more than 40 levels", nested);
    let aliased = |thousands: usize| {
        let (anchor, aliases) = ("1,".repeat(999), "*a,".repeat(thousands));
        native("User", "u", "{}") + &format!("status: {{a: &a [{anchor}], b: [{aliases}]}}\n")
    };
    has_limit(2000, "repeat more than 2000000 values", aliased);
}

#[test]
fn the_length_of_each_sort_of_pattern() {
    let documents: [fn(String) -> String; 4] = [
        |text| native("Role", "r", &format!("{{rules: [{{actions: ['*{text}']}}]}}")),
        |text| native("Route", "r", &format!("{{rules: [{{path: '/{text}', public: true}}]}}")),
        |text| monitor("m", 1, "Allow", &format!("{{rules: [{{selector: {{matchPattern: '^{text}'}}}}]}}")),
        |text| {
            monitor(
                "m",
                1,
                "Allow",
                &format!("{{rules: [{{resources: [{{type: pods, filters: {{names: {{denied: ['?{text}']}}}}}}]}}]}}"),
            )
        },
    ];
    for document in documents {
        has_limit(16 << 10, "longer than 16384 bytes", |length| document("a".repeat(length - 1)));
    }
}

#[test]
fn the_size_of_a_condition() {
    has_limit(64 << 10, "longer than 65536 bytes", |length| {
        allow_when(&format!("action == '{}'", "a".repeat(length - 12)))
    });
    has_limit(24, "nests more than 24 brackets", |depth| {
        allow_when(&format!("{}action{} == 'a'", "(".repeat(depth), ")".repeat(depth)))
    });
    has_limit(48, "more than 48 operations deep", |depth| {
        allow_when(&format!("action{} == 'a'", " + 'a'".repeat(depth - 1)))
    });
    let logic = |depth: usize| {
        (0..depth)
            .fold("context.a".to_owned(), |inner, level| format!("context.b {} ({inner})", ["&&", "||"][level % 2]))
    };
    has_limit(10, "more than 10 levels of logic", |depth| allow_when(&logic(depth)));
}

#[test]
fn constants_that_take_too_long_are_refused() {
    let list = format!("[{}]", "1,".repeat(300).trim_end_matches(','));
    let found =
        errors(&allow_when(&format!("{list}.all(a, {list}.all(b, {list}.all(c, {list}.all(d, a + b + c + d > 0))))")));
    assert!(found[0].contains("more than 10000000 steps"), "{found:?}");
    let found =
        errors(&allow_when(&"'#'.replace('a', '#').replace('a', '#') == action".replace('#', &"a".repeat(2000))));
    assert!(found[0].contains("more than 10000000 steps"), "{found:?}");
}

#[test]
fn every_way_of_multiplying_work_runs_out_and_is_a_denial() {
    let conditions = [
        "!context.list.exists(a, context.list.exists(b, a + b < 0.0))",
        "!context.list.exists(a, -a in context.list)",
        "size(context.list.map(a, [context.list])) > 0",
        "!context.list.exists(a, context.text.matches('b'))",
        "context.text.replace('a', context.text) != ''",
        "context.list.map(a, 'a').join(context.text) != ''",
        "context.text.indexOf(context.text + 'b') < 0",
        "!context.list.exists(a, 'a'.matches('\\\\pL{3}' + string(a)))",
        "!resource.fields.list.exists(a, resource.fields.list.exists(b, b < 0))",
    ];
    for condition in conditions {
        let (snapshot, principal) = (load(&allow_when(condition)), sam(&[]));
        let ask = |length: usize| {
            let context = json!({"list": (1..=length).collect::<Vec<_>>(), "text": "a".repeat(length * 64)});
            let mut asked = resource("{type: t, name: n}");
            asked.fields = context.as_object().unwrap().clone();
            let answer = snapshot
                .session(&principal, now())
                .check(Question { context: &asked.fields, ..Question::new("a", &asked) });
            (answer.decision, answer.reason)
        };
        assert_eq!(ask(50), (Decision::Allow, Reason::AllowedByPolicy), "{condition}");
        assert_eq!(ask(5000), (Decision::Deny, Reason::TooCostly), "{condition}");
    }
}

#[test]
fn a_loop_over_ten_thousand_groups_is_well_within_the_cost() {
    let snapshot =
        load(&allow_when("principal.groups.exists(g, g.startsWith('team-') && g.matches(r'^\\w{3,60}-9999$'))"));
    let principal =
        pdp_engine::Principal { groups: (0..10_000).map(|number| format!("team-{number}")).collect(), ..sam(&[]) };
    let session = snapshot.session(&principal, now());
    assert_eq!(session.check(Question::new("a", &resource("{type: t, name: n}"))).decision, Decision::Allow);
    assert!(session.steps() < pdp_engine::MAX_QUESTION_STEPS / 10, "{}", session.steps());
}

#[test]
fn metered_string_functions_give_their_results_however_they_nest() {
    let condition = "context.a.replace(context.b.replace('x', '-'), '+'.replace('+', context.b), 1).split('x').join('/') == 'a/b-c' \
                     && context.a.lastIndexOf(context.a.split('b')[1]) == 3 && matches(context.a, context.b + '|c$')";
    let (snapshot, principal) = (load(&allow_when(condition)), sam(&[]));
    let (asked, context) = (resource("{type: t, name: n}"), json!({"a": "a-b-c", "b": "x"}));
    let question = Question { context: context.as_object().unwrap(), ..Question::new("a", &asked) };
    let session = snapshot.session(&principal, now());
    assert_eq!(session.check(question).decision, Decision::Allow);

    // A trial that is cut short leaves nothing behind.
    let steps = session.steps();
    assert!(pdp_engine::if_quick(steps * 2 - 1, || [session.check(question), session.check(question)]).is_none());
    assert_eq!(pdp_engine::if_quick(steps, || session.check(question).decision), Some(Decision::Allow));
}

#[test]
fn an_explanation_pays_for_its_lines() {
    let policies: String =
        (0..30).map(|number| allow_when("action == 'b'").replace("name: p", &format!("name: p{number}"))).collect();
    let (snapshot, principal) = (load(&policies), sam(&[]));
    let session = snapshot.session(&principal, now());
    assert_eq!(session.explain(Question::new("a", &resource("{type: t, name: n}"))).1.len(), 30);
    assert!(session.steps() > 30 * 500);
}
