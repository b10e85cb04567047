//! What a change would give once more is granted: a Deny may deny nothing yet, and a role or a group may lead nowhere.

use std::{collections::BTreeSet, sync::Arc};

use jiff::Timestamp;
use pdp_filter::Patterns;

use super::{AccessChange, Cause, Diff, policy_set::PolicySet};
use crate::{
    document::{Actions, Binding, Body, Condition, Document, Effect, Id, Kind, Role, Rule, Subjects, Types},
    snapshot::Snapshot,
};

const LATER: &str = "that may come later";

impl Snapshot {
    /// The impact if every role had a holder, every group with a stored member had a role, and something granted every action.
    pub fn latent_impact(&self, after: &Self, now: Timestamp) -> Vec<AccessChange> {
        let users = [self, after].into_iter().flat_map(|side| side.users.sorted());
        let above = [self, after].into_iter().flat_map(|side| side.groups.sorted()).flat_map(|(_, it)| &it.member_of);
        let groups: BTreeSet<&String> = users.flat_map(|(_, user)| &user.groups).chain(above).collect();
        let role = |name: &str, actions| {
            let rule = Rule::new(Actions::Named(actions), Types::Any, Condition::ALWAYS);
            Role::new(Id::new(Kind::Role, "", name), vec![rule])
        };
        let mut stand_ins = vec![Body::Role(Arc::new(role(LATER, Patterns::anything())))];
        for group in groups {
            let name = format!("for {group} {LATER}");
            let role = role(&name, Patterns::exactly([format!("what {group} is granted")]));
            let (id, subjects) = (
                Id::new(Kind::RoleBinding, "", &name),
                Subjects { groups: [group.clone()].into(), ..Subjects::default() },
            );
            let binding = Binding {
                id,
                role: role.id.clone(),
                subjects,
                scope: Default::default(),
                validity: Default::default(),
            };
            stand_ins.extend([Body::Role(Arc::new(role)), Body::Binding(Arc::new(binding))]);
        }
        let [before, after] =
            [self, after].map(|side| side.changed(&[], stand_ins.iter().cloned().map(Document).collect()));
        // What an Allow withholds was never meant to stand against grants to come.
        let is_of_allow = |shift: &AccessChange| {
            let sources = shift.via().last().into_iter().flat_map(|id| [before.document(id), after.document(id)]);
            sources.flatten().all(|source| matches!(&source.0, Body::Policy(policy) if policy.effect == Effect::Allow))
        };
        let mut shifts = Diff::with_holders(PolicySet::both([&before, &after], now), now);
        shifts.retain(|shift| shift.cause != Cause::Restriction || !is_of_allow(shift));
        shifts
    }
}
