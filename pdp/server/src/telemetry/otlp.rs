//! The OTLP exporters. With no variable set, nothing is sent anywhere. One that cannot be set up is a warning, since a server is
//! of more use without telemetry than not running.

use std::path::Path;

use opentelemetry::KeyValue;
use opentelemetry_otlp::{
    Compression, ExporterBuildError, MetricExporter, Protocol, SpanExporter, WithExportConfig, WithHttpConfig,
    WithTonicConfig,
};
use opentelemetry_sdk::{Resource, resource::TelemetryResourceDetector};
use tokio::runtime::{self, Runtime};
use tonic::{
    metadata::MetadataMap,
    transport::{Certificate, ClientTlsConfig, Identity},
};

use super::variables::{self, Signal, text};
use crate::flags::read_file;

pub(super) struct Otlp {
    is_disabled: bool,
    /// OTLP over gRPC needs one, and is not to share that of the calls.
    runtime: Option<Runtime>,
}

impl Otlp {
    pub(super) fn new() -> Self {
        Self { is_disabled: variables::is_disabled(), runtime: None }
    }

    pub(super) fn spans(&mut self) -> Option<SpanExporter> {
        self.exporter(Signal("TRACES"), |signal, is_grpc| match is_grpc {
            true => over_grpc(signal, SpanExporter::builder().with_tonic())?.build().map_err(invalid),
            false => over_http(signal, SpanExporter::builder().with_http())?.build().map_err(invalid),
        })
    }

    pub(super) fn metrics(&mut self) -> Option<MetricExporter> {
        self.exporter(Signal("METRICS"), |signal, is_grpc| match is_grpc {
            true => over_grpc(signal, MetricExporter::builder().with_tonic())?.build().map_err(invalid),
            false => over_http(signal, MetricExporter::builder().with_http())?.build().map_err(invalid),
        })
    }

    fn exporter<T>(&mut self, signal: Signal, build: fn(Signal, bool) -> Result<T, String>) -> Option<T> {
        if self.is_disabled || !signal.is_exported() {
            return None;
        }
        let built = if signal.is_grpc() { self.in_runtime(|| build(signal, true)) } else { build(signal, false) };
        built.inspect_err(|cause| tracing::warn!("no {} are exported: {cause}", signal.0.to_lowercase())).ok()
    }

    fn in_runtime<T>(&mut self, work: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
        let start = || runtime::Builder::new_multi_thread().worker_threads(1).thread_name("otlp").enable_all().build();
        let runtime = self.runtime.take().map_or_else(start, Ok).map_err(|cause| cause.to_string())?;
        let _entered = self.runtime.insert(runtime).enter();
        work()
    }
}

/// The cause is left out, since it may quote an endpoint or a header with a secret in it.
fn invalid(_: ExporterBuildError) -> String {
    "the OTEL_EXPORTER_OTLP_* variables are not valid".to_owned()
}

/// The PEM files that the variables name.
struct Tls {
    /// It is trusted in place of the system's.
    authority: Option<Vec<u8>>,
    /// A certificate and its key.
    identity: Option<[Vec<u8>; 2]>,
}

impl Tls {
    fn of(signal: Signal) -> Result<Self, String> {
        let read = |suffix| text(&signal.variable(suffix)).map(|path| read_file(Path::new(&path))).transpose();
        let identity = match (read("CLIENT_CERTIFICATE")?, read("CLIENT_KEY")?) {
            (Some(certificate), Some(key)) => Some([certificate, key]),
            (None, None) => None,
            _ => return Err("OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE and _CLIENT_KEY go together".to_owned()),
        };
        Ok(Self { authority: read("CERTIFICATE")?, identity })
    }
}

fn over_grpc<B: WithExportConfig + WithTonicConfig>(signal: Signal, builder: B) -> Result<B, String> {
    let headers = (&signal.hidden_headers()).try_into().map_err(|_| "OTEL_EXPORTER_OTLP_HEADERS is not valid")?;
    let builder = builder
        .with_protocol(Protocol::Grpc)
        .with_timeout(signal.timeout())
        .with_metadata(MetadataMap::from_headers(headers));
    let builder = if signal.is_compressed() { builder.with_compression(Compression::Gzip) } else { builder };
    let is_secure =
        |url: String| url.split_once("://").map_or(!signal.is_insecure(), |it| it.0.eq_ignore_ascii_case("https"));
    if !text(&signal.variable("ENDPOINT")).is_some_and(is_secure) {
        return Ok(builder);
    }
    let Tls { authority, identity } = Tls::of(signal)?;
    let tls = match authority {
        Some(pem) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)),
        None => ClientTlsConfig::new().with_native_roots(),
    };
    let identity = identity.map(|[certificate, key]| Identity::from_pem(certificate, key));
    Ok(builder.with_tls_config(identity.into_iter().fold(tls, ClientTlsConfig::identity)))
}

fn over_http<B: WithExportConfig + WithHttpConfig>(signal: Signal, builder: B) -> Result<B, String> {
    let endpoint = signal.variable("ENDPOINT");
    if text(&endpoint).is_some_and(|url| !url.contains("://")) {
        return Err(format!("{endpoint} must start with http:// or https://"));
    }
    let (Tls { authority, identity }, timeout) = (Tls::of(signal)?, signal.timeout());
    let client = || {
        let mut client = reqwest::blocking::Client::builder().timeout(timeout);
        if let Some(pem) = authority {
            client = client.tls_certs_only(reqwest::Certificate::from_pem_bundle(&pem)?);
        }
        if let Some(pems) = identity {
            client = client.identity(reqwest::Identity::from_pem(&pems.join(&b'\n'))?);
        }
        client.build()
    };
    let client = client().map_err(|cause| format!("cannot set up HTTPS with its certificates: {cause}"))?;
    let builder = builder.with_protocol(Protocol::HttpBinary).with_timeout(timeout);
    let builder = builder.with_http_client(client).with_headers(signal.hidden_headers());
    Ok(if signal.is_compressed() { builder.with_compression(Compression::Gzip) } else { builder })
}

/// A later attribute replaces an earlier one. The SDK's own reader of the variables does not percent-decode them.
pub(super) fn resource() -> Resource {
    let given = variables::pairs("OTEL_RESOURCE_ATTRIBUTES").into_iter().map(|(key, value)| KeyValue::new(key, value));
    Resource::builder_empty()
        .with_detector(Box::new(TelemetryResourceDetector))
        .with_service_name("pdp")
        .with_attribute(KeyValue::new("service.version", env!("CARGO_PKG_VERSION")))
        .with_attributes(given)
        .with_attributes(text("OTEL_SERVICE_NAME").map(|name| KeyValue::new("service.name", name)))
        .build()
}
