//! The gRPC port: which service a call is for, and whether it may be made.

use std::sync::Arc;

use futures_util::{FutureExt, future::BoxFuture};
use hyper::{Request, Response, body::Incoming};
use pdp_proto::v1;
use tonic::{Code, Status, body::Body, service::Routes};
use tower::ServiceExt;

use super::{
    State, admin,
    decisions::{self, Encoding},
    envoy, unary,
};
use crate::{
    api::Recorded,
    callers::{KeyHeaders, Peer},
    load::Slot,
};

/// `others` has the services that anyone may call.
pub(super) fn dispatch(
    state: &'static State,
    others: &Routes,
    peer: &Arc<Peer>,
    request: Request<Incoming>,
) -> BoxFuture<'static, Response<Body>> {
    let admit = || state.admit(peer, request.headers(), KeyHeaders::Any);
    match request.uri().path() {
        "/pdp.v1.DecisionService/Check" => decide::<v1::CheckRequest>(state, admit(), request).boxed(),
        "/pdp.v1.DecisionService/CheckBatch" => decide::<v1::CheckBatchRequest>(state, admit(), request).boxed(),
        "/pdp.v1.DecisionService/CheckHttp" => decide::<v1::CheckHttpRequest>(state, admit(), request).boxed(),
        "/pdp.v1.DecisionService/Filter" => decide::<v1::FilterRequest>(state, admit(), request).boxed(),
        "/pdp.v1.DecisionService/ListPermissions" => {
            decide::<v1::ListPermissionsRequest>(state, admit(), request).boxed()
        }
        "/pdp.v1.DecisionService/ListSubjects" => decide::<v1::ListSubjectsRequest>(state, admit(), request).boxed(),
        "/envoy.service.auth.v3.Authorization/Check" => envoy::answer(state, admit(), request).boxed(),
        path if path.starts_with("/pdp.v1.AdminService/") => admin::answer(state, peer.clone(), request).boxed(),
        _ => others.clone().oneshot(request).map(|Ok(response)| response).boxed(),
    }
}

async fn decide<C: Recorded>(
    state: &'static State,
    admitted: Result<Slot, Status>,
    request: Request<Incoming>,
) -> Response<Body> {
    let (head, body) = request.into_parts();
    let observation = state.telemetry.observe(decisions::name::<C>(), &head.headers);
    let answer = async {
        let (_slot, payload) = (admitted?, unary::read(&state.load, body).await?);
        decisions::answer(state, observation.recorder, &head.headers, payload, Encoding::<C>::GRPC).await
    };
    let (code, summary, mut response) = match answer.await {
        Ok((framed, summary)) => (Code::Ok, summary, unary::respond(framed)),
        Err(status) => (status.code(), None, status.into_http()),
    };
    observation.end(code, summary, response.headers_mut());
    response
}
