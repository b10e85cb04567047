//! Who is asking, and what.

use std::{collections::BTreeMap, sync::LazyLock};

use jiff::Timestamp;
use pdp_filter::{Fields, Resource};

/// Who is asking, as the caller has authenticated them. An empty string is an absent value.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Principal {
    /// The unique name. A client acting for itself uses its client id.
    pub username: String,
    /// A verified address.
    pub email: String,
    /// Group names.
    pub groups: Vec<String>,
    /// Whether `username` is a service account's.
    pub is_service_account: bool,
    /// Anything else that conditions read.
    pub attributes: Fields,
    /// The tenant the principal is acting in.
    pub tenant: String,
    /// The client the token was issued to.
    pub client_id: String,
    /// The token's id.
    pub token_id: String,
    /// When the principal last authenticated.
    pub auth_time: Option<Timestamp>,
    /// When the token was issued.
    pub issued_at: Option<Timestamp>,
    /// The token's audiences.
    pub audiences: Vec<String>,
    /// The token's scopes, if they are to limit its actions.
    pub scopes: Option<Vec<String>>,
    /// Namespaces besides those that annotations give.
    pub namespaces: Namespaces,
}

/// A set of namespaces across clusters.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Namespaces {
    /// Whether it is every namespace.
    pub all: bool,
    /// From cluster and namespace to the escalation address, which may be empty.
    pub listed: BTreeMap<(String, String), String>,
}

impl Principal {
    /// An attribute that, if true, says that no person is behind the call. Roles that are `interactiveOnly` then grant nothing.
    pub const MACHINE: &str = "pdp.dev/machine";
    /// An attribute with an address that nobody vouches for. What is denied to that address is denied, and it is granted nothing.
    pub const UNVERIFIED_EMAIL: &str = "pdp.dev/unverified-email";

    /// A principal with only a name.
    pub fn new(username: impl Into<String>) -> Self {
        Self { username: username.into(), ..Self::default() }
    }
}

/// An action on a resource or a collection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Question<'a> {
    /// The action, in any of its spellings.
    pub action: &'a str,
    /// The resource or, without a name, the collection.
    pub resource: &'a Resource,
    /// Facts about the request that conditions read.
    pub context: &'a Fields,
}

impl<'a> Question<'a> {
    /// A question with no context.
    pub fn new(action: &'a str, resource: &'a Resource) -> Self {
        static EMPTY: LazyLock<Fields> = LazyLock::new(Fields::new);
        Self { action, resource, context: &EMPTY }
    }
}
