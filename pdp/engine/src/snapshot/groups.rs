//! Groups in groups, and their stored members.

use std::{collections::HashMap, sync::Arc};

use super::{Snapshot, SubjectKey, index::Change};
use crate::document::{Form, User};

/// What stored users have in common.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Trait<'a> {
    Group(&'a str),
    Role(&'a str),
    Disabled,
}

impl Trait<'_> {
    fn all_of(user: &User) -> impl Iterator<Item = Trait<'_>> {
        let roles = user.roles.iter().chain(user.tenant_roles.values().flatten()).map(|role| Trait::Role(role.name()));
        user.groups.iter().map(|group| Trait::Group(group)).chain(roles).chain(user.disabled.then_some(Trait::Disabled))
    }

    fn key(self) -> u64 {
        match self {
            Self::Group(name) => SubjectKey::of(Form::Group, name).0.into(),
            Self::Role(name) => SubjectKey::of(Form::Role, name).0.into(),
            Self::Disabled => u64::MAX,
        }
    }
}

impl Snapshot {
    pub(super) fn index_member(&mut self, user: &Arc<User>, change: Change) {
        Trait::all_of(user).for_each(|shared| self.members.update(shared.key(), (user, 0), change));
    }

    pub(crate) fn users_with<'a>(&'a self, shared: Trait<'_>) -> impl Iterator<Item = &'a str> {
        let found = self.members.find(shared.key()..=shared.key()).map(|(user, _)| user);
        found.filter(move |user| Trait::all_of(user).any(|own| own == shared)).map(|user| user.id.name())
    }

    /// These groups, and all that are in them.
    pub(crate) fn groups_below<'a>(&'a self, mut pending: Vec<&'a str>) -> foldhash::HashSet<&'a str> {
        let (mut inside, mut found): (HashMap<&str, Vec<&str>>, foldhash::HashSet<_>) = Default::default();
        for (name, group) in self.groups.sorted() {
            group.member_of.iter().for_each(|above| inside.entry(above).or_default().push(name));
        }
        while let Some(group) = pending.pop() {
            pending.extend(found.insert(group).then(|| inside.get(group)).flatten().into_iter().flatten());
        }
        found
    }

    /// The other groups that a member of these is in, the nearest first, each with a group that is directly in it.
    pub(crate) fn groups_above<'a>(&'a self, own: impl Iterator<Item = &'a str>) -> Vec<(&'a str, &'a str)> {
        if self.groups.is_empty() {
            return Vec::new();
        }
        let mut queue: Vec<(&str, &str)> = own.map(|group| (group, "")).collect();
        let (given, mut next) = (queue.len(), 0);
        let mut seen: foldhash::HashSet<&str> = queue.iter().map(|(group, _)| *group).collect();
        while let Some(&(group, _)) = queue.get(next) {
            let above = self.groups.get(group).into_iter().flat_map(|it| &it.member_of);
            queue.extend(above.filter(|it| seen.insert(it)).map(|it| (it.as_str(), group)));
            next += 1;
        }
        queue.split_off(given)
    }
}
