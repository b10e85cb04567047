//! What a `MetricSource` makes Filter compute.

use pdp_engine::Question;
use serde_json::{Value, json};

use crate::{errors, load, monitor, now, resource, resources, sam};

const VOLUMES: &str = "
- {name: a, cluster: c1, namespace: x, fields: {size: 10, class: gp3, ok: true}}
- {name: b, cluster: c1, namespace: x, fields: {size: 20, class: gp2, ok: false}}
- {name: c, cluster: c1, namespace: y, fields: {size: 50, class: gp3}}
- {name: d, cluster: c2, namespace: y, fields: {size: big}}
- {name: hidden, cluster: c2, namespace: y, fields: {size: 1000, class: io2}}
";
const HIDE_ONE: &str = "{resources: [{type: pvc, filters: {names: {denied: [hidden]}}}]}";

fn source(rbac: &str, aggregations: &str) -> String {
    format!(
        "---\n{{apiVersion: clusterpulse.io/v1alpha1, kind: MetricSource, metadata: {{name: m}}, spec: {{\n \
         collection: {{intervalSeconds: 60}}, rbac: {{resourceTypeName: pvc, {rbac}}}, aggregations: [{aggregations}]}}}}\n"
    )
}

fn aggregate(rules: &str, source: &str, scope: &str, listed: &str) -> Value {
    let (snapshot, principal) =
        (load(&(monitor("p", 1, "Allow", &format!("{{rules: [{rules}]}}")) + source)), sam(&["g"]));
    let filtered =
        snapshot.session(&principal, now()).filter(Question::new("view", &resource(scope)), &resources(listed));
    filtered.unwrap().aggregations.into()
}

#[test]
fn each_function_covers_the_visible_resources() {
    let cases = [
        ("function: count", json!(4.0), json!(0.0)),
        ("function: sum, field: size", json!(80.0), json!(0.0)),
        ("function: avg, field: size", json!(80.0 / 3.0), Value::Null),
        ("function: min, field: size", json!(10.0), Value::Null),
        ("function: max, field: size", json!(50.0), Value::Null),
        ("function: percentile, field: size, percentile: 0", json!(10.0), Value::Null),
        ("function: percentile, field: size, percentile: 75", json!(35.0), Value::Null),
        ("function: percentile, field: size, percentile: 100", json!(50.0), Value::Null),
        ("function: distinct, field: class", json!(2.0), json!(0.0)),
        ("function: sum, field: size, groupBy: class", json!({"gp2": 20.0, "gp3": 60.0}), json!({})),
        ("function: count, groupBy: namespace", json!({"x": 2.0, "y": 2.0}), json!({})),
    ];
    for (spec, over_some, over_none) in cases {
        let source = source("", &format!("{{name: n, {spec}}}"));
        assert_eq!(aggregate(HIDE_ONE, &source, "{type: pvc}", VOLUMES), json!({"n": over_some}), "{spec}");
        assert_eq!(aggregate(HIDE_ONE, &source, "{type: pvc}", "[]"), json!({"n": over_none}), "{spec}");
    }
}

#[test]
fn each_operator_picks_what_is_counted() {
    let cases = [
        ("class, operator: equals, value: gp3", 2.0),
        ("size, operator: equals, value: 10", 1.0),
        ("ok, operator: equals, value: 'true'", 1.0),
        ("class, operator: notEquals, value: gp3", 1.0),
        ("class, operator: contains, value: p", 3.0),
        ("class, operator: startsWith, value: gp", 3.0),
        ("class, operator: endsWith, value: 2", 1.0),
        ("size, operator: greaterThan, value: '10'", 2.0),
        ("size, operator: lessThan, value: 20", 1.0),
        ("class, operator: in, value: 'gp2, io2'", 1.0),
        ("size, operator: in, value: [10, 50]", 2.0),
        ("class, operator: matches, value: '^gp[3-9]$'", 2.0),
    ];
    for (filter, count) in cases {
        let source = source("", &format!("{{name: n, function: count, filter: {{field: {filter}}}}}"));
        assert_eq!(aggregate(HIDE_ONE, &source, "{type: pvc}", VOLUMES), json!({"n": count}), "{filter}");
    }
}

#[test]
fn without_filtering_they_cover_all_that_was_given_but_a_denial_shows_none() {
    let source = source("filterAggregations: false", "{name: n, function: sum, field: size}");
    assert_eq!(aggregate(HIDE_ONE, &source, "{type: pvc}", VOLUMES), json!({"n": 1080.0}));
    assert_eq!(aggregate("{resources: [{type: pvc, visibility: none}]}", &source, "{type: pvc}", VOLUMES), json!({}));
}

#[test]
fn one_is_shown_only_if_each_contributing_rule_shows_it() {
    let source = source("", "{name: a, function: count}, {name: b, function: count}, {name: c, function: count}");
    let rule = |cluster, shown| {
        format!("{{selector: {{matchNames: [{cluster}]}}, resources: [{{type: pvc, aggregations: {shown}}}]}}")
    };
    let shown = |second, scope| {
        let rules = format!("{}, {}", rule("c1", "{include: [a, b], exclude: [a]}"), rule("c2", second));
        aggregate(&rules, &source, scope, "[]").as_object().unwrap().keys().cloned().collect::<String>()
    };
    assert_eq!(shown("{exclude: [b]}", "{type: pvc, cluster: c1}"), "ab");
    assert_eq!(shown("{exclude: [b]}", "{type: pvc, cluster: c2}"), "ac");
    assert_eq!(shown("{exclude: [b]}", "{type: pvc}"), "a");
    assert_eq!(shown("{include: [c]}", "{type: pvc}"), "");
}

#[test]
fn an_aggregation_that_cannot_be_computed_is_an_error() {
    let cases = [
        ("function: sum", "this function needs a `field`"),
        ("function: percentile, field: f, percentile: 101", "this function needs a `percentile` from 0 to 100"),
        ("function: count, filter: {field: f, operator: lessThan, value: ten}", "`ten` is not a number"),
        ("function: count, filter: {field: f, operator: equals, value: [a]}", "`value` needs text or a number"),
        ("function: count}, {name: n, function: count", "two aggregations are called `n`"),
    ];
    for (spec, message) in cases {
        assert!(errors(&source("", &format!("{{name: n, {spec}}}")))[0].contains(message), "{spec}");
    }
}
