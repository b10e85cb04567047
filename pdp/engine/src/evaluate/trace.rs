//! Explanations: what each document had to say.

use super::{Reason, applicable::RoleAssignment};
use crate::{
    document::{Id, Kind, Mistyped, Rule},
    meter,
};

/// What a line costs: less for its time than for the memory that it takes until it is sent.
const LINE_STEPS: usize = 500;

/// What came of considering a document.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// It decided, for all that earlier steps left open.
    Decided,
    /// It decides for part of the collection.
    DecidedInPart,
    /// None of its rules matches.
    NotMatched,
    /// It is disabled, not yet valid or expired.
    Inactive,
    /// An earlier document had decided.
    NotReached,
}

/// One line of an explanation.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// The policy, or the document that gives a role or is behind a guard.
    pub source: Option<Id>,
    /// What came of it.
    pub outcome: Outcome,
    /// The same for people.
    pub detail: String,
    /// The role that the source gives.
    pub role: Option<Id>,
    /// The way from a group of the principal's up to one in the source's `groups`.
    pub groups: Vec<String>,
    /// The types and names on the way from the resource's parent up to the container that the rule applies through.
    pub containers: Vec<(String, String)>,
    /// The policy or role whose rule matched, and that rule's index.
    pub(crate) rule: Option<(Id, usize)>,
}

impl Step {
    fn new(source: Option<&Id>, outcome: Outcome, detail: String) -> Self {
        let (role, groups, containers, rule) = Default::default();
        Self { source: source.cloned(), outcome, detail, role, groups, containers, rule }
    }

    /// The rule that matched, from 1: the role's, or else the source's.
    pub fn rule_number(&self) -> Option<usize> {
        self.rule.as_ref().map(|(_, index)| index + 1)
    }

    /// A route's rule, which either settles a request or hands it on to be checked.
    pub(crate) fn of_route(route: &Id, index: usize, settled: Option<Reason>) -> Self {
        let outcome = if settled.is_some() { Outcome::Decided } else { Outcome::DecidedInPart };
        let detail = format!("rule {} matches: {}", index + 1, settled.map_or("it asks for a check", describe));
        Self { rule: Some((route.clone(), index)), ..Self::new(Some(route), outcome, detail) }
    }
}

/// Whose rules are being tried.
#[derive(Clone, Copy)]
pub(super) enum Owner<'a> {
    Policy(&'a Id),
    Role(&'a RoleAssignment),
}

/// How far the best of a document's rules got.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Miss {
    Action,
    Type,
    Condition,
    /// With the cause.
    Unknown(String),
}

/// Records steps if an explanation was asked for, and else does nothing.
pub(super) struct Trace(Option<Vec<Step>>);

impl Trace {
    pub(super) const OFF: Self = Self(None);
    pub(super) const ON: Self = Self(Some(Vec::new()));

    pub(super) fn is_on(&self) -> bool {
        self.0.is_some()
    }

    pub(super) fn into_steps(self) -> Vec<Step> {
        self.0.unwrap_or_default()
    }

    pub(super) fn guard(&mut self, source: Option<&Id>, outcome: Outcome, reason: Reason) {
        if let Some(steps) = &mut self.0 {
            steps.push(Step::new(source, outcome, describe(reason).to_owned()));
        }
    }

    pub(super) fn mistyped(&mut self, cause: &Mistyped) {
        if let Some(steps) = &mut self.0 {
            steps.push(Step::new(None, Outcome::Decided, cause.to_string()));
        }
    }

    /// Adds to the last line.
    pub(super) fn add(&mut self, more: impl FnOnce(&mut Step)) {
        self.steps().last_mut().map(more);
    }

    pub(super) fn steps(&mut self) -> &mut [Step] {
        self.0.as_deref_mut().unwrap_or_default()
    }

    pub(super) fn note(&mut self, owner: Owner<'_>, outcome: Outcome, detail: &str) {
        self.push(owner, outcome, None, || detail.to_owned());
    }

    pub(super) fn missed(&mut self, owner: Owner<'_>, miss: Miss) {
        let selects = matches!(owner, Owner::Policy(id) if id.kind() == Kind::MonitorAccessPolicy);
        let detail = match miss {
            Miss::Action => "no rule is about this action",
            Miss::Type => "no rule for this action covers this type",
            Miss::Condition if selects => "no rule that covers this type selects the cluster",
            Miss::Condition => "the condition is not met",
            Miss::Unknown(why) => &format!("the condition is unknown: {why}"),
        };
        self.note(owner, Outcome::NotMatched, detail);
    }

    /// `unknown` gives the cause, if the rule matched only because its condition is unknown.
    pub(super) fn matched(
        &mut self,
        owner: Owner<'_>,
        (index, rule): (usize, &Rule),
        outcome: Outcome,
        reason: Reason,
        unknown: impl FnOnce(&Rule) -> Option<String>,
    ) {
        self.push(owner, outcome, Some(index), || {
            let note = unknown(rule).map(|why| format!(", since {why}")).unwrap_or_default();
            format!("rule {} matches{note}: {}", index + 1, describe(reason))
        });
    }

    fn push(&mut self, owner: Owner<'_>, outcome: Outcome, rule: Option<usize>, detail: impl FnOnce() -> String) {
        let Some(steps) = self.0.as_mut().filter(|_| meter::spend(LINE_STEPS)) else { return };
        let (source, rules_of, detail) = match owner {
            Owner::Policy(id) => (id, id, detail()),
            Owner::Role(held) => (&held.source, &held.role.id, format!("{}: {}", held.role.id.described(), detail())),
        };
        steps.push(Step {
            role: matches!(owner, Owner::Role(_)).then(|| rules_of.clone()),
            rule: rule.map(|index| (rules_of.clone(), index)),
            ..Step::new(Some(source), outcome, detail)
        });
    }
}

fn describe(reason: Reason) -> &'static str {
    match reason {
        Reason::AllowedByPolicy | Reason::AllowedByRole => "it grants the action",
        Reason::DeniedByPolicy => "it denies the action",
        Reason::NoMatchingPolicy => "nothing grants the action",
        Reason::ActionNotPermitted => "its permissions do not hold the action",
        Reason::ResourceFiltered => "its entry for this type hides the resource",
        Reason::FreshAuthRequired => "it needs a more recent authentication",
        Reason::TenantSuspended => "the tenant is suspended",
        Reason::UserDisabled => "the user is disabled",
        Reason::TokenRevoked => "the token is revoked",
        Reason::TenantMismatch => "access across tenants is denied",
        Reason::OutsideClientScopes => "the action is outside the client's or the token's scopes",
        Reason::PublicRoute => "it is public",
        Reason::AllowedByRoute => "the principal has all that it needs",
        Reason::NoMatchingRoute => "no route matches",
        Reason::BadHttpRequest => "the request is refused",
        Reason::Unauthenticated => "it needs a principal",
        Reason::GroupRequired => "the principal is not in its groups",
        Reason::MistypedField => "a field has another type than is declared",
        Reason::TooCostly => "deciding takes too many steps",
        Reason::PartialNotForwarded => "only part is granted, and it does not forward filter sets",
    }
}
