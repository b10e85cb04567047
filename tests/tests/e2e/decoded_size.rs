//! Requests that are small on the wire and huge in memory.

use pdp_proto::v1;
use pdp_tests::{Deployment, Source, message, send_body};
use prost::{Message, encoding::bytes::encode as embed};
use serde_json::json;
use tonic::{Code, Request, Status, client::Grpc};

use crate::{policy, view_as};

const REFUSAL: &str = "would take more than";

/// The message with one field, which holds these bytes.
fn field(number: u32, content: Vec<u8>) -> Vec<u8> {
    let mut bytes = Vec::new();
    embed(number, &content, &mut bytes);
    bytes
}

/// The `Struct` `{"list": [{"a": null}, ...]}`.
fn tiny_objects(count: usize) -> Vec<u8> {
    let member = |key: &str, value| field(1, [field(1, key.into()), field(2, value)].concat());
    member("list", field(6, field(1, field(5, member("a", Vec::new()))).repeat(count)))
}

/// It is sent as it is, so that the test does not build what the server must refuse to.
#[derive(Debug, Default)]
struct Encoded(Vec<u8>);

impl Message for Encoded {
    fn encode_raw(&self, buffer: &mut impl bytes::BufMut) {
        buffer.put_slice(&self.0);
    }

    fn merge_field(
        &mut self,
        number: u32,
        wire_type: prost::encoding::WireType,
        buffer: &mut impl bytes::Buf,
        context: prost::encoding::DecodeContext,
    ) -> Result<(), prost::DecodeError> {
        prost::encoding::skip_field(wire_type, number, buffer, context)
    }

    fn encoded_len(&self) -> usize {
        self.0.len()
    }

    fn clear(&mut self) {
        self.0.clear();
    }
}

async fn call<T: Message + Default + 'static>(
    deployment: &Deployment,
    path: &str,
    parts: &[Vec<u8>],
) -> Result<T, Status> {
    let mut client = Grpc::new(deployment.server.channel().await);
    client.ready().await.unwrap();
    let (request, codec) = (Request::new(Encoded(parts.concat())), tonic_prost::ProstCodec::default());
    Ok(client.unary(request, path.parse().unwrap(), codec).await?.into_inner())
}

#[track_caller]
fn is_refused(answer: Result<(), Status>, text: &str) {
    let status = answer.unwrap_err();
    assert_eq!((status.code(), status.message().contains(text)), (Code::ResourceExhausted, true), "{status}");
}

#[tokio::test]
async fn over_grpc_the_part_that_is_too_large_is_named() {
    let deployment = Deployment::start(Source::Files, &policy("p", "Allow", "g"), "").await;
    let request = message::<v1::CheckRequest>(&view_as("g")).encode_to_vec();
    let check = async |more| call(&deployment, "/pdp.v1.DecisionService/Check", &[request.clone(), more]).await;
    check(field(4, tiny_objects(100_000))).await.unwrap();
    is_refused(check(field(4, tiny_objects(400_000))).await, "context would take more than 256 MiB");
    is_refused(check(field(1, field(3, Vec::new()).repeat(5_000_000))).await, "principal would take more than 256 MiB");

    // The entries of a list are decoded one at a time, and may come to more.
    let request = json!({"principal": view_as("g")["principal"], "action": "view", "scope": {"type": "t"}});
    let request = message::<v1::FilterRequest>(&request).encode_to_vec();
    let resource = |objects| field(4, [field(2, "n".into()), field(6, tiny_objects(objects))].concat());
    let filter = async |more| call(&deployment, "/pdp.v1.DecisionService/Filter", &[request.clone(), more]).await;
    filter(resource(1000).repeat(400)).await.unwrap();
    is_refused(filter([resource(1), resource(400_000)].concat()).await, "resources[1] would take more than 256 MiB");
    is_refused(filter(resource(1000).repeat(1500)).await, "the request would take more than 1024 MiB");
}

#[tokio::test]
async fn envoy_gets_a_denial() {
    use envoy_types::pb::envoy::service::auth::v3::CheckResponse;
    let route = pdp_tests::native("Route", "r", "{rules: [{path: /, public: true}]}");
    let deployment = Deployment::start(Source::Files, &route, "").await;
    for (count, code) in [(1000, Code::Ok), (5_000_000, Code::PermissionDenied)] {
        let headers = field(13, field(1, Vec::new()).repeat(count));
        let http = [field(2, "GET".into()), field(4, "/".into()), field(5, "h".into()), headers].concat();
        let request = [field(1, field(4, field(2, http)))];
        let answer: CheckResponse =
            call(&deployment, "/envoy.service.auth.v3.Authorization/Check", &request).await.unwrap();
        assert_eq!(answer.status.unwrap().code, code as i32);
    }
}

