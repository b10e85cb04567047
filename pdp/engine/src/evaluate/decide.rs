//! The order of evaluation: guards, policies, roles, and then fresh authentication.

use pdp_filter::{Case, Expr, Fields};

use super::{
    Outcome, Reason, Session,
    ancestry::Ancestry,
    applicable::{Applicable, ApplicablePolicy, RoleAssignment},
    chain::{Cause, Chain, Verdict},
    clock::Clock,
    index_query::Target,
    rule_mask::RuleMask,
    trace::{Miss, Owner, Trace},
    view::View,
};
use crate::{
    document::{Condition, Effect, Rule, Scope, Validity, canonical_action},
    meter,
};

const NOT_REACHED: &str = "an earlier step decided";

/// One action, on one resource or collection.
pub(super) struct Evaluation<'a> {
    pub(super) session: &'a Session<'a>,
    pub(super) action: &'a str,
    pub(super) view: &'a View<'a>,
    pub(super) ancestry: &'a Ancestry<'a>,
    pub(super) applicable: &'a Applicable,
    pub(super) context: &'a Fields,
    pub(super) clock: &'a Clock,
}

impl<'a> Evaluation<'a> {
    pub(super) fn new(
        session: &'a Session<'a>,
        action: &'a str,
        Target { view, ancestry, applicable }: &'a Target<'a>,
        context: &'a Fields,
        clock: &'a Clock,
    ) -> Self {
        Self { session, action: canonical_action(action), view, ancestry, applicable, context, clock }
    }

