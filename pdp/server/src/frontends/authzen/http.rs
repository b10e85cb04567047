//! AuthZEN's paths, and its discovery document.

use axum::{
    Json, Router,
    http::{HeaderMap, Uri, header::HOST, uri::Authority},
    routing::{MethodRouter, get, post},
};
use serde_json::Value;
use tonic::Status;

use super::{SearchKind, evaluation, evaluations, search};
use crate::{
    frontends::api::{
        Decider,
        json::{Answered, Shared, foreign},
    },
    state::State,
    telemetry::Recorder,
    transport::json::Problem,
};

pub(crate) const METADATA: &str = "/.well-known/authzen-configuration";

pub(crate) fn router() -> Router<&'static State> {
    Router::new()
        .route("/access/v1/evaluation", access(false, evaluation))
        .route("/access/v1/evaluations", access(false, evaluations))
        .route("/access/v1/search/subject", access(true, |by, _, body| search(by, SearchKind::Subject, body)))
        .route("/access/v1/search/resource", access(true, |by, _, body| search(by, SearchKind::Resource, body)))
        .route("/access/v1/search/action", access(true, |by, _, body| search(by, SearchKind::Action, body)))
        .route(METADATA, get(metadata))
        // Where a client looks when `--public-url` has a path. It checks the answer against the URL that it began with.
        .route(&format!("{METADATA}/{{*path}}"), get(metadata))
}

type Access = fn(Decider<'_>, Recorder, &Value) -> Result<Answered, Status>;

fn access(may_be_long: bool, answer: Access) -> MethodRouter<&'static State> {
    post(move |state: Shared, head, body| foreign(state.0, "AuthZen", may_be_long, head, body, answer))
}

async fn metadata(state: Shared, uri: Uri, headers: HeaderMap) -> Result<Json<Value>, Problem> {
    // HTTP/2 has the host in the target, and no header for it.
    let host = uri.authority().cloned().or_else(|| Authority::try_from(headers.get(HOST)?.as_bytes()).ok());
    let scheme = if state.callers.has_tls() { "https" } else { "http" };
    let base = state.public_url.clone().or_else(|| Some(format!("{scheme}://{}", host?)));
    Ok(Json(super::metadata(&base.ok_or_else(|| Status::invalid_argument("the Host header is not valid"))?)))
}
