//! Tokens in the shapes that providers give them, signed by a stand-in.

use pdp_tests::{Deployment, Source, merged, native};
use serde_json::{Value, json};

use crate::{Issuer, bearer, forward_auth, now};

pub(crate) const POLICIES: &str = r#"
apiVersion: v1
kind: List
items:
- {apiVersion: pdp.dev/v1, kind: Route, metadata: {name: api}, spec: {rules: [
    {path: /me, authenticated: true}, {path: /read, action: read}, {path: /approve, action: approve}, {path: /own, action: own}]}}
- {apiVersion: pdp.dev/v1, kind: Role, metadata: {name: reader}, spec: {rules: [{actions: [read]}]}}
- {apiVersion: pdp.dev/v1, kind: Role, metadata: {name: approver}, spec: {interactiveOnly: true, rules: [{actions: [approve]}]}}
- {apiVersion: pdp.dev/v1, kind: Role, metadata: {name: owner}, spec: {rules: [{actions: [own]}]}}
- {apiVersion: pdp.dev/v1, kind: Role, metadata: {name: watched}}
- {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: read}, spec: {role: reader, subjects: {authenticated: true}}}
- {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: approve}, spec: {role: approver, subjects: {authenticated: true}}}
- {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: own},
   spec: {role: owner, subjects: {users: [boss@example.com, root, "a:root"], groups: ["a:owners"]}}}
- {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: watched}, spec: {role: watched, subjects: {users: [temp@example.com]}}}
- {apiVersion: pdp.dev/v1, kind: Policy, metadata: {name: barred},
   spec: {effect: Deny, subjects: {users: [left@example.com], roles: [watched], groups: [contractors]}, actions: [read]}}
"#;

/// A person's token and a machine's, and the client and the token id in the first.
pub(crate) struct Shape {
    pub(crate) provider: &'static str,
    pub(crate) person: Value,
    pub(crate) machine: Value,
    client: &'static str,
    token_id: &'static str,
}

pub(crate) fn shapes() -> Vec<Shape> {
    let shape = |provider, client, token_id, person, machine| Shape { provider, person, machine, client, token_id };
    let entra = |version: &str, client: &str, more: Value| {
        merged(json!({"ver": version, client: "app", "tid": "t1", "oid": "o1", "sub": "pairwise", "uti": "e1"}), more)
    };
    let delegated = || json!({"scp": "access", "groups": ["g"], "roles": ["r"]});
    let account = json!({"sub": "system:serviceaccount:ci:runner", "jti": "k1", "kubernetes.io": {"namespace": "ci", "serviceaccount": {"name": "runner"}}});
    vec![
        shape(
            "keycloak",
            "web",
            "k1",
            json!({"sub": "9a1e", "typ": "Bearer", "azp": "web", "jti": "k1", "sid": "s", "preferred_username": "sam", "groups": ["/g"],
                "realm_access": {"roles": ["r"]}, "resource_access": {"web": {"roles": ["c"]}}}),
            json!({"sub": "5f0c", "typ": "Bearer", "azp": "job", "client_id": "job", "preferred_username": "service-account-job"}),
        ),
        shape(
            "entra",
            "app",
            "e1",
            entra("1.0", "appid", delegated()),
            entra("1.0", "appid", json!({"sub": "o1", "roles": ["r"]})),
        ),
        shape("entra", "app", "e1", entra("2.0", "azp", delegated()), entra("2.0", "azp", json!({"idtyp": "app"}))),
        shape(
            "okta",
            "0oa1",
            "AT.1",
            json!({"ver": 1, "sub": "sam@example.com", "cid": "0oa1", "uid": "00u1", "jti": "AT.1", "scp": ["openid"], "groups": ["g"]}),
            json!({"ver": 1, "sub": "0oa2", "cid": "0oa2", "jti": "AT.2", "scp": ["jobs"]}),
        ),
        shape(
            "auth0",
            "spa",
            "",
            json!({"sub": "auth0|1", "azp": "spa", "aud": ["api", "https://x.example.com/userinfo"], "scope": "openid"}),
            json!({"sub": "m2m@clients", "azp": "m2m", "gty": "client-credentials"}),
        ),
        shape(
            "cognito",
            "api",
            "c1",
            json!({"sub": "c0ffee", "token_use": "access", "version": 2, "client_id": "api", "jti": "c1", "username": "sam", "cognito:groups": ["g"]}),
            json!({"sub": "api", "token_use": "access", "version": 2, "client_id": "api", "jti": "c2"}),
        ),
        shape(
            "google",
            "1.apps.example.com",
            "",
            json!({"sub": "1087", "azp": "1.apps.example.com", "email": "sam@example.com", "email_verified": true, "hd": "example.com"}),
            json!({"sub": "1099", "azp": "job@p.iam.gserviceaccount.com", "email": "job@p.iam.gserviceaccount.com", "email_verified": true}),
        ),
        shape(
            "zitadel",
            "2345@shop",
            "V2_1-at_2",
            json!({"sub": "3456", "client_id": "2345@shop", "jti": "V2_1-at_2", "urn:zitadel:iam:org:project:roles": {"r": {"1": "acme.example.com"}}}),
            json!({"sub": "4567", "client_id": "job", "jti": "V2_3-at_4"}),
        ),
        shape("kubernetes", "", "k1", account.clone(), account),
    ]
}

