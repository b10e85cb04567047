//! `envoy.service.auth.v3.Authorization`.
//!
//! With `failure_mode_allow`, Envoy turns any RPC error into a grant. So every answer is a normal response, even to a
//! message that does not decode, as one with a path that is not UTF-8 does not, and even under overload.

mod request;
mod response;

use std::{collections::HashMap, sync::LazyLock};

use hyper::{Request, Response, body::Incoming as RequestBody};
use pdp_engine::HttpRequest;
use prost::Message;
use request::{Attributes, CheckRequest, Http};
use response::CheckResponse;
use tonic::{Code, Status, body::Body};

use super::{Enforcer, decision::ProxyDecision};
use crate::{
    headers,
    identity::Incoming,
    overload::Slot,
    telemetry::{Observation, Sent},
    transport::{
        decoded_size::{Schema, check_message},
        grpc,
    },
};

pub(crate) const SERVICE_NAME: &str = "envoy.service.auth.v3.Authorization";
/// The service's encoded `FileDescriptorSet`.
pub(crate) const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/ext_authz.bin"));

pub(crate) async fn answer(
    enforcer: &Enforcer,
    admitted: Result<Slot, Status>,
    request: Request<RequestBody>,
) -> Response<Body> {
    let (state, (head, body)) = (enforcer.state, request.into_parts());
    let mut observation = state.telemetry.observe("ExtAuthz", &head);
    let read = async {
        let (slot, payload) = (admitted?, grpc::read(&state.limiter, &head.headers, body).await?);
        Ok((slot, state.limiter.run(payload.is_large(), || decode(&payload.bytes)).await?))
    };
    let (mut decided, received) = match read.await {
        Ok((_slot, attributes)) => check(enforcer, &mut observation, attributes).await,
        Err(status) => (enforcer.refuse(observation.recorder, &status), HashMap::new()),
    };
    decided.end(observation, Sent::Grpc(Code::Ok));
    grpc::respond(CheckResponse::new(decided, state.identities.lookalikes(&received)).encode_to_vec().into())
}

fn decode(bytes: &[u8]) -> Result<Option<Box<Attributes>>, Status> {
    static SCHEMA: LazyLock<Schema> = LazyLock::new(|| Schema::new(DESCRIPTORS));
    check_message(&SCHEMA, || "envoy.service.auth.v3.CheckRequest".to_owned(), None, bytes)?;
    Ok(CheckRequest::decode(bytes).ok().and_then(|request| request.attributes))
}

/// Also returns the request's headers.
async fn check(
    enforcer: &Enforcer,
    observation: &mut Observation,
    attributes: Option<Box<Attributes>>,
) -> (ProxyDecision, HashMap<String, String>) {
    let Attributes { source, request, context_extensions } = &mut *attributes.unwrap_or_default();
    let mut http = request.as_mut().and_then(|request| request.http.as_mut());
    let headers = http.as_mut().map(|http| take_headers(http)).unwrap_or_default();
    // An Envoy that does not trace still passes on its client's context, among the request's headers.
    observation.continues(|name| Some(headers.get(name)?));
    let incoming = http.as_ref().map(|http| Incoming {
        http: HttpRequest {
            method: &http.method,
            host: &http.host,
            target: &http.path,
            headers: &headers,
            extensions: context_extensions,
        },
        scheme: &http.scheme,
        peer: source.as_ref().map_or("", |source| &source.principal),
    });
    let incoming = incoming.ok_or("Envoy's message holds no readable HTTP request");
    let decided = enforcer.authorize(observation.recorder, incoming).await;
    (decided, headers)
}

fn take_headers(http: &mut Http) -> HashMap<String, String> {
    let mut headers: HashMap<String, String> = http.headers.drain(..).map(|line| (line.key, line.value)).collect();
    // With `encode_raw_headers`, they come as a list of bytes.
    if let Some(raw) = http.header_map.take() {
        let lines = raw
            .headers
            .iter()
            .map(|line| (&*line.key, if line.raw_value.is_empty() { line.value.as_bytes() } else { &line.raw_value }));
        headers.extend(headers::of_lines(lines));
    }
    headers
}
