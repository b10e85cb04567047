//! The client crate's calls and transports.

use std::fs;

use pdp_client::{Client, Decision, Error, Principal, Reason, Resource, Tls, ToResource};
use pdp_tests::{Authority, PATIENCE, Process, Redis, Server, example, free_port, run, tool};
use rcgen::SanType;
use tonic::Code;

use crate::{CLUSTERPULSE, client, pod, pods, sam};

#[derive(Clone, Debug, PartialEq)]
struct Pod(&'static str);

impl ToResource for Pod {
    fn to_resource(&self) -> Resource {
        Resource::new("POD", "web").with_namespace(self.0)
    }
}

#[tokio::test]
async fn each_call_answers_in_rusts_terms() {
    let server = Server::ready(CLUSTERPULSE).await;
    let pdp = client(&[&server]);
    let granted = pdp.check(&sam(), "view", &pod("shop-web")).await.unwrap();
    assert_eq!(
        (granted.is_allowed(), granted.reason, granted.policy.as_str()),
        (true, Reason::AllowedByPolicy, "platform/shop-team")
    );

    let answers = pdp.check_batch(&sam(), [("view", pod("kube-system")), ("view", pods())]).await.unwrap();
    let [Decision::Deny, Decision::Partial(filters)] = [&answers[0].decision, &answers[1].decision] else {
        panic!("{answers:?}")
    };
    assert!(!answers[1].is_allowed());
    assert_eq!(["POD", "nodes"].map(|r#type| filters.of(r#type).allows(&pod("shop-web"))), [true, false]);

    let all = vec![Pod("shop-web"), Pod("shop-secrets"), Pod("kube-system"), Pod("shop-api")];
    let visible = pdp.filter(&sam(), "view", &pods()).await.unwrap();
    let kept: Vec<Pod> = all.iter().filter(|pod| visible.allows(pod)).cloned().collect();
    assert_eq!(kept, [Pod("shop-web"), Pod("shop-api")]);
    assert_eq!(pdp.filter_items(&sam(), "view", &pods(), all).await.unwrap(), kept);
    assert!(!visible.allows(&pod("shop-web").with_cluster("another")), "it is not in the collection");
    assert!(pdp.permissions(&sam(), &pod("shop-web")).await.unwrap().permissions.contains(&"view".to_owned()));

    let error = pdp.check(&Principal::new(""), "view", &pods()).await.unwrap_err();
    assert_eq!(error.to_string(), "InvalidArgument: principal.username is required");
}

#[tokio::test]
async fn a_call_carries_its_context_and_waits_for_its_revision() {
    let redis = Redis::start().await;
    redis.apply("", &example("clusterpulse"));
    let server = Server::ready(&format!("--redis {}", redis.url)).await;
    let policy = "{apiVersion: pdp.dev/v1, kind: Policy, metadata: {name: p}, spec: {effect: Allow, subjects: {users: [sam]}, \
                  actions: [a], when: 'context.n == principal.attributes.n && resource.fields.n == 1 && resource.labels.l == \"v\"'}}";
    let (pdp, revision) = (client(&[&server]), redis.apply("", policy));
    let (sam, resource) =
        (sam().attribute("n", 2).attribute("m", 0), Resource::new("t", "n").with_field("n", 1).with_label("l", "v"));
    let ask = |n: i32| pdp.check(&sam, "a", &resource).context("n", n).min_revision(&revision);
    assert_eq!([ask(2).await.unwrap().is_allowed(), ask(3).await.unwrap().is_allowed()], [true, false]);

    let never = revision.replacen(".2.", ".9.", 1);
    let refusal = pdp_tests::eventually("the server answers within the deadline", async || {
        match ask(2).min_revision(&never).deadline(std::time::Duration::from_secs(1)).await.unwrap_err() {
            Error::Call(status) => Some(status.code()).filter(|code| *code != Code::DeadlineExceeded),
            other => panic!("{other}"),
        }
    });
    assert_eq!(refusal.await, Code::Unavailable);
}

/// nginx ends TLS and the Unix socket, and insists on the key.
#[tokio::test]
async fn tls_sockets_keys_and_traces_reach_the_server() {
    let (server, folder) = (Server::ready(CLUSTERPULSE).await, tempfile::tempdir().unwrap());
    let (authority, at) = (Authority::create(folder.path()), folder.path().display());
    let (nginx, port) = loop {
        let port = free_port();
        let pass =
            format!("location / {{ if ($http_x_api_key != s3cret) {{ return 401; }} grpc_pass {}; }}", server.address);
        let temporary: String = ["client_body", "proxy", "fastcgi", "scgi", "uwsgi"]
            .map(|name| format!("{name}_temp_path {name};"))
            .concat();
        let configuration = format!(
            "daemon off; master_process off; pid nginx.pid; error_log stderr notice; events {{}}
             http {{ {temporary} log_format seen 'seen $http_traceparent $http_tracestate $http_cookie'; access_log seen.log seen;
               server {{ listen unix:{at}/pdp.sock http2; {pass} }}
               server {{ listen 127.0.0.1:{port} ssl http2; ssl_certificate server.pem; ssl_certificate_key server.key;
                         ssl_client_certificate ca.pem; ssl_verify_client on; {pass} }} }}"
        );
        fs::write(folder.path().join("nginx.conf"), configuration).unwrap();
        let mut nginx =
            Process::start(tool("nginx").args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder.path()));
        if nginx.comes_up("event method").await {
            break (nginx, port);
        }
        assert!(nginx.log().contains("Address already in use"), "{}", nginx.log());
    };

    let to = |url: &str| Client::builder([url]).deadline(PATIENCE).retries(0).api_key("s3cret");
    let (https, socket) = (format!("https://127.0.0.1:{port}"), format!("unix:{at}/pdp.sock"));
    let (certificate, key) = authority.issue(SanType::DnsName("shop".try_into().unwrap()));
    let trusting = Tls::default().authority(fs::read(folder.path().join("ca.pem")).unwrap());
    let mutual = trusting.clone().identity(&certificate, &key);
    let cases = [
        (to(&https).tls(mutual.clone()), true),
        (to(&socket), true),
        (to(&https).tls(trusting), false),
        (to(&https).tls(Tls::default().identity(&certificate, &key)), false),
        (to(&https).tls(mutual.clone().server_name("other.example.com")), false),
        (to(&socket).api_key("guess"), false),
    ];
    for (index, (builder, answers)) in cases.into_iter().enumerate() {
        assert!(!format!("{builder:?}").contains("s3cret"));
        let answer = async { builder.build()?.check(&sam(), "view", &pod("shop-web")).await }.await;
        assert_eq!(
            answer.as_ref().ok().map(|answer| answer.is_allowed()),
            answers.then_some(true),
            "{index}: {answer:?}"
        );
    }
    for builder in
        [to(&server.address).tls(mutual), to("ftp://host"), to(&socket).api_key("a\n"), Client::builder([""; 0])]
    {
        assert!(matches!(builder.build(), Err(Error::Settings(_))));
    }

    let pdp =
        to(&socket).on_call(|headers| drop(headers.insert("tracestate", "hook=1".parse().unwrap()))).build().unwrap();
    let incoming = [("traceparent", "00-a-b-01"), ("cookie", "private")]
        .map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()));
    assert!(
        pdp.check(&sam(), "view", &pod("shop-web")).traced(&incoming.into_iter().collect()).await.unwrap().is_allowed()
    );
    let log = || fs::read_to_string(folder.path().join("seen.log")).unwrap();
    pdp_tests::eventually("nginx logs the call", async || log().contains("seen 00-a-b-01 hook=1 -\n").then_some(()))
        .await;
    drop(nginx);
}

#[test]
fn the_client_depends_on_no_engine_cel_or_redis() {
    let arguments = "tree --locked --offline --package pdp-client --edges normal --prefix none";
    let tree = run(tool(env!("CARGO")).args(arguments.split(' ')), "").exits(0).stdout;
    let has = |name: &str| tree.lines().any(|line| line.starts_with(&format!("{name} ")));
    assert_eq!(
        ["pdp-filter", "pdp-engine", "pdp-store", "cel", "redis", "axum"].map(has),
        [true, false, false, false, false, false]
    );
}
