//! An opinion for a caller that has rules of its own, as Kubernetes has. There, "nothing grants it" and "it is refused" differ.

use pdp_filter::{Case, Expr, Facts, Lookup, Path, Resource, Root};

use super::{
    Question, Reason, Selection, Session, Values,
    chain::{Cause, Chain},
    clock::Clock,
    decide::Evaluation,
    trace::Trace,
    view::View,
};
use crate::{
    document::{Id, Kind},
    meter::MAX_QUESTION_STEPS,
};

/// What to tell the caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opinion {
    /// All that the request can reach is granted.
    Allowed,
    /// A Deny or a guard applies, or may apply to something that the request can reach.
    Denied,
    /// Neither.
    None,
}

/// An opinion, and where it came from.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Review {
    /// The opinion.
    pub opinion: Opinion,
    /// Why.
    pub reason: Reason,
    /// The deciding document, if one decided.
    pub policy: Option<Id>,
}

impl Review {
    fn of(opinion: Opinion, cause: Cause<'_>) -> Self {
        Self { opinion, reason: cause.reason, policy: cause.source.cloned() }
    }
}

/// A request carries a name, a namespace and labels at most. Whatever else a resource has, Check would not be sent it.
struct Carried;

impl Facts for Carried {
    fn lookup(&self, path: &Path) -> Lookup<'_> {
        if matches!(path.root(), Root::Name | Root::Namespace | Root::Labels) {
            Lookup::Open
        } else {
            Lookup::Known(None)
        }
    }
}

impl Session<'_> {
    /// An opinion on a resource, or on those of a collection that the selection leaves.
    pub fn review(&self, question: Question<'_>, selection: &Selection) -> Review {
        let too_costly = || Review::of(Opinion::Denied, Cause::new(Reason::TooCostly, None));
        self.metered(MAX_QUESTION_STEPS, || self.review_any(question, selection)).unwrap_or_else(too_costly)
    }

    fn review_any(&self, question: Question<'_>, selection: &Selection) -> Review {
        let resource = question.resource;
        // A stored resource is known by its type and name alone, so it may be the namesake of one in another namespace.
        let is_here = |name: &str| {
            let stored = self.snapshot.resource(&resource.r#type, name);
            let places = stored.map(|it| [(&it.namespace, &resource.namespace), (&it.cluster, &resource.cluster)]);
            places.into_iter().flatten().all(|(own, asked)| own.is_empty() || asked.is_empty() || own == asked)
        };
        // By a name and no namespace, these reach the namesakes in every namespace.
        let is_everywhere = resource.namespace.is_empty() && matches!(question.action, "list" | "watch");
        let name = Some(&resource.name).filter(|name| !name.is_empty());
        if name.is_some_and(|name| is_here(name) && !is_everywhere) {
            return self.review_as_asked(question, selection, &Selection::default());
        }

        let named = Selection(Vec::from_iter(name.map(|name| (Path::NAME, Values::In(vec![name.clone()])))));
        let (around, selection) =
            (Resource { name: String::new(), ..resource.clone() }, &Selection([&*selection.0, &named.0].concat()));
        let whole = self.review_as_asked(Question { resource: &around, ..question }, selection, &named);
        if whole.opinion == Opinion::Denied {
            return whole;
        }
        let stored = self.snapshot.resource_names(&resource.r#type);
        let refusal = stored.filter(|name| selection.admits(&Path::NAME, name) && is_here(name)).find_map(|name| {
            let one = Resource { name: name.to_owned(), ..resource.clone() };
            Some(self.review_as_asked(Question { resource: &one, ..question }, selection, &named))
                .filter(|review| review.opinion == Opinion::Denied)
        });
        // Kubernetes' `resourceNames: [""]` grants the request itself, and none of the resources.
        let by_rbac = || {
            let unnamed = Question { resource: &resource.clone().without_name(), ..question };
            let review = self.review_as_asked(unnamed, selection, &named);
            let is_rbac = |id: &Id| matches!(id.kind(), Kind::KubernetesRoleBinding | Kind::ClusterRoleBinding);
            (review.opinion == Opinion::Allowed && review.policy.as_ref().is_some_and(is_rbac)).then_some(review)
        };
        refusal.or_else(|| (whole.opinion == Opinion::None && name.is_none()).then(by_rbac).flatten()).unwrap_or(whole)
    }

    /// The selection can only keep a Deny away. `named` is the part of it that a grant may rest on too.
    fn review_as_asked(&self, question: Question<'_>, selection: &Selection, named: &Selection) -> Review {
        let mut view = View::of(self.snapshot, question.resource);
        view.has_open_labels = !question.resource.name.is_empty();
        let (target, clock) = (self.target(view), Clock::new(self.now));
        let (evaluation, trace) =
            (Evaluation::new(self, question.action, &target, question.context, &clock), &mut { Trace::OFF });
        let may_pass = |test: Expr| selection.may_pass(&target.view.for_callers(self.snapshot, test).bind(&Carried));
        let rules = evaluation.follow(Chain::keeping_rules(), trace).kept.unwrap_or_default();

        let marked =
            rules.iter().map(|(case, cause)| Case { when: case.when.clone(), then: Expr::Const(refuses(cause)) });
        if may_pass(Expr::first_match(marked)) {
            let first = rules.iter().find(|(case, cause)| refuses(cause) && may_pass(case.when.clone()));
            return Review::of(
                Opinion::Denied,
                first.map_or(Cause::new(Reason::DeniedByPolicy, None), |(_, cause)| *cause),
            );
        }
        // It holds whatever grants, and so also where the caller's own rules do.
        if let (left, Some(cause)) = evaluation.step_up(Expr::TRUE, trace)
            && may_pass(!left)
        {
            return Review::of(Opinion::Denied, cause);
        }
        let others = || rules.iter().filter(|(_, cause)| !refuses(cause));
        let granted = Expr::first_match(others().map(|(case, _)| case.clone()));
        let is_granted = granted.is_true()
            || (!named.0.is_empty() && named.settle(&target.view.for_callers(self.snapshot, granted)).is_true());
        let cause = others().find(|(case, _)| case.then.is_false() != is_granted).map(|(_, cause)| *cause);
        Review::of(
            if is_granted { Opinion::Allowed } else { Opinion::None },
            cause.unwrap_or(Cause::new(Reason::NoMatchingPolicy, None)),
        )
    }
}

/// Whether it is a Deny or a guard, and not an Allow or a role that fell short.
fn refuses(cause: &Cause<'_>) -> bool {
    cause.reason == Reason::DeniedByPolicy || cause.rule.is_none()
}
