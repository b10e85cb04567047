//! `pdp.v1.AdminService`. It has threads of its own, so that compiling and validating never delay a decision.

use std::{
    pin::Pin,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use futures_util::Stream;
use hyper::{HeaderMap, body::Incoming};
use pdp_proto::{
    MAX_MESSAGE_SIZE,
    v1::{
        self,
        admin_service_server::{AdminService, AdminServiceServer},
    },
};
use pdp_store::Unavailable;
use tokio::{
    runtime::{self, Runtime},
    sync::{Semaphore, mpsc},
};
use tonic::{Code, Request, Response, Status, body::Body};
use tower::ServiceExt;

use super::{
    Admin, Caller,
    access::{CLEAR_CACHES, RECOVER, check_any_scope, check_platform_scope},
    authentication::{Target, authenticate},
};
use crate::{
    callers::Peer,
    overload::overloaded,
    state::{State, unavailable},
    telemetry::Sent,
    transport::{
        decoded_size::{API, check_message},
        grpc,
    },
};

const RECOVERING: [&str; 2] = ["Recover", "ExportHeldSet"];
/// The number of `PreviewRequest.requests`.
const PREVIEWED_REQUESTS: u32 = 3;
const PIECE: usize = 1 << 20;
const MAX_CALLS: usize = 64;
/// How long a further call waits, unread, for one of those to end.
const CALL_PATIENCE: Duration = Duration::from_secs(10);
const MAX_WATCHES: usize = 64;
/// The longest that a watch goes without checking its caller.
const WATCH_POLL: Duration = Duration::from_secs(1);

pub(crate) struct Administration {
    pub(crate) admin: Admin,
    /// If not, it answers only for the set that it holds.
    pub(crate) is_open: bool,
    pub(crate) workers: Workers,
    watches: Semaphore,
}

impl Administration {
    pub(crate) fn new(admin: Admin, is_open: bool) -> std::io::Result<Self> {
        Ok(Self { admin, is_open, workers: Workers::new()?, watches: Semaphore::new(MAX_WATCHES) })
    }
}

/// The threads for administrative calls.
pub(crate) struct Workers {
    runtime: Runtime,
    calls: Semaphore,
}

impl Workers {
    pub(crate) fn new() -> std::io::Result<Self> {
        let runtime = runtime::Builder::new_multi_thread()
            .worker_threads(2)
            .thread_name("admin")
            .thread_stack_size(8 << 20)
            .enable_all()
            .build()?;
        Ok(Self { runtime, calls: Semaphore::new(MAX_CALLS) })
    }

    /// The call runs to its end, even if its caller goes away.
    pub(crate) async fn run<T: Send + 'static>(
        &'static self,
        call: impl Future<Output = T> + Send + 'static,
    ) -> Result<T, Status> {
        let permit = tokio::time::timeout(CALL_PATIENCE, self.calls.acquire()).await;
        let permit = permit.map_err(|_| overloaded(format!("{MAX_CALLS} admin calls are being answered")))?;
        self.runtime
            .spawn(async move { (call.await, permit).0 })
            .await
            .map_err(|_| Status::internal("the call was aborted"))
    }
}

/// No request is read before its caller is known to hold some scope.
pub(crate) async fn answer(
    state: &'static State,
    admin: Option<&'static Administration>,
    peer: Arc<Peer>,
    request: hyper::Request<Incoming>,
) -> hyper::Response<Body> {
    let (head, body) = request.into_parts();
    let (observation, mut request) = (state.telemetry.observe("Admin", &head), hyper::Request::from_parts(head, body));
    let served = async {
        let method = request.uri().path().rsplit('/').next().unwrap_or_default();
        let own = admin.filter(|own| own.is_open || method == "ExportHeldSet");
        let own = own.ok_or_else(|| Status::unimplemented("this server was started without --admin"))?;
        let uri = request.uri();
        let (scheme, host) = (uri.scheme_str().unwrap_or("https"), uri.authority().map_or("", |it| it.as_str()));
        let target = Target { method: "POST", scheme, host, path: uri.path() };
        let caller = authenticate(state, &peer, target, request.headers()).await?;
        // A set that has gone stale for being lost must still be recoverable.
        let held = state.replica.latest().filter(|_| state.replica.is_held_back() && RECOVERING.contains(&method));
        check_any_scope(&caller, &held.map_or_else(|| state.replica.current(), Ok).map_err(unavailable)?.snapshot)?;
        let (name, list) = (format!("pdp.v1.{method}Request"), (method == "Preview").then_some(PREVIEWED_REQUESTS));
        request.extensions_mut().insert(caller);
        let service = AdminServiceServer::new(Service { state, own }).max_decoding_message_size(MAX_MESSAGE_SIZE);
        let call = async move {
            let request = grpc::checked(request, |message| check_message(&API, || name, list, message)).await?;
            let Ok(response) = service.oneshot(request).await;
            Ok(response)
        };
        own.workers.run(call).await?
    };
    let response = served.await.unwrap_or_else(Status::into_http);
    let code = response.headers().get(Status::GRPC_STATUS).map_or(Code::Ok, |code| Code::from_bytes(code.as_bytes()));
    // It decides nothing, and so gets no decision id.
    observation.end(code, Sent::Grpc(code), None, &mut HeaderMap::new());
    response
}

