//! Every RPC, with no credential, the wrong scope, the wrong tenant and a stale authentication.

use base64::{Engine, prelude::BASE64_STANDARD};
use pdp_tests::{native, pdp, run, tool};
use serde_json::{Value, json};
use tonic::Code::{self, NotFound, Ok as Fine, PermissionDenied, Unauthenticated};

use crate::{Site, binding};

struct Case {
    method: &'static str,
    request: Value,
    scope: &'static str,
    other_tenant: Code,
    is_high_risk: bool,
}

/// Each is about the tenant `acme`, or about all. They can be made in this order.
fn cases(first: &str, first_event: &str, bundle: &[u8]) -> Vec<Case> {
    let case = |method, request, scope, other_tenant, is_high_risk| Case {
        method,
        request,
        scope,
        other_tenant,
        is_high_risk,
    };
    let files = |text: String| json!({"files": [{"text": text}]});
    let new = binding("acme/new", "{role: reader, subjects: {users: [x]}, scope: {tenant: acme}}");
    let staff = json!({"ids": [{"kind": "RoleBinding", "name": "acme/staff"}]});
    let plans = json!({"type": "folders", "name": "plans"});
    vec![
        case("Get", staff.clone(), "roles.read", NotFound, false),
        case("List", json!({"kind": "User"}), "users.read", Fine, false),
        case("Preview", files(new.clone()), "roles.read", PermissionDenied, false),
        case("Apply", files(new), "roles.write", PermissionDenied, false),
        case(
            "Apply",
            files(native("Role", "reader", "{rules: [{actions: [look]}]}")),
            "roles.write",
            PermissionDenied,
            true,
        ),
        case("Rollback", json!({"revision": first}), "roles.write", PermissionDenied, true),
        case("Delete", staff, "roles.write", NotFound, false),
        case(
            "SetGrant",
            json!({"role": "reader", "user": "x", "resource": plans, "tenant": "acme"}),
            "roles.write",
            PermissionDenied,
            false,
        ),
        case("SetMembership", json!({"group": "staff", "user": "acme-sam"}), "users.write", PermissionDenied, false),
        case("Apply", files(crate::sharing::types()), "policies.write", PermissionDenied, false),
        case("SetContainer", json!({"container": plans, "tenant": "acme"}), "policies.write", PermissionDenied, false),
        case("SetUserStatus", json!({"user": "acme-sam", "disabled": true}), "users.write", NotFound, false),
        case("RotateClientKey", json!({"client": "acme-bot"}), "clients.write", NotFound, true),
        case("RevokeTokens", json!({"user": "acme-sam"}), "tokens.revoke", PermissionDenied, true),
        case(
            "Apply",
            files(native("Revocation", "ended", "{tokenId: t, notAfter: '2020-01-01T00:00:00Z'}")),
            "tokens.revoke",
            PermissionDenied,
            true,
        ),
        case("PruneRevocations", json!({}), "tokens.revoke", PermissionDenied, true),
        case("SetTenantStatus", json!({"tenant": "acme", "suspended": true}), "tenants.write", NotFound, true),
        case("SetTenantStatus", json!({"tenant": "acme"}), "tenants.write", NotFound, true),
        case("Apply", files(native("Tenant", "acme", "{status: suspended}")), "tenants.write", PermissionDenied, true),
        case("ClearCaches", json!({}), "caches.clear", PermissionDenied, false),
        case("ListAuditEvents", json!({"tenant": "acme"}), "audit.read", PermissionDenied, false),
        case("WatchAuditEvents", json!({"tenant": "acme", "after": "0-0"}), "audit.read", PermissionDenied, false),
        case(
            "TrimAuditEvents",
            json!({"throughHash": pdp_tests::hash(first_event)}),
            "audit.trim",
            PermissionDenied,
            true,
        ),
        case("Recover", json!({}), "store.recover", PermissionDenied, true),
        case("ExportHeldSet", json!({}), "store.recover", PermissionDenied, false),
        case("ExportBundle", json!({}), "bundles.export", PermissionDenied, false),
        case("ApplyBundle", json!({"bundle": BASE64_STANDARD.encode(bundle)}), "bundles.apply", PermissionDenied, true),
    ]
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn each_call_is_refused_in_four_ways_and_answered_in_the_fifth() {
    let folder = tempfile::tempdir().unwrap();
    let at = folder.path().display();
    pdp(&format!("bundle keygen {at}/k"), "").exits(0);
    let site = Site::start(&format!("--trusted-key {at}/k.pub --signing-key {at}/k.key")).await;
    site.pdp(&format!("bundle export {at}/b"), "").exits(0);
    let cases = cases(
        &site.first,
        site.pdp("audit export", "").stdout.trim_end(),
        &std::fs::read(folder.path().join("b")).unwrap(),
    );

    let listed =
        run(tool("grpcurl").args(["-plaintext", &site.server.address, "list", "pdp.v1.AdminService"]), "").exits(0);
    for method in listed.stdout.lines().map(|line| line.rsplit('.').next().unwrap()) {
        assert!(cases.iter().any(|case| case.method == method), "{method} has no case");
    }

    let an_hour_ago = json!({"auth_time": jiff::Timestamp::now().as_second() - 3600});
    for Case { method, request, scope, other_tenant, is_high_risk } in &cases {
        let before = site.revision();
        let mut refusals = vec![
            (vec![], Unauthenticated),
            (vec![("x-api-key", "wrong".to_owned())], Unauthenticated),
            (vec![("authorization", "Bearer wrong".to_owned()), ("x-api-key", "ci-key".to_owned())], Unauthenticated),
            (vec![("x-api-key", "nobody-key".to_owned())], PermissionDenied),
            (site.bearer("clerk", json!({"without": [format!("authority:{scope}")]})), PermissionDenied),
            (site.bearer("gil", json!({"tenant": "globex"})), *other_tenant),
            (site.bearer("gil", json!({"tenant": "acme"})), PermissionDenied),
            (site.bearer("gil", json!({})), PermissionDenied),
        ];
        // A policy can ask for fresh authentication for any call, and some always need it.
        let stale = [("careful", true), ("root", *is_high_risk)].into_iter().filter(|(_, needs)| *needs);
        refusals.extend(stale.map(|(user, _)| (site.bearer(user, an_hour_ago.clone()), Unauthenticated)));
        for (number, (headers, expected)) in refusals.iter().enumerate() {
            let answer = site.call(method, request, headers).await;
            assert_eq!(
                answer.as_ref().map_or_else(tonic::Status::code, |_| Fine),
                *expected,
                "{method} {request} {number}: {answer:?}"
            );
            assert!(!answer.is_ok_and(|answer| answer.to_string().contains("acme")));
        }
        assert_eq!(site.revision(), before, "{method}");

        let claims = if *is_high_risk { json!({}) } else { an_hour_ago.clone() };
        let answer = site
            .call(method, request, &site.bearer("root", claims))
            .await
            .unwrap_or_else(|status| panic!("{method}: {status}"));
        assert_eq!(site.revision() != before, answer.get("result").is_some() && *method != "Preview", "{method}");
    }
}

#[tokio::test]
async fn a_mock_need_implement_no_call() {
    use pdp_proto::v1::{WatchAuditEventsResponse, admin_service_server::AdminService};
    struct Mock;
    impl AdminService for Mock {
        type WatchAuditEventsStream = tonic::Streaming<WatchAuditEventsResponse>;
    }
    let refusal = Mock.set_grant(tonic::Request::new(Default::default())).await.unwrap_err();
    assert_eq!(refusal.code(), Code::Unimplemented);
}

#[tokio::test]
async fn a_call_may_be_compressed_and_is_limited_by_what_it_decodes_to() {
    let site = Site::start("").await;
    let (root, gzip) = (site.bearer("root", json!({})), tonic::codec::CompressionEncoding::Gzip);
    let mut client = site.client().await.send_compressed(gzip);
    assert!(!client.list(crate::request(&json!({}), &root)).await.unwrap().into_inner().documents.is_empty());

    let mut many = crate::request::<pdp_proto::v1::DeleteRequest>(&json!({}), &root);
    many.get_mut().ids = vec![Default::default(); 4_200_000];
    let status = client.delete(many).await.unwrap_err();
    assert!(status.message().starts_with("ids would take more than 256 MiB"), "{status}");
}
