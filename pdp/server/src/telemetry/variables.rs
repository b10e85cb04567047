//! The `OTEL_*` variables, by OpenTelemetry's rules: an empty one is unset, case does not matter, and a value that is not known is a
//! warning and is ignored.

use std::{collections::HashMap, time::Duration};

use opentelemetry_sdk::trace::{BatchConfig, BatchConfigBuilder, Sampler};
use percent_encoding::percent_decode_str;

/// For a queue or a batch. The SDK allocates room for all of them at the start, at about 400 bytes each.
const MOST_SPANS: u32 = 1_000_000;

pub(super) fn text(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

/// A list such as `a=1,b=x%20y`.
pub(super) fn pairs(name: &str) -> HashMap<String, String> {
    let decoded = |part: &str| percent_decode_str(part.trim()).decode_utf8_lossy().into_owned();
    let pair = |text: &str| text.split_once('=').map(|(key, value)| (decoded(key), decoded(value)));
    text(name).unwrap_or_default().split(',').filter_map(pair).collect()
}

/// `read` gets the value in lower case.
fn parsed<T>(name: &str, expected: &str, read: impl FnOnce(&str) -> Option<T>) -> Option<T> {
    let value = text(name)?;
    read(&value.to_ascii_lowercase()).or_else(|| ignored(name, &value, expected))
}

fn ignored<T>(name: &str, value: &str, expected: &str) -> Option<T> {
    tracing::warn!("{name} has {value:?}, which is ignored; use {expected}");
    None
}

pub(super) fn is_disabled() -> bool {
    parsed("OTEL_SDK_DISABLED", "true or false", |value| value.parse().ok()).unwrap_or(false)
}

/// The SDK reads these too. But it says nothing of one that it cannot, and with a zero it would spin or send nothing.
fn positive(name: &str, default: u32, most: u32) -> u32 {
    let read = |value: &str| value.parse().ok().filter(|number| (1..=most).contains(number));
    parsed(name, &format!("a whole number from 1 to {most}"), read).unwrap_or(default)
}

/// How spans are batched, and how many may wait.
pub(super) fn batching() -> (BatchConfig, u32) {
    parsed("OTEL_BSP_EXPORT_TIMEOUT", "a whole number", |value| value.parse::<u64>().ok());
    let room = positive("OTEL_BSP_MAX_QUEUE_SIZE", 2048, MOST_SPANS);
    let config = BatchConfigBuilder::default()
        .with_scheduled_delay(Duration::from_millis(positive("OTEL_BSP_SCHEDULE_DELAY", 5000, u32::MAX).into()))
        .with_max_queue_size(room as usize)
        .with_max_export_batch_size(positive("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", 512, MOST_SPANS) as usize);
    (config.build(), room)
}

pub(super) fn metric_interval() -> Duration {
    Duration::from_millis(positive("OTEL_METRIC_EXPORT_INTERVAL", 60_000, u32::MAX).into())
}

pub(super) fn sampler() -> Sampler {
    let ratio = || {
        let read = |value: &str| value.parse().ok().filter(|ratio| (0.0..=1.0).contains(ratio));
        parsed("OTEL_TRACES_SAMPLER_ARG", "a number from 0 to 1, such as 0.01", read).unwrap_or(1.0)
    };
    let plain = |name: &str| match name {
        "always_on" => Some(Sampler::AlwaysOn),
        "always_off" => Some(Sampler::AlwaysOff),
        "traceidratio" => Some(Sampler::TraceIdRatioBased(ratio())),
        _ => None,
    };
    let under_parent = |root| Sampler::ParentBased(Box::new(root));
    let read = |name: &str| {
        name.strip_prefix("parentbased_").map_or_else(|| plain(name), |root| plain(root).map(under_parent))
    };
    parsed("OTEL_TRACES_SAMPLER", "[parentbased_]always_on, always_off or traceidratio", read)
        .unwrap_or_else(|| under_parent(Sampler::AlwaysOn))
}

/// `TRACES` or `METRICS`.
#[derive(Clone, Copy)]
pub(super) struct Signal(pub(super) &'static str);

impl Signal {
    /// The signal's own `OTEL_EXPORTER_OTLP_*` variable if that is set, and else the one for all.
    pub(super) fn variable(self, suffix: &str) -> String {
        let own = format!("OTEL_EXPORTER_OTLP_{}_{suffix}", self.0);
        if text(&own).is_some() { own } else { format!("OTEL_EXPORTER_OTLP_{suffix}") }
    }

    /// Unless the exporters are named, an endpoint turns it on.
    pub(super) fn is_exported(self) -> bool {
        let name = format!("OTEL_{}_EXPORTER", self.0);
        let list = text(&name).unwrap_or_default().to_ascii_lowercase();
        let are_otlp = list.split(',').map(str::trim).filter_map(|exporter| match exporter {
            "" => None,
            "otlp" | "none" | "prometheus" => Some(exporter == "otlp"),
            other => ignored(&name, other, "otlp or none"),
        });
        are_otlp.max().unwrap_or_else(|| text(&self.variable("ENDPOINT")).is_some())
    }

    pub(super) fn is_grpc(self) -> bool {
        let read = |protocol: &str| matches!(protocol, "grpc" | "http/protobuf").then(|| protocol == "grpc");
        parsed(&self.variable("PROTOCOL"), "grpc or http/protobuf", read).unwrap_or(false)
    }

    pub(super) fn is_compressed(self) -> bool {
        let read = |method: &str| matches!(method, "gzip" | "none").then(|| method == "gzip");
        parsed(&self.variable("COMPRESSION"), "gzip or none", read).unwrap_or(false)
    }

    pub(super) fn is_insecure(self) -> bool {
        parsed(&self.variable("INSECURE"), "true or false", |value| value.parse().ok()).unwrap_or(false)
    }

    pub(super) fn timeout(self) -> Duration {
        let millis = parsed(&self.variable("TIMEOUT"), "a number of milliseconds", |value| value.parse().ok());
        // Zero means no limit, which the exporters cannot be told.
        if millis == Some(0) { Duration::from_hours(24) } else { Duration::from_millis(millis.unwrap_or(10_000)) }
    }

    /// The headers that the exporter misses, since it lets a signal's empty variable hide the one for all.
    pub(super) fn hidden_headers(self) -> HashMap<String, String> {
        let own = std::env::var(format!("OTEL_EXPORTER_OTLP_{}_HEADERS", self.0));
        if own.is_ok_and(|own| own.trim().is_empty()) { pairs("OTEL_EXPORTER_OTLP_HEADERS") } else { HashMap::new() }
    }
}
