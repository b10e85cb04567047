//! Policies or bindings, by whom they name and then by what they are about.

use std::sync::Arc;

use super::{
    anchor::{self, Anchor, Anchors},
    index::Change,
    postings::{Postings, hash},
};
use crate::document::{Binding, Form, Policy, Subjects};

/// A document with many subjects and many anchors would need an entry for each pair. Past so many it is found by subject alone.
const MAX_PAIRS: usize = 20_000;

const MAX_SPECIFIC: usize = 16;

/// A name by which documents are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SubjectKey(pub(super) u32);

impl SubjectKey {
    /// A username, an address and a service account have one, whatever their case.
    pub(crate) fn of(form: Form, name: &str) -> Self {
        Self(match form {
            Form::User | Form::Username | Form::ServiceAccount if name.bytes().any(|it| it.is_ascii_uppercase()) => {
                hash((0u8, name.to_ascii_lowercase()))
            }
            Form::User | Form::Username | Form::ServiceAccount => hash((0u8, name)),
            Form::Group | Form::AllGroups => hash((1u8, name)),
            Form::ServiceAccountsIn => hash((2u8, name)),
            Form::Role => hash((3u8, name)),
            Form::Authenticated => 0,
        })
    }

    pub(crate) fn of_tenant(name: &str) -> Self {
        Self(hash((4u8, name)))
    }
}

pub(crate) trait Naming {
    fn subjects(&self) -> &Subjects;
    fn anchors(&self) -> Vec<Anchor>;
}

impl Naming for Policy {
    fn subjects(&self) -> &Subjects {
        &self.subjects
    }

    fn anchors(&self) -> Vec<Anchor> {
        anchor::of_policy(self)
    }
}

impl Naming for Binding {
    fn subjects(&self) -> &Subjects {
        &self.subjects
    }

    fn anchors(&self) -> Vec<Anchor> {
        anchor::of_binding(self)
    }
}

#[derive(Debug)]
pub(crate) struct SubjectIndex<T> {
    by_subject: Postings<T>,
    by_anchor: Postings<T, Anchor>,
    /// How many documents have anchors of each class.
    classes: [usize; 16],
}

impl<T: Naming> SubjectIndex<T> {
    /// Documents that may have this handle and one of these anchors, each with the subject that it was found by.
    pub(crate) fn find(&self, handle: SubjectKey, anchors: &Anchors) -> impl Iterator<Item = (&Arc<T>, Form, &str)> {
        let found = self.by_subject.find(key(handle, *anchors.start())..=key(handle, *anchors.end()));
        found.filter_map(|(document, part)| document.subjects().get(part).map(|(form, name)| (document, form, name)))
    }

    /// Documents that may have one of these anchors, whomever they name. They may repeat.
    pub(crate) fn about(&self, anchors: &Anchors) -> impl Iterator<Item = &Arc<T>> + use<'_, T> {
        self.by_anchor.find(anchors.clone()).map(|(document, _)| document)
    }

    /// The documents with just this subject. They may repeat.
    pub(crate) fn naming(&self, form: Form, name: &str, anchors: &Anchors) -> impl Iterator<Item = &Arc<T>> {
        self.find(SubjectKey::of(form, name), anchors).filter(move |it| (it.1, it.2) == (form, name)).map(|it| it.0)
    }

    /// Whether it has too many documents about particular things to go through for each question.
    pub(crate) fn is_overflowing(&self, handle: SubjectKey) -> bool {
        self.find(handle, &Anchor::SPECIFIC).nth(MAX_SPECIFIC).is_some()
    }

    /// Whether any document has an anchor of the class that this stretch starts in.
    pub(crate) fn has_any(&self, anchors: &Anchors) -> bool {
        self.classes.get(anchors.start().class()).is_some_and(|count| *count > 0)
    }

    pub(super) fn update(&mut self, document: &Arc<T>, change: Change) {
        let (subjects, anchors) = (document.subjects(), Some(document.anchors()).filter(|it| !it.is_empty()));
        let (mut anchors, names) = (anchors.unwrap_or(vec![Anchor::NONE]), subjects.iter().count());
        for anchor in &anchors {
            self.classes.get_mut(anchor.class()).into_iter().for_each(|count| change.count(count));
            self.by_anchor.update(*anchor, (document, 0), change);
        }
        if anchors.len().min(names) > 4 && anchors.len() * names > MAX_PAIRS {
            anchors = vec![Anchor::NONE];
        }
        for anchor in anchors {
            for (part, (form, name)) in subjects.iter().enumerate() {
                self.by_subject.update(key(SubjectKey::of(form, name), anchor), (document, part), change);
            }
        }
    }
}

fn key(handle: SubjectKey, anchor: Anchor) -> u64 {
    u64::from(handle.0) << 32 | u64::from(anchor.0)
}

impl<T> Clone for SubjectIndex<T> {
    fn clone(&self) -> Self {
        Self { by_subject: self.by_subject.clone(), by_anchor: self.by_anchor.clone(), classes: self.classes }
    }
}

impl<T> Default for SubjectIndex<T> {
    fn default() -> Self {
        Self { by_subject: Postings::default(), by_anchor: Postings::default(), classes: [0; 16] }
    }
}
