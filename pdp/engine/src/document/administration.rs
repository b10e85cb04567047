//! What those who administer documents need to know of one.

use jiff::Timestamp;

use super::{Body, Document, Revoked};

/// Whether a document is in force.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// It is.
    Active,
    /// It is disabled, or not valid yet.
    Inactive,
    /// Its validity has ended.
    Expired,
}

impl Document {
    /// Whether it is in force at this time.
    pub fn standing(&self, now: Timestamp) -> Standing {
        let (enabled, validity) = match &self.0 {
            Body::Policy(policy) => (policy.enabled, policy.validity),
            Body::Binding(binding) => (true, *binding.validity),
            _ => return Standing::Active,
        };
        match validity {
            _ if validity.not_after.is_some_and(|end| end < now) => Standing::Expired,
            _ if !enabled || validity.not_before.is_some_and(|start| now < start) => Standing::Inactive,
            _ => Standing::Active,
        }
    }

    /// Whether it is a suspended tenant or a disabled user.
    pub fn is_locked(&self) -> bool {
        matches!(&self.0, Body::Tenant(tenant) if tenant.suspended)
            || matches!(&self.0, Body::User(user) if user.disabled)
    }

    /// The texts that tell a binding from others of its shape, always in the same order. Other kinds have none.
    pub fn distinguishing_texts(&self) -> Option<[&str; 6]> {
        let Body::Binding(binding) = &self.0 else { return None };
        let subject = binding.subjects.get(0).map_or("", |(_, name)| name);
        let (r#type, name) = binding.scope.resources.first().map_or(("", ""), |(r#type, name)| (r#type, name));
        Some([
            binding.id.name(),
            binding.scope.tenant.as_deref().unwrap_or_default(),
            binding.role.name(),
            subject,
            r#type,
            name,
        ])
    }

    /// The groups that a user or a group is directly in.
    pub fn groups(&self) -> &[String] {
        match &self.0 {
            Body::User(user) => &user.groups,
            Body::Group(group) => &group.member_of,
            _ => &[],
        }
    }

    /// A client's keys: the SHA-256 of each, and when it ends.
    pub fn api_keys(&self) -> Vec<(&str, Option<Timestamp>)> {
        let keys = if let Body::Client(client) = &self.0 { client.api_keys.as_slice() } else { &[] };
        keys.iter().map(|key| (key.sha256.as_str(), key.not_after)).collect()
    }

    /// The time before which a revocation covers a user's or a client's tokens.
    pub fn revokes_before(&self) -> Option<Timestamp> {
        if let Body::Revocation(revocation) = &self.0 { revocation.issued_before } else { None }
    }

    /// The time after which a revocation can be removed, if it states one.
    pub fn revokes_until(&self) -> Option<Timestamp> {
        if let Body::Revocation(revocation) = &self.0 { revocation.not_after } else { None }
    }

    /// Whether it is a suspension, a disabled user or a revocation that would end, wholly or in part, were it replaced.
    pub fn is_lifted_by(&self, next: Option<&Self>) -> bool {
        match (&self.0, next.map(|next| &next.0)) {
            (Body::Revocation(old), Some(Body::Revocation(new))) => {
                old.revoked != new.revoked || new.issued_before < old.issued_before
            }
            (Body::Revocation(_), _) => true,
            _ => self.is_locked() && !next.is_some_and(Self::is_locked),
        }
    }

    /// Given that both versions belong to one tenant, whether all that differs between them stays inside it. A user's
    /// groups, address and attributes, and a client's scopes, count wherever those names appear.
    pub fn differs_only_within_tenant(&self, earlier: &Self) -> bool {
        match (&self.0, &earlier.0) {
            (Body::Tenant(_), _) | (Body::Binding(_), _) => true,
            (Body::User(new), Body::User(old)) => {
                (&new.email, &new.groups, &new.attributes) == (&old.email, &old.groups, &old.attributes)
            }
            (Body::Client(new), Body::Client(old)) => (&new.scopes, &new.audiences) == (&old.scopes, &old.audiences),
            (Body::Revocation(new), Body::Revocation(old)) => {
                matches!((&new.revoked, &old.revoked), (Revoked::User(one), Revoked::User(other)) if one == other)
                    && new.issued_before >= old.issued_before
                    && new.not_after.is_none_or(|end| old.not_after.is_some_and(|earlier| earlier <= end))
            }
            _ => false,
        }
    }
}
