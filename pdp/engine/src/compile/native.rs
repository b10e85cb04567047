//! `Policy`, `Role`, `RoleBinding` and `Settings`.

use std::{collections::BTreeSet, sync::Arc};

use pdp_filter::{BUILT_IN_TYPES, Expr, Path, Patterns, canonical_type};
use schemars::JsonSchema;
use serde::Deserialize;

use super::{
    condition,
    input::Input,
    spec::{ServiceAccount, ValiditySpec, priority, subject_names},
};
use crate::{
    document::{
        Actions, Binding, Body, Condition, Effect, Id, Kind, Location, NamespaceSettings, Policy, PriorityOrder, Role,
        Rule, Scope, Settings, Subjects, Types, action_patterns, type_patterns,
    },
    source::{Name, Node, Period, quoted, slips, stated},
};

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct PolicySpec {
    effect: Effect,
    subjects: SubjectsSpec,
    actions: Vec<Name>,
    #[serde(default, deserialize_with = "stated")]
    resources: Option<Vec<Name>>,
    #[serde(default, deserialize_with = "stated")]
    when: Option<Name>,
    #[serde(default, deserialize_with = "stated")]
    priority: Option<i64>,
    #[serde(default, deserialize_with = "stated")]
    enabled: Option<bool>,
    #[serde(default, deserialize_with = "stated")]
    validity: Option<ValiditySpec>,
    #[serde(default)]
    requires_fresh_auth: bool,
    #[serde(rename = "description")]
    _description: Option<String>,
}

