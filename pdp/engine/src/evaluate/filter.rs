//! Filter.

use std::{borrow::Borrow, collections::BTreeSet};

use pdp_filter::{
    AggregationRules, Case, Expr, Fields, FilterSet, NotMember, Path, Patterns, Resource, canonical_type,
};

use super::{
    Decision, Question, Reason, Session, Step,
    aggregate::aggregate,
    clock::Clock,
    decide::Evaluation,
    trace::Trace,
    view::{View, or},
};
use crate::{
    document::StoredResource,
    meter::{self, MAX_CALL_STEPS, MAX_QUESTION_STEPS},
    source::quoted,
};

/// What is visible of a collection.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Filtered {
    /// The answer for the whole collection.
    pub decision: Decision,
    /// Why.
    pub reason: Reason,
    /// The collection's filter set.
    pub filter: FilterSet,
    /// The indexes of the visible members, ascending.
    pub allowed: Vec<usize>,
    /// The visible aggregations of the type's `MetricSource`.
    pub aggregations: Fields,
    /// The explanation, if one was asked for.
    pub steps: Vec<Step>,
}

impl Filtered {
    fn refusal(reason: Reason) -> Self {
        let (allowed, aggregations, steps) = Default::default();
        Self { decision: Decision::Deny, reason, filter: FilterSet::NONE, allowed, aggregations, steps }
    }
}

/// A listed resource that is not a member of the collection.
#[derive(Debug, thiserror::Error)]
#[error("resources[{index}].{problem}")]
pub struct InvalidMember {
    index: usize,
    /// It starts with the field at fault.
    problem: String,
}

