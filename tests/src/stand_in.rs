//! Stand-ins for outside services: a token issuer, OpenShift and GitHub.

use std::{
    collections::HashMap,
    sync::{Arc, LazyLock, Mutex},
};

use aws_lc_rs::{
    digest::{SHA256, digest},
    rand::SystemRandom,
    rsa::KeySize,
    signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, Ed25519KeyPair, KeyPair, RSA_PKCS1_SHA256, RsaKeyPair},
};
use axum::{
    extract::Request,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use serde_json::{Value, json};
use tokio::{
    net::TcpListener,
    runtime::{Builder, Runtime},
};

/// What a stand-in answers to one request.
#[derive(Clone)]
pub enum Reply {
    Json(Value),
    /// A page, and its `Link` header.
    Page(Value, String),
    /// A body with one header.
    Headed(Value, &'static str, &'static str),
    Status(u16),
    Never,
}

/// An HTTP server that answers by bearer token and path. It has its own thread, so it answers while a test blocks.
pub struct StandIn {
    pub url: String,
    state: Arc<Mutex<State>>,
    task: tokio::task::JoinHandle<()>,
}

#[derive(Default)]
struct State {
    replies: HashMap<(String, String), Reply>,
    calls: usize,
}

impl StandIn {
    pub async fn start() -> Self {
        static RUNTIME: LazyLock<Runtime> =
            LazyLock::new(|| Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap());
        let listener = RUNTIME.spawn(TcpListener::bind("127.0.0.1:0")).await.unwrap().unwrap();
        let (url, state) = (format!("http://{}", listener.local_addr().unwrap()), Arc::<Mutex<State>>::default());
        let shared = state.clone();
        let router = axum::Router::new().fallback(move |request| answer(shared.clone(), request));
        Self { url, state, task: RUNTIME.spawn(async move { axum::serve(listener, router).await.unwrap() }) }
    }

    /// The token is empty for a request with none. Any request that is not set gets 401.
    pub fn set(&self, token: &str, path: &str, reply: Reply) {
        self.state.lock().unwrap().replies.insert((token.to_owned(), path.to_owned()), reply);
    }

    pub fn calls(&self) -> usize {
        self.state.lock().unwrap().calls
    }

    /// Makes it an OpenID provider with these keys.
    pub fn publish(&self, keys: &[Value]) {
        self.set(
            "",
            "/.well-known/openid-configuration",
            Reply::Json(json!({"issuer": self.url, "jwks_uri": format!("{}/keys", self.url)})),
        );
        self.set("", "/keys", Reply::Json(json!({"keys": keys})));
    }
}

impl Drop for StandIn {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn answer(state: Arc<Mutex<State>>, request: Request) -> Response {
    let token = request
        .headers()
        .get("authorization")
        .map_or("", |value| value.to_str().unwrap().strip_prefix("Bearer ").unwrap());
    // GitHub refuses a request without one.
    assert!(request.headers().contains_key("user-agent"));
    // So does Kubernetes.
    if request.uri().path().ends_with("/keys")
        && !format!("{:?}", request.headers()["accept"]).contains("application/jwk-set+json")
    {
        return StatusCode::NOT_ACCEPTABLE.into_response();
    }
    let reply = {
        let mut state = state.lock().unwrap();
        state.calls += 1;
        state.replies.get(&(token.to_owned(), request.uri().to_string())).cloned()
    };
    match reply.unwrap_or(Reply::Status(401)) {
        Reply::Json(body) => axum::Json(body).into_response(),
        Reply::Page(body, link) => ([("link", link)], axum::Json(body)).into_response(),
        Reply::Headed(body, name, value) => ([(name, value)], axum::Json(body)).into_response(),
        Reply::Status(status) => StatusCode::from_u16(status).unwrap().into_response(),
        Reply::Never => std::future::pending().await,
    }
}

/// A key that signs JWTs, put together here and not by the library that verifies them.
pub enum SigningKey {
    Rsa(RsaKeyPair),
    Ec(EcdsaKeyPair),
    Ed(Ed25519KeyPair),
}

pub fn base64url(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}

pub fn sha256(text: &str) -> Vec<u8> {
    digest(&SHA256, text.as_bytes()).as_ref().to_vec()
}

impl SigningKey {
    pub fn rsa() -> Self {
        Self::Rsa(RsaKeyPair::generate(KeySize::Rsa2048).unwrap())
    }

    pub fn ec() -> Self {
        Self::Ec(EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).unwrap())
    }

    pub fn ed() -> Self {
        Self::Ed(Ed25519KeyPair::generate().unwrap())
    }

    /// Only the members that RFC 7638 hashes.
    pub fn bare_jwk(&self) -> Value {
        match self {
            Self::Rsa(key) => {
                let (modulus, exponent) = (key.public_key().modulus(), key.public_key().exponent());
                let [n, e] = [modulus.big_endian_without_leading_zero(), exponent.big_endian_without_leading_zero()]
                    .map(base64url);
                json!({"e": e, "kty": "RSA", "n": n})
            }
            Self::Ec(key) => {
                let point = key.public_key().as_ref();
                json!({"crv": "P-256", "kty": "EC", "x": base64url(&point[1..33]), "y": base64url(&point[33..])})
            }
            Self::Ed(key) => json!({"crv": "Ed25519", "kty": "OKP", "x": base64url(key.public_key())}),
        }
    }

    /// It is also the key's id.
    pub fn thumbprint(&self) -> String {
        base64url(sha256(&self.bare_jwk().to_string()))
    }

    pub fn jwk(&self) -> Value {
        crate::merged(self.bare_jwk(), json!({"kid": self.thumbprint(), "use": "sig"}))
    }

    /// `header` is put over the key's `alg` and `kid`.
    pub fn sign(&self, header: Value, claims: &Value) -> String {
        let algorithm = match self {
            Self::Rsa(_) => "RS256",
            Self::Ec(_) => "ES256",
            Self::Ed(_) => "EdDSA",
        };
        let header = crate::merged(json!({"alg": algorithm, "kid": self.thumbprint()}), header);
        let signed = format!("{}.{}", base64url(header.to_string()), base64url(claims.to_string()));
        let signature = match self {
            Self::Rsa(key) => {
                let mut signature = vec![0; key.public_modulus_len()];
                key.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), signed.as_bytes(), &mut signature).unwrap();
                base64url(signature)
            }
            Self::Ec(key) => base64url(key.sign(&SystemRandom::new(), signed.as_bytes()).unwrap()),
            Self::Ed(key) => base64url(key.sign(signed.as_bytes())),
        };
        format!("{signed}.{signature}")
    }
}

#[tokio::test]
async fn it_answers_while_the_test_blocks() {
    let service = StandIn::start().await;
    service.set("", "/", Reply::Status(204));
    assert_eq!(crate::send(service.url.trim_start_matches("http://"), "GET /", &["User-Agent: test"]).status(), 204);
}
