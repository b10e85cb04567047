//! Those whom the documents that can bear on one question name.

use std::collections::{BTreeSet, HashMap, HashSet};

use pdp_filter::{Datum, Facts, Lookup, Path};

use crate::{
    document::{Body, Document, Effect, Id, Rule, canonical_action, may_withhold},
    evaluate::{Question, Who, ancestry::Ancestry, index_query::IndexQuery, view::View},
    meter,
    snapshot::{Anchor, Snapshot, Trait},
};

/// What looking at one document costs.
const DOCUMENT_STEPS: usize = 20;

pub(in crate::evaluate) struct Candidates {
    /// The one that they act in.
    pub(super) tenant: String,
    /// Those who may be granted, with the groups and the stored users in them.
    pub(in crate::evaluate) named: BTreeSet<Who>,
    /// Those who may be denied.
    pub(super) restricted: BTreeSet<Who>,
}

impl Candidates {
    pub(in crate::evaluate) fn of(snapshot: &Snapshot, question: Question<'_>, tenant: &str) -> Self {
        let view = View::of(snapshot, question.resource);
        let tenant = match view.lookup(&Path::TENANT) {
            Lookup::Known(Some(Datum::Text(own))) if tenant.is_empty() => own,
            _ => tenant,
        };
        let mut index_query = IndexQuery::on(snapshot, (&view, &Ancestry::of(snapshot, &view)), tenant);
        [&mut index_query.policies, &mut index_query.bindings]
            .into_iter()
            .for_each(|anchors| anchors.push(Anchor::GENERAL));
        let bears = |rule: &&Rule| rule.actions.decides(canonical_action(question.action)) && rule.covers(view.r#type);
        let mut found =
            Self { tenant: tenant.to_owned(), named: [Who::Authenticated].into(), restricted: BTreeSet::new() };

        // For each role, whether holding it can grant, and whether it can deny.
        let mut roles: HashMap<&Id, [bool; 2]> = HashMap::new();
        let policies = index_query.policies.iter().flat_map(|anchors| snapshot.policies.about(anchors));
        for policy in
            policies.take_while(|_| meter::spend(DOCUMENT_STEPS)).filter(|it| it.rules.iter().any(|rule| bears(&rule)))
        {
            let allows = policy.effect == Effect::Allow;
            let ways = [allows, !allows || policy.rules.iter().filter(bears).any(|rule| may_withhold(policy, rule))];
            found.add(Who::named_by(&Document(Body::Policy(policy.clone()))), ways);
            policy.subjects.roles.iter().for_each(|role| join(roles.entry(role).or_default(), ways));
        }
        let all =
            snapshot.rulebooks().take_while(|_| meter::spend(1)).filter_map(|document| snapshot.role(document.id()));
        let through = all.map(|first| {
            let (mut ways, mut pending, mut seen) = ([false; 2], vec![first], HashSet::from([&first.id]));
            while let Some(role) = pending.pop().filter(|_| meter::spend(DOCUMENT_STEPS)) {
                join(&mut ways, roles.get(&role.id).copied().unwrap_or_default());
                join(&mut ways, [role.rules.iter().any(|rule| bears(&rule)), false]);
                pending.extend(snapshot.included(role).into_iter().filter(|it| seen.insert(&it.id)));
            }
            (&first.id, ways)
        });
        let roles: HashMap<&Id, [bool; 2]> = through.filter(|(_, ways)| ways.contains(&true)).collect();

        let bindings = index_query.bindings.iter().flat_map(|anchors| snapshot.bindings.about(anchors));
        for binding in bindings.take_while(|_| meter::spend(DOCUMENT_STEPS)) {
            roles
                .get(&binding.role)
                .into_iter()
                .for_each(|ways| found.add(Who::named_by(&Document(Body::Binding(binding.clone()))), *ways));
        }
        let users = |shared| {
            snapshot
                .users_with(shared)
                .take_while(|_| meter::spend(DOCUMENT_STEPS))
                .map(|it| Who::Username(it.to_owned()))
        };
        roles.iter().for_each(|(role, ways)| found.add(users(Trait::Role(role.name())), *ways));
        found.add(users(Trait::Disabled), [false, true]);
        let groups = found.named.iter().flat_map(|who| match who {
            Who::Group(name) => std::slice::from_ref(name),
            Who::AllGroups(names) => names,
            _ => &[],
        });
        let groups = snapshot.groups_below(groups.map(String::as_str).collect());
        let members = groups.into_iter().flat_map(|group| {
            let stored = snapshot.users_with(Trait::Group(group)).take_while(|_| meter::spend(DOCUMENT_STEPS));
            stored.map(|it| Who::Username(it.to_owned())).chain([Who::Group(group.to_owned())])
        });
        found.add(members.collect::<Vec<_>>(), [true, false]);
        found
    }

    fn add(&mut self, named: impl IntoIterator<Item = Who>, [grants, denies]: [bool; 2]) {
        for who in named {
            let who = match who {
                Who::User(name) if !name.contains('@') => Who::Username(name),
                Who::Everyone => Who::Authenticated,
                other => other,
            };
            self.restricted.extend(denies.then(|| who.clone()));
            self.named.extend(grants.then_some(who));
        }
    }
}

fn join(ways: &mut [bool; 2], more: [bool; 2]) {
    ways.iter_mut().zip(more).for_each(|(own, more)| *own |= more);
}
