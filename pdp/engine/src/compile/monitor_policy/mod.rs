//! `MonitorAccessPolicy`.

mod entry;
mod selector;

use std::sync::Arc;

use entry::EntrySpec;
use pdp_filter::Expr;
use schemars::JsonSchema;
use selector::Selector;
use serde::Deserialize;

use super::{
    input::Input,
    spec::{ServiceAccount, ValiditySpec, priority, subject_names},
};
use crate::{
    document::{Actions, Body, Condition, Effect, Location, Policy, Rule, Subjects, Types, Validity},
    source::{Name, Node, Time, stated},
};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Spec {
    identity: Identity,
    access: Access,
    scope: Scope,
    #[serde(default)]
    lifecycle: Lifecycle,
}

#[derive(Deserialize, JsonSchema)]
struct Identity {
    #[serde(default, deserialize_with = "stated")]
    priority: Option<i64>,
    subjects: SubjectsSpec,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
struct SubjectsSpec {
    users: Vec<Name>,
    groups: Vec<Name>,
    service_accounts: Vec<ServiceAccount>,
}

#[derive(Deserialize, JsonSchema)]
struct Access {
    effect: AllowOrDeny,
    #[serde(default, deserialize_with = "stated")]
    enabled: Option<bool>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
enum AllowOrDeny {
    Allow,
    Deny,
}

#[derive(Deserialize, JsonSchema)]
struct Scope {
    clusters: Clusters,
}

#[derive(Deserialize, JsonSchema)]
struct Clusters {
    #[serde(default, deserialize_with = "stated")]
    default: Option<DefaultAccess>,
    #[serde(default)]
    rules: Vec<RuleSpec>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum DefaultAccess {
    All,
    None,
    Filtered,
    Allow,
    Deny,
}

#[derive(Deserialize, JsonSchema)]
struct RuleSpec {
    #[serde(default, deserialize_with = "stated")]
    selector: Option<Selector>,
    #[serde(default)]
    permissions: Permissions,
    #[serde(default, deserialize_with = "stated")]
    resources: Option<Vec<EntrySpec>>,
}

#[derive(Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
struct Permissions {
    #[serde(deserialize_with = "stated")]
    view: Option<bool>,
    #[serde(deserialize_with = "stated")]
    view_metrics: Option<bool>,
}

#[derive(Default, Deserialize, JsonSchema)]
struct Lifecycle {
    #[serde(default, deserialize_with = "stated")]
    validity: Option<Bounds>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
struct Bounds {
    #[serde(deserialize_with = "stated")]
    not_before: Option<Bound>,
    #[serde(deserialize_with = "stated")]
    not_after: Option<Bound>,
}

/// As in ClusterPulse, `""` is none.
#[derive(Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String")]
struct Bound(Option<Time>);

impl TryFrom<String> for Bound {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        (!text.is_empty()).then(|| text.try_into()).transpose().map(Self)
    }
}

impl Bounds {
    fn compile(self, input: &Input<'_>, node: &Node) -> Validity {
        let [not_before, not_after] =
            [("notBefore", self.not_before), ("notAfter", self.not_after)].map(|(key, bound)| {
                if matches!(bound, Some(Bound(None))) {
                    input.warn(
                        node.at(key),
                        format!("an empty `{key}` is read as no bound"),
                        "fill it in, or remove it",
                    );
                }
                bound?.0
            });
        ValiditySpec { not_before, not_after }.compile(input, node)
    }
}

pub(super) fn compile(input: &Input<'_>) -> Option<Body> {
    let (Spec { identity, access, scope: Scope { clusters }, lifecycle }, node) = input.spec()?;
    let clusters_node = node.at("scope").at("clusters");

    let rules = clusters.rules.into_iter().enumerate();
    let mut rules: Vec<Rule> =
        rules.map(|(index, spec)| rule(input, access.effect, spec, clusters_node.at("rules").item(index))).collect();
    if let Some(DefaultAccess::All | DefaultAccess::Allow) = clusters.default {
        let everywhere = RuleSpec { selector: None, permissions: Permissions::default(), resources: None };
        rules.push(rule(input, access.effect, everywhere, clusters_node));
    }
    if rules.is_empty() {
        input.warn(clusters_node, "this policy matches no cluster", "add a rule, or set `default: all`");
    }
    let high_first_spelling = matches!(clusters.default, Some(DefaultAccess::Allow | DefaultAccess::Deny));
    if high_first_spelling {
        input.mark(Location::Default, clusters_node.at("default"));
    }

    let SubjectsSpec { users, groups, service_accounts } = identity.subjects;
    let subjects_node = node.at("identity").at("subjects");
    let subjects = Subjects {
        users: subject_names(input, users, subjects_node.at("users")).into(),
        groups: subject_names(input, groups, subjects_node.at("groups")).into(),
        service_accounts: ServiceAccount::usernames(service_accounts).into(),
        ..Subjects::default()
    };
    if subjects == Subjects::default() {
        input.warn(subjects_node, "this policy names nobody", "list a user or a group");
    }

    Some(Body::Policy(Arc::new(Policy {
        id: input.id.clone(),
        subjects,
        priority: priority(input, identity.priority, node.at("identity").at("priority")),
        effect: if access.effect == AllowOrDeny::Allow { Effect::Allow } else { Effect::Deny },
        enabled: access.enabled.unwrap_or(true),
        validity: lifecycle.validity.unwrap_or_default().compile(input, node.at("lifecycle").at("validity")),
        rules,
        high_first_spelling,
    })))
}

fn rule(input: &Input<'_>, effect: AllowOrDeny, spec: RuleSpec, node: &Node) -> Rule {
    let RuleSpec { selector, permissions, resources } = spec;
    let unknown_selects = effect == AllowOrDeny::Deny;
    let selects = selector.map_or(Expr::TRUE, |selector| selector.compile(input, node.at("selector"), unknown_selects));
    let when = Condition::Test(selects);
    let entries = entry::compile(input, resources.unwrap_or_default(), node.at("resources"));
    let has_permissions = permissions != Permissions::default();

    if effect == AllowOrDeny::Deny {
        for (key, _) in [("permissions", has_permissions), ("resources", !entries.is_empty())].iter().filter(|it| it.1)
        {
            let message = format!("`{key}` has no effect in a Deny, which denies the cluster and all in it");
            input.warn(node.at(key), message, "remove it; to hide only part of a cluster, filter it in an Allow");
        }
        return Rule::new(Actions::Viewing { view: false, view_metrics: false }, Types::Any, when);
    }
    let view = permissions.view.unwrap_or(!has_permissions);
    let actions = Actions::Viewing { view, view_metrics: permissions.view_metrics.unwrap_or(false) };
    Rule { entries, ..Rule::new(actions, Types::BuiltInAndListed, when) }
}
