//! One span for each call. It is made when the call ends, so nothing is carried along with it.

use std::{
    collections::HashMap,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    time::{Duration, SystemTime},
};

use opentelemetry::{
    Context, KeyValue,
    propagation::TextMapPropagator,
    trace::{Span as _, SpanBuilder, SpanContext, SpanKind, Status, TraceContextExt, TracerProvider},
};
use opentelemetry_sdk::{
    Resource,
    error::OTelSdkResult,
    propagation::TraceContextPropagator,
    trace::{BatchSpanProcessor, SdkTracer, SdkTracerProvider, Span, SpanData, SpanExporter, SpanProcessor},
};
use tonic::Code;

use super::{DROPPED, Summary, Verdict, code_name, otlp, variables};

/// The spans that the SDK's queue holds. It drops the rest without saying how many, so they are dropped before it.
static QUEUED: AtomicU64 = AtomicU64::new(0);

pub(super) struct Traces {
    provider: SdkTracerProvider,
    tracer: SdkTracer,
}

/// The W3C trace context in these headers.
pub(crate) fn parent<'a>(header: impl Fn(&str) -> Option<&'a str>) -> Option<SpanContext> {
    header("traceparent")?;
    let given =
        ["traceparent", "tracestate"].into_iter().filter_map(|name| Some((name.to_owned(), header(name)?.to_owned())));
    let context =
        TraceContextPropagator::new().extract_with_context(&Context::new(), &given.collect::<HashMap<_, _>>());
    Some(context.span().span_context().clone()).filter(SpanContext::is_valid)
}

/// It names no principal and no resource, since traces are read more widely than the decision log.
pub(super) fn summary<'a>(mut verdicts: impl Iterator<Item = Verdict<'a>> + Clone, revision: &str) -> Summary {
    match (verdicts.clone().count(), verdicts.next()) {
        (1, Some(Verdict { decision, reason, policy })) => Summary(vec![
            KeyValue::new("pdp.revision", revision.to_owned()),
            KeyValue::new("pdp.decision", decision),
            KeyValue::new("pdp.reason", reason),
            KeyValue::new("pdp.policy", policy.to_owned()),
        ]),
        (count, _) => counted(count, revision),
    }
}

pub(super) fn counted(decisions: usize, revision: &str) -> Summary {
    Summary(vec![
        KeyValue::new("pdp.revision", revision.to_owned()),
        KeyValue::new("pdp.decisions", i64::try_from(decisions).unwrap_or(i64::MAX)),
    ])
}

impl Traces {
    pub(super) fn new(exporter: opentelemetry_otlp::SpanExporter) -> Self {
        let (batching, room) = variables::batching();
        let inner = BatchSpanProcessor::builder(Counted(exporter)).with_batch_config(batching).build();
        let processor = Bounded { inner, room: room.into() };
        let provider = SdkTracerProvider::builder()
            .with_resource(otlp::resource())
            .with_sampler(variables::sampler())
            .with_span_processor(processor)
            .build();
        Self { tracer: provider.tracer("pdp"), provider }
    }

    pub(super) fn record(
        &self,
        call: &'static str,
        parent: Option<SpanContext>,
        took: Duration,
        code: Code,
        attributes: Vec<KeyValue>,
    ) {
        let parent = parent.map_or_else(Context::new, |parent| Context::new().with_remote_span_context(parent));
        let builder =
            SpanBuilder::from_name(call).with_kind(SpanKind::Server).with_start_time(SystemTime::now() - took);
        let mut span = builder.start_with_context(&self.tracer, &parent);
        span.set_attribute(KeyValue::new("pdp.code", code_name(code)));
        span.set_attributes(attributes);
        if matches!(code, Code::Unavailable | Code::Internal | Code::Unknown | Code::DeadlineExceeded) {
            span.set_attribute(KeyValue::new("error.type", code_name(code)));
            span.set_status(Status::error(code_name(code)));
        }
    }

    pub(super) fn stop(&self, patience: Duration) {
        self.provider
            .shutdown_with_timeout(patience)
            .unwrap_or_else(|error| tracing::warn!("the last spans were not sent: {error}"));
    }
}

#[derive(Debug)]
struct Bounded {
    inner: BatchSpanProcessor,
    room: u64,
}

impl SpanProcessor for Bounded {
    fn on_start(&self, _: &mut Span, _: &Context) {}

    fn on_end(&self, span: SpanData) {
        if QUEUED.fetch_update(Relaxed, Relaxed, |queued| (queued < self.room).then_some(queued + 1)).is_ok() {
            self.inner.on_end(span);
        } else {
            DROPPED.spans.fetch_add(1, Relaxed);
        }
    }

    fn force_flush(&self) -> OTelSdkResult {
        self.inner.force_flush()
    }

    fn shutdown_with_timeout(&self, timeout: Duration) -> OTelSdkResult {
        self.inner.shutdown_with_timeout(timeout)
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.inner.set_resource(resource);
    }
}

#[derive(Debug)]
struct Counted(opentelemetry_otlp::SpanExporter);

impl SpanExporter for Counted {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        let count = batch.len() as u64;
        QUEUED.fetch_sub(count, Relaxed);
        self.0.export(batch).await.inspect_err(|_| {
            if DROPPED.spans.fetch_add(count, Relaxed) == 0 {
                tracing::warn!("the OTLP collector did not take some spans; from here on, that is only counted");
            }
        })
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.0.set_resource(resource);
    }
}
