//! `ResourceType`.

use std::collections::HashMap;

use pdp_engine::{Decision, Direction, HttpRequest, Question, Reason};
use serde_json::json;

use crate::{check, errors, load, monitor, native, now, resource, resources, sam, warnings};

/// Five lines.
fn documents() -> String {
    let fields = "owner: {type: string}, level: {type: number}, locked: {type: boolean}, deleted_at: {type: timestamp}, \
        tags: {type: list, items: {type: string}}, acl: {type: map, items: {type: string}}, blob: {type: any}, \
        shares: {type: list, items: {type: object, fields: {user: {type: string}, until: {type: timestamp}}}}";
    native("ResourceType", "documents", &format!("{{actions: [read, edit], fields: {{{fields}}}}}"))
}

/// Its rule is on its fifth line.
fn role(rule: &str) -> String {
    native("Role", "r", &format!("{{rules: [{{{rule}}}]}}"))
        + &native("RoleBinding", "b", "{role: r, subjects: {authenticated: true}}")
}

fn reading(when: &str) -> String {
    documents()
        + &role(&format!(
            "actions: [read], resources: [documents], when: \"{}\"",
            when.replace("R.", "resource.fields.")
        ))
}

#[test]
fn an_unknown_field_or_action_is_an_error_with_a_suggestion() {
    assert_eq!(
        errors(&reading("has(R.deletedAt)")),
        [
            "10:85 Role `r` reads `resource.fields.deletedAt`, which ResourceType `documents` does not have | did you mean `deleted_at`?"
        ]
    );
    assert_eq!(
        errors(&(documents() + &role("actions: [read, eidt], resources: [documents]"))),
        ["10:33 Role `r` names the action `eidt`, which ResourceType `documents` does not have | did you mean `edit`?"]
    );
    let through_a_name = native("Condition", "c", "{when: resource.fields.lockd}") + &reading("conditions.c");
    let filtered = "{rules: [{resources: [{type: documents, filters: {fields: {ownr: {allowed: [a]}}}}]}]}";
    let route = |rule: &str| documents() + &native("Route", "r", &format!("{{rules: [{{path: '/{{x}}', {rule}}}]}}"));
    for (text, help) in [
        (reading("R.shares.exists(s, s.usr == 'a')"), "`usr` in an element of `resource.fields.shares`"),
        (reading("action == 'raed'"), "did you mean `read`?"),
        (reading("R.owner.id == 'a'"), "it looks up a key in text"),
        (documents() + &role("actions: ['share*'], resources: [documents]"), "use one of `read`, `edit`"),
        (through_a_name, "did you mean `locked`?"),
        (documents() + &monitor("m", 1, "Allow", filtered), "did you mean `owner`?"),
        (
            documents() + &native("Resource", "d", "{type: documents, fields: {shares: [{usr: a}]}}"),
            "did you mean `user`?",
        ),
        (documents() + &native("Resource", "d", "{type: documents, fields: {level: high}}"), "fields.level is text"),
        (route("action: reed, resource: {type: documents}"), "did you mean `read`?"),
        (route("action: read, resource: {type: documents, fields: {levle: '{x}'}}"), "did you mean `level`?"),
        (route("action: read, resource: {type: documents, fields: {acl: '{x}'}}"), "declares a map"),
        (native("ResourceType", "t", "{fields: {a: {type: strnig}}}"), "did you mean `string`?"),
        (
            native("ResourceType", "t", "{fields: {a: {type: string, items: {type: string}}}}"),
            "only for a list or a map",
        ),
    ] {
        let found = errors(&text);
        assert!(found.len() == 1 && found[0].contains(help), "{help}: {found:?}");
    }
}

