//! The chains by which a document comes to apply, for an explanation.

use std::collections::{HashMap, HashSet};

use super::{Step, ancestry::has, applicable::RoleAssignment, decide::Evaluation};
use crate::{
    document::{Body, Rule, Subjects},
    snapshot::Link,
    source::quoted,
};

impl Evaluation<'_> {
    /// Adds the way up to the container that the role is held on or, for a condition with `within`, to the top.
    pub(super) fn add_containers(&self, step: &mut Step, held: Option<&RoleAssignment>, rule: &Rule) {
        let (links, places) =
            (&self.ancestry.links, held.and_then(|it| it.binding.as_ref()).map(|it| &it.scope.resources));
        let tests =
            rule.when.program().is_some_and(|it| self.session.snapshot.written_out(it).source.contains("within"));
        let held_on = links.iter().find(|link| places.is_some_and(|places| has(places, (link.r#type, link.name))));
        let down = std::iter::successors(held_on.or(links.last().filter(|_| tests)), |link| links.get(link.below?));
        step.containers = down.map(|Link { r#type, name, .. }| ((*r#type).to_owned(), (*name).to_owned())).collect();
        step.containers.reverse();
        let chain: Vec<String> =
            step.containers.iter().map(|(r#type, name)| format!("{type} {}", quoted(name))).collect();
        if !chain.is_empty() {
            step.detail += &format!("; the resource is in {}", chain.join(", in "));
        }
    }

    /// Adds the way up to the group by which each step's document names the principal.
    pub(super) fn add_groups(&self, steps: &mut [Step]) {
        let own: HashSet<&str> = self.session.groups().collect();
        let below: HashMap<&String, &String> = self.session.plan.groups_above.iter().map(|it| (&it.0, &it.1)).collect();
        crate::meter::spend(own.len() + below.len());
        for step in steps {
            let subjects = match step.source.as_ref().and_then(|id| self.session.snapshot.document(id)).map(|it| &it.0)
            {
                Some(Body::Policy(policy)) => &policy.subjects,
                Some(Body::Binding(binding)) => &binding.subjects,
                _ => continue,
            };
            let named = subjects.groups.iter().find(|group| own.contains(group.as_str()));
            step.groups = std::iter::successors(named, |group| below.get(group).copied()).cloned().collect();
            step.groups.reverse();
        }
    }

    pub(super) fn why_outside(&self, held: &RoleAssignment) -> &'static str {
        let places = held.binding.as_ref().map_or(&[][..], |it| &it.scope.resources);
        let reached = || self.ancestry.links.iter().filter(|link| has(places, (link.r#type, link.name)));
        if !places.is_empty() && reached().next().is_none() && !self.ancestry.missing.is_empty() {
            "the resource's parent is missing"
        } else if reached().map(|link| link.inheritors.include(&self.session.principal.tenant)).max() == Some(false) {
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
