//! What those who edit grants and containers need to know of a set.

use super::{Naming, Snapshot};
use crate::document::{Body, Document, FieldType, Id};

/// A field that names a resource's containers.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ParentField<'a> {
    /// Its key.
    pub name: &'a str,
    /// The type of the containers.
    pub r#type: &'a str,
    /// Whether it takes several.
    pub is_list: bool,
}

impl Snapshot {
    /// The parent fields of a type, given its canonical spelling. `None` unless other resources can be in one of this type.
    pub fn container_fields(&self, r#type: &str) -> Option<Vec<ParentField<'_>>> {
        let declared = self.declared(r#type);
        let is_list = |name: &str| matches!(declared.and_then(|it| it.fields.member(name)), Some(FieldType::List(_)));
        let fields = self.hierarchy.parents(r#type).iter();
        let fields = fields.map(|(name, r#type)| ParentField { name, r#type, is_list: is_list(name) });
        self.hierarchy.is_container(r#type).then(|| fields.collect())
    }

    /// The other bindings that give a binding's role to one of its subjects, on one of its `scope.resources`. They are sorted.
    pub fn bindings_like(&self, document: &Document) -> Vec<&Id> {
        let Body::Binding(own) = &document.0 else { return Vec::new() };
        let mut found = Vec::new();
        for anchors in own.anchors().into_iter().map(|anchor| anchor..=anchor) {
            let others = own.subjects.iter().flat_map(|(form, name)| self.bindings.naming(form, name, &anchors));
            let alike = others.filter(|other| {
                let tenants = [own, *other].map(|it| it.scope.tenant.as_deref());
                other.id != own.id
                    && other.role == own.role
                    && (tenants[0] == tenants[1] || tenants.contains(&None))
                    && own.scope.resources.iter().any(|place| other.scope.resources.contains(place))
            });
            found.extend(alike.filter_map(|other| self.document(&other.id)).map(Document::id));
        }
        found.sort_unstable();
        found.dedup();
        found
    }
}
