//! The floor: a plain tonic server that decodes the same requests, and answers with next to nothing.

use std::net::SocketAddr;

use envoy_types::pb::envoy::service::auth::v3::{
    self as envoy,
    authorization_server::{Authorization, AuthorizationServer},
};
use pdp_proto::{
    MAX_MESSAGE_SIZE,
    v1::{
        self,
        decision_service_server::{DecisionService, DecisionServiceServer},
    },
};
use tokio::runtime::Builder;
use tonic::{Request, Response, Status, transport::Server};

use crate::Fallible;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Where to listen
    #[arg(long, default_value = "127.0.0.1:50051")]
    listen: SocketAddr,
    /// Use the runtime that runs tasks strictly in turn, so that a connection writes its answers together, as pdp's does
    #[arg(long)]
    one_thread: bool,
}

pub(crate) fn run(args: &Args) -> Fallible<bool> {
    let decisions = DecisionServiceServer::new(Floor).max_decoding_message_size(MAX_MESSAGE_SIZE);
    let router = Server::builder().add_service(decisions).add_service(AuthorizationServer::new(Floor));
    let mut runtime = if args.one_thread { Builder::new_current_thread() } else { Builder::new_multi_thread() };
    runtime.enable_all().build()?.block_on(router.serve(args.listen))?;
    Ok(true)
}

struct Floor;

type Reply<T> = Result<Response<T>, Status>;

fn nothing<T: Default>() -> Reply<T> {
    Ok(Response::new(T::default()))
}

#[tonic::async_trait]
impl DecisionService for Floor {
    async fn check(&self, _: Request<v1::CheckRequest>) -> Reply<v1::CheckResponse> {
        nothing()
    }

    async fn check_batch(&self, _: Request<v1::CheckBatchRequest>) -> Reply<v1::CheckBatchResponse> {
        nothing()
    }

    async fn check_http(&self, _: Request<v1::CheckHttpRequest>) -> Reply<v1::CheckHttpResponse> {
        nothing()
    }

    async fn filter(&self, _: Request<v1::FilterRequest>) -> Reply<v1::FilterResponse> {
        nothing()
    }

    async fn list_permissions(&self, _: Request<v1::ListPermissionsRequest>) -> Reply<v1::ListPermissionsResponse> {
        nothing()
    }
}

#[tonic::async_trait]
impl Authorization for Floor {
    async fn check(&self, _: Request<envoy::CheckRequest>) -> Reply<envoy::CheckResponse> {
        // Envoy reads an empty response as a grant.
        let status =
            envoy_types::pb::google::rpc::Status { code: tonic::Code::PermissionDenied.into(), ..Default::default() };
        Ok(Response::new(envoy::CheckResponse { status: Some(status), ..Default::default() }))
    }
}
