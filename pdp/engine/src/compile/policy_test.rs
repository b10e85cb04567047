//! `PolicyTest`.

use std::collections::{BTreeMap, HashMap};

use pdp_filter::{Fields, Resource};
use schemars::JsonSchema;
use serde::Deserialize;

use super::{input::Input, resource_list::ResourceSpec};
use crate::{
    evaluate::{Decision, Namespaces, Principal, Reason},
    source::{Name, Node, Place, Time, did_you_mean, quoted, stated},
    testing::{Case, Cells, Expected, ExpectedFilter, PolicyTest},
};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Spec {
    now: Option<Time>,
    principals: BTreeMap<String, PrincipalSpec>,
    #[serde(default)]
    resources: BTreeMap<String, ResourceSpec>,
    #[serde(default)]
    tests: Vec<MatrixSpec>,
    #[serde(default)]
    filters: Vec<FilterSpec>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
struct PrincipalSpec {
    username: Option<Name>,
    email: String,
    groups: Vec<String>,
    is_service_account: bool,
    attributes: Fields,
    tenant: String,
    client_id: String,
    token_id: String,
    auth_time: Option<Time>,
    issued_at: Option<Time>,
    audiences: Vec<String>,
    scopes: Option<Vec<String>>,
    anonymous: bool,
}

#[derive(Deserialize, JsonSchema)]
struct MatrixSpec {
    name: Name,
    #[serde(default)]
    actions: Vec<Name>,
    #[serde(default)]
    requests: Vec<Name>,
    #[serde(default)]
    headers: HashMap<String, String>,
    #[serde(default)]
    extensions: HashMap<String, String>,
    #[serde(default, deserialize_with = "stated")]
    principals: Option<Vec<Name>>,
    #[serde(default, deserialize_with = "stated")]
    resources: Option<Vec<Name>>,
    now: Option<Time>,
    #[serde(default)]
    context: Fields,
    #[serde(default)]
    allow: Vec<CellsSpec>,
    #[serde(default)]
    partial: Vec<CellsSpec>,
    #[serde(default)]
    deny: Vec<CellsSpec>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct CellsSpec {
    #[serde(deserialize_with = "stated")]
    principals: Option<Vec<Name>>,
    #[serde(deserialize_with = "stated")]
    actions: Option<Vec<Name>>,
    #[serde(deserialize_with = "stated")]
    resources: Option<Vec<Name>>,
    #[serde(deserialize_with = "stated")]
    requests: Option<Vec<Name>>,
    reason: Option<Reason>,
}

#[derive(Deserialize, JsonSchema)]
struct FilterSpec {
    name: Name,
    principal: Name,
    action: Name,
    scope: ResourceSpec,
    #[serde(default)]
    resources: Vec<Name>,
    now: Option<Time>,
    #[serde(default)]
    context: Fields,
    decision: Option<Decision>,
    #[serde(default)]
    allowed: Vec<Name>,
    filter: Option<String>,
    aggregations: Option<Fields>,
}

pub(super) fn compile(input: &Input<'_>) -> Option<PolicyTest> {
    let (Spec { now, principals, resources, tests, filters }, node) = input.spec()?;
    if tests.is_empty() && filters.is_empty() {
        input.error(node, "this PolicyTest tests nothing", "add `tests` or `filters`");
    }
    let principals = principals.into_iter().map(|(name, spec)| (name.clone(), spec.named(name))).collect();
    let resources: BTreeMap<String, Resource> = resources.into_iter().map(|(name, spec)| (name, spec.into())).collect();
    for (name, _) in resources.iter().filter(|(_, resource)| resource.r#type.is_empty()) {
        input.error(node.at("resources").at(name), format!("the resource {} has no `type`", quoted(name)), "add one");
    }

    let mut suite = PolicyTest { id: input.id.clone(), principals, resources, cases: Vec::new() };
    let defined = Cells {
        principals: suite.principals.keys().cloned().collect(),
        resources: suite.resources.keys().cloned().collect(),
        ..Cells::default()
    };
    let mut add = |name: &Name, node: &Node, own_now: Option<Time>, context: &Fields, expected| {
        let place = Place::new(input.report.file(), node.at("name").span.clone());
        let now = own_now.or(now).map(|time| time.0);
        suite.cases.push(Case { name: name.0.clone(), place, now, context: context.clone(), expected });
    };
    for (index, spec) in tests.into_iter().enumerate() {
        let node = node.at("tests").item(index);
        add(&spec.name, node, spec.now, &spec.context, matrix(input, &spec, &defined, node));
    }
    for (index, spec) in filters.into_iter().enumerate() {
        let (node, name, context) = (node.at("filters").item(index), spec.name.clone(), spec.context.clone());
        add(&name, node, spec.now, &context, filter(input, spec, &defined, node));
    }
    Some(suite)
}

fn matrix(input: &Input<'_>, spec: &MatrixSpec, defined: &Cells, node: &Node) -> Expected {
    let axes = Cells {
        principals: chosen(input, spec.principals.as_deref(), &defined.principals, node.at("principals")),
        actions: Name::all(spec.actions.clone()),
        resources: chosen(input, spec.resources.as_deref(), &defined.resources, node.at("resources")),
        requests: Name::all(spec.requests.clone()),
    };
    let is_request =
        |line: &str| line.split_once(' ').is_some_and(|(_, url)| url.contains('/') && !url.contains("://"));
    for (index, line) in axes.requests.iter().enumerate().filter(|(_, line)| !is_request(line)) {
        input.error(
            node.at("requests").item(index),
            format!("{} is not a request", quoted(line)),
            "write it like `GET /pods` or `GET api.example.com/pods`",
        );
    }
    if !axes.requests.is_empty() && !axes.actions.is_empty() {
        input.error(node.at("requests"), "a test has `actions` or `requests`, not both", "split it in two");
    }
    if axes.principals.is_empty()
        || (axes.requests.is_empty() && (axes.actions.is_empty() || axes.resources.is_empty()))
    {
        input.error(node, "this test checks nothing", "give it a principal, and a request or an action and a resource");
    }

    let mut listed: Vec<(Cells, Decision, Option<Reason>)> = Vec::new();
    let lists = [
        ("allow", &spec.allow, Decision::Allow),
        ("partial", &spec.partial, Decision::Partial),
        ("deny", &spec.deny, Decision::Deny),
    ];
    for (key, specs, decision) in lists {
        for (index, spec) in specs.iter().enumerate() {
            let node = node.at(key).item(index);
            let cells = Cells {
                principals: chosen(input, spec.principals.as_deref(), &axes.principals, node.at("principals")),
                actions: chosen(input, spec.actions.as_deref(), &axes.actions, node.at("actions")),
                resources: chosen(input, spec.resources.as_deref(), &axes.resources, node.at("resources")),
                requests: chosen(input, spec.requests.as_deref(), &axes.requests, node.at("requests")),
            };
            if listed.iter().any(|other| (other.1, other.2) != (decision, spec.reason) && overlap(&other.0, &cells)) {
                input.error(node, "an earlier entry expects something else of the same check", "narrow one of them");
            }
            listed.push((cells, decision, spec.reason));
        }
    }
    let headers = spec.headers.iter().map(|(name, value)| (name.to_ascii_lowercase(), value.clone())).collect();
    Expected::Matrix { axes, listed, headers, extensions: spec.extensions.clone() }
}

fn overlap(a: &Cells, b: &Cells) -> bool {
    let share = |a: &[String], b: &[String]| a.iter().any(|name| b.contains(name));
    share(&a.principals, &b.principals)
        && (share(&a.requests, &b.requests) || (share(&a.actions, &b.actions) && share(&a.resources, &b.resources)))
}

fn filter(input: &Input<'_>, spec: FilterSpec, defined: &Cells, node: &Node) -> Expected {
    let scope = Resource::from(spec.scope);
    if !scope.name.is_empty() || scope.r#type.is_empty() {
        input.error(
            node.at("scope"),
            "a `scope` needs a `type` and no `name`",
            "list single resources under `resources`",
        );
    }
    if spec.resources.is_empty() && spec.decision.is_none() && spec.filter.is_none() && spec.aggregations.is_none() {
        input.error(node, "this test checks nothing", "add `decision`, `filter`, or `resources` with `allowed`");
    }
    let resources = chosen(input, Some(&spec.resources), &defined.resources, node.at("resources"));
    Expected::Filter(Box::new(ExpectedFilter {
        principal: chosen(input, Some(&[spec.principal]), &defined.principals, node.at("principal")).concat(),
        action: spec.action.0,
        scope,
        allowed: chosen(input, Some(&spec.allowed), &resources, node.at("allowed")),
        resources,
        decision: spec.decision,
        filter: spec.filter,
        aggregations: spec.aggregations,
    }))
}

/// The names, each of which must be among `from`. With none given, all of `from`.
fn chosen(input: &Input<'_>, names: Option<&[Name]>, from: &[String], node: &Node) -> Vec<String> {
    let Some(names) = names else { return from.to_vec() };
    for (index, name) in names.iter().enumerate().filter(|(_, name)| !from.contains(&name.0)) {
        let from: Vec<&str> = from.iter().map(String::as_str).collect();
        input.error(
            node.item(index),
            format!("{} is not one of this test's names", quoted(&name.0)),
            did_you_mean(&name.0, &from),
        );
    }
    Name::all(names.to_vec())
}

impl PrincipalSpec {
    fn named(self, key: String) -> Option<Principal> {
        (!self.anonymous).then(|| Principal {
            username: self.username.map_or(key, |name| name.0),
            email: self.email,
            groups: self.groups,
            is_service_account: self.is_service_account,
            attributes: self.attributes,
            tenant: self.tenant,
            client_id: self.client_id,
            token_id: self.token_id,
            auth_time: self.auth_time.map(|time| time.0),
            issued_at: self.issued_at.map(|time| time.0),
            audiences: self.audiences,
            scopes: self.scopes,
            namespaces: Namespaces::default(),
        })
    }
}
