//! The one form that every kind of policy and role compiles to.

use pdp_filter::{AggregationRules, BUILT_IN_TYPES, Expr, Patterns, canonical_type, type_spellings};
use serde::{Deserialize, Serialize};

use super::{Actions, Condition, is_default};

/// The type of a Kubernetes non-resource URL. Its name is the path.
pub(crate) const URL_TYPE: &str = "url";

/// A rule matches a request if it decides the action, covers the type, and `when` holds. A matching rule of an Allow
/// or a role grants the request if it permits the action and the resource passes its entry for the type.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Rule {
    pub(crate) actions: Actions,
    pub(crate) types: Types,
    pub(crate) when: Condition,
    /// A type without an entry is wholly visible.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) entries: Vec<TypeEntry>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) requires_fresh_auth: bool,
}

impl Rule {
    pub(crate) fn new(actions: Actions, types: Types, when: Condition) -> Self {
        Self { actions, types, when, entries: Vec::new(), requires_fresh_auth: false }
    }

    pub(crate) fn covers(&self, r#type: &str) -> bool {
        match &self.types {
            Types::Any => true,
            Types::Named(types) => types.matches(r#type),
            Types::BuiltInAndListed => BUILT_IN_TYPES.contains(&r#type) || self.entry(r#type).is_some(),
            Types::Kubernetes { groups, resources } => covers_kubernetes(groups, resources, r#type),
        }
    }

    pub(crate) fn entry(&self, r#type: &str) -> Option<&TypeEntry> {
        self.entries.iter().find(|entry| entry.r#type == r#type)
    }

    /// The entries that hide part of what is in a cluster.
    pub(crate) fn restricted_contents(&self) -> impl Iterator<Item = &TypeEntry> {
        let contents = self.entries.iter().filter(|entry| entry.r#type != "clusters");
        contents.filter(|entry| !(entry.visible.is_true() && entry.aggregations.shows_all()))
    }

    /// The custom types that it has entries for.
    pub(crate) fn custom_types(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|entry| entry.r#type.as_str()).filter(|r#type| !BUILT_IN_TYPES.contains(r#type))
    }
}

/// What a rule shows of one type.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TypeEntry {
    pub(crate) r#type: String,
    pub(crate) visible: Expr,
    #[serde(default, skip_serializing_if = "AggregationRules::shows_all")]
    pub(crate) aggregations: AggregationRules,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) enum Types {
    Any,
    Named(Patterns),
    /// The built-in types, and the custom types that the rule has entries for.
    BuiltInAndListed,
    /// A Kubernetes rule's `apiGroups` and `resources`.
    Kubernetes {
        groups: Vec<String>,
        resources: Vec<String>,
    },
}

/// The set to match canonical types against. `POD*` covers `pods`, because it covers `POD`.
pub(crate) fn type_patterns(written: &Patterns) -> Patterns {
    let mut literals: Vec<String> = written.literals().map(|literal| canonical_type(literal).to_owned()).collect();
    if written.patterns().next().is_some() {
        let spelled = type_spellings().filter(|spelling| written.matches(spelling));
        literals.extend(spelled.map(|spelling| canonical_type(&spelling).to_owned()).filter(|it| !written.matches(it)));
    }
    Patterns::new(literals, written.patterns())
}

/// The type is spelled as kubectl does: `resource[.group][/subresource]`.
pub(crate) fn covers_kubernetes(groups: &[String], resources: &[String], r#type: &str) -> bool {
    fn split(text: &str) -> (&str, Option<&str>) {
        text.split_once('/').map_or((text, None), |(main, subresource)| (main, Some(subresource)))
    }
    let (qualified, subresource) = split(r#type);
    let (resource, group) = qualified.split_once('.').unwrap_or((qualified, ""));
    let names_it = |listed: &String| match split(listed) {
        ("*", None) => true,
        ("*", wanted) => wanted == subresource,
        other => other == (resource, subresource),
    };
    r#type != URL_TYPE && groups.iter().any(|listed| listed == "*" || listed == group) && resources.iter().any(names_it)
}
