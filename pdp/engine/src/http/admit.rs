//! Whether a request that a rule matches may pass.

use pdp_filter::{Expr, Fields, FilterSet, Resource, canonical_type};

use super::{
    Case, HttpRequest, Matched,
    template::{Filler, as_declared},
};
use crate::{
    document::{Access, Id, Needs},
    evaluate::{Answer, Decision, Question, Reason, Session, Step},
    snapshot::Snapshot,
    source::quoted,
};

/// The keys of `context` that come from the request and from how its principal was found. A rule cannot set them.
pub(crate) const PROVIDED_CONTEXT: [&str; 5] = ["method", "host", "path", "dpop", "clientCertificate"];

/// The answer about an HTTP request.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Admission {
    /// The answer. It is PARTIAL only if the rule forwards filter sets.
    pub answer: Answer,
    /// The route whose rule matched, and that rule's number, from 1.
    pub rule: Option<(Id, usize)>,
    /// Whether the backend is to get `answer.filters`. A collection then always has one, so that it can insist on it.
    pub forwards_filters: bool,
    /// The actions that the rule names, and the resource that they were checked on.
    pub checked: Option<(Vec<String>, Resource)>,
    /// What is wrong with a bad request.
    pub problem: String,
    /// The explanation, if one was asked for.
    pub steps: Vec<Step>,
}

impl Admission {
    pub(super) fn refusal(reason: Reason, problem: String) -> Self {
        Self { problem, ..Self::of(Answer::new(Decision::Deny, reason, None)) }
    }

    fn of(answer: Answer) -> Self {
        Self { answer, rule: None, forwards_filters: false, checked: None, problem: String::new(), steps: Vec::new() }
    }
}

impl Snapshot {
    /// [`route`](Self::route), and then [`Matched::admit`].
    pub fn admit(
        &self,
        request: HttpRequest<'_>,
        session: Option<&Session<'_>>,
        context: Fields,
        explain: bool,
    ) -> Admission {
        self.route(request).map_or_else(|refused| *refused, |matched| matched.admit(session, context, explain))
    }
}

