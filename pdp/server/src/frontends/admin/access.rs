//! What a caller may see and change. The engine judges the scopes; the borders of a tenant are drawn here.

use jiff::Timestamp;
use pdp_engine::{Decision, Document, Kind, Principal, Question, Reason, Session, Snapshot};
use pdp_filter::{Fields, Resource};
use tonic::Status;

use super::{Caller, error::stale};
use crate::{frontends::api::reason_name, identity::Proofs};

/// The type of the resource that a scope is checked on.
const TYPE: &str = "authority";
const SCOPES: &str = "authority:*";

/// The values of `context.operation`.
const OPERATIONS: [&str; 10] =
    ["read", "create", "update", "delete", "suspend", "resume", "disable", "enable", "rotate", "revoke"];

pub(super) const READ_ROLES: &str = "authority:roles.read";
pub(super) const READ_AUDIT: &str = "authority:audit.read";
pub(super) const TRIM_AUDIT: &str = "authority:audit.trim";
pub(super) const EXPORT_BUNDLES: &str = "authority:bundles.export";
pub(super) const APPLY_BUNDLES: &str = "authority:bundles.apply";
pub(crate) const CLEAR_CACHES: &str = "authority:caches.clear";
pub(crate) const RECOVER: &str = "authority:store.recover";
const ESCALATE: &str = "authority:escalate";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Right {
    Read,
    Write,
}

impl Right {
    pub(super) fn scope(self, kind: Kind) -> &'static str {
        let (read, write) = match kind {
            Kind::Tenant => ("authority:tenants.read", "authority:tenants.write"),
            Kind::User | Kind::Group => ("authority:users.read", "authority:users.write"),
            Kind::Client => ("authority:clients.read", "authority:clients.write"),
            Kind::Revocation => ("authority:tokens.read", "authority:tokens.revoke"),
            _ if is_role(kind) || is_binding(kind) => (READ_ROLES, "authority:roles.write"),
            _ => ("authority:policies.read", "authority:policies.write"),
        };
        if self == Self::Read { read } else { write }
    }

    /// That of every kind.
    pub(super) fn scopes(self) -> Vec<&'static str> {
        [Kind::Tenant, Kind::User, Kind::Client, Kind::Revocation, Kind::Role, Kind::Policy]
            .map(|kind| self.scope(kind))
            .into()
    }
}

fn is_role(kind: Kind) -> bool {
    matches!(kind, Kind::Role | Kind::KubernetesRole | Kind::ClusterRole)
}

fn is_binding(kind: Kind) -> bool {
    matches!(kind, Kind::RoleBinding | Kind::KubernetesRoleBinding | Kind::ClusterRoleBinding)
}

/// Keeps out, before their request is even read, a caller who holds no scope at all.
pub(crate) fn check_any_scope(caller: &Caller, snapshot: &Snapshot) -> Result<(), Status> {
    let others = vec![READ_AUDIT, TRIM_AUDIT, EXPORT_BUNDLES, APPLY_BUNDLES, CLEAR_CACHES, RECOVER];
    Access::new(caller, snapshot)?.check_one_of(&[Right::Read.scopes(), Right::Write.scopes(), others].concat())
}

pub(crate) fn check_platform_scope(caller: &Caller, snapshot: &Snapshot, scope: &str) -> Result<(), Status> {
    Access::new(caller, snapshot)?.check_platform(scope)
}

/// One caller, by one set.
pub(super) struct Access<'a> {
    pub(super) snapshot: &'a Snapshot,
    pub(super) now: Timestamp,
    /// Unset for the holder of the Redis credential.
    pub(super) principal: Option<Principal>,
    proofs: Proofs,
}

impl<'a> Access<'a> {
    pub(super) fn new(caller: &Caller, snapshot: &'a Snapshot) -> Result<Self, Status> {
        let now = Timestamp::now();
        let access = Self { snapshot, now, principal: caller.principal(snapshot, now)?, proofs: caller.proofs };
        caller.needs.map_or(Ok(()), |scope| access.check(scope)).map(|()| access)
    }

    /// The tenant that the caller is confined to.
    pub(super) fn tenant(&self) -> Option<&str> {
        self.principal.as_ref().map(|principal| principal.tenant.as_str()).filter(|tenant| !tenant.is_empty())
    }

