//! Bounds on the work in hand. What does not fit is refused at once, since a queue would only make every answer late.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use tokio::{
    runtime::{self, Runtime},
    sync::Semaphore,
};
use tonic::{Status, metadata::MetadataValue};

/// Work of more steps than this, which is about a millisecond, is done away from the threads that serve small calls.
const QUICK_STEPS: u64 = 100_000;
/// How many large calls may wait or run.
const MAX_LARGE_CALLS: usize = 256;

#[derive(clap::Args)]
#[group(id = "load")]
#[command(next_help_heading = "Load")]
pub(crate) struct Settings {
    /// Refuse a call while this many are being answered
    #[arg(long, value_name = "COUNT", default_value_t = 4096, value_parser = clap::value_parser!(u32).range(1..))]
    max_calls: u32,
    /// Close a new connection while this many are open on its port
    #[arg(long, value_name = "COUNT", default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(1..))]
    max_connections: u32,
    /// Refuse a large request while the large ones in hand come to this much
    #[arg(long, value_name = "MIB", default_value_t = 256, value_parser = clap::value_parser!(u32).range(1..))]
    max_buffered: u32,
}

/// What a port speaks.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Protocol {
    Grpc,
    Http,
}

pub(crate) struct Limiter {
    calls: Gauge,
    /// Apart, so that a flood of gRPC callers does not keep the probes out.
    grpc_connections: Gauge,
    http_connections: Gauge,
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
pub(crate) struct Slot {
    gauge: &'static Gauge,
    amount: usize,
}

impl Gauge {
    fn new(limit: usize) -> Self {
        Self { used: AtomicUsize::new(0), limit, refusals: AtomicU64::new(0) }
    }

    fn take_one(&'static self) -> Option<Slot> {
        let mut slot = Slot { gauge: self, amount: 0 };
        slot.grow_to(1).then_some(slot)
    }
}

impl Slot {
    fn grow_to(&mut self, amount: usize) -> bool {
        let more = amount - std::mem::replace(&mut self.amount, amount);
        let fits = self.gauge.used.fetch_add(more, Relaxed) + more <= self.gauge.limit;
        if !fits {
            self.gauge.refusals.fetch_add(1, Relaxed);
        }
        fits
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.gauge.used.fetch_sub(self.amount, Relaxed);
    }
}

/// What one large request holds of `--max-buffered`, until it is dropped.
pub(crate) struct Buffer(Slot);

impl Buffer {
    pub(crate) fn grow_to(&mut self, bytes: usize) -> Result<(), Status> {
        let limit = self.0.gauge.limit >> 20;
        if bytes > self.0.gauge.limit {
            // No wait would make room for it.
            return Err(Status::resource_exhausted(format!("the request is over {limit} MiB (--max-buffered)")));
        }
        if self.0.grow_to(bytes) {
            return Ok(());
        }
        Err(overloaded(format!("the large requests in hand come to {limit} MiB (--max-buffered)")))
    }
}

impl Limiter {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            calls: Gauge::new(settings.max_calls as usize),
            grpc_connections: Gauge::new(settings.max_connections as usize),
            http_connections: Gauge::new(settings.max_connections as usize),
            bytes: Gauge::new((settings.max_buffered as usize) << 20),
            large_calls: Gauge::new(MAX_LARGE_CALLS),
            lanes: Semaphore::new(cores()),
        }
    }

    pub(crate) fn connection(&'static self, protocol: Protocol) -> Option<Slot> {
        match protocol {
            Protocol::Grpc => self.grpc_connections.take_one(),
            Protocol::Http => self.http_connections.take_one(),
        }
    }

    pub(crate) fn open_connections(&self) -> usize {
        self.grpc_connections.used.load(Relaxed) + self.http_connections.used.load(Relaxed)
    }

    pub(crate) fn calls_in_flight(&self) -> usize {
        self.calls.used.load(Relaxed)
    }

    /// How often something did not fit.
    pub(crate) fn shed(&self) -> u64 {
        [&self.calls, &self.grpc_connections, &self.http_connections, &self.bytes, &self.large_calls]
            .map(|gauge| gauge.refusals.load(Relaxed))
            .iter()
            .sum()
    }

    /// Taken before a call's task is spawned, so that the tasks that wait for a thread count too.
    pub(crate) fn call(&'static self) -> Result<Slot, Status> {
        self.calls
            .take_one()
            .ok_or_else(|| overloaded(format!("{} calls are being answered (--max-calls)", self.calls.limit)))
    }

    /// A share of `--max-buffered` that is empty so far.
    pub(crate) fn buffer(&'static self) -> Buffer {
        Buffer(Slot { gauge: &self.bytes, amount: 0 })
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
        let _slot = self
            .large_calls
            .take_one()
            .ok_or_else(|| overloaded(format!("{MAX_LARGE_CALLS} large calls are waiting")))?;
        let _lane = self.lanes.acquire().await;
        tracing::debug!("a large call begins");
        let result = tokio::task::block_in_place(work);
        tracing::debug!("a large call ends");
        result
    }
}

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The runtime that serves calls. Besides its workers it has at most a thread for each lane, and two for looking up host names.
///
/// Without a limit, it starts one whenever the last has not yet gone idle, as in any stall. They then take turns, so none ever ends,
/// and each keeps several MiB in the allocator.
pub(crate) fn runtime() -> std::io::Result<Runtime> {
    runtime::Builder::new_multi_thread().max_blocking_threads(cores() + 2).enable_all().build()
}

pub(crate) fn overloaded(why: String) -> Status {
    let mut status = Status::resource_exhausted(format!("this server is overloaded: {why}; try another, or later"));
    status.metadata_mut().insert(pdp_proto::OVERLOADED_HEADER, MetadataValue::from_static("true"));
    status
}

pub(crate) fn is_overload(status: &Status) -> bool {
    status.metadata().contains_key(pdp_proto::OVERLOADED_HEADER)
}

#[cfg(test)]
mod tests {
    use std::{collections::HashSet, thread, time::Duration};

    use super::*;

    #[test]
    fn stalled_work_does_not_pile_up_threads() {
        let runtime = runtime().unwrap();
        let most = runtime.metrics().num_workers() + cores() + 2;
        let stall = || async {
            tokio::task::block_in_place(|| thread::sleep(Duration::from_millis(10)));
            thread::current().id()
        };
        let tasks: Vec<_> = (0..8 * most).map(|_| runtime.spawn(stall())).collect();
        let threads: HashSet<_> = tasks.into_iter().map(|task| runtime.block_on(task).unwrap()).collect();
        assert!(threads.len() <= most, "{} threads", threads.len());
    }
}
