//! Tokens from the real `oidc-provider`, got as a browser and a client would.

use std::collections::BTreeMap;

use pdp_tests::{Process, eventually, tool};
use reqwest::{Client, Response, redirect::Policy};
use serde_json::{Value, json};

use crate::{bearer, issuers::Served};

struct Provider {
    url: String,
    client: Client,
    _process: Process,
}

impl Provider {
    async fn start() -> Self {
        let mut process = Process::start(tool("node").arg("tests/oidc/provider.js"));
        assert!(process.comes_up("is listening").await);
        let url = process.log().split_whitespace().find_map(|word| word.strip_prefix("issuer=")).unwrap().to_owned();
        Self { url, client: Client::builder().no_proxy().redirect(Policy::none()).build().unwrap(), _process: process }
    }

    fn form(&self, url: &str, body: &str) -> reqwest::RequestBuilder {
        self.client.post(url).header("content-type", "application/x-www-form-urlencoded").body(body.to_owned())
    }

    async fn as_client(&self, path: &str, body: &str) -> Response {
        self.form(&format!("{}{path}", self.url), body)
            .basic_auth("web", Some("web-secret"))
            .send()
            .await
            .unwrap()
            .error_for_status()
            .unwrap()
    }

    async fn tokens(&self, body: &str) -> Value {
        serde_json::from_slice(&self.as_client("/token", body).await.bytes().await.unwrap()).unwrap()
    }

    /// Logs in as sam, consents, and redeems the code.
    async fn sign_in(&self, format: &str) -> Value {
        let back = "redirect_uri=http://127.0.0.1/back";
        let mut at = format!(
            "{}/auth?client_id=web&response_type=code&scope=openid+read&resource=urn:{format}&{back}",
            self.url
        );
        let (mut cookies, mut answers) =
            (BTreeMap::new(), ["prompt=login&login=sam&password=any", "prompt=consent"].into_iter());
        while !at.contains("/back?") {
            let request = if at.contains("/interaction/") {
                self.form(&at, answers.next().unwrap())
            } else {
                self.client.get(&at)
            };
            let response = request
                .header("cookie", cookies.values().cloned().collect::<Vec<String>>().join("; "))
                .send()
                .await
                .unwrap();
            for cookie in response.headers().get_all("set-cookie") {
                let pair = cookie.to_str().unwrap().split(';').next().unwrap();
                cookies.insert(pair.split('=').next().unwrap().to_owned(), pair.to_owned());
            }
            at = response.url().join(response.headers()["location"].to_str().unwrap()).unwrap().into();
        }
        let code = at.split(['?', '&']).find(|pair| pair.starts_with("code=")).unwrap();
        self.tokens(&format!("grant_type=authorization_code&{code}&{back}")).await
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_user_signs_in_and_only_their_access_token_passes() {
    let provider = Provider::start().await;
    let introspection = json!({"url": format!("{}/token/introspection", provider.url), "clientId": "pdp", "clientSecretFile": "secret", "cacheTtl": "200ms"});
    let entry = json!({"issuer": provider.url, "audiences": ["api"], "introspection": introspection});
    let served = Served::start(json!([entry]), &[("secret", "a secret+with:signs\n")]).await;
    let header = |tokens: &Value, name: &str| bearer(tokens[name].as_str().unwrap());

    for format in ["jwt", "opaque"] {
        let tokens = provider.sign_in(format).await;
        assert_eq!(header(&tokens, "access_token").contains('.'), format == "jwt");
        assert_eq!(served.who(&header(&tokens, "access_token")), "sam [staff]");
        assert_eq!(
            ["access_token", "id_token", "refresh_token"]
                .map(|name| served.ask("/approve", &header(&tokens, name)).status()),
            [200, 401, 401]
        );

        let machine = provider.tokens(&format!("grant_type=client_credentials&scope=read&resource=urn:{format}")).await;
        assert_eq!(
            ["/read", "/approve"].map(|path| served.ask(path, &header(&machine, "access_token")).status()),
            [200, 403]
        );
    }

    let tokens = provider.sign_in("opaque").await;
    let who = || served.who(&header(&tokens, "access_token"));
    assert_eq!(who(), "sam [staff]");
    provider.as_client("/token/revocation", &format!("token={}", tokens["access_token"].as_str().unwrap())).await;
    eventually("the revocation is noticed", async || who().contains("not active").then_some(())).await;

    std::fs::write(served.folder.path().join("secret"), "wrong").unwrap();
    assert_eq!(served.ask("/me", &bearer("unknown")).status(), 503);
    served.deployment.server.process.logs("cannot ask the issuer about a token").await;
}
