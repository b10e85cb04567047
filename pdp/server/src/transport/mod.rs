//! Sockets, connections, and request bodies. Nothing here knows what a request asks.

mod coalescing;
pub(crate) mod connections;
pub(crate) mod decoded_size;
pub(crate) mod grpc;
pub(crate) mod json;
mod listener;
pub(crate) mod payload;

pub(crate) use connections::Lifecycle;
pub(crate) use listener::{Address, CannotListen, Listener};
