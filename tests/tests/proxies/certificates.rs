//! Client certificates through Envoy, and HTTPS to an identity service.

use pdp_tests::{Authority, Deployment, ProxyKind, Source, StandIn, example};
use rcgen::SanType;
use serde_json::json;

use crate::{
    POLICIES, Stack, forward_auth,
    group_lookup::{OPENSHIFT_SELF, openshift_user},
};

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_certificate_that_envoy_verified_is_an_identity_if_it_is_trusted() {
    let folder = tempfile::tempdir().unwrap();
    let authority = Authority::create(folder.path());
    // The block that the docs give, put where they say.
    let guide = pdp_tests::read("docs/identity.md");
    let block = guide.split_once("```yaml\ntransport_socket:").unwrap().1.split_once("```").unwrap().0;
    let tls = format!(
        "- transport_socket:{}filters:",
        block.replace("/etc/envoy", folder.path().to_str().unwrap()).replace('\n', "\n          ")
    );

    for (flags, expected) in [("--trust-peer-certificate", [200, 403, 401]), ("", [401, 401, 401])] {
        let pdp = Deployment::start(Source::Files, &example("stellaops"), flags).await;
        let stack = Stack::serving(ProxyKind::Envoy, pdp, &[("- filters:", &tls)]).await;
        for (name, expected) in [Some("ops-tooling"), Some("intern"), None].into_iter().zip(expected) {
            let mut client = reqwest::Client::builder()
                .no_proxy()
                .tls_certs_only([reqwest::Certificate::from_pem(authority.0.pem().as_bytes()).unwrap()]);
            if let Some((certificate, key)) =
                name.map(|name| authority.issue(SanType::DnsName(name.try_into().unwrap())))
            {
                client = client.identity(reqwest::Identity::from_pem((key + &certificate).as_bytes()).unwrap());
            }
            let response = client
                .build()
                .unwrap()
                .post(format!("https://{}/admin/bundles/apply", stack.proxy.address))
                .send()
                .await
                .unwrap();
            assert_eq!(response.status(), expected, "{name:?} with {flags:?}");
            assert_eq!(
                stack.backend.take().map(|received| received.header("x-forwarded-user")).as_deref(),
                name.filter(|_| expected == 200)
            );
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn an_identity_service_must_have_a_trusted_certificate() {
    let (folder, api) = (tempfile::tempdir().unwrap(), StandIn::start().await);
    Authority::create(folder.path());
    api.set("token", OPENSHIFT_SELF, openshift_user("sam", json!(["admin"])));

    // An nginx that asks nobody gives the stand-in TLS.
    let unused = Deployment::start(Source::Files, POLICIES, "").await;
    let tls = format!(
        " ssl; ssl_certificate {0}/server.pem; ssl_certificate_key {0}/server.key;\n\n        location / {{",
        folder.path().display()
    );
    let edits = [(";\n\n        location / {", tls.as_str()), ("auth_request /.pdp;", "")];
    let front = pdp_tests::Proxy::start(ProxyKind::Nginx, &unused.server, &api.url, &edits).await;

    for (flags, expected) in
        [(format!("--identity-ca-file {}/ca.pem", folder.path().display()), 200), (String::new(), 503)]
    {
        let flags = format!("--trust-forwarded-headers --openshift-url https://{} {flags}", front.address);
        let deployment = Deployment::start(Source::Files, POLICIES, &flags).await;
        assert_eq!(
            forward_auth(
                &deployment.server,
                "GET /admin",
                &["X-Forwarded-User: sam", "X-Forwarded-Access-Token: token"]
            )
            .status(),
            expected
        );
    }
    assert_eq!(api.calls(), 1);
}
