//! The chains by which a document comes to apply, for an explanation.

use super::{decide::Asking, lineage::has, lineup::Held};
use crate::{
    document::{Rule, Subjects},
    snapshot::Link,
    source::quoted,
};

impl Asking<'_> {
    /// The way up to the container that the role is held on or, for a condition with `within`, to the top. Empty if there is none.
    pub(super) fn through_containers(&self, held: Option<&Held>, rule: &Rule) -> String {
        let (links, places) =
            (&self.lineage.links, held.and_then(|it| it.binding.as_ref()).map(|it| &it.scope.resources));
        let tests =
            rule.when.program().is_some_and(|it| self.session.snapshot.written_out(it).source.contains("within"));
        let held_on = links.iter().find(|link| places.is_some_and(|places| has(places, (link.r#type, link.name))));
        let down = std::iter::successors(held_on.or(links.last().filter(|_| tests)), |link| links.get(link.below?));
        let mut chain: Vec<String> = down.map(|Link { r#type, name, .. }| format!("{type} {}", quoted(name))).collect();
        chain.reverse();
        if chain.is_empty() { String::new() } else { format!("; the resource is in {}", chain.join(", in ")) }
    }

    pub(super) fn why_outside(&self, held: &Held) -> &'static str {
        let places = held.binding.as_ref().map_or(&[][..], |it| &it.scope.resources);
        let reached = || self.lineage.links.iter().filter(|link| has(places, (link.r#type, link.name)));
        if !places.is_empty() && reached().next().is_none() && !self.lineage.missing.is_empty() {
            "the resource's parent is missing"
        } else if reached().map(|link| link.heirs.include(&self.session.principal.tenant)).max() == Some(false) {
            "no grant is inherited through another tenant's container"
        } else {
            "the resource is outside the binding's scope"
        }
    }

    /// Empty unless the subjects have a group that the principal is in through others.
    pub(super) fn through_groups(&self, subjects: &Subjects) -> String {
        let above = &self.session.plan.groups_above;
        let below = |group: &&String| above.iter().find(|(own, _)| own == *group).map(|(_, below)| below);
        let Some(named) = subjects.groups.iter().chain(&*subjects.all_groups).find(|group| below(group).is_some())
        else {
            return String::new();
        };
        let mut chain: Vec<String> = std::iter::successors(Some(named), below).map(|group| quoted(group)).collect();
        chain.reverse();
        format!("; the principal is in group {}", chain.join(", in "))
    }
}
