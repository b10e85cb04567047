//! The running server: its two ports, which front end gets each request, and how it stops.

mod grpc;
mod health;
mod http;
mod openapi;

use std::{
    io,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use pdp_proto::DESCRIPTORS;
use tokio::sync::watch;
use tonic::{
    codec::CompressionEncoding::{Deflate, Gzip},
    service::Routes,
};
use tonic_reflection::server::Builder;

use crate::{
    callers::Peer,
    frontends::{
        admin::Administration,
        console::Site,
        proxy::{Enforcer, ext_authz},
    },
    overload::Protocol,
    state::State,
    telemetry::Gauges,
    transport::{
        Lifecycle, Listener,
        connections::{self, stopped},
    },
};

/// The shared state, and the front ends that have state of their own. It lives as long as the process.
pub(crate) struct Server {
    pub(crate) state: &'static State,
    pub(crate) enforcer: Enforcer,
    pub(crate) admin: Option<&'static Administration>,
    pub(crate) site: Site,
    pub(crate) lifecycle: Lifecycle,
}

pub(crate) struct Listeners {
    pub(crate) grpc: Listener,
    pub(crate) http: Option<Listener>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("the server failed: {0}")]
    Io(#[from] io::Error),
    #[error("cannot set up reflection: {0}")]
    Reflection(#[from] tonic_reflection::server::Error),
}

/// Serves until SIGTERM or SIGINT, and then lets the calls in flight finish.
pub(crate) async fn serve(server: &'static Server, listeners: Listeners) -> Result<(), Error> {
    let (signal, &Server { state, lifecycle, .. }) = (stop_signal()?, server);
    state.telemetry.metrics.watch(Gauges { replica: &state.replica, caches: &state.caches, limiter: &state.limiter });
    let ((withdraw, withdrawn), (stop, stopping)) = (watch::channel(false), watch::channel(false));

    let reflection = || {
        let all = [DESCRIPTORS, ext_authz::DESCRIPTORS, tonic_health::pb::FILE_DESCRIPTOR_SET];
        all.into_iter().fold(Builder::configure(), Builder::register_encoded_file_descriptor_set)
    };
    let health = health::service(state.replica.clone(), stopped(withdrawn), stopped(stopping.clone())).await;
    let others = Routes::new(health.accept_compressed(Gzip).accept_compressed(Deflate))
        .add_service(reflection().build_v1()?.accept_compressed(Gzip).accept_compressed(Deflate))
        .add_service(reflection().build_v1alpha()?.accept_compressed(Gzip).accept_compressed(Deflate))
        .prepare();

    let http_address = listeners.http.as_ref().map(|listener| tracing::field::display(&listener.address));
    tracing::info!(grpc = %listeners.grpc.address, http = http_address, "listening");
    if let Some(listener) = listeners.http.as_ref().filter(|_| server.site.console.is_some()) {
        let scheme = if state.callers.has_tls() { "https" } else { "http" };
        let base = state.public_url.clone().unwrap_or_else(|| format!("{scheme}://{}", listener.address));
        tracing::info!("the console is at {base}/console/");
    }
    let handler = move |peer: &Arc<Peer>, request| grpc::dispatch(server, &others, peer, request);
    let mut ports = vec![tokio::spawn(connections::serve(
        state,
        lifecycle,
        listeners.grpc,
        Protocol::Grpc,
        handler,
        stopping.clone(),
    ))];
    if let Some(listener) = listeners.http {
        let router = http::router(server);
        let handler = move |peer: &Arc<Peer>, request| http::dispatch(server, router.clone(), peer, request);
        ports.push(tokio::spawn(connections::serve(
            state,
            lifecycle,
            listener,
            Protocol::Http,
            handler,
            stopping.clone(),
        )));
    }
    drop(stopping);

    signal.await;
    tracing::info!("stopping");
    state.is_stopping.store(true, Relaxed);
    withdraw.send_replace(true);
    tokio::time::sleep(lifecycle.shutdown_delay).await;
    stop.send_replace(true);
    futures_util::future::join_all(ports).await;
    // Each connection has a deadline of its own.
    stop.closed().await;
    Ok(())
}

#[cfg(unix)]
pub(crate) fn stop_signal() -> io::Result<impl Future<Output = ()>> {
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
pub(crate) fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
