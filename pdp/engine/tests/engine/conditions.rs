//! CEL conditions: what is unknown, what translates, and what is refused.

use pdp_engine::{Decision, Principal, Question};
use serde_json::{Value, json};

use crate::{check, compile, load, native, now, resource, sam};

pub(crate) fn policy(name: &str, effect: &str, when: &str) -> String {
    native(
        "Policy",
        name,
        &format!("\n  effect: {effect}\n  subjects: {{authenticated: true}}\n  actions: [a]\n  when: >-\n    {when}"),
    )
}

/// True if it makes an Allow match, false if it lets a later Allow past a Deny, and `None` if it does neither.
pub(crate) fn truth(when: &str) -> Option<bool> {
    truth_in(when, &json!({"ip": "10.0.0.1"}))
}

pub(crate) fn truth_in(when: &str, context: &Value) -> Option<bool> {
    let attributes = json!({"level": 3, "teams": ["x", "y"], "limits": {"cpu": 2}}).as_object().unwrap().clone();
    let principal = Principal { attributes, auth_time: Some(now()), ..sam(&["g"]) };
    let asked = resource(
        "{type: t, name: n, labels: {a.b/c: d}, fields: {n: 1, s: '1', list: [1, 2], none: null, acl: {sam: w, gone: null}}}",
    );
    let allowed = |text: String| {
        let question = Question { context: context.as_object().unwrap(), ..Question::new("a", &asked) };
        load(&text).session(&principal, now()).check(question).decision == Decision::Allow
    };
    match (allowed(policy("a", "Allow", when)), allowed(policy("d", "Deny", when) + &policy("z", "Allow", "true"))) {
        (true, true) => panic!("{when} is both true and false"),
        (is_true, is_false) => (is_true || is_false).then_some(is_true),
    }
}

#[test]
fn a_missing_or_mistyped_value_is_unknown() {
    let unknown = [
        "resource.fields.missing == 1",
        "resource.fields.missing != 1",
        "!(resource.fields.none == 1)",
        "resource.fields.s == 1",
        "resource.fields.n != '1'",
        "resource.fields.n.startsWith('1')",
        "resource.fields.s in [1, 2]",
        "'1' in resource.fields.list",
        "resource.fields.n.exists(x, x == 1)",
        "resource.fields.n",
        "resource.tenant == principal.tenant",
        "principal.attributes.level == '3'",
        "principal.attributes.missing.size() > 0",
        "context.missing",
        "'restricted' in resource.clusterLabels",
        "!has(resource.clusterLabels.env)",
        "true && resource.fields.missing == 1",
        "false || resource.fields.missing == 1",
    ];
    for when in unknown {
        assert_eq!(truth(when), None, "{when}");
    }
    assert_eq!(truth("resource.fields.missing == 1 || true"), Some(true));
    assert_eq!(truth("resource.fields.missing == 1 && false"), Some(false));
    assert_eq!(truth("has(resource.fields.missing.deeper) || has(resource.fields.none)"), Some(false));
}

#[test]
fn what_does_not_read_the_resource_may_use_all_of_cel() {
    let holding = [
        "principal.groups.exists(g, g.matches('^g$')) && size(principal.groups) == 1",
        "principal.attributes.teams.map(t, t.upperAscii()) == ['X', 'Y']",
        "principal.attributes.level * 2.0 > 5 && principal.attributes.level == 3",
        "'cpu' in principal.attributes.limits && !principal.is_service_account && !principal.isServiceAccount",
        "context.ip.split('.')[0] == '10' ? action == 'a' : false",
        "now.getFullYear() == 2027 && now - principal.authTime < duration('5m')",
        "now in [timestamp('2027-01-01T00:00:00Z')]",
        "resource.name == 'N'.lowerAscii() && resource.fields.n < size(principal.username)",
        "resource.labels['a.b/c'] == 'd' && 'a.b/c' in resource.labels",
        "[1].all(resource, resource == 1)",
    ];
    for when in holding {
        assert_eq!(truth(when), Some(true), "{when}");
        assert_eq!(truth(&format!("!({when})")), Some(false), "{when}");
    }
}

