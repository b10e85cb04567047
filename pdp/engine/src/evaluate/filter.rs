//! Filter.

use std::collections::BTreeSet;

use pdp_filter::{
    AggregationRules, Case, Expr, Fields, FilterSet, NotMember, Path, Patterns, Resource, canonical_type,
};

use super::{
    Decision, Question, Reason, Session, Step,
    aggregate::aggregate,
    clock::Clock,
    decide::Asking,
    trace::Trace,
    view::{View, or},
};
use crate::{MAX_CALL_STEPS, MAX_QUESTION_STEPS, document::StoredResource, meter, source::quoted};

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

/// A listed resource that is not a member of the collection.
#[derive(Debug, thiserror::Error)]
#[error("resources[{index}].{field} {problem}")]
pub struct InvalidMember {
    index: usize,
    field: &'static str,
    problem: String,
}

impl Session<'_> {
    /// What may the principal see of the collection `question.resource`, and which of these members of it?
    ///
    /// A collection without a type is taken to have the types of its members.
    pub fn filter(&self, question: Question<'_>, members: &[Resource]) -> Result<Filtered, InvalidMember> {
        self.filter_members(question, members, false)
    }

    /// The same answer, with `steps` filled in.
    pub fn explain_filter(&self, question: Question<'_>, members: &[Resource]) -> Result<Filtered, InvalidMember> {
        self.filter_members(question, members, true)
    }

    fn filter_members<'q>(
        &self,
        question: Question<'q>,
        members: &'q [Resource],
        explain: bool,
    ) -> Result<Filtered, InvalidMember> {
        let scope = question.resource;
        for (index, member) in members.iter().enumerate() {
            let stored = self.snapshot.resource(canonical_type(or(&member.r#type, &scope.r#type)), &member.name);
            member
                .check_member_of(scope)
                .map_err(describe)
                .and_then(|()| stored.map_or(Ok(()), |stored| stored_belongs(stored, scope)))
                .map_err(|(field, problem)| InvalidMember { index, field, problem })?;
        }
        let too_costly = || Filtered {
            decision: Decision::Deny,
            reason: Reason::TooCostly,
            filter: FilterSet::NONE,
            allowed: Vec::new(),
            aggregations: Fields::new(),
            steps: Vec::new(),
        };
        let budget = MAX_CALL_STEPS.min(MAX_QUESTION_STEPS.saturating_mul(1 + members.len() as u64));
        Ok(self.metered(budget, || self.decide_members(question, members, explain)).unwrap_or_else(too_costly))
    }

    fn decide_members<'q>(&self, question: Question<'q>, members: &'q [Resource], explain: bool) -> Filtered {
        let Question { action, resource: scope, context } = question;
        let clock = Clock::new(self.now);
        let mut trace = if explain { Trace::ON } else { Trace::OFF };
        let mut of_type = |r#type| {
            let view = View::collection(self.snapshot, scope, r#type);
            let verdict = Asking::new(self, action, &view, context, &clock).decide(&mut trace);
            (verdict.cause.reason, FilterSet::from(verdict))
        };
        let (reason, filter) =
            if scope.r#type.is_empty() { across_types(members, of_type) } else { of_type(&scope.r#type) };

        let view = |member| View::member(self.snapshot, member, scope);
        let allowed: Vec<usize> = (0..)
            .zip(members)
            .filter(|(_, member)| meter::spend(1) && filter.allows(&view(member)))
            .map(|it| it.0)
            .collect();

        let aggregations = self.snapshot.metric_sources.get(canonical_type(&scope.r#type)).map(|source| {
            let visible = allowed.iter().filter_map(|index| members.get(*index));
            let over: Vec<View<'_>> = if source.filter_aggregations {
                visible.map(view).collect()
            } else {
                members.iter().map(view).collect()
            };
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
    members: &'a [Resource],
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
