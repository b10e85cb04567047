//! JSON Schemas, made from the very types that documents are read into.

use schemars::{JsonSchema, generate::SchemaSettings};
use serde_json::{Value, json};

use super::{condition, facts, metric_source, monitor_policy, native, policy_test, resource_type, route};
use crate::document::Kind;

impl Kind {
    /// The schema of a `spec`, with no references and no `null`. Kubernetes' own kinds have none here.
    ///
    /// It describes the usual spelling of each value. The reader takes others too, such as `allow` for `Allow`.
    pub fn spec_schema(self) -> Option<Value> {
        let mut schema = match self {
            Self::MonitorAccessPolicy => of::<monitor_policy::Spec>(),
            Self::MetricSource => of::<metric_source::Spec>(),
            Self::ClusterConnection => of::<facts::ConnectionSpec>(),
            Self::Settings => of::<native::SettingsSpec>(),
            Self::Cluster => of::<facts::ClusterSpec>(),
            Self::Policy => of::<native::PolicySpec>(),
            Self::Role => of::<native::RoleSpec>(),
            Self::RoleBinding => of::<native::BindingSpec>(),
            Self::Tenant => of::<facts::TenantSpec>(),
            Self::User => of::<facts::UserSpec>(),
            Self::Group => of::<facts::GroupSpec>(),
            Self::Client => of::<facts::ClientSpec>(),
            Self::Revocation => of::<facts::RevocationSpec>(),
            Self::Resource => of::<facts::ResourceSpec>(),
            Self::Condition => of::<condition::NamedSpec>(),
            Self::ResourceType => of::<resource_type::Spec>(),
            Self::Route => of::<route::Spec>(),
            Self::PolicyTest => of::<policy_test::Spec>(),
            Self::KubernetesRole
            | Self::KubernetesRoleBinding
            | Self::ClusterRole
            | Self::ClusterRoleBinding
            | Self::Namespace => return None,
        };
        if self.can_state_name() {
            schema.get_mut("properties")?.as_object_mut()?.insert("name".to_owned(), json!({"type": "string"}));
        }
        Some(schema)
    }
}

fn of<T: JsonSchema>() -> Value {
    let settings = SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true);
    plain(settings.into_generator().into_root_schema_for::<T>().as_value())
}

/// Keeps what both editors and Kubernetes understand. The types' comments are for their maintainers, and are left out.
fn plain(schema: &Value) -> Value {
    let is_null = |choice: &&Value| choice.get("type").is_some_and(|r#type| r#type == "null");
    let choices = ["anyOf", "oneOf", "allOf"].iter().find_map(|key| schema.get(key)?.as_array());
    match choices.map(|choices| choices.iter().filter(|choice| !is_null(choice)).collect::<Vec<_>>()).as_deref() {
        Some([only]) => return plain(only),
        // An enum whose values have comments.
        Some(values) => {
            return json!({"type": "string", "enum": values.iter().flat_map(|it| listed(it)).collect::<Vec<_>>()});
        }
        None => {}
    }
    let mut kept = serde_json::Map::new();
    for (key, value) in schema.as_object().into_iter().flatten() {
        let value = match (key.as_str(), value) {
            ("type", Value::Array(types)) => types.iter().find(|r#type| *r#type != "null").cloned().unwrap_or_default(),
            ("type" | "required", _) => value.clone(),
            ("enum", _) => listed(schema).into(),
            ("items" | "additionalProperties", _) => plain(value),
            ("properties", Value::Object(members)) => {
                Value::Object(members.iter().map(|(name, it)| (name.clone(), plain(it))).collect())
            }
            _ => continue,
        };
        kept.insert(key.clone(), value);
    }
    if kept.contains_key("properties") {
        kept.insert("additionalProperties".to_owned(), false.into());
    }
    kept.into()
}

fn listed(schema: &Value) -> Vec<Value> {
    let values = schema.get("enum").and_then(Value::as_array).into_iter().flatten().chain(schema.get("const"));
    values.filter(|value| !value.is_null()).cloned().collect()
}