impl Session<'_> {
    /// What may the principal see of the collection `question.resource`, and which of these members of it?
    ///
    /// A collection without a type is taken to have the types of its members.
    pub fn filter(&self, question: Question<'_>, members: &[Resource]) -> Result<Filtered, InvalidMember> {
        self.filter_each(question, members.iter().map(Ok), false)
    }

    /// The same answer, with `steps` filled in.
    pub fn explain_filter(&self, question: Question<'_>, members: &[Resource]) -> Result<Filtered, InvalidMember> {
        self.filter_each(question, members.iter().map(Ok), true)
    }

    /// The same for members that are made one by one, which is quicker for many. Each is dropped once it is decided,
    /// unless an aggregation or a collection without a type needs them all. It ends at the first error.
    pub fn filter_each<M: Borrow<Resource>, E: From<InvalidMember>>(
        &self,
        question: Question<'_>,
        members: impl ExactSizeIterator<Item = Result<M, E>>,
        explain: bool,
    ) -> Result<Filtered, E> {
        if self.snapshot.check_fields(question.resource).is_err() {
            return Ok(Filtered::refusal(Reason::MistypedField));
        }
        let budget = MAX_CALL_STEPS.min(MAX_QUESTION_STEPS.saturating_mul(1 + members.len() as u64));
        let mut failure = None;
        let members = members.enumerate().map_while(|(index, member)| {
            let checked = member.and_then(|member| {
                let belongs = self.belongs(member.borrow(), question.resource);
                belongs.map(|()| member).map_err(|problem| InvalidMember { index, problem }.into())
            });
            checked.map_err(|error| failure = Some(error)).ok()
        });
        let filtered = self.metered(budget, || {
            if !question.resource.r#type.is_empty() {
                return self.decide_members(question, &[], members, explain);
            }
            let members: Vec<M> = members.collect();
            let members: Vec<&Resource> = members.iter().map(M::borrow).collect();
            self.decide_members(question, &members, members.iter().copied(), explain)
        });
        failure.map_or_else(|| Ok(filtered.unwrap_or_else(|| Filtered::refusal(Reason::TooCostly))), Err)
    }

    fn belongs(&self, member: &Resource, scope: &Resource) -> Result<(), String> {
        let named = |(field, problem)| format!("{field} {problem}");
        member.check_member_of(scope).map_err(describe).map_err(named)?;
        let r#type = canonical_type(or(&member.r#type, &scope.r#type));
        if let Some(declared) = self.snapshot.declared(r#type) {
            declared.check(&member.fields).map_err(|cause| cause.to_string())?;
        }
        self.snapshot
            .resource(r#type, &member.name)
            .map_or(Ok(()), |stored| stored_belongs(stored, scope).map_err(named))
    }

    /// A collection without a type takes the types of `typed`.
    fn decide_members<'q>(
        &self,
        question: Question<'q>,
        typed: &[&'q Resource],
        members: impl Iterator<Item = impl Borrow<Resource>>,
        explain: bool,
    ) -> Filtered {
        let Question { action, resource: scope, context } = question;
        let clock = Clock::new(self.now);
        let mut trace = if explain { Trace::ON } else { Trace::OFF };
        let mut of_type = |r#type| {
            let target = self.target(View::collection(self.snapshot, scope, r#type));
            let verdict = Evaluation::new(self, action, &target, context, &clock).decide(&mut trace);
            (verdict.cause.reason, FilterSet::from(verdict))
        };
        let (reason, filter) =
            if scope.r#type.is_empty() { across_types(typed, of_type) } else { of_type(&scope.r#type) };

        let source = self.snapshot.metric_sources.get(canonical_type(&scope.r#type));
        let (mut allowed, mut counted) = (Vec::new(), Vec::new());
        for (index, member) in members.enumerate() {
            let is_visible = meter::spend(1) && filter.allows(&View::member(self.snapshot, member.borrow(), scope));
            allowed.extend(is_visible.then_some(index));
            if source.is_some_and(|source| is_visible || !source.filter_aggregations) {
                counted.push(member);
            }
        }

        let aggregations = source.map(|source| {
            let over: Vec<_> =
                counted.iter().map(|member| View::member(self.snapshot, member.borrow(), scope)).collect();
            let shown = source.aggregations.iter().filter(|aggregation| filter.aggregations.shows(&aggregation.name));
            shown.map(|aggregation| (aggregation.name.clone(), aggregate(aggregation, &over))).collect()
        });
        let decision = Decision::of(&filter.expression);
        Filtered {
            decision,
            reason,
            filter,
            allowed,
            aggregations: aggregations.unwrap_or_default(),
            steps: trace.into_steps(),
        }
    }
}

fn across_types<'a>(
    members: &[&'a Resource],
    mut of_type: impl FnMut(&'a str) -> (Reason, FilterSet),
) -> (Reason, FilterSet) {
    let types: BTreeSet<&str> = members.iter().map(|member| canonical_type(&member.r#type)).collect();
    let (mut cases, mut reason) = (Vec::new(), None);
    for r#type in types {
        let (why, FilterSet { expression: then, .. }) = of_type(r#type);
        if !then.is_false() {
            reason = reason.filter(|_| !cases.is_empty());
            cases.push(Case { when: Expr::one_of(Path::TYPE, Patterns::exactly([r#type])), then });
        }
        reason.get_or_insert(why);
    }
    let filter = FilterSet { expression: Expr::first_match(cases), aggregations: AggregationRules::NONE };
    (reason.unwrap_or(Reason::NoMatchingPolicy), filter)
}

/// The field at fault, and what is wrong with it.
fn describe(why: NotMember<'_>) -> (&'static str, String) {
    match why {
        NotMember::Unnamed => ("name", "is required".to_owned()),
        NotMember::Untyped => ("type", "is required, since scope has no type".to_owned()),
        NotMember::Differs { field, own, fixed } => {
            (field, format!("is {}, but scope has {}", quoted(own), quoted(fixed)))
        }
        NotMember::OtherCluster { field } => (field, "differ from scope.cluster_labels".to_owned()),
        NotMember::Lacks { field, key } => (field, format!("must have the value that scope has for {}", quoted(key))),
    }
}

/// Stored facts win over what a member says, so they must not contradict the scope either.
fn stored_belongs(stored: &StoredResource, scope: &Resource) -> Result<(), (&'static str, String)> {
    let differs = |own: &String, fixed: &String| !own.is_empty() && !fixed.is_empty() && own != fixed;
    let contradictions = [
        ("cluster", differs(&stored.cluster, &scope.cluster)),
        ("namespace", differs(&stored.namespace, &scope.namespace)),
        ("tenant", differs(&stored.tenant, &scope.tenant)),
        ("labels", scope.labels.iter().any(|(key, fixed)| stored.labels.get(key).is_some_and(|own| own != fixed))),
        ("fields", scope.fields.iter().any(|(key, fixed)| stored.fields.get(key).is_some_and(|own| own != fixed))),
    ];
    match contradictions.into_iter().find(|(_, contradicts)| *contradicts) {
        Some((field, _)) => Err((field, format!("as stored in {} contradicts scope", stored.id.described()))),
        None => Ok(()),
    }
}
