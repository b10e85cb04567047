//! Whether and how to export over OTLP, by the standard variables. With none set, nothing is sent anywhere.

use opentelemetry::KeyValue;
use opentelemetry_otlp::{ExporterBuildError, MetricExporter, SpanExporter};
use opentelemetry_sdk::Resource;
use tokio::runtime::{self, Runtime};

pub(super) struct Otlp {
    /// OTLP over gRPC needs one, and is not to share that of the calls.
    runtime: Option<Runtime>,
}

pub(super) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

/// `signal` is `TRACES` or `METRICS`.
fn is_on(signal: &str) -> Result<bool, String> {
    let either = |suffix: &str| {
        variable(&format!("OTEL_EXPORTER_OTLP_{signal}_{suffix}")).or(variable(&format!("OTEL_EXPORTER_OTLP_{suffix}")))
    };
    let exporters = variable(&format!("OTEL_{signal}_EXPORTER")).map(|list| list.to_ascii_lowercase());
    let is_on = match exporters.as_deref().map(|list| list.split(',').map(str::trim).collect::<Vec<_>>()) {
        _ if variable("OTEL_SDK_DISABLED").is_some_and(|value| value.eq_ignore_ascii_case("true")) => false,
        None => either("ENDPOINT").is_some(),
        Some(list) if list.iter().all(|name| matches!(*name, "otlp" | "none" | "prometheus")) => list.contains(&"otlp"),
        Some(_) => return Err(format!("OTEL_{signal}_EXPORTER must be otlp or none")),
    };
    if is_on && either("ENDPOINT").is_some_and(|url| !url.contains("://")) {
        return Err("the OTLP endpoint must start with http:// or https://".to_owned());
    }
    match either("PROTOCOL").filter(|protocol| is_on && !matches!(protocol.as_str(), "grpc" | "http/protobuf")) {
        Some(other) => Err(format!("the OTLP protocol must be grpc or http/protobuf, and not {other:?}")),
        None => Ok(is_on),
    }
}

/// The SDK takes what it cannot read for a wish to trace every call.
fn check_sampler() -> Result<(), String> {
    let Some(sampler) = std::env::var("OTEL_TRACES_SAMPLER").ok().filter(|name| !name.is_empty()) else {
        return Ok(());
    };
    let is_ratio = |text: String| text.parse().is_ok_and(|ratio: f64| (0.0..=1.0).contains(&ratio));
    match sampler.strip_prefix("parentbased_").unwrap_or(&sampler) {
        "always_on" | "always_off" => Ok(()),
        "traceidratio" if std::env::var("OTEL_TRACES_SAMPLER_ARG").ok().is_none_or(is_ratio) => Ok(()),
        "traceidratio" => Err("OTEL_TRACES_SAMPLER_ARG must be a number from 0 to 1, such as 0.01".to_owned()),
        _ => Err("OTEL_TRACES_SAMPLER must be [parentbased_]always_on, always_off or traceidratio".to_owned()),
    }
}

impl Otlp {
    pub(super) fn new() -> Result<Self, String> {
        if is_on("TRACES")? {
            check_sampler()?;
        }
        let runtime = (is_on("TRACES")? || is_on("METRICS")?)
            .then(|| runtime::Builder::new_multi_thread().worker_threads(1).thread_name("otlp").enable_all().build());
        Ok(Self { runtime: runtime.transpose().map_err(|cause| cause.to_string())? })
    }

    pub(super) fn spans(&self) -> Result<Option<SpanExporter>, String> {
        self.exporter("TRACES", || SpanExporter::builder().build())
    }

    pub(super) fn metrics(&self) -> Result<Option<MetricExporter>, String> {
        self.exporter("METRICS", || MetricExporter::builder().build())
    }

    fn exporter<T>(
        &self,
        signal: &str,
        build: impl FnOnce() -> Result<T, ExporterBuildError>,
    ) -> Result<Option<T>, String> {
        let _entered = self.runtime.as_ref().map(Runtime::enter);
        // The cause is left out, since it may quote an endpoint or a header with a secret in it.
        is_on(signal)?
            .then(build)
            .transpose()
            .map_err(|_| "the OTEL_EXPORTER_OTLP_* variables are not valid".to_owned())
    }
}

pub(super) fn resource() -> Resource {
    let builder = Resource::builder().with_attribute(KeyValue::new("service.version", env!("CARGO_PKG_VERSION")));
    let is_named = variable("OTEL_SERVICE_NAME").is_some()
        || variable("OTEL_RESOURCE_ATTRIBUTES").is_some_and(|all| all.contains("service.name="));
    if is_named { builder } else { builder.with_service_name("pdp") }.build()
}
