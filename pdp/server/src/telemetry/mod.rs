//! Metrics, traces, logs and the decision log. No call ever waits for any of them: what does not fit is dropped, and
//! counted.

mod conventions;
mod decision_log;
pub(crate) mod logs;
mod metrics;
mod otlp;
mod traces;
mod variables;

use std::{
    path::PathBuf,
    sync::atomic::AtomicU64,
    time::{Duration, Instant},
};

use conventions::RequestLine;
pub(crate) use conventions::Sent;
use decision_log::DecisionLog;
use hyper::{HeaderMap, header::HeaderValue, http::request::Parts};
pub(crate) use metrics::Gauges;
use metrics::Metrics;
use opentelemetry::{
    KeyValue,
    trace::{SpanContext, TraceId},
};
use otlp::Otlp;
use tonic::Code;
use traces::Traces;
pub(crate) use traces::parent;

/// How long a stop waits for what is still to be written or sent.
const FLUSH: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
#[group(id = "telemetry")]
#[command(next_help_heading = "Telemetry; the OTEL_* variables turn OTLP on")]
pub(crate) struct Settings {
    /// Append each decision with its request to this file, as a line of JSON; - is standard output
    #[arg(long, value_name = "FILE")]
    decision_log: Option<PathBuf>,
}

/// What was lost, by signal.
struct Dropped {
    spans: AtomicU64,
    metrics: AtomicU64,
    decisions: AtomicU64,
}

static DROPPED: Dropped =
    Dropped { spans: AtomicU64::new(0), metrics: AtomicU64::new(0), decisions: AtomicU64::new(0) };

pub(crate) struct Telemetry {
    pub(crate) metrics: Metrics,
    traces: Option<Traces>,
    log: Option<DecisionLog>,
    _otlp: Otlp,
}

impl Telemetry {
    /// Call it outside a runtime.
    pub(crate) fn start(settings: &Settings) -> Result<Self, String> {
        let mut otlp = Otlp::new();
        Ok(Self {
            metrics: Metrics::new(otlp.metrics())?,
            traces: otlp.spans().map(Traces::new),
            log: settings.decision_log.as_deref().map(DecisionLog::open).transpose()?,
            _otlp: otlp,
        })
    }

    /// `call` is a label, and so one of a few.
    pub(crate) fn observe(&'static self, call: &'static str, head: &Parts) -> Observation {
        let id = self.log.as_ref().map(|_| fastrand::u128(..));
        let mut observation = Observation {
            recorder: Recorder { telemetry: self, call, id, trace: None },
            started: Instant::now(),
            parent: None,
            request: self.traces.as_ref().map(|_| Box::new(RequestLine::of(head))),
        };
        observation.continues(|name| head.headers.get(name)?.to_str().ok());
        observation
    }

    pub(crate) fn stop(&self) {
        self.log.iter().for_each(|log| log.flush(FLUSH));
        self.traces.iter().for_each(|traces| traces.stop(FLUSH));
        self.metrics.stop(FLUSH);
    }
}

/// One call, from its start to its end.
pub(crate) struct Observation {
    pub(crate) recorder: Recorder,
    started: Instant,
    parent: Option<Box<SpanContext>>,
    /// Only if spans are exported.
    request: Option<Box<RequestLine>>,
}

impl Observation {
    /// Takes the caller's trace context from these headers, unless it has one already.
    pub(crate) fn continues<'a>(&mut self, header: impl Fn(&str) -> Option<&'a str>) {
        let Telemetry { traces, log, .. } = self.recorder.telemetry;
        if self.parent.is_none() && (traces.is_some() || log.is_some()) {
            self.parent = parent(header).map(Box::new);
            self.recorder.trace = self.parent.as_ref().map(|parent| parent.trace_id());
        }
    }

    /// `headers` are the response's. A call that was answered gets its decision id there.
    pub(crate) fn end(self, code: Code, sent: Sent, summary: Option<Summary>, headers: &mut HeaderMap) {
        let (Recorder { telemetry, call, .. }, took) = (self.recorder, self.started.elapsed());
        telemetry.metrics.call(call, code, took);
        let id = self.recorder.id().filter(|_| code == Code::Ok);
        if let Some((traces, request)) = telemetry.traces.as_ref().zip(self.request) {
            let mut attributes = request.attributes(sent);
            attributes.extend(summary.into_iter().flat_map(|Summary(attributes)| attributes));
            attributes.extend(id.clone().map(|id| KeyValue::new("pdp.decision_id", id)));
            traces.record(call, self.parent.map(|parent| *parent), took, code, attributes);
        }
        if let Some(id) = id.and_then(|id| HeaderValue::try_from(id).ok()) {
            headers.insert(pdp_proto::DECISION_ID_HEADER, id);
        }
    }
}

/// One decision.
#[derive(Clone, Copy)]
pub(crate) struct Verdict<'a> {
    pub(crate) decision: &'static str,
    pub(crate) reason: &'static str,
    pub(crate) policy: &'a str,
}

/// What a span says of a call's decisions.
pub(crate) struct Summary(Vec<KeyValue>);

/// The part of an [`Observation`] that goes to whichever thread decides.
#[derive(Clone, Copy)]
pub(crate) struct Recorder {
    telemetry: &'static Telemetry,
    call: &'static str,
    id: Option<u128>,
    trace: Option<TraceId>,
}

impl Recorder {
    /// There is one only if there is a decision log.
    pub(crate) fn id(self) -> Option<String> {
        self.id.map(|id| format!("{id:032x}"))
    }

    /// Whether [`decided`](Self::decided) has a use for the request, which is otherwise not worth copying.
    pub(crate) fn logs(self) -> bool {
        self.id.is_some()
    }

    pub(crate) fn decided<'a, M: prost::Name + 'static>(
        self,
        request: Option<M>,
        verdicts: impl Iterator<Item = Verdict<'a>> + Clone,
        revision: &str,
    ) -> Option<Summary> {
        self.telemetry.metrics.decisions(self.call, verdicts.clone());
        if let Some((log, request)) = self.telemetry.log.as_ref().zip(request) {
            log.add(self, request, verdicts.clone(), revision);
        }
        self.telemetry.traces.as_ref().map(|_| traces::summary(verdicts, revision))
    }

    /// The summary of a call that recorded its decisions one by one, or made none.
    pub(crate) fn counted(self, decisions: usize, revision: &str) -> Option<Summary> {
        self.telemetry.traces.as_ref().map(|_| traces::counted(decisions, revision))
    }
}

/// A gRPC code as the protocol spells it.
pub(crate) fn code_name(code: Code) -> &'static str {
    match code {
        Code::Ok => "OK",
        Code::Cancelled => "CANCELLED",
        Code::InvalidArgument => "INVALID_ARGUMENT",
        Code::DeadlineExceeded => "DEADLINE_EXCEEDED",
        Code::NotFound => "NOT_FOUND",
        Code::PermissionDenied => "PERMISSION_DENIED",
        Code::ResourceExhausted => "RESOURCE_EXHAUSTED",
        Code::FailedPrecondition => "FAILED_PRECONDITION",
        Code::Aborted => "ABORTED",
        Code::Unimplemented => "UNIMPLEMENTED",
        Code::Internal => "INTERNAL",
        Code::Unavailable => "UNAVAILABLE",
        Code::Unauthenticated => "UNAUTHENTICATED",
        _ => "UNKNOWN",
    }
}
