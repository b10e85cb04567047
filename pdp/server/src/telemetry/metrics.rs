//! The metrics, which Prometheus scrapes and OTLP pushes alike. Every label has a few fixed values.

use std::{sync::atomic::Ordering::Relaxed, time::Duration};

use opentelemetry::{
    KeyValue,
    metrics::{Counter, Histogram, Meter, MeterProvider},
};
use opentelemetry_sdk::{
    error::OTelSdkResult,
    metrics::{PeriodicReader, SdkMeterProvider, Temporality, data::ResourceMetrics, exporter::PushMetricExporter},
};
use pdp_engine::{CacheUse, Caches};
use pdp_store::Replica;
use prometheus::{Registry, TextEncoder};
use tonic::Code;

use super::{DROPPED, Verdict, code_name, logs, otlp, variables};
use crate::overload::Limiter;

const SECONDS: [f64; 14] = [1e-5, 2.5e-5, 5e-5, 1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 1e-2, 2.5e-2, 0.1, 0.25, 1.0, 5.0];

pub(crate) struct Metrics {
    provider: SdkMeterProvider,
    registry: Registry,
    meter: Meter,
    calls: Histogram<f64>,
    decisions: Counter<u64>,
}

/// What is read when the metrics are.
#[derive(Clone, Copy)]
pub(crate) struct Gauges {
    pub(crate) replica: &'static Replica,
    pub(crate) caches: &'static Caches,
    pub(crate) limiter: &'static Limiter,
}

impl Metrics {
    pub(super) fn new(pushed: Option<opentelemetry_otlp::MetricExporter>) -> Result<Self, String> {
        let registry = Registry::new();
        let scraped =
            opentelemetry_prometheus::exporter().with_registry(registry.clone()).scope_info_enabled(false).build();
        let builder = SdkMeterProvider::builder()
            .with_resource(otlp::resource())
            .with_reader(scraped.map_err(|cause| cause.to_string())?);
        let reader =
            |exporter| PeriodicReader::builder(Counted(exporter)).with_interval(variables::metric_interval()).build();
        let provider =
            pushed.map(reader).into_iter().fold(builder, |builder, reader| builder.with_reader(reader)).build();
        let meter = provider.meter("pdp");
        let calls = meter.f64_histogram("pdp.call.duration").with_unit("s").with_boundaries(SECONDS.into());
        let calls = calls.with_description("Time from a call's headers to its answer").build();
        let decisions = meter.u64_counter("pdp.decisions").with_description("Decisions made").build();
        Ok(Self { provider, registry, meter, calls, decisions })
    }

