//! ListPermissions.

use std::collections::BTreeSet;

use pdp_filter::{Expr, Fields, Resource};

use super::{
    Namespaces, Session,
    applicable::{ApplicablePolicy, RoleAssignment},
    clock::Clock,
    decide::Evaluation,
    index_query::Target,
    trace::Trace,
    view::{CLUSTERS, View},
};
use crate::{
    document::{Effect, Id, Rule, VIEW},
    meter::MAX_CALL_STEPS,
};

/// What a principal holds. A suspended, disabled or revoked one holds nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Permissions {
    /// The actions held on the resource or on all of the collection, out of those that any document names.
    pub actions: Vec<String>,
    /// The actions held on part of the collection.
    pub partial_actions: Vec<String>,
    /// The policies in force that name the principal, in the order they are tried.
    pub policies: Vec<PolicyInForce>,
    /// The custom types of which something may be viewed, in the resource's cluster if it has one.
    pub custom_types: Vec<String>,
    /// The roles held in any scope, included roles too.
    pub roles: Vec<String>,
    /// The namespace scope.
    pub scope: Namespaces,
}

/// A policy that names a principal.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PolicyInForce {
    /// The document.
    pub id: Id,
    /// What it does when it matches.
    pub effect: Effect,
    /// Its priority.
    pub priority: u32,
}

impl Session<'_> {
    /// What does the principal hold? For a resource without a type, only rules for any type count.
    pub fn permissions(&self, resource: &Resource, context: &Fields) -> Permissions {
        self.metered(MAX_CALL_STEPS, || self.holdings(resource, context)).unwrap_or_default()
    }

    fn holdings(&self, resource: &Resource, context: &Fields) -> Permissions {
        if self.lockout().is_some() || self.snapshot.check_fields(resource).is_err() {
            return Permissions::default();
        }
        let (applicable, clock) = (self.all_applicable(), Clock::new(self.now));
        let is_bound =
            |held: &RoleAssignment| held.binding.as_ref().is_none_or(|binding| clock.is_within(&binding.validity));
        let in_force = |ApplicablePolicy { policy, through, .. }: &&ApplicablePolicy| {
            let counts =
                |held: &RoleAssignment| is_bound(held) && (held.barred.is_none() || policy.effect != Effect::Allow);
            let named =
                through.is_empty() || through.iter().filter_map(|index| applicable.roles.get(*index)).any(counts);
            policy.enabled && clock.is_within(&policy.validity) && named
        };
        let policies: Vec<&ApplicablePolicy> =
            applicable.policies.iter().chain(&applicable.step_ups).filter(in_force).collect();
        let roles: Vec<&RoleAssignment> =
            applicable.roles.iter().filter(|held| held.barred.is_none() && is_bound(held)).collect();
        let allows = policies.iter().filter(|named| named.policy.effect == Effect::Allow);
        let granting: Vec<&Rule> = allows
            .flat_map(|named| &named.policy.rules)
            .chain(roles.iter().flat_map(|held| &held.role.rules))
            .collect();

        let visible = |action: &str, target: &Target<'_>| {
            Evaluation::new(self, action, target, context, &clock).decide(&mut { Trace::OFF }).visible
        };
        // Asked about no resource, answer for one that has no attributes.
        let nothing = Resource::default();
        let view = if *resource == nothing {
            View::member(self.snapshot, resource, &nothing)
        } else {
            View::of(self.snapshot, resource)
        };
        let target = self.target(view);
        let (mut actions, mut partial_actions) = (Vec::new(), Vec::new());
        for action in self.candidate_actions(&granting) {
            match visible(action, &target) {
                Expr::Const(false) => {}
                Expr::Const(true) => actions.push(action.to_owned()),
                _ => partial_actions.push(action.to_owned()),
            }
        }

        let defined = self.snapshot.metric_sources.sorted().into_iter().map(|(r#type, _)| r#type);
        let mut custom_types: BTreeSet<&str> =
            granting.iter().flat_map(|rule| rule.custom_types()).chain(defined).collect();
        let in_cluster = !resource.cluster.is_empty() || (view.r#type == CLUSTERS && !view.is_collection);
        custom_types.retain(|r#type| {
            let collection =
                if in_cluster { view.contents(r#type) } else { View::collection(self.snapshot, &nothing, r#type) };
            !visible(VIEW, &self.target(collection)).is_false()
        });

        let listed = |ApplicablePolicy { policy, .. }: &ApplicablePolicy| PolicyInForce {
            id: policy.id.clone(),
            effect: policy.effect,
            priority: policy.priority,
        };
        Permissions {
            actions,
            partial_actions,
            policies: policies.into_iter().map(listed).collect(),
            custom_types: custom_types.into_iter().map(str::to_owned).collect(),
            roles: roles.iter().map(|held| held.role.id.to_string()).collect::<BTreeSet<_>>().into_iter().collect(),
            scope: self.plan.scope.namespaces.clone(),
        }
    }

    /// The actions that the rules name. A wildcard stands for those that any document names.
    fn candidate_actions<'r>(&'r self, rules: &[&'r Rule]) -> BTreeSet<&'r str> {
        let mut actions: BTreeSet<&str> = rules.iter().flat_map(|rule| rule.actions.names()).collect();
        for rule in rules.iter().filter(|rule| rule.actions.wildcards().next().is_some()) {
            actions.extend(self.snapshot.actions().filter(|action| rule.actions.decides(action)));
        }
        actions
    }
}