#[test]
fn what_reads_the_resource_becomes_the_filter_set() {
    let cases = [
        ("resource.fields.owner == principal.username", r#"fields.owner == "sam""#),
        ("!(5 < resource.fields.n)", "fields.n <= 5"),
        ("!resource.fields.s.startsWith('a')", r#"fields.s is string && !(fields.s startsWith "a")"#),
        ("resource.fields.team in principal.groups", r#"fields.team in ["g"]"#),
        (
            "principal.username in resource.fields.editors",
            r#"fields.editors.exists(item, item == "sam") || has(fields.editors.sam)"#,
        ),
        ("resource.fields.a != resource.fields.b", "fields.a != fields.b"),
        ("principal.username.endsWith(resource.namespace)", r#"namespace suffixOf "sam""#),
        ("resource.fields.l.all(x, x > 1)", "fields.l is list && !(fields.l.exists(item, !(item > 1)))"),
        (
            "['a', 'b'].exists(g, g in resource.fields.readers)",
            r#"fields.readers.exists(item, item in ["a", "b"]) || has(fields.readers.a) || has(fields.readers.b)"#,
        ),
        ("sets.intersects(principal.groups, resource.fields.readers)", r#"fields.readers.exists(item, item in ["g"])"#),
        (
            "[{'o': 'a', 's': 1}].exists(p, p.o == resource.fields.o && p.s * 2.0 == resource.fields.s)",
            r#"fields.o == "a" && fields.s == 2"#,
        ),
        ("principal.username in [resource.fields.a, resource.fields.b]", r#"fields.a == "sam" || fields.b == "sam""#),
        ("{'a': 'OWNER', 'b': 'GUEST', 'c': 'OWNER'}[resource.fields.w] == 'OWNER'", r#"fields.w in ["a", "c"]"#),
        ("resource.fields.acl[principal.username] == 'write'", r#"fields.acl.sam == "write""#),
        ("principal.username in resource.labels", "has(labels.sam)"),
        (
            "'x' in resource.fields.l.filter(e, e.on).map(e, e.id)",
            r#"fields.l.exists(item, item.on == true && item.id == "x")"#,
        ),
        ("(action == 'a' ? resource.fields.a : resource.fields.b) > 1", "fields.a > 1"),
        (r"resource.name.matches(r'^\d')", r#"name =~ "^[0-9]""#),
        (
            "resource.fields.l.exists(x, [x.a].exists(y, ['k'].exists(x, x == y)))",
            r#"fields.l.exists(item, item.a == "k")"#,
        ),
        ("action == 'b' || has(resource.labels.x)", "has(labels.x)"),
        ("!(resource.fields.l.size() > 2)", "size(fields.l) <= 2"),
        ("resource.fields.a.lowerAscii() == principal.username", r#"fields.a.lowerAscii() == "sam""#),
        ("size(resource.fields.l.filter(x, x.ok)) >= 2", "fields.l.count(item, item.ok == true) >= 2"),
        (
            "resource.fields.l.exists_one(x, x > 1)",
            "fields.l.count(item, item > 1) >= 1 && fields.l.count(item, !(item <= 1)) <= 1",
        ),
        (
            "resource.fields.m.exists(k, k in principal.groups && resource.fields.m[k] == 'w')",
            r#"fields.m.countMembers(item, item.key in ["g"] && item.value == "w") > 0"#,
        ),
        ("resource.fields.t > now", r#"timestamp(fields.t) > timestamp("2027-01-01T00:00:00+00:00")"#),
        (
            "now - timestamp(resource.fields.t) < duration('24h')",
            r#"timestamp("2026-12-31T00:00:00+00:00") < timestamp(fields.t)"#,
        ),
    ];
    for (when, filter) in cases {
        let answer = check(&load(&policy("p", "Allow", when)), &sam(&["g"]), "a", "{type: t}");
        assert_eq!(answer.filters[0].1.expression.to_string(), filter);
    }
}

#[test]
fn a_refusal_points_at_the_part_that_causes_it() {
    let cases = [
        ("true && size(resource.name.trim()) > 3", "resource.name.trim()", "cannot become a filter set"),
        ("size(resource.name) == 'a'", "size(resource.name) == 'a'", "never have the same type"),
        ("timestamp(resource.name) < 5", "timestamp(resource.name) < 5", "never have the same type"),
        ("'é' == 'é' && resource.name.matches(context.a)", "context.a", "cannot become a filter set"),
        ("true &&\n    resource.fields.a + 1 > 2", "resource.fields.a + 1", "cannot become a filter set"),
        (
            "[1].exists_one(x, x > resource.fields.a)",
            "[1].exists_one(x, x > resource.fields.a)",
            "is not the resource's",
        ),
        ("resource.fields[resource.name] == 1", "resource.fields[resource.name]", "cannot become a filter set"),
        ("resource.labels[action].b == 'c'", "resource.labels[action].b", "reads a field of text"),
        ("resource.fields.l.exists(x, x.m.exists(y, y == x.n))", "x.n", "cannot read an element of another list"),
        ("true || resource.owner == 'a'", "resource.owner", "is not a field of the resource"),
        ("resource.labels.a.b == 'c'", "resource.labels.a.b", "reads a field of text"),
        ("principal.usrname == 'a'", "principal.usrname", "did you mean `username`?"),
        ("resource.name == admin", "admin", "is not a variable"),
        ("context.a.startswith('x')", "context.a.startswith('x')", "calls `startswith`, which is not a function"),
        ("true && resource.labels.tier == 1", "resource.labels.tier == 1", "never have the same type"),
        ("resource.fields.a > duration('1h')", "resource.fields.a > duration('1h')", "never have the same type"),
        ("resource.fields.a == null", "resource.fields.a == null", "use `has(...)`"),
        ("principal.groups.contains('a')", "principal.groups.contains('a')", "looks for text in a list"),
        ("resource.name", "resource.name", "is not true or false"),
        ("now < timestamp('soon')", "timestamp('soon')", "always fails"),
        ("resource.name = 'a'", "=", "this is not valid CEL"),
    ];
    for (when, part, message) in cases {
        let rendered = compile(&policy("p", "Allow", when)).map(drop).unwrap_err().to_string();
        let lines: Vec<&str> = rendered.lines().collect();
        let marks = lines.iter().position(|line| line.ends_with('^')).unwrap();
        let underlined: String = lines[marks - 1]
            .chars()
            .zip(lines[marks].chars())
            .filter(|(_, mark)| *mark == '^')
            .map(|it| it.0)
            .collect();
        assert!(underlined == part && rendered.contains(message), "{rendered}");
    }
}

#[test]
fn a_huge_or_deep_condition_is_refused_and_never_overflows_the_stack() {
    let nested = |depth| format!("{}true{}", "!(".repeat(depth), ")".repeat(depth));
    assert!(compile(&policy("p", "Allow", &nested(10))).is_ok());
    let long_or = vec!["resource.name == 'a'"; 200].join(" || ");
    assert!(compile(&policy("p", "Allow", &long_or)).is_ok());
    assert_eq!(truth(&format!("context.ip.size(){} == 48", "+1".repeat(40))), Some(true));
    let cases = [
        (nested(11), "is under more than 10 levels of logic"),
        (nested(2000), "this condition nests more than 24 brackets"),
        (format!("{}1 == 1", "1+".repeat(30_000)), "is more than 48 operations deep"),
        (format!("context{}", ".a".repeat(30_000)), "is more than 48 operations deep"),
        ("a".repeat(70_000), "this condition is longer than 65536 bytes"),
    ];
    for (when, message) in cases {
        assert!(crate::errors(&policy("p", "Allow", &when))[0].contains(message), "{message}");
    }
}

#[test]
fn any_spelling_of_a_type_or_action_matches() {
    for when in [
        "resource.type == 'POD'",
        "resource.type in ['node', 'PODS']",
        "'VIEW' == action",
        "!(action != 'VIEW')",
        "resource.type in ['pod', principal.username]",
        "action in {'VIEW': 1}",
        "['pod'].exists(t, t == resource.type)",
        "[['VIEW']].exists(actions, action in actions && has(resource.name))",
        "{'pod': true}[resource.type]",
    ] {
        let snapshot = load(&policy("p", "Allow", when).replace("[a]", "['*']"));
        assert_eq!(check(&snapshot, &sam(&[]), "VIEW", "{type: POD, name: p}").decision, Decision::Allow, "{when}");
    }
}

#[test]
fn what_a_condition_repeats_is_paid_for() {
    let doubling = format!("'a' in resource.fields.l{}", ".map(x, [x, x, x, x, x, x, x, x])".repeat(9));
    assert!(crate::errors(&policy("p", "Allow", &doubling))[0].contains("with what it repeats"));

    let when =
        "principal.groups.exists(a, principal.groups.exists(b, resource.fields.a == a && resource.fields.b == b))";
    let reason = |count: usize| {
        let principal = Principal { groups: (0..count).map(|n| n.to_string()).collect(), ..sam(&[]) };
        check(&load(&policy("p", "Allow", when)), &principal, "a", "{type: t}").reason
    };
    assert_eq!([reason(20), reason(400)], [pdp_engine::Reason::AllowedByPolicy, pdp_engine::Reason::TooCostly]);
}

#[test]
fn sets_work_without_the_resource_too() {
    assert_eq!(
        truth(
            "sets.intersects(principal.attributes.teams, ['y', 'z']) && sets.contains(['x', 'y', 'z'], principal.attributes.teams)"
        ),
        Some(true)
    );
    assert_eq!(
        truth("sets.intersects(principal.groups, ['z']) || sets.contains(principal.attributes.teams, ['x', 'z'])"),
        Some(false)
    );
}

#[test]
fn an_explanation_names_the_value_what_it_is_and_what_is_needed() {
    let asked = resource("{type: t, name: n, fields: {n: 1, s: '1', big: 1e18, list: [1], shares: [{user: 7}]}}");
    for (when, why) in [
        ("true && resource.fields.s > 1", "`resource.fields.s` is text, where a number is needed"),
        ("'a' == context.a.b", "`context.a.b` is missing, where text is needed"),
        ("resource.fields.s == principal.tenant", "`principal.tenant` is missing, where text is needed"),
        ("resource.fields.list.endsWith('x')", "`resource.fields.list` is a list, where text is needed"),
        ("'a' in resource.fields.n", "`resource.fields.n` is a number, where a list is needed"),
        ("'a' in resource.fields.list", "an element of `resource.fields.list` is a number, where text is needed"),
        (
            "resource.fields.shares.all(s, s.user == 'a')",
            "`user` in an element of `resource.fields.shares` is a number, where text is needed",
        ),
        ("[{}].exists(p, p.org == resource.name)", "`p.org` is missing, where text is needed"),
        ("{'a': true}[resource.name]", "a constant has no member named by `resource.name`"),
        ("resource.fields.acl[context.k] == 1", "`context.k` is missing, where text is needed"),
        (
            "resource.fields.big == 1e18",
            "`resource.fields.big` and a constant are numbers too large to tell apart; send them as text",
        ),
        ("size(resource.fields.n) > 0", "`resource.fields.n` is a number, where text, a list or a map is needed"),
        ("size(resource.fields.s) > context.max", "`context.max` is missing, where a number is needed"),
        (
            "resource.fields.s > now",
            "`resource.fields.s` is other text, where a time such as 2026-07-01T12:00:00Z is needed",
        ),
        (
            "resource.fields.list.exists_one(x, x == 'a')",
            "an element of `resource.fields.list` is a number, where text is needed",
        ),
        (
            "resource.fields.s > now - duration('1h')",
            "`resource.fields.s` is compared with a time; put it in `timestamp(...)`",
        ),
        ("ip(principal.username).isLoopback()", "a value is no address or range, in what reads `principal.username`"),
        ("size(principal.attributes.teams) > 0", "an expression reads the key `teams`, which is missing"),
    ] {
        let detail = |effect| {
            let (snapshot, principal) = (load(&policy("p", effect, when)), sam(&[]));
            snapshot.session(&principal, now()).explain(Question::new("a", &asked)).1.remove(0).detail
        };
        assert_eq!(detail("Allow"), format!("the condition is unknown: {why}"));
        assert_eq!(detail("Deny"), format!("rule 1 matches, since {why}: it denies the action"));
    }
}

#[test]
fn a_peers_word_or_a_refused_form_gets_help_that_shows_ours() {
    for (when, help) in [
        ("R.attr.a == 1", "`resource.fields.a`"),
        ("request.principal.attr.a", "`principal.attributes.a`"),
        ("resource.attr.a == 1", "write `resource.fields`"),
        ("'a' in principal.roles", "write `principal.groups`"),
        ("hasIntersection(principal.groups, ['a'])", "`sets.intersects(a, b)`"),
        ("principal.groups.containsAny(['a'])", "`sets.intersects(a, b)`"),
        ("context.ip.inIPAddrRange('10.0.0.0/8')", "containsIP"),
        ("resource.fields.m.exists(k, v, v == 1)", "`m.exists(k, m[k] == 1)`"),
        ("resource.fields.l == []", "`size(list) == 0`"),
        ("resource.fields.l.filter(x, x > 1) == []", "`size(list) == 0`"),
        ("resource.fields.acl[resource.name] == 1", "`map.exists(k, k == resource.name && map[k] == 1)`"),
        ("sets.equivalent(context.a, context.b)", "`sets.contains(a, b) && sets.contains(b, a)`"),
        ("resource.name.lowerAscii().matches('a')", "(?i)"),
        ("timestamp(resource.fields.t).getHours() > 1", "compare it with a time"),
        ("duration(resource.fields.t) > duration('1h')", "as seconds"),
    ] {
        let errors = crate::errors(&policy("p", "Allow", when));
        assert!(errors[0].contains(help), "{errors:?}");
    }
    for time in ["now - duration('24h')", "principal.authTime", "timestamp(context.t)"] {
        let warnings = compile(&policy("p", "Allow", &format!("resource.fields.created > {time}"))).unwrap().warnings;
        assert!(warnings.to_string().contains("write `timestamp(resource.fields.created)`, or declare"), "{time}");
    }
    for (when, help) in [
        ("context.until > now", "`timestamp(context.until)`"),
        ("resource.fields.ttl < duration(context.d)", "seconds"),
    ] {
        assert!(compile(&policy("p", "Allow", when)).unwrap().warnings.to_string().contains(help), "{when}");
    }
    assert_eq!(
        truth("resource.fields.n < int(now - duration('24h')) && resource.fields.list.exists(x, true)"),
        Some(true)
    );
}

#[test]
fn a_null_member_is_absent_and_a_loops_variable_may_be_called_ip() {
    let context = json!({"m": {"n": null, "k": 1}, "ips": ["10.1"]});
    for (when, expected) in [
        ("'n' in context.m || resource.name in context.m || context.m.exists(k, k == resource.name)", Some(false)),
        ("'k' in context.m && resource.name in {'n': null}", Some(true)),
        ("context.ips.exists(ip, ip.startsWith('10.'))", Some(true)),
        ("resource.fields.list.exists(ip, ip.startsWith('10.'))", None),
    ] {
        assert_eq!(truth_in(when, &context), expected, "{when}");
    }
    assert!(
        compile(&policy("p", "Deny", "context.s.matches('(')"))
            .unwrap()
            .warnings
            .to_string()
            .contains("always unknown")
    );
}

#[test]
fn in_finds_a_maps_key_and_contains_a_lists_element() {
    let context = json!({"teams": ["x"], "text": "axb", "map": {"x": 1}});
    for (when, expected) in [
        ("principal.username in resource.fields.acl", Some(true)),
        ("principal.groups.exists(g, g in resource.fields.acl) || 'gone' in resource.fields.acl", Some(false)),
        ("principal.attributes.level in resource.fields.acl", None),
        ("resource.fields.list.contains(2) && context.teams.contains('x') && context.text.contains('x')", Some(true)),
        ("resource.fields.list.contains(3) || context.teams.contains(resource.name)", Some(false)),
        ("resource.fields.acl.contains('sam') || context.map.contains('x')", None),
    ] {
        assert_eq!(truth_in(when, &context), expected, "{when}");
    }
}

#[test]
fn a_tests_filter_may_speak_only_of_a_list_after_in_and_of_text_before_contains() {
    let passes = |filter: &str| {
        let case = format!("{{name: n, principal: sam, action: a, scope: {{type: t}}, filter: '{filter}'}}");
        let test = native("PolicyTest", "t", &format!("{{principals: {{sam: {{}}}}, filters: [{case}]}}"));
        let compiled =
            compile(&(policy("p", "Allow", "'a' in resource.fields.l || resource.fields.s.contains('b')") + &test))
                .unwrap();
        let report = pdp_engine::run_tests(&pdp_engine::Snapshot::new(compiled.documents()), &compiled.tests, now());
        report.cases[0].failures.is_empty()
    };
    assert!(passes(r#"fields.l.exists(item, item == "a") || fields.s contains "b""#));
    assert!(passes(
        r#"fields.l.exists(item, item == "a") || has(fields.l.a) || fields.s contains "b" || fields.s.exists(item, item == "b")"#
    ));
    assert!(!passes(r#"fields.l.exists(item, item == "a")"#));
}
