//! All that a snapshot says about one principal. It does not depend on the time, so it can be cached for a revision.

use std::{collections::HashSet, sync::Arc};

use pdp_filter::{Expr, Path, Patterns};

use super::{Namespaces, Principal, namespace_scope::NamespaceScope, topics::Topics};
use crate::{
    Effect, Id, Kind, Snapshot,
    document::{
        Binding, Client, Policy, Revocation, Role, Subjects, Tenant, User, account_namespace, is_authenticated,
    },
    snapshot::SubjectIndex,
};

/// The parts of a principal that a plan is made from. A plan sees no others, so these are a complete cache key.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct PlanInputs<'a> {
    pub(crate) username: &'a str,
    pub(crate) email: &'a str,
    pub(crate) unverified_email: &'a str,
    pub(crate) groups: &'a [String],
    pub(crate) is_service_account: bool,
    pub(crate) is_machine: bool,
    pub(crate) tenant: &'a str,
    pub(crate) client_id: &'a str,
    pub(crate) audiences: &'a [String],
    pub(crate) namespaces: &'a Namespaces,
}

impl<'a> PlanInputs<'a> {
    pub(crate) fn of(principal: &'a Principal) -> Self {
        let Principal { username, email, groups, is_service_account, tenant, client_id, audiences, namespaces, .. } =
            principal;
        Self {
            username,
            email,
            groups,
            unverified_email: principal
                .attributes
                .get(Principal::UNVERIFIED_EMAIL)
                .and_then(|it| it.as_str())
                .unwrap_or_default(),
            is_service_account: *is_service_account,
            is_machine: principal.attributes.get(Principal::MACHINE).is_some_and(|it| it == true),
            tenant,
            client_id,
            audiences,
            namespaces,
        }
    }
}

#[derive(Debug)]
pub(crate) struct Plan {
    pub(super) tenant: Option<Arc<Tenant>>,
    pub(super) user: Option<Arc<User>>,
    pub(crate) client: Option<Arc<Client>>,
    /// Of the user's and the client's revocations, the one that reaches furthest.
    pub(super) revocation: Option<Arc<Revocation>>,
    /// The resources of other tenants.
    pub(super) foreign: Expr,
    /// Allows and Denies in the order they are tried, inactive ones too.
    pub(super) policies: Vec<Named>,
    /// The policies that require fresh authentication.
    pub(super) step_ups: Vec<Named>,
    pub(super) roles: Vec<Held>,
    pub(super) scope: NamespaceScope,
    /// Nothing but `MonitorAccessPolicy`s bears on a resource, so one rule decides both `view` and `viewMetrics`.
    pub(super) monitor_only: bool,
}

/// A policy that names the principal.
#[derive(Debug)]
pub(super) struct Named {
    pub(super) policy: Arc<Policy>,
    pub(super) topics: Topics,
    /// If it names them only by role: the indexes in [`Plan::roles`] through which it does.
    pub(super) through: Vec<usize>,
}

/// One way in which the principal holds one role.
#[derive(Clone, Debug)]
pub(super) struct Held {
    /// The binding, user or tenant that gives it.
    pub(super) source: Id,
    pub(super) binding: Option<Arc<Binding>>,
    pub(super) role: Arc<Role>,
    pub(super) topics: Topics,
    pub(super) requires_fresh_auth: bool,
    /// Why it grants this principal nothing. It still counts for a Deny on its holders.
    pub(super) barred: Option<&'static str>,
}

