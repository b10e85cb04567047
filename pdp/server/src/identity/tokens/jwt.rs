//! The parts of a JWT.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use jsonwebtoken::Algorithm;
use pdp_filter::Fields;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;

/// A JWT whose signature has not been checked.
pub(super) struct Unverified {
    pub(super) header: Header,
    pub(super) claims: Fields,
}

#[derive(Deserialize)]
pub(super) struct Header {
    #[serde(deserialize_with = "known_algorithm")]
    pub(super) alg: Algorithm,
    pub(super) typ: Option<String>,
    pub(super) jwk: Option<Value>,
    pub(super) kid: Option<String>,
    crit: Option<Value>,
}

fn known_algorithm<'de, D: serde::Deserializer<'de>>(name: D) -> Result<Algorithm, D::Error> {
    super::key::algorithm(&String::deserialize(name)?).ok_or_else(|| serde::de::Error::custom("unknown algorithm"))
}

impl Unverified {
    /// `None` for anything but a JWT with a known algorithm and no extension that must be understood.
    pub(super) fn parse(jwt: &str) -> Option<Self> {
        fn part<T: DeserializeOwned>(text: &str) -> Option<T> {
            serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(text).ok()?).ok()
        }
        let (header, claims) = jwt.rsplit_once('.')?.0.split_once('.')?;
        Some(Self { header: part(header).filter(|header: &Header| header.crit.is_none())?, claims: part(claims)? })
    }
}

/// Whether it starts with a JWT's header, usable or not. Such a token is shown to no other issuer.
pub(super) fn has_header(token: &str) -> bool {
    let header = token.split_once('.').and_then(|(header, _)| BASE64_URL_SAFE_NO_PAD.decode(header).ok());
    let header = header.and_then(|json| serde_json::from_slice::<Fields>(&json).ok());
    // An encrypted token is opaque.
    header.is_some_and(|header| header.contains_key("alg") && !header.contains_key("enc"))
}
