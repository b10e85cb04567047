//! Compressed gRPC requests.

use envoy_types::pb::envoy::service::auth::v3::{
    self as envoy, attribute_context, authorization_client::AuthorizationClient,
};
use pdp_proto::{
    MAX_MESSAGE_SIZE,
    v1::{self, decision_service_client::DecisionServiceClient},
};
use pdp_tests::{Deployment, Server, Source, message, native};
use tonic::{Code, Request, Status, codec::CompressionEncoding};

use crate::{policy, view_as};

async fn deployment(flags: &str) -> Deployment {
    let route = native("Route", "r", "{rules: [{path: /open, public: true}]}");
    Deployment::start(Source::Files, &(policy("p", "Allow", "g") + &route), flags).await
}

/// With a token's id of this many bytes, which compress a thousandfold.
async fn check(server: &Server, encoding: CompressionEncoding, padding: usize) -> Result<v1::Decision, Status> {
    let mut request: v1::CheckRequest = message(&view_as("g"));
    request.principal.as_mut().unwrap().token_id = "a".repeat(padding);
    let mut client = DecisionServiceClient::new(server.channel().await).send_compressed(encoding);
    Ok(client.check(request).await?.into_inner().decision())
}

fn proxied(path: &str) -> envoy::CheckRequest {
    let [method, host, path] = ["GET", "h", path].map(str::to_owned);
    let http = Some(attribute_context::HttpRequest { method, host, path, ..Default::default() });
    let request = Some(attribute_context::Request { time: None, http });
    envoy::CheckRequest { attributes: Some(envoy::AttributeContext { request, ..Default::default() }) }
}

#[tokio::test]
async fn a_check_and_envoys_call_may_be_compressed() {
    let deployment = deployment("").await;
    for encoding in [CompressionEncoding::Gzip, CompressionEncoding::Deflate] {
        for padding in [0, 8 << 20] {
            assert_eq!(check(&deployment.server, encoding, padding).await.unwrap(), v1::Decision::Allow);
        }
        let mut health = deployment.server.health_client().await.send_compressed(encoding);
        health.check(tonic_health::pb::HealthCheckRequest::default()).await.unwrap();
        let mut envoy = AuthorizationClient::new(deployment.server.channel().await).send_compressed(encoding);
        for (path, code) in [("/open", Code::Ok), ("/other", Code::PermissionDenied)] {
            assert_eq!(envoy.check(proxied(path)).await.unwrap().into_inner().status.unwrap().code, code as i32);
        }
    }
}

#[tokio::test]
async fn the_limits_hold_after_decompression() {
    let deployment = deployment("--max-buffered 1").await;
    for (padding, limit) in [(MAX_MESSAGE_SIZE, "the limit is 67108864"), (2 << 20, "--max-buffered")] {
        let status = check(&deployment.server, CompressionEncoding::Gzip, padding).await.unwrap_err();
        assert_eq!((status.code(), status.message().contains(limit)), (Code::ResourceExhausted, true), "{status}");
    }
}

#[tokio::test]
async fn an_unknown_compression_names_the_known_ones_and_is_a_denial_for_envoy() {
    fn in_snappy<T>(message: T) -> Request<T> {
        let mut request = Request::new(message);
        request.metadata_mut().insert("grpc-encoding", "snappy".parse().unwrap());
        request
    }
    let deployment = deployment("").await;
    let channel = deployment.server.channel().await;
    let status =
        DecisionServiceClient::new(channel.clone()).check(in_snappy(message(&view_as("g")))).await.unwrap_err();
    assert_eq!(status.code(), Code::Unimplemented);
    assert_eq!(status.metadata().get("grpc-accept-encoding").unwrap(), "gzip,deflate,identity");
    let answer = AuthorizationClient::new(channel).check(in_snappy(proxied("/open"))).await.unwrap().into_inner();
    assert_eq!(answer.status.unwrap().code, Code::PermissionDenied as i32);
}
