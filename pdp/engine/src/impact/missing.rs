//! Roles that are given before they exist. Whoever writes one later cannot know that it was lying in wait.

use std::{collections::BTreeSet, sync::Arc};

use pdp_filter::Patterns;

use super::{Cause, Diff, Direction, Found};
use crate::{
    document::{Actions, Body, Condition, Document, Id, Role, Rule, Types},
    evaluate::Session,
    snapshot::Snapshot,
};

/// The one action that a missing role is taken to grant. Only `*` and the role itself hold it.
fn action_of(role: &Id) -> String {
    format!("\0{} {role}", role.kind())
}

impl Session<'_> {
    /// A role that `after` lacks and yet gives to someone anew, unless the principal would hold it too.
    pub fn unheld_missing_role(&self, after: &Snapshot) -> Option<Id> {
        let missing: BTreeSet<&Id> = after.missing_roles().collect();
        missing.first()?;
        let stand_in = |id: &&Id| {
            let rule = Rule::new(Actions::Named(Patterns::exactly([action_of(id)])), Types::Any, Condition::ALWAYS);
            Document(Body::Role(Arc::new(Role::new((*id).clone(), vec![rule]))))
        };
        let stand_ins: Vec<Document> = missing.iter().map(stand_in).collect();
        let ids = self.snapshot.candidates_for_change(after).into_iter().filter(|id| !missing.contains(id));
        let (written, removed): (Vec<&Id>, Vec<&Id>) = ids.partition(|id| after.document(id).is_some());
        let before = self.snapshot.changed(&[], stand_ins);
        let written = written.into_iter().filter_map(|id| after.document(id)).cloned().collect();
        let after = before.changed(&Vec::from_iter(removed.into_iter().cloned()), written);
        let Diff { old, found, .. } = Diff::of(&before, &after, self.now);
        let own = self.clauses(&old);
        let unheld = |Found { direction, cause, clause, .. }: &Found| {
            let role = clause.reach.via.last().filter(|role| missing.contains(role))?;
            ((*direction, *cause) == (Direction::Gain, Cause::Grant) && !self.holds(&own, clause, false))
                .then(|| role.clone())
        };
        found.iter().find_map(unheld)
    }
}
