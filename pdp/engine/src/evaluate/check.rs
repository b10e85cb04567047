//! Check.

use jiff::Timestamp;
use pdp_filter::FilterSet;

use super::{
    Answer, Decision, Question, Reason, Session, Step,
    chain::Verdict,
    clock::Clock,
    decide::Evaluation,
    trace::Trace,
    view::{CLUSTERS, View},
};
use crate::{
    document::{Actions, Rule, VIEW, VIEW_METRICS},
    meter::MAX_QUESTION_STEPS,
};

impl Session<'_> {
    /// May the principal do this? For one resource that no CEL function is called on, it allocates nothing.
    pub fn check(&self, question: Question<'_>) -> Answer {
        match self.decisions {
            Some(cache) => cache.answer(self, question, || self.answer(question, &mut { Trace::OFF })),
            None => self.answer(question, &mut { Trace::OFF }).0,
        }
    }

    /// The same answer, with each document that was considered.
    pub fn explain(&self, question: Question<'_>) -> (Answer, Vec<Step>) {
        let mut trace = Trace::ON;
        (self.answer(question, &mut trace).0, trace.into_steps())
    }

    /// The answer, and the last instant at which it is sure to be the same.
    fn answer(&self, question: Question<'_>, trace: &mut Trace) -> (Answer, Timestamp) {
        let too_costly = || (Answer::new(Decision::Deny, Reason::TooCostly, None), self.now);
        self.metered(MAX_QUESTION_STEPS, || self.decide(question, trace)).unwrap_or_else(too_costly)
    }

    fn decide(&self, question: Question<'_>, trace: &mut Trace) -> (Answer, Timestamp) {
        if let Err(cause) = self.snapshot.check_fields(question.resource) {
            trace.mistyped(&cause);
            return (Answer::new(Decision::Deny, Reason::MistypedField, None), self.now);
        }
        let (target, clock) = (self.target(View::of(self.snapshot, question.resource)), Clock::new(self.now));
        let (view, evaluation) =
            (&target.view, Evaluation::new(self, question.action, &target, question.context, &clock));
        let verdict = evaluation.decide(trace);

        let mut answer = Answer::new(Decision::of(&verdict.visible), verdict.cause.reason, verdict.cause.source);
        if answer.decision != Decision::Deny {
            answer.also_permitted = evaluation.also_permitted(&verdict);
            if view.is_collection && !(verdict.visible.is_true() && verdict.aggregations.shows_all()) {
                answer.filters.push((view.r#type.to_owned(), verdict.into()));
            } else if let (false, CLUSTERS, Some(rule)) = (view.is_collection, view.r#type, verdict.cause.rule) {
                answer.filters = evaluation.restricted_contents(rule);
                answer.decision = if answer.filters.is_empty() { Decision::Allow } else { Decision::Partial };
            }
        }
        (answer, clock.stable_until())
    }
}

impl From<Verdict<'_>> for FilterSet {
    fn from(verdict: Verdict<'_>) -> Self {
        Self { expression: verdict.visible, aggregations: verdict.aggregations }
    }
}

impl Evaluation<'_> {
    fn also_permitted(&self, verdict: &Verdict<'_>) -> Option<&'static str> {
        let actions = &verdict.cause.rule?.actions;
        let Actions::Viewing { .. } = actions else { return None };
        let action = if self.action == VIEW { VIEW_METRICS } else { VIEW };
        let held =
            if self.session.plan.monitor_only && self.session.principal.scopes.is_none() && !self.view.is_collection {
                actions.permits(action)
            } else {
                Evaluation { action, ..*self }.decide(&mut { Trace::OFF }).visible == verdict.visible
            };
        held.then_some(action)
    }

    /// The filter set of each type that the rule restricts in this cluster, as asking for that collection gives it.
    fn restricted_contents(&self, rule: &Rule) -> Vec<(String, FilterSet)> {
        let filters = rule.restricted_contents().map(|entry| {
            let target = self.session.target(self.view.contents(&entry.r#type));
            let evaluation = Evaluation::new(self.session, self.action, &target, self.context, self.clock);
            (entry.r#type.clone(), evaluation.decide(&mut { Trace::OFF }).into())
        });
        filters.collect()
    }
}
