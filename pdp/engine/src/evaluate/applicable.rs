//! The policies and roles that a question is put to, in order.

use std::{collections::HashSet, sync::Arc};

use super::{
    resolved_principal::{Alias, ResolvedPrincipal, SubjectMatch},
    rule_mask::RuleMask,
    scope_mask::ScopeMask,
};
use crate::{
    document::{Binding, Effect, Form, Id, Kind, Policy, Role, Tenant, User, is_authenticated},
    snapshot::{Anchors, Snapshot, SubjectKey},
};

const UNVERIFIED: &str = "the address is not verified";

#[derive(Clone, Debug, Default)]
pub(super) struct Applicable {
    /// Allows and Denies in the order they are tried, inactive ones too.
    pub(super) policies: Vec<ApplicablePolicy>,
    /// The policies that require fresh authentication.
    pub(super) step_ups: Vec<ApplicablePolicy>,
    pub(super) roles: Vec<RoleAssignment>,
}

/// A policy that names the principal.
#[derive(Clone, Debug)]
pub(super) struct ApplicablePolicy {
    pub(super) policy: Arc<Policy>,
    pub(super) rule_mask: RuleMask,
    /// If it names them only by role: the indexes in [`Applicable::roles`] through which it does.
    pub(super) through: Vec<usize>,
}

/// One way in which the principal holds one role.
#[derive(Clone, Debug)]
pub(super) struct RoleAssignment {
    /// The binding, user or tenant that gives it.
    pub(super) source: Id,
    pub(super) binding: Option<Arc<Binding>>,
    pub(super) role: Arc<Role>,
    pub(super) rule_mask: RuleMask,
    pub(super) scope_mask: ScopeMask,
    pub(super) requires_fresh_auth: bool,
    /// Why it grants this principal nothing. It still counts for a Deny on its holders.
    pub(super) barred: Option<&'static str>,
    subject_match: SubjectMatch,
}

/// The documents that name a principal other than by role, with repeats.
#[derive(Default)]
pub(super) struct SubjectMatches<'a> {
    pub(super) policies: Vec<&'a Arc<Policy>>,
    pub(super) bindings: Vec<(&'a Arc<Binding>, SubjectMatch)>,
}

impl<'a> SubjectMatches<'a> {
    /// Not signing in is no way around what is denied to all who do.
    pub(super) fn add_policies(
        &mut self,
        snapshot: &'a Snapshot,
        resolved: &ResolvedPrincipal<'_>,
        alias: &Alias<impl AsRef<str>>,
        anchors: &Anchors,
    ) {
        self.policies.extend(snapshot.policies.find(alias.handle, anchors).filter_map(|(policy, form, name)| {
            let subject_match = resolved.subject_match(alias, (form, name), &policy.subjects)?;
            (subject_match == SubjectMatch::Sure || policy.effect != Effect::Allow).then_some(policy)
        }));
    }

    pub(super) fn add_bindings(
        &mut self,
        snapshot: &'a Snapshot,
        resolved: &ResolvedPrincipal<'_>,
        alias: &Alias<impl AsRef<str>>,
        anchors: &Anchors,
    ) {
        self.bindings.extend(snapshot.bindings.find(alias.handle, anchors).filter_map(|(binding, form, name)| {
            resolved
                .subject_match(alias, (form, name), &binding.subjects)
                .filter(|subject_match| *subject_match != SubjectMatch::Anonymous)
                .map(|subject_match| (binding, subject_match))
        }));
    }
}

