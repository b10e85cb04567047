//! Requests that a proxy asks about: over Envoy's gRPC service, or over HTTP.

mod decision;
mod enforcer;
pub(crate) mod ext_authz;
pub(crate) mod forward_auth;

pub(crate) use enforcer::{Enforcer, Settings};
