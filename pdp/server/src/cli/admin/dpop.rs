//! Proofs for a DPoP-bound token, as in RFC 9449.

use aws_lc_rs::{
    rand::SystemRandom,
    signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, Ed25519KeyPair, KeyPair},
};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use rustls::pki_types::{PrivatePkcs8KeyDer, pem::PemObject};
use serde_json::{Value, json};

pub(super) enum Key {
    P256(EcdsaKeyPair),
    Ed25519(Ed25519KeyPair),
}

fn encode(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}

impl Key {
    pub(super) fn parse(pem: &[u8]) -> Option<Self> {
        let der = PrivatePkcs8KeyDer::from_pem_slice(pem).ok()?;
        let p256 = EcdsaKeyPair::from_pkcs8(&ECDSA_P256_SHA256_FIXED_SIGNING, der.secret_pkcs8_der()).map(Self::P256);
        p256.or_else(|_| Ed25519KeyPair::from_pkcs8(der.secret_pkcs8_der()).map(Self::Ed25519)).ok()
    }

    /// For one POST to this URL.
    pub(super) fn proof(&self, url: &str, token: &str) -> Option<String> {
        let (algorithm, jwk): (_, Value) = match self {
            Self::P256(key) => {
                let (x, y) = key.public_key().as_ref().get(1..)?.split_at_checked(32)?;
                ("ES256", json!({"kty": "EC", "crv": "P-256", "x": encode(x), "y": encode(y)}))
            }
            Self::Ed25519(key) => ("EdDSA", json!({"kty": "OKP", "crv": "Ed25519", "x": encode(key.public_key())})),
        };
        let (issued, id) = (jiff::Timestamp::now().as_second(), format!("{:032x}", fastrand::u128(..)));
        let claims =
            json!({"htm": "POST", "htu": url, "iat": issued, "jti": id, "ath": encode(crate::identity::digest(token))});
        let signed = format!(
            "{}.{}",
            encode(json!({"typ": "dpop+jwt", "alg": algorithm, "jwk": jwk}).to_string()),
            encode(claims.to_string())
        );
        let signature = match self {
            Self::P256(key) => encode(key.sign(&SystemRandom::new(), signed.as_bytes()).ok()?),
            Self::Ed25519(key) => encode(key.sign(signed.as_bytes())),
        };
        Some(format!("{signed}.{signature}"))
    }
}
