//! `envoy.service.auth.v3.Authorization`.
//!
//! With `failure_mode_allow`, Envoy turns any RPC error into a grant. So every answer is a normal response, even to a
//! message that does not decode, as one with a path that is not UTF-8 does not, and even under overload.

mod request;

use std::collections::HashMap;

use envoy_types::pb::{
    envoy::{
        config::core::v3::{HeaderValue, HeaderValueOption, header_value_option::HeaderAppendAction},
        service::auth::v3::{CheckResponse, DeniedHttpResponse, OkHttpResponse, check_response::HttpResponse},
        r#type::v3::HttpStatus,
    },
    google::{protobuf, rpc},
};
use hyper::{Request, Response, body::Incoming as RequestBody};
use pdp_engine::HttpRequest;
use prost::Message;
use request::{Attributes, CheckRequest};
use tonic::{Code, Status, body::Body};

use super::{
    Enforcer,
    decision::{ProxyDecision, unset_headers},
};
use crate::{headers, identity::Incoming, overload::Slot, telemetry::Observation, transport::grpc};

pub(crate) async fn answer(
    enforcer: &Enforcer,
    admitted: Result<Slot, Status>,
    request: Request<RequestBody>,
) -> Response<Body> {
    let (state, (head, body)) = (enforcer.state, request.into_parts());
    let mut observation = state.telemetry.observe("ExtAuthz", &head.headers);
    let read = async {
        let (slot, payload) = (admitted?, grpc::read(&state.limiter, &head.headers, body).await?);
        let decode = || Ok(CheckRequest::decode(&*payload.bytes).ok().and_then(|request| request.attributes));
        Ok((slot, state.limiter.run(payload.is_large(), decode).await?))
    };
    let (mut ruling, received) = match read.await {
        Ok((_slot, attributes)) => check(enforcer, &mut observation, attributes).await,
        Err(status) => (enforcer.refuse(observation.recorder, &status), HashMap::new()),
    };
    ruling.end(observation);
    grpc::respond(response(ruling, state.identities.lookalikes(&received)).encode_to_vec().into())
}

/// Also returns the request's headers.
async fn check(
    enforcer: &Enforcer,
    observation: &mut Observation,
    attributes: Option<Box<Attributes>>,
) -> (ProxyDecision, HashMap<String, String>) {
    let Attributes { source, request, context_extensions } = &mut *attributes.unwrap_or_default();
    let mut http = request.as_mut().and_then(|request| request.http.as_mut());
    // With `encode_raw_headers`, they come as a list of bytes.
    if let Some((raw, headers)) = http.as_mut().and_then(|http| Some((http.header_map.take()?, &mut http.headers))) {
        let lines = raw
            .headers
            .iter()
            .map(|line| (&*line.key, if line.raw_value.is_empty() { line.value.as_bytes() } else { &line.raw_value }));
        headers.extend(headers::of_lines(lines));
    }
    // An Envoy that does not trace still passes on its client's context, among the request's headers.
    observation.continues(|name| Some(http.as_ref()?.headers.get(name)?));
    let incoming = http.as_ref().map(|http| Incoming {
        http: HttpRequest {
            method: &http.method,
            host: &http.host,
            target: &http.path,
            headers: &http.headers,
            extensions: context_extensions,
        },
        scheme: &http.scheme,
        peer: source.as_ref().map_or("", |source| &source.principal),
    });
    let incoming = incoming.ok_or("Envoy's message holds no readable HTTP request");
    let ruling = enforcer.rule(observation.recorder, incoming).await;
    (ruling, http.map(|http| std::mem::take(&mut http.headers)).unwrap_or_default())
}

fn response<'a>(ruling: ProxyDecision, lookalikes: impl Iterator<Item = &'a String>) -> CheckResponse {
    let user = ruling.user().to_owned();
    let ProxyDecision { refusal, headers, decision, reason, policy, revision, decision_id, .. } = ruling;
    let (code, http_response) = match refusal {
        Some(refusal) => {
            let code = match refusal.status.as_u16() {
                401 => Code::Unauthenticated,
                503 => Code::Unavailable,
                _ => Code::PermissionDenied,
            };
            let (status, body) = (Some(HttpStatus { code: refusal.status.as_u16().into() }), refusal.body());
            let challenge = refusal.challenge.map(|challenge| ("www-authenticate", challenge));
            let headers =
                [("content-type", "application/json".to_owned())].into_iter().chain(challenge).map(overwrite).collect();
            (code, HttpResponse::DeniedResponse(DeniedHttpResponse { status, headers, body }))
        }
        None => {
            let headers_to_remove = unset_headers(&headers).map(str::to_owned).chain(lookalikes.cloned()).collect();
            let headers = headers.into_iter().map(overwrite).collect();
            (
                Code::Ok,
                HttpResponse::OkResponse(OkHttpResponse { headers, headers_to_remove, ..OkHttpResponse::default() }),
            )
        }
    };
    let metadata = [
        ("decision", decision.to_owned()),
        ("reason", reason.to_owned()),
        ("policy", policy),
        ("revision", revision),
        ("user", user),
    ];
    let field = |(key, text): (&str, String)| {
        (key.to_owned(), protobuf::Value { kind: Some(protobuf::value::Kind::StringValue(text)) })
    };
    CheckResponse {
        status: Some(rpc::Status { code: code.into(), ..rpc::Status::default() }),
        dynamic_metadata: Some(protobuf::Struct {
            fields: metadata.into_iter().chain(decision_id.map(|id| ("decision_id", id))).map(field).collect(),
        }),
        http_response: Some(http_response),
    }
}

fn overwrite((name, value): (&str, String)) -> HeaderValueOption {
    HeaderValueOption {
        header: Some(HeaderValue { key: name.to_owned(), value, raw_value: Vec::new() }),
        append_action: HeaderAppendAction::OverwriteIfExistsOrAdd.into(),
        ..HeaderValueOption::default()
    }
}
