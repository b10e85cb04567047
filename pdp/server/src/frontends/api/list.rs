//! The long list of a request: a batch's checks, or a Filter's resources.
//!
//! Over gRPC its entries stay encoded, and each is decoded just before it is decided. So one at a time is in memory, and
//! that memory stays in the processor's cache.

use prost::{
    DecodeError, Message,
    encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field},
};
use tonic::Status;

use super::{Call, request::Invalid};
use crate::transport::decoded_size::{API, check_message};

/// The entries that were left out of the request's own list, which is then empty.
#[derive(Default)]
pub(crate) struct Encoded<'a>(Vec<&'a [u8]>);

/// Decodes all of a request but the entries of its list.
pub(crate) fn decode<C: Call>(mut bytes: &[u8]) -> Result<(C, Encoded<'_>), Status> {
    check_message(&API, C::full_name, C::LIST.map(|(number, _)| number), bytes)?;
    let invalid = |cause: DecodeError| Status::invalid_argument(format!("the request is not a {}: {cause}", C::NAME));
    let (mut call, mut entries) = (C::default(), Vec::new());
    while !bytes.is_empty() {
        let (field, wire_type) = decode_key(&mut bytes).map_err(invalid)?;
        match C::LIST {
            Some((list, limit)) if (field, wire_type) == (list, WireType::LengthDelimited) => {
                let mut entry = bytes;
                skip_field(wire_type, field, &mut bytes, DecodeContext::default()).map_err(invalid)?;
                decode_varint(&mut entry).map_err(invalid)?;
                entries.push(entry.get(..entry.len() - bytes.len()).unwrap_or_default());
                limit.check(entries.len())?;
            }
            _ => call.merge_field(field, wire_type, &mut bytes, DecodeContext::default()).map_err(invalid)?,
        }
    }
    Ok((call, Encoded(entries)))
}

impl<'a> Encoded<'a> {
    /// The request's own entries, and then these.
    pub(super) fn after<T: Message + Default>(&self, own: Vec<T>) -> impl ExactSizeIterator<Item = Result<T, Invalid>> {
        self.converted_after(own, |_| None, Ok)
    }

    /// The same, converted. `direct` does both in one step, where it can.
    pub(super) fn converted_after<T: Message + Default, U>(
        &self,
        own: Vec<T>,
        direct: impl Fn(&'a [u8]) -> Option<U>,
        convert: impl Fn(T) -> Result<U, Invalid>,
    ) -> impl ExactSizeIterator<Item = Result<U, Invalid>> {
        let (count, mut own, mut encoded) = (own.len() + self.0.len(), own.into_iter(), self.0.iter());
        (0..count).map(move |_| match own.next() {
            Some(entry) => convert(entry),
            None => {
                let bytes = encoded.next().copied().unwrap_or_default();
                direct(bytes).map_or_else(|| convert(T::decode(bytes).map_err(Invalid::Undecodable)?), Ok)
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use pdp_filter::Resource;
    use pdp_proto::v1::FilterRequest;

    use super::{super::request, *};

    fn whole(bytes: &[u8]) -> Result<FilterRequest, Status> {
        let (request, encoded) = decode::<FilterRequest>(bytes)?;
        let resources = request::each(encoded.after(Vec::new()), "resources", Ok).collect::<Result<_, _>>()?;
        Ok(FilterRequest { resources, ..request })
    }

    #[test]
    fn any_bytes_read_as_they_do_when_decoded_at_once() {
        let resources = vec![Resource::new("t", "a").with_field("size", 1).into(), Default::default()];
        let sound = FilterRequest { action: "read".into(), resources, explain: true, ..Default::default() };
        let (mut dice, mut decodable) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..5000 {
            let mut bytes = sound.encode_to_vec().repeat(2);
            let at = dice.usize(..bytes.len());
            if dice.bool() {
                bytes[at] = dice.u8(..)
            } else {
                bytes.truncate(at)
            }
            let expected = FilterRequest::decode(&*bytes).ok().map(|request| request.encode_to_vec());
            assert_eq!(whole(&bytes).ok().map(|request| request.encode_to_vec()), expected, "{bytes:?}");
            decodable += usize::from(expected.is_some());
        }
        assert!((500..4500).contains(&decodable), "{decodable}");
    }

    #[test]
    fn an_entry_that_does_not_decode_is_named() {
        let (empty, with_a_name_that_is_not_utf8) = ([0x22, 0], [0x22, 3, 0x12, 1, 0xff]);
        let error = whole(&[&empty[..], &with_a_name_that_is_not_utf8].concat()).unwrap_err();
        assert!(error.message().starts_with("resources[1] is not valid: "), "{error}");
    }
}
