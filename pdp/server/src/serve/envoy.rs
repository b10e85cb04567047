//! `envoy.service.auth.v3.Authorization`.
//!
//! With `failure_mode_allow`, Envoy turns any RPC error into a grant. So every answer is a normal response, even to a
//! message that does not decode, as one with a path that is not UTF-8 does not. The generated service would answer
//! that with an error, which is why this one is wired by hand.

use std::{
    collections::HashMap,
    convert::Infallible,
    sync::Arc,
    task::{Context, Poll},
};

use axum::http;
use envoy_types::pb::{
    envoy::{
        config::core::v3::{HeaderValue, HeaderValueOption, header_value_option::HeaderAppendAction},
        service::auth::v3::{
            AttributeContext, CheckRequest, CheckResponse, DeniedHttpResponse, OkHttpResponse,
            authorization_server::SERVICE_NAME, check_response::HttpResponse,
        },
        r#type::v3::HttpStatus,
    },
    google::{protobuf, rpc},
};
use pdp_engine::HttpRequest;
use pdp_proto::MAX_MESSAGE_SIZE;
use prost::{Message, bytes::Buf};
use tonic::{
    Code, Status,
    body::Body,
    codec::{BufferSettings, Codec, DecodeBuf, Decoder},
    codegen::BoxFuture,
    server::{Grpc, NamedService},
};
use tonic_prost::ProstEncoder;

use super::State;
use crate::gate::{self, Incoming, Ruling, identity_headers};

#[derive(Clone)]
pub(super) struct Authorization(pub(super) Arc<State>);

impl NamedService for Authorization {
    const NAME: &'static str = SERVICE_NAME;
}

impl tower::Service<http::Request<Body>> for Authorization {
    type Response = http::Response<Body>;
    type Error = Infallible;
    type Future = BoxFuture<Self::Response, Infallible>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        let state = self.0.clone();
        Box::pin(async move {
            if !request.uri().path().ends_with("/Check") {
                return Ok(Status::unimplemented("the only method is Check").into_http());
            }
            let method = tower::service_fn(move |call: tonic::Request<Option<AttributeContext>>| {
                let state = state.clone();
                async move { Ok(tonic::Response::new(check(&state, call.into_inner()).await)) }
            });
            Ok(Grpc::new(Lenient).max_decoding_message_size(MAX_MESSAGE_SIZE).unary(method, request).await)
        })
    }
}

async fn check(state: &State, attributes: Option<AttributeContext>) -> CheckResponse {
    let AttributeContext { source, request, context_extensions, .. } = attributes.unwrap_or_default();
    let mut http = request.and_then(|request| request.http);
    // With `encode_raw_headers`, they come as a list of bytes.
    if let Some((raw, headers)) = http.as_mut().and_then(|http| Some((http.header_map.take()?, &mut http.headers))) {
        let lines = raw
            .headers
            .iter()
            .map(|line| (&*line.key, if line.raw_value.is_empty() { line.value.as_bytes() } else { &line.raw_value }));
        headers.extend(gate::headers(lines));
    }
    let incoming = http.as_ref().map(|http| Incoming {
        http: HttpRequest {
            method: &http.method,
            host: &http.host,
            target: &http.path,
            headers: &http.headers,
            extensions: &context_extensions,
        },
        scheme: &http.scheme,
        peer: source.as_ref().map_or("", |source| &source.principal),
    });
    let ruling = state
        .gate
        .rule(&state.replica, &state.caches, incoming.ok_or("Envoy's message holds no readable HTTP request"))
        .await;
    response(ruling, &http.map(|http| http.headers).unwrap_or_default())
}

fn response(ruling: Ruling, received: &HashMap<String, String>) -> CheckResponse {
    let Ruling { refusal, headers, decision, reason, policy, revision, user, problem: _ } = ruling;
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
            // Ours are removed whether or not Envoy showed them to us. Some backends read `_` in a name as `-`.
            let unset = identity_headers::ALL.into_iter().filter(|name| headers.iter().all(|(set, _)| set != name));
            let is_lookalike = |name: &&String| {
                identity_headers::ALL.iter().any(|ours| name != ours && pdp_engine::is_same_header(name, ours))
            };
            let headers_to_remove =
                unset.map(str::to_owned).chain(received.keys().filter(is_lookalike).cloned()).collect();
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
        dynamic_metadata: Some(protobuf::Struct { fields: metadata.into_iter().map(field).collect() }),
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

/// Reads a message that does not decode as one with no attributes.
struct Lenient;

impl Codec for Lenient {
    type Encode = CheckResponse;
    type Decode = Option<AttributeContext>;
    type Encoder = ProstEncoder<CheckResponse>;
    type Decoder = Self;

    fn encoder(&mut self) -> Self::Encoder {
        ProstEncoder::new(BufferSettings::default())
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Decoder for Lenient {
    type Item = Option<AttributeContext>;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<Self::Item>, Status> {
        Ok(Some(
            CheckRequest::decode(buffer.copy_to_bytes(buffer.remaining())).ok().and_then(|request| request.attributes),
        ))
    }
}
