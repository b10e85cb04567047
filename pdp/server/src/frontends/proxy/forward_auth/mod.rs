//! The endpoints for proxies that ask over HTTP.

mod dialect;

use axum::{
    http::{HeaderValue, StatusCode, request::Parts},
    response::{IntoResponse, Response},
};
use dialect::Described;
pub(crate) use dialect::Dialect;
use pdp_engine::HttpRequest;

use super::{
    Enforcer,
    decision::{ProxyDecision, unset_headers},
};
use crate::{
    headers,
    identity::Incoming,
    telemetry::{Observation, Sent},
};

const CALL: &str = "ForwardAuth";

pub(crate) async fn answer(enforcer: &Enforcer, dialect: Dialect, call: Parts) -> Response {
    let (observation, headers) = (enforcer.state.telemetry.observe(CALL, &call), headers::of_request(&call.headers));
    let lookalikes: Vec<&str> = enforcer.state.identities.lookalikes(&headers).map(String::as_str).collect();
    // Only Envoy can be told to remove a header.
    let described = match lookalikes.as_slice() {
        [name, ..] if dialect != Dialect::Mirrored => Err(format!(
            "a backend could take a header for {}",
            name.replace(|c: char| !c.is_ascii_alphanumeric(), "-")
        )),
        _ => dialect.read(&call),
    };
    let incoming =
        described.as_ref().map_err(String::as_str).map(|Described { method, scheme, host, target, extensions }| {
            Incoming { http: HttpRequest { method, host, target, headers: &headers, extensions }, scheme, peer: "" }
        });
    response(enforcer.authorize(observation.recorder, incoming).await, &lookalikes, observation)
}

/// For a request that is not let in.
pub(crate) fn refuse(enforcer: &Enforcer, call: &Parts, status: &tonic::Status) -> Response {
    let observation = enforcer.state.telemetry.observe(CALL, call);
    response(enforcer.refuse(observation.recorder, status), &[], observation)
}

fn response(mut decided: ProxyDecision, lookalikes: &[&str], observation: Observation) -> Response {
    let status = decided.refusal.as_ref().map_or(StatusCode::OK, |refusal| refusal.status);
    decided.end(observation, Sent::Http(status));
    let ProxyDecision { refusal, mut headers, decision, policy, revision, decision_id, .. } = decided;
    let body = match refusal {
        // Traefik hands the whole of a refusal to the client, so it holds nothing more than Envoy's does.
        Some(refusal) => {
            let body = refusal.body();
            // nginx drops the body, and rebuilds it from `x-pdp-error`.
            headers = vec![("content-type", "application/json".to_owned()), ("x-pdp-error", refusal.error.to_owned())];
            headers.extend(refusal.challenge.map(|challenge| ("www-authenticate", challenge)));
            body
        }
        None => {
            let removed = [&Vec::from_iter(unset_headers(&headers)), lookalikes].concat().join(",");
            let policy = policy.escape_debug().to_string();
            headers.extend([
                ("x-pdp-decision", decision.to_owned()),
                ("x-pdp-policy", policy),
                ("x-pdp-revision", revision),
                ("x-envoy-auth-headers-to-remove", removed),
            ]);
            String::new()
        }
    };
    let mut response = (status, body).into_response();
    for (name, value) in headers.into_iter().chain(decision_id.map(|id| (pdp_proto::DECISION_ID_HEADER, id))) {
        let Ok(value) = HeaderValue::from_bytes(value.as_bytes()) else { return StatusCode::FORBIDDEN.into_response() };
        response.headers_mut().insert(name, value);
    }
    response
}
