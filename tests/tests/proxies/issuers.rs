//! `--issuers`.

use std::fs;

use pdp_tests::{Deployment, Message, Reply, SigningKey, Source, eventually, merged, pdp};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    Issuer, bearer, forward_auth,
    providers::{POLICIES, Shape, shapes},
};

/// A server, and the folder of its issuers file.
pub(crate) struct Served {
    pub(crate) deployment: Deployment,
    pub(crate) folder: TempDir,
}

impl Served {
    pub(crate) async fn start(entries: Value, files: &[(&str, &str)]) -> Self {
        let (folder, text) = (tempfile::tempdir().unwrap(), json!({"issuers": entries}).to_string());
        for (name, text) in files.iter().chain([&("issuers.yaml", text.as_str())]) {
            fs::write(folder.path().join(name), text).unwrap();
        }
        let flags = format!("--issuers {}/issuers.yaml", folder.path().display());
        Self { deployment: Deployment::start(Source::Files, POLICIES, &flags).await, folder }
    }

    pub(crate) fn ask(&self, path: &str, header: &str) -> Message {
        forward_auth(&self.deployment.server, &format!("GET {path}"), &[header])
    }

    /// The user and the groups that the backend gets, or why the request is refused.
    pub(crate) fn who(&self, header: &str) -> String {
        let response = self.ask("/me", header);
        match response.status() {
            200 => format!("{} [{}]", response.header("x-forwarded-user"), response.header("x-forwarded-groups")),
            status => format!("{status} {}", response.header("www-authenticate")),
        }
    }
}

