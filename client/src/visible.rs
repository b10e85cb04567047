//! Filtering in the caller's own process.

use pdp_filter::{Datum, FilterSet, Resource, canonical_type, sql};

use crate::Reason;

/// A type of yours that policies speak of.
pub trait ToResource {
    /// All that a policy may read of it. What is left out is absent.
    fn to_resource(&self) -> Resource;
}

impl ToResource for Resource {
    fn to_resource(&self) -> Resource {
        self.clone()
    }
}

impl<T: ToResource + ?Sized> ToResource for &T {
    fn to_resource(&self) -> Resource {
        (**self).to_resource()
    }
}

/// What is visible of a collection.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
#[non_exhaustive]
pub struct Visible {
    /// The collection that was asked about.
    pub scope: Resource,
    /// The test of its members.
    pub filter: FilterSet,
    /// Why.
    pub reason: Reason,
    /// The revision of the policies.
    pub revision: String,
}

impl Visible {
    /// Whether the item is visible. It takes an unset type, cluster, namespace or tenant from the collection, and is
    /// hidden if it is not in the collection, since the filter set says nothing about it then.
    pub fn allows(&self, item: &impl ToResource) -> bool {
        self.as_member(item.to_resource()).is_some_and(|member| self.filter.allows(&member))
    }

    /// The condition that selects the visible rows. The query must itself keep to the collection.
    pub fn to_sql(&self, table: &sql::Table) -> Result<sql::Clause, sql::Error> {
        self.filter.to_sql(table)
    }

    fn as_member(&self, mut item: Resource) -> Option<Resource> {
        let scope = &self.scope;
        let r#type = canonical_type(&scope.r#type);
        match r#type {
            "clusters" => item.cluster.clone_from(&item.name),
            "namespaces" => item.namespace.clone_from(&item.name),
            _ => {}
        }
        item.r#type = canonical_type(&item.r#type).to_owned();
        let places = [
            (&mut item.r#type, r#type),
            (&mut item.cluster, &scope.cluster),
            (&mut item.namespace, &scope.namespace),
            (&mut item.tenant, &scope.tenant),
        ];
        for (own, fixed) in places.into_iter().filter(|(_, fixed)| !fixed.is_empty()) {
            if !own.is_empty() && own != fixed {
                return None;
            }
            fixed.clone_into(own);
        }
        let own_cluster_labels = match (item.cluster_labels.is_empty(), r#type) {
            (true, "clusters") => &item.labels,
            _ => &item.cluster_labels,
        };
        let same_cluster = own_cluster_labels.is_empty()
            || scope.cluster_labels.is_empty()
            || *own_cluster_labels == scope.cluster_labels;
        let has_labels = scope.labels.iter().all(|(key, fixed)| item.labels.get(key) == Some(fixed));
        let has_fields = scope.fields.iter().all(|(key, fixed)| match (item.fields.get(key), Datum::of(fixed)) {
            // 1 and 1.0 are one number.
            (Some(own), Some(number @ Datum::Number(_))) => Datum::of(own) == Some(number),
            (own, _) => own.unwrap_or(&serde_json::Value::Null) == fixed,
        });
        (!item.name.is_empty() && same_cluster && has_labels && has_fields).then_some(item)
    }
}
