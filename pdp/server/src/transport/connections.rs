//! The life of a connection: accepted, secured, served, and drained.

use std::{
    convert::Infallible,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::{Context, Poll},
    time::Duration,
};

use hyper::{Request, Response, body::Incoming, service::service_fn};
use hyper_util::{
    rt::{TokioExecutor, TokioIo, TokioTimer},
    server::conn::auto::Builder,
};
use tokio::{
    sync::watch,
    time::{sleep, timeout},
};

use super::{
    coalescing::Coalescing,
    listener::{Address, Listener, Stream},
};
use crate::{callers::Peer, flags, limits::MAX_HEADERS, overload::Protocol, state::State};

const HANDSHAKE: Duration = Duration::from_secs(10);
/// A connection that has made no call by then is closed, and so is an HTTP/1 one that is idle for as long.
const IDLE: Duration = Duration::from_secs(120);
const PING_INTERVAL: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, clap::Args)]
#[command(next_help_heading = "Connections and stopping")]
pub(crate) struct Lifecycle {
    /// Ask a caller to connect again after this long, which spreads load and checks its certificate anew [default: never]
    #[arg(long, value_name = "DURATION", value_parser = flags::duration)]
    max_connection_age: Option<Duration>,
    /// How long to go on answering after SIGTERM, while reporting that the server is not ready
    #[arg(long, value_name = "DURATION", default_value = "0", value_parser = flags::duration)]
    pub(crate) shutdown_delay: Duration,
    /// How long calls in flight get to finish when their connection is to close
    #[arg(long, value_name = "DURATION", default_value = "10s", value_parser = flags::duration)]
    drain_timeout: Duration,
}

/// Serves until `stop` turns true, and returns at once. Each connection holds a clone of `stop` until it has drained.
pub(crate) async fn serve<H, F, B>(
    state: &'static State,
    lifecycle: Lifecycle,
    listener: Listener,
    protocol: Protocol,
    handler: H,
    stop: watch::Receiver<bool>,
) where
    H: Fn(&Arc<Peer>, Request<Incoming>) -> F + Clone + Send + Sync + 'static,
    F: Future<Output = Response<B>> + Send + 'static,
    B: http_body::Body<Data: Send, Error: Into<tower::BoxError>> + Send + 'static,
{
    let is_socket = matches!(listener.address, Address::Unix(_));
    loop {
        let stream = tokio::select! {
            () = stopped(stop.clone()) => return,
            accepted = listener.accept() => accepted,
        };
        let stream = match stream {
            Ok(stream) => stream,
            Err(error) => {
                // Lack of file descriptors would fail again at once.
                tracing::warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        let Some(slot) = state.limiter.connection(protocol) else { continue };
        let (handler, stop) = (handler.clone(), stop.clone());
        tokio::spawn(after_others(async move {
            let _slot = slot;
            let secured = tokio::select! {
                () = stopped(stop.clone()) => return,
                secured = timeout(HANDSHAKE, secure(state, stream, is_socket)) => secured,
            };
            match secured.unwrap_or_else(|late| Err(late.into())) {
                Ok((stream, peer)) => run(lifecycle, stream, Arc::new(peer), protocol, handler, stop).await,
                Err(error) => tracing::debug!(%error, "a TLS handshake failed"),
            }
        }));
    }
}

pub(crate) async fn stopped(mut stop: watch::Receiver<bool>) {
    drop(stop.wait_for(|stopping| *stopping).await);
}

async fn secure(state: &State, stream: Box<dyn Stream>, is_socket: bool) -> std::io::Result<(Box<dyn Stream>, Peer)> {
    let Some(acceptor) = state.callers.acceptor().filter(|_| !is_socket) else {
        return Ok((stream, Peer { is_socket, ..Peer::default() }));
    };
    let stream = acceptor.accept(stream).await?;
    let peer = Peer::of(stream.get_ref().1);
    Ok((Box::new(stream), peer))
}

async fn run<H, F, B>(
    lifecycle: Lifecycle,
    stream: Box<dyn Stream>,
    peer: Arc<Peer>,
    protocol: Protocol,
    handler: H,
    stop: watch::Receiver<bool>,
) where
    H: Fn(&Arc<Peer>, Request<Incoming>) -> F + Send + Sync + 'static,
    F: Future<Output = Response<B>> + Send + 'static,
    B: http_body::Body<Data: Send, Error: Into<tower::BoxError>> + Send + 'static,
{
    let is_used = Arc::new(AtomicBool::new(false));
    let service = service_fn({
        let is_used = is_used.clone();
        move |request| {
            is_used.store(true, Relaxed);
            futures_util::FutureExt::map(handler(&peer, request), Ok::<_, Infallible>)
        }
    });
    let builder = builder(protocol);
    let stream: Box<dyn Stream> = if protocol == Protocol::Grpc { Box::new(Coalescing::new(stream)) } else { stream };
    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));
    // Connections that were made together are not all to end together.
    let age = lifecycle.max_connection_age.map_or(Duration::MAX, |age| age.mul_f64(0.9 + fastrand::f64() / 10.0));
    let unused = async {
        sleep(IDLE).await;
        if is_used.load(Relaxed) {
            std::future::pending::<()>().await;
        }
    };
    let ended = tokio::select! {
        biased;
        ended = connection.as_mut() => Some(ended),
        () = stopped(stop.clone()) => None,
        () = sleep(age) => None,
        () = unused => None,
    };
    let ended = match ended {
        Some(ended) => Ok(ended),
        None => {
            connection.as_mut().graceful_shutdown();
            timeout(lifecycle.drain_timeout, connection).await
        }
    };
    match ended {
        Ok(Ok(())) => {}
        Ok(Err(error)) => tracing::debug!(%error, "a connection failed"),
        Err(_) => tracing::warn!("a connection still had calls open after {:?}", lifecycle.drain_timeout),
    }
}

/// Each time that it is woken, it first lets the other tasks that are ready run. Otherwise a connection runs right after
/// the first of its calls to be answered, and makes a system call for each answer in place of one for them all.
async fn after_others(task: impl Future<Output = ()>) {
    let (mut task, mut has_waited) = (pin!(task), false);
    let turn = |context: &mut Context<'_>| {
        has_waited = !has_waited;
        if has_waited {
            context.waker().wake_by_ref();
            return Poll::Pending;
        }
        task.as_mut().poll(context)
    };
    std::future::poll_fn(turn).await;
}

fn builder(protocol: Protocol) -> Builder<TokioExecutor> {
    let mut builder = Builder::new(TokioExecutor::new());
    builder.http1().timer(TokioTimer::new()).header_read_timeout(IDLE).max_buf_size(2 * MAX_HEADERS);
    builder
        .http2()
        .timer(TokioTimer::new())
        .keep_alive_interval(PING_INTERVAL)
        .max_header_list_size(MAX_HEADERS as u32)
        // A limit here would make callers queue. They are to be told instead.
        .max_concurrent_streams(None)
        .max_pending_accept_reset_streams(1024)
        .auto_date_header(protocol == Protocol::Http);
    if protocol == Protocol::Grpc { builder.http2_only() } else { builder }
}
