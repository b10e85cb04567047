//! `pdp.v1.DecisionService` as JSON over HTTP, and the way in for other protocols' JSON calls.

use axum::{
    Router,
    body::Body,
    extract,
    http::{HeaderValue, request::Parts},
    response::Response,
    routing::{MethodRouter, post},
};
use pdp_proto::{json, v1};
use serde_json::Value;
use tonic::Status;

use super::{
    Decider, Recorded,
    service::{self, Encoding},
};
use crate::{
    state::{State, unavailable},
    telemetry::{Recorder, Summary},
    transport::{
        json::{finish, parse, parse_message, read, respond, text},
        payload::Payload,
    },
};

type Route = (&'static str, &'static str, MethodRouter<&'static State>);
pub(crate) type Shared = extract::State<&'static State>;
/// A response's body, and what its span says of the decisions, if there were any.
pub(crate) type Answered = (Value, Option<Summary>);

/// The path of each call of `DecisionService`, its name there, and its handler.
pub(crate) fn calls() -> [Route; 5] {
    fn at<C: Recorded>(path: &'static str) -> Route {
        (path, service::name::<C>(), post(call::<C>))
    }
    [
        at::<v1::CheckRequest>("/api/v1/check"),
        at::<v1::CheckBatchRequest>("/api/v1/check-batch"),
        at::<v1::FilterRequest>("/api/v1/filter"),
        at::<v1::ListSubjectsRequest>("/api/v1/subjects"),
        at::<v1::ListPermissionsRequest>("/api/v1/permissions"),
    ]
}

pub(crate) fn router() -> Router<&'static State> {
    calls().into_iter().fold(Router::new(), |router, (path, _, handler)| router.route(path, handler))
}

async fn call<C: Recorded>(extract::State(state): Shared, head: Parts, body: Body) -> Response {
    let observation = state.telemetry.observe(service::name::<C>(), &head);
    let encoding = Encoding::<C> {
        decode: |bytes| Ok((parse_message(bytes)?, Default::default())),
        encode: |response| json::to_value(response).map(text).map_err(|cause| Status::internal(cause.to_string())),
    };
    let answer = async {
        service::answer(state, observation.recorder, &head.headers, read(state, &head.headers, body).await?, encoding)
            .await
    };
    let answer = answer.await.map(|(json, summary)| (respond(json), summary));
    finish(observation, answer)
}

/// A call of another protocol. One that `may_be_long`, however short its request, is answered off the threads that serve the
/// small ones.
pub(crate) async fn foreign(
    state: &'static State,
    name: &'static str,
    may_be_long: bool,
    head: Parts,
    body: Body,
    answer: impl Fn(Decider<'_>, Recorder, &Value) -> Result<Answered, Status> + Send + Sync,
) -> Response {
    let observation = state.telemetry.observe(name, &head);
    let recorder = observation.recorder;
    let work = |payload: &Payload| {
        let (body, version) = (parse(&payload.bytes)?, state.replica.current().map_err(unavailable)?);
        let (json, summary) = answer(Decider { version: &version, caches: &state.caches }, recorder, &body)?;
        let mut response = respond(text(json));
        if let Ok(revision) = HeaderValue::try_from(&version.name) {
            response.headers_mut().insert("x-pdp-revision", revision);
        }
        Ok((response, summary.or_else(|| recorder.counted(0, &version.name))))
    };
    let answer = async {
        let payload = read(state, &head.headers, body).await?;
        state.limiter.run(may_be_long || payload.is_large(), || work(&payload)).await
    };
    finish(observation, answer.await)
}
