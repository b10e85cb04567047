//! The server's own passes over a request's bytes never fail, and read what the generated code does.
#![no_main]

#[path = "../../pdp/server/src/transport/decoded_size.rs"]
mod decoded_size;
#[path = "../../pdp/server/src/frontends/api/plain_resource.rs"]
mod plain_resource;

/// Low enough for short inputs to reach.
mod limits {
    pub(crate) const MAX_DECODED: usize = 4 << 10;
    pub(crate) const MAX_DECODED_IN_ALL: usize = 16 << 10;
    pub(crate) const MAX_JSON_DECODED_IN_ALL: usize = 8 << 10;
}

use std::sync::LazyLock;

use pdp_filter::Resource;
use pdp_proto::v1;
use prost::{Message, Name};
use prost_reflect::{DescriptorPool, DynamicMessage};

static POOL: LazyLock<DescriptorPool> =
    LazyLock::new(|| DescriptorPool::decode(pdp_proto::DESCRIPTORS).expect("they are valid"));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    drop(decoded_size::check_json(bytes));
    let checked = decoded_size::check_message(&decoded_size::API, v1::FilterRequest::full_name, Some(4), bytes);
    if let (Ok(()), Ok(request)) = (checked, v1::FilterRequest::decode(bytes)) {
        assert!(request.principal.unwrap_or_default().groups.len() * 64 <= limits::MAX_DECODED);
    }

    if let Ok(json) = serde_json::from_slice::<serde_json::Value>(bytes) {
        let r#type = POOL.get_message_by_name(&v1::FilterRequest::full_name()).expect("it is described");
        let whole = DynamicMessage::deserialize(r#type, &json).ok().and_then(|it| it.transcode_to().ok());
        assert_eq!(pdp_proto::json::from_value::<v1::FilterRequest>(&json).ok(), whole);
    }

    drop(pdp_proto::json::encoded_to_value::<v1::FilterRequest>(bytes));
    if let Ok(request) = v1::FilterRequest::decode(bytes) {
        let r#type = POOL.get_message_by_name(&v1::FilterRequest::full_name()).expect("it is described");
        let whole = DynamicMessage::decode(r#type, request.encode_to_vec().as_slice()).ok();
        if let Some(whole) = whole.and_then(|it| serde_json::to_value(it).ok()) {
            assert_eq!(pdp_proto::json::to_value(&request).ok(), Some(whole));
        }
    }

    let convert = |resource| Resource::try_from(resource).expect("its numbers are finite");
    if let Some(direct) = plain_resource::resource(bytes) {
        assert_eq!(direct, convert(v1::Resource::decode(bytes).expect("it is valid")));
    }
    if let Some((action, direct)) = plain_resource::check_item(bytes) {
        let item = v1::CheckItem::decode(bytes).expect("it is valid");
        assert_eq!((action, direct), (&*item.action, convert(item.resource.unwrap_or_default())));
    }
});