impl Matched<'_> {
    /// Decides for the session's principal or, without one, for an anonymous caller.
    pub fn admit(&self, session: Option<&Session<'_>>, context: Fields, explain: bool) -> Admission {
        let others: Vec<Admission> =
            self.others.iter().map(|case| self.admit_as(case, session, context.clone(), explain)).collect();
        others.into_iter().fold(self.admit_as(&self.first, session, context, explain), stricter)
    }

    fn admit_as(&self, case: &Case<'_>, session: Option<&Session<'_>>, context: Fields, explain: bool) -> Admission {
        let by_route = |decision, reason| Admission::of(Answer::new(decision, reason, Some(&case.route.id)));
        let mut admission = match (&case.rule.access, session) {
            (None, _) => by_route(Decision::Allow, Reason::PublicRoute),
            (Some(_), None) => by_route(Decision::Deny, Reason::Unauthenticated),
            (Some(_), Some(session)) if let Some(denial) = session.lockout_answer() => Admission::of(denial),
            (Some(access), Some(session)) if !in_groups(session, &access.groups) => {
                by_route(Decision::Deny, Reason::GroupRequired)
            }
            (Some(access), _) if access.actions.names().next().is_none() => {
                by_route(Decision::Allow, Reason::AllowedByRoute)
            }
            (Some(access), Some(session)) => self
                .check(case, access, session, context, explain)
                .unwrap_or_else(|problem| Admission::refusal(Reason::BadHttpRequest, problem)),
        };
        admission.rule = Some((case.route.id.clone(), case.index + 1));
        if explain {
            let reason = admission.answer.reason;
            let settled = (admission.checked.is_none() || reason == Reason::PartialNotForwarded).then_some(reason);
            admission.steps.insert(0, Step::of_route(&case.route.id, case.index, settled));
        }
        admission
    }

    fn check(
        &self,
        case: &Case<'_>,
        access: &Access,
        session: &Session<'_>,
        mut context: Fields,
        explain: bool,
    ) -> Result<Admission, String> {
        let filler = Filler { request: self.request, target: &case.target, principal: session.principal };
        let resource = as_declared(filler.resource(access.resource.as_ref())?, session.snapshot)?;
        context.extend(filler.values(&access.context)?);
        let provided = [("method", case.method.to_string()), ("host", self.host.clone()), ("path", case.target.path())];
        context.extend(provided.map(|(key, value)| (key.to_owned(), value.into())));

        // A Deny or a step-up on the URL `/secret` also holds for `/secret/` and `/SECRET`, which many backends serve alike.
        let spellings = access
            .resource
            .is_none()
            .then(|| [resource.name.trim_end_matches('/').to_owned(), case.target.folded_path()]);
        let spellings = spellings.into_iter().flatten().filter(|name| !name.is_empty() && *name != resource.name);
        let mut spellings: Vec<Resource> = spellings.map(|name| Resource { name, ..resource.clone() }).collect();
        spellings.dedup();

        let mut steps = Vec::new();
        let mut ask = |action: &String| {
            let question = Question { action, resource: &resource, context: &context };
            let mut denials =
                spellings.iter().map(|resource| (resource, session.check(Question { resource, ..question })));
            let denial = denials.find(|(_, answer)| is_restriction(answer));
            // Signing in again is no use if the path as it was sent is denied anyway.
            let denial = denial.filter(|(_, answer)| {
                answer.reason != Reason::FreshAuthRequired || session.check(question).decision != Decision::Deny
            });
            if !explain {
                return denial.map_or_else(|| session.check(question), |(_, answer)| answer);
            }
            let (label, resource) = match denial {
                Some((resource, _)) => (format!("{action} on {}", quoted(&resource.name)), resource),
                None => (action.clone(), &resource),
            };
            let (answer, more) = session.explain(Question { resource, ..question });
            steps.extend(more.into_iter().map(|step| Step { detail: format!("{label}: {}", step.detail), ..step }));
            answer
        };
        let is_collection = resource.name.is_empty();
        let any = access.actions.any.iter().map(&mut ask).reduce(|a, b| either(a, b, is_collection));
        let answer = any.into_iter().chain(access.actions.all.iter().map(ask)).reduce(both);
        let mut answer = answer.ok_or("the rule names no action")?;

        // A whole collection with hidden aggregations needs the backend's help just as much.
        if !answer.filters.is_empty() && !access.forwards_partial {
            answer = Answer::new(Decision::Deny, Reason::PartialNotForwarded, answer.policy.as_ref());
        } else if access.forwards_partial
            && is_collection
            && answer.decision == Decision::Allow
            && answer.filters.is_empty()
        {
            answer.filters.push((canonical_type(&resource.r#type).to_owned(), Expr::TRUE.into()));
        }
        let checked = Some((access.actions.names().cloned().collect(), resource));
        Ok(Admission { forwards_filters: access.forwards_partial, checked, steps, ..Admission::of(answer) })
    }
}

/// What passes under two readings of one request.
fn stricter(mut first: Admission, other: Admission) -> Admission {
    let is_whole = |(_, set): &(String, FilterSet)| *set == Expr::TRUE.into();
    match (first.answer.decision, other.answer.decision) {
        (Decision::Deny, _) => first,
        (_, Decision::Deny) => other,
        _ if other.answer.filters.iter().all(is_whole) || other.answer.filters == first.answer.filters => first,
        _ if first.forwards_filters => {
            first.answer = both(first.answer, other.answer);
            first
        }
        _ => Admission {
            answer: Answer::new(Decision::Deny, Reason::PartialNotForwarded, other.answer.policy.as_ref()),
            ..other
        },
    }
}

/// Whether something stands against the request, as opposed to nothing standing for it.
fn is_restriction(answer: &Answer) -> bool {
    matches!(answer.reason, Reason::DeniedByPolicy | Reason::FreshAuthRequired | Reason::TooCostly)
}

fn in_groups(session: &Session<'_>, Needs { any, all }: &Needs) -> bool {
    let is_member = |wanted: &String| session.groups().any(|group| group == wanted);
    (any.is_empty() || any.iter().any(is_member)) && all.iter().all(is_member)
}

/// How far an answer is from a plain grant. Signing in again can mend one sort of denial only.
fn distance(answer: &Answer) -> u8 {
    match (answer.decision, answer.reason) {
        (Decision::Deny, Reason::FreshAuthRequired) => 3,
        (Decision::Deny, _) => 4,
        (Decision::Partial, _) => 2,
        (Decision::Allow, _) => u8::from(!answer.filters.is_empty()),
    }
}

/// The answer for one action or the other.
fn either(a: Answer, b: Answer, is_collection: bool) -> Answer {
    let (mut better, worse) = if distance(&b) < distance(&a) { (b, a) } else { (a, b) };
    if let (true, Decision::Partial, [(_, ours)], [(_, theirs)]) =
        (is_collection, better.decision, &mut *better.filters, &*worse.filters)
    {
        *ours = combined(ours, theirs, Expr::any);
    }
    better
}

/// The answer for both actions.
fn both(a: Answer, b: Answer) -> Answer {
    let (mut worse, better) = if distance(&b) > distance(&a) { (b, a) } else { (a, b) };
    if worse.decision != Decision::Deny {
        for (r#type, theirs) in better.filters {
            match worse.filters.iter_mut().find(|(own, _)| *own == r#type) {
                Some((_, ours)) => *ours = combined(ours, &theirs, Expr::all),
                None => worse.filters.push((r#type, theirs)),
            }
        }
    }
    worse
}

fn combined(a: &FilterSet, b: &FilterSet, join: fn([Expr; 2]) -> Expr) -> FilterSet {
    FilterSet {
        expression: join([a.expression.clone(), b.expression.clone()]),
        aggregations: a.aggregations.intersect(&b.aggregations),
    }
}
