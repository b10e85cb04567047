//! Refuses a request that would take too much memory once decoded, by one pass over its bytes that builds nothing.
//!
//! The size is an estimate from the number of entries and of maps. Text is left out, since the limit on a message bounds it.

use std::{collections::HashMap, iter, sync::LazyLock};

use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use prost_reflect::{DescriptorPool, MessageDescriptor};
use tonic::Status;

use crate::limits::{MAX_DECODED, MAX_DECODED_IN_ALL, MAX_JSON_DECODED_IN_ALL};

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

/// The members of a JSON request that list what it asks about.
const LISTS: [&[u8]; 4] = [b"resources", b"checks", b"evaluations", b"requests"];

/// As over gRPC, a request's list and each of its entries have allowances of their own.
pub(crate) fn check_json(text: &[u8]) -> Result<(), Status> {
    if is_surely_small(text) {
        return Ok(());
    }
    let (mut depth, mut string, mut member, mut is_in_list) = (0_usize, &[][..], &[][..], false);
    let (mut own, mut entry, mut in_all, mut count, mut rest) = (0, 0, 0, 0, text);
    while let Some(byte) = rest.split_off_first() {
        let size = match byte {
            b'{' => MAP + ENTRY,
            b'[' | b',' => ENTRY,
            _ => 0,
        };
        match (byte, depth) {
            (b'"', _) => string = json_string(&mut rest),
            (b':', 1) => member = string,
            (b',', 2) if is_in_list => (entry, count) = (0, count + 1),
            (b'{' | b'[', _) => {
                is_in_list |= (*byte, depth) == (b'[', 1) && LISTS.contains(&member);
                depth += 1;
            }
            (b'}' | b']', _) => {
                depth = depth.saturating_sub(1);
                is_in_list &= depth > 1;
            }
            _ => {}
        }
        let name = || {
            Some(member).filter(|it| (1..=64).contains(&it.len())).map_or("the body".into(), String::from_utf8_lossy)
        };
        if is_in_list {
            entry += size;
            check(entry, MAX_DECODED, || format!("{}[{count}]", name()))?;
        } else {
            own += size;
            check(own, MAX_DECODED, || name().into_owned())?;
        }
        in_all += size;
        check(in_all, MAX_JSON_DECODED_IN_ALL, || "the request".to_owned())?;
    }
    Ok(())
}

/// Takes a string, as it is written, from just after its opening quote.
fn json_string<'a>(text: &mut &'a [u8]) -> &'a [u8] {
    let mut is_escaped = false;
    let end = text.iter().position(|byte| {
        let is_end = *byte == b'"' && !is_escaped;
        is_escaped = *byte == b'\\' && !is_escaped;
        is_end
    });
    let string = text.split_off(..end.unwrap_or(text.len())).unwrap_or_default();
    text.split_off_first();
    string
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