pub(super) fn policy(input: &Input<'_>) -> Option<Body> {
    let (spec, node): (PolicySpec, _) = input.spec()?;
    if spec.requires_fresh_auth && spec.effect != Effect::Allow {
        let help = "remove it; `effect: RequireFreshAuth` asks for fresh authentication whatever grants";
        input.error(node.at("requiresFreshAuth"), "`requiresFreshAuth` is only for an Allow", help);
    }
    let PolicySpec { actions, resources, when, requires_fresh_auth, .. } = spec;
    Some(Body::Policy(Arc::new(Policy {
        id: input.id.clone(),
        subjects: spec.subjects.compile(input, node.at("subjects")),
        priority: priority(input, spec.priority, node.at("priority")),
        effect: spec.effect,
        enabled: spec.enabled.unwrap_or(true),
        validity: spec.validity.unwrap_or_default().compile(input, node.at("validity")),
        rules: vec![RuleSpec { actions, resources, when, requires_fresh_auth }.compile(input, 0, node)],
        high_first_spelling: false,
    })))
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct RoleSpec {
    includes: Vec<Name>,
    rules: Vec<RuleSpec>,
    requires_fresh_auth: bool,
    interactive_only: bool,
    #[serde(deserialize_with = "stated")]
    audiences: Option<Vec<Name>>,
    #[serde(rename = "description")]
    _description: Option<String>,
}

pub(super) fn role(input: &Input<'_>) -> Option<Body> {
    let (spec, node): (RoleSpec, _) = input.spec()?;
    let rules = spec
        .rules
        .into_iter()
        .enumerate()
        .map(|(index, rule)| rule.compile(input, index, node.at("rules").item(index)));
    let audiences = spec.audiences.map(|audiences| at_least_one(input, audiences, node, "audiences"));
    Some(Body::Role(Arc::new(Role {
        includes: role_ids(input, spec.includes, node.at("includes")),
        requires_fresh_auth: spec.requires_fresh_auth,
        interactive_only: spec.interactive_only,
        audiences: Name::all(audiences.unwrap_or_default()),
        ..Role::new(input.id.clone(), rules.collect())
    })))
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct BindingSpec {
    role: Name,
    subjects: SubjectsSpec,
    #[serde(default, deserialize_with = "stated")]
    scope: Option<ScopeSpec>,
    #[serde(default, deserialize_with = "stated")]
    validity: Option<ValiditySpec>,
    #[serde(rename = "description")]
    _description: Option<String>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct ScopeSpec {
    #[serde(deserialize_with = "stated")]
    tenant: Option<Name>,
    #[serde(deserialize_with = "stated")]
    clusters: Option<Vec<Name>>,
    #[serde(deserialize_with = "stated")]
    namespaces: Option<Vec<Name>>,
    #[serde(deserialize_with = "stated")]
    resources: Option<Vec<ResourceName>>,
}

#[derive(Deserialize, JsonSchema)]
struct ResourceName {
    r#type: Name,
    name: Name,
}

pub(super) fn binding(input: &Input<'_>) -> Option<Body> {
    let (spec, node): (BindingSpec, _) = input.spec()?;
    if !spec.subjects.roles.is_empty() {
        let help = "list this role under `includes` in the other one";
        input.error(node.at("subjects").at("roles"), "a RoleBinding cannot name roles as subjects", help);
    }

    let ScopeSpec { tenant, clusters, namespaces, resources } = spec.scope.unwrap_or_default();
    // A binding in the namespace of its own tenant is where that tenant's administrators keep theirs.
    let own_namespace = tenant.as_ref().map_or("", Name::as_ref);
    // In a cluster every binding has a namespace, so that says nothing of what was meant.
    let is_object = input.annotations.contains_key("pdp.dev/controller");
    if namespaces.is_none() && resources.is_none() && !is_object && !["", own_namespace].contains(&input.id.namespace())
    {
        let message = "`metadata.namespace` does not limit this binding, as it would one of Kubernetes'";
        input.warn(
            input.root.at("metadata").at("namespace"),
            message,
            "add `scope.namespaces`, or remove the namespace",
        );
    }
    let limits = [(Path::CLUSTER, clusters), (Path::NAMESPACE, namespaces)].into_iter();
    let limits: Vec<(Path, Expr)> =
        limits.filter_map(|(path, names)| Some((path.clone(), Expr::one_of(path, Patterns::parse(names?))))).collect();
    input.mark_rule(0, node.at("scope"), &["resources"]);
    let has_any = Expr::Const(resources.as_ref().is_none_or(|listed| !listed.is_empty()));
    let resources =
        resources.into_iter().flatten().map(|it| (canonical_type(&it.r#type.0).to_owned().into(), it.name.0.into()));
    let may_cover = limits.iter().map(|(path, within)| Expr::any([!Expr::present(path.clone()), within.clone()]));
    let scope = Scope {
        tenant: tenant.map(|tenant| tenant.0).into(),
        covers: Expr::all(limits.iter().map(|(_, within)| within.clone()).chain([has_any.clone()])).into(),
        may_cover: Expr::all(may_cover.chain([has_any])).into(),
        resources: resources.collect::<BTreeSet<_>>().into_iter().collect(),
    };
    if scope.covers.is_false() {
        input.warn(node.at("scope"), "this scope covers nothing", "list a name, or remove the empty list");
    }

    Some(Body::Binding(Arc::new(Binding {
        id: input.id.clone(),
        role: role_ids(input, vec![spec.role], node.at("role")).pop()?,
        subjects: spec.subjects.compile(input, node.at("subjects")),
        scope,
        validity: spec.validity.unwrap_or_default().compile(input, node.at("validity")).into(),
    })))
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct SettingsSpec {
    deny_overrides: bool,
    priority_order: Option<PriorityOrder>,
    fresh_auth_window: Option<Period>,
    namespace_scope: NamespaceSettings,
}

pub(super) fn settings(input: &Input<'_>) -> Option<Body> {
    let (SettingsSpec { deny_overrides, priority_order, fresh_auth_window, namespace_scope }, _) = input.spec()?;
    let fresh_auth_window = fresh_auth_window.map_or(Settings::default().fresh_auth_window, |period| period.0);
    let id = input.id.clone();
    Some(Body::Settings(Arc::new(Settings { id, deny_overrides, priority_order, fresh_auth_window, namespace_scope })))
}

/// The roles that the list at `node` refers to.
pub(super) fn role_ids(input: &Input<'_>, names: Vec<Name>, node: &Node) -> Vec<Id> {
    let ids = names.iter().enumerate().map(|(index, name)| {
        let id = Id::new(Kind::Role, "", &name.0).shared();
        input.mark(Location::Role(id.clone()), node.item(index));
        id
    });
    ids.collect()
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct RuleSpec {
    actions: Vec<Name>,
    #[serde(default, deserialize_with = "stated")]
    resources: Option<Vec<Name>>,
    #[serde(default, deserialize_with = "stated")]
    when: Option<Name>,
    #[serde(default)]
    requires_fresh_auth: bool,
}

impl RuleSpec {
    fn compile(self, input: &Input<'_>, index: usize, node: &Node) -> Rule {
        input.mark_rule(index, node, &["actions", "resources", "when"]);
        for (index, Name(name)) in self.actions.iter().enumerate() {
            slips::in_word(name, node.at("actions").item(index), input.report);
        }
        let actions = action_patterns(&Patterns::parse(at_least_one(input, self.actions, node, "actions")));
        for (index, Name(name)) in self.resources.iter().flatten().enumerate() {
            slips::in_word(name, node.at("resources").item(index), input.report);
            let meant = canonical_type(&name.to_uppercase()).to_owned();
            if BUILT_IN_TYPES.contains(&meant.as_str()) && canonical_type(name) != meant {
                let message = format!("{} is taken as a custom type", quoted(name));
                input.warn(node.at("resources").item(index), message, format!("did you mean `{meant}`?"));
            }
        }
        let types = self.resources.map_or(Types::Any, |types| {
            Types::Named(type_patterns(&Patterns::parse(at_least_one(input, types, node, "resources"))))
        });
        let when = self.when.map_or(Condition::ALWAYS, |source| condition::compile(input, &source.0, node.at("when")));
        Rule { requires_fresh_auth: self.requires_fresh_auth, ..Rule::new(Actions::Named(actions), types, when) }
    }
}

/// An empty list could mean none or any, so it is refused.
fn at_least_one(input: &Input<'_>, names: Vec<Name>, parent: &Node, key: &str) -> Vec<Name> {
    if let (true, Some(node)) = (names.is_empty(), parent.get(key)) {
        let any = if key == "actions" { "write `[\"*\"]`" } else { "remove the key" };
        input.error(node, format!("`{key}` is empty"), format!("list at least one, or {any} to mean any"));
    }
    names
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
struct SubjectsSpec {
    users: Vec<Name>,
    groups: Vec<Name>,
    all_groups: Vec<Name>,
    service_accounts: Vec<ServiceAccount>,
    roles: Vec<Name>,
    authenticated: bool,
}

impl SubjectsSpec {
    fn compile(self, input: &Input<'_>, node: &Node) -> Subjects {
        let subjects = Subjects {
            users: subject_names(input, self.users, node.at("users")).into(),
            groups: subject_names(input, self.groups, node.at("groups")).into(),
            all_groups: subject_names(input, self.all_groups, node.at("allGroups")).into(),
            service_accounts: ServiceAccount::usernames(self.service_accounts).into(),
            roles: role_ids(input, self.roles, node.at("roles")).into(),
            authenticated: self.authenticated,
            ..Subjects::default()
        };
        if subjects == Subjects::default() {
            input.warn(node, "this names nobody", "list a user or a group, or say `authenticated: true`");
        }
        subjects
    }
}