impl Plan {
    pub(crate) fn new(snapshot: &Snapshot, claimed: PlanInputs<'_>) -> Self {
        let user = snapshot.users.get(claimed.username);
        let client = snapshot.clients.get(claimed.client_id);
        let tenant = snapshot.tenants.get(claimed.tenant);
        let groups = claimed.groups.iter().chain(user.iter().flat_map(|user| &user.groups));
        let claimant = Claimant {
            claimed: PlanInputs {
                email: user.and_then(|user| user.email.as_deref()).unwrap_or(claimed.email),
                ..claimed
            },
            groups: groups.map(String::as_str).collect(),
            client: client.map(Arc::as_ref),
        };

        let roles = claimant.roles(snapshot, user, tenant);
        let (step_ups, policies): (Vec<Named>, Vec<Named>) = claimant
            .policies(snapshot, &roles)
            .into_iter()
            .partition(|named| named.policy.effect == Effect::RequireFreshAuth);
        let revocations =
            snapshot.revoked_users.get(claimed.username).iter().chain(snapshot.revoked_clients.get(claimed.client_id));
        Self {
            monitor_only: client.is_none()
                && step_ups.is_empty()
                && policies.iter().all(|named| named.policy.id.kind() == Kind::MonitorAccessPolicy),
            tenant: tenant.cloned(),
            user: user.cloned(),
            client: client.cloned(),
            revocation: revocations.max_by_key(|revocation| (revocation.issued_before, &revocation.id)).cloned(),
            foreign: foreign(snapshot, claimed.tenant),
            policies,
            step_ups,
            roles,
            scope: NamespaceScope::of(snapshot, claimed, &claimant.groups),
        }
    }

    /// Roughly how many bytes it holds of its own.
    pub(crate) fn weight(&self) -> usize {
        let named =
            self.policies.iter().chain(&self.step_ups).map(|named| size_of::<Named>() + 8 * named.through.len());
        size_of::<Self>() + named.sum::<usize>() + self.roles.len() * size_of::<Held>() + self.scope.weight()
    }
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

/// A principal, with the stored facts about them put in.
struct Claimant<'a> {
    claimed: PlanInputs<'a>,
    groups: foldhash::HashSet<&'a str>,
    client: Option<&'a Client>,
}