    /// Takes the plan once, for any number of questions.
    pub(super) fn authorizer(&self) -> Authorizer<'_> {
        Authorizer {
            access: self,
            session: self.principal.as_ref().map(|principal| self.snapshot.session(principal, self.now)),
        }
    }

    /// Whether the caller holds one of the scopes, if only for some documents or after authenticating again.
    pub(super) fn check_one_of(&self, scopes: &[&str]) -> Result<(), Status> {
        let authorizer = self.authorizer();
        let mut reasons = scopes
            .iter()
            .flat_map(|scope| OPERATIONS.map(|operation| (scope, operation)))
            .map(|(scope, it)| authorizer.denial(scope, None, it));
        if reasons.any(|reason| reason.is_none_or(|reason| reason == Reason::FreshAuthRequired)) {
            return Ok(());
        }
        let (first, more) =
            (scopes.first().copied().unwrap_or_default(), if scopes.len() > 1 { " or a like scope" } else { "" });
        Err(self
            .refusal(&format!("{first}{more}"), authorizer.denial(first, None, "").unwrap_or(Reason::NoMatchingPolicy)))
    }

    /// For a scope that is about no one document.
    pub(super) fn check(&self, scope: &str) -> Result<(), Status> {
        let operation = if matches!(scope, APPLY_BUNDLES | CLEAR_CACHES | ESCALATE | RECOVER | TRIM_AUDIT) {
            "update"
        } else {
            "read"
        };
        self.authorizer()
            .denial(scope, Some(("*".to_owned(), Fields::new())), operation)
            .map_or(Ok(()), |reason| Err(self.refusal(scope, reason)))
    }

    /// The same, for one that bears on every tenant.
    pub(super) fn check_platform(&self, scope: &str) -> Result<(), Status> {
        self.check(scope).and_then(|()| self.check_no_tenant())
    }

    pub(super) fn check_no_tenant(&self) -> Result<(), Status> {
        let refusal = |tenant| {
            Status::permission_denied(format!("this bears on every tenant, and the caller acts in {tenant:?}"))
        };
        self.tenant().map_or(Ok(()), |tenant| Err(refusal(tenant)))
    }

    /// For a call that asks for one tenant's part, or with no name for all that the caller has.
    pub(super) fn check_tenant(&self, asked: &str) -> Result<(), Status> {
        match self.tenant() {
            Some(own) if !asked.is_empty() && own != asked => Err(Status::permission_denied(format!(
                "this is about tenant {asked:?}, and the caller acts in {own:?}"
            ))),
            _ => Ok(()),
        }
    }

    pub(super) fn check_fresh(&self, what: &str) -> Result<(), Status> {
        match self.authorizer().session {
            Some(session) if !session.is_fresh() => Err(stale(format!(
                "{what} needs an authentication in the last {:?}; sign in again",
                self.snapshot.fresh_auth_window()
            ))),
            _ => Ok(()),
        }
    }

    /// Nobody grants what they do not hold, but for an administrator of all tenants who has the scope for that.
    pub(super) fn check_gains(&self, after: impl FnOnce() -> Snapshot) -> Result<(), Status> {
        let Some(session) = self.authorizer().session.filter(|_| self.check_platform(ESCALATE).is_err()) else {
            return Ok(());
        };
        let after = after();
        if let Some(gain) = session.unheld_gain(&after, SCOPES) {
            return Err(Status::permission_denied(format!("the caller may not grant what they do not hold: {gain}")));
        }
        if let Some(role) = session.unheld_missing_role(&after) {
            return Err(Status::permission_denied(format!(
                "the caller may not grant what they do not hold: {} does not exist, and could come to grant anything",
                role.described()
            )));
        }
        // Else a tenant could lock out those who administer it.
        match self.tenant().and_then(|_| session.restriction_beyond_tenant(&after, SCOPES, TYPE)) {
            Some(loss) => Err(Status::permission_denied(format!("this would reach beyond the tenant: {loss}"))),
            None => Ok(()),
        }
    }

    /// Whether the document is one that the caller could be told of, given the scope. Roles are every tenant's to bind.
    pub(super) fn reaches(&self, document: &Document) -> bool {
        self.tenant()
            .is_none_or(|tenant| self.snapshot.owner(document) == Some(tenant) || document.id().kind() == Kind::Role)
    }

    /// Whether a change stays inside the caller's tenant. A new document goes in the tenant's own namespace, so that it
    /// takes no name from another tenant, and a refusal says nothing about what another tenant has.
    fn confines(&self, before: Option<&Document>, after: Option<&Document>) -> bool {
        let Some(tenant) = self.tenant() else { return true };
        let is_own = before.iter().chain(&after).all(|document| self.snapshot.owner(document) == Some(tenant));
        is_own
            && match (before, after) {
                (Some(before), Some(after)) => after.differs_only_within_tenant(before),
                (None, Some(new)) if new.id().kind() == Kind::Tenant => true,
                (None, Some(new)) => {
                    matches!(new.id().kind(), Kind::RoleBinding | Kind::Revocation) && new.id().namespace() == tenant
                }
                (old, None) => old.is_some_and(|old| old.id().kind() == Kind::RoleBinding),
            }
    }

    fn refusal(&self, scope: &str, reason: Reason) -> Status {
        let name = self.principal.as_ref().map_or("", |principal| &principal.username);
        let place = self.tenant().map(|tenant| format!(" in tenant {tenant:?}")).unwrap_or_default();
        match reason {
            Reason::FreshAuthRequired => stale(format!("{scope} needs a more recent authentication; sign in again")),
            Reason::TokenRevoked => Status::unauthenticated("the token is revoked"),
            _ => Status::permission_denied(format!("{name:?} does not hold {scope}{place} ({})", reason_name(reason))),
        }
    }
}

