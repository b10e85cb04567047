//! The running server: its two ports, and how it stops.

mod decisions;
mod envoy;
mod forward_auth;
mod health;
mod http;
mod json;

use std::{io, net::SocketAddr, sync::Arc, time::Duration};

use pdp_engine::Caches;
use pdp_proto::{DESCRIPTORS, MAX_MESSAGE_SIZE, v1::decision_service_server::DecisionServiceServer};
use pdp_store::Replica;
use tokio::{net::TcpListener, sync::watch};
use tonic::{
    Code, Status,
    transport::{Server, server::TcpIncoming},
};
use tower::util::MapResponseLayer;

use crate::gate::Gate;

/// What all requests share.
pub(crate) struct State {
    pub(crate) replica: Arc<Replica>,
    pub(crate) caches: Caches,
    pub(crate) gate: Gate,
    /// Where callers reach the HTTP port, without a final `/`.
    pub(crate) public_url: Option<String>,
}

pub(crate) struct Listeners {
    pub(crate) grpc: TcpListener,
    pub(crate) http: Option<TcpListener>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("cannot listen on {0}: {1}")]
    Listen(SocketAddr, io::Error),
    #[error("the server failed: {0}")]
    Io(#[from] io::Error),
    #[error("the server failed: {0}")]
    Transport(#[from] tonic::transport::Error),
    #[error("cannot set up reflection: {0}")]
    Reflection(#[from] tonic_reflection::server::Error),
}

pub(crate) async fn listen(address: SocketAddr) -> Result<TcpListener, Error> {
    TcpListener::bind(address).await.map_err(|cause| Error::Listen(address, cause))
}

/// Serves until SIGTERM or SIGINT, and then gives the calls in flight `drain` to finish.
pub(crate) async fn serve(state: State, listeners: Listeners, drain: Duration) -> Result<(), Error> {
    let (state, signal) = (Arc::new(state), stop_signal()?);
    let (stop, stopping) = watch::channel(false);
    let stopped = || {
        let mut stopping = stopping.clone();
        async move { drop(stopping.wait_for(|stopping| *stopping).await) }
    };

    let reflection = || {
        let builder = tonic_reflection::server::Builder::configure().register_encoded_file_descriptor_set(DESCRIPTORS);
        builder.register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let router = Server::builder()
        .layer(MapResponseLayer::new(oversize_as_resource_exhausted))
        .add_service(
            DecisionServiceServer::new(decisions::Service(state.clone())).max_decoding_message_size(MAX_MESSAGE_SIZE),
        )
        .add_service(envoy::Authorization(state.clone()))
        .add_service(health::service(state.replica.clone(), stopped()).await)
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?);

    let http_address = listeners.http.as_ref().map(TcpListener::local_addr).transpose()?;
    tracing::info!(grpc = %listeners.grpc.local_addr()?, http = http_address.map(tracing::field::display), "listening");
    // With a listener of our own, the builder's `tcp_nodelay` is ignored, and without it calls stall for 40 ms.
    let incoming =
        TcpIncoming::from(listeners.grpc).with_nodelay(Some(true)).with_keepalive(Some(Duration::from_secs(60)));
    let grpc = async { Ok::<(), Error>(router.serve_with_incoming_shutdown(incoming, stopped()).await?) };
    let http = async {
        let Some(listener) = listeners.http else { return Ok(()) };
        let listener = axum::serve::ListenerExt::tap_io(listener, |stream| drop(stream.set_nodelay(true)));
        Ok(axum::serve(listener, http::router(state)).with_graceful_shutdown(stopped()).await?)
    };

    tokio::select! {
        drained = async { tokio::try_join!(grpc, http) } => drained.map(drop),
        // A client that holds a stream open could keep a graceful stop waiting for ever.
        () = async {
            signal.await;
            tracing::info!("stopping");
            stop.send_replace(true);
            tokio::time::sleep(drain).await;
            tracing::warn!("some calls were still open after {drain:?}");
        } => Ok(()),
    }
}

/// tonic refuses an oversize message with OUT_OF_RANGE, a code that nothing else here uses.
fn oversize_as_resource_exhausted<B>(mut response: axum::http::Response<B>) -> axum::http::Response<B> {
    if let Some(code) = response.headers_mut().get_mut(Status::GRPC_STATUS)
        && Code::from_bytes(code.as_bytes()) == Code::OutOfRange
    {
        *code = i32::from(Code::ResourceExhausted).into();
    }
    response
}

#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