    pub(super) fn decide(&self, trace: &mut Trace) -> Verdict<'a> {
        self.follow(Chain::default(), trace).verdict(|visible| {
            let (visible, cause) = self.step_up(visible, trace);
            (self.view.for_callers(self.session.snapshot, visible), cause)
        })
    }

    /// Adds the guards, the policies and the roles that match.
    pub(super) fn follow(&self, mut chain: Chain<'a>, trace: &mut Trace) -> Chain<'a> {
        let applicable = self.applicable;
        self.guards(&mut chain, trace);
        meter::spend((applicable.policies.len() + applicable.roles.len()) / 8);
        // An explanation has a line for each document.
        let rule_mask = (!trace.is_on()).then(|| RuleMask::of_question(self.action, self.view.r#type));
        let is_relevant = |own: RuleMask| rule_mask.is_none_or(|rule_mask| rule_mask.may_meet(own));
        for named in applicable.policies.iter().filter(|named| is_relevant(named.rule_mask)) {
            match chain.is_closed() {
                false => self.policy(named, &mut chain, trace),
                true if trace.is_on() => trace.note(Owner::Policy(&named.policy.id), Outcome::NotReached, NOT_REACHED),
                true => break,
            }
        }
        let may_be_here =
            |held: &RoleAssignment| rule_mask.is_none() || held.scope_mask.may_meet(self.ancestry.scope_mask);
        self.roles(
            applicable.roles.iter().filter(|held| may_be_here(held) && is_relevant(held.rule_mask)),
            &mut chain,
            trace,
        );
        if trace.is_on() {
            self.add_groups(trace.steps());
        }
        chain
    }

    fn policy(&self, named: &'a ApplicablePolicy, chain: &mut Chain<'a>, trace: &mut Trace) {
        let (policy, owner) = (&*named.policy, Owner::Policy(&named.policy.id));
        let allows = policy.effect == Effect::Allow;
        let Some(applies) = self.applies(named, trace) else { return };
        self.matching(owner, &policy.rules, &applies, allows, trace, |(index, rule), when, trace| {
            let (then, reason) = if allows { self.grant(named, rule) } else { (Expr::FALSE, Reason::DeniedByPolicy) };
            if let Some(entry) = rule.entry(self.view.r#type).filter(|_| self.view.is_collection && !then.is_false()) {
                chain.limit_aggregations(&entry.aggregations);
            }
            let outcome = chain.push(Case { when, then }, Cause { reason, source: Some(&policy.id), rule: Some(rule) });
            trace.matched(owner, (index, rule), outcome, reason, |rule| self.why_unknown(&rule.when));
            trace.add(|step| {
                step.detail += &self.through_groups(&policy.subjects);
                self.add_containers(step, self.held(named).next(), rule);
            });
            chain.is_closed()
        });
    }

    /// What a matching rule of an Allow shows.
    fn grant(&self, named: &ApplicablePolicy, rule: &Rule) -> (Expr, Reason) {
        if !rule.actions.permits(self.action) {
            return (Expr::FALSE, Reason::ActionNotPermitted);
        }
        let visible = rule.entry(self.view.r#type).map_or(Expr::TRUE, |entry| entry.visible.bind(self.view));
        if visible.is_false() {
            return (Expr::FALSE, Reason::ResourceFiltered);
        }
        let by_role = self.held(named).any(|held| held.requires_fresh_auth);
        let visible = match (rule.requires_fresh_auth || by_role) && !self.is_fresh() {
            false => visible,
            true if rule.requires_fresh_auth => Expr::FALSE,
            true => {
                let others = self.held(named).filter(|held| !held.requires_fresh_auth);
                Expr::all([visible, Expr::any(others.map(|held| self.extent(held, true)))])
            }
        };
        let reason = if visible.is_false() { Reason::FreshAuthRequired } else { Reason::AllowedByPolicy };
        (visible, reason)
    }

    /// Roles only add, so a grant that lacks fresh authentication counts only once all the others have been tried.
    fn roles(&self, roles: impl Iterator<Item = &'a RoleAssignment>, chain: &mut Chain<'a>, trace: &mut Trace) {
        let mut stale: Option<Cause<'a>> = None;
        for held in roles {
            let owner = Owner::Role(held);
            if chain.is_closed() {
                if !trace.is_on() {
                    return;
                }
                trace.note(owner, Outcome::NotReached, NOT_REACHED);
                continue;
            }
            let extent = self.extent(held, true);
            if extent.is_false() {
                self.note_not_held(held, trace);
                continue;
            }
            self.matching(owner, &held.role.rules, &extent, true, trace, |(index, rule), when, trace| {
                let cause = |reason| Cause { reason, source: Some(&held.source), rule: Some(rule) };
                let (outcome, reason) = if (held.requires_fresh_auth || rule.requires_fresh_auth) && !self.is_fresh() {
                    stale.get_or_insert(cause(Reason::FreshAuthRequired));
                    (Outcome::NotMatched, Reason::FreshAuthRequired)
                } else {
                    (chain.push(Case { when, then: Expr::TRUE }, cause(Reason::AllowedByRole)), Reason::AllowedByRole)
                };
                trace.matched(owner, (index, rule), outcome, reason, |_| None);
                trace.add(|step| {
                    step.detail.extend(held.binding.iter().map(|binding| self.through_groups(&binding.subjects)));
                    self.add_containers(step, Some(held), rule);
                });
                chain.is_closed()
            });
        }
        if let Some(cause) = stale.filter(|_| !chain.is_closed()) {
            chain.push(Case { when: Expr::TRUE, then: Expr::FALSE }, cause);
        }
    }

    /// Takes away what a `RequireFreshAuth` policy covers, unless the authentication is fresh.
    pub(super) fn step_up(&self, mut visible: Expr, trace: &mut Trace) -> (Expr, Option<Cause<'a>>) {
        let mut cause = None;
        for named in &self.applicable.step_ups {
            let (policy, owner) = (&*named.policy, Owner::Policy(&named.policy.id));
            if visible.is_false() {
                trace.note(owner, Outcome::NotReached, "nothing is granted");
            } else if self.is_fresh() {
                trace.note(owner, Outcome::NotMatched, "the authentication is fresh");
            } else if let Some(applies) = self.applies(named, trace) {
                self.matching(owner, &policy.rules, &applies, false, trace, |numbered, when, trace| {
                    let outcome = if when.is_true() { Outcome::Decided } else { Outcome::DecidedInPart };
                    trace.matched(owner, numbered, outcome, Reason::FreshAuthRequired, |rule| {
                        self.why_unknown(&rule.when)
                    });
                    visible = Expr::all([visible.clone(), !when]);
                    cause = Some(Cause::new(Reason::FreshAuthRequired, Some(&policy.id)));
                    visible.is_false()
                });
            }
        }
        (visible, cause)
    }

    /// Calls `found` with each rule that matches something, and with what it matches, until that returns true.
    /// A rule that grants matches where its condition is true, and any other unless its condition is false.
    pub(super) fn matching(
        &self,
        owner: Owner<'_>,
        rules: &'a [Rule],
        within: &Expr,
        grants: bool,
        trace: &mut Trace,
        mut found: impl FnMut((usize, &'a Rule), Expr, &mut Trace) -> bool,
    ) {
        meter::spend(rules.len());
        let mut miss = Some(Miss::Action);
        for (index, rule) in rules.iter().enumerate().filter(|(_, rule)| rule.actions.decides(self.action)) {
            if !rule.covers(self.view.r#type) {
                miss = miss.map(|miss| miss.max(Miss::Type));
                continue;
            }
            let holds = if grants { self.is(&rule.when, true) } else { !self.is(&rule.when, false) };
            let when = if within.is_true() { holds } else { Expr::all([within.clone(), holds]) };
            if when.is_false() {
                let is_explained = trace.is_on() && matches!(rule.when, Condition::Cel(_));
                let why = is_explained.then(|| self.why_unknown(&rule.when)).flatten();
                miss = miss.map(|miss| miss.max(why.map_or(Miss::Condition, Miss::Unknown)));
            } else if found((index, rule), when, trace) {
                return;
            } else {
                miss = None;
            }
        }
        if let Some(miss) = miss {
            trace.missed(owner, miss);
        }
    }

    /// The resources for which the policy is in force and names the principal, if there are any.
    pub(super) fn applies(&self, named: &ApplicablePolicy, trace: &mut Trace) -> Option<Expr> {
        let (policy, owner) = (&*named.policy, Owner::Policy(&named.policy.id));
        if !policy.enabled {
            trace.note(owner, Outcome::Inactive, "it is disabled");
            return None;
        }
        if !self.clock.is_within(&policy.validity) {
            trace.note(owner, Outcome::Inactive, self.why_invalid(&policy.validity));
            return None;
        }
        if named.through.is_empty() {
            return Some(Expr::TRUE);
        }
        let extent = Expr::any(self.held(named).map(|held| self.extent(held, policy.effect == Effect::Allow)));
        if extent.is_false() {
            trace.note(owner, Outcome::NotMatched, "the role that it names is not held for this resource");
            return None;
        }
        Some(extent)
    }

    pub(super) fn held(&self, named: &ApplicablePolicy) -> impl Iterator<Item = &RoleAssignment> {
        named.through.iter().filter_map(|index| self.applicable.roles.get(*index))
    }

    /// The resources for which a role is held: for certain if it is to grant, and else for all that can be told.
    pub(super) fn extent(&self, held: &RoleAssignment, grants: bool) -> Expr {
        match &held.binding {
            _ if grants && held.barred.is_some() => Expr::FALSE,
            None => Expr::TRUE,
            Some(binding) if !self.clock.is_within(&binding.validity) => Expr::FALSE,
            Some(binding) => match (&binding.scope, grants) {
                (Scope { covers, resources, .. }, true) if resources.is_empty() => covers.bind(self.view),
                (Scope { may_cover, resources, .. }, false) if resources.is_empty() => may_cover.bind(self.view),
                (Scope { covers, resources, .. }, true) => {
                    Expr::all([self.within_is(resources, true), covers.bind(self.view)])
                }
                (Scope { may_cover, resources, .. }, false) => {
                    Expr::all([!self.within_is(resources, false), may_cover.bind(self.view)])
                }
            },
        }
    }

    fn note_not_held(&self, held: &RoleAssignment, trace: &mut Trace) {
        let validity = held.binding.as_ref().map(|binding| &*binding.validity);
        let (outcome, detail) = match (held.barred, validity.filter(|validity| !self.clock.is_within(validity))) {
            (_, Some(validity)) => (Outcome::Inactive, self.why_invalid(validity)),
            (Some(why), None) => (Outcome::NotMatched, why),
            (None, None) => (Outcome::NotMatched, self.why_outside(held)),
        };
        trace.note(Owner::Role(held), outcome, detail);
    }

    fn why_invalid(&self, validity: &Validity) -> &'static str {
        if validity.not_before.is_some_and(|start| self.session.now < start) {
            "it is not valid yet"
        } else {
            "it has expired"
        }
    }

    fn is_fresh(&self) -> bool {
        self.session.is_fresh_by(self.clock)
    }
}
