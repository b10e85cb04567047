//! Kubernetes RBAC manifests and `Namespace`, with Kubernetes' meaning.

use std::sync::Arc;

use pdp_filter::{Expr, Labels, Operator, Path, Patterns};
use schemars::JsonSchema;
use serde::{Deserialize, de::DeserializeOwned};

use super::{
    input::Input,
    label_selector::{Requirement, has_labels, meets},
    spec::service_account,
};
use crate::{
    document::{
        ANONYMOUS, Actions, Binding, Body, Condition, Id, Kind, Location, Namespace, Role, Rule, Scope, Subjects,
        Types, URL_TYPE, Validity, action_patterns,
    },
    source::{Name, Node, read_exactly},
};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
struct RuleSpec {
    verbs: Vec<String>,
    api_groups: Vec<String>,
    resources: Vec<String>,
    resource_names: Vec<String>,
    #[serde(rename = "nonResourceURLs")]
    non_resource_urls: Vec<String>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
struct AggregationRule {
    cluster_role_selectors: Vec<LabelSelector>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
struct LabelSelector {
    match_labels: Labels,
    match_expressions: Vec<Requirement>,
}

/// Reads a top-level key that may be missing or null. The outer `None` is an error.
fn optional<T: DeserializeOwned>(input: &Input<'_>, key: &str) -> Option<Option<T>> {
    input.root.get(key).map_or(Some(None), |node| read_exactly(node, key, input.report))
}

pub(super) fn role(input: &Input<'_>) -> Option<Body> {
    let specs: Vec<RuleSpec> = optional(input, "rules")?.unwrap_or_default();
    let rules =
        specs.into_iter().enumerate().map(|(index, spec)| rule(input, spec, input.root.at("rules").item(index)));
    let rules: Vec<Rule> = rules.collect();

    let aggregates = optional(input, "aggregationRule")?.map(|AggregationRule { cluster_role_selectors }| {
        let node = input.root.at("aggregationRule").at("clusterRoleSelectors");
        let selectors = cluster_role_selectors.into_iter().enumerate().map(|(index, selector)| {
            let expressions =
                meets(input, selector.match_expressions, node.item(index).at("matchExpressions"), Path::label);
            Expr::all([has_labels(selector.match_labels, Path::label), expressions])
        });
        Expr::any(selectors.collect::<Vec<_>>())
    });
    // Kubernetes overwrites an aggregated role's own rules.
    let rules = if aggregates.is_some() { Vec::new() } else { rules };
    let labels = if input.id.kind() == Kind::ClusterRole { input.labels.clone() } else { Labels::new() };
    Some(Body::Role(Arc::new(Role { aggregates, labels, ..Role::new(input.id.clone(), rules) })))
}

fn rule(input: &Input<'_>, spec: RuleSpec, node: &Node) -> Rule {
    let RuleSpec { verbs, api_groups, resources, resource_names, non_resource_urls: urls } = spec;
    let about_resources = !(api_groups.is_empty() && resources.is_empty() && resource_names.is_empty());
    if verbs.is_empty() {
        input.error(node, "this rule has no `verbs`", "list at least one");
    } else if urls.is_empty() && (api_groups.is_empty() || resources.is_empty()) {
        input.error(node, "this rule needs both `apiGroups` and `resources`", "the core group is `apiGroups: [\"\"]`");
    } else if !urls.is_empty() && (about_resources || input.id.kind() != Kind::ClusterRole) {
        let help = "give the URLs a rule of their own, in a ClusterRole";
        input.error(node.at("nonResourceURLs"), "Kubernetes does not accept `nonResourceURLs` here", help);
    }

    // Only a whole `*` is a wildcard in verbs, and only a final one in URLs.
    let any_verb = verbs.iter().any(|verb| verb == "*");
    let actions =
        Actions::Named(if any_verb { Patterns::anything() } else { action_patterns(&Patterns::exactly(verbs)) });
    if urls.is_empty() {
        // Kubernetes compares each with the request's name, which is empty if it has none.
        let takes_unnamed = resource_names.iter().any(String::is_empty);
        let named = Patterns::exactly(resource_names.iter().filter(|name| !name.is_empty()));
        let when = Expr::any([
            Expr::Const(resource_names.is_empty()),
            Expr::one_of(Path::NAME, named),
            if takes_unnamed { !Expr::present(Path::NAME) } else { Expr::FALSE },
        ]);
        return Rule::new(actions, Types::Kubernetes { groups: api_groups, resources }, Condition::Test(when));
    }
    let when = Expr::any(urls.iter().map(|url| match url.trim_end_matches('*') {
        prefix if prefix == url => Expr::one_of(Path::NAME, Patterns::exactly([url])),
        "" => Expr::TRUE,
        prefix => Expr::compare(Path::NAME, Operator::StartsWith, prefix.into()),
    }));
    Rule::new(actions, Types::Named(Patterns::exactly([URL_TYPE])), Condition::Test(when))
}

#[derive(Deserialize, JsonSchema)]
struct RoleRef {
    kind: RoleKind,
    name: Name,
    #[serde(rename = "apiGroup")]
    _api_group: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
enum RoleKind {
    ClusterRole,
    Role,
}

#[derive(Deserialize, JsonSchema)]
struct Subject {
    kind: SubjectKind,
    name: Name,
    namespace: Option<String>,
    #[serde(rename = "apiGroup")]
    _api_group: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
enum SubjectKind {
    User,
    Group,
    ServiceAccount,
}

pub(super) fn binding(input: &Input<'_>) -> Option<Body> {
    let namespace = input.id.namespace();
    let subjects = subjects(input, optional(input, "subjects")?.unwrap_or_default());
    let Some(RoleRef { kind, name, .. }) = optional(input, "roleRef")? else {
        input.error(input.root, "this binding has no `roleRef`", "add `roleRef: {kind: ClusterRole, name: ...}`");
        return None;
    };
    let node = input.root.at("roleRef");
    let role = match kind {
        RoleKind::ClusterRole => Id::new(Kind::ClusterRole, "", &name.0),
        RoleKind::Role => Id::new(Kind::KubernetesRole, namespace, &name.0),
    };
    if role.kind() != Kind::ClusterRole && namespace.is_empty() {
        input.error(node.at("kind"), "a ClusterRoleBinding can only refer to a ClusterRole", "use a RoleBinding");
    }
    input.mark(Location::Role(role.clone()), node.at("name"));

    let mut scope = Scope::default();
    if !namespace.is_empty() {
        let is = |path, value| Expr::one_of(path, Patterns::exactly([value]));
        scope.covers = Expr::all([is(Path::NAMESPACE, namespace), !is(Path::TYPE, URL_TYPE)]).into();
    }
    Some(Body::Binding(Arc::new(Binding {
        id: input.id.clone(),
        role,
        subjects,
        scope,
        validity: Validity::default().into(),
    })))
}

fn subjects(input: &Input<'_>, listed: Vec<Subject>) -> Subjects {
    let (mut subjects, mut groups) = (Subjects::default(), Vec::new());
    for (index, Subject { kind, name: Name(name), namespace, .. }) in listed.into_iter().enumerate() {
        match kind {
            SubjectKind::User => subjects.usernames.push(name),
            SubjectKind::Group => {
                // The API server puts callers in these groups itself, so no identity provider sends them.
                match name.split_once("system:serviceaccounts") {
                    Some(("", "")) => subjects.service_accounts_in.push(String::new()),
                    Some(("", rest)) => {
                        let namespace = rest.strip_prefix(':').filter(|namespace| !namespace.is_empty());
                        subjects.service_accounts_in.extend(namespace.map(str::to_owned));
                    }
                    _ if name == "system:unauthenticated" => subjects.usernames.push(ANONYMOUS.to_owned()),
                    _ => subjects.authenticated |= name == "system:authenticated",
                }
                groups.push(name);
            }
            SubjectKind::ServiceAccount => {
                let namespace = namespace.as_deref().filter(|it| !it.is_empty()).unwrap_or(input.id.namespace());
                if namespace.is_empty() {
                    let node = input.root.at("subjects").item(index);
                    input.error(node, "this ServiceAccount has no `namespace`", "add one");
                }
                subjects.service_accounts.push(service_account(namespace, &name));
            }
        }
    }
    Subjects { groups: groups.into(), ..subjects }
}

pub(super) fn namespace(input: &Input<'_>) -> Body {
    Body::Namespace(Arc::new(Namespace { id: input.id.clone(), annotations: input.annotations.clone() }))
}