    pub(crate) fn watch(&self, Gauges { replica, caches, limiter }: Gauges) {
        let gauge = |name: &'static str,
                     description: &'static str,
                     read: Box<dyn Fn() -> Option<f64> + Send + Sync>| {
            let gauge = self.meter.f64_observable_gauge(name).with_description(description);
            gauge.with_callback(move |gauge| read().into_iter().for_each(|value| gauge.observe(value, &[]))).build();
        };
        gauge(
            "pdp.ready",
            "Whether there is a set that is fresh enough to answer from",
            Box::new(|| Some(replica.current().is_ok().into())),
        );
        gauge(
            "pdp.revision",
            "The counter of the revision in force",
            Box::new(|| Some(replica.latest()?.revision.counter() as f64)),
        );
        gauge(
            "pdp.documents",
            "The documents in force",
            Box::new(|| Some(replica.latest()?.snapshot.documents().len() as f64)),
        );
        gauge(
            "pdp.snapshot.age.seconds",
            "Time since Redis last confirmed the set",
            Box::new(|| Some(replica.age().as_secs_f64())),
        );
        gauge(
            "pdp.held_back",
            "Whether the set is kept because Redis has lost it",
            Box::new(|| Some(replica.is_held_back().into())),
        );
        gauge("pdp.calls.in_flight", "Calls being answered", Box::new(|| Some(limiter.calls_in_flight() as f64)));
        gauge("pdp.connections", "Open connections", Box::new(|| Some(limiter.open_connections() as f64)));

        let counter = |name: &'static str, description: &'static str| {
            self.meter.u64_observable_counter(name).with_description(description)
        };
        counter("pdp.store.errors", "Failures to follow Redis or to reload files")
            .with_callback(|it| it.observe(replica.errors(), &[]))
            .build();
        counter("pdp.shed", "Calls and connections refused for overload")
            .with_callback(|it| it.observe(limiter.shed(), &[]))
            .build();
        let dropped = counter("pdp.telemetry.dropped", "Spans, pushes of metrics and log lines that were lost")
            .with_callback(|it| {
                let counts = [
                    ("spans", DROPPED.spans.load(Relaxed)),
                    ("metrics", DROPPED.metrics.load(Relaxed)),
                    ("decisions", DROPPED.decisions.load(Relaxed)),
                    ("logs", logs::dropped()),
                ];
                counts.into_iter().for_each(|(signal, count)| it.observe(count, &[KeyValue::new("signal", signal)]));
            });
        dropped.build();

        let each_cache = move |read: fn(&CacheUse) -> u64| {
            move |it: &dyn opentelemetry::metrics::AsyncInstrument<u64>| {
                caches.usage().iter().for_each(|cache| it.observe(read(cache), &[KeyValue::new("cache", cache.name)]));
            }
        };
        counter("pdp.cache.misses", "Look-ups that found nothing")
            .with_callback(each_cache(|cache| cache.misses))
            .build();
        let size = |name: &'static str, description: &'static str| {
            self.meter.u64_observable_gauge(name).with_description(description)
        };
        size("pdp.cache.entries", "Entries held").with_callback(each_cache(|cache| cache.entries)).build();
        size("pdp.cache.bytes", "Roughly the memory that they take")
            .with_callback(each_cache(|cache| cache.bytes))
            .build();
    }

    pub(super) fn call(&self, call: &'static str, code: Code, took: Duration) {
        self.calls.record(took.as_secs_f64(), &[KeyValue::new("call", call), KeyValue::new("code", code_name(code))]);
    }

    /// A batch has few different verdicts, so each is added once.
    pub(super) fn decisions<'a>(&self, call: &'static str, mut verdicts: impl Iterator<Item = Verdict<'a>>) {
        let Some(first) = verdicts.next() else { return };
        let (mut like_first, mut others) = ((first.decision, first.reason, 1), Vec::new());
        for Verdict { decision, reason, .. } in verdicts {
            let alike = [&mut like_first].into_iter().chain(&mut others).find(|it| (it.0, it.1) == (decision, reason));
            match alike {
                Some((.., count)) => *count += 1,
                None => others.push((decision, reason, 1)),
            }
        }
        for (decision, reason, count) in [like_first].into_iter().chain(others) {
            self.decisions.add(
                count,
                &[KeyValue::new("call", call), KeyValue::new("decision", decision), KeyValue::new("reason", reason)],
            );
        }
    }

    /// In Prometheus's text format.
    pub(crate) fn text(&self) -> Result<String, prometheus::Error> {
        TextEncoder::new().encode_to_string(&self.registry.gather())
    }

    pub(super) fn stop(&self, patience: Duration) {
        self.provider
            .shutdown_with_timeout(patience)
            .unwrap_or_else(|error| tracing::warn!("the last metrics were not sent: {error}"));
    }
}

struct Counted(opentelemetry_otlp::MetricExporter);

impl PushMetricExporter for Counted {
    async fn export(&self, metrics: &ResourceMetrics) -> OTelSdkResult {
        self.0.export(metrics).await.inspect_err(|_| {
            if DROPPED.metrics.fetch_add(1, Relaxed) == 0 {
                tracing::warn!("the OTLP collector did not take the metrics; from here on, that is only counted");
            }
        })
    }

    fn force_flush(&self) -> OTelSdkResult {
        self.0.force_flush()
    }

    fn shutdown_with_timeout(&self, timeout: Duration) -> OTelSdkResult {
        self.0.shutdown_with_timeout(timeout)
    }

    fn temporality(&self) -> Temporality {
        self.0.temporality()
    }
}
