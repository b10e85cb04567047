//! Whether a resource is a member of a collection.
//!
//! A filter set does not test what its collection fixes, so a resource that differs there must not reach it.

use serde_json::Value;

use crate::{Datum, Resource, canonical_type};

/// Why a resource is not a member. Each `field` is spelled as in the API.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each variant describes its fields")]
pub enum NotMember<'a> {
    /// It has no name.
    Unnamed,
    /// Neither it nor the collection has a type.
    Untyped,
    /// It has its own value where the collection fixes another.
    Differs { field: &'static str, own: &'a str, fixed: &'a str },
    /// This field gives its cluster other labels than the collection does.
    OtherCluster { field: &'static str },
    /// It does not have the collection's value for this key of its labels or fields.
    Lacks { field: &'static str, key: &'a str },
}

impl Resource {
    /// Whether it can be in the collection. It takes an unset type, cluster, namespace or tenant from there.
    pub fn check_member_of<'a>(&'a self, scope: &'a Self) -> Result<(), NotMember<'a>> {
        let (own_type, scope_type) = (canonical_type(&self.r#type), canonical_type(&scope.r#type));
        let r#type = if own_type.is_empty() { scope_type } else { own_type };
        let fixed_name = match r#type {
            _ if self.given_name().is_empty() => return Err(NotMember::Unnamed),
            "" => return Err(NotMember::Untyped),
            "clusters" => scope.cluster.as_str(),
            "namespaces" => scope.namespace.as_str(),
            _ => "",
        };
        let pairs = [
            ("type", own_type, scope_type),
            ("name", &self.name, fixed_name),
            ("cluster", &self.cluster, &scope.cluster),
            ("namespace", &self.namespace, &scope.namespace),
            ("tenant", &self.tenant, &scope.tenant),
        ];
        if let Some((field, own, fixed)) =
            pairs.into_iter().find(|(_, own, fixed)| !own.is_empty() && !fixed.is_empty() && own != fixed)
        {
            return Err(NotMember::Differs { field, own, fixed });
        }

        let (field, cluster_labels) = match r#type {
            "clusters" if self.cluster_labels.is_empty() => ("labels", &self.labels),
            _ => ("cluster_labels", &self.cluster_labels),
        };
        if !cluster_labels.is_empty() && !scope.cluster_labels.is_empty() && *cluster_labels != scope.cluster_labels {
            return Err(NotMember::OtherCluster { field });
        }
        if let Some((key, _)) = scope.labels.iter().find(|(key, fixed)| self.labels.get(*key) != Some(fixed)) {
            return Err(NotMember::Lacks { field: "labels", key });
        }
        match scope.fields.iter().find(|(key, fixed)| !is_same(self.fields.get(*key).unwrap_or(&Value::Null), fixed)) {
            Some((key, _)) => Err(NotMember::Lacks { field: "fields", key }),
            None => Ok(()),
        }
    }
}

/// As in a message, 1 and 1.0 are one number.
fn is_same(one: &Value, other: &Value) -> bool {
    match (one, other) {
        (Value::Array(one), Value::Array(other)) => {
            one.len() == other.len() && one.iter().zip(other).all(|(one, other)| is_same(one, other))
        }
        (Value::Object(one), Value::Object(other)) => {
            one.len() == other.len() && one.iter().all(|(key, own)| other.get(key).is_some_and(|it| is_same(own, it)))
        }
        _ => Datum::of(one) == Datum::of(other),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_fixed_field_is_compared_as_a_message_carries_it() {
        let scope = Resource::collection("t").with_field("f", json!({"sizes": [1, 2.5]}));
        let is_member = |value| Resource::new("t", "n").with_field("f", value).check_member_of(&scope).is_ok();
        assert!(is_member(json!({"sizes": [1.0, 2.5]})));
        for other in
            [json!({"sizes": [1]}), json!({"sizes": ["1", 2.5]}), json!({"other": [1, 2.5]}), json!({}), json!(null)]
        {
            assert!(!is_member(other.clone()), "{other}");
        }
    }
}
