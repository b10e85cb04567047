//! `Route`.

use std::{collections::BTreeMap, sync::Arc};

use pdp_filter::{Fields, Labels};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::input::Input;
use crate::{
    document::{
        Access, Backend, Body, EncodedSlashes, Needs, PathPattern, Piece, ResourceTemplate, Route, RouteRule, Template,
        Variable,
    },
    http::{PROVIDED_CONTEXT, canonical_host},
    source::{Name, Node, closest, did_you_mean, quoted, stated},
};

const METHODS: [&str; 9] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "CONNECT", "TRACE"];

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Spec {
    #[serde(default, deserialize_with = "stated")]
    hosts: Option<Vec<Name>>,
    #[serde(default, deserialize_with = "stated")]
    encoded_slashes: Option<EncodedSlashes>,
    #[serde(default)]
    backend: Backend,
    rules: Vec<RuleSpec>,
    #[serde(rename = "description")]
    _description: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct RuleSpec {
    #[serde(default, deserialize_with = "stated")]
    methods: Option<Vec<Name>>,
    path: Name,
    #[serde(default)]
    public: bool,
    #[serde(default)]
    authenticated: bool,
    #[serde(default, deserialize_with = "stated")]
    action: Option<Name>,
    #[serde(default, deserialize_with = "stated")]
    any_action: Option<Vec<Name>>,
    #[serde(default, deserialize_with = "stated")]
    all_actions: Option<Vec<Name>>,
    #[serde(default, deserialize_with = "stated")]
    any_group: Option<Vec<Name>>,
    #[serde(default, deserialize_with = "stated")]
    all_groups: Option<Vec<Name>>,
    #[serde(default, deserialize_with = "stated")]
    resource: Option<ResourceSpec>,
    #[serde(default)]
    context: Fields,
    on_partial: Option<OnPartial>,
}

#[derive(PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum OnPartial {
    Deny,
    Forward,
}

#[derive(Deserialize, JsonSchema)]
struct ResourceSpec {
    r#type: Name,
    name: Option<Name>,
    #[serde(default)]
    unnamed: bool,
    namespace: Option<Name>,
    cluster: Option<Name>,
    tenant: Option<Name>,
    #[serde(default)]
    labels: Labels,
    #[serde(default)]
    fields: Fields,
}

pub(super) fn compile(input: &Input<'_>) -> Option<Body> {
    let (Spec { hosts, encoded_slashes, backend, rules, .. }, node) = input.spec()?;
    let mut hosts = match hosts {
        Some(_) => (0..)
            .zip(listed(input, hosts, node, "hosts"))
            .map(|(index, it)| host(input, &it, node.at("hosts").item(index)))
            .collect(),
        None => vec!["*".to_owned()],
    };
    hosts.sort();
    hosts.dedup();
    if rules.is_empty() {
        input.warn(node.at("rules"), "this Route matches no request", "add a rule");
    }
    let rules = rules.into_iter().enumerate().filter_map(|(index, spec)| {
        input.mark_rule(index, node.at("rules").item(index), &[""]);
        rule(input, spec, node.at("rules").item(index))
    });
    Some(Body::Route(Arc::new(Route { id: input.id.clone(), hosts, encoded_slashes, backend, rules: rules.collect() })))
}

fn host(input: &Input<'_>, written: &str, node: &Node) -> String {
    let name = written.strip_prefix("*.").unwrap_or(written).trim_end_matches('.').to_ascii_lowercase();
    if written != "*" && canonical_host(&name).is_none_or(|host| host != name || host.is_empty()) {
        let help = "write a name with no scheme or port, such as `api.example.com`, `*.example.com` or `[::1]`";
        input.error(node, format!("{} is not a host", quoted(written)), help);
    }
    written.trim_end_matches('.').to_ascii_lowercase()
}

/// An empty list could mean none or any, so it is refused.
fn listed(input: &Input<'_>, names: Option<Vec<Name>>, parent: &Node, key: &str) -> Vec<String> {
    if names.as_ref().is_some_and(Vec::is_empty) {
        input.error(parent.at(key), format!("`{key}` is empty"), "list at least one, or remove the key");
    }
    Name::all(names.unwrap_or_default())
}

