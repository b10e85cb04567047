//! The canonical JSON form of the messages, as grpcurl reads and prints it.
//!
//! `prost_reflect` knows the form. But its `DynamicMessage` takes about 1 KiB for each message, and for each value in a `Struct`. So it is
//! given the plain fields of one message at a time, and a `Struct` is converted directly.

mod read;
mod write;

use std::{borrow::Borrow, sync::LazyLock};

use prost::{Message, Name};
use prost_reflect::{DescriptorPool, FieldDescriptor, MessageDescriptor};

const STRUCT: &str = "google.protobuf.Struct";

/// JSON that is not the message it was meant to be.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    const TOO_DEEP: &str = "a value is nested too deeply: protobuf takes about 30 levels of objects";

    fn too_deep() -> Self {
        error(Self::TOO_DEEP)
    }

    /// Whether the JSON is of the right form, but deeper than protobuf's decoder goes.
    pub fn is_too_deep(&self) -> bool {
        self.0 == Self::TOO_DEEP
    }
}

fn error(cause: impl ToString) -> Error {
    Error(cause.to_string())
}

pub(crate) fn pool() -> Option<&'static DescriptorPool> {
    static POOL: LazyLock<Option<DescriptorPool>> = LazyLock::new(|| DescriptorPool::decode(crate::DESCRIPTORS).ok());
    POOL.as_ref()
}

fn descriptor<M: Name>() -> Result<MessageDescriptor, Error> {
    pool()
        .and_then(|pool| pool.get_message_by_name(&M::full_name()))
        .ok_or_else(|| error(format_args!("{} is not part of the API", M::full_name())))
}

/// Whether it has a JSON form of its own, as a timestamp does.
fn is_special(r#type: &MessageDescriptor) -> bool {
    r#type.package_name() == "google.protobuf"
}

/// The type of a field that holds a message or a list of them, if each can be converted by itself.
fn nested_type(field: &FieldDescriptor) -> Option<MessageDescriptor> {
    field.kind().as_message().filter(|it| !field.is_map() && (!is_special(it) || it.full_name() == STRUCT)).cloned()
}

/// Reads a message. An unknown field is an error.
pub fn from_value<M: Message + Name + Default>(value: &serde_json::Value) -> Result<M, Error> {
    read_message(value)
}

/// The same in about half the memory, since the JSON is freed before the message is built.
pub fn from_owned<M: Message + Name + Default>(value: serde_json::Value) -> Result<M, Error> {
    read_message(value)
}

fn read_message<M: Message + Name + Default>(value: impl Borrow<serde_json::Value>) -> Result<M, Error> {
    let bytes = read::encode(&descriptor::<M>()?, value.borrow()).map_err(error)?;
    drop(value);
    // The bytes are sound, so only their depth can be refused.
    M::decode(bytes.as_slice()).map_err(|_| Error::too_deep())
}

/// Writes a message. Fields that hold their default are left out.
pub fn to_value<M: Message + Name>(message: &M) -> Result<serde_json::Value, Error> {
    encoded_to_value::<M>(&message.encode_to_vec())
}

/// The same from what [`Message::encode_to_vec`] made of it, which takes far less memory to keep.
pub fn encoded_to_value<M: Name>(bytes: &[u8]) -> Result<serde_json::Value, Error> {
    write::decode(&descriptor::<M>()?, bytes)
}

#[cfg(test)]
mod tests {
    use prost_reflect::DynamicMessage;
    use serde_json::{Value, json};

    use super::*;
    use crate::v1;

    /// The copies of a value in which one part is replaced, or one object has another member.
    fn variants(sound: &Value) -> Vec<Value> {
        let mut all = vec![json!(null), json!(1), json!("x"), json!([]), json!({}), json!([{}]), json!([null])];
        let mut with = |at: String, part: &Value| {
            all.extend(variants(part).into_iter().map(|variant| {
                let mut copy = sound.clone();
                *copy.pointer_mut(&at).unwrap() = variant;
                copy
            }));
        };
        sound.as_object().into_iter().flatten().for_each(|(key, part)| with(format!("/{key}"), part));
        sound.as_array().into_iter().flatten().zip(0..).for_each(|(part, index)| with(format!("/{index}"), part));
        for key in ["unknown", "namespace_scope", "checkHttp"].into_iter().filter(|_| sound.is_object()) {
            let mut copy = sound.clone();
            copy[key] = json!({});
            all.push(copy);
        }
        all
    }

    fn agrees<M: Message + Name + Default + PartialEq + std::fmt::Debug>(sound: Value) {
        let r#type = descriptor::<M>().unwrap();
        from_value::<M>(&sound).unwrap();
        for json in variants(&sound).iter().chain([&sound]) {
            let mut track = serde_path_to_error::Track::new();
            let whole =
                DynamicMessage::deserialize(r#type.clone(), serde_path_to_error::Deserializer::new(json, &mut track));
            let whole = whole.map_err(|cause| serde_path_to_error::Error::new(track.path(), cause).to_string());
            let read = from_value::<M>(json).map_err(|cause| cause.to_string());
            assert_eq!(read, whole.map(|it| it.transcode_to().unwrap()), "{json}");
            if let Ok(message) = read {
                let whole = DynamicMessage::decode(r#type.clone(), message.encode_to_vec().as_slice()).unwrap();
                assert_eq!(to_value(&message).unwrap(), serde_json::to_value(whole).unwrap(), "{json}");
            }
        }
    }

    #[test]
    fn it_reads_writes_and_refuses_as_reflection_does_with_the_whole() {
        let fields = json!({"a": [1, -0.0, 2.5, u64::MAX, i64::MIN, null, true, "é", {"": {}}, []], "b": null});
        let scope = json!({"namespaces": [{"namespace": "n"}, {}]});
        let principal =
            json!({"groups": ["g"], "attributes": fields, "authTime": "2026-01-01T00:00:00Z", "namespaceScope": scope});
        let resource = json!({"name": "n", "cluster_labels": {"k": "v"}, "fields": fields});
        let checks = json!([{"action": "a", "resource": resource, "context": {}}, {}]);
        agrees::<v1::CheckBatchRequest>(json!({"principal": principal, "checks": checks, "explain": true}));
        agrees::<v1::PreviewRequest>(json!({"requests": [{"check": {"context": fields}}]}));
        let sql = json!({"parameters": [null, 1, {"a": []}], "namedParameters": {"p": 1}});
        let filter = json!({"expression": {"not": {"constant": false}}});
        agrees::<v1::FilterResponse>(
            json!({"decision": "DECISION_ALLOW", "allowed": [0, 2], "filter": filter, "sql": sql}),
        );
    }
}
