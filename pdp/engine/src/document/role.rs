//! Roles and bindings, ours and Kubernetes', compiled.

use std::ops::Deref;

use pdp_filter::{Expr, Labels};
use serde::{Deserialize, Serialize};

use super::{Body, Document, Id, Kind, Rule, Sparse, Subjects, Validity, is_default};

/// The flags hold for everything that is had through the role, included roles too.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Role {
    pub(crate) id: Id,
    pub(crate) rules: Vec<Rule>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) includes: Vec<Id>,
    /// It includes each `ClusterRole` whose labels pass this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) aggregates: Option<Expr>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) labels: Labels,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) requires_fresh_auth: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) interactive_only: bool,
    /// If any are given, the token must have one of them.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) audiences: Vec<String>,
}

impl Role {
    pub(crate) fn new(id: Id, rules: Vec<Rule>) -> Self {
        Self {
            id,
            rules,
            includes: Vec::new(),
            aggregates: None,
            labels: Labels::new(),
            requires_fresh_auth: false,
            interactive_only: false,
            audiences: Vec::new(),
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Binding {
    pub(crate) id: Id,
    #[serde(deserialize_with = "Id::deserialize_shared")]
    pub(crate) role: Id,
    pub(crate) subjects: Subjects,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) scope: Scope,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) validity: Sparse<Validity>,
}

/// Where a binding holds.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Scope {
    /// The tenant the principal must be acting in.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) tenant: Sparse<Option<String>>,
    /// The resources that are in scope: where the role grants.
    pub(crate) covers: Sparse<Expr>,
    /// Those, and the ones that lack what it takes to tell: where a Deny on the role's holders applies.
    pub(crate) may_cover: Sparse<Expr>,
    /// If there are any, it holds only for these and what is beneath them. Each is a type and a name, and they are sorted.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) resources: Box<[(TypeName, Box<str>)]>,
}

/// The name of a type, which the many bindings on resources of that type share.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub(crate) struct TypeName(Id);

impl From<String> for TypeName {
    fn from(name: String) -> Self {
        Self(Id::new(Kind::ResourceType, "", &name).shared())
    }
}

impl From<TypeName> for String {
    fn from(name: TypeName) -> Self {
        name.0.name().to_owned()
    }
}

impl Deref for TypeName {
    type Target = str;

    fn deref(&self) -> &str {
        self.0.name()
    }
}

impl AsRef<str> for TypeName {
    fn as_ref(&self) -> &str {
        self
    }
}

/// The roles that a document refers to.
pub(crate) fn references(document: &Document) -> Vec<&Id> {
    match &document.0 {
        Body::Role(role) => role.includes.iter().collect(),
        Body::Policy(policy) => policy.subjects.roles.iter().collect(),
        _ => document.roles_given().into_iter().map(|(role, _)| role).collect(),
    }
}
