//! Protobuf's bytes to JSON, one message at a time.

use prost::{
    Message,
    encoding::{DecodeContext, decode_key, decode_varint, skip_field},
};
use prost_reflect::{DynamicMessage, MessageDescriptor};
use prost_types::{Struct, value::Kind};
use serde_json::{Map, Number, Value};

use super::{Error, STRUCT, error, is_special, nested_type};

/// The bytes are as prost writes them: a field that is not a list comes once.
pub(super) fn decode(r#type: &MessageDescriptor, mut bytes: &[u8]) -> Result<Value, Error> {
    if r#type.full_name() == STRUCT {
        return from_struct(Struct::decode(bytes).map_err(error)?);
    }
    let (mut nested, mut plain) = (Map::new(), Vec::new());
    while !bytes.is_empty() {
        let start = bytes;
        let (number, wire_type) = decode_key(&mut bytes).map_err(error)?;
        let mut content = bytes;
        skip_field(wire_type, number, &mut bytes, DecodeContext::default()).map_err(error)?;
        let up_to_here = |from: &[u8]| ..from.len() - bytes.len();
        let field = r#type.get_field(number).filter(|_| !is_special(r#type));
        let Some((inner, field)) = field.and_then(|it| Some((nested_type(&it)?, it))) else {
            plain.extend_from_slice(start.get(up_to_here(start)).unwrap_or_default());
            continue;
        };
        decode_varint(&mut content).map_err(error)?;
        let json = decode(&inner, content.get(up_to_here(content)).unwrap_or_default())?;
        match nested.get_mut(field.json_name()) {
            Some(Value::Array(entries)) if field.is_list() => entries.push(json),
            _ => drop(
                nested.insert(field.json_name().to_owned(), if field.is_list() { vec![json].into() } else { json }),
            ),
        }
    }
    let rest = DynamicMessage::decode(r#type.clone(), plain.as_slice()).map_err(error)?;
    let mut json = serde_json::to_value(&rest).map_err(error)?;
    if let Value::Object(members) = &mut json {
        members.extend(nested);
    }
    Ok(json)
}

fn from_struct(Struct { fields }: Struct) -> Result<Value, Error> {
    fields.into_iter().map(|(key, member)| Ok((key, from_wire(member)?))).collect()
}

fn from_wire(value: prost_types::Value) -> Result<Value, Error> {
    Ok(match value.kind {
        None | Some(Kind::NullValue(_)) => Value::Null,
        Some(Kind::BoolValue(value)) => value.into(),
        Some(Kind::NumberValue(value)) => {
            Number::from_f64(value).ok_or_else(|| error(format_args!("JSON has no number {value}")))?.into()
        }
        Some(Kind::StringValue(value)) => value.into(),
        Some(Kind::ListValue(list)) => list.values.into_iter().map(from_wire).collect::<Result<_, _>>()?,
        Some(Kind::StructValue(members)) => from_struct(members)?,
    })
}
