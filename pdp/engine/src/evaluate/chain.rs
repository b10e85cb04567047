//! The matching rules so far, of which the first to apply to a resource decides it.

use pdp_filter::{AggregationRules, Case, Expr};

use super::{Outcome, Reason, merged};
use crate::document::{Id, Rule};

/// What an answer is put down to.
#[derive(Clone, Copy)]
pub(super) struct Cause<'a> {
    pub(super) reason: Reason,
    pub(super) source: Option<&'a Id>,
    pub(super) rule: Option<&'a Rule>,
}

impl<'a> Cause<'a> {
    pub(super) fn new(reason: Reason, source: Option<&'a Id>) -> Self {
        Self { reason, source, rule: None }
    }
}

pub(super) struct Verdict<'a> {
    pub(super) visible: Expr,
    pub(super) cause: Cause<'a>,
    /// Worked out for collections only.
    pub(super) aggregations: AggregationRules,
}

/// It allocates only for a rule that applies to part of a collection.
#[derive(Default)]
pub(super) struct Chain<'a> {
    open: Vec<Case>,
    /// The result of the rule that applies to all that is left.
    last: Option<Expr>,
    grant: Option<Cause<'a>>,
    denial: Option<Cause<'a>>,
    aggregations: AggregationRules,
    /// If it is set, every rule is kept here too.
    pub(super) kept: Option<Vec<(Case, Cause<'a>)>>,
}

impl<'a> Chain<'a> {
    pub(super) fn keeping_rules() -> Self {
        Self { kept: Some(Vec::new()), ..Self::default() }
    }

    pub(super) fn is_closed(&self) -> bool {
        self.last.is_some()
    }

    /// Adds a rule whose `when` is not false.
    pub(super) fn push(&mut self, case: Case, cause: Cause<'a>) -> Outcome {
        let closes = case.when.is_true();
        self.kept.iter_mut().for_each(|kept| kept.push((case.clone(), cause)));
        if !case.then.is_false() {
            self.grant.get_or_insert(cause);
        } else if closes || !matches!(cause.reason, Reason::DeniedByPolicy | Reason::TenantMismatch) {
            // A Deny on part of a collection is not why the rest is denied.
            self.denial = if closes { Some(cause) } else { self.denial.or(Some(cause)) };
        }
        if closes {
            self.last = Some(case.then);
            return Outcome::Decided;
        }
        self.open.push(case);
        Outcome::DecidedInPart
    }

    /// Where several rules contribute, an aggregation is shown only if each shows it.
    pub(super) fn limit_aggregations(&mut self, rules: &AggregationRules) {
        self.aggregations = self.aggregations.intersect(rules);
    }

    /// `finish` gets the last word on what is visible, and names a cause if it takes all of it away.
    pub(super) fn verdict(self, finish: impl FnOnce(Expr) -> (Expr, Option<Cause<'a>>)) -> Verdict<'a> {
        let last = self.last.unwrap_or(Expr::FALSE);
        let (visible, taken) = finish(if self.open.is_empty() {
            last
        } else {
            Expr::first_match(merged::cases(self.open).into_iter().chain([Case { when: Expr::TRUE, then: last }]))
        });
        let (cause, aggregations) = if visible.is_false() {
            (taken.or(self.denial), AggregationRules::NONE)
        } else {
            (self.grant, self.aggregations)
        };
        Verdict { visible, cause: cause.unwrap_or(Cause::new(Reason::NoMatchingPolicy, None)), aggregations }
    }
}