pub(super) struct Authorizer<'a> {
    access: &'a Access<'a>,
    session: Option<Session<'a>>,
}

impl Authorizer<'_> {
    pub(super) fn check_read(&self, document: &Document) -> Result<(), Status> {
        self.check(Right::Read, document, "read")
    }

    /// With [`Right::Read`], it checks what previewing the change needs.
    pub(super) fn check_change(
        &self,
        right: Right,
        before: Option<&Document>,
        after: Option<&Document>,
    ) -> Result<(), Status> {
        let Some(id) = after.or(before).map(Document::id) else { return Ok(()) };
        if !self.access.confines(before, after) {
            let (name, tenant) = (id.described(), self.access.tenant().unwrap_or_default());
            let advice = match id.kind() {
                Kind::RoleBinding => "; a new one needs that as its metadata.namespace and its scope.tenant",
                _ => "",
            };
            return Err(Status::permission_denied(format!("{name} would reach beyond tenant {tenant:?}{advice}")));
        }
        let operation = if right == Right::Read { "read" } else { operation(before, after) };
        before.into_iter().chain(after).try_for_each(|document| self.check(right, document, operation))
    }

    fn check(&self, right: Right, document: &Document, operation: &str) -> Result<(), Status> {
        let (scope, owner) =
            (right.scope(document.id().kind()), self.access.snapshot.owner(document).unwrap_or_default());
        let fields =
            [("kind", document.id().kind().name()), ("owner", owner)].map(|(key, text)| (key.to_owned(), text.into()));
        let denial = self.denial(scope, Some((document.id().to_string(), fields.into_iter().collect())), operation);
        denial.map_or(Ok(()), |reason| Err(self.access.refusal(scope, reason)))
    }

    /// Without a name and fields, it asks whether the scope is held for any document.
    fn denial(&self, scope: &str, document: Option<(String, Fields)>, operation: &str) -> Option<Reason> {
        let (session, (name, fields)) = (self.session.as_ref()?, document.unwrap_or_default());
        let resource = Resource {
            tenant: self.access.tenant().unwrap_or_default().to_owned(),
            fields,
            ..Resource::new(TYPE, name)
        };
        let mut context = self.access.proofs.context();
        context.insert("operation".to_owned(), operation.into());
        let answer = session.check(Question { action: scope, resource: &resource, context: &context });
        (answer.decision == Decision::Deny).then_some(answer.reason)
    }
}

/// What a change to one document amounts to.
pub(super) fn operation(before: Option<&Document>, after: Option<&Document>) -> &'static str {
    let kind = after.or(before).map(|document| document.id().kind());
    let [was_locked, is_locked] = [before, after].map(|document| document.is_some_and(Document::is_locked));
    let [old_keys, new_keys] = [before, after].map(|document| document.map(Document::api_keys).unwrap_or_default());
    match (kind, was_locked, is_locked) {
        (Some(Kind::Tenant), false, true) => "suspend",
        (Some(Kind::Tenant), true, false) => "resume",
        (_, false, true) => "disable",
        (_, true, false) => "enable",
        (Some(Kind::Revocation), ..) if after.is_some() => "revoke",
        _ if after.is_none() => "delete",
        _ if old_keys != new_keys => "rotate",
        _ if before.is_none() => "create",
        _ => "update",
    }
}

/// Whether it needs fresh authentication, by whichever call it is made.
pub(super) fn is_high_risk(before: Option<&Document>, after: Option<&Document>) -> bool {
    let kind = after.or(before).map(|document| document.id().kind());
    let [old_keys, new_keys] = [before, after].map(|document| document.map(Document::api_keys).unwrap_or_default());
    // Settings say what is fresh, and a Condition may be part of a role.
    kind.is_some_and(|kind| is_role(kind) || matches!(kind, Kind::Revocation | Kind::Settings | Kind::Condition))
        || old_keys != new_keys
        || matches!(operation(before, after), "suspend" | "resume")
}
