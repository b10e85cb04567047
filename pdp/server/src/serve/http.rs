//! The HTTP port: forward auth, the JSON calls, probes, and clearing the caches.

use std::sync::Arc;

use axum::{
    Json, Router, extract,
    http::StatusCode,
    routing::{any, get, post},
};
use serde_json::Value;

use super::{State, forward_auth, json};

pub(super) fn router(state: Arc<State>) -> Router {
    Router::new()
        .route("/forward-auth", any(forward_auth::answer))
        .route("/forward-auth/", any(forward_auth::answer))
        .route("/forward-auth/{*extensions}", any(forward_auth::answer))
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(ready))
        .route("/api/v1/auth/cache/clear", post(clear_caches))
        .merge(json::router())
        .with_state(state)
}

async fn ready(state: extract::State<Arc<State>>) -> (StatusCode, String) {
    match state.replica.current() {
        Ok(version) => (StatusCode::OK, format!("{}\n", version.name)),
        Err(cause) => (StatusCode::SERVICE_UNAVAILABLE, format!("{cause}\n")),
    }
}

async fn clear_caches(state: extract::State<Arc<State>>) -> Result<Json<Value>, StatusCode> {
    state.gate.identities.clear_caches();
    let cleared = tokio::task::spawn_blocking(move || state.caches.clear()).await;
    let (plans, decisions) = cleared.map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)?;
    Ok(Json(serde_json::json!({"plans": plans, "decisions": decisions})))
}
