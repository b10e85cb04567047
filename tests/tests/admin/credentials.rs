//! Certificates, keys and bound tokens.

use pdp_tests::{Authority, Redis, Server, SigningKey, native, pdp};
use serde_json::json;

use crate::{POLICIES, Site};

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_certificate_names_an_administrator_and_is_always_fresh() {
    let folder = tempfile::tempdir().unwrap();
    let (authority, at) = (Authority::create(folder.path()), folder.path().display());
    ["root", "intern"].iter().for_each(|name| authority.issue_to(folder.path(), name));
    let site = Site::start(&format!(
        "--tls-cert-file {at}/server.pem --tls-key-file {at}/server.key --tls-client-ca-file {at}/ca.pem"
    ))
    .await;
    let suspend = |name: &str| {
        let tls = format!("--ca-file {at}/ca.pem --cert-file {at}/{name}.pem --key-file {at}/{name}.key");
        pdp(&format!("tenant suspend acme --server https://{} {tls}", site.server.address), "")
    };
    suspend("intern").exits(2).complains("PermissionDenied");
    suspend("root").exits(0);
    let event = site.redis.events("").pop().unwrap();
    assert_eq!([&event["actor"], &event["credential"]], ["root", "certificate"]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_bound_token_needs_its_key_and_a_policy_can_insist_on_one() {
    let (site, folder) = (Site::start("").await, tempfile::tempdir().unwrap());
    site.redis.apply(
        "",
        &native("Policy", "dpop", "{effect: Deny, subjects: {users: [root]}, actions: ['*'], when: '!context.dpop'}"),
    );
    let get = |token: String, flags: &str| {
        pdp(&format!("get tenants --server {} --token {token} {flags}", site.server.address), "")
    };
    get(site.token("root", json!({})), "").exits(2).complains("PermissionDenied");

    for (index, algorithm) in [&rcgen::PKCS_ECDSA_P256_SHA256, &rcgen::PKCS_ED25519].into_iter().enumerate() {
        let (pair, file) = (rcgen::KeyPair::generate_for(algorithm).unwrap(), folder.path().join("dpop.key"));
        std::fs::write(&file, pair.serialize_pem()).unwrap();
        let der = pair.serialize_der();
        let key = match index {
            0 => SigningKey::Ec(
                aws_lc_rs::signature::EcdsaKeyPair::from_pkcs8(
                    &aws_lc_rs::signature::ECDSA_P256_SHA256_FIXED_SIGNING,
                    &der,
                )
                .unwrap(),
            ),
            _ => SigningKey::Ed(aws_lc_rs::signature::Ed25519KeyPair::from_pkcs8(&der).unwrap()),
        };
        let (bound, flag) = (
            site.token("root", json!({"cnf": {"jkt": key.thumbprint()}})),
            format!("--dpop-key-file {}", file.display()),
        );
        get(bound.clone(), "").exits(2).complains("must be sent with DPoP");
        get(site.token("root", json!({"cnf": {"jkt": SigningKey::ec().thumbprint()}})), &flag)
            .exits(2)
            .complains("not signed by the key");
        assert!(get(bound, &flag).exits(0).stdout.contains("acme"));
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_key_acts_in_its_clients_tenant_until_it_is_withdrawn() {
    let site = Site::start("").await;
    let get = || pdp(&format!("get tenants --server {} --api-key acme-bot-key", site.server.address), "");
    assert_eq!(get().exits(0).stdout.lines().collect::<Vec<_>>()[..1], ["Tenant  acme"]);
    assert!(!get().stdout.contains("globex"));
    // With no wait for the server to follow: it judges by the store's latest revision.
    site.redis.pdp("client rotate acme-bot --overlap 0", "").exits(0);
    get().exits(2).complains("Unauthenticated");
}

#[tokio::test]
async fn the_api_is_off_unless_asked_for() {
    let redis = Redis::start().await;
    redis.apply("", POLICIES);
    let server = Server::ready(&format!("--redis {}", redis.url)).await;
    pdp(&format!("get --server {}", server.address), "").exits(2).complains("without --admin");
    pdp("serve --admin --policies examples/ephor", "").exits(2).complains("cannot be used with");
}

#[tokio::test]
async fn the_docs_first_administrator_can_be_made_as_they_say() {
    let redis = Redis::start().await;
    redis.apply("", &pdp_tests::yaml_blocks("docs/administration.md")[0]);
    let key = redis.pdp("client rotate first-admin", "").exits(0).complains("cannot be shown again").stdout;
    let server = Server::ready(&format!("--redis {} --admin", redis.url)).await;
    pdp(&format!("apply -f examples/stellaops --server {} --api-key {key}", server.address), "").exits(0);
    assert!(!format!("{:?}{}", redis.events(""), server.process.final_log().await).contains(key.trim()));
}
