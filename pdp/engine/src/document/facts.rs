//! Documents that state facts. A stored fact wins over what a request claims.

use std::collections::BTreeMap;

use jiff::Timestamp;
use pdp_filter::{Fields, Labels, Patterns};
use serde::{Deserialize, Serialize};

use super::{Id, is_default};

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Cluster {
    pub(crate) id: Id,
    pub(crate) labels: Labels,
}

/// The id's namespace is the cluster. All annotations are kept, since `Settings` says which of them count.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Namespace {
    pub(crate) id: Id,
    pub(crate) annotations: Labels,
}

impl Namespace {
    /// The names in an annotation, in lower case.
    pub(crate) fn listed<'a>(&'a self, annotation: &str) -> impl Iterator<Item = String> + use<'a> {
        let names = self.annotations.get(annotation).into_iter().flat_map(|list| list.split([',', '\n']));
        names.map(str::trim).filter(|name| !name.is_empty()).map(str::to_ascii_lowercase)
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Tenant {
    pub(crate) id: Id,
    pub(crate) suspended: bool,
    pub(crate) default_roles: Vec<Id>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct User {
    pub(crate) id: Id,
    pub(crate) disabled: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) email: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) groups: Vec<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) attributes: Fields,
    /// Held in every tenant, and in none.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) roles: Vec<Id>,
    /// If it has entries, the user belongs to these tenants only.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) tenant_roles: BTreeMap<String, Vec<Id>>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Group {
    pub(crate) id: Id,
    pub(crate) member_of: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Client {
    pub(crate) id: Id,
    /// The actions that may be done through the client.
    pub(crate) scopes: Patterns,
    pub(crate) audiences: Vec<String>,
    pub(crate) api_keys: Vec<ApiKey>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct ApiKey {
    /// The key's SHA-256, in lower-case hex.
    pub(crate) sha256: String,
    pub(crate) not_after: Option<Timestamp>,
}

impl ApiKey {
    /// The last instant at which it is good.
    pub(crate) fn end(&self) -> Timestamp {
        self.not_after.unwrap_or(Timestamp::MAX)
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Revocation {
    pub(crate) id: Id,
    pub(crate) revoked: Revoked,
    /// Unset for a single token.
    pub(crate) issued_before: Option<Timestamp>,
    /// When all that it covers has expired. It applies until it is removed, since that is only someone's word.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) not_after: Option<Timestamp>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Revoked {
    Token(String),
    User(String),
    Client(String),
}

/// The id's namespace is the type. An empty string is an attribute that is not stored.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StoredResource {
    pub(crate) id: Id,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) namespace: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) cluster: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) tenant: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) labels: Labels,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) fields: Fields,
}
