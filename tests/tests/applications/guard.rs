//! The tower layer, and the header that a proxy forwards.

use axum::http::{HeaderMap, request::Parts};
use pdp_client::{Filters, GuardLayer, Need};
use pdp_tests::{Deployment, Process, Server, Source, example, pdp_binary, send, tool};
use tonic::{Code, Request, transport::server::TcpIncoming};
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

use crate::{CLUSTERPULSE, client, pod, pods, sam};

#[tokio::test]
async fn the_example_lists_the_rows_that_its_caller_may_see() {
    let mut server = Server::ready(CLUSTERPULSE).await;
    let mut service =
        Process::start(tool(pdp_binary().with_file_name("examples/list_pods")).args([&server.address, "127.0.0.1:0"]));
    assert!(service.comes_up("listening on").await);
    let address = service.log().split_whitespace().last().unwrap().to_owned();
    let list = |headers: &[&str]| {
        let response = send(&address, "GET /pods", headers);
        (response.status(), response.body)
    };
    let shop = ["X-Forwarded-User: sam", "X-Forwarded-Groups: shop"];
    assert_eq!(list(&shop), (200, r#"["shop-api/orders","shop-web/cart"]"#.to_owned()));
    assert_eq!([list(&shop[..1]), list(&[])], [(403, String::new()), (401, String::new())]);
    server.process.kill();
    assert_eq!(list(&shop), (503, String::new()));
}

#[tokio::test]
async fn a_tonic_service_is_guarded() {
    let mut server = Server::ready(CLUSTERPULSE).await;
    let need = |request: &Parts| match request.headers["case"].to_str().unwrap() {
        "public" => Need::PUBLIC,
        "anonymous" => Need::UNAUTHENTICATED,
        "partial" => Need::allow(sam(), "view", pods()),
        "filtered" => Need::filtered(sam(), "view", pods()),
        namespace => Need::allow(sam(), "view", pod(namespace)),
    };
    let incoming = TcpIncoming::bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let url = format!("http://{}", incoming.local_addr().unwrap());
    let (_reporter, health) = tonic_health::server::health_reporter();
    let mut guarded = tonic::transport::Server::builder().layer(GuardLayer::new(client(&[&server]), need));
    tokio::spawn(guarded.add_service(health).serve_with_incoming(incoming));

    let channel = tonic::transport::Channel::from_shared(url).unwrap().connect_lazy();
    let code = async |case: &str| {
        let mut request = Request::new(HealthCheckRequest::default());
        request.metadata_mut().insert("case", case.parse().unwrap());
        HealthClient::new(channel.clone()).check(request).await.map_or_else(|status| status.code(), |_| Code::Ok)
    };
    let denied = Code::PermissionDenied;
    for (case, expected) in [
        ("shop-web", Code::Ok),
        ("filtered", Code::Ok),
        ("kube-system", denied),
        ("partial", denied),
        ("anonymous", Code::Unauthenticated),
    ] {
        assert_eq!(code(case).await, expected, "{case}");
    }
    server.process.kill();
    assert_eq!([code("shop-web").await, code("public").await], [Code::Unavailable, Code::Ok]);
}

#[tokio::test]
async fn the_forwarded_header_reads_back_as_the_filter_set() {
    let route = "---\n{apiVersion: pdp.dev/v1, kind: Route, metadata: {name: r}, spec: {rules: [{path: /pods, action: view, \
                 resource: {type: pods, cluster: prod-eu}, onPartial: forward}]}}";
    let deployment =
        Deployment::start(Source::Files, &(example("clusterpulse") + route), "--trust-forwarded-headers").await;
    let request = ["Method: GET", "Host: a", "Uri: /pods", "User: sam", "Groups: shop"]
        .map(|header| format!("X-Forwarded-{header}"));
    let sent = send(&deployment.server.http_address, "GET /forward-auth", &request.each_ref().map(String::as_str))
        .header("x-pdp-filter");
    let read = |values: &[&str]| {
        let headers = values.iter().map(|value| ("x-pdp-filter".parse().unwrap(), value.parse().unwrap()));
        Filters::from_headers(&headers.collect::<HeaderMap>()).ok().map(|filters| filters.of("pods"))
    };
    let expected = client(&[&deployment.server]).filter(&sam(), "view", &pods()).await.unwrap().filter;
    assert_eq!(read(&[&sent]), Some(expected));
    assert_eq!(
        [read(&[]), read(&[&sent, &sent]), read(&["!"]), read(&[sent.split_at(sent.len() / 8 * 4).0])],
        [None, None, None, None]
    );
}