impl Claimant<'_> {
    /// The documents that name the principal other than by role, with repeats.
    fn named_in<'i, T>(&self, index: &'i SubjectIndex<T>, subjects: fn(&T) -> &Subjects) -> Vec<&'i Arc<T>> {
        let PlanInputs { username, email, is_service_account, .. } = self.claimed;
        let mut found = Vec::from_iter(index.usernames.get(username));
        found.extend(index.emails.get_ignoring_case(email));
        for group in &self.groups {
            found.extend(index.groups.get(group));
            let in_all =
                |document: &&Arc<T>| subjects(document).all_groups.iter().all(|it| self.groups.contains(it.as_str()));
            found.extend(index.first_groups.get(group).iter().filter(in_all));
        }
        if let Some(namespace) = account_namespace(username).filter(|_| is_service_account) {
            found.extend(index.service_accounts.get(username));
            found.extend(["", namespace].into_iter().flat_map(|it| index.service_account_namespaces.get(it)));
        }
        if is_authenticated(username) {
            found.extend(index.authenticated.get(""));
        }
        found
    }

    fn named_unverified<'i, T>(&self, index: &'i SubjectIndex<T>) -> &'i [Arc<T>] {
        if self.claimed.unverified_email.is_empty() {
            &[]
        } else {
            index.emails.get_ignoring_case(self.claimed.unverified_email)
        }
    }

    fn policies(&self, snapshot: &Snapshot, roles: &[Held]) -> Vec<Named> {
        // Not signing in is no way around what is denied to all who do.
        let for_everyone = snapshot.policies.authenticated.get("").iter();
        let restrictions = for_everyone
            .chain(self.named_unverified(&snapshot.policies))
            .filter(|policy| policy.effect != Effect::Allow);
        let direct = self
            .named_in(&snapshot.policies, |policy| &policy.subjects)
            .into_iter()
            .chain(restrictions)
            .map(|policy| (policy, None));
        let native = roles.iter().enumerate().filter(|(_, held)| held.role.id.kind() == Kind::Role);
        let by_role = native.flat_map(|(index, held)| {
            snapshot.policies.roles.get(held.role.id.name()).iter().map(move |policy| (policy, Some(index)))
        });
        let mut found: Vec<(&Arc<Policy>, Option<usize>)> = direct.chain(by_role).collect();
        found.sort_unstable_by_key(|(policy, role)| (policy.rank(&snapshot.settings), *role));
        let named = found.chunk_by(|a, b| Arc::ptr_eq(a.0, b.0)).filter_map(|ways| {
            let through = ways.iter().map(|(_, role)| *role).collect::<Option<Vec<usize>>>();
            let policy = ways.first()?.0.clone();
            Some(Named { topics: Topics::of_rules(&policy.rules), policy, through: through.unwrap_or_default() })
        });
        named.collect()
    }

    fn roles(&self, snapshot: &Snapshot, user: Option<&Arc<User>>, tenant: Option<&Arc<Tenant>>) -> Vec<Held> {
        let mut bindings = self.named_in(&snapshot.bindings, |binding| &binding.subjects);
        // Claiming no tenant gains no tenant's roles, and does not escape a Deny on them either.
        let in_tenant = |tenant: Option<&str>| match (tenant, self.claimed.tenant) {
            (Some(_), "") => Some(Some("the role is held in a tenant, and the principal names none")),
            (tenant, claimed) => tenant.is_none_or(|tenant| tenant == claimed).then_some(None),
        };
        bindings.sort_unstable_by_key(|binding| (binding.id.namespace(), binding.id.name(), binding.id.kind()));
        bindings.dedup_by(|a, b| Arc::ptr_eq(a, b));

        let bound = bindings
            .into_iter()
            .map(|binding| (&binding.id, Some(binding), &binding.role, binding.scope.tenant.as_deref()));
        let own = user.into_iter().flat_map(|user| {
            let by_tenant = user
                .tenant_roles
                .iter()
                .flat_map(|(tenant, roles)| roles.iter().map(|role| (role, Some(tenant.as_str()))));
            user.roles
                .iter()
                .map(|role| (role, None))
                .chain(by_tenant)
                .map(|(role, tenant)| (&user.id, None, role, tenant))
        });
        let tenant = tenant.filter(|_| is_authenticated(self.claimed.username));
        let defaults = tenant
            .into_iter()
            .flat_map(|tenant| tenant.default_roles.iter().map(|role| (&tenant.id, None, role, None)));

        let unverified = self.named_unverified(&snapshot.bindings).iter().map(|binding| {
            (
                (&binding.id, Some(binding), &binding.role, binding.scope.tenant.as_deref()),
                Some("the address is not verified"),
            )
        });

        let mut held = Vec::new();
        for ((source, binding, role, tenant), doubt) in
            bound.chain(own).chain(defaults).map(|way| (way, None)).chain(unverified)
        {
            if let Some((barred, role)) =
                in_tenant(tenant).and_then(|barred| Some((barred.or(doubt), snapshot.role(role)?)))
            {
                let (source, binding, topics) = (source.clone(), binding.cloned(), Topics::of_rules(&role.rules));
                let first = Held { source, binding, role: role.clone(), topics, requires_fresh_auth: false, barred };
                self.expand(snapshot, first, &mut held);
            }
        }
        held
    }

    /// Adds a role and all that it includes. Flags pass down to included roles.
    fn expand(&self, snapshot: &Snapshot, first: Held, all: &mut Vec<Held>) {
        let (mut pending, mut seen) = (vec![first], HashSet::new());
        while let Some(mut held) = pending.pop() {
            held.requires_fresh_auth |= held.role.requires_fresh_auth;
            held.barred = held.barred.or_else(|| self.bar(&held.role));
            if !seen.insert((Arc::as_ptr(&held.role), held.requires_fresh_auth, held.barred.is_some())) {
                continue;
            }
            let through =
                |role: &Arc<Role>| Held { role: role.clone(), topics: Topics::of_rules(&role.rules), ..held.clone() };
            pending.extend(snapshot.included(&held.role).into_iter().rev().map(through));
            all.push(held);
        }
    }

    fn bar(&self, role: &Role) -> Option<&'static str> {
        let PlanInputs { username, client_id, is_service_account, is_machine, audiences: claimed, .. } = self.claimed;
        if role.interactive_only && (is_service_account || is_machine || username == client_id) {
            return Some("the role is for interactive users only");
        }
        // A client's stored audiences limit those of its tokens, and stand in where the request gives none.
        let stored = self.client.map_or(&[][..], |client| &client.audiences);
        let is_for = |audience: &String| match (claimed, stored) {
            ([], only) | (only, []) => only.contains(audience),
            _ => claimed.contains(audience) && stored.contains(audience),
        };
        (!role.audiences.is_empty() && !role.audiences.iter().any(is_for)).then_some("the role is for other audiences")
    }
}
