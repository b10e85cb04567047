//! What all front ends share.

use std::sync::{Arc, atomic::AtomicBool};

use hyper::HeaderMap;
use pdp_engine::Caches;
use pdp_store::{Replica, Unavailable};
use tonic::Status;

use crate::{
    callers::{Callers, KeyHeaders, Peer},
    identity::Identities,
    overload::{Limiter, Slot},
    telemetry::Telemetry,
};

/// It lives as long as the process.
pub(crate) struct State {
    pub(crate) replica: Arc<Replica>,
    pub(crate) caches: Caches,
    pub(crate) identities: Identities,
    pub(crate) callers: Callers,
    pub(crate) telemetry: &'static Telemetry,
    pub(crate) limiter: Limiter,
    /// Where callers reach the HTTP port, without a final `/`.
    pub(crate) public_url: Option<String>,
    pub(crate) is_stopping: AtomicBool,
}

impl State {
    /// Lets a call in, if its caller is known and there is room.
    pub(crate) fn admit(&'static self, peer: &Peer, headers: &HeaderMap, keys: KeyHeaders) -> Result<Slot, Status> {
        self.callers.admit(peer, headers, keys, &self.replica)?;
        self.limiter.call()
    }

    /// Returns how many plans and decisions were held.
    pub(crate) fn clear_caches(&self) -> (u64, u64) {
        self.identities.clear_caches();
        self.caches.clear()
    }
}

pub(crate) fn unavailable(cause: Unavailable) -> Status {
    Status::unavailable(cause.to_string())
}
