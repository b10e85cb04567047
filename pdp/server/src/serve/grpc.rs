//! The gRPC port: which service a call is for, and whether it may be made.

use std::sync::Arc;

use futures_util::{FutureExt, future::BoxFuture};
use hyper::{Request, Response, body::Incoming};
use pdp_proto::v1;
use tonic::{body::Body, service::Routes};
use tower::ServiceExt;

use super::Server;
use crate::{
    callers::{KeyHeaders, Peer},
    frontends::{admin, api::grpc::decide, proxy::ext_authz},
};

/// `others` has the services that anyone may call.
pub(super) fn dispatch(
    server: &'static Server,
    others: &Routes,
    peer: &Arc<Peer>,
    request: Request<Incoming>,
) -> BoxFuture<'static, Response<Body>> {
    let state = server.state;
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
        "/envoy.service.auth.v3.Authorization/Check" => ext_authz::answer(&server.enforcer, admit(), request).boxed(),
        path if path.starts_with("/pdp.v1.AdminService/") => {
            admin::grpc::answer(state, server.admin, peer.clone(), request).boxed()
        }
        _ => others.clone().oneshot(request).map(|Ok(response)| response).boxed(),
    }
}
