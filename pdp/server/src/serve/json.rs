//! The calls that take JSON over HTTP: `DecisionService`'s, and AuthZEN's.

use std::sync::Arc;

use axum::{
    Json, Router,
    extract::{self, DefaultBodyLimit, Request, rejection::JsonRejection},
    http::{HeaderMap, HeaderValue, StatusCode, header::HOST, uri::Authority},
    middleware::{self, Next},
    response::{IntoResponse, Response},
    routing::{MethodRouter, get, post},
};
use pdp_proto::{json, v1};
use serde_json::{Value, json};
use tonic::{Code, Status};

use super::{State, decisions};
use crate::{
    api::{Call, Decider},
    authzen::{self, Sought},
};

/// Parsed JSON takes many times its own size, so this is lower than gRPC's limit.
const MAX_BODY_SIZE: usize = 8 << 20;

type Body = Result<Json<Value>, JsonRejection>;
type Reply = Result<(HeaderMap, Json<Value>), Problem>;

pub(super) fn router() -> Router<Arc<State>> {
    Router::new()
        .route("/api/v1/check", post(call::<v1::CheckRequest>))
        .route("/api/v1/check-batch", post(call::<v1::CheckBatchRequest>))
        .route("/api/v1/filter", post(call::<v1::FilterRequest>))
        .route("/api/v1/permissions", post(call::<v1::ListPermissionsRequest>))
        .route("/access/v1/evaluation", access(false, authzen::evaluation))
        .route("/access/v1/evaluations", access(true, authzen::evaluations))
        .route("/access/v1/search/subject", access(true, |by, body| authzen::search(by, Sought::Subject, body)))
        .route("/access/v1/search/resource", access(true, |by, body| authzen::search(by, Sought::Resource, body)))
        .route("/access/v1/search/action", access(true, |by, body| authzen::search(by, Sought::Action, body)))
        .route("/.well-known/authzen-configuration", get(metadata))
        // Where a client looks when `--public-url` has a path. It checks the answer against the URL that it began with.
        .route("/.well-known/authzen-configuration/{*path}", get(metadata))
        .layer(DefaultBodyLimit::max(MAX_BODY_SIZE))
        .layer(middleware::from_fn(echo_request_id))
}

async fn call<C>(state: extract::State<Arc<State>>, body: Body) -> Reply
where
    C: Call<Response: prost::Name> + prost::Name + Default,
{
    let call: C = json::from_value(&body?.0).map_err(|cause| Status::invalid_argument(cause.to_string()))?;
    let response = decisions::answer(&state, call, None).await?;
    Ok((HeaderMap::new(), Json(json::to_value(&response).map_err(|cause| Status::internal(cause.to_string()))?)))
}

/// A call that `may_be_long` is answered off the threads that serve the short ones.
fn access(may_be_long: bool, answer: fn(Decider<'_>, &Value) -> Result<Value, String>) -> MethodRouter<Arc<State>> {
    post(async move |state: extract::State<Arc<State>>, body: Body| -> Reply {
        let (body, version) =
            (body?.0, state.replica.current().map_err(|cause| Status::unavailable(cause.to_string()))?);
        let mut headers = HeaderMap::new();
        HeaderValue::try_from(&version.name).map(|revision| headers.insert("x-pdp-revision", revision)).ok();
        let answer = move || answer(Decider { version: &version, caches: &state.caches }, &body);
        let answered = if may_be_long { tokio::task::spawn_blocking(answer).await } else { Ok(answer()) };
        let answered = answered.map_err(|_| Status::internal("the call was aborted"))?;
        Ok((headers, Json(answered.map_err(Status::invalid_argument)?)))
    })
}

async fn metadata(state: extract::State<Arc<State>>, headers: HeaderMap) -> Result<Json<Value>, Problem> {
    let host = headers.get(HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
    let base = state.public_url.clone().or_else(|| Some(format!("http://{}", host?)));
    Ok(Json(authzen::metadata(&base.ok_or_else(|| Status::invalid_argument("the Host header is not valid"))?)))
}

async fn echo_request_id(request: Request, next: Next) -> Response {
    let id = request.headers().get("x-request-id").cloned();
    let mut response = next.run(request).await;
    id.map(|id| response.headers_mut().insert("x-request-id", id));
    response
}

struct Problem(Status);

impl From<Status> for Problem {
    fn from(status: Status) -> Self {
        Self(status)
    }
}

impl From<JsonRejection> for Problem {
    fn from(rejection: JsonRejection) -> Self {
        Self(match rejection.status() {
            StatusCode::PAYLOAD_TOO_LARGE => {
                Status::resource_exhausted(format!("the body is over {MAX_BODY_SIZE} bytes"))
            }
            _ => Status::invalid_argument(rejection.body_text()),
        })
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let (status, code) = match self.0.code() {
            Code::InvalidArgument => (StatusCode::BAD_REQUEST, "INVALID_ARGUMENT"),
            Code::FailedPrecondition => (StatusCode::UNPROCESSABLE_ENTITY, "FAILED_PRECONDITION"),
            Code::ResourceExhausted => (StatusCode::PAYLOAD_TOO_LARGE, "RESOURCE_EXHAUSTED"),
            Code::Unavailable => (StatusCode::SERVICE_UNAVAILABLE, "UNAVAILABLE"),
            _ => (StatusCode::INTERNAL_SERVER_ERROR, "INTERNAL"),
        };
        (status, Json(json!({"code": code, "message": self.0.message()}))).into_response()
    }
}