struct Service {
    state: &'static State,
    own: &'static Administration,
}

fn open<T>(request: Request<T>) -> Result<(Caller, T), Status> {
    let (_, mut extensions, message) = request.into_parts();
    Ok((extensions.remove().ok_or_else(|| Status::unauthenticated("the caller is not known"))?, message))
}

/// Implements the service. The calls that are listed go straight to [`Admin`].
macro_rules! service {
    ($($method:ident($request:ident) -> $response:ident;)+) => {
        #[tonic::async_trait]
        impl AdminService for Service {
            $(async fn $method(&self, request: Request<v1::$request>) -> Result<Response<v1::$response>, Status> {
                let (caller, message) = open(request)?;
                Ok(Response::new(self.own.admin.$method(&caller, message).await?))
            })+

            type WatchAuditEventsStream = Events;

            async fn watch_audit_events(&self, request: Request<v1::WatchAuditEventsRequest>) -> Result<Response<Events>, Status> {
                let (caller, message) = open(request)?;
                self.watch(caller, message).await.map(Response::new)
            }

            async fn export_held_set(&self, request: Request<v1::ExportHeldSetRequest>) -> Result<Response<Pieces>, Status> {
                self.held_set(&open(request)?.0).map(Response::new)
            }

            async fn clear_caches(&self, request: Request<v1::ClearCachesRequest>) -> Result<Response<v1::ClearCachesResponse>, Status> {
                self.clear(&open(request)?.0).map(Response::new)
            }
        }
    };
}

super::stored_calls!(service);

type Events = Pin<Box<dyn Stream<Item = Result<v1::WatchAuditEventsResponse, Status>> + Send>>;

type Pieces = Pin<Box<dyn Stream<Item = Result<v1::ExportHeldSetResponse, Status>> + Send>>;

impl Service {
    fn held_set(&self, caller: &Caller) -> Result<Pieces, Status> {
        let (own, mut text) =
            (self.state.replica.loaded().ok_or_else(|| unavailable(Unavailable::NotLoaded))?, Vec::new());
        check_platform_scope(caller, &own.version().snapshot, RECOVER)?;
        if self.state.replica.is_held_back() {
            own.write(&mut text)?;
        }
        let pieces: Vec<_> =
            text.chunks(PIECE).map(|piece| Ok(v1::ExportHeldSetResponse { text: piece.to_vec() })).collect();
        Ok(Box::pin(futures_util::stream::iter(pieces)))
    }

    fn clear(&self, caller: &Caller) -> Result<v1::ClearCachesResponse, Status> {
        check_platform_scope(caller, &self.state.replica.current().map_err(unavailable)?.snapshot, CLEAR_CACHES)?;
        let (plans, decisions) = self.state.clear_caches();
        Ok(v1::ClearCachesResponse { plans, decisions })
    }

    /// Each page is a call of its own, so the caller is judged again every time.
    async fn watch(&self, caller: Caller, request: v1::WatchAuditEventsRequest) -> Result<Events, Status> {
        let Self { state, own } = *self;
        let mut after = own.admin.start_watch(&caller, &request).await?;
        let permit = own.watches.try_acquire().map_err(|_| overloaded(format!("{MAX_WATCHES} watches are open")))?;
        let (sender, mut receiver) = mpsc::channel(16);
        tokio::spawn(async move {
            let (_permit, mut updates) = (permit, state.replica.updates());
            let ended = loop {
                let next = v1::ListAuditEventsRequest { after, tenant: request.tenant.clone(), ..Default::default() };
                let page = match own.admin.list_audit_events(&caller, next).await {
                    _ if sender.is_closed() => return,
                    _ if state.is_stopping.load(Relaxed) => break Status::unavailable("the server is stopping"),
                    Ok(page) => page,
                    Err(error) => break error.into(),
                };
                if page.events.is_empty() {
                    let _late = tokio::time::timeout(WATCH_POLL, updates.changed()).await.is_err();
                }
                for event in page.events {
                    let _gone = sender.send(Ok(v1::WatchAuditEventsResponse { event: Some(event) })).await.is_err();
                }
                after = page.cursor;
            };
            let _gone = sender.send(Err(ended)).await.is_err();
        });
        Ok(Box::pin(futures_util::stream::poll_fn(move |context| receiver.poll_recv(context))))
    }
}
