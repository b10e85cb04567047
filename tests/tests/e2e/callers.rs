//! TLS, client certificates, API keys and Unix sockets.

use std::{fs, os::unix::fs::PermissionsExt};

use pdp_tests::{
    Authority, Deployment, Run, Server, Source, client_with_key, eventually, pdp, pdp_binary, run, send_body, tool,
};

use crate::{policy, view_as};

const KEY: &str = "s3cret-0123456789abcdef";
const CLUSTERPULSE: &str = "--policies examples/clusterpulse";

fn ask(server: &str, flags: &str) -> Run {
    pdp(
        &format!(
            "check --server {server} {flags} --user sam --group shop --action view --type clusters --name prod-eu"
        ),
        "",
    )
}

#[tokio::test]
async fn with_mutual_tls_only_listed_certificates_are_answered_and_all_of_it_reloads() {
    let (served, own) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let authority = Authority::create(served.path());
    let (at, mine) = (served.path().display(), own.path().display());
    fs::copy(served.path().join("ca.pem"), own.path().join("ca.pem")).unwrap();
    ["billing", "intern"].iter().for_each(|name| authority.issue_to(own.path(), name));
    let tls =
        format!("--tls-cert-file {at}/server.pem --tls-key-file {at}/server.key --tls-client-ca-file {at}/ca.pem");
    let server = Server::start(&format!("{CLUSTERPULSE} {tls} --tls-client-name billing --log trace")).await;
    let url = format!("https://{}", server.address);
    let with =
        |name: &str| format!("--ca-file {mine}/ca.pem --cert-file {mine}/{name}.pem --key-file {mine}/{name}.key");

    ask(&url, &with("billing")).exits(0);
    ask(&url, &with("intern")).exits(2).complains("Unauthenticated").complains("\"intern\" is not among");
    ask(&url, &format!("--ca-file {mine}/ca.pem")).exits(2).complains("needs a client certificate");
    ask(&server.address, "").exits(2);
    let root = reqwest::Certificate::from_pem(authority.0.pem().as_bytes()).unwrap();
    let https = reqwest::Client::builder().no_proxy().tls_certs_only([root]).build().unwrap();
    for (path, status) in [("/readyz", 200), ("/api/v1/auth/cache/clear", 401), ("/forward-auth", 503)] {
        assert_eq!(https.get(format!("https://{}{path}", server.http_address)).send().await.unwrap().status(), status);
    }

    fs::write(served.path().join("server.key"), "s3cret, half written").unwrap();
    server.process.logs("holds no PEM private key").await;
    ask(&url, &with("billing")).exits(0);

    let renewed = Authority::create(served.path());
    fs::copy(served.path().join("ca.pem"), own.path().join("ca.pem")).unwrap();
    renewed.issue_to(served.path(), "billing");
    let fresh = format!("--ca-file {at}/ca.pem --cert-file {at}/billing.pem --key-file {at}/billing.key");
    eventually("the new certificates are in use", async || (ask(&url, &fresh).status == 0).then_some(())).await;
    ask(&url, &with("billing")).exits(2);
    assert!(!server.process.final_log().await.contains("s3cret"));
}

#[tokio::test]
async fn api_keys_guard_every_call_but_the_probes_and_are_never_shown() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("keys");
    fs::write(&file, format!("# billing\r\n{KEY}\r\n")).unwrap();
    let server = Server::ready(&format!("{CLUSTERPULSE} --api-keys-file {} --log trace", file.display())).await;
    ask(&server.address, &format!("--api-key {KEY}")).exits(0);
    ask(&server.address, "").exits(2).complains("Unauthenticated: this server needs an API key");
    assert!(
        !ask(&server.address, "--api-key s3cret-wrong").exits(2).complains("Unauthenticated").stderr.contains("s3cret")
    );
    assert!(!ask(&format!("http://me:s3cret@{}", server.address), "").exits(2).stderr.contains("s3cret"));

    let status = |line: &str, header: &str| {
        send_body(&server.http_address, line, &["Content-Type: application/json", header], &view_as("g").to_string())
            .status()
    };
    let headers = [
        "X-Other: 1".to_owned(),
        format!("X-Api-Key: {KEY}"),
        format!("Authorization: Bearer {KEY}"),
        format!("X-Pdp-Api-Key: {KEY}"),
    ];
    let statuses = |line| headers.each_ref().map(|header| status(line, header));
    assert_eq!(statuses("POST /api/v1/check"), [401, 200, 200, 200]);
    assert_eq!(statuses("POST /access/v1/evaluation"), [401, 400, 400, 400]);
    // The first two of these headers would be the proxy's client's.
    assert_eq!(statuses("GET /forward-auth"), [503, 503, 503, 403]);
    assert_eq!(server.http("GET", "/readyz").0, 200);

    fs::write(&file, "s3cret\n").unwrap();
    server.process.logs("line 1 of").await;
    ask(&server.address, &format!("--api-key {KEY}")).exits(0);
    fs::write(&file, "").unwrap();
    server.process.logs("holds no key").await;
    ask(&server.address, &format!("--api-key {KEY}")).exits(0);
    fs::write(&file, "# none\n").unwrap();
    eventually("the key is withdrawn", async || {
        (ask(&server.address, &format!("--api-key {KEY}")).status == 2).then_some(())
    })
    .await;
    assert!(!server.process.final_log().await.contains("s3cret"));

    for command in ["serve", "check", "apply"] {
        let secrets = [("PDP_API_KEY", KEY), ("PDP_REDIS", "redis://:s3cret@host")];
        assert!(
            !run(tool(pdp_binary()).args([command, "--help"]).envs(secrets), "").exits(0).stdout.contains("s3cret")
        );
    }
}

#[tokio::test]
async fn only_the_named_clients_stored_keys_are_taken() {
    let documents =
        |key| policy("p", "Allow", "shop") + &client_with_key("billing", key) + &client_with_key("other", "k2");
    let deployment = Deployment::start(Source::Redis, &documents("k1"), "--api-key-client billing").await;
    let statuses = || ["k1", "k2", "k3"].map(|key| ask(&deployment.server.address, &format!("--api-key {key}")).status);
    assert_eq!(statuses(), [0, 2, 2]);
    deployment.replace(&documents("k3")).await;
    assert_eq!(statuses(), [2, 2, 0]);
}

#[tokio::test]
async fn a_unix_socket_replaces_only_a_dead_one_and_goes_with_its_server() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("pdp.sock");
    let flags = format!("{CLUSTERPULSE} --listen unix:{} --socket-mode 600", path.display());
    let mut killed = Server::start(&flags).await;
    pdp(&format!("serve {flags}"), "").exits(2).complains("in use");
    killed.process.kill();

    let mut server = Server::start(&flags).await;
    ask(&server.address, "").exits(0);
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    server.process.signal("TERM");
    assert!(server.process.ended().await.success() && !path.exists());

    fs::write(&path, "precious").unwrap();
    pdp(&format!("serve {flags}"), "").exits(2).complains("in use");
    assert_eq!(fs::read_to_string(&path).unwrap(), "precious");
}

#[test]
fn tls_alone_does_not_let_a_server_listen_beyond_loopback() {
    let folder = tempfile::tempdir().unwrap();
    Authority::create(folder.path());
    let at = folder.path().display();
    let tls = format!("--tls-cert-file {at}/server.pem --tls-key-file {at}/server.key");
    pdp(&format!("serve {CLUSTERPULSE} {tls} --listen 0.0.0.0:0"), "").exits(2).complains("--allow-unauthenticated");
}
