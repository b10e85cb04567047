//! The fields of Envoy's `CheckRequest` that a decision reads, under the numbers that Envoy gives them. The others, such
//! as addresses, certificates, metadata and the body, are skipped without being decoded.

use std::collections::HashMap;

use prost::Message;

#[derive(Message)]
pub(super) struct CheckRequest {
    #[prost(message, optional, boxed, tag = "1")]
    pub(super) attributes: Option<Box<Attributes>>,
}

#[derive(Message)]
pub(super) struct Attributes {
    #[prost(message, optional, tag = "1")]
    pub(super) source: Option<Peer>,
    #[prost(message, optional, tag = "4")]
    pub(super) request: Option<Request>,
    #[prost(map = "string, string", tag = "10")]
    pub(super) context_extensions: HashMap<String, String>,
}

#[derive(Message)]
pub(super) struct Peer {
    #[prost(string, tag = "4")]
    pub(super) principal: String,
}

#[derive(Message)]
pub(super) struct Request {
    #[prost(message, optional, tag = "2")]
    pub(super) http: Option<Http>,
}

#[derive(Message)]
pub(super) struct Http {
    #[prost(string, tag = "2")]
    pub(super) method: String,
    /// A map on the wire. As a list, its size is known before anything is hashed.
    #[prost(message, repeated, tag = "3")]
    pub(super) headers: Vec<HeaderLine>,
    #[prost(string, tag = "4")]
    pub(super) path: String,
    #[prost(string, tag = "5")]
    pub(super) host: String,
    #[prost(string, tag = "6")]
    pub(super) scheme: String,
    #[prost(message, optional, tag = "13")]
    pub(super) header_map: Option<HeaderMap>,
}

#[derive(Message)]
pub(super) struct HeaderMap {
    #[prost(message, repeated, tag = "1")]
    pub(super) headers: Vec<HeaderLine>,
}

#[derive(Message)]
pub(super) struct HeaderLine {
    #[prost(string, tag = "1")]
    pub(super) key: String,
    #[prost(string, tag = "2")]
    pub(super) value: String,
    #[prost(bytes = "vec", tag = "3")]
    pub(super) raw_value: Vec<u8>,
}
