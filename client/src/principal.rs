//! Who is asking.

use std::time::SystemTime;

use pdp_filter::{Fields, wire::fields_to_wire};
use pdp_proto::v1;
use serde_json::Value;

/// Someone whom your service has authenticated. The server takes these claims as given.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Principal(pub v1::Principal);

impl Principal {
    /// A user, or a client acting for itself.
    pub fn new(username: impl Into<String>) -> Self {
        Self(v1::Principal { username: username.into(), ..Default::default() })
    }

    /// A Kubernetes service account.
    pub fn service_account(namespace: &str, name: &str) -> Self {
        Self(v1::Principal {
            is_service_account: true,
            ..Self::new(format!("system:serviceaccount:{namespace}:{name}")).0
        })
    }

    /// A verified address.
    pub fn email(self, email: impl Into<String>) -> Self {
        Self(v1::Principal { email: email.into(), ..self.0 })
    }

    /// One more group.
    pub fn group(self, group: impl Into<String>) -> Self {
        self.groups([group])
    }

    /// More groups.
    pub fn groups(mut self, groups: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.0.groups.extend(groups.into_iter().map(Into::into));
        self
    }

    /// A value that conditions read as `principal.attributes.KEY`.
    pub fn attribute(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        let one = fields_to_wire(Fields::from_iter([(key.into(), value.into())])).unwrap_or_default();
        self.0.attributes.get_or_insert_default().fields.extend(one.fields);
        self
    }

    /// The tenant that they are acting in.
    pub fn tenant(self, tenant: impl Into<String>) -> Self {
        Self(v1::Principal { tenant: tenant.into(), ..self.0 })
    }

    /// The OAuth client that the token was issued to.
    pub fn client_id(self, client_id: impl Into<String>) -> Self {
        Self(v1::Principal { client_id: client_id.into(), ..self.0 })
    }

    /// The token's id and when it was issued, for revocation.
    pub fn token(self, id: impl Into<String>, issued_at: SystemTime) -> Self {
        Self(v1::Principal { token_id: id.into(), issued_at: Some(issued_at.into()), ..self.0 })
    }

    /// When they last authenticated.
    pub fn auth_time(self, time: SystemTime) -> Self {
        Self(v1::Principal { auth_time: Some(time.into()), ..self.0 })
    }

    /// One more audience of the token.
    pub fn audience(mut self, audience: impl Into<String>) -> Self {
        self.0.audiences.push(audience.into());
        self
    }

    /// One more scope of the token. With any scope, every other action is denied; with none, there is no limit.
    pub fn scope(mut self, scope: impl Into<String>) -> Self {
        self.0.scopes.push(scope.into());
        self
    }
}
