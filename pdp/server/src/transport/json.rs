//! JSON over HTTP: reading a body, and writing an answer or an error.

use axum::{
    Json,
    body::Body,
    http::{
        HeaderMap, HeaderName, StatusCode,
        header::{CONTENT_LENGTH, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE},
    },
    response::{IntoResponse, Response},
};
use bytes::Bytes;
use serde_json::{Map, Value};
use tonic::{Code, Status};

use super::{decoded_size, payload::Payload};
use crate::{
    limits::MAX_JSON_BODY,
    overload::is_overload,
    state::State,
    telemetry::{Observation, Sent, Summary, code_name},
};

pub(crate) fn finish(observation: Observation, answer: Result<(Response, Option<Summary>), Status>) -> Response {
    let (code, (mut response, summary)) = match answer {
        Ok(answer) => (Code::Ok, answer),
        Err(status) => (status.code(), (Problem(status).into_response(), None)),
    };
    observation.end(code, Sent::Http(response.status()), summary, response.headers_mut());
    response
}

pub(crate) async fn read(state: &'static State, headers: &HeaderMap, body: Body) -> Result<Payload, Status> {
    check_media_type(headers)?;
    read_up_to(MAX_JSON_BODY, state, headers, body).await
}

fn header(headers: &HeaderMap, name: HeaderName) -> &str {
    headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
}

pub(crate) fn check_media_type(headers: &HeaderMap) -> Result<(), Status> {
    let media_type = header(headers, CONTENT_TYPE).split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
    match media_type.strip_prefix("application/") {
        Some(subtype) if subtype == "json" || subtype.ends_with("+json") => Ok(()),
        _ => Err(Status::invalid_argument("Expected request with `Content-Type: application/json`")),
    }
}

pub(crate) async fn read_up_to(
    limit: usize,
    state: &'static State,
    headers: &HeaderMap,
    body: Body,
) -> Result<Payload, Status> {
    let check = |size: usize| match size > limit {
        true => Err(Status::resource_exhausted(format!("the body is over {limit} bytes"))),
        false => Ok(()),
    };
    // A client that is still sending when the connection closes may never see the refusal. So only one that waits for
    // the go-ahead is refused before its body is read.
    if headers.contains_key("expect") {
        check(header(headers, CONTENT_LENGTH).parse().unwrap_or_default())?;
    }
    Payload::read(&state.limiter, body, check).await
}

pub(crate) fn parse(bytes: &[u8]) -> Result<Value, Status> {
    decoded_size::check_json(bytes)?;
    Json::from_bytes(bytes)
        .map(|Json(value)| value)
        .map_err(|rejection| Status::invalid_argument(rejection.body_text()))
}

/// A body as a message of pdp's own API.
pub(crate) fn parse_message<M: prost::Name + Default>(bytes: &[u8]) -> Result<M, Status> {
    pdp_proto::json::from_owned(parse(bytes)?).map_err(|cause| Status::invalid_argument(cause.to_string()))
}

pub(crate) fn text(value: Value) -> Bytes {
    value.to_string().into()
}

pub(crate) fn respond(json: Bytes) -> Response {
    ([(CONTENT_TYPE, "application/json")], json).into_response()
}

pub(crate) struct Problem(pub(crate) Status);

impl From<Status> for Problem {
    fn from(status: Status) -> Self {
        Self(status)
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        self.with(Map::new())
    }
}

impl Problem {
    /// With more members than its code and its message.
    pub(crate) fn with(self, mut members: Map<String, Value>) -> Response {
        let (status, header) = match self.0.code() {
            Code::InvalidArgument => (StatusCode::BAD_REQUEST, None),
            Code::Unauthenticated => (StatusCode::UNAUTHORIZED, Some([(WWW_AUTHENTICATE, "Bearer")])),
            Code::PermissionDenied => (StatusCode::FORBIDDEN, None),
            Code::NotFound => (StatusCode::NOT_FOUND, None),
            Code::AlreadyExists | Code::Aborted => (StatusCode::CONFLICT, None),
            Code::FailedPrecondition => (StatusCode::UNPROCESSABLE_ENTITY, None),
            Code::ResourceExhausted if is_overload(&self.0) => {
                (StatusCode::SERVICE_UNAVAILABLE, Some([(RETRY_AFTER, "1")]))
            }
            Code::ResourceExhausted => (StatusCode::PAYLOAD_TOO_LARGE, None),
            Code::DeadlineExceeded => (StatusCode::REQUEST_TIMEOUT, None),
            Code::Unimplemented => (StatusCode::NOT_IMPLEMENTED, None),
            Code::Unavailable => (StatusCode::SERVICE_UNAVAILABLE, None),
            _ => (StatusCode::INTERNAL_SERVER_ERROR, None),
        };
        members.insert("code".to_owned(), code_name(self.0.code()).into());
        members.insert("message".to_owned(), self.0.message().into());
        (status, header, Json(members)).into_response()
    }
}
