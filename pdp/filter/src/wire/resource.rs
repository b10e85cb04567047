use pdp_proto::v1;
use prost_types::{ListValue, Struct, value::Kind};
use serde_json::{Number, Value};

use crate::{Fields, Resource};

/// A NaN or an infinity, at this dotted path.
#[derive(Debug, thiserror::Error)]
#[error("`{0}` is not a finite number")]
pub struct NotFinite(String);

/// Reads a `Struct`. An unset one is empty.
pub fn fields_from_wire(fields: Option<Struct>) -> Result<Fields, NotFinite> {
    let mut read = Fields::new();
    for (key, value) in fields.unwrap_or_default().fields {
        match value_from_wire(value) {
            Ok(value) => read.insert(key, value),
            Err(NotFinite(inner)) if inner.is_empty() => return Err(NotFinite(key)),
            Err(NotFinite(inner)) => return Err(NotFinite(format!("{key}.{inner}"))),
        };
    }
    Ok(read)
}

/// Writes a `Struct`. An empty one is unset.
pub fn fields_to_wire(fields: Fields) -> Option<Struct> {
    let fields = fields.into_iter().map(|(key, value)| (key, value_to_wire(value)));
    Some(Struct { fields: fields.collect() }).filter(|written| !written.fields.is_empty())
}

pub(super) fn value_from_wire(value: prost_types::Value) -> Result<Value, NotFinite> {
    Ok(match value.kind {
        None | Some(Kind::NullValue(_)) => Value::Null,
        Some(Kind::BoolValue(value)) => value.into(),
        Some(Kind::NumberValue(value)) => Number::from_f64(value).ok_or(NotFinite(String::new()))?.into(),
        Some(Kind::StringValue(value)) => value.into(),
        Some(Kind::ListValue(list)) => list.values.into_iter().map(value_from_wire).collect::<Result<_, _>>()?,
        Some(Kind::StructValue(fields)) => fields_from_wire(Some(fields))?.into(),
    })
}

pub(super) fn value_to_wire(value: Value) -> prost_types::Value {
    let kind = match value {
        Value::Null => Kind::NullValue(0),
        Value::Bool(value) => Kind::BoolValue(value),
        Value::Number(value) => value.as_f64().map_or(Kind::NullValue(0), Kind::NumberValue),
        Value::String(value) => Kind::StringValue(value),
        Value::Array(values) => Kind::ListValue(ListValue { values: values.into_iter().map(value_to_wire).collect() }),
        Value::Object(fields) => Kind::StructValue(fields_to_wire(fields).unwrap_or_default()),
    };
    prost_types::Value { kind: Some(kind) }
}

impl TryFrom<v1::Resource> for Resource {
    type Error = NotFinite;

    fn try_from(resource: v1::Resource) -> Result<Self, NotFinite> {
        let v1::Resource { r#type, name, namespace, cluster, labels, fields, cluster_labels, tenant, unnamed } =
            resource;
        let read = Self {
            r#type,
            name,
            namespace,
            cluster,
            tenant,
            labels,
            cluster_labels,
            fields: fields_from_wire(fields)?,
        };
        Ok(if unnamed && read.name.is_empty() { read.without_name() } else { read })
    }
}

impl From<Resource> for v1::Resource {
    fn from(resource: Resource) -> Self {
        let unnamed = resource.is_unnamed();
        let Resource { r#type, name, namespace, cluster, tenant, labels, cluster_labels, fields } = resource;
        let name = if unnamed { String::new() } else { name };
        Self {
            r#type,
            name,
            namespace,
            cluster,
            labels,
            fields: fields_to_wire(fields),
            cluster_labels,
            tenant,
            unnamed,
        }
    }
}
