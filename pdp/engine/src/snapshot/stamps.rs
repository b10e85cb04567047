//! When what a plan is made from last changed, so that a plan outlives the revisions that are not about its principal.

use std::sync::Arc;

use super::SubjectKey;
use crate::document::{Body, Document, Form, Revoked};

/// Handles share so many stamps. A change then also ends the plans of a few principals whom it is not about.
const STRIPES: usize = 4096;

/// Each is the generation of a snapshot. Those only grow and never repeat, so two snapshots in which the latest of some stamps is
/// the same have the same documents for those handles.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stamps {
    /// Of the last change that could be about anyone.
    everyone: u64,
    /// Empty if there has been no other since.
    stripes: Arc<Vec<u64>>,
}

impl Stamps {
    pub(super) fn at(generation: u64) -> Self {
        Self { everyone: generation, stripes: Arc::default() }
    }

    pub(crate) fn latest(&self, handles: &[SubjectKey]) -> u64 {
        let each = handles.iter().filter_map(|handle| self.stripes.get(handle.0 as usize % STRIPES));
        each.fold(self.everyone, |latest, stamp| latest.max(*stamp))
    }

    /// For a document that comes or goes.
    pub(super) fn touch(&mut self, document: &Document, generation: u64) {
        let name = document.id().name();
        let handles: Vec<SubjectKey> = match &document.0 {
            Body::Policy(policy) => policy.subjects.iter().map(|(form, name)| SubjectKey::of(form, name)).collect(),
            Body::Binding(binding) => binding.subjects.iter().map(|(form, name)| SubjectKey::of(form, name)).collect(),
            Body::User(_) | Body::Client(_) => vec![SubjectKey::of(Form::User, name)],
            Body::Group(_) => vec![SubjectKey::of(Form::Group, name)],
            Body::Tenant(_) => vec![SubjectKey::of_tenant(name)],
            Body::Revocation(revocation) => match &revocation.revoked {
                Revoked::User(name) | Revoked::Client(name) => vec![SubjectKey::of(Form::User, name)],
                Revoked::Token(_) => return,
            },
            Body::Role(_) | Body::Settings(_) | Body::Namespace(_) => return *self = Self::at(generation),
            // A question reads these from its own snapshot.
            Body::MetricSource(_)
            | Body::Cluster(_)
            | Body::Resource(_)
            | Body::Route(_)
            | Body::Condition(_)
            | Body::ResourceType(_) => return,
        };
        let stripes = Arc::make_mut(&mut self.stripes);
        stripes.resize(STRIPES, 0);
        for handle in handles {
            stripes.get_mut(handle.0 as usize % STRIPES).into_iter().for_each(|stamp| *stamp = generation);
        }
    }
}
