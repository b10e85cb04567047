//! Of the many documents that may name a principal, finds those that can bear on one resource or collection.

use std::{borrow::Cow, sync::Arc};

use pdp_filter::{Datum, Facts, Lookup, Path};

use super::{
    PlanInputs, Session,
    ancestry::Ancestry,
    applicable::{Applicable, SubjectMatches},
    resolved_principal::ResolvedPrincipal,
    view::View,
};
use crate::{
    meter,
    snapshot::{Anchor, Anchors, Attribute, Snapshot},
};

/// What putting a document in its place costs.
const DOCUMENT_STEPS: usize = 8;

/// The anchors to look under.
#[derive(Default)]
pub(super) struct IndexQuery {
    pub(super) policies: Vec<Anchors>,
    pub(super) bindings: Vec<Anchors>,
}

impl IndexQuery {
    /// `tenant` is the one that the principal acts in.
    pub(super) fn on(snapshot: &Snapshot, (view, ancestry): (&View<'_>, &Ancestry<'_>), tenant: &str) -> Self {
        let mut index_query = Self::default();
        let attributes = [
            (Attribute::Type, Path::TYPE),
            (Attribute::Cluster, Path::CLUSTER),
            (Attribute::Namespace, Path::NAMESPACE),
            (Attribute::Name, Path::NAME),
        ];
        let values = attributes.iter().map(|(attribute, path)| (*attribute, view.lookup(path)));
        for (attribute, value) in values.chain([(Attribute::Tenant, Lookup::Known(Datum::non_empty(tenant)))]) {
            match value {
                Lookup::Known(Some(Datum::Text(text))) => index_query.add_one(snapshot, Anchor::of(attribute, text)),
                Lookup::Known(_) => index_query.add(snapshot, Anchor::every(attribute), false),
                Lookup::Open => index_query.add(snapshot, Anchor::every(attribute), true),
            }
        }
        let name = view.lookup(&Path::NAME);
        let is_open = name == Lookup::Open || !ancestry.open.is_empty();
        if is_open || !ancestry.missing.is_empty() {
            index_query.add(snapshot, Anchor::every(Attribute::Place), is_open);
        }
        let itself = if let Lookup::Known(Some(Datum::Text(name))) = name { Some((view.r#type, name)) } else { None };
        for (r#type, name) in ancestry.links.iter().map(|it| (it.r#type, it.name)).chain(itself).filter(|_| !is_open) {
            index_query.add_one(snapshot, Anchor::of_place(r#type, name));
        }
        index_query
    }

    fn add_one(&mut self, snapshot: &Snapshot, anchor: Anchor) {
        self.add(snapshot, anchor..=anchor, true);
    }

    /// A binding that cannot grant may still lead to a Deny on its role.
    fn add(&mut self, snapshot: &Snapshot, anchors: Anchors, may_grant: bool) {
        let restricting = anchors.start().restricting()..=anchors.end().restricting();
        self.policies.extend(
            Some(restricting)
                .into_iter()
                .chain(may_grant.then(|| anchors.clone()))
                .filter(|it| snapshot.policies.has_any(it)),
        );
        if (may_grant || snapshot.policies_on_roles[1] > 0) && snapshot.bindings.has_any(&anchors) {
            self.bindings.push(anchors);
        }
    }
}

/// A resource or a collection, with what is looked up once for it.
pub(super) struct Target<'a> {
    pub(super) view: View<'a>,
    pub(super) ancestry: Ancestry<'a>,
    pub(super) applicable: Cow<'a, Applicable>,
}

impl Session<'_> {
    pub(super) fn target<'a>(&'a self, view: View<'a>) -> Target<'a> {
        let ancestry = Ancestry::of(self.snapshot, &view);
        let applicable =
            self.applicable_in(|| IndexQuery::on(self.snapshot, (&view, &ancestry), &self.principal.tenant));
        Target { view, ancestry, applicable }
    }

    /// Every document that names the principal.
    pub(super) fn all_applicable(&self) -> Cow<'_, Applicable> {
        self.applicable_in(|| IndexQuery { policies: vec![Anchor::SPECIFIC], bindings: vec![Anchor::SPECIFIC] })
    }

    fn applicable_in(&self, index_query: impl FnOnce() -> IndexQuery) -> Cow<'_, Applicable> {
        let (plan, snapshot) = (&*self.plan, self.snapshot);
        if plan.overflowing.is_empty() {
            return Cow::Borrowed(&plan.applicable);
        }
        let (mut index_query, mut more, is_in) =
            (index_query(), SubjectMatches::default(), &|group: &str| self.groups().any(|own| own == group));
        let (user, client) = (plan.user.as_ref().map(Arc::as_ref), plan.client.as_ref().map(Arc::as_ref));
        let resolved = ResolvedPrincipal::new(PlanInputs::of(self.principal), user, client, is_in);
        meter::spend(plan.overflowing.len() * (index_query.policies.len() + index_query.bindings.len()));
        for (alias, overflow) in &plan.overflowing {
            index_query
                .policies
                .iter()
                .filter(|_| overflow.policies)
                .for_each(|it| more.add_policies(snapshot, &resolved, alias, it));
            index_query
                .bindings
                .iter()
                .filter(|_| overflow.bindings)
                .for_each(|it| more.add_bindings(snapshot, &resolved, alias, it));
        }
        let found = more.policies.len() + more.bindings.len();
        if (found == 0 && snapshot.policies_on_roles[0] == 0) || !meter::spend(found * DOCUMENT_STEPS) {
            return Cow::Borrowed(&plan.applicable);
        }
        index_query.policies.push(Anchor::GENERAL);
        Cow::Owned(plan.applicable.with(snapshot, &resolved, more, &index_query.policies))
    }
}
