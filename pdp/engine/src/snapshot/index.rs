//! Persistent look-ups from a name to documents.

use std::sync::Arc;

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