fn entry(issuer: &Issuer, more: Value) -> Value {
    merged(json!({"issuer": issuer.service.url, "audiences": ["api"]}), more)
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn each_provider_has_its_defaults_and_its_entry_in_the_manual() {
    let (issuer, manual) = (Issuer::start().await, pdp_tests::read("docs/providers.md"));
    let expected = [
        "9a1e [/g,role:r,role:web:c]",
        "pairwise [g,role:r]",
        "pairwise [g,role:r]",
        "sam@example.com [g]",
        "auth0|1 []",
        "c0ffee [g]",
        "1087 []",
        "3456 [role:r]",
        "system:serviceaccount:ci:runner [system:serviceaccounts,system:serviceaccounts:ci]",
    ];
    for (Shape { provider, person, machine, .. }, expected) in shapes().into_iter().zip(expected) {
        let served = Served::start(json!([entry(&issuer, json!({"provider": provider}))]), &[]).await;
        let token = |claims| {
            issuer.bearer(merged(claims, if provider == "cognito" { json!({"aud": null}) } else { json!({}) }))
        };
        assert_eq!(served.who(&token(person.clone())), expected);
        assert_eq!(
            ["/read", "/approve"].map(|path| served.ask(path, &token(machine.clone())).status()),
            [200, 403],
            "{provider}"
        );
        let changed = |change| served.ask("/me", &token(merged(person.clone(), change))).status();
        assert_eq!(changed(json!({"aud": "other", "client_id": "other"})), 401, "{provider}");
        assert_eq!(
            changed(json!({"iss": issuer.service.url.replace("http://", "")})),
            if provider == "google" { 200 } else { 401 }
        );
        assert!(manual.contains(&format!("provider: {provider}\n")), "{provider}");
    }

    // With keys from a file, the manual's entries load and nothing is fetched.
    let keys = json!({"keys": [issuer.key.jwk()]}).to_string();
    for block in pdp_tests::yaml_blocks("docs/providers.md") {
        let local =
            block.lines().filter(|line| !["jwksUrl", "caFile", "bearerTokenFile"].iter().any(|key| line.contains(key)));
        let text = local.collect::<Vec<_>>().join("\n").replace("  provider:", "  jwksFile: keys.json\n  provider:");
        Served::start(json!([]), &[]).await.reloads(&format!("issuers:\n{text}"), &keys).await;
    }
}

impl Served {
    async fn reloads(&self, text: &str, keys: &str) {
        let before = self.deployment.server.process.log().matches("reload").count();
        fs::write(self.folder.path().join("keys.json"), keys).unwrap();
        fs::write(self.folder.path().join("next"), text).unwrap();
        fs::rename(self.folder.path().join("next"), self.folder.path().join("issuers.yaml")).unwrap();
        self.deployment.server.process.logs_again("reload", before + 1).await;
        assert!(!self.deployment.server.process.log().contains("cannot reload"));
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn one_issuers_user_is_never_anothers() {
    let [a, b, plain] = [Issuer::start().await, Issuer::start().await, Issuer::start().await];
    let entries = [
        entry(&a, json!({"usernamePrefix": "a:", "emailDomains": ["example.com"]})),
        entry(&b, json!({"usernamePrefix": "b:"})),
        entry(&plain, json!({"usernamePrefix": ""})),
    ];
    let served = Served::start(json!(entries), &[]).await;
    assert_eq!(served.who(&b.bearer(json!({"groups": ["g"]}))), "b:sam [b:g]");
    let owns = |issuer: &Issuer, claims| served.ask("/own", &issuer.bearer(claims)).status();
    for claims in [json!({"sub": "root"}), json!({"groups": ["owners"]}), json!({"email": "boss@example.com"})] {
        assert_eq!([owns(&a, claims.clone()), owns(&b, claims.clone())], [200, 403], "{claims}");
    }
    for claims in [json!({"sub": "a:root"}), json!({"sub": "A:root"}), json!({"groups": ["a:owners"]})] {
        assert_eq!([owns(&plain, claims.clone()), owns(&b, claims.clone())], [401, 403], "{claims}");
    }
    assert_eq!(
        [json!({"email": "boss@example.com"}), json!({"sub": "boss@example.com"})].map(|it| owns(&plain, it)),
        [403, 401]
    );
    assert_eq!(served.ask("/read", &b.bearer(json!({"email": "left@example.com"}))).status(), 403);
    assert!(served.who(&b.bearer(json!({"iss": a.service.url}))).contains("not signed by a key of the issuer"));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_shared_issuer_lets_in_only_the_listed_tenants() {
    let (issuer, personal) = (Issuer::start().await, SigningKey::ec());
    let iss = |tenant: &str| format!("{}/{tenant}/v2.0", issuer.service.url);
    let discovery = json!({"issuer": iss("{tenantid}"), "jwks_uri": format!("{}/keys", issuer.service.url)});
    issuer.service.set("", "/common/v2.0/.well-known/openid-configuration", Reply::Json(discovery));
    let keys = [(&issuer.key, "{tenantid}"), (&personal, "other")]
        .map(|(key, tenant)| merged(key.jwk(), json!({"issuer": iss(tenant)})));
    issuer.service.set("", "/keys", Reply::Json(json!({"keys": keys})));
    for spelling in ["{tenantid}", "organizations"] {
        let shared = json!({"issuer": iss(spelling), "provider": "entra", "tenants": ["t1", "T2"]});
        let served = Served::start(json!([entry(&issuer, shared)]), &[]).await;
        let claims = |tenant: &str, tid: &str| {
            issuer.claims(json!({"iss": iss(tenant), "tid": tid, "email": "boss@example.com"}))
        };
        let status =
            |path, key: &SigningKey, claims: Value| served.ask(path, &bearer(&key.sign(json!({}), &claims))).status();
        let tenants = [("t1", "t1"), ("t2", "t2"), ("t3", "t3"), ("t3", "t1"), ("t1", "t2"), ("{tenantid}", "t1")];
        assert_eq!(
            tenants.map(|(tenant, tid)| status("/me", &issuer.key, claims(tenant, tid))),
            [200, 200, 401, 401, 401, 401]
        );
        assert_eq!(status("/me", &personal, claims("t1", "t1")), 401);
        let verified = merged(claims("t1", "t1"), json!({"xms_edov": true}));
        assert_eq!([claims("t1", "t1"), verified].map(|claims| status("/own", &issuer.key, claims)), [403, 200]);
    }
    let served =
        Served::start(json!([entry(&issuer, json!({"provider": "google", "tenants": ["example.com"]}))]), &[]).await;
    assert_eq!(
        [json!("example.com"), json!("x.com"), json!(null)]
            .map(|hd| served.ask("/me", &issuer.bearer(json!({"hd": hd}))).status()),
        [200, 401, 401]
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn claims_are_read_by_expressions_and_tokens_from_other_places() {
    let (issuer, other) = (Issuer::start().await, Issuer::start().await);
    let settings = json!({
        "usernamePrefix": "", "types": ["at+jwt", "ID"], "require": ["claims.level >= 2"], "header": "X-Assertion", "cookie": "session",
        "claims": {"username": "claims.email.split('@')[0]", "groups": "claims[\"https://app.example.com/claims\"].roles"},
    });
    let served =
        Served::start(json!([entry(&issuer, settings), entry(&other, json!({"usernamePrefix": "o:"}))]), &[]).await;
    let good = json!({"email": "kim@example.com", "level": 2, "https://app.example.com/claims": {"roles": {"r": {}, "s": false}}});
    let token =
        |kind: &str, change| issuer.key.sign(json!({"typ": kind}), &issuer.claims(merged(good.clone(), change)));
    let (usual, foreign) = (token("application/at+jwt", json!({})), other.token(json!({})));
    for header in [
        bearer(&usual),
        format!("X-Assertion: {usual}"),
        format!("X-Assertion: Bearer {usual}"),
        format!("Cookie: a=b; session={usual}"),
    ] {
        assert_eq!(served.who(&header), "kim [r]");
    }
    assert_eq!(
        [served.who(&bearer(&token("JWT", json!({"typ": "ID"})))), served.who(&bearer(&foreign))],
        ["kim [r]", "o:sam []"]
    );

    let refused = [
        (bearer(&token("JWT", json!({}))), "the token's type is [jwt], not at+jwt or ID"),
        (bearer(&token("at+jwt", json!({"level": 1}))), "requirement 1"),
        (bearer(&token("at+jwt", json!({"level": null}))), "requirement 1"),
        (bearer(&token("at+jwt", json!({"email_verified": false}))), "its username is read from"),
        (bearer(&token("at+jwt", json!({"https://app.example.com/claims": null}))), "its groups is read from"),
        (format!("Cookie: session={foreign}"), "is not among those"),
        (format!("Cookie: session={usual}; session=other"), "401 Bearer"),
        (format!("Cookie: xsession={usual}"), "401 Bearer"),
    ];
    for (header, cause) in refused {
        assert!(served.who(&header).contains(cause), "{cause}: {}", served.who(&header));
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn an_unverified_address_meets_no_requirement() {
    let issuer = Issuer::start().await;
    let settings = json!({"require": ["claims.email.endsWith('@example.com')"]});
    let served = Served::start(json!([entry(&issuer, settings)]), &[]).await;
    let who = |more| served.who(&bearer(&issuer.token(merged(json!({"email": "sam@example.com"}), more))));
    assert_eq!(who(json!({"email_verified": true})), "sam []");
    for unverified in [json!({"email_verified": false}), json!({"xms_edov": false})] {
        assert!(who(unverified).contains("requirement 1"));
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn keys_come_from_a_url_or_a_file_and_the_issuers_are_reloaded() {
    let (issuer, next) = (Issuer::start().await, SigningKey::ec());
    let keys = |key: &SigningKey| json!({"keys": [key.jwk()]});
    issuer.service.set("pods-own", "/openid/keys", Reply::Json(keys(&issuer.key)));
    let name = "https://kubernetes.default.svc.invalid";
    let url = format!("{}/openid/keys", issuer.service.url);
    let fetched = json!({"issuer": name, "audiences": ["api"], "jwksUrl": url, "bearerTokenFile": "token"});
    let served = Served::start(json!([fetched]), &[("token", "pods-own\n")]).await;
    let who = |key: &SigningKey| served.who(&bearer(&key.sign(json!({}), &issuer.claims(json!({"iss": name})))));
    assert_eq!(who(&issuer.key), "sam []");

    // The issuer is down, and its keys outlast the reload.
    issuer.service.set("pods-own", "/openid/keys", Reply::Status(500));
    served.reloads(&json!({"issuers": [merged(fetched, json!({"usernamePrefix": "k:"}))]}).to_string(), "").await;
    assert_eq!(who(&issuer.key), "k:sam []");

    let from_file = json!({"issuers": [{"issuer": name, "audiences": ["api"], "jwksFile": "keys.json"}]}).to_string();
    served.reloads(&from_file, &keys(&next).to_string()).await;
    assert!(who(&next) == "sam []" && who(&issuer.key).starts_with("401"));
    fs::write(served.folder.path().join("issuers.yaml"), "issuers: [{issuer: x}]").unwrap();
    served.deployment.server.process.logs("cannot reload the issuers").await;
    assert_eq!(who(&next), "sam []");
    fs::write(served.folder.path().join("keys.json"), r#"{"keys": []}"#).unwrap();
    eventually("the key is withdrawn", async || who(&next).starts_with("401").then_some(())).await;
}

#[test]
fn a_mistake_in_the_file_is_named_with_its_place() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("issuers.yaml");
    let one = |more: &str| format!("{{issuer: 'http://127.0.0.1:1', audiences: [api], {more}}}");
    let opaque = "usernamePrefix: '', introspection: {url: 'http://127.0.0.1:1/i'}";
    let cases = [
        (one("jwksUri: x"), "issuers.yaml:1:"),
        (one("jwksUri: x"), "did you mean `jwksUrl`?"),
        (one("provider: azure"), "`azure`"),
        (one("jwksUrl: 'http://id.example.com/keys'"), "https://"),
        (one("jwksFile: missing.json"), "missing.json"),
        (one("claims: {groups: claim.groups}"), "did you mean `claims`?"),
        (one("require: "), "`require` has no value"),
        (one("claims: {username: }"), "`username` has no value"),
        (one("cookie: ''"), "is not a name"),
        (one("emailDomains: ['@example.com']"), "whole names"),
        (one("tenants: [a]"), "`tenants` needs the provider"),
        (one("").replace(":1'", ":1/{tenantid}'"), "list yours in `tenants`"),
        (one("").replace("[api]", "[]"), "at least one"),
        (format!("{}, {}", one(""), one("")), "each needs a `usernamePrefix`"),
        (
            format!("{}, {}", one("usernamePrefix: a"), one("usernamePrefix: b")),
            "issuer 2 (\"http://127.0.0.1:1\"): an earlier entry",
        ),
        (format!("{}, {}", one(opaque), one(opaque).replace(":1'", ":1/b'")), "opaque tokens from the same place"),
    ];
    for (entries, complaint) in cases {
        fs::write(&file, format!("issuers: [{entries}]")).unwrap();
        pdp(&format!("serve --policies examples/ephor --listen 127.0.0.1:0 --issuers {}", file.display()), "")
            .exits(2)
            .complains(complaint);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_second_issuer_never_renames_the_groups_of_the_first_unasked() {
    let (a, b) = (Issuer::start().await, Issuer::start().await);
    let entries = [entry(&a, json!({"usernamePrefix": "a:"})), entry(&b, json!({"usernamePrefix": "b:"}))];
    let served = Served::start(json!([entries[0]]), &[]).await;
    fs::write(served.folder.path().join("issuers.yaml"), json!({"issuers": entries}).to_string()).unwrap();
    served.deployment.server.process.logs("state `groupsPrefix`").await;
    assert_eq!(served.who(&a.bearer(json!({"groups": ["g"]}))), "a:sam [g]");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn signs_of_a_machine_add_up_and_roles_count_in_each_shape() {
    let issuer = Issuer::start().await;
    let marks = json!({"attributes": {"pdp.dev/machine": "'robot' in claims ? claims.robot : false"}});
    let served = Served::start(json!([entry(&issuer, json!({"provider": "zitadel", "claims": marks}))]), &[]).await;
    let tokens = [
        json!({"cid": 7}),
        json!({"robot": true}),
        json!({"robot": "yes"}),
        json!({"gty": "client-credentials"}),
        json!({"client_id": "job"}),
    ];
    assert_eq!(tokens.map(|claims| served.ask("/approve", &issuer.bearer(claims)).status()), [200, 403, 401, 403, 403]);

    let roles = json!({
        "groups": {"g": true, "h": "false", "i": 0},
        "urn:zitadel:iam:org:project:roles": [{"a": {"1": "x"}}],
        "urn:zitadel:iam:org:project:api:roles": {"a": {"1": "x"}, "b": {"1": "x"}},
        "urn:zitadel:iam:org:project:other:roles": {"c": {"1": "x"}},
    });
    assert_eq!(served.who(&issuer.bearer(roles)), "sam [g,role:a,role:b]");
    for claims in [json!({"groups": [{"name": "g"}]}), json!({"hasgroups": "True", "groups": []})] {
        assert!(served.who(&issuer.bearer(claims)).starts_with("401"));
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_key_without_an_id_does_not_hold_up_a_new_one() {
    let (issuer, next) = (Issuer::start().await, SigningKey::ec());
    issuer.service.publish(&[issuer.key.bare_jwk()]);
    let served = Served::start(json!([entry(&issuer, json!({}))]), &[]).await;
    assert_eq!(served.who(&issuer.bearer(json!({}))), "sam []");
    issuer.service.publish(&[next.jwk()]);
    assert_eq!(served.who(&bearer(&next.sign(json!({}), &issuer.claims(json!({}))))), "sam []");
}
