//! JSON to protobuf's bytes, one message at a time.

use prost::{Message, encoding};
use prost_reflect::{DynamicMessage, FieldDescriptor, MessageDescriptor};
use prost_types::{ListValue, Struct, value::Kind};
use serde::{Deserializer, de::value::MapDeserializer};
use serde_json::{Map, Value};

use super::{STRUCT, is_special, nested_type};

/// What is wrong, and where. The path is empty for the message itself.
pub(super) struct Mistake {
    path: String,
    cause: serde_json::Error,
}

impl Mistake {
    fn under(self, parent: String) -> Self {
        Self { path: if self.path.is_empty() { parent } else { format!("{parent}.{}", self.path) }, ..self }
    }
}

impl std::fmt::Display for Mistake {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { path, cause } = self;
        if path.is_empty() { cause.fmt(f) } else { write!(f, "{path}: {cause}") }
    }
}

pub(super) fn encode(r#type: &MessageDescriptor, json: &Value) -> Result<Vec<u8>, Mistake> {
    let members = match json {
        Value::Object(members) if r#type.full_name() == STRUCT => return Ok(to_struct(members).encode_to_vec()),
        Value::Object(members) if !is_special(r#type) => members,
        _ => return by_reflection(r#type, json),
    };
    let (mut bytes, mut plain) = (Vec::new(), Vec::new());
    for (key, member) in members {
        let field = r#type.get_field_by_json_name(key).or_else(|| r#type.get_field_by_name(key));
        let nested = field.filter(|field| is_given_once(field, members)).and_then(|it| Some((nested_type(&it)?, it)));
        match (nested, member) {
            (Some((inner, field)), Value::Object(_)) if !field.is_list() => {
                let content = encode(&inner, member).map_err(|mistake| mistake.under(key.clone()))?;
                encoding::bytes::encode(field.number(), &content, &mut bytes);
            }
            (Some((inner, field)), Value::Array(entries)) if field.is_list() => {
                for (index, entry) in entries.iter().enumerate() {
                    let content = encode(&inner, entry).map_err(|mistake| mistake.under(format!("{key}[{index}]")))?;
                    encoding::bytes::encode(field.number(), &content, &mut bytes);
                }
            }
            _ => plain.push((key.as_str(), member)),
        }
    }
    // Encoded fields may come in any order.
    bytes.extend(by_reflection(r#type, MapDeserializer::new(plain.into_iter()))?);
    Ok(bytes)
}

/// In one spelling, and with no other choice of its `oneof`. What to do about two is for `prost_reflect` to say.
fn is_given_once(field: &FieldDescriptor, members: &Map<String, Value>) -> bool {
    let times = |field: &FieldDescriptor| {
        let is_respelled = field.json_name() != field.name() && members.contains_key(field.json_name());
        usize::from(members.contains_key(field.name())) + usize::from(is_respelled)
    };
    field.containing_oneof().map_or_else(|| times(field), |choices| choices.fields().map(|it| times(&it)).sum()) == 1
}

fn by_reflection<'de>(
    r#type: &MessageDescriptor,
    json: impl Deserializer<'de, Error = serde_json::Error>,
) -> Result<Vec<u8>, Mistake> {
    let mut track = serde_path_to_error::Track::new();
    match DynamicMessage::deserialize(r#type.clone(), serde_path_to_error::Deserializer::new(json, &mut track)) {
        Ok(message) => Ok(message.encode_to_vec()),
        Err(cause) => {
            let path = Some(track.path()).filter(|path| path.iter().len() > 0);
            Err(Mistake { path: path.map(|path| path.to_string()).unwrap_or_default(), cause })
        }
    }
}

fn to_struct(members: &Map<String, Value>) -> Struct {
    // Collecting would make a list of them first.
    let mut all = Struct::default();
    all.fields.extend(members.iter().map(|(key, member)| (key.clone(), to_wire(member))));
    all
}

fn to_wire(json: &Value) -> prost_types::Value {
    let kind = match json {
        Value::Null => Kind::NullValue(0),
        Value::Bool(value) => Kind::BoolValue(*value),
        Value::Number(value) => value.as_f64().map_or(Kind::NullValue(0), Kind::NumberValue),
        Value::String(value) => Kind::StringValue(value.clone()),
        Value::Array(values) => Kind::ListValue(ListValue { values: values.iter().map(to_wire).collect() }),
        Value::Object(members) => Kind::StructValue(to_struct(members)),
    };
    prost_types::Value { kind: Some(kind) }
}