async fn serve(issuer: &Issuer, more: &str) -> Deployment {
    Deployment::start(Source::Files, &format!("{POLICIES}{more}"), &issuer.flags()).await
}

fn status(deployment: &Deployment, path: &str, header: &str) -> u16 {
    forward_auth(&deployment.server, &format!("GET {path}"), &[header]).status()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_revocation_and_a_clients_scopes_apply_by_each_providers_names() {
    let issuer = Issuer::start().await;
    for Shape { provider, person, client, token_id, .. } in shapes() {
        let revoked = |what: String| native("Revocation", "r", &format!("{{{what}}}"));
        let cases = [
            ("-", String::new(), 200),
            (client, revoked(format!("client: '{client}', issuedBefore: '2999-01-01T00:00:00Z'")), 401),
            (client, native("Client", client, "{scopes: [other]}"), 403),
            (token_id, revoked(format!("tokenId: '{token_id}'")), 401),
        ];
        for (_, document, expected) in cases.into_iter().filter(|(name, ..)| !name.is_empty()) {
            let deployment = serve(&issuer, &document).await;
            assert_eq!(status(&deployment, "/read", &issuer.bearer(person.clone())), expected, "{provider} {document}");
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn no_providers_machine_holds_an_interactive_role() {
    let issuer = Issuer::start().await;
    let deployment = serve(&issuer, "").await;
    for Shape { provider, person, machine, .. } in shapes() {
        let statuses =
            |claims: Value| ["/read", "/approve"].map(|path| status(&deployment, path, &issuer.bearer(claims.clone())));
        assert_eq!(statuses(machine), [200, 403], "{provider}");
        assert_eq!(statuses(person), [200, if provider == "kubernetes" { 403 } else { 200 }], "{provider}");
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn an_unverified_address_is_denied_what_it_is_denied_and_granted_nothing() {
    let issuer = Issuer::start().await;
    let deployment = serve(&issuer, "").await;
    for doubt in [json!({"email_verified": false}), json!({"email_verified": "false"}), json!({"xms_edov": false})] {
        let ask = |path, email: &str| {
            status(&deployment, path, &issuer.bearer(merged(json!({"email": email}), doubt.clone())))
        };
        assert_eq!(
            ["other@example.com", "Left@example.com", "temp@example.com"].map(|it| ask("/read", it)),
            [200, 403, 403]
        );
        assert_eq!(ask("/own", "boss@example.com"), 403, "{doubt}");
    }
    let owns = |email: &str| status(&deployment, "/own", &issuer.bearer(json!({"email": email})));
    assert_eq!(["boss@example.com", "root"].map(owns), [200, 403]);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_token_that_hides_its_groups_or_is_no_access_token_is_refused() {
    let issuer = Issuer::start().await;
    let deployment = serve(&issuer, "").await;
    let ask = |kind: &str, claims| {
        let token = issuer.key.sign(json!({"typ": kind}), &issuer.claims(claims));
        status(&deployment, "/read", &bearer(&token))
    };
    for kind in ["JWT", "at+jwt", "application/AT+JWT", "application/okta-internal-at+jwt"] {
        assert_eq!(ask(kind, json!({"typ": "Bearer", "sid": "s", "nonce": "n"})), 200, "{kind}");
    }
    for kind in
        ["logout+jwt", "application/secevent+jwt", "dpop+jwt", "id_token+jwt", "oauth-authz-req+jwt", "dc+sd-jwt"]
    {
        assert_eq!(ask(kind, json!({})), 401, "{kind}");
    }
    let others = [
        json!({"hasgroups": true}),
        json!({"typ": "ID"}),
        json!({"typ": "Refresh"}),
        json!({"typ": "Offline"}),
        json!({"token_use": "id"}),
        json!({"events": {"http://schemas.openid.net/event/backchannel-logout": {}}, "iat": now()}),
    ];
    for claims in others {
        assert_eq!(ask("JWT", claims.clone()), 401, "{claims}");
    }
}
