//! The thing a question is about.

use std::{borrow::Cow, collections::BTreeMap};

use crate::{Datum, Facts, Lookup, Path, Root};

/// Kubernetes-style labels.
pub type Labels = BTreeMap<String, String>;

/// Free-form attributes. A null is an absent value.
pub type Fields = serde_json::Map<String, serde_json::Value>;

/// The types that have several spellings and that `default: all` covers.
pub const BUILT_IN_TYPES: [&str; 7] = ["clusters", "nodes", "namespaces", "operators", "pods", "alerts", "events"];

/// The plural, lower-case spelling of a built-in type. Any other type is returned as it is.
pub fn canonical_type(spelling: &str) -> &str {
    match spelling {
        "cluster" | "CLUSTER" | "CLUSTERS" => "clusters",
        "node" | "NODE" | "NODES" => "nodes",
        "namespace" | "NAMESPACE" | "NAMESPACES" => "namespaces",
        "operator" | "OPERATOR" | "OPERATORS" => "operators",
        "pod" | "POD" | "PODS" => "pods",
        "alert" | "ALERT" | "ALERTS" => "alerts",
        "event" | "EVENT" | "EVENTS" => "events",
        other => other,
    }
}

/// Every spelling of every built-in type.
pub fn type_spellings() -> impl Iterator<Item = String> {
    BUILT_IN_TYPES
        .into_iter()
        .flat_map(|plural| [plural, plural.trim_end_matches('s')])
        .flat_map(|spelling| [spelling.to_owned(), spelling.to_uppercase()])
}

/// One resource or, without a name, a collection. An empty string is an absent value.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Resource {
    /// A built-in type in any spelling, or a custom type.
    pub r#type: String,
    /// The resource's name.
    pub name: String,
    /// Its namespace.
    pub namespace: String,
    /// Its cluster.
    pub cluster: String,
    /// The tenant that owns it.
    pub tenant: String,
    /// Its labels.
    pub labels: Labels,
    /// All the labels of its cluster. Empty means unknown.
    pub cluster_labels: Labels,
    /// Its other attributes.
    pub fields: Fields,
}

/// Stands in `name` for one resource that has no name yet. No rule sees it.
const UNNAMED: &str = "\0unnamed";

impl Resource {
    /// One resource that has no name yet, such as one that is about to be created. Unlike in a collection, what it does not
    /// carry is absent, so the answer is never PARTIAL.
    pub fn unnamed(r#type: impl Into<String>) -> Self {
        Self::new(r#type, "").without_name()
    }

    /// The same, as one that has [no name yet](Self::unnamed).
    pub fn without_name(self) -> Self {
        Self { name: UNNAMED.to_owned(), ..self }
    }

    /// Whether it is one that has [no name yet](Self::unnamed).
    pub fn is_unnamed(&self) -> bool {
        self.name == UNNAMED
    }

    /// Its name as rules see it: empty for a collection, and for one that has none yet.
    pub fn given_name(&self) -> &str {
        if self.is_unnamed() { "" } else { &self.name }
    }

    /// A resource with only a type and a name.
    pub fn new(r#type: impl Into<String>, name: impl Into<String>) -> Self {
        Self { r#type: r#type.into(), name: name.into(), ..Self::default() }
    }

    /// The collection of all resources of a type.
    pub fn collection(r#type: impl Into<String>) -> Self {
        Self::new(r#type, "")
    }

    /// The same, in this namespace.
    pub fn with_namespace(self, namespace: impl Into<String>) -> Self {
        Self { namespace: namespace.into(), ..self }
    }

    /// The same, in this cluster.
    pub fn with_cluster(self, cluster: impl Into<String>) -> Self {
        Self { cluster: cluster.into(), ..self }
    }

    /// The same, owned by this tenant.
    pub fn with_tenant(self, tenant: impl Into<String>) -> Self {
        Self { tenant: tenant.into(), ..self }
    }

    /// The same, with one more label.
    pub fn with_label(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.labels.insert(key.into(), value.into());
        self
    }

    /// The same, with one more of its cluster's labels.
    pub fn with_cluster_label(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.cluster_labels.insert(key.into(), value.into());
        self
    }

    /// The same, with one more field.
    pub fn with_field(mut self, key: impl Into<String>, value: impl Into<serde_json::Value>) -> Self {
        self.fields.insert(key.into(), value.into());
        self
    }
}

impl Facts for Resource {
    fn lookup(&self, path: &Path) -> Lookup<'_> {
        let datum = match path.root() {
            Root::Type => Datum::non_empty(canonical_type(&self.r#type)),
            Root::Name => Datum::non_empty(self.given_name()),
            Root::Namespace => Datum::non_empty(&self.namespace),
            Root::Cluster => Datum::non_empty(&self.cluster),
            Root::Tenant => Datum::non_empty(&self.tenant),
            Root::Labels => Datum::in_labels(&self.labels, path.keys()),
            Root::ClusterLabels => Datum::in_labels(&self.cluster_labels, path.keys()),
            Root::Fields => Datum::in_fields(&self.fields, path.keys()),
            Root::Item => None,
        };
        Lookup::Known(datum)
    }

    fn members(&self, path: &Path) -> Option<Cow<'_, Fields>> {
        let labels = match (path.root(), path.keys()) {
            (Root::Labels, []) => &self.labels,
            (Root::ClusterLabels, []) => &self.cluster_labels,
            (Root::Fields, keys) => {
                return keys.iter().try_fold(&self.fields, |map, key| map.get(key)?.as_object()).map(Cow::Borrowed);
            }
            _ => return None,
        };
        Some(Cow::Owned(labels.iter().map(|(key, value)| (key.clone(), value.as_str().into())).collect()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_built_in_type_has_four_spellings() {
        let canonical: Vec<String> = type_spellings().map(|spelling| canonical_type(&spelling).to_owned()).collect();
        let expected: Vec<&str> = BUILT_IN_TYPES.iter().flat_map(|name| [*name; 4]).collect();
        assert_eq!(canonical, expected);
        assert_eq!(canonical_type("Pods"), "Pods");
    }
}
