//! `MonitorAccessPolicy` at the edges that examples do not show.

use pdp_engine::{Decision, Question};
use pdp_filter::{AggregationRules, Expr};

use crate::{check, load, monitor, native, now, resource, resources, sam, views};

#[test]
fn leaving_the_cluster_out_does_not_avoid_a_deny() {
    for selector in ["{matchNames: ['prod-*']}", "{matchPattern: '^prod'}", "{matchLabels: {env: prod}}"] {
        let deny = monitor("d", 1, "Deny", &format!("{{rules: [{{selector: {selector}}}]}}"));
        let snapshot = load(&(deny + &monitor("a", 2, "Allow", "{default: all}")));
        assert!(!views(&snapshot, "{type: pods, name: p}"), "{selector}");
        assert!(views(&snapshot, "{type: pods, name: p, cluster: lab, clusterLabels: {env: lab}}"), "{selector}");
    }
}

#[test]
fn unknown_labels_satisfy_no_negative_selector_but_stored_empty_ones_do() {
    let selector = "{matchExpressions: [{key: env, operator: NotIn, values: [prod]}]}";
    let snapshot = load(
        &(monitor("a", 1, "Allow", &format!("{{rules: [{{selector: {selector}}}]}}"))
            + &native("Cluster", "bare", "{}")),
    );
    assert!(!views(&snapshot, "{type: pods, name: p, cluster: other}"));
    assert!(views(&snapshot, "{type: pods, name: p, cluster: bare}"));
}

#[test]
fn a_filter_set_across_clusters_names_the_stored_ones() {
    let cluster = |name, env| native("Cluster", name, &format!("{{labels: {{env: {env}}}}}"));
    let policy = monitor("a", 1, "Allow", "{rules: [{selector: {matchLabels: {env: dev}}}]}");
    let snapshot = load(&(policy + &cluster("p1", "prod") + &cluster("d1", "dev") + &cluster("d2", "dev")));
    let filter = check(&snapshot, &sam(&["g"]), "view", "{type: pods}").filters.remove(0).1;
    assert_eq!(
        filter.expression.to_string(),
        r#"!(cluster in ["p1"]) && (cluster in ["d1", "d2"] || clusterLabels.env in ["dev"])"#
    );
}

#[test]
fn one_denied_element_hides_a_list_field() {
    let entry = "{type: pvc, filters: {fields: {tags: {allowed: [a], denied: [secret]}}}}";
    let snapshot = load(&monitor("a", 1, "Allow", &format!("{{rules: [{{resources: [{entry}]}}]}}")));
    assert!(views(&snapshot, "{type: pvc, name: v, fields: {tags: [a, b]}}"));
    assert!(!views(&snapshot, "{type: pvc, name: v, fields: {tags: [a, secret]}}"));
}

#[test]
fn a_partial_cluster_has_one_filter_for_each_restricted_type() {
    let entries = "[{type: pods, filters: {names: {allowed: [a]}}}, {type: alerts, visibility: none}, {type: nodes}, \
                   {type: pvc, aggregations: {exclude: [cost]}}, {type: certificate}]";
    let snapshot = load(&monitor("a", 1, "Allow", &format!("{{rules: [{{resources: {entries}}}]}}")));
    let answer = check(&snapshot, &sam(&["g"]), "view", "{type: clusters, name: c}");
    assert_eq!(answer.decision, Decision::Partial);
    let filters: Vec<String> =
        answer.filters.iter().map(|(r#type, filter)| format!("{type}: {}", filter.expression)).collect();
    assert_eq!(filters, [r#"pods: name in ["a"]"#, "alerts: false", "pvc: true"]);
    assert_eq!(answer.filters[2].1.aggregations, AggregationRules::Except(["cost".to_owned()].into()));
}

#[test]
fn hundreds_of_policies_give_one_flat_list() {
    let policy = |n| {
        let rule = format!(
            "{{selector: {{matchNames: [c{n}]}}, resources: [{{type: pods, filters: {{names: {{allowed: [p{n}]}}}}}}]}}"
        );
        monitor(&format!("p{n}"), n, "Allow", &format!("{{rules: [{rule}]}}"))
    };
    let snapshot = load(&(0..300).map(policy).collect::<String>());
    let filter = check(&snapshot, &sam(&["g"]), "view", "{type: pods}").filters.remove(0).1;
    assert!(matches!(filter.expression, Expr::FirstMatch(cases) if cases.len() == 300));
}

#[test]
fn a_listed_resource_that_contradicts_the_scope_is_refused() {
    let (snapshot, principal) = (load(&native("Resource", "stored", "{type: pods, namespace: b}")), sam(&["g"]));
    let cases = [
        ("{type: pods}", "{namespace: a}", "name is required"),
        ("{}", "{name: p}", "type is required, since scope has no type"),
        ("{type: pods}", "{name: p, type: NODE}", "type is `nodes`, but scope has `pods`"),
        ("{type: pods, cluster: a}", "{name: p, cluster: b}", "cluster is `b`, but scope has `a`"),
        ("{type: pods, namespace: a}", "{name: p, namespace: b}", "namespace is `b`, but scope has `a`"),
        (
            "{type: pods, namespace: a}",
            "{name: stored}",
            "namespace as stored in Resource `pods/stored` contradicts scope",
        ),
        ("{type: pods, tenant: a}", "{name: p, tenant: b}", "tenant is `b`, but scope has `a`"),
        ("{type: namespaces, namespace: a}", "{name: b}", "name is `b`, but scope has `a`"),
        ("{type: clusters, cluster: a}", "{name: b}", "name is `b`, but scope has `a`"),
        (
            "{type: pods, clusterLabels: {a: b}}",
            "{name: p, clusterLabels: {a: c}}",
            "cluster_labels differ from scope.cluster_labels",
        ),
        ("{type: pods, labels: {a: b}}", "{name: p}", "labels must have the value that scope has for `a`"),
        (
            "{type: pods, fields: {a: 1}}",
            "{name: p, fields: {a: '1'}}",
            "fields must have the value that scope has for `a`",
        ),
    ];
    for (scope, member, error) in cases {
        let refused =
            snapshot.session(&principal, now()).filter(Question::new("view", &resource(scope)), &resources(member));
        assert_eq!(refused.unwrap_err().to_string(), format!("resources[0].{error}"));
    }
}

#[test]
fn a_scope_without_a_type_covers_the_listed_types() {
    let policy = monitor("a", 1, "Allow", "{rules: [{resources: [{type: alerts, visibility: none}]}]}");
    let (snapshot, principal) = (load(&policy), sam(&["g"]));
    let members = resources("[{type: alerts, name: a}, {type: POD, name: p}, {type: pvc, name: v}]");
    let filtered =
        snapshot.session(&principal, now()).filter(Question::new("view", &resource("{}")), &members).unwrap();
    assert_eq!((filtered.allowed, filtered.reason), (vec![1], pdp_engine::Reason::AllowedByPolicy));
    assert_eq!(members.iter().map(|member| filtered.filter.allows(member)).collect::<Vec<_>>(), [false, true, false]);
}
