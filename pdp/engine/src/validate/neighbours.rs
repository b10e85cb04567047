//! The stored documents that bear on whether a change is valid.

use std::collections::HashSet;

use crate::{
    document::{Body, Document, Id, Kind, references},
    snapshot::{Anchor, Snapshot},
};

/// They may repeat. `None` if it takes the whole set to tell, or once there are more than `most`.
pub(crate) fn neighbours<'a>(
    stored: &'a Snapshot,
    put: impl Iterator<Item = &'a Document>,
    removed: &HashSet<Id>,
    most: usize,
) -> Option<Vec<Document>> {
    let put: Vec<&Document> = put.collect();
    let replaced = put.iter().map(|document| document.id()).chain(removed).filter_map(|id| stored.document(id));
    let mut near: Vec<Document> = replaced.cloned().collect();
    let mut policies = Vec::new();
    for document in put.iter().copied().chain(&near) {
        match &document.0 {
            Body::Policy(policy) => policies.push(policy.clone()),
            // Other documents depend on these, or could describe the same thing.
            Body::Role(_)
            | Body::Settings(_)
            | Body::MetricSource(_)
            | Body::Cluster(_)
            | Body::Namespace(_)
            | Body::Condition(_)
            | Body::ResourceType(_) => {
                return None;
            }
            _ => {}
        }
    }
    let has_signs = stored.looks_high_first() || policies.iter().any(|policy| policy.looks_high_first());
    if !policies.is_empty() && has_signs && stored.settings.priority_order.is_none() {
        return None;
    }

    for policy in &policies {
        let sharing = policy.subjects.iter().flat_map(|(form, name)| stored.policies.naming(form, name, &Anchor::ALL));
        near.extend(sharing.map(|other| Document(Body::Policy(other.clone()))));
        if near.len() > most {
            return None;
        }
    }
    let roles = put.iter().copied().chain(&near).flat_map(references).map(|role| stored.document(role).cloned());
    // A suggestion for a role that is missing needs all the others.
    let roles: Vec<Document> = roles.collect::<Option<_>>()?;
    near.extend(roles);
    near.extend(
        relatives(stored, &put)
            .filter_map(|(r#type, name)| stored.document(&Id::new(Kind::Resource, r#type, name)).cloned()),
    );
    if put.iter().any(|document| matches!(document.0, Body::Group(_))) {
        near.extend(stored.groups.sorted().into_iter().map(|(_, group)| Document(Body::Group(group.clone()))));
    }
    near.extend(stored.document(&stored.settings.id).cloned());
    near.extend(
        stored.metric_sources.sorted().into_iter().map(|(_, source)| Document(Body::MetricSource(source.clone()))),
    );
    near.extend(stored.conditions.sorted().into_iter().map(|(_, named)| Document(Body::Condition(named.clone()))));
    near.extend(stored.types.sorted().into_iter().map(|(_, declared)| Document(Body::ResourceType(declared.clone()))));
    Some(near)
}

/// The stored containers beneath those that are put, and above where those are to be.
fn relatives<'a>(stored: &'a Snapshot, put: &[&'a Document]) -> impl Iterator<Item = (&'a str, &'a str)> + use<'a> {
    let resources = put.iter().filter_map(|it| if let Body::Resource(it) = &it.0 { Some(&**it) } else { None });
    let containers: Vec<_> = resources.filter(|it| stored.hierarchy.is_container(it.id.namespace())).collect();
    let parents: HashSet<_> = containers.iter().flat_map(|it| stored.hierarchy.containers_of(it)).collect();
    let above =
        parents.into_iter().flat_map(|parent| stored.ancestors([parent].into_iter())).map(|it| (it.r#type, it.name));
    stored.descendants(containers.iter().map(|it| (it.id.namespace(), it.id.name())), None).into_iter().chain(above)
}
