//! Compiled documents. Their serde form is what stores keep, so a change to it is a new stored format.

mod action;
mod administration;
mod condition;
mod facts;
mod id;
mod location;
mod metric_source;
mod named_condition;
mod path_pattern;
mod policy;
mod resource_type;
mod role;
mod route;
mod rule;
mod settings;
mod sparse;
mod subjects;

use std::sync::Arc;

pub use action::canonical_action;
pub(crate) use action::{Actions, VIEW, VIEW_METRICS, action_patterns};
pub use administration::Standing;
pub(crate) use condition::{
    Comparison, Condition, Loop, MAX_LENGTH, MAX_LOGIC_DEPTH, Operand, PrincipalField, Program, Term, Variables,
    json_of,
};
pub(crate) use facts::{ApiKey, Client, Cluster, Group, Namespace, Revocation, Revoked, StoredResource, Tenant, User};
pub use id::{Id, Kind};
pub(crate) use location::Location;
pub(crate) use metric_source::{Aggregation, Function, MetricSource};
pub(crate) use named_condition::NamedCondition;
pub(crate) use path_pattern::{Fit, PathPattern, fold};
pub use policy::{Effect, PolicyIndexes};
pub(crate) use policy::{MAX_LOW_FIRST, Policy, Validity, may_withhold};
pub use resource_type::Mistyped;
pub(crate) use resource_type::{FieldType, Item, ResourceType, Typing};
pub(crate) use role::{Binding, Role, Scope, references};
pub(crate) use route::{
    Access, Backend, EncodedSlashes, MethodOverride, Needs, Piece, ResourceTemplate, Route, RouteRule, Semicolons,
    Template, Variable,
};
pub(crate) use rule::{Rule, TypeEntry, Types, URL_TYPE, covers_kubernetes, type_patterns};
use serde::{Deserialize, Serialize};
pub(crate) use settings::{NamespaceSettings, PriorityOrder, Settings};
pub(crate) use sparse::Sparse;
pub use subjects::SERVICE_ACCOUNT_PREFIX;
pub(crate) use subjects::{ANONYMOUS, Form, Subjects, account_namespace, is_authenticated};

/// One compiled document. Clones share it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Document(pub(crate) Body);

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Body {
    Policy(Arc<Policy>),
    Role(Arc<Role>),
    Binding(Arc<Binding>),
    Settings(Arc<Settings>),
    MetricSource(Arc<MetricSource>),
    Cluster(Arc<Cluster>),
    Namespace(Arc<Namespace>),
    Tenant(Arc<Tenant>),
    User(Arc<User>),
    Client(Arc<Client>),
    Revocation(Arc<Revocation>),
    Resource(Arc<StoredResource>),
    Route(Arc<Route>),
    Condition(Arc<NamedCondition>),
    ResourceType(Arc<ResourceType>),
    Group(Arc<Group>),
}

impl Document {
    /// The document's kind and name.
    pub fn id(&self) -> &Id {
        match &self.0 {
            Body::Policy(document) => &document.id,
            Body::Role(document) => &document.id,
            Body::Binding(document) => &document.id,
            Body::Settings(document) => &document.id,
            Body::MetricSource(document) => &document.id,
            Body::Cluster(document) => &document.id,
            Body::Namespace(document) => &document.id,
            Body::Tenant(document) => &document.id,
            Body::User(document) => &document.id,
            Body::Client(document) => &document.id,
            Body::Revocation(document) => &document.id,
            Body::Resource(document) => &document.id,
            Body::Route(document) => &document.id,
            Body::Group(document) => &document.id,
            Body::ResourceType(document) => &document.id,
            Body::Condition(document) => &document.id,
        }
    }

    /// Whether the two are clones of one document. Two that were compiled or read apart are not, however alike.
    pub fn is(&self, other: &Self) -> bool {
        std::ptr::eq(self.id(), other.id())
    }

    /// What a store indexes a `MonitorAccessPolicy` by. Other kinds have no indexes.
    pub fn policy_indexes(&self) -> Option<PolicyIndexes<'_>> {
        match &self.0 {
            Body::Policy(policy) if policy.id.kind() == Kind::MonitorAccessPolicy => Some(policy.indexes()),
            _ => None,
        }
    }

    pub(crate) fn rules(&self) -> &[Rule] {
        match &self.0 {
            Body::Policy(policy) => &policy.rules,
            Body::Role(role) => &role.rules,
            _ => &[],
        }
    }

    /// The actions that it names, and not through a wildcard.
    pub(crate) fn actions(&self) -> impl Iterator<Item = &str> {
        let routed = if let Body::Route(route) = &self.0 { route.rules.as_slice() } else { &[] };
        let routed = routed.iter().flat_map(|rule| &rule.access).flat_map(|access| access.actions.names());
        let declared = if let Body::ResourceType(it) = &self.0 { it.actions.as_deref() } else { None };
        let others = routed.chain(declared.unwrap_or_default()).map(|action| canonical_action(action));
        self.rules().iter().flat_map(|rule| rule.actions.names()).chain(others)
    }

    /// The roles that a binding, user or tenant gives, each with the tenant it is held in.
    pub(crate) fn roles_given(&self) -> Vec<(&Id, Option<&str>)> {
        match &self.0 {
            Body::Binding(binding) => vec![(&binding.role, binding.scope.tenant.as_deref())],
            Body::Tenant(tenant) => tenant.default_roles.iter().map(|role| (role, Some(tenant.id.name()))).collect(),
            Body::User(user) => {
                let by_tenant = user
                    .tenant_roles
                    .iter()
                    .flat_map(|(tenant, roles)| roles.iter().map(|role| (role, Some(tenant.as_str()))));
                user.roles.iter().map(|role| (role, None)).chain(by_tenant).collect()
            }
            _ => Vec::new(),
        }
    }

    /// How many rules a test can exercise.
    pub(crate) fn rule_count(&self) -> usize {
        if let Body::Route(route) = &self.0 { route.rules.len() } else { self.rules().len() }
    }

    /// Whether it shows that the set has tenants.
    pub(crate) fn names_a_tenant(&self) -> bool {
        match &self.0 {
            Body::Tenant(_) => true,
            Body::Binding(binding) => binding.scope.tenant.is_some(),
            Body::User(user) => !user.tenant_roles.is_empty(),
            Body::Resource(stored) => !stored.tenant.is_empty(),
            _ => false,
        }
    }
}

/// For `#[serde(skip_serializing_if)]`, to keep stored records short.
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
