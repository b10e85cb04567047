//! Identity from JWTs.

use pdp_tests::{
    Deployment, ProxyKind, Reply, SigningKey, Source, base64url, eventually, merged, pdp, sha256, through_each_proxy,
};
use serde_json::{Value, json};

use crate::{Issuer, POLICIES, Stack, bearer, forward_auth, now};

through_each_proxy!(a_bound_token_needs_a_new_proof_for_this_very_request);

async fn serve(issuer: &Issuer, flags: &str) -> Deployment {
    Deployment::start(Source::Files, POLICIES, &format!("{} {flags}", issuer.flags())).await
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_token_that_is_not_right_is_refused_with_the_cause() {
    let (issuer, rsa, ed, for_encryption) =
        (Issuer::start().await, SigningKey::rsa(), SigningKey::ed(), SigningKey::ec());
    issuer.service.publish(&[
        merged(for_encryption.jwk(), json!({"use": "enc", "alg": "ECDH-ES"})),
        json!({"kty": "AKP", "alg": "ML-DSA-65", "kid": "new", "pub": "AAAA"}),
        json!({"kty": "oct", "kid": "shared", "k": base64url("secret")}),
        merged(rsa.jwk(), json!({"alg": "RS256"})),
        ed.jwk(),
        issuer.key.jwk(),
    ]);
    let deployment = serve(&issuer, "--trust-forwarded-headers --log debug").await;
    let ask = |token: &str| forward_auth(&deployment.server, "GET /me", &[&bearer(token), "X-Forwarded-User: root"]);
    let claims = issuer.claims(json!({}));

    let good = [
        rsa.sign(json!({}), &claims),
        ed.sign(json!({"kid": null}), &claims),
        issuer.token(json!({"aud": ["api", "account"]})),
    ];
    for token in &good {
        assert_eq!(ask(token).header("x-forwarded-user"), "sam");
    }

    let unsigned = |header: Value| format!("{}.{}", base64url(header.to_string()), base64url(claims.to_string()));
    let with_hmac = |kid: String, secret: &str| {
        let signed = unsigned(json!({"alg": "HS256", "kid": kid}));
        let key = aws_lc_rs::hmac::Key::new(aws_lc_rs::hmac::HMAC_SHA256, secret.as_bytes());
        format!("{signed}.{}", base64url(aws_lc_rs::hmac::sign(&key, signed.as_bytes())))
    };
    let (stranger, not_ours) = (SigningKey::ec(), "the token is not signed by a key of the issuer");
    let tampered = good[0]
        .replace(good[0].split('.').nth(1).unwrap(), &base64url(issuer.claims(json!({"sub": "root"})).to_string()));
    let bad = [
        (issuer.token(json!({"aud": "account"})), "the token's audience is [account], not api"),
        (issuer.token(json!({"aud": "x\"\r\nSet-Cookie: a"})), "the token's audience is [x???Set-Cookie: a], not api"),
        (issuer.token(json!({"aud": null})), "the token's audience is [], not api"),
        (issuer.token(json!({"iss": format!("{}/", issuer.service.url)})), "the token's issuer is not"),
        (issuer.token(json!({"exp": now() - 1})), "the token has expired"),
        (issuer.token(json!({"exp": null})), "the token has no exp claim"),
        (issuer.token(json!({"nbf": now() + 300})), "the token is not valid yet"),
        (issuer.token(json!({"sub": ""})), "the token has no usable sub claim"),
        (issuer.token(json!({"groups": [1]})), "the token's groups claim has the wrong type"),
        (issuer.token(json!({"_claim_names": {"groups": "src1"}})), "the token leaves out its groups claim"),
        (issuer.token(json!({"cnf": {"x5t#S256": "a"}})), "the token is bound in a way that is not supported"),
        (issuer.token(json!({"jti": "leaked"})), "the token is revoked"),
        (issuer.key.sign(json!({"crit": ["x"]}), &claims), "the token is not a signed JWT"),
        (unsigned(json!({"alg": "none"})) + ".", "the token is not a signed JWT"),
        ("opaque".to_owned(), "the token is not a signed JWT"),
        (tampered, not_ours),
        (with_hmac(rsa.thumbprint(), &rsa.jwk().to_string()), not_ours),
        (with_hmac("shared".to_owned(), "secret"), not_ours),
        (for_encryption.sign(json!({}), &claims), not_ours),
        (stranger.sign(json!({"kid": issuer.key.thumbprint(), "jwk": stranger.jwk()}), &claims), not_ours),
    ];
    for (token, cause) in bad {
        let response = ask(&token);
        assert_eq!(response.status(), 401, "{cause}");
        assert!(
            response
                .header("www-authenticate")
                .starts_with(&format!(r#"Bearer error="invalid_token", error_description="{cause}"#)),
            "{response:?}"
        );
    }
    assert!(!deployment.server.process.final_log().await.contains("eyJ"), "a token is in the log");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn claims_become_the_principal_only_as_configured() {
    let issuer = Issuer::start().await;
    let roles = json!({"realm_access": {"roles": ["admin"]}, "resource_access": {"app": {"roles": ["admin"]}}, "groups": ["/a/admin", "/b/admin"]});
    let plain = serve(&issuer, "").await;
    let ask = |deployment: &Deployment, line, claims| forward_auth(&deployment.server, line, &[&issuer.bearer(claims)]);
    assert_eq!(ask(&plain, "GET /me", roles.clone()).header("x-forwarded-groups"), "/a/admin,/b/admin");

    for groups in [json!("CN=ops,OU=eng"), json!(["CN=ops,OU=eng"])] {
        assert_eq!(
            ask(&plain, "GET /admin", json!({"groups": groups})).header("x-forwarded-groups"),
            "CN=ops%2COU=eng"
        );
    }
    assert_eq!(
        ask(&plain, "GET /me", json!({"sub": "a\r\nX-Evil: 1", "groups": ["x,admin"]})).header("x-forwarded-user"),
        "a%0D%0AX-Evil: 1"
    );
    let by_email =
        |verified| ask(&plain, "GET /admin", json!({"email": "root@example.com", "email_verified": verified})).status();
    assert_eq!([json!(true), json!(false), json!("false")].map(by_email), [200, 403, 403]);

    let flags = "--oidc-realm-roles-claim realm_access.roles --oidc-client-roles-claim resource_access";
    let keycloak = serve(&issuer, flags).await;
    assert_eq!(
        ask(&keycloak, "GET /me", roles.clone()).header("x-forwarded-groups"),
        "/a/admin,/b/admin,role:admin,role:app:admin"
    );
    assert_eq!(ask(&keycloak, "GET /admin", roles.clone()).status(), 403);
    assert_eq!(ask(&serve(&issuer, &format!("{flags} --oidc-role-prefix=")).await, "GET /admin", roles).status(), 200);

    let flags = "--oidc-username-claim email --oidc-groups-claim https://example.com/teams --oidc-scopes-claim scope \
                 --oidc-tenant-claim org.id --oidc-auth-time-claim signed_in";
    let suspended = "---\n{apiVersion: pdp.dev/v1, kind: Tenant, metadata: {name: gone}, spec: {status: suspended}}";
    let custom =
        Deployment::start(Source::Files, &format!("{POLICIES}{suspended}"), &format!("{} {flags}", issuer.flags()))
            .await;
    let good = json!({"email": "a@example.com", "https://example.com/teams": ["admin"], "scope": "openid destroy", "signed_in": now()});
    let changes = [
        json!({}),
        json!({"scope": "openid"}),
        json!({"scope": null}),
        json!({"org": {"id": "gone"}}),
        json!({"email_verified": false}),
    ];
    assert_eq!(
        changes.map(|change| ask(&custom, "POST /danger", merged(good.clone(), change)).status()),
        [200, 403, 403, 403, 401]
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn ed25519_goes_by_both_of_its_names() {
    let (issuer, key) = (Issuer::start().await, SigningKey::ed());
    issuer.service.publish(&[pdp_tests::merged(key.jwk(), json!({"alg": "Ed25519"}))]);
    let deployment = serve(&issuer, "").await;
    let token = |alg| bearer(&key.sign(json!({"alg": alg}), &issuer.claims(json!({}))));
    let status = |alg| forward_auth(&deployment.server, "GET /me", &[&token(alg)]).status();
    assert_eq!(["Ed25519", "EdDSA", "Ed448"].map(status), [200, 200, 401]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn keys_rotate_and_an_issuer_that_is_down_is_a_503() {
    let (issuer, next) = (Issuer::start().await, SigningKey::ec());
    issuer.service.set("", "/keys", Reply::Status(500));
    let deployment = serve(&issuer, "--oidc-refresh 1h").await;
    let status = |token: &str| forward_auth(&deployment.server, "GET /me", &[&bearer(token)]).status();
    let (old, new) = (issuer.token(json!({})), next.sign(json!({}), &issuer.claims(json!({}))));
    assert_eq!(status(&old), 503);

    issuer.service.publish(&[issuer.key.jwk()]);
    assert_eq!([status(&old), status(&new)], [200, 401]);
    issuer.service.set("", "/keys", Reply::Status(500));
    assert_eq!([status(&new), status(&old)], [503, 200], "the earlier keys stay in use");
    issuer.service.publish(&[next.jwk()]);
    assert_eq!([status(&new), status(&old)], [200, 401], "a cached token ends with its key");

    let calls = issuer.service.calls();
    assert_eq!([status(&new), status(&issuer.token(json!({"iss": "https://other.example.com"})))], [200, 401]);
    assert_eq!(issuer.service.calls(), calls);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn an_issuer_that_never_answers_makes_a_503() {
    let issuer = Issuer::start().await;
    issuer.service.set("", "/keys", pdp_tests::Reply::Never);
    let deployment = serve(&issuer, "--identity-timeout 200ms").await;
    assert_eq!(forward_auth(&deployment.server, "GET /me", &[&issuer.bearer(json!({}))]).status(), 503);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_cached_token_ends_when_it_expires_or_its_key_is_withdrawn() {
    let issuer = Issuer::start().await;
    let deployment = serve(&issuer, "--oidc-refresh 100ms").await;
    let passes = |header: &str| forward_auth(&deployment.server, "GET /me", &[header]).status() == 200;
    let lasting = issuer.bearer(json!({}));
    assert!(passes(&lasting));
    let end = now() + 4;
    let short = issuer.bearer(json!({"exp": end}));
    assert!(passes(&short));
    eventually("the token expires", async || {
        let (asked, passed) = (now(), passes(&short));
        assert!(if passed { asked < end } else { now() >= end });
        (!passed).then_some(())
    })
    .await;

    issuer.service.publish(&[]);
    eventually("the key is withdrawn", async || (!passes(&lasting)).then_some(())).await;
}

#[test]
fn keys_and_tokens_never_travel_over_plain_http() {
    for flag in ["--oidc-audience api --oidc-issuer", "--trust-forwarded-headers --openshift-url"] {
        pdp(&format!("serve --policies no/such/folder {flag} http://example.invalid"), "")
            .exits(2)
            .complains("it must start with https://");
    }
}

async fn a_bound_token_needs_a_new_proof_for_this_very_request(kind: ProxyKind) {
    let (issuer, holder, thief) = (Issuer::start().await, SigningKey::ec(), SigningKey::ec());
    let pdp = Deployment::start(
        Source::Files,
        &pdp_tests::example("stellaops"),
        &format!("{} --oidc-tenant-claim tenant", issuer.flags()),
    )
    .await;
    let stack = Stack::serving(kind, pdp, &[]).await;
    let claims = json!({"tenant": "acme", "groups": ["console-superadmin"], "auth_time": now() - 3600});
    let (unbound, token) =
        (issuer.token(claims.clone()), issuer.token(merged(claims, json!({"cnf": {"jkt": holder.thumbprint()}}))));

    let (host, url) =
        (format!("Host: {}", stack.proxy.address), format!("http://{}/console/admin/roles", stack.proxy.address));
    let proof = |key: &SigningKey, header: Value, claims: Value| {
        let good = json!({"htm": "GET", "htu": url, "iat": now(), "jti": fastrand::u64(..).to_string(), "ath": base64url(sha256(&token))});
        format!(
            "DPoP: {}",
            key.sign(merged(json!({"typ": "dpop+jwt", "jwk": key.bare_jwk()}), header), &merged(good, claims))
        )
    };
    let (line, authorization, good) = (
        "GET /console/admin/roles?page=2",
        format!("Authorization: DPoP {token}"),
        proof(&holder, json!({}), json!({})),
    );
    stack.passes(line, &[&host, &authorization, &good]);

    let claiming = |claims| proof(&holder, json!({}), claims);
    let bad = [
        (good, "was used before"),
        ("X-No-Proof: 1".to_owned(), "there is no DPoP header"),
        (format!("{}\r\n{}", claiming(json!({})), claiming(json!({}))), "not one signed JWT"),
        (proof(&thief, json!({}), json!({})), "not signed by the key"),
        (proof(&thief, json!({"jwk": holder.bare_jwk()}), json!({})), "not signed by the key"),
        (proof(&holder, json!({"typ": "JWT"}), json!({})), "not a dpop+jwt with a public key"),
        (
            proof(&holder, json!({"jwk": merged(holder.bare_jwk(), json!({"d": "AA"}))}), json!({})),
            "not a dpop+jwt with a public key",
        ),
        (claiming(json!({"htm": "POST"})), "another method or URL"),
        (claiming(json!({"htu": url.replace("roles", "users")})), "another method or URL"),
        (claiming(json!({"htu": url.replace("127.0.0.1", "localhost")})), "another method or URL"),
        (claiming(json!({"ath": base64url(sha256(&unbound))})), "another token"),
        (claiming(json!({"iat": now() - 120})), "too old or too new"),
        (claiming(json!({"iat": now() + 120})), "too old or too new"),
        (claiming(json!({"jti": null})), "has no jti"),
    ];
    for (proof, cause) in bad {
        let challenge = stack.refuses(line, &[&host, &authorization, &proof]).header("www-authenticate");
        assert!(
            challenge.starts_with(r#"DPoP error="invalid_dpop_proof""#) && challenge.contains(cause),
            "{cause}: {challenge}"
        );
    }
    assert!(
        stack.refuses(line, &[&host, &bearer(&token)]).header("www-authenticate").contains("must be sent with DPoP")
    );
    assert!(
        stack
            .refuses(line, &[&host, &format!("Authorization: DPoP {unbound}")])
            .header("www-authenticate")
            .contains("not bound")
    );
    assert_eq!(stack.refuses(line, &[&host, &bearer(&unbound)]).status(), 403);
    let step_up =
        stack.refuses("POST /console/admin/roles", &[&host, &authorization, &claiming(json!({"htm": "POST"}))]);
    assert!(
        step_up.header("www-authenticate").starts_with(r#"DPoP error="insufficient_user_authentication""#),
        "{step_up:?}"
    );
}
