//! The HTTP port: forward auth, the JSON calls, the console, probes, metrics, and clearing the caches.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use axum::{
    Json, Router, extract,
    http::{Request, StatusCode, request::Parts},
    response::{IntoResponse, Response},
    routing::{any, get, post},
};
use hyper::body::Incoming;
use serde_json::Value;
use tower::ServiceExt;

use super::{Server, openapi};
use crate::{
    callers::{KeyHeaders, Peer},
    frontends::{
        api, authzen, console,
        proxy::forward_auth::{self, Dialect},
        webhook,
    },
    limits::MAX_HEADERS,
    state::State,
    transport::json,
};

/// Probes and scrapes come with no credentials, and must be answered however busy the server is.
const OPEN: [&str; 3] = ["/healthz", "/readyz", "/metrics"];

pub(super) fn router(server: &'static Server) -> Router {
    let with_dialect = |router: Router<&'static State>, dialect: Dialect| {
        let answer = any(move |call: Parts| forward_auth::answer(&server.enforcer, dialect, call));
        ["", "/", "/{*rest}"]
            .iter()
            .fold(router, |router, rest| router.route(&format!("{}{rest}", dialect.endpoint()), answer.clone()))
    };
    Dialect::ALL
        .into_iter()
        .fold(Router::new(), with_dialect)
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(ready))
        .route("/metrics", get(metrics))
        .route("/api/v1/auth/cache/clear", post(clear_caches))
        .route(openapi::PATH, get(openapi::serve))
        .merge(api::json::router())
        .merge(authzen::http::router())
        .merge(webhook::router())
        .with_state(server.state)
}

pub(super) fn dispatch(
    server: &'static Server,
    router: Router,
    peer: &Arc<Peer>,
    request: Request<Incoming>,
) -> impl Future<Output = Response> + use<> {
    let (state, path) = (server.state, request.uri().path());
    let is_forward_auth = Dialect::of(&request).is_some();
    let keys = if is_forward_auth { KeyHeaders::Own } else { KeyHeaders::Any };
    let is_open = OPEN.contains(&path) || path == openapi::PATH || path.starts_with(authzen::http::METADATA);
    // It authenticates its own callers, who are administrators and not services.
    let of_console = console::has(path).then(|| peer.clone());
    let admit = || if of_console.is_some() { state.limiter.call() } else { state.admit(peer, request.headers(), keys) };
    let admitted = (!is_open).then(admit).transpose();
    // hyper's own limit is on its buffer, and not exact.
    let size: usize = request.headers().iter().map(|(name, value)| name.as_str().len() + value.len()).sum();
    async move {
        if size > MAX_HEADERS {
            return (
                StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE,
                format!("the headers are over {MAX_HEADERS} bytes\n"),
            )
                .into_response();
        }
        let id = request.headers().get("x-request-id").filter(|_| !is_forward_auth).cloned();
        let mut response = match admitted {
            Ok(_slot) if let Some(peer) = of_console => Box::pin(console::answer(&server.site, &peer, request)).await,
            Ok(_slot) => router.oneshot(request).await.into_response(),
            Err(status) if is_forward_auth => forward_auth::refuse(&server.enforcer, &request.into_parts().0, &status),
            Err(status) => json::finish(state.telemetry.observe("Http", &request.into_parts().0), Err(status)),
        };
        if let Some(id) = id {
            response.headers_mut().insert("x-request-id", id);
        }
        response
    }
}

async fn ready(state: extract::State<&'static State>) -> (StatusCode, String) {
    match state.replica.current() {
        _ if state.is_stopping.load(Relaxed) => (StatusCode::SERVICE_UNAVAILABLE, "stopping\n".to_owned()),
        Ok(version) => (StatusCode::OK, format!("{}\n", version.name)),
        Err(cause) => (StatusCode::SERVICE_UNAVAILABLE, format!("{cause}\n")),
    }
}

async fn metrics(extract::State(state): extract::State<&'static State>) -> Response {
    // Unlike a blocking task, this never waits for a spare thread.
    match tokio::task::block_in_place(|| state.telemetry.metrics.text()) {
        Ok(text) => ([("content-type", prometheus::TEXT_FORMAT)], text).into_response(),
        _ => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

async fn clear_caches(state: extract::State<&'static State>) -> Result<Json<Value>, json::Problem> {
    let (plans, decisions) = state.limiter.run(true, move || Ok(state.clear_caches())).await?;
    Ok(Json(serde_json::json!({"plans": plans, "decisions": decisions})))
}
