//! Decodes a list's resource straight into the engine's form. Through the generated type, each map would be built twice, which
//! is a third of what a Filter costs.
//!
//! It reads only what encoders write. For anything else, valid or not, it gives `None`, and the generated code decides.

use pdp_filter::{Fields, Labels, Resource};
use prost::encoding::decode_varint;
use serde_json::{Number, Value};

/// prost's own limit is a little over 30 objects.
const MAX_DEPTH: usize = 20;

const VARINT: u8 = 0;
const DOUBLE: u8 = 1;
const BYTES: u8 = 2;

/// A `pdp.v1.Resource`.
pub(super) fn resource(mut bytes: &[u8]) -> Option<Resource> {
    let mut resource = Resource::default();
    while !bytes.is_empty() {
        match field(&mut bytes)? {
            (1, content) => resource.r#type = text(content)?,
            (2, content) => resource.name = text(content)?,
            (3, content) => resource.namespace = text(content)?,
            (4, content) => resource.cluster = text(content)?,
            (5, content) => add_label(&mut resource.labels, content)?,
            (6, content) => add_members(&mut resource.fields, content, MAX_DEPTH)?,
            (7, content) => add_label(&mut resource.cluster_labels, content)?,
            (8, content) => resource.tenant = text(content)?,
            _ => return None,
        }
    }
    Some(resource)
}

/// The action and the resource of a `pdp.v1.CheckItem` that has no context.
pub(super) fn check_item(bytes: &[u8]) -> Option<(&str, Resource)> {
    let (action, content) = pair(bytes)?;
    Some((str::from_utf8(action).ok()?, resource(content)?))
}

/// The number and the content of the next field, which must hold text or a message.
fn field<'a>(bytes: &mut &'a [u8]) -> Option<(u8, &'a [u8])> {
    let (number, BYTES) = key(bytes)? else { return None };
    Some((number, content(bytes)?))
}

/// A field's number and its wire type.
fn key(bytes: &mut &[u8]) -> Option<(u8, u8)> {
    bytes.split_off_first().filter(|key| **key < 0x80).map(|key| (key >> 3, key & 7))
}

fn content<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = decode_varint(bytes).ok()?.try_into().ok()?;
    bytes.split_off(..length)
}

fn text(content: &[u8]) -> Option<String> {
    str::from_utf8(content).ok().map(str::to_owned)
}

/// A message with the fields 1 and 2, as a map's entry is.
fn pair(mut bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let ((1, first), (2, second)) = (field(&mut bytes)?, field(&mut bytes)?) else { return None };
    bytes.is_empty().then_some((first, second))
}

fn add_label(labels: &mut Labels, entry: &[u8]) -> Option<()> {
    let (key, value) = pair(entry)?;
    labels.insert(text(key)?, text(value)?);
    Some(())
}

/// Those of a `google.protobuf.Struct`.
fn add_members(members: &mut Fields, mut bytes: &[u8], depth: usize) -> Option<()> {
    while !bytes.is_empty() {
        let (1, entry) = field(&mut bytes)? else { return None };
        let (key, content) = pair(entry)?;
        members.insert(text(key)?, value(content, depth)?);
    }
    Some(())
}

/// A `google.protobuf.Value`.
fn value(mut bytes: &[u8], depth: usize) -> Option<Value> {
    let value = match key(&mut bytes)? {
        (1, VARINT) => decode_varint(&mut bytes).ok().map(|_| Value::Null)?,
        (2, DOUBLE) => Number::from_f64(f64::from_le_bytes(bytes.split_off(..8)?.try_into().ok()?))?.into(),
        (3, BYTES) => text(content(&mut bytes)?)?.into(),
        (4, VARINT) => (decode_varint(&mut bytes).ok()? != 0).into(),
        (5, BYTES) => {
            let mut members = Fields::new();
            add_members(&mut members, content(&mut bytes)?, depth.checked_sub(1)?)?;
            members.into()
        }
        (6, BYTES) => {
            let (mut list, mut elements) = (content(&mut bytes)?, Vec::new());
            while !list.is_empty() {
                let (1, element) = field(&mut list)? else { return None };
                elements.push(value(element, depth.checked_sub(1)?)?);
            }
            Value::Array(elements)
        }
        _ => return None,
    };
    bytes.is_empty().then_some(value)
}

#[cfg(test)]
mod tests {
    use pdp_proto::v1;
    use prost::Message;
    use serde_json::json;

    use super::*;

    #[test]
    fn what_it_reads_is_what_the_generated_code_reads() {
        let nested = json!({"a": [1.5, null, true, "é", {"b": []}], "c": {}});
        let sound = Resource::new("t", "n").with_namespace("s").with_cluster("c").with_tenant("o").with_label("k", "v");
        let sound = sound.with_cluster_label("e", "p").with_field("x", nested).with_field("y", -0.5);
        let encoded = v1::Resource::from(sound.clone()).encode_to_vec();
        assert_eq!(resource(&encoded), Some(sound));

        let (mut dice, mut read) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..20_000 {
            let mut bytes = encoded.repeat(dice.usize(1..3));
            let at = dice.usize(..bytes.len());
            match dice.u8(..3) {
                0 => bytes[at] = dice.u8(..),
                1 => bytes[at] ^= 1 << dice.u8(..8),
                _ => bytes.truncate(at),
            }
            if let Some(direct) = resource(&bytes) {
                assert_eq!(Resource::try_from(v1::Resource::decode(&*bytes).unwrap()).unwrap(), direct, "{bytes:?}");
                read += 1;
            }
        }
        assert!((1000..19_000).contains(&read), "{read}");
    }

    #[test]
    fn it_is_never_deeper_than_the_generated_code() {
        let mut nested = json!(1.5);
        for _ in 0..40 {
            nested = json!({"a": nested});
            let bytes = v1::Resource::from(Resource::default().with_field("a", nested.clone())).encode_to_vec();
            assert!(resource(&bytes).is_none() || v1::Resource::decode(&*bytes).is_ok());
        }
    }
}
