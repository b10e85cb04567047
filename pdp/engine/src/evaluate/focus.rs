//! Of the many documents that may name a principal, finds those that can bear on one resource or collection.

use std::{borrow::Cow, sync::Arc};

use pdp_filter::{Datum, Facts, Lookup, Path};

use super::{
    PlanInputs, Session,
    claimant::Claimant,
    lineage::Lineage,
    lineup::{Lineup, Naming},
    view::View,
};
use crate::{
    Snapshot, meter,
    snapshot::{Anchor, Anchors, Attribute},
};

/// What putting a document in its place costs.
const DOCUMENT_STEPS: usize = 8;

/// The anchors to look under.
#[derive(Default)]
pub(super) struct Focus {
    pub(super) policies: Vec<Anchors>,
    pub(super) bindings: Vec<Anchors>,
}

impl Focus {
    /// `tenant` is the one that the principal acts in.
    pub(super) fn on(snapshot: &Snapshot, (view, lineage): (&View<'_>, &Lineage<'_>), tenant: &str) -> Self {
        let mut focus = Self::default();
        let attributes = [
            (Attribute::Type, Path::TYPE),
            (Attribute::Cluster, Path::CLUSTER),
            (Attribute::Namespace, Path::NAMESPACE),
            (Attribute::Name, Path::NAME),
        ];
        let values = attributes.iter().map(|(attribute, path)| (*attribute, view.lookup(path)));
        for (attribute, value) in values.chain([(Attribute::Tenant, Lookup::Known(Datum::non_empty(tenant)))]) {
            match value {
                Lookup::Known(Some(Datum::Text(text))) => focus.add_one(snapshot, Anchor::of(attribute, text)),
                Lookup::Known(_) => focus.add(snapshot, Anchor::every(attribute), false),
                Lookup::Open => focus.add(snapshot, Anchor::every(attribute), true),
            }
        }
        let name = view.lookup(&Path::NAME);
        let is_open = name == Lookup::Open || !lineage.open.is_empty();
        if is_open || !lineage.missing.is_empty() {
            focus.add(snapshot, Anchor::every(Attribute::Place), is_open);
        }
        let itself = if let Lookup::Known(Some(Datum::Text(name))) = name { Some((view.r#type, name)) } else { None };
        for (r#type, name) in lineage.links.iter().map(|it| (it.r#type, it.name)).chain(itself).filter(|_| !is_open) {
            focus.add_one(snapshot, Anchor::of_place(r#type, name));
        }
        focus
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
    pub(super) lineage: Lineage<'a>,
    pub(super) lineup: Cow<'a, Lineup>,
}

impl Session<'_> {
    pub(super) fn target<'a>(&'a self, view: View<'a>) -> Target<'a> {
        let lineage = Lineage::of(self.snapshot, &view);
        let lineup = self.lineup_in(|| Focus::on(self.snapshot, (&view, &lineage), &self.principal.tenant));
        Target { view, lineage, lineup }
    }

    /// Every document that names the principal.
    pub(super) fn whole_lineup(&self) -> Cow<'_, Lineup> {
        self.lineup_in(|| Focus { policies: vec![Anchor::SPECIFIC], bindings: vec![Anchor::SPECIFIC] })
    }

    fn lineup_in(&self, focus: impl FnOnce() -> Focus) -> Cow<'_, Lineup> {
        let (plan, snapshot) = (&*self.plan, self.snapshot);
        if plan.crowded.is_empty() {
            return Cow::Borrowed(&plan.lineup);
        }
        let (mut focus, mut more, is_in) =
            (focus(), Naming::default(), &|group: &str| self.groups().any(|own| own == group));
        let (user, client) = (plan.user.as_ref().map(Arc::as_ref), plan.client.as_ref().map(Arc::as_ref));
        let claimant = Claimant::new(PlanInputs::of(self.principal), user, client, is_in);
        meter::spend(plan.crowded.len() * (focus.policies.len() + focus.bindings.len()));
        for (alias, crowd) in &plan.crowded {
            focus
                .policies
                .iter()
                .filter(|_| crowd.policies)
                .for_each(|it| more.add_policies(snapshot, &claimant, alias, it));
            focus
                .bindings
                .iter()
                .filter(|_| crowd.bindings)
                .for_each(|it| more.add_bindings(snapshot, &claimant, alias, it));
        }
        let found = more.policies.len() + more.bindings.len();
        if (found == 0 && snapshot.policies_on_roles[0] == 0) || !meter::spend(found * DOCUMENT_STEPS) {
            return Cow::Borrowed(&plan.lineup);
        }
        focus.policies.push(Anchor::GENERAL);
        Cow::Owned(plan.lineup.with(snapshot, &claimant, more, &focus.policies))
    }
}
