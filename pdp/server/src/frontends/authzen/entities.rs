//! AuthZEN's subject, action and resource, as a principal and a question.

use jiff::Timestamp;
use pdp_engine::{Principal, Question, SERVICE_ACCOUNT_PREFIX};
use pdp_filter::{Fields, Resource, wire::fields_to_wire};
use pdp_proto::v1;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;

use crate::frontends::api::principal_to_wire;

/// Each is an object. They are kept as JSON, since a struct would also be read from a list.
#[derive(Clone, Deserialize)]
pub(super) struct Entities {
    pub(super) subject: Option<Fields>,
    pub(super) action: Option<Fields>,
    pub(super) resource: Option<Fields>,
    context: Option<Fields>,
}

pub(super) struct Evaluation {
    pub(super) principal: Principal,
    /// What goes before a subject's id to make its username.
    pub(super) username_prefix: String,
    action: String,
    pub(super) resource: Resource,
    context: Fields,
}

impl Evaluation {
    pub(super) fn question(&self) -> Question<'_> {
        Question { action: &self.action, resource: &self.resource, context: &self.context }
    }
}

impl From<Evaluation> for v1::CheckRequest {
    fn from(Evaluation { principal, action, resource, context, .. }: Evaluation) -> Self {
        let (principal, resource) = (Some(principal_to_wire(principal)), Some(resource.into()));
        Self { principal, action, resource, context: fields_to_wire(context), ..Self::default() }
    }
}

impl Entities {
    /// An entity of its own replaces the default whole, except that it may leave out the type.
    pub(super) fn or(self, defaults: &Self) -> Self {
        let typed = |own: Option<Fields>, default: &Option<Fields>| {
            let Some(mut own) = own else { return default.clone() };
            if let Some(r#type) = default.as_ref().and_then(|default| default.get("type")) {
                own.entry("type").or_insert_with(|| r#type.clone());
            }
            Some(own)
        };
        Self {
            subject: typed(self.subject, &defaults.subject),
            action: self.action.or_else(|| defaults.action.clone()),
            resource: typed(self.resource, &defaults.resource),
            context: self.context.or_else(|| defaults.context.clone()),
        }
    }

    pub(super) fn complete(self) -> Result<Evaluation, String> {
        let (subject, action) = (Entity::new("subject", self.subject)?, Entity::new("action", self.action)?);
        let resource = Entity::new("resource", self.resource)?;
        // The group `alice` is not the user `alice`.
        let (r#type, id) = (subject.required("type")?, subject.required("id")?);
        let username_prefix = match r#type.as_str() {
            "user" => String::new(),
            "service_account" => SERVICE_ACCOUNT_PREFIX.to_owned(),
            other => format!("{other}:"),
        };
        let (username, is_service_account) = (username_prefix.clone() + &id, r#type == "service_account");
        let is_misspelt =
            if is_service_account { id.split(':').count() != 2 } else { username.starts_with(SERVICE_ACCOUNT_PREFIX) };
        if is_misspelt {
            return Err(
                "subject must give a service account as the type service_account and the id NAMESPACE:NAME".to_owned()
            );
        }
        let mut context = self.context.unwrap_or_default();
        context.insert("action".to_owned(), action.properties.clone().into());
        Ok(Evaluation {
            principal: Principal {
                email: subject.property("email")?,
                groups: subject.property("groups")?,
                tenant: subject.property("tenant")?,
                client_id: subject.property("client_id")?,
                token_id: subject.property("token_id")?,
                scopes: subject.property("scopes")?,
                audiences: subject.property("audiences")?,
                auth_time: subject.time("auth_time")?,
                issued_at: subject.time("issued_at")?,
                attributes: subject.properties.clone(),
                is_service_account,
                ..Principal::new(username)
            },
            username_prefix,
            action: action.required("name")?,
            resource: Resource {
                namespace: resource.property("namespace")?,
                cluster: resource.property("cluster")?,
                tenant: resource.property("tenant")?,
                labels: resource.property("labels")?,
                fields: resource.properties.clone(),
                ..Resource::new(resource.required("type")?, resource.required("id")?)
            },
            context,
        })
    }
}

struct Entity {
    name: &'static str,
    members: Fields,
    properties: Fields,
}

impl Entity {
    fn new(name: &'static str, members: Option<Fields>) -> Result<Self, String> {
        let mut members = members.ok_or_else(|| format!("{name} is required"))?;
        let properties = match members.remove("properties") {
            None | Some(Value::Null) => Fields::new(),
            Some(Value::Object(properties)) => properties,
            Some(_) => return Err(format!("{name}.properties must be an object")),
        };
        Ok(Self { name, members, properties })
    }

    /// An empty id would turn one resource into the whole collection.
    fn required(&self, key: &str) -> Result<String, String> {
        let text = self.members.get(key).and_then(Value::as_str).filter(|text| !text.is_empty());
        text.map(str::to_owned).ok_or_else(|| format!("{}.{key} is required, as a string that is not empty", self.name))
    }

    /// Seconds since 1970, as in a token, or RFC 3339.
    fn time(&self, key: &str) -> Result<Option<Timestamp>, String> {
        let seconds = self.properties.get(key).and_then(Value::as_i64).and_then(|it| Timestamp::from_second(it).ok());
        if seconds.is_some() { Ok(seconds) } else { self.property(key) }
    }

    /// One of the wrong type is an error, since leaving it out could slip past a Deny.
    fn property<T: DeserializeOwned + Default>(&self, key: &str) -> Result<T, String> {
        let value = Option::deserialize(self.properties.get(key).unwrap_or(&Value::Null));
        value.map(Option::unwrap_or_default).map_err(|error| format!("{}.properties.{key}: {error}", self.name))
    }
}