impl Applicable {
    /// `on_role` gives the anchors by which to look for the policies on a role's holders.
    pub(super) fn new<'a>(
        snapshot: &Snapshot,
        direct: Vec<&Arc<Policy>>,
        roles: Vec<RoleAssignment>,
        on_role: impl Fn(SubjectKey) -> &'a [Anchors],
    ) -> Self {
        let mut found: Vec<(&Arc<Policy>, Option<usize>)> = direct.into_iter().map(|policy| (policy, None)).collect();
        let is_named = |held: &RoleAssignment| held.role.id.kind() == Kind::Role && snapshot.policies_on_roles[0] > 0;
        for (index, held) in roles.iter().enumerate().filter(|(_, held)| is_named(held)) {
            for anchors in on_role(SubjectKey::of(Form::Role, held.role.id.name())) {
                found.extend(
                    snapshot.policies.naming(Form::Role, held.role.id.name(), anchors).map(|it| (it, Some(index))),
                );
            }
        }
        found.sort_unstable_by_key(|(policy, role)| (policy.rank(&snapshot.settings), *role));
        found.dedup_by(|a, b| Arc::ptr_eq(a.0, b.0) && a.1 == b.1);
        let named = found.chunk_by(|a, b| Arc::ptr_eq(a.0, b.0)).filter_map(|ways| {
            let through = ways.iter().map(|(_, role)| *role).collect::<Option<Vec<usize>>>();
            let policy = ways.first()?.0.clone();
            Some(ApplicablePolicy {
                rule_mask: RuleMask::of_rules(&policy.rules),
                policy,
                through: through.unwrap_or_default(),
            })
        });
        let (step_ups, policies) = named.partition(|named| named.policy.effect == Effect::RequireFreshAuth);
        Self { policies, step_ups, roles }
    }

    /// With more documents, of which it may have some already.
    pub(super) fn with<'a>(
        &'a self,
        snapshot: &Snapshot,
        resolved: &ResolvedPrincipal<'_>,
        mut more: SubjectMatches<'a>,
        on_roles: &[Anchors],
    ) -> Self {
        let has = |(binding, subject_match): &(&Arc<Binding>, SubjectMatch)| {
            self.roles.iter().any(|held| held.source == binding.id && held.subject_match == *subject_match)
        };
        more.bindings.retain(|way| !has(way));
        let mut roles = Self::roles_of(snapshot, resolved, &more, None, None);
        if !self.roles.is_empty() {
            roles.extend_from_slice(&self.roles);
            roles.sort_by(|a, b| {
                order(a.binding.as_deref(), a.subject_match).cmp(&order(b.binding.as_deref(), b.subject_match))
            });
        }
        let direct = self.policies.iter().chain(&self.step_ups).filter(|named| named.through.is_empty());
        more.policies.extend(direct.map(|named| &named.policy));
        Self::new(snapshot, more.policies, roles, |_| on_roles)
    }

    pub(super) fn roles_of(
        snapshot: &Snapshot,
        resolved: &ResolvedPrincipal<'_>,
        naming: &SubjectMatches<'_>,
        user: Option<&Arc<User>>,
        tenant: Option<&Arc<Tenant>>,
    ) -> Vec<RoleAssignment> {
        let bound = naming.bindings.iter().map(|(binding, subject_match)| {
            (&binding.id, Some(*binding), &binding.role, binding.scope.tenant.as_deref(), *subject_match)
        });
        let own = user.into_iter().flat_map(|user| {
            let by_tenant = user
                .tenant_roles
                .iter()
                .flat_map(|(tenant, roles)| roles.iter().map(|role| (role, Some(tenant.as_str()))));
            user.roles
                .iter()
                .map(|role| (role, None))
                .chain(by_tenant)
                .map(|(role, tenant)| (&user.id, None, role, tenant, SubjectMatch::Sure))
        });
        let tenant = tenant.filter(|_| is_authenticated(resolved.claimed.username));
        let defaults = tenant
            .into_iter()
            .flat_map(|it| it.default_roles.iter().map(|role| (&it.id, None, role, None, SubjectMatch::Sure)));
        let mut ways: Vec<_> = bound.chain(own).chain(defaults).collect();
        ways.sort_by_key(|(_, binding, .., subject_match)| order(binding.map(Arc::as_ref), *subject_match));
        ways.dedup_by(|a, b| a.4 == b.4 && a.1.zip(b.1).is_some_and(|(a, b)| Arc::ptr_eq(a, b)));

        // Claiming no tenant gains no tenant's roles, and does not escape a Deny on them either.
        let in_tenant = |tenant: Option<&str>| match (tenant, resolved.claimed.tenant) {
            (Some(_), "") => Some(Some("the role is held in a tenant, and the principal names none")),
            (tenant, claimed) => tenant.is_none_or(|tenant| tenant == claimed).then_some(None),
        };
        let mut held = Vec::new();
        for (source, binding, role, tenant, subject_match) in ways {
            if let Some((barred, role)) = in_tenant(tenant).and_then(|barred| Some((barred, snapshot.role(role)?))) {
                let (source, binding, rule_mask) = (source.clone(), binding.cloned(), RuleMask::of_rules(&role.rules));
                let barred = barred.or((subject_match == SubjectMatch::Unverified).then_some(UNVERIFIED));
                let scope_mask = ScopeMask::of_binding(binding.as_deref());
                let first = RoleAssignment {
                    source,
                    binding,
                    role: role.clone(),
                    rule_mask,
                    scope_mask,
                    requires_fresh_auth: false,
                    barred,
                    subject_match,
                };
                expand(snapshot, resolved, first, &mut held);
            }
        }
        held
    }

    /// Roughly how many bytes it holds.
    pub(super) fn weight(&self) -> usize {
        let named = self
            .policies
            .iter()
            .chain(&self.step_ups)
            .map(|named| size_of::<ApplicablePolicy>() + 8 * named.through.len());
        named.sum::<usize>() + self.roles.len() * size_of::<RoleAssignment>()
    }
}

/// Bindings go by name, and before the user's own roles and the tenant's.
fn order(binding: Option<&Binding>, subject_match: SubjectMatch) -> (SubjectMatch, bool, Option<(&str, &str, Kind)>) {
    (subject_match, binding.is_none(), binding.map(|it| (it.id.namespace(), it.id.name(), it.id.kind())))
}

/// Adds a role and all that it includes. Flags pass down to included roles.
fn expand(snapshot: &Snapshot, resolved: &ResolvedPrincipal<'_>, first: RoleAssignment, all: &mut Vec<RoleAssignment>) {
    let (mut next, mut pending, mut seen) = (Some(first), Vec::new(), HashSet::new());
    while let Some(mut held) = next.take().or_else(|| pending.pop()) {
        held.requires_fresh_auth |= held.role.requires_fresh_auth;
        held.barred = held.barred.or_else(|| resolved.bar(&held.role));
        let included = snapshot.included(&held.role);
        let is_alone = included.is_empty() && seen.is_empty();
        if is_alone || seen.insert((Arc::as_ptr(&held.role), held.requires_fresh_auth, held.barred.is_some())) {
            let through = |role: &Arc<Role>| RoleAssignment {
                role: role.clone(),
                rule_mask: RuleMask::of_rules(&role.rules),
                ..held.clone()
            };
            pending.extend(included.into_iter().rev().map(through));
            all.push(held);
        }
    }
}
