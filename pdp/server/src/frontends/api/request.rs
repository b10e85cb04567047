//! Messages to the engine's types. Each error names the field.

use std::borrow::Cow;

use jiff::Timestamp;
use pdp_engine::{InvalidMember, Namespaces, Principal};
use pdp_filter::{Fields, Resource, wire::fields_from_wire};
use pdp_proto::v1;
use tonic::Status;

use super::plain_resource;
use crate::limits;

pub(super) enum Invalid {
    /// A field's path, a space, and what is wrong with it.
    Field(String),
    /// An entry of a list, before its place is known.
    Undecodable(prost::DecodeError),
    OverLimit(Status),
}

impl Invalid {
    fn under(self, parent: &str) -> Self {
        match self {
            Self::Field(message) => Self::Field(format!("{parent}.{message}")),
            Self::Undecodable(cause) => Self::Field(format!("{parent} is not valid: {cause}")),
            Self::OverLimit(_) => self,
        }
    }
}

impl From<InvalidMember> for Invalid {
    fn from(invalid: InvalidMember) -> Self {
        Self::Field(invalid.to_string())
    }
}

impl From<Status> for Invalid {
    fn from(status: Status) -> Self {
        Self::OverLimit(status)
    }
}

impl From<Invalid> for Status {
    fn from(invalid: Invalid) -> Self {
        match invalid {
            Invalid::Field(message) => Self::invalid_argument(message),
            Invalid::Undecodable(cause) => Self::invalid_argument(cause.to_string()),
            Invalid::OverLimit(status) => status,
        }
    }
}

pub(super) fn required(value: String, field: &str) -> Result<String, Invalid> {
    if value.is_empty() { Err(Invalid::Field(format!("{field} is required"))) } else { Ok(value) }
}

pub(super) fn fields(fields: Option<prost_types::Struct>, field: &str) -> Result<Fields, Invalid> {
    fields_from_wire(fields).map_err(|cause| Invalid::Field(format!("{field} is not valid: {cause}")))
}

/// Converts a list's entries as they are needed. An error names the entry.
pub(super) fn each<T, U>(
    entries: impl ExactSizeIterator<Item = Result<T, Invalid>>,
    field: &str,
    convert: impl Fn(T) -> Result<U, Invalid>,
) -> impl ExactSizeIterator<Item = Result<U, Invalid>> {
    entries.enumerate().map(move |(index, entry)| {
        entry.and_then(&convert).map_err(|invalid| invalid.under(&format!("{field}[{index}]")))
    })
}

/// Without a username, a principal would slip past a Deny on their name while their groups still granted.
pub(super) fn principal(principal: Option<v1::Principal>) -> Result<Principal, Invalid> {
    let v1::Principal {
        username,
        email,
        groups,
        is_service_account,
        attributes,
        tenant,
        client_id,
        token_id,
        auth_time,
        issued_at,
        audiences,
        scopes,
        namespace_scope,
    } = principal.unwrap_or_default();
    limits::GROUPS.check(groups.len())?;
    Ok(Principal {
        username: required(username, "principal.username")?,
        email,
        groups,
        is_service_account,
        attributes: fields(attributes, "principal.attributes")?,
        tenant,
        client_id,
        token_id,
        auth_time: time(auth_time, "principal.auth_time")?,
        issued_at: time(issued_at, "principal.issued_at")?,
        audiences,
        scopes: Some(scopes).filter(|scopes| !scopes.is_empty()),
        namespaces: namespace_scope.map(namespaces).transpose()?.unwrap_or_default(),
    })
}

fn namespaces(v1::NamespaceScope { all, namespaces }: v1::NamespaceScope) -> Result<Namespaces, Invalid> {
    let entry =
        |v1::ScopedNamespace { cluster, namespace, email }| Ok(((cluster, required(namespace, "namespace")?), email));
    let listed = each(namespaces.into_iter().map(Ok), "principal.namespace_scope.namespaces", entry);
    Ok(Namespaces { all, listed: listed.collect::<Result<_, _>>()? })
}

fn time(time: Option<prost_types::Timestamp>, field: &str) -> Result<Option<Timestamp>, Invalid> {
    let out_of_range = || Invalid::Field(format!("{field} is out of range"));
    time.map(|time| time_from_wire(time).ok_or_else(out_of_range)).transpose()
}

pub(crate) fn time_from_wire(time: prost_types::Timestamp) -> Option<Timestamp> {
    Timestamp::new(time.seconds, time.nanos).ok()
}

pub(super) fn bare_resource(resource: v1::Resource) -> Result<Resource, Invalid> {
    resource.try_into().map_err(|cause| Invalid::Field(format!("fields is not valid: {cause}")))
}

pub(super) fn resource(resource: Option<v1::Resource>, field: &str) -> Result<Resource, Invalid> {
    bare_resource(resource.unwrap_or_default()).map_err(|invalid| invalid.under(field))
}

pub(super) fn typed_resource(given: Option<v1::Resource>) -> Result<Resource, Invalid> {
    if given.as_ref().is_none_or(|given| given.r#type.is_empty()) {
        return Err(Invalid::Field("resource.type is required".to_owned()));
    }
    resource(given, "resource")
}

pub(super) fn scope(given: Option<v1::Resource>, has_members: bool) -> Result<Resource, Invalid> {
    match resource(given, "scope")? {
        scope if scope.is_unnamed() => {
            Err(Invalid::Field("scope.unnamed must be false; ask Check about one resource".to_owned()))
        }
        scope if !scope.name.is_empty() => {
            Err(Invalid::Field("scope.name must be empty; list single resources in resources".to_owned()))
        }
        scope if scope.r#type.is_empty() && !has_members => Err(Invalid::Field("scope.type is required".to_owned())),
        scope => Ok(scope),
    }
}

/// One check of a batch.
pub(super) struct Item<'a> {
    pub(super) action: Cow<'a, str>,
    pub(super) resource: Resource,
    pub(super) context: Option<Fields>,
}

impl<'a> Item<'a> {
    pub(super) fn direct(bytes: &'a [u8]) -> Option<Self> {
        let (action, resource) = plain_resource::check_item(bytes)?;
        let is_valid = !action.is_empty() && !resource.r#type.is_empty();
        is_valid.then(|| Self { action: action.into(), resource, context: None })
    }
}

impl TryFrom<v1::CheckItem> for Item<'_> {
    type Error = Invalid;

    fn try_from(v1::CheckItem { action, resource, context }: v1::CheckItem) -> Result<Self, Invalid> {
        let (action, resource) = (required(action, "action")?.into(), typed_resource(resource)?);
        Ok(Self { action, resource, context: context.map(|context| fields(Some(context), "context")).transpose()? })
    }
}
