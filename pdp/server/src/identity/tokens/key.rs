//! A public key for signatures, however its server spells it.

use std::sync::Arc;

use base64::{
    Engine,
    prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD},
};
use jsonwebtoken::{Algorithm, DecodingKey, jwk::Jwk};
use serde::Deserialize;
use serde_json::{Value, json};
use x509_parser::{
    prelude::{FromDer, X509Certificate},
    public_key::PublicKey,
};

#[derive(Clone)]
pub(super) struct Key {
    /// As it was published. A token's cache entry is good for as long as this still is.
    pub(super) jwk: Arc<Value>,
    key: DecodingKey,
    /// The only algorithm that it is for, if it says.
    pinned: Option<Algorithm>,
}

/// RFC 9864 gives EdDSA with Ed25519 a name of its own.
pub(super) fn algorithm(name: &str) -> Option<Algorithm> {
    if name == "Ed25519" { Some(Algorithm::EdDSA) } else { name.parse().ok() }
}

/// Null and empty text are as good as missing.
fn member<'a>(jwk: &'a Value, name: &str) -> Option<&'a str> {
    jwk.get(name)?.as_str().filter(|text| !text.is_empty())
}

impl Key {
    /// The error says why it cannot verify a signature.
    pub(super) fn new(jwk: Value) -> Result<Self, String> {
        let operations = jwk.get("key_ops").and_then(Value::as_array).map_or(&[][..], Vec::as_slice);
        let signs = operations.is_empty() || operations.iter().any(|it| it == "verify" || it == "sign");
        if !signs || member(&jwk, "use").is_some_and(|purpose| !purpose.eq_ignore_ascii_case("sig")) {
            return Err("it is not for signatures".to_owned());
        }
        if member(&jwk, "d").or(member(&jwk, "k")).is_some() {
            return Err("it holds a secret, which anyone could sign with".to_owned());
        }
        let pinned = member(&jwk, "alg")
            .map(|name| algorithm(name).ok_or_else(|| format!("the algorithm {name:?} is not supported")));
        let (pinned, plain) = (pinned.transpose()?, Jwk::deserialize(&plain(&jwk)?).ok());
        let key = plain.and_then(|plain| DecodingKey::from_jwk(&plain).ok()).ok_or("its numbers are not a key")?;
        Ok(Self { jwk: Arc::new(jwk), key, pinned })
    }

    pub(super) fn id(&self) -> Option<&str> {
        member(&self.jwk, "kid")
    }

    /// The algorithm must be of the key's own type, so `none` and HMAC never pass.
    pub(super) fn signed(&self, jwt: &str, algorithm: Algorithm) -> bool {
        let fits =
            self.pinned.is_none_or(|pinned| pinned == algorithm) && self.key.family().algorithms().contains(&algorithm);
        let verify = |(message, signature): (&str, &str)| {
            jsonwebtoken::crypto::verify(signature, message.as_bytes(), &self.key, algorithm)
        };
        fits && matches!(jwt.rsplit_once('.').map(verify), Some(Ok(true)))
    }
}

/// Only the key's numbers, as RFC 7518 spells them. Servers pad them, use the other base64, write a sign byte, drop leading
/// zeros, or give a certificate alone.
fn plain(jwk: &Value) -> Result<Value, String> {
    let certified = || -> Option<[Vec<u8>; 2]> {
        let der =
            BASE64_STANDARD.decode(jwk.get("x5c")?.get(0)?.as_str()?.split_whitespace().collect::<String>()).ok()?;
        match X509Certificate::from_der(&der).ok()?.1.public_key().parsed().ok()? {
            PublicKey::RSA(key) => Some([key.modulus.to_vec(), key.exponent.to_vec()]),
            PublicKey::EC(point) => {
                point.data().get(1..).map(|both| both.split_at(both.len() / 2)).map(|(x, y)| [x.to_vec(), y.to_vec()])
            }
            _ => None,
        }
    };
    let bytes = |name| {
        let text = member(jwk, name)?.split_whitespace().collect::<String>().replace('+', "-").replace('/', "_");
        BASE64_URL_SAFE_NO_PAD.decode(text.trim_end_matches('=')).ok()
    };
    let pair = |[one, other]: [&'static str; 2], width: usize| {
        let given = bytes(one).zip(bytes(other)).map(<[Vec<u8>; 2]>::from).or_else(certified);
        given
            .map(|both| both.map(|it| number(&it, width)))
            .ok_or(format!("{one:?} or {other:?} is missing, or not base64"))
    };
    match (member(jwk, "kty").unwrap_or_default(), member(jwk, "crv").unwrap_or_default()) {
        ("RSA", _) => match pair(["n", "e"], 0)? {
            [n, _] if n.len() < 2048 / 6 => Err("it has fewer than 2048 bits".to_owned()),
            [n, e] => Ok(json!({"kty": "RSA", "n": n, "e": e})),
        },
        ("EC", curve @ ("P-256" | "P-384")) => {
            let [x, y] = pair(["x", "y"], if curve == "P-256" { 32 } else { 48 })?;
            Ok(json!({"kty": "EC", "crv": curve, "x": x, "y": y}))
        }
        ("OKP", "Ed25519") => {
            Ok(json!({"kty": "OKP", "crv": "Ed25519", "x": bytes("x").map(|x| BASE64_URL_SAFE_NO_PAD.encode(x))}))
        }
        (kind, curve) => Err(format!("the type {:?} is not supported", format!("{kind} {curve}").trim_end())),
    }
}

/// In base64url, with leading zeros only as far as `width` needs them.
fn number(bytes: &[u8], width: usize) -> String {
    let digits: Vec<u8> = bytes.iter().copied().skip_while(|byte| *byte == 0).collect();
    BASE64_URL_SAFE_NO_PAD.encode([vec![0; width.saturating_sub(digits.len())], digits].concat())
}
