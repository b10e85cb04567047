//! Filtering in the caller's own process.

use pdp_filter::{FilterSet, Resource, canonical_type, sql};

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
        match canonical_type(&scope.r#type) {
            "clusters" => item.cluster.clone_from(&item.name),
            "namespaces" => item.namespace.clone_from(&item.name),
            _ => {}
        }
        item.check_member_of(scope).ok()?;
        let places = [
            (&mut item.r#type, &scope.r#type),
            (&mut item.cluster, &scope.cluster),
            (&mut item.namespace, &scope.namespace),
            (&mut item.tenant, &scope.tenant),
        ];
        for (own, fixed) in places.into_iter().filter(|(own, _)| own.is_empty()) {
            own.clone_from(fixed);
        }
        Some(item)
    }
}
