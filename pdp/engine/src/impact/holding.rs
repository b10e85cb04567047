//! Whether a principal holds all that a change would grant.

use std::collections::BTreeSet;

use pdp_filter::Patterns;

use super::{
    AccessChange, Cause, Diff, Direction, Found, access_change,
    clause::{Clause, Need, Rank, Reach},
    policy_set::PolicySet,
    sets::Name,
};
use crate::{
    document::{Id, Kind, canonical_action},
    evaluate::{Principal, Session, Who},
    snapshot::{Anchor, Snapshot},
};

impl Session<'_> {
    /// Something that `after` grants anew and that the principal does not hold, as widely and for as long.
    ///
    /// Lifting a guard grants nothing of its own. A new API key grants all that its client holds. The scopes of the
    /// principal's client and token count against keys, other clients' scopes, and grants of the actions that match
    /// `administering`. Against other grants they do not, since an administrator's token seldom has those scopes.
    pub fn unheld_gain(&self, after: &Snapshot, administering: &str) -> Option<AccessChange> {
        let Diff { old, new, found, .. } = Diff::of(self.snapshot, after, self.now);
        let own = self.clauses(&old);
        // What a condition says of this principal, it does not say of another client.
        let is_personal = |need: &Need| matches!(need, Need::True(when) if when.source().contains("principal"));
        let impersonal: Vec<(Who, Clause)> =
            own.iter().filter(|(_, it)| !(it.grants && it.reach.needs.iter().any(is_personal))).cloned().collect();
        let administering = Patterns::parse([administering]);

        let gains = found.into_iter().filter(|found| found.direction == Direction::Gain).flat_map(|found| {
            let Found { direction, cause, who, clause } = found;
            clause.for_each_type(after).into_iter().map(move |clause| Found {
                direction,
                cause,
                who: who.clone(),
                clause,
            })
        });
        let mut unheld = gains.filter_map(|found| match (found.cause, &found.who) {
            (Cause::Guard, _) => {
                let widens_scopes = found.clause.reach.via.first()?.kind() == Kind::Client;
                (widens_scopes && !self.has_scope(&found.clause.action, &Patterns::anything())).then_some(found)
            }
            (Cause::Key, Who::KeyHolder(client)) => {
                let tenant = after.home_of(client).unwrap_or_default().to_owned();
                let holder = Principal { client_id: client.clone(), tenant, ..Principal::new(client) };
                let own = if *client == self.principal.username { &own } else { &impersonal };
                let holder = after.session(&holder, self.now);
                let scopes = &holder.plan.client.as_ref()?.scopes;
                let mut theirs = holder.clauses(&new).into_iter().map(|(_, clause)| clause).filter(|it| it.grants);
                let clause = theirs.find(|it| !(self.holds(own, it, false) && self.has_scope(&it.action, scopes)))?;
                Some(Found { clause, cause: Cause::Grant, ..found })
            }
            (Cause::Grant, _) => {
                let is_held = self.holds(&own, &found.clause, false);
                (!(is_held && self.has_scope(&found.clause.action, &administering))).then_some(found)
            }
            _ => {
                let Reach { tenant, via, .. } = found.clause.reach.clone();
                let reach =
                    Reach { tenant: tenant.clone(), ..Reach::of(via.first()?) }.needing(tenant.map(|_| Need::InTenant));
                let lifted = Clause::new(found.clause.action.clone(), found.clause.r#type.clone(), reach);
                (!(self.holds(&own, &lifted, true) && self.has_scope(&lifted.action, &administering))).then_some(found)
            }
        });
        access_change::merged(Vec::from_iter(unheld.next())).pop()
    }

    /// A restriction on these actions and this type that a binding in `after` puts on principals who act in no tenant.
    pub fn restriction_beyond_tenant(&self, after: &Snapshot, actions: &str, r#type: &str) -> Option<AccessChange> {
        let actions = Name::Pattern(actions.to_owned());
        let found = Diff::of(self.snapshot, after, self.now).found.into_iter().find(|found| {
            let Clause { action, r#type: types, reach, .. } = &found.clause;
            (found.direction, found.cause) == (Direction::Loss, Cause::Restriction)
                && reach.via.first().is_some_and(|id| id.kind() == Kind::RoleBinding)
                && !reach.needs.contains(&Need::InTenant)
                && action.may_meet(&actions)
                && types.matches(r#type)
        });
        access_change::merged(Vec::from_iter(found)).pop()
    }

    pub(super) fn holds(&self, own: &[(Who, Clause)], gain: &Clause, is_lifted: bool) -> bool {
        // What is denied to everyone is denied to those who gain as well, unless it is lifted or the gain comes before it.
        let counts = |who: &Who, block: &Clause| {
            is_lifted || gain.rank < block.rank || (*who != Who::Everyone && block.rank != Rank::StepUp)
        };
        let meets = |block: &Clause| block.action.may_meet(&gain.action) && block.r#type.may_meet(&gain.r#type);
        let blocks = own.iter().filter(|(who, block)| !block.grants && counts(who, block) && meets(block));
        let first_block = blocks.map(|(_, block)| &block.rank).min();
        own.iter().any(|(_, grant)| grant.holds(gain, self.now) && first_block.is_none_or(|block| grant.rank < *block))
    }

    /// Whether the scopes of the principal's client and token hold as much of the action as is `among` these.
    fn has_scope(&self, action: &Name, among: &Patterns) -> bool {
        let of_client = self.plan.client.iter().map(|client| Name::all_in(&client.scopes).collect::<Vec<_>>());
        let exact = |scope: &String| Name::Exact(canonical_action(scope).to_owned());
        let of_token = self.principal.scopes.iter().map(|scopes| scopes.iter().map(exact).collect());
        of_client.chain(of_token).all(|scopes| {
            let is_in = |name: &Name| scopes.iter().any(|scope| scope.holds(name));
            is_in(action) || Name::all_in(among).all(|limit| !limit.may_meet(action) || is_in(&limit))
        })
    }

    /// The clauses that are for this principal, in the tenant that they act in.
    pub(super) fn clauses(&self, side: &PolicySet<'_>) -> Vec<(Who, Clause)> {
        let (tenant, barred) = (&self.principal.tenant, self.barred_roles());
        let applies = |Clause { grants, reach, .. }: &Clause| {
            let is_barred = reach.via.iter().any(|id| barred.contains(id));
            let is_here = reach
                .tenant
                .as_ref()
                .is_none_or(|own| own == tenant || (tenant.is_empty() && !reach.needs.contains(&Need::InTenant)));
            is_here && !(*grants && is_barred)
        };
        let Snapshot { policies, bindings, .. } = side.snapshot;
        let named = self.plan.handles.iter().flat_map(|handle| {
            let by_policy = policies.find(*handle, &Anchor::ALL).map(|(it, form, name)| (form, name, &it.subjects));
            by_policy.chain(bindings.find(*handle, &Anchor::ALL).map(|(it, form, name)| (form, name, &it.subjects)))
        });
        let always = [Who::Everyone, Who::Authenticated, Who::Username(self.principal.username.clone())];
        let theirs: BTreeSet<Who> =
            named.filter_map(|(form, name, all)| Who::of(form, name, all, false)).chain(always).collect();
        let own_tenant = side.snapshot.document(&Id::new(Kind::Tenant, "", tenant));
        let each = theirs.into_iter().filter(|who| who.includes(self)).flat_map(|who| {
            let clauses = match who {
                Who::Authenticated => side.clauses_of(side.naming(&who, &[Anchor::ALL]).iter().chain(own_tenant)),
                _ => side.clauses(&who),
            };
            clauses.into_iter().filter(applies).map(move |clause| (who.clone(), clause))
        });
        each.collect()
    }
}
