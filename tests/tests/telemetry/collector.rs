//! An OTLP receiver, for gRPC and for HTTP.

use std::sync::{Arc, Mutex};

use axum::routing::post;
use bytes::Bytes;
use opentelemetry_proto::tonic::{
    collector::{
        metrics::v1::{
            ExportMetricsServiceRequest, ExportMetricsServiceResponse,
            metrics_service_server::{MetricsService, MetricsServiceServer},
        },
        trace::v1::{
            ExportTraceServiceRequest, ExportTraceServiceResponse,
            trace_service_server::{TraceService, TraceServiceServer},
        },
    },
    common::v1::{KeyValue, any_value::Value},
    trace::v1::Span,
};
use pdp_tests::eventually;
use prost::Message;
use tokio::net::TcpListener;
use tonic::{Request, Response, Status, transport::server::TcpIncoming};

#[derive(Clone, Default)]
pub(crate) struct Collector {
    pub(crate) port: u16,
    /// Each with its service's name.
    spans: Arc<Mutex<Vec<(String, Span)>>>,
    metrics: Arc<Mutex<Vec<String>>>,
}

pub(crate) fn attribute(all: &[KeyValue], key: &str) -> String {
    match all.iter().find(|it| it.key == key).and_then(|it| it.value.clone()?.value) {
        Some(Value::StringValue(text)) => text,
        Some(Value::IntValue(number)) => number.to_string(),
        other => format!("{other:?}"),
    }
}

impl Collector {
    /// It stops with the test's runtime.
    pub(crate) async fn start(protocol: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let collector = Self { port: listener.local_addr().unwrap().port(), ..Self::default() };
        let (traces, metrics) = (collector.clone(), collector.clone());
        if protocol == "grpc" {
            let mut server = tonic::transport::Server::builder();
            let router =
                server.add_service(TraceServiceServer::new(traces)).add_service(MetricsServiceServer::new(metrics));
            tokio::spawn(router.serve_with_incoming(TcpIncoming::from(listener)));
        } else {
            let router = axum::Router::new()
                .route("/v1/traces", post(async move |body: Bytes| traces.take_spans(Message::decode(body).unwrap())))
                .route(
                    "/v1/metrics",
                    post(async move |body: Bytes| metrics.take_metrics(Message::decode(body).unwrap())),
                );
            tokio::spawn(axum::serve(listener, router).into_future());
        }
        collector
    }

    /// Over gRPC with TLS, which asks for a client certificate. The folder is an [`pdp_tests::Authority`]'s.
    pub(crate) async fn start_with_tls(folder: &std::path::Path) -> Self {
        use tonic::transport::{Certificate, Identity, Server, ServerTlsConfig};
        let read = |name| std::fs::read(folder.join(name)).unwrap();
        let tls = ServerTlsConfig::new().identity(Identity::from_pem(read("server.pem"), read("server.key")));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let collector = Self { port: listener.local_addr().unwrap().port(), ..Self::default() };
        let mut server =
            Server::builder().tls_config(tls.client_ca_root(Certificate::from_pem(read("ca.pem")))).unwrap();
        let traces =
            TraceServiceServer::new(collector.clone()).accept_compressed(tonic::codec::CompressionEncoding::Gzip);
        let router = server.add_service(traces).add_service(MetricsServiceServer::new(collector.clone()));
        tokio::spawn(router.serve_with_incoming(TcpIncoming::from(listener)));
        collector
    }

    /// Each gets the attributes of its resource too.
    fn take_spans(&self, request: ExportTraceServiceRequest) {
        for of_one in request.resource_spans {
            let shared = of_one.resource.unwrap().attributes;
            let service = attribute(&shared, "service.name");
            let spans = of_one.scope_spans.into_iter().flat_map(|scope| scope.spans);
            let spans = spans.map(|span| Span { attributes: [span.attributes, shared.clone()].concat(), ..span });
            self.spans.lock().unwrap().extend(spans.map(|span| (service.clone(), span)));
        }
    }

    fn take_metrics(&self, request: ExportMetricsServiceRequest) {
        let all = request.resource_metrics.into_iter().flat_map(|it| it.scope_metrics).flat_map(|it| it.metrics);
        self.metrics.lock().unwrap().extend(all.map(|metric| metric.name));
    }

    pub(crate) async fn span(&self, service: &str, is_wanted: impl Fn(&Span) -> bool) -> Span {
        let find = || self.spans.lock().unwrap().iter().find(|it| it.0 == service && is_wanted(&it.1)).cloned();
        eventually(&format!("a span of {service} arrives"), async || find()).await.1
    }

    pub(crate) async fn gets_metric(&self, name: &str) {
        eventually(name, async || self.metrics.lock().unwrap().iter().any(|it| it == name).then_some(())).await;
    }
}

#[tonic::async_trait]
impl TraceService for Collector {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        self.take_spans(request.into_inner());
        Ok(Response::new(Default::default()))
    }
}

#[tonic::async_trait]
impl MetricsService for Collector {
    async fn export(
        &self,
        request: Request<ExportMetricsServiceRequest>,
    ) -> Result<Response<ExportMetricsServiceResponse>, Status> {
        self.take_metrics(request.into_inner());
        Ok(Response::new(Default::default()))
    }
}
