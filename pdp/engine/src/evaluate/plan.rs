//! What a snapshot says about one principal. It does not depend on the time, so it is cached until something about them changes.

use std::sync::Arc;

use pdp_filter::{Expr, Path, Patterns};

use super::{
    applicable::{Applicable, SubjectMatches},
    namespace_scope::NamespaceScope,
    plan_inputs::PlanInputs,
    resolved_principal::{Alias, ResolvedPrincipal},
};
use crate::{
    document::{Client, Form, Kind, Revocation, Tenant, User},
    snapshot::{Anchor, Anchors, Snapshot, SubjectKey},
};

#[derive(Debug)]
pub(crate) struct Plan {
    pub(super) tenant: Option<Arc<Tenant>>,
    pub(super) user: Option<Arc<User>>,
    /// The groups that the principal is in only through another, each with that other.
    pub(super) groups_above: Vec<(String, String)>,
    pub(crate) client: Option<Arc<Client>>,
    /// Of the user's and the client's revocations, the one that reaches furthest.
    pub(super) revocation: Option<Arc<Revocation>>,
    /// The resources of other tenants.
    pub(super) foreign: Expr,
    pub(super) applicable: Applicable,
    /// The aliases that have more documents than are in `applicable`. With none, it is whole.
    pub(super) overflowing: Vec<(Alias<String>, Overflow)>,
    pub(super) scope: NamespaceScope,
    /// Nothing but `MonitorAccessPolicy`s bears on a resource, so one rule decides both `view` and `viewMetrics`.
    pub(super) monitor_only: bool,
    /// All that it was looked up by, and their latest stamp then.
    pub(crate) handles: Vec<SubjectKey>,
    stamp: u64,
}

/// Which of an alias's documents are too many.
#[derive(Clone, Copy, Debug)]
pub(super) struct Overflow {
    pub(super) policies: bool,
    pub(super) bindings: bool,
}

impl Plan {
    pub(crate) fn new(snapshot: &Snapshot, claimed: PlanInputs<'_>) -> Self {
        let user = snapshot.users.get(claimed.username);
        let client = snapshot.clients.get(claimed.client_id);
        let tenant = snapshot.tenants.get(claimed.tenant);
        let groups = claimed.groups.iter().chain(user.iter().flat_map(|user| &user.groups));
        let above = snapshot.groups_above(groups.clone().map(String::as_str));
        let groups: foldhash::HashSet<&str> = groups.map(String::as_str).chain(above.iter().map(|it| it.0)).collect();
        let is_in = &|group: &str| groups.contains(group);
        let resolved = ResolvedPrincipal::new(claimed, user.map(Arc::as_ref), client.map(Arc::as_ref), is_in);

        let (mut naming, mut overflowing) = (SubjectMatches::default(), Vec::new());
        let mut handles = vec![SubjectKey::of(Form::User, claimed.client_id), SubjectKey::of_tenant(claimed.tenant)];
        for alias in resolved.aliases(groups.iter().copied()) {
            let overflow = Overflow {
                policies: snapshot.policies.is_overflowing(alias.handle),
                bindings: snapshot.bindings.is_overflowing(alias.handle),
            };
            naming.add_policies(snapshot, &resolved, &alias, taken(overflow.policies));
            naming.add_bindings(snapshot, &resolved, &alias, taken(overflow.bindings));
            handles.push(alias.handle);
            overflowing.extend((overflow.policies || overflow.bindings).then(|| (alias.to_owned(), overflow)));
        }
        let held = Applicable::roles_of(snapshot, &resolved, &naming, user, tenant);
        for role in held.iter().filter(|held| held.role.id.kind() == Kind::Role) {
            let alias = Alias::new(Form::Role, role.role.id.name());
            handles.push(alias.handle);
            let is_overflowing = snapshot.policies_on_roles[0] > 0 && snapshot.policies.is_overflowing(alias.handle);
            overflowing
                .extend(is_overflowing.then(|| (alias.to_owned(), Overflow { policies: true, bindings: false })));
        }
        let applicable = Applicable::new(snapshot, naming.policies, held, |handle| {
            std::slice::from_ref(taken(snapshot.policies.is_overflowing(handle)))
        });
        let revocations =
            snapshot.revoked_users.get(claimed.username).iter().chain(snapshot.revoked_clients.get(claimed.client_id));
        Self {
            monitor_only: client.is_none()
                && overflowing.is_empty()
                && applicable.step_ups.is_empty()
                && applicable.policies.iter().all(|named| named.policy.id.kind() == Kind::MonitorAccessPolicy),
            tenant: tenant.cloned(),
            user: user.cloned(),
            groups_above: above.iter().map(|(group, through)| ((*group).to_owned(), (*through).to_owned())).collect(),
            client: client.cloned(),
            revocation: revocations.max_by_key(|revocation| (revocation.issued_before, &revocation.id)).cloned(),
            foreign: foreign(snapshot, claimed.tenant),
            applicable,
            overflowing,
            scope: NamespaceScope::of(snapshot, claimed, &groups),
            stamp: snapshot.stamps.latest(&handles),
            handles,
        }
    }

    /// Whether it is also the plan that this snapshot would give.
    pub(crate) fn holds_for(&self, snapshot: &Snapshot) -> bool {
        snapshot.stamps.latest(&self.handles) == self.stamp
    }

    /// Roughly how many bytes it holds of its own.
    pub(crate) fn weight(&self) -> usize {
        size_of::<Self>()
            + self.applicable.weight()
            + self.scope.weight()
            + 4 * self.handles.len()
            + 96 * (self.overflowing.len() + self.groups_above.len())
    }
}

/// What a plan takes of an alias's documents.
fn taken(is_overflowing: bool) -> &'static Anchors {
    if is_overflowing { &Anchor::GENERAL } else { &Anchor::ALL }
}

/// In a set with tenants, a principal who names none is a stranger to all of them. In a set without, nothing is
/// guarded for such a principal, and whole collections can be granted.
fn foreign(snapshot: &Snapshot, tenant: &str) -> Expr {
    match tenant {
        "" if !snapshot.has_tenants() => Expr::FALSE,
        "" => Expr::present(Path::TENANT),
        own => Expr::matching(Path::TENANT, Patterns::anything(), Patterns::exactly([own])),
    }
}
