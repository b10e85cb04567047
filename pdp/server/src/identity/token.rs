//! JWT access tokens.

use std::sync::Arc;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use jiff::Timestamp;
use jsonwebtoken::Algorithm;

use pdp_engine::Principal;
use pdp_filter::Fields;
use quick_cache::{Weighter, sync::Cache};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;

use super::{
    CACHE_SIZE, Failure, Fetcher, Incoming, claims, digest, dpop::SeenProofs, key_set::KeySet, settings::OidcSettings,
};

/// Roughly what one token takes of the cache, in bytes.
const USUAL_SIZE: usize = 4096;

pub(super) struct Tokens {
    issuer: String,
    settings: OidcSettings,
    keys: Arc<KeySet>,
    verified: Cache<[u8; 32], Arc<Verified>, BySize>,
    proofs: SeenProofs,
}

struct Verified {
    accepted: claims::Accepted,
    signer: Arc<Value>,
    size: usize,
}

#[derive(Clone)]
struct BySize;

impl Weighter<[u8; 32], Arc<Verified>> for BySize {
    fn weight(&self, _: &[u8; 32], token: &Arc<Verified>) -> u64 {
        token.size as u64
    }
}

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
    kid: Option<String>,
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

impl Tokens {
    pub(super) fn start(issuer: String, settings: OidcSettings, fetcher: Fetcher) -> Self {
        let keys = KeySet::start(issuer.clone(), fetcher, settings.oidc_refresh);
        let verified = Cache::with_weighter(CACHE_SIZE as usize / USUAL_SIZE, CACHE_SIZE, BySize);
        Self { issuer, settings, keys, verified, proofs: SeenProofs::new() }
    }

    /// The principal, and whether the token came with a DPoP proof. `None` if there is no token.
    pub(super) async fn identify(&self, request: Incoming<'_>) -> Result<Option<(Arc<Principal>, bool)>, Failure> {
        let header = request.http.headers.get("authorization").map_or("", |value| value.trim());
        let (scheme, token) =
            header.split_once(' ').map_or((header, ""), |(scheme, token)| (scheme, token.trim_start()));
        let dpop = scheme.eq_ignore_ascii_case("dpop");
        if !dpop && !scheme.eq_ignore_ascii_case("bearer") {
            return Ok(None);
        }
        let invalid = |problem: &str| Failure::InvalidToken { dpop, problem: problem.to_owned() };

        let hash = digest(token);
        let verified = match self.verified.get(&hash).filter(|verified| self.keys.still_has(&verified.signer)) {
            Some(verified) => verified,
            None => {
                let verified = Arc::new(Box::pin(self.verify(token)).await?.map_err(|problem| invalid(&problem))?);
                self.verified.insert(hash, verified.clone());
                verified
            }
        };
        let now = Timestamp::now();
        verified.accepted.check_time(now).map_err(invalid)?;
        match (&verified.accepted.bound_to, dpop) {
            (Some(thumbprint), true) => {
                self.proofs.check(request, &hash, thumbprint, now).map_err(Failure::InvalidProof)?
            }
            (Some(_), false) => return Err(invalid("the token is bound to a key, and must be sent with DPoP")),
            (None, true) => return Err(invalid("the token is not bound to a key")),
            (None, false) => {}
        }
        Ok(Some((verified.accepted.principal.clone(), dpop)))
    }

    pub(super) fn clear_cache(&self) {
        self.verified.clear();
    }

    /// The inner error is the token's fault, and the outer one is not.
    async fn verify(&self, token: &str) -> Result<Result<Verified, String>, Failure> {
        let Some(Unverified { header, claims }) = Unverified::parse(token) else {
            return Ok(Err("the token is not a signed JWT with a supported algorithm".to_owned()));
        };
        // Before the keys, so that another issuer's tokens never cause a fetch.
        if claims.get("iss").is_none_or(|issuer| *issuer != self.issuer) {
            return Ok(Err(format!("the token's issuer is not {}", self.issuer)));
        }
        let candidates = self.keys.candidates(header.kid.as_deref()).await?;
        let Some(signer) = candidates.into_iter().find(|key| key.signed(token, header.alg)) else {
            return Ok(Err("the token is not signed by a key of the issuer".to_owned()));
        };
        // The claims are held twice: whole as attributes, and in the principal's own fields.
        let size = 1024 + token.len() * 4;
        Ok(claims::accept(header.typ.as_deref(), claims, &self.settings).map(|accepted| Verified {
            accepted,
            signer: signer.jwk,
            size,
        }))
    }
}
