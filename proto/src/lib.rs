//! The gRPC API of `pdp`, generated from the files in `pdp/v1`.

#[cfg(feature = "json")]
pub mod json;
#[cfg(feature = "json")]
pub mod schema;

/// The messages and services of the package `pdp.v1`.
#[allow(clippy::all, clippy::restriction, rustdoc::all, reason = "generated code")]
pub mod v1 {
    include!(concat!(env!("OUT_DIR"), "/pdp.v1.rs"));
}

// A step was released with these two traits. prost leaves them out since a container could hold a double, but one has only a type and
// a name.
impl Eq for v1::TraceStep {}

impl std::hash::Hash for v1::TraceStep {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (&self.policy, &self.kind, self.outcome, &self.detail).hash(state);
    }
}

/// The API's encoded `FileDescriptorSet`, imports and comments included.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// The largest message that the server accepts and the client reads, in bytes.
pub const MAX_MESSAGE_SIZE: usize = 64 << 20;

/// Marks a RESOURCE_EXHAUSTED that is the server's doing and not the request's, so that another server may answer.
pub const OVERLOADED_HEADER: &str = "x-pdp-overloaded";

/// The response header that names a call's line in the decision log, where the server keeps one.
pub const DECISION_ID_HEADER: &str = "x-pdp-decision-id";
