//! What a store indexes documents by, so that a change can be validated without reading the whole set.

use std::collections::HashSet;

use super::neighbours::neighbours;
use crate::{
    document::{Body, Document, Form},
    snapshot::Snapshot,
};

/// A reason why a stored document can matter to the validity of another.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum IndexTerm {
    /// It can matter to any other: a role, the settings, a named condition or a type.
    Shared,
    /// It is a policy that shows a sign of priorities that count highest first.
    HighFirst,
    /// It is a policy for this subject. The text never changes between releases.
    Subject(String),
}

impl Document {
    /// The terms under which a change to another document must find this one.
    pub fn index_terms(&self) -> Vec<IndexTerm> {
        match &self.0 {
            Body::Role(_) | Body::Settings(_) | Body::MetricSource(_) | Body::Condition(_) | Body::ResourceType(_) => {
                vec![IndexTerm::Shared]
            }
            Body::Policy(policy) => {
                let subjects = policy.subjects.iter().map(|(form, name)| IndexTerm::Subject(subject(form, name)));
                subjects.chain(policy.looks_high_first().then_some(IndexTerm::HighFirst)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Whether a change to it may need no more than what [`Snapshot::is_enough_for`] lists.
    pub fn is_validated_locally(&self) -> bool {
        matches!(self.0, Body::Policy(_) | Body::Binding(_) | Body::User(_) | Body::Tenant(_) | Body::Route(_))
    }
}

/// Subjects that differ may have one text, which only finds more. Some are compared ignoring case.
fn subject(form: Form, name: &str) -> String {
    let sort = match form {
        Form::User | Form::Username | Form::ServiceAccount => "user",
        Form::Group | Form::AllGroups => "group",
        Form::ServiceAccountsIn => "accounts",
        Form::Role => "role",
        Form::Authenticated => "authenticated",
    };
    format!("{sort}:{}", name.to_ascii_lowercase())
}

impl Snapshot {
    /// Whether these documents can be validated on this part of a set as they would be on the whole. The part must hold those that
    /// they replace, the [shared](IndexTerm::Shared) ones, and the policies for the subjects of the new and the replaced ones.
    /// `has_high_first` tells whether the whole set has any [such](IndexTerm::HighFirst) policy.
    pub fn is_enough_for(&self, put: &[&Document], has_high_first: bool) -> bool {
        put.iter().all(|document| document.is_validated_locally())
            && (!has_high_first || self.settings.priority_order.is_some())
            && neighbours(self, put.iter().copied(), &HashSet::new(), usize::MAX).is_some()
    }
}
