//! Which tenant a document belongs to.

use super::Snapshot;
use crate::document::{Body, Document, Revoked, User};

impl Snapshot {
    /// The tenant that a document belongs to. One that bears on several tenants, or on all, belongs to none.
    pub fn owner<'a>(&'a self, document: &'a Document) -> Option<&'a str> {
        match &document.0 {
            Body::Tenant(tenant) => Some(tenant.id.name()),
            Body::Binding(binding) => binding.scope.tenant.as_deref(),
            Body::Resource(stored) => Some(stored.tenant.as_str()).filter(|tenant| !tenant.is_empty()),
            Body::User(user) => home(user),
            // A client that acts for itself is the user of the same name.
            Body::Client(client) => self.home_of(client.id.name()),
            Body::Revocation(revocation) if let Revoked::User(user) = &revocation.revoked => self.home_of(user),
            _ => None,
        }
    }

    /// Whether the document belongs to the tenant, or is about a user who has roles in it.
    pub fn concerns(&self, document: &Document, tenant: &str) -> bool {
        let user = match &document.0 {
            Body::User(_) | Body::Client(_) => document.id().name(),
            Body::Revocation(revocation) if let Revoked::User(user) = &revocation.revoked => user,
            _ => return self.owner(document) == Some(tenant),
        };
        self.users.get(user).is_some_and(|user| user.tenant_roles.keys().any(|own| own == tenant))
    }

    /// The one tenant in which the stored user has roles, unless they have roles elsewhere too.
    pub fn home_of(&self, username: &str) -> Option<&str> {
        home(self.users.get(username)?)
    }
}

fn home(user: &User) -> Option<&str> {
    user.tenant_roles
        .keys()
        .next()
        .filter(|_| user.tenant_roles.len() == 1 && user.roles.is_empty())
        .map(String::as_str)
}
