//! Who an administrative call is from, over gRPC or HTTP.

use std::{collections::HashMap, sync::Arc};

use hyper::HeaderMap;
use pdp_engine::HttpRequest;
use tonic::Status;

use super::caller::{Caller, Credential};
use crate::{
    callers::{self, Peer},
    headers,
    identity::{self, Failure},
    state::State,
};

/// What a DPoP proof must be for.
pub(crate) struct Target<'a> {
    pub(crate) method: &'a str,
    pub(crate) scheme: &'a str,
    pub(crate) host: &'a str,
    pub(crate) path: &'a str,
}

/// The first credential that is present decides. A bad one never falls through to the next.
pub(crate) async fn authenticate(
    state: &State,
    peer: &Peer,
    target: Target<'_>,
    received: &HeaderMap,
) -> Result<Caller, Status> {
    let identities = &state.identities;
    let credential = if received.contains_key("authorization") {
        let headers = &headers::of_request(received);
        let Target { method, scheme, host, path } = target;
        let http = HttpRequest { method, host, target: path, headers, extensions: &HashMap::new() };
        let request = identity::Incoming { http, scheme, peer: "" };
        match identities.of_token(request).await {
            Ok(Some((principal, dpop))) => Credential::Token { principal: Arc::unwrap_or_clone(principal), dpop },
            Ok(None) => {
                return Err(Status::unauthenticated(
                    "this is no token of an issuer that this server takes; an API key goes in x-api-key",
                ));
            }
            Err(Failure::Unavailable(_)) => return Err(Status::unavailable("the token's issuer cannot be reached")),
            Err(Failure::Refused(problem) | Failure::InvalidToken { problem, .. } | Failure::InvalidProof(problem)) => {
                return Err(Status::unauthenticated(problem));
            }
        }
    } else if let Some(key) = callers::api_key(received) {
        Credential::ApiKey(key.to_owned())
    } else if let Some(name) = &peer.name {
        Credential::Certificate(identities.of_certificate(name))
    } else {
        return Err(Status::unauthenticated("this needs a client certificate, an API key or a token"));
    };
    let parent = crate::telemetry::parent(|name| received.get(name)?.to_str().ok());
    Ok(Caller::remote(credential, peer.name.is_some(), parent.map(|parent| parent.trace_id().to_string())))
}
