//! `/forward-auth`, for nginx's `auth_request` and Traefik's `forwardAuth`.

use std::collections::HashMap;

use axum::{
    extract,
    http::{HeaderMap, HeaderValue, StatusCode, Uri},
    response::{IntoResponse, Response},
};
use pdp_engine::HttpRequest;
use percent_encoding::percent_decode_str;

use super::State;
use crate::{gate::Ruling, headers, identity::Incoming, telemetry::Observation};

const CALL: &str = "ForwardAuth";

/// Only these describe the request. Reading other proxies' spellings too would let a client send the one that its
/// proxy does not overwrite.
const DESCRIPTION: [&str; 4] = ["x-forwarded-method", "x-forwarded-host", "x-forwarded-uri", "x-forwarded-proto"];

pub(super) async fn answer(state: extract::State<&'static State>, uri: Uri, received: HeaderMap) -> Response {
    let observation = state.telemetry.observe(CALL, &received);
    let headers = headers::of_request(&received);
    // The path must be ASCII as it was sent, not as it is mended in `headers`.
    let described = DESCRIPTION.map(|name| match received.get_all(name).iter().collect::<Vec<_>>().as_slice() {
        [value] => std::str::from_utf8(value.as_bytes()).ok(),
        _ => None,
    });
    let extensions = extensions(uri.path());
    let incoming = match described {
        [Some(method), Some(host), Some(target), scheme] => Ok(Incoming {
            http: HttpRequest { method, host, target, headers: &headers, extensions: &extensions },
            scheme: scheme.unwrap_or("https"),
            peer: "",
        }),
        _ => Err("X-Forwarded-Method, X-Forwarded-Host or X-Forwarded-Uri is missing, repeated or not UTF-8"),
    };
    response(state.rule(observation.recorder, incoming).await, observation)
}

/// For a request that is not let in.
pub(super) fn refuse(state: &'static State, received: &HeaderMap, status: &tonic::Status) -> Response {
    let observation = state.telemetry.observe(CALL, received);
    response(state.gate.refuse(observation.recorder, status), observation)
}

/// They are segments, as in `/forward-auth/cluster=prod`, because some proxies append the client's query.
fn extensions(path: &str) -> HashMap<String, String> {
    let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    path.split('/')
        .filter_map(|segment| segment.split_once('='))
        .map(|(key, value)| (decode(key), decode(value)))
        .collect()
}

fn response(mut ruling: Ruling, observation: Observation) -> Response {
    ruling.end(observation);
    let Ruling { refusal, mut headers, decision, policy, revision, decision_id, .. } = ruling;
    let (status, body) = match refusal {
        // Traefik hands the whole of a refusal to the client, so it holds nothing more than Envoy's does.
        Some(refusal) => {
            let body = refusal.body();
            // nginx drops the body, and rebuilds it from `x-pdp-error`.
            headers = vec![("content-type", "application/json".to_owned()), ("x-pdp-error", refusal.error.to_owned())];
            headers.extend(refusal.challenge.map(|challenge| ("www-authenticate", challenge)));
            (refusal.status, body)
        }
        None => {
            let policy = policy.escape_debug().to_string();
            headers.extend([
                ("x-pdp-decision", decision.to_owned()),
                ("x-pdp-policy", policy),
                ("x-pdp-revision", revision),
            ]);
            (StatusCode::OK, String::new())
        }
    };
    let mut response = (status, body).into_response();
    for (name, value) in headers.into_iter().chain(decision_id.map(|id| (pdp_proto::DECISION_ID_HEADER, id))) {
        let Ok(value) = HeaderValue::from_bytes(value.as_bytes()) else { return StatusCode::FORBIDDEN.into_response() };
        response.headers_mut().insert(name, value);
    }
    response
}