#[test]
fn a_comparison_that_never_holds_is_an_error() {
    assert_eq!(
        errors(&reading("R.level == '3'")),
        [
            "10:81 Role `r` reads `resource.fields.level`, a number in ResourceType `documents`, and compares it with text, which never \
          holds | compare it with a number, or change its declared type"
        ]
    );
    for when in [
        "R.owner",
        "R.level in ['a']",
        "R.level in principal.groups",
        "R.owner == R.level",
        "R.level == principal.username",
        "R.level.startsWith(context.a)",
        "R.locked.matches('a')",
        "R.tags == principal.attributes.tags",
        "1 in R.tags",
        "'a' in R.owner",
        "R.tags.exists(t, t > 1)",
        "R.tags[context.a] == 'a'",
        "R.acl[principal.username] == 1",
        "R.acl.exists(k, R.acl[k] > 1)",
        "R.deleted_at > int(now)",
        "R.deleted_at > '2026-01-01'",
        "R.owner > now - duration('1h')",
        "R.level > now",
        "size(R.level) > 1",
        "size(R.tags) > R.owner",
        "size(R.tags) == principal.username",
        "size(R.shares.map(s, s.usr)) > 0",
        "principal.groups.exists(g, g == R.level)",
        "['a', 'b'].exists(g, g == R.level)",
    ] {
        assert_eq!(errors(&reading(when)).len(), 1, "{when}");
    }
    for when in [
        "R.locked && R.level > 1 && R.owner in principal.groups && R.owner == context.a && R.blob.x.y == 1",
        "R.tags.contains('a') && R.owner.contains('a') && 'a' in R.acl && R.owner in R.tags && size(R.acl) < R.level",
        "R.deleted_at > '2026-01-01T00:00:00Z' && R.shares.all(s, s.until > R.deleted_at) && timestamp(R.owner) < now",
    ] {
        assert_eq!(warnings(&reading(when)), [""; 0], "{when}");
    }
}

#[test]
fn what_may_be_meant_for_another_type_is_at_most_a_warning() {
    let folders = native("ResourceType", "folders", "{actions: [list], fields: {owner: {type: string}}}");
    let found = |rule: &str| warnings(&(documents() + &folders + &role(rule))).concat();
    assert!(found("actions: [read], when: has(resource.fields.deletedAt)").contains("did you mean `deleted_at`?"));
    assert!(found("actions: [read], resources: [documnets]").contains("did you mean `documents`?"));
    let both = "actions: [read, list], resources: [documents, folders], when:";
    assert!(found(&format!("{both} resource.fields.locked")).contains("which ResourceType `folders` does not have"));
    assert_eq!(found(&format!("{both} has(resource.fields.locked) && resource.fields.locked")), "");
    assert_eq!(found("actions: [restart], when: resource.fields.phase == 'Running'"), "");
}

#[test]
fn a_rule_for_two_types_may_test_each_in_its_own_way_but_not_misspell_one() {
    let files = native("ResourceType", "files", "{fields: {level: {type: string}, deletedAt: {type: timestamp}}}");
    let found = |types: &str, when: &str| {
        let rule =
            format!("actions: [read], resources: [{types}], when: \"{}\"", when.replace("R.", "resource.fields."));
        warnings(&(documents() + &files + &role(&rule))).concat()
    };
    assert_eq!(found("documents, files", "resource.type == 'files' ? R.level == 'a' : R.level > 1"), "");
    for types in ["documents, files", "'*'"] {
        assert!(found(types, "has(R.deletedAt)").contains("did you mean `deleted_at`?"), "{types}");
    }
}

#[test]
fn two_lists_that_are_compared_whole_get_a_warning_with_no_type() {
    let found = |when: &str| warnings(&role(&format!("actions: [a], when: resource.fields.{when}"))).concat();
    for when in [
        "list == principal.attributes.list",
        "tags != context.tags",
        "a == principal.groups",
        "members == resource.fields.owners",
    ] {
        assert!(found(when).contains("write `sets.contains(a, b) && sets.contains(b, a)`"), "{when}");
    }
    assert_eq!(found("status == principal.attributes.status") + &found("owner == principal.attributes.id"), "");
}

