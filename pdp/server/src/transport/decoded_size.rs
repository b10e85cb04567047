//! Refuses a request that would take too much memory once decoded, by one pass over its bytes that builds nothing.
//!
//! The size is an estimate from the number of entries and of maps. Text is left out, since the limit on a message bounds it.

use std::{collections::HashMap, iter, sync::LazyLock};

use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use prost_reflect::{DescriptorPool, MessageDescriptor};
use tonic::Status;

use crate::limits::{MAX_DECODED, MAX_DECODED_IN_ALL};

/// The bytes for an element of a list, or a member of a map.
const ENTRY: usize = 64;
/// A map starts with room for eleven members.
const MAP: usize = 640;
/// No entry is written in fewer than two bytes.
const MOST_FOR_A_BYTE: usize = (ENTRY + MAP) / 2;
/// prost refuses what is deeper.
const MAX_DEPTH: usize = 100;

/// That of pdp's own API.
pub(crate) static API: LazyLock<Schema> = LazyLock::new(|| Schema::new(pdp_proto::DESCRIPTORS));

/// A list at the top, such as `resources`, has the same allowance as over gRPC.
pub(crate) fn check_json(text: &[u8]) -> Result<(), Status> {
    if is_surely_small(text) {
        return Ok(());
    }
    let (mut bytes, mut is_in_string, mut depth, mut is_in_list) = (text.iter(), false, 0_usize, false);
    let (mut own, mut listed) = (0, 0);
    while let Some(byte) = bytes.next() {
        let size = if is_in_list { &mut listed } else { &mut own };
        match (byte, is_in_string) {
            (b'"', _) => is_in_string = !is_in_string,
            (b'\\', true) => drop(bytes.next()),
            (b',', false) => *size += ENTRY,
            (b'{' | b'[', false) => {
                *size += if *byte == b'{' { MAP + ENTRY } else { ENTRY };
                is_in_list |= depth == 1 && *byte == b'[';
                depth += 1;
            }
            (b'}' | b']', false) => {
                depth = depth.saturating_sub(1);
                is_in_list &= depth > 1;
            }
            _ => {}
        }
    }
    check(own, MAX_DECODED, || "the body".to_owned())?;
    check(own + listed, MAX_DECODED_IN_ALL, || "the body".to_owned())
}

/// `name` gives the message's full name. `list` is the number of a field whose entries are decoded one at a time.
pub(crate) fn check_message(
    schema: &LazyLock<Schema>,
    name: impl FnOnce() -> String,
    list: Option<u32>,
    bytes: &[u8],
) -> Result<(), Status> {
    if is_surely_small(bytes) { Ok(()) } else { schema.check(&name(), list, bytes) }
}

fn is_surely_small(bytes: &[u8]) -> bool {
    bytes.len() <= MAX_DECODED / MOST_FOR_A_BYTE
}

fn check(size: usize, limit: usize, name: impl FnOnce() -> String) -> Result<(), Status> {
    if size <= limit {
        return Ok(());
    }
    let (name, limit) = (name(), limit >> 20);
    Err(Status::resource_exhausted(format!(
        "{name} would take more than {limit} MiB once decoded; send fewer objects and list elements"
    )))
}

/// The fields of each message of an API, by their numbers.
pub(crate) struct Schema {
    indexes: HashMap<String, usize>,
    messages: Vec<Vec<Field>>,
}

#[derive(Default)]
struct Field {
    name: String,
    is_list: bool,
    is_map: bool,
    /// The index of its type, if that is a message.
    message: Option<usize>,
}

impl Schema {
    /// From an encoded `FileDescriptorSet`.
    pub(crate) fn new(descriptors: &[u8]) -> Self {
        let all: Vec<MessageDescriptor> =
            DescriptorPool::decode(descriptors).unwrap_or_default().all_messages().collect();
        let indexes: HashMap<String, usize> = all.iter().map(|it| it.full_name().to_owned()).zip(0..).collect();
        let fields = |message: &MessageDescriptor| {
            let last = message.fields().map(|field| field.number()).max().unwrap_or_default();
            let field = |number| {
                let field = message.get_field(number)?;
                let message = field.kind().as_message().and_then(|it| indexes.get(it.full_name()).copied());
                Some(Field { name: field.name().to_owned(), is_list: field.is_list(), is_map: field.is_map(), message })
            };
            (0..=last).map(|number| field(number).unwrap_or_default()).collect()
        };
        Self { messages: all.iter().map(fields).collect(), indexes }
    }

    fn check(&self, name: &str, list: Option<u32>, bytes: &[u8]) -> Result<(), Status> {
        let most = bytes.len().saturating_mul(MOST_FOR_A_BYTE);
        let message = self.indexes.get(name).ok_or_else(|| Status::internal("the request's type is not described"))?;
        let (mut own, mut listed, mut count) = (0, 0, 0);
        for (number, field, content) in self.fields(*message, bytes) {
            if Some(number) != list {
                own += self.size(field, content, MAX_DEPTH);
                check(own, MAX_DECODED, || field.name.clone())?;
                continue;
            }
            if most > MAX_DECODED_IN_ALL || !is_surely_small(content) {
                let size = self.size(field, content, MAX_DEPTH);
                check(size, MAX_DECODED, || format!("{}[{count}]", field.name))?;
                listed += size;
                check(own + listed, MAX_DECODED_IN_ALL, || "the request".to_owned())?;
            }
            count += 1;
        }
        Ok(())
    }

    /// Of one occurrence of a field. It stops counting once that is over the limit.
    fn size(&self, field: &Field, content: &[u8], depth: usize) -> usize {
        let (mut size, mut maps_begun) = (if field.is_list || field.is_map { ENTRY } else { 0 }, 0_u64);
        let Some(message) = field.message.filter(|_| depth > 0) else { return size };
        for (number, field, content) in self.fields(message, content) {
            let map = u64::from(field.is_map) << (number % u64::BITS);
            size += self.size(field, content, depth - 1) + if map & !maps_begun == 0 { 0 } else { MAP };
            maps_begun |= map;
            if size > MAX_DECODED {
                break;
            }
        }
        size
    }

    /// The known fields that hold text or a message, as far as the bytes are well formed. Decoding reports the rest.
    fn fields<'a>(&self, message: usize, mut bytes: &'a [u8]) -> impl Iterator<Item = (u32, &Field, &'a [u8])> {
        let known = self.messages.get(message).map_or(&[][..], Vec::as_slice);
        iter::from_fn(move || {
            while !bytes.is_empty() {
                let (number, wire_type) = decode_key(&mut bytes).ok()?;
                let Some(field) = known.get(number as usize).filter(|_| wire_type == WireType::LengthDelimited) else {
                    skip_field(wire_type, number, &mut bytes, DecodeContext::default()).ok()?;
                    continue;
                };
                let length = decode_varint(&mut bytes).ok()?.try_into().ok()?;
                return Some((number, field, bytes.split_off(..length)?));
            }
            None
        })
    }
}
