//! The API's messages, sent to one of several servers under a deadline.

use std::{
    error::Error as _,
    fmt,
    sync::{
        Arc,
        atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use http::HeaderMap;
use pdp_proto::{
    MAX_MESSAGE_SIZE,
    v1::{self, decision_service_client::DecisionServiceClient},
};
use tokio::time::Instant;
use tonic::{Code, Request, Response, Status, metadata::MetadataMap, transport::Channel};

use crate::{
    Client, Error,
    builder::{Hook, IdHook},
};

/// How long a server that failed is passed over.
const REST: Duration = Duration::from_secs(2);
/// The longest pause before a second try at the same server. It doubles with each one after.
const BACKOFF: Duration = Duration::from_millis(50);

type Stub = DecisionServiceClient<Channel>;

/// The calls of the API, with its own messages. Clones share their connections. Treat every error as a denial.
#[derive(Clone)]
pub struct Connection {
    pool: Arc<Pool>,
    deadline: Duration,
    pub(crate) headers: HeaderMap,
}

struct Pool {
    servers: Vec<Server>,
    turn: AtomicUsize,
    retries: u32,
    hook: Option<Hook>,
    id_hook: Option<IdHook>,
    created: Instant,
}

struct Server {
    stub: Stub,
    /// In milliseconds since the pool was created.
    rests_until: AtomicU64,
}

impl Connection {
    /// One server, with no retries and a deadline of five seconds. [`Client::connection`] gives one with any settings.
    ///
    /// # Panics
    ///
    /// Outside a Tokio runtime.
    pub fn new(url: &str) -> Result<Self, Error> {
        Ok(Client::builder([url]).retries(0).deadline(Duration::from_secs(5)).build()?.connection().clone())
    }

    pub(crate) fn over(
        channels: Vec<Channel>,
        retries: u32,
        headers: HeaderMap,
        hook: Option<Hook>,
        id_hook: Option<IdHook>,
    ) -> Self {
        let stubs = channels.into_iter().map(|channel| Stub::new(channel).max_decoding_message_size(MAX_MESSAGE_SIZE));
        let servers = stubs.map(|stub| Server { stub, rests_until: 0.into() }).collect();
        // So that clients that start together do not all begin with the first server.
        let turn = usize::from(fastrand::u16(..)).into();
        Self {
            pool: Arc::new(Pool { servers, turn, retries, hook, id_hook, created: Instant::now() }),
            deadline: Duration::ZERO,
            headers,
        }
    }

    /// The same connection with another deadline for each call.
    pub fn with_deadline(self, deadline: Duration) -> Self {
        // The gRPC header cannot carry much more than this.
        Self { deadline: deadline.min(Duration::from_hours(1 << 20)), ..self }
    }

    /// May this principal do this?
    pub async fn check(&self, request: v1::CheckRequest) -> Result<v1::CheckResponse, Status> {
        self.send(request, |mut stub, request| async move { stub.check(request).await }).await
    }

    /// Many checks for one principal, at one revision.
    pub async fn check_batch(&self, request: v1::CheckBatchRequest) -> Result<v1::CheckBatchResponse, Status> {
        self.send(request, |mut stub, request| async move { stub.check_batch(request).await }).await
    }

    /// May this principal make this HTTP request?
    pub async fn check_http(&self, request: v1::CheckHttpRequest) -> Result<v1::CheckHttpResponse, Status> {
        self.send(request, |mut stub, request| async move { stub.check_http(request).await }).await
    }

    /// Which of these may this principal see?
    pub async fn filter(&self, request: v1::FilterRequest) -> Result<v1::FilterResponse, Status> {
        self.send(request, |mut stub, request| async move { stub.filter(request).await }).await
    }

    /// What does this principal hold?
    pub async fn list_permissions(
        &self,
        request: v1::ListPermissionsRequest,
    ) -> Result<v1::ListPermissionsResponse, Status> {
        self.send(request, |mut stub, request| async move { stub.list_permissions(request).await }).await
    }

    /// Who may do this to that?
    pub async fn list_subjects(&self, request: v1::ListSubjectsRequest) -> Result<v1::ListSubjectsResponse, Status> {
        self.send(request, |mut stub, request| async move { stub.list_subjects(request).await }).await
    }

    /// No call changes anything, so any of them may be sent twice.
    async fn send<M: Clone, R, F: Future<Output = Result<Response<R>, Status>>>(
        &self,
        message: M,
        call: impl Fn(Stub, Request<M>) -> F,
    ) -> Result<R, Status> {
        let (pool, end) = (&*self.pool, Instant::now() + self.deadline);
        let mut headers = HeaderMap::new();
        pool.hook.iter().for_each(|hook| hook(&mut headers));
        headers.extend(self.headers.clone());

        let (turn, mut failed) = (pool.turn.fetch_add(1, Relaxed), Vec::new());
        loop {
            let (index, server) = pool.pick(turn, &failed).ok_or_else(|| Status::unavailable("there is no server"))?;
            let is_last = failed.len() >= pool.retries as usize;
            // A silent server must leave time for one that has not been tried.
            let shares = if is_last || failed.len() + 1 >= pool.servers.len() { 1 } else { 2 };
            let time = end.saturating_duration_since(Instant::now()) / shares;
            let mut request =
                Request::from_parts(MetadataMap::from_headers(headers.clone()), Default::default(), message.clone());
            request.set_timeout(time);
            let late = || Status::deadline_exceeded(format!("no answer within {:?}", self.deadline));
            let status = match tokio::time::timeout(time, call(server.stub.clone(), request)).await {
                Ok(Ok(response)) => {
                    if let Some(note) = &pool.id_hook
                        && let Some(id) = response.metadata().get(pdp_proto::DECISION_ID_HEADER)
                        && let Ok(id) = id.to_str()
                    {
                        note(id);
                    }
                    return Ok(response.into_inner());
                }
                // tonic reports its own timer as a cancellation.
                Ok(Err(status)) if status.message() == tonic::TimeoutExpired(()).to_string() => late(),
                Ok(Err(status)) if is_passing(&status) => status,
                Ok(Err(status)) => return Err(status),
                Err(_) => late(),
            };
            server.rests_until.store(pool.clock() + REST.as_millis() as u64, Relaxed);
            failed.push(index);
            let pause = match failed.len().checked_sub(pool.servers.len()) {
                Some(repeats) => BACKOFF.mul_f64(fastrand::f64()) * (1 << repeats.min(5)),
                None => Duration::ZERO,
            };
            // A try with next to no time left could only replace this status with a less telling one.
            if is_last || Instant::now() + pause + self.deadline / 4 >= end {
                return Err(status);
            }
            tokio::time::sleep(pause).await;
        }
    }
}

/// Whether another server, or this one later, might answer. A status with a source was made here, from a broken
/// connection.
fn is_passing(status: &Status) -> bool {
    matches!(status.code(), Code::Unavailable | Code::DeadlineExceeded)
        || status.source().is_some()
        || status.metadata().contains_key(pdp_proto::OVERLOADED_HEADER)
}

impl Pool {
    /// In turn, but first those that this call has not tried, and of those the ones that are not resting.
    fn pick(&self, turn: usize, failed: &[usize]) -> Option<(usize, &Server)> {
        let now = self.clock();
        let rank = |(index, server): &(usize, &Server)| {
            (failed.iter().filter(|tried| *tried == index).count(), server.rests_until.load(Relaxed) > now)
        };
        let ranked: Vec<_> = self.servers.iter().enumerate().map(|entry| (rank(&entry), entry)).collect();
        let best = ranked.iter().map(|(rank, _)| *rank).min()?;
        let equals = ranked.iter().filter(|(rank, _)| *rank == best);
        equals.clone().nth(turn % equals.count()).map(|(_, entry)| *entry)
    }

    fn clock(&self) -> u64 {
        self.created.elapsed().as_millis() as u64
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").field("deadline", &self.deadline).finish_non_exhaustive()
    }
}