#[tokio::test]
async fn in_json_too_and_text_that_looks_like_objects_is_only_text() {
    let deployment = Deployment::start(Source::Files, &policy("p", "Allow", "g"), "").await;
    let objects = format!("[{}0]", r#"{"a":0},"#.repeat(400_000));
    let entity = json!({"type": "user", "id": "sam"});
    let evaluation = json!({"subject": entity, "action": {"name": "a"}, "resource": entity});
    for (path, request) in [("/api/v1/check", view_as("g")), ("/access/v1/evaluation", evaluation)] {
        let post = |list: &str| {
            let body = request.to_string().replacen('{', &format!(r#"{{"context": {{"list": {list}}},"#), 1);
            send_body(
                &deployment.server.http_address,
                &format!("POST {path}"),
                &["Content-Type: application/json"],
                &body,
            )
        };
        let refusal = post(&objects);
        assert_eq!((refusal.status(), refusal.body.contains(REFUSAL)), (413, true), "{path}");
        assert_eq!(post(&json!(objects).to_string()).status(), 200, "{path}");
    }
}

#[tokio::test]
async fn a_json_filter_may_have_as_many_resources_as_fit_in_a_body() {
    let deployment = Deployment::start(Source::Files, &policy("p", "Allow", "g"), "").await;
    let request = json!({"principal": view_as("g")["principal"], "action": "view", "scope": {"type": "t"}}).to_string();
    let body =
        request.replacen('{', &format!(r#"{{"resources": [{}],"#, vec![r#"{"name":"n"}"#; 360_000].join(",")), 1);
    let response =
        send_body(&deployment.server.http_address, "POST /api/v1/filter", &["Content-Type: application/json"], &body);
    assert_eq!(response.status(), 200);
}

fn post(deployment: &Deployment, call: &str, members: &str) -> (u16, String) {
    let body = format!(r#"{{"principal": {}, {members}}}"#, view_as("g")["principal"]);
    let (address, line) = (&deployment.server.http_address, format!("POST /api/v1/{call}"));
    let response = send_body(address, &line, &["Content-Type: application/json"], &body);
    (response.status(), response.body)
}

/// A check of a batch, whose resource holds this list.
fn check_with(element: &str, count: usize) -> String {
    let list = vec![element; count].join(",");
    format!(r#"{{"action": "view", "resource": {{"type": "t", "name": "n", "fields": {{"a": [{list}]}}}}}}"#)
}

#[tokio::test]
async fn in_json_only_the_list_has_more_room_and_no_one_entry_has() {
    let deployment = Deployment::start(Source::Files, &policy("p", "Allow", "g"), "").await;
    let (small, large) = (check_with("{}", 1000), check_with("{}", 400_000));
    for (members, text) in [
        (format!(r#""checks": [{small}, {large}]"#), "checks[1] would take more than 256 MiB"),
        (format!(r#""checks": [], "context": [{large}]"#), "context would take more than 256 MiB"),
        (format!(r#""checks": [{}]"#, vec![small; 800].join(",")), "the request would take more than 512 MiB"),
    ] {
        let (status, body) = post(&deployment, "check-batch", &members);
        assert_eq!((status, body.contains(text)), (413, true), "{body}");
    }
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn json_and_its_line_in_the_log_take_about_what_is_estimated() {
    // Each is estimated at 24 MiB.
    for (element, count) in [(r#"{"a":0}"#, 32_768), ("0", 393_216)] {
        let deployment = Deployment::start(Source::Files, &policy("p", "Allow", "g"), "--decision-log -").await;
        let process = &deployment.server.process;
        let before = process.peak_memory();
        assert_eq!(post(&deployment, "check-batch", &format!(r#""checks": [{}]"#, check_with(element, count))).0, 200);
        process.logs(r#""call":"CheckBatch""#).await;
        let growth = process.peak_memory() - before;
        assert!(growth < 5 * 24, "{growth} MiB for {element}");
    }
}

/// In MiB: how much a server's peak memory grows when it answers this.
#[cfg(target_os = "linux")]
async fn growth(flags: &str, path: &str, body: serde_json::Value) -> usize {
    let deployment = Deployment::start(Source::Files, &policy("p", "Allow", "g"), flags).await;
    let (server, line) = (&deployment.server, format!("POST {path}"));
    let before = server.process.peak_memory();
    let response = send_body(&server.http_address, &line, &["Content-Type: application/json"], &body.to_string());
    assert_eq!((response.status(), response.body.contains("error")), (200, false), "{}", response.body);
    server.process.peak_memory() - before
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_json_list_is_in_memory_only_once() {
    // Each list is estimated at 146 MiB.
    let fields = json!({"a": vec![json!({"a": 0}); 1000]});
    let check = json!({"action": "view", "resource": {"type": "t", "name": "n", "fields": fields}});
    let batch = json!({"principal": view_as("g")["principal"], "checks": vec![check; 200]});
    let item = json!({"resource": {"type": "t", "id": "n", "properties": fields}});
    let evaluations =
        json!({"subject": {"type": "user", "id": "sam"}, "action": {"name": "view"}, "evaluations": vec![item; 200]});
    for (path, body) in [("/api/v1/check-batch", batch), ("/access/v1/evaluations", evaluations)] {
        let growth = growth("", path, body).await;
        assert!(growth < 146 * 3 / 2, "{growth} MiB for {path}");
    }
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn lines_that_wait_for_the_log_do_not_each_hold_a_decoded_request() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("pipe");
    pdp_tests::run(pdp_tests::tool("mkfifo").arg(&pipe), "").exits(0);
    let _never_read = std::fs::File::options().read(true).write(true).open(&pipe).unwrap();
    // Each line has the context. The 40 copies are estimated at 146 MiB.
    let body = json!({
        "subject": {"type": "user", "id": "sam"},
        "action": {"name": "view"},
        "context": {"a": vec![json!({"a": 0}); 5000]},
        "evaluations": vec![json!({"resource": {"type": "t", "id": "n"}}); 40],
    });
    let growth = growth(&format!("--decision-log {}", pipe.display()), "/access/v1/evaluations", body).await;
    assert!(growth < 146 / 2, "{growth} MiB");
}
