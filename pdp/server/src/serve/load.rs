//! Bounds on the work in hand. What does not fit is refused at once, since a queue would only make every answer late.

use std::{
    sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    time::Duration,
};

use bytes::{Bytes, BytesMut};
use http_body_util::BodyExt;
use tokio::sync::Semaphore;
use tonic::{Status, metadata::MetadataValue};

/// A request over this many bytes is worked on away from the threads that serve the small ones.
const LARGE: usize = 32 << 10;
/// So is one that takes more steps than this, which is about a millisecond.
const QUICK_STEPS: u64 = 100_000;
/// How many such requests may wait or run.
const MAX_LARGE_CALLS: usize = 256;
/// How long a request's body may take to arrive.
const BODY_PATIENCE: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
#[group(id = "load")]
#[command(next_help_heading = "Load")]
pub(crate) struct Settings {
    /// Refuse a call while this many are being answered
    #[arg(long, value_name = "COUNT", default_value_t = 4096, value_parser = clap::value_parser!(u32).range(1..))]
    max_calls: u32,
    /// Close a new connection while this many are open
    #[arg(long, value_name = "COUNT", default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(1..))]
    max_connections: u32,
    /// Refuse a large request while the large ones in hand come to this much
    #[arg(long, value_name = "MIB", default_value_t = 256, value_parser = clap::value_parser!(u32).range(1..))]
    max_buffered: u32,
}

pub(crate) struct Load {
    calls: Gauge,
    connections: Gauge,
    bytes: Gauge,
    large_calls: Gauge,
    /// One for each core.
    lanes: Semaphore,
}

struct Gauge {
    used: AtomicUsize,
    limit: usize,
    refusals: AtomicU64,
}

/// A share of a gauge, given back when it is dropped.
pub(super) struct Slot(&'static Gauge, usize);

impl Gauge {
    fn new(limit: usize) -> Self {
        Self { used: AtomicUsize::new(0), limit, refusals: AtomicU64::new(0) }
    }

    fn take(&'static self, amount: usize) -> Option<Slot> {
        Some(Slot(self, 0)).and_then(|mut slot| slot.grow_to(amount).then_some(slot))
    }
}

impl Slot {
    fn grow_to(&mut self, amount: usize) -> bool {
        let more = amount - std::mem::replace(&mut self.1, amount);
        let fits = self.0.used.fetch_add(more, Relaxed) + more <= self.0.limit;
        if !fits {
            self.0.refusals.fetch_add(1, Relaxed);
        }
        fits
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.0.used.fetch_sub(self.1, Relaxed);
    }
}

/// A request's body. A large one counts against `--max-buffered` until it is dropped.
pub(super) struct Payload {
    pub(super) bytes: Bytes,
    _held: Option<Slot>,
}

impl Payload {
    pub(super) fn is_large(&self) -> bool {
        self.bytes.len() > LARGE
    }
}

impl Load {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            calls: Gauge::new(settings.max_calls as usize),
            connections: Gauge::new(settings.max_connections as usize),
            bytes: Gauge::new((settings.max_buffered as usize) << 20),
            large_calls: Gauge::new(MAX_LARGE_CALLS),
            lanes: Semaphore::new(std::thread::available_parallelism().map_or(1, usize::from)),
        }
    }

    pub(super) fn connection(&'static self) -> Option<Slot> {
        self.connections.take(1)
    }

    pub(crate) fn open_connections(&self) -> usize {
        self.connections.used.load(Relaxed)
    }

    pub(crate) fn calls_in_flight(&self) -> usize {
        self.calls.used.load(Relaxed)
    }

    /// How often something did not fit.
    pub(crate) fn shed(&self) -> u64 {
        [&self.calls, &self.connections, &self.bytes, &self.large_calls]
            .map(|gauge| gauge.refusals.load(Relaxed))
            .iter()
            .sum()
    }

    /// Taken before a call's task is spawned, so that the tasks that wait for a thread count too.
    pub(super) fn call(&'static self) -> Result<Slot, Status> {
        self.calls
            .take(1)
            .ok_or_else(|| overloaded(format!("{} calls are being answered (--max-calls)", self.calls.limit)))
    }

    /// Reads a body. `check` sees all that has come so far, and can refuse it before the rest does.
    pub(super) async fn read<B>(
        &'static self,
        mut body: B,
        check: impl Fn(&[u8]) -> Result<(), Status>,
    ) -> Result<Payload, Status>
    where
        B: http_body::Body<Data = Bytes> + Unpin,
    {
        // Most bodies come in one piece, which is then not copied.
        let (mut only, mut joined, mut held) = (Bytes::new(), BytesMut::new(), None);
        let read = async {
            while let Some(frame) = body.frame().await {
                let frame = frame.map_err(|_| Status::cancelled("the request was cut short"))?;
                let Some(chunk) = frame.into_data().ok().filter(|chunk| !chunk.is_empty()) else { continue };
                if only.is_empty() && joined.is_empty() {
                    only = chunk;
                } else {
                    [std::mem::take(&mut only), chunk].iter().for_each(|piece| joined.extend_from_slice(piece));
                }
                let all: &[u8] = if joined.is_empty() { &only } else { &joined };
                check(all)?;
                if all.len() > LARGE && !held.get_or_insert_with(|| Slot(&self.bytes, 0)).grow_to(all.len()) {
                    let limit = self.bytes.limit >> 20;
                    return Err(overloaded(format!("the large requests in hand come to {limit} MiB (--max-buffered)")));
                }
            }
            Ok(())
        };
        let late = |_| Status::deadline_exceeded(format!("the request did not arrive within {BODY_PATIENCE:?}"));
        tokio::time::timeout(BODY_PATIENCE, read).await.map_err(late)??;
        Ok(Payload { bytes: if joined.is_empty() { only } else { joined.freeze() }, _held: held })
    }

    /// Does work at once if it is small and proves quick. Else it is done (again) in a lane, while another thread takes
    /// over this one's small calls.
    pub(crate) async fn run<T>(
        &'static self,
        is_large: bool,
        mut work: impl FnMut() -> Result<T, Status>,
    ) -> Result<T, Status> {
        if !is_large && let Some(result) = pdp_engine::if_quick(QUICK_STEPS, &mut work) {
            return result;
        }
        let _slot =
            self.large_calls.take(1).ok_or_else(|| overloaded(format!("{MAX_LARGE_CALLS} large calls are waiting")))?;
        let _lane = self.lanes.acquire().await;
        tracing::debug!("a large call begins");
        let result = tokio::task::block_in_place(work);
        tracing::debug!("a large call ends");
        result
    }
}

pub(super) fn overloaded(why: String) -> Status {
    let mut status = Status::resource_exhausted(format!("this server is overloaded: {why}; try another, or later"));
    status.metadata_mut().insert(pdp_proto::OVERLOADED_HEADER, MetadataValue::from_static("true"));
    status
}

pub(super) fn is_overload(status: &Status) -> bool {
    status.metadata().contains_key(pdp_proto::OVERLOADED_HEADER)
}