/// `None` after an error.
fn rule(input: &Input<'_>, spec: RuleSpec, node: &Node) -> Option<RouteRule> {
    let mut methods: Vec<String> =
        listed(input, spec.methods, node, "methods").iter().map(|it| it.to_ascii_uppercase()).collect();
    for (index, method) in methods.iter().enumerate().filter(|(_, method)| !METHODS.contains(&method.as_str())) {
        if !method.chars().all(|c| c.is_ascii_uppercase() || c == '-') || closest(method, METHODS).is_some() {
            input.error(
                node.at("methods").item(index),
                format!("{} is not a method", quoted(method)),
                did_you_mean(method, &METHODS),
            );
        }
    }
    // Backends answer HEAD with the handler for GET.
    if methods.iter().any(|method| method == "GET") {
        methods.push("HEAD".to_owned());
    }

    let groups = Needs {
        any: listed(input, spec.any_group, node, "anyGroup"),
        all: listed(input, spec.all_groups, node, "allGroups"),
    };
    let mut actions = Needs {
        any: listed(input, spec.any_action, node, "anyAction"),
        all: listed(input, spec.all_actions, node, "allActions"),
    };
    actions.all.extend(spec.action.map(|action| action.0));
    if let Some(action) = actions.names().find(|action| action.contains(['*', '?', '{'])) {
        input.error(
            node,
            format!("the action {} is not one fixed action", quoted(action)),
            "name it in full; use `anyAction` for several",
        );
    }
    let states = |keys: &[&str]| keys.iter().any(|key| node.get(key).is_some());
    let checks = states(&["action", "anyAction", "allActions"]);
    match (spec.public, spec.authenticated || checks || states(&["anyGroup", "allGroups"])) {
        (true, true) => {
            input.error(node.at("public"), "a public rule cannot need anything", "remove `public`, or what it needs")
        }
        (false, false) => {
            let help = "add `action`, `anyAction`, `allActions`, `anyGroup`, `allGroups`, `authenticated: true` or `public: true`";
            input.error(node, "this rule does not say who may pass", help);
        }
        _ if !checks && states(&["resource", "context", "onPartial"]) => {
            input.error(
                node,
                "this rule checks no action, so its `resource`, `context` or `onPartial` would be ignored",
                "add an `action`",
            );
        }
        _ => {}
    }

    let path = PathPattern::try_from(spec.path.0).inspect_err(|error| {
        let (message, help) = error.split_once('\n').unwrap_or((error, "correct it"));
        input.error(node.at("path"), message, help);
    });
    let path = path.ok()?;
    for key in spec.context.keys().filter(|key| PROVIDED_CONTEXT.contains(&key.as_str())) {
        input.error(node.at("context").at(key), format!("`context.{key}` is set from the request"), "use another key");
    }
    let templates = Templates { input, path: &path };
    let access = Access {
        groups,
        actions,
        resource: spec.resource.map(|resource| templates.resource(resource, node.at("resource"))),
        context: templates.values(spec.context, node.at("context")),
        forwards_partial: spec.on_partial == Some(OnPartial::Forward),
    };
    Some(RouteRule { methods, path, access: (!spec.public).then_some(access) })
}

struct Templates<'a> {
    input: &'a Input<'a>,
    path: &'a PathPattern,
}

impl Templates<'_> {
    fn resource(&self, spec: ResourceSpec, node: &Node) -> ResourceTemplate {
        let optional = |text: Option<Name>, key| text.map(|text| self.text(&text.0, node.at(key)));
        if spec.unnamed && spec.name.is_some() {
            self.input.error(node.at("unnamed"), "this resource has a name", "remove `name` or `unnamed`");
        }
        ResourceTemplate {
            r#type: self.text(&spec.r#type.0, node.at("type")),
            unnamed: spec.unnamed && spec.name.is_none(),
            name: optional(spec.name, "name"),
            namespace: optional(spec.namespace, "namespace"),
            cluster: optional(spec.cluster, "cluster"),
            tenant: optional(spec.tenant, "tenant"),
            labels: self
                .values(spec.labels.into_iter().map(|(key, value)| (key, value.into())).collect(), node.at("labels")),
            fields: self.values(spec.fields, node.at("fields")),
        }
    }

    fn values(&self, values: Fields, node: &Node) -> BTreeMap<String, Template> {
        let template = |(key, value): (String, Value)| {
            // Unquoted, `{name}` is YAML for a mapping with one empty member.
            if value.as_object().is_some_and(|members| members.len() == 1 && members.values().all(Value::is_null)) {
                self.input.error(
                    node.at(&key),
                    format!("{} is a mapping with no value", quoted(&key)),
                    "put a template in quotes",
                );
            }
            let template = if let Value::String(text) = &value {
                self.text(text, node.at(&key))
            } else {
                Template::Constant(value)
            };
            (key, template)
        };
        values.into_iter().map(template).collect()
    }

    fn text(&self, text: &str, node: &Node) -> Template {
        if let Some(name) = text.strip_prefix('{').and_then(|rest| rest.strip_suffix("?}")) {
            return self.variable(name, node).map_or(Template::Text(Vec::new()), Template::Optional);
        }
        let (mut pieces, mut rest) = (Vec::new(), text);
        while let Some((before, (name, after))) =
            rest.split_once('{').and_then(|(before, open)| Some((before, open.split_once('}')?)))
        {
            pieces.extend((!before.is_empty()).then(|| Piece::Literal(before.to_owned())));
            pieces.extend(self.variable(name, node).map(Piece::Variable));
            rest = after;
        }
        if rest.contains(['{', '}']) {
            self.input.error(
                node,
                format!("{} has a brace with no partner", quoted(text)),
                "write a variable as `{name}`",
            );
        }
        pieces.extend((!rest.is_empty()).then(|| Piece::Literal(rest.to_owned())));
        Template::Text(pieces)
    }

    fn variable(&self, name: &str, node: &Node) -> Option<Variable> {
        let variable = match name.split_once('.').filter(|(_, key)| !key.is_empty() && !key.contains(['?', '{', '}'])) {
            Some(("query", key)) => Some(Variable::Query(key.to_owned())),
            Some(("header", key)) => Some(Variable::Header(key.to_ascii_lowercase())),
            Some(("extension", key)) => Some(Variable::Extension(key.to_owned())),
            Some(("principal", "username")) => Some(Variable::Username),
            Some(("principal", "tenant")) => Some(Variable::Tenant),
            _ => self.path.variable(name).map(Variable::Segment),
        };
        if variable.is_none() {
            let others = ["query.NAME", "header.NAME", "extension.NAME", "principal.username", "principal.tenant"];
            let known: Vec<&str> = self.path.variables().chain(others).collect();
            self.input.error(
                node,
                format!("{} is not a variable of this rule", quoted(name)),
                did_you_mean(name, &known),
            );
        }
        variable
    }
}