#[test]
fn a_declared_type_says_how_a_field_is_read() {
    for (when, filter) in [
        (
            "R.deleted_at > now - duration('24h')",
            r#"timestamp(fields.deleted_at) > timestamp("2026-12-31T00:00:00+00:00")"#,
        ),
        (
            "R.shares.exists(s, s.until > R.deleted_at)",
            "fields.shares.exists(item, timestamp(item.until) > timestamp(fields.deleted_at))",
        ),
        ("R.acl.exists(k, k.startsWith('a'))", r#"fields.acl.countMembers(item, item.key startsWith "a") > 0"#),
        ("principal.username in R.acl", "has(fields.acl.sam)"),
        ("principal.username in R.tags", r#"fields.tags.exists(item, item == "sam")"#),
        (
            "R.tags.contains('a') && R.owner.contains('a')",
            r#"fields.tags.exists(item, item == "a") && fields.owner contains "a""#,
        ),
    ] {
        let answer = check(&load(&reading(when)), &sam(&[]), "read", "{type: documents}");
        assert_eq!(answer.filters[0].1.expression.to_string(), filter);
    }
}

#[test]
fn a_request_with_a_field_of_another_type_is_refused_by_name() {
    let (snapshot, principal) = (load(&reading("true")), sam(&[]));
    let session = snapshot.session(&principal, now());
    for (fields, problem) in [
        ("{level: '3'}", "fields.level is text, where ResourceType `documents` declares a number"),
        ("{acl: {a: w, b: 1}}", "fields.acl.b is a number, where ResourceType `documents` declares text"),
        (
            "{shares: [{}, {until: '2026-07-01'}]}",
            "fields.shares[1].until is other text, where ResourceType `documents` declares a timestamp, such as 2026-07-01T12:00:00Z",
        ),
    ] {
        let asked = resources(&format!("{{type: documents, name: d, fields: {fields}}}"));
        assert_eq!(snapshot.check_fields(&asked[0]).unwrap_err().to_string(), problem);
        assert_eq!(session.check(Question::new("read", &asked[0])).reason, Reason::MistypedField);
        assert!(session.permissions(&asked[0], &Default::default()).actions.is_empty());
        let listed = session.filter(Question::new("read", &resource("{type: documents}")), &asked);
        assert_eq!(listed.unwrap_err().to_string(), format!("resources[0].{problem}"));
    }
    let sound = "{type: documents, name: d, fields: {level: null, other: 1, tags: [a, null]}}";
    assert_eq!(check(&snapshot, &principal, "read", sound).decision, Decision::Allow);
}

#[test]
fn a_routes_variables_are_converted() {
    let fields = "{level: '{n}', locked: '{query.locked}', tags: '{n}', owner: '{n}'}";
    let rule = format!("{{path: '/{{n}}', action: read, resource: {{type: documents, name: d, fields: {fields}}}}}");
    let snapshot =
        load(&(reading("R.level < 5 && !R.locked") + &native("Route", "r", &format!("{{rules: [{rule}]}}"))));
    let (principal, none) = (sam(&[]), HashMap::new());
    let admit = |target| {
        let request = HttpRequest { method: "GET", host: "h", target, headers: &none, extensions: &none };
        snapshot.admit(request, Some(&snapshot.session(&principal, now())), Default::default(), false)
    };
    let passed = admit("/3?locked=false");
    assert_eq!(passed.answer.decision, Decision::Allow);
    assert_eq!(
        json!(passed.checked.unwrap().1.fields),
        json!({"level": 3, "locked": false, "tags": ["3"], "owner": "3"})
    );
    assert_eq!(admit("/30?locked=false").answer.reason, Reason::NoMatchingPolicy);
    for target in ["/x?locked=false", "/03?locked=false", "/%203?locked=false", "/1e999?locked=false", "/3?locked=0"] {
        let refused = admit(target);
        assert!(
            refused.answer.reason == Reason::BadHttpRequest && refused.problem.contains("is text, where"),
            "{target}"
        );
    }
}

#[test]
fn declaring_a_field_widens_only_if_it_changes_how_a_rule_reads() {
    let set = |fields: &str| {
        let rule = role("actions: [read], resources: [t], when: resource.fields.a.id < context.a");
        load(&(rule + &native("ResourceType", "t", &format!("{{fields: {{{fields}}}}}"))))
    };
    let ways =
        |from: &str, to: &str| Vec::from_iter(set(from).impact(&set(to), now()).iter().map(|shift| shift.direction));
    assert_eq!(
        ways("a: {type: any}", "a: {type: map, items: {type: string}}, b: {type: timestamp}"),
        [Direction::Loss; 2]
    );
    assert_eq!(ways("a: {type: map}", "a: {type: any}"), [Direction::Gain]);
    let object = |more| format!("a: {{type: object, fields: {{id: {{type: string}}, t: {{type: timestamp}}{more}}}}}");
    let (fewer, more) = (object(""), object(", n: {type: number}"));
    assert_eq!(ways(&fewer, &more), [Direction::Loss]);
    assert_eq!(ways("a: {type: any}", "a: {type: map}"), [Direction::Loss]);
    assert!(ways("a: {type: any}", "a: {type: map, items: {type: timestamp}}").contains(&Direction::Gain));
}
