//! Persistent look-ups from a name to documents.

use std::sync::Arc;

use crate::document::Subjects;

pub(super) type Map<K, V> = imbl::GenericHashMap<K, V, foldhash::fast::RandomState, imbl::shared_ptr::DefaultSharedPtr>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Change {
    Add,
    Remove,
}

impl Change {
    pub(super) fn count(self, count: &mut usize) {
        *count = if self == Self::Add { *count + 1 } else { count.saturating_sub(1) };
    }
}

/// At most one document for each name.
#[derive(Debug)]
pub(crate) struct One<T>(Map<Arc<str>, Arc<T>>);

impl<T> One<T> {
    pub(crate) fn get(&self, name: &str) -> Option<&Arc<T>> {
        if self.is_empty() { None } else { self.0.get(name) }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Sorted by name.
    pub(crate) fn sorted(&self) -> Vec<(&str, &Arc<T>)> {
        let mut all: Vec<_> = self.0.iter().map(|(name, document)| (&**name, document)).collect();
        all.sort_unstable_by_key(|(name, _)| *name);
        all
    }

    pub(super) fn update(&mut self, name: &str, document: &Arc<T>, change: Change) {
        match change {
            Change::Add => self.0.insert(name.into(), document.clone()),
            Change::Remove => self.0.remove(name),
        };
    }
}

/// Any number of documents for each name.
#[derive(Debug)]
pub(crate) struct Many<T>(Map<Arc<str>, Arc<Vec<Arc<T>>>>);

impl<T> Many<T> {
    pub(crate) fn get(&self, name: &str) -> &[Arc<T>] {
        if self.0.is_empty() { &[] } else { self.0.get(name).map_or(&[], |documents| documents) }
    }

    /// For an index whose names are in lower case.
    pub(crate) fn get_ignoring_case(&self, name: &str) -> &[Arc<T>] {
        if self.0.is_empty() { &[] } else { self.get(&name.to_ascii_lowercase()) }
    }

    pub(super) fn update(&mut self, name: &str, document: &Arc<T>, change: Change) {
        match (change, self.0.get_mut(name).map(Arc::make_mut)) {
            (Change::Add, Some(documents)) => documents.push(document.clone()),
            (Change::Add, None) => drop(self.0.insert(name.into(), Arc::new(vec![document.clone()]))),
            (Change::Remove, Some(documents)) => {
                documents.retain(|other| !Arc::ptr_eq(other, document));
                if documents.is_empty() {
                    self.0.remove(name);
                }
            }
            (Change::Remove, None) => {}
        }
    }
}

/// Policies or bindings, by each form in which they name a principal.
#[derive(Debug)]
pub(crate) struct SubjectIndex<T> {
    pub(crate) usernames: Many<T>,
    /// In lower case.
    pub(crate) emails: Many<T>,
    pub(crate) groups: Many<T>,
    /// By the first of `allGroups`. The others are still to be checked.
    pub(crate) first_groups: Many<T>,
    pub(crate) service_accounts: Many<T>,
    pub(crate) service_account_namespaces: Many<T>,
    pub(crate) roles: Many<T>,
    /// Under the empty name.
    pub(crate) authenticated: Many<T>,
}

impl<T> SubjectIndex<T> {
    /// The documents that name one of these users, groups, accounts or roles, or everyone if these do.
    pub(crate) fn sharing<'a>(&'a self, subjects: &'a Subjects) -> impl Iterator<Item = &'a Arc<T>> {
        let lists = [
            (&self.usernames, &subjects.users),
            (&self.groups, &subjects.groups),
            (&self.service_accounts, &subjects.service_accounts),
        ];
        let named = lists.into_iter().flat_map(|(index, names)| names.iter().flat_map(|name| index.get(name)));
        let by_role = subjects.roles.iter().flat_map(|role| self.roles.get(role.name()));
        named.chain(by_role).chain(if subjects.authenticated { self.authenticated.get("") } else { &[] })
    }

    pub(super) fn update(&mut self, subjects: &Subjects, document: &Arc<T>, change: Change) {
        let Subjects {
            users,
            usernames,
            groups,
            all_groups,
            service_accounts,
            service_accounts_in,
            roles,
            authenticated,
        } = subjects;
        users.iter().chain(usernames).for_each(|name| self.usernames.update(name, document, change));
        users.iter().for_each(|name| self.emails.update(&name.to_ascii_lowercase(), document, change));
        groups.iter().for_each(|name| self.groups.update(name, document, change));
        all_groups.iter().take(1).for_each(|name| self.first_groups.update(name, document, change));
        service_accounts.iter().for_each(|name| self.service_accounts.update(name, document, change));
        service_accounts_in.iter().for_each(|name| self.service_account_namespaces.update(name, document, change));
        roles.iter().for_each(|role| self.roles.update(role.name(), document, change));
        if *authenticated {
            self.authenticated.update("", document, change);
        }
    }
}

/// A derive would ask `T` for these traits, and only pointers to it are copied.
macro_rules! clone_and_default {
    ($name:ident { $($field:tt),+ }) => {
        impl<T> Clone for $name<T> {
            fn clone(&self) -> Self {
                Self { $($field: self.$field.clone()),+ }
            }
        }

        impl<T> Default for $name<T> {
            fn default() -> Self {
                Self { $($field: Default::default()),+ }
            }
        }
    };
}

clone_and_default!(One { 0 });
clone_and_default!(Many { 0 });
clone_and_default!(SubjectIndex {
    usernames,
    emails,
    groups,
    first_groups,
    service_accounts,
    service_account_namespaces,
    roles,
    authenticated
});
