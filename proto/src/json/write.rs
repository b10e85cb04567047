//! Protobuf's bytes to JSON, one message at a time.

use std::iter;

use prost::{
    Message,
    encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field},
};
use prost_reflect::{DynamicMessage, MessageDescriptor};
use prost_types::value::Kind;
use serde_json::{Map, Number, Value};

use super::{Error, STRUCT, error, is_special, nested_type};

/// Of a `Struct`. It is what `serde_json` reads, and far more than prost does.
const MAX_DEPTH: usize = 128;
/// The numbers of fields in a map's entry and in a `google.protobuf.Value`.
const KEY: u32 = 1;
const STRUCT_VALUE: u32 = 5;
const LIST_VALUE: u32 = 6;

/// The bytes are as prost writes them: a field that is not a list comes once.
pub(super) fn decode(r#type: &MessageDescriptor, bytes: &[u8]) -> Result<Value, Error> {
    if r#type.full_name() == STRUCT {
        return from_struct(bytes, MAX_DEPTH);
    }
    let (mut nested, mut plain) = (Map::new(), Vec::new());
    for field in fields(bytes) {
        let Field { number, whole, content } = field?;
        let field = r#type.get_field(number).filter(|_| !is_special(r#type));
        let Some((inner, field)) = field.and_then(|it| Some((nested_type(&it)?, it))) else {
            plain.extend_from_slice(whole);
            continue;
        };
        let json = decode(&inner, content)?;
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

struct Field<'a> {
    number: u32,
    whole: &'a [u8],
    /// Without the key and any length.
    content: &'a [u8],
}

fn fields(mut bytes: &[u8]) -> impl Iterator<Item = Result<Field<'_>, Error>> {
    iter::from_fn(move || (!bytes.is_empty()).then(|| take_field(&mut bytes).map_err(error)))
}

fn take_field<'a>(bytes: &mut &'a [u8]) -> Result<Field<'a>, prost::DecodeError> {
    let whole = *bytes;
    let (number, wire_type) = decode_key(bytes)?;
    let mut content = *bytes;
    skip_field(wire_type, number, bytes, DecodeContext::default())?;
    if wire_type == WireType::LengthDelimited {
        decode_varint(&mut content)?;
    }
    let [whole, content] = [whole, content].map(|from| from.get(..from.len() - bytes.len()).unwrap_or_default());
    Ok(Field { number, whole, content })
}

fn from_struct(bytes: &[u8], depth: usize) -> Result<Value, Error> {
    let member = |entry: &[u8]| {
        let (mut key, mut value) = (&[][..], &[][..]);
        for field in fields(entry) {
            let Field { number, content, .. } = field?;
            *(if number == KEY { &mut key } else { &mut value }) = content;
        }
        Ok((str::from_utf8(key).map_err(error)?.to_owned(), from_value(value, depth)?))
    };
    fields(bytes).map(|entry| member(entry?.content)).collect()
}

fn from_value(bytes: &[u8], depth: usize) -> Result<Value, Error> {
    let depth = depth.checked_sub(1).ok_or_else(Error::too_deep)?;
    match fields(bytes).next().transpose()? {
        Some(Field { number: STRUCT_VALUE, content, .. }) => from_struct(content, depth),
        Some(Field { number: LIST_VALUE, content, .. }) => {
            fields(content).map(|element| from_value(element?.content, depth)).collect()
        }
        _ => Ok(match prost_types::Value::decode(bytes).map_err(error)?.kind {
            Some(Kind::BoolValue(value)) => value.into(),
            Some(Kind::NumberValue(value)) => {
                Number::from_f64(value).ok_or_else(|| error(format_args!("JSON has no number {value}")))?.into()
            }
            Some(Kind::StringValue(value)) => value.into(),
            _ => Value::Null,
        }),
    }
}
