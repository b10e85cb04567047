//! Who gains and loses what between two sets.
//!
//! The answer is an upper bound. For a denial to become a grant, either the granting clause is one that no old clause
//! held at the same rank or earlier, or the clause that denied is one that no new clause holds. Listing both sorts
//! misses nothing, and losses are the same with the sets swapped.

mod access_change;
mod bounds;
mod clause;
mod conditions;
mod containers;
mod declared;
mod facts;
mod guards;
mod holding;
mod latent;
mod missing;
mod normal;
mod policy_set;
mod routes;
mod sets;

use std::collections::{BTreeSet, HashSet};

pub use access_change::{AccessChange, Cause, Direction};
use clause::Clause;
use jiff::Timestamp;
use policy_set::PolicySet;

use crate::{
    document::{Body, Document, Id, Kind},
    evaluate::Who,
    snapshot::{Anchor, Anchors, Naming, Snapshot, SubjectKey},
};

impl Snapshot {
    /// All the access that differs in `after`, from `now` on. Gains come first.
    pub fn impact(&self, after: &Self, now: Timestamp) -> Vec<AccessChange> {
        let [old, new] = PolicySet::both([self, after], now).map(PolicySet::with_defaults);
        access_change::merged(Diff::between(old, new, now).found)
    }

    /// The same for two sets whose roles may also be bound elsewhere, as files are whose bindings are made at run time.
    /// It adds what a role's holders gain or lose, unless someone whom the sets name shows that already.
    pub fn impact_with_holders(&self, after: &Self, now: Timestamp) -> Vec<AccessChange> {
        Diff::with_holders(PolicySet::both([self, after], now).map(PolicySet::with_defaults), now)
    }
}

impl Diff<'_> {
    fn with_holders(sides: [PolicySet<'_>; 2], now: Timestamp) -> Vec<AccessChange> {
        let [old, new] = sides.map(PolicySet::with_holders);
        let (holders, mut found): (Vec<Found>, Vec<Found>) =
            Diff::between(old, new, now).found.into_iter().partition(|found| matches!(found.who, Who::Holders(_)));
        let topic = |Found { direction, cause, clause, .. }: &Found| {
            (*direction, *cause, clause.action.clone(), clause.r#type.clone(), clause.reach.via.last().cloned())
        };
        let shown: HashSet<_> = found.iter().map(topic).collect();
        found.extend(holders.into_iter().filter(|found| !shown.contains(&topic(found))));
        access_change::merged(found)
    }
}

/// If only bindings change, the anchors of those, and of the others that are likely to give the same already. Leaving the rest out
/// can only add to the answer.
fn focus(changed: &BTreeSet<&Id>, sides: [&Snapshot; 2]) -> Option<Vec<Anchors>> {
    let mut anchors = BTreeSet::from([Anchor::NONE]);
    for document in changed.iter().flat_map(|id| sides.map(|side| side.document(id))).flatten() {
        let Body::Binding(binding) = &document.0 else { return None };
        let above =
            sides[0].ancestors(binding.scope.resources.iter().take(64).map(|(r#type, name)| (&**r#type, &**name)));
        anchors
            .extend(binding.anchors().into_iter().chain(above.iter().map(|it| Anchor::of_place(it.r#type, it.name))));
    }
    Some(anchors.into_iter().map(|anchor| anchor..=anchor).collect())
}

/// One action on one type, gained or lost.
struct Found {
    direction: Direction,
    cause: Cause,
    who: Who,
    clause: Clause,
}

struct Diff<'a> {
    old: PolicySet<'a>,
    new: PolicySet<'a>,
    now: Timestamp,
    found: Vec<Found>,
    /// Many documents may be the first to name a tenant, and it is said once.
    told_of_tenants: bool,
}

impl<'a> Diff<'a> {
    fn of(before: &'a Snapshot, after: &'a Snapshot, now: Timestamp) -> Self {
        let [old, new] = PolicySet::both([before, after], now);
        Self::between(old, new, now)
    }

    fn between(old: PolicySet<'a>, new: PolicySet<'a>, now: Timestamp) -> Self {
        let (before, after) = (old.snapshot, new.snapshot);
        let is_same = |one: &Document, other: &Document| {
            one.is(other) || serde_json::to_vec(one).ok() == serde_json::to_vec(other).ok()
        };
        let differs = |id: &&Id| match (before.document(id), after.document(id)) {
            (Some(old), Some(new)) => !is_same(old, new),
            (old, new) => old.or(new).is_some(),
        };
        let changed: BTreeSet<&Id> = before.candidates_for_change(after).into_iter().filter(differs).collect();
        let focus = focus(&changed, [before, after]);

        let members = changed.iter().filter_map(|id| match id.kind() {
            Kind::User => Some(Who::Username(id.name().to_owned())),
            Kind::Group => Some(Who::Group(id.name().to_owned())),
            _ => None,
        });
        let members: BTreeSet<Who> = members.collect();
        let touched: BTreeSet<Who> =
            old.touched(&changed).into_iter().chain(new.touched(&changed)).chain(members.iter().cloned()).collect();
        let mut diff = Self { old, new, now, found: Vec::new(), told_of_tenants: false };
        for who in &touched {
            let is_overflowing = who.subject().is_some_and(|(form, name)| {
                [before, after].iter().any(|side| side.bindings.is_overflowing(SubjectKey::of(form, name)))
            });
            let [old, new] = [&diff.old, &diff.new].map(|side| match who {
                _ if let Some(anchors) = focus.as_ref().filter(|_| is_overflowing) => side.clauses_about(who, anchors),
                Who::Username(name) if members.contains(who) => side.clauses_of_user(name),
                Who::Group(name) if members.contains(who) => {
                    side.clauses_of_member(&side.groups_of(std::slice::from_ref(name)))
                }
                _ => side.clauses(who),
            });
            diff.loosened(Direction::Gain, who, &old, &new);
            diff.loosened(Direction::Loss, who, &new, &old);
        }
        changed.into_iter().for_each(|id| diff.bound(id));
        diff
    }

    /// Notes how `to` may grant what `from` does not.
    fn loosened(&mut self, direction: Direction, who: &Who, from: &[Clause], to: &[Clause]) {
        let (from_side, to_side) =
            if direction == Direction::Gain { (&self.old, &self.new) } else { (&self.new, &self.old) };
        for (cause, own, others, side) in [(Cause::Grant, to, from, from_side), (Cause::Restriction, from, to, to_side)]
        {
            let unchanged: HashSet<&Clause> = others.iter().collect();
            // A later rank is as good, if nothing of the other sort comes between.
            let is_held = |clause: &Clause| {
                let holds = |other: &Clause| other.holds(clause, self.now) && !side.opposes(clause, Some(&other.rank));
                others.iter().any(holds) || side.defaults(who, clause).iter().any(holds)
            };
            let relevant =
                own.iter().filter(|clause| clause.grants == (cause == Cause::Grant) && !unchanged.contains(clause));
            // With no grant after it, a restriction changes nothing.
            for clause in relevant.filter(|clause| (clause.grants || side.opposes(clause, None)) && !is_held(clause)) {
                self.found.push(Found { direction, cause, who: who.clone(), clause: clause.clone() });
            }
        }
    }

    fn note(&mut self, direction: Direction, cause: Cause, who: &Who, clause: Clause) {
        self.found.push(Found { direction, cause, who: who.clone(), clause });
    }
}
