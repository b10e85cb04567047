//! Access tokens: JWTs, and opaque ones that their issuer is asked about.

mod claims;
mod dpop;
mod entry;
mod introspection;
mod issuers;
mod jwt;
mod key;
mod key_set;
mod mapping;
mod place;
mod shapes;

use std::sync::Arc;

use arc_swap::ArcSwap;
use claims::Accepted;
use dpop::SeenProofs;
use entry::{Entry, TENANT};
use issuers::{Issuer, Issuers};
use jiff::Timestamp;
use jwt::Unverified;
use key_set::Setting;
use moka::{policy::EvictionPolicy, sync::Cache};
use pdp_engine::Principal;
use place::{Place, Presented};
use serde_json::Value;

use super::{
    CACHE_SIZE, Failure, Incoming, digest,
    settings::{OidcSettings, Outbound},
};
use crate::reload;

pub(crate) struct Tokens {
    current: Arc<ArcSwap<Verifier>>,
    proofs: SeenProofs,
}

/// What is made of a token.
pub(crate) struct Explained {
    /// The issuer that it was put to, if it got so far.
    pub(crate) issuer: Option<String>,
    pub(crate) needs_proof: bool,
    pub(crate) verdict: Result<Arc<Principal>, String>,
}

/// The issuers, and the JWTs that were verified by them as they are now.
struct Verifier {
    issuers: Issuers,
    verified: Cache<[u8; 32], Arc<Verified>>,
}

struct Verified {
    accepted: Arc<Accepted>,
    issuer: Arc<Issuer>,
    signer: Arc<Value>,
    size: usize,
}

impl Tokens {
    /// `None` if no issuer is configured. It needs a runtime, on which it keeps their keys up to date.
    pub(crate) fn start(mut settings: OidcSettings, outbound: Outbound) -> Result<Option<Self>, String> {
        let setting = Setting { outbound, refresh: settings.oidc_refresh, runtime: tokio::runtime::Handle::current() };
        let current = Arc::new(ArcSwap::from_pointee(Verifier::new(Issuers::default())));
        let shared = current.clone();
        let install = move |entries| {
            let issuers = Issuers::new(entries, &setting, &shared.load().issuers)?;
            shared.store(Arc::new(Verifier::new(issuers)));
            Ok::<(), String>(())
        };
        match (settings.issuers.take(), settings.oidc_issuer.take()) {
            (Some(path), _) => {
                let (paths, read) = (vec![path.clone()], move |contents: &[Vec<u8>]| {
                    install(issuers::read(&path, contents.concat())?).map_err(|problem| format!("{path:?}: {problem}"))
                });
                let first = reload::read(&paths)?;
                read(&first)?;
                reload::on_change("issuers", paths, first, move |_, contents| read(contents))?;
            }
            (None, Some(issuer)) => install(vec![Entry::of_flags(issuer, settings)])?,
            (None, None) => return Ok(None),
        }
        Ok(Some(Self { current, proofs: SeenProofs::new() }))
    }

    /// The principal, and whether the token came with a DPoP proof. `None` if there is no token.
    pub(super) async fn identify(&self, request: Incoming<'_>) -> Result<Option<(Arc<Principal>, bool)>, Failure> {
        let verifier = self.current.load_full();
        let mut found = verifier
            .issuers
            .places
            .iter()
            .filter_map(|place| Some((place, place.find(request.http.headers).transpose()?)));
        let Some((place, presented)) = found.next() else { return Ok(None) };
        let Presented { token, dpop } = presented?;
        let invalid = |problem: &str| Failure::InvalidToken { dpop, problem: problem.to_owned() };

        let (hash, now) = (digest(token), Timestamp::now());
        let accepted = verifier.accept(token, &hash, place).await?.map_err(|problem| invalid(&problem))?;
        match (&accepted.bound_to, dpop) {
            (Some(thumbprint), true) => {
                self.proofs.check(request, &hash, thumbprint, now).map_err(Failure::InvalidProof)?
            }
            (Some(_), false) => return Err(invalid("the token is bound to a key, and must be sent with DPoP")),
            (None, true) => return Err(invalid("the token is not bound to a key")),
            (None, false) => {}
        }
        Ok(Some((accepted.principal.clone(), dpop)))
    }

    /// For a token with no request around it. The error says why there is no verdict.
    pub(crate) async fn explain(&self, token: &str) -> Result<Explained, String> {
        let (verifier, usual) = (self.current.load_full(), &Place::Authorization);
        let issuers = &verifier.issuers;
        let (place, issuer) = match Unverified::parse(token) {
            Some(Unverified { claims, .. }) => {
                (usual, claims.get("iss").and_then(Value::as_str).and_then(|iss| issuers.named(iss, usual).ok()))
            }
            None if issuers.all.iter().filter(|issuer| issuer.introspector.is_some()).count() > 1 => {
                return Err("several issuers take opaque tokens; give a file with only this token's issuer".to_owned());
            }
            None => issuers
                .places
                .iter()
                .map(|place| (place, issuers.introspecting(place)))
                .find(|it| it.1.is_some())
                .unwrap_or((usual, None)),
        };
        let verdict = verifier.accept(token, &digest(token), place).await.map_err(|failure| {
            let (Failure::Unavailable(problem)
            | Failure::Refused(problem)
            | Failure::InvalidProof(problem)
            | Failure::InvalidToken { problem, .. }) = failure;
            problem
        })?;
        Ok(Explained {
            issuer: issuer.map(|issuer| issuer.entry.issuer.clone()),
            needs_proof: verdict.as_ref().is_ok_and(|accepted| accepted.bound_to.is_some()),
            verdict: verdict.map(|accepted| accepted.principal.clone()),
        })
    }

    pub(super) fn first_issuer(&self) -> Option<String> {
        self.current.load().issuers.all.first().map(|issuer| issuer.entry.issuer.clone())
    }

    pub(super) fn clear_cache(&self) {
        let verifier = self.current.load();
        verifier.verified.invalidate_all();
        verifier.issuers.all.iter().filter_map(|issuer| issuer.introspector.as_ref()).for_each(|it| it.clear_cache());
    }
}

impl Verifier {
    fn new(issuers: Issuers) -> Self {
        // By frequency, the default, tokens that have expired would keep new ones out.
        let verified = Cache::builder().eviction_policy(EvictionPolicy::lru()).max_capacity(CACHE_SIZE);
        let weight = |_: &_, token: &Arc<Verified>| token.size.try_into().unwrap_or(u32::MAX);
        Self { issuers, verified: verified.weigher(weight).build() }
    }

    /// The inner error is the token's fault, and the outer one is not.
    async fn accept(
        &self,
        token: &str,
        hash: &[u8; 32],
        place: &Place,
    ) -> Result<Result<Arc<Accepted>, String>, Failure> {
        let is_good =
            |known: &Arc<Verified>| place.serves(&known.issuer.entry) && known.issuer.keys.still_has(&known.signer);
        let accepted = match self.verified.get(hash).filter(is_good) {
            Some(known) => Ok(known.accepted.clone()),
            None => Box::pin(self.verify(token, hash, place)).await?,
        };
        Ok(accepted.and_then(|accepted| Ok(accepted.check_time(Timestamp::now()).map(|()| accepted)?)))
    }

    async fn verify(
        &self,
        token: &str,
        hash: &[u8; 32],
        place: &Place,
    ) -> Result<Result<Arc<Accepted>, String>, Failure> {
        let Some(Unverified { header, claims }) = Unverified::parse(token) else {
            let asked = self.issuers.introspecting(place).filter(|_| !token.is_empty() && !jwt::has_header(token));
            return match asked.and_then(|issuer| Some((issuer, issuer.introspector.as_ref()?))) {
                Some((issuer, introspector)) => {
                    introspector.verdict(token, |claims| issuer.accept_introspected(claims)).await
                }
                None => Ok(Err("the token is not a signed JWT with a supported algorithm".to_owned())),
            };
        };
        // Before the keys, so that another issuer's tokens never cause a fetch.
        let issuer = match self.issuers.named(claims.get("iss").and_then(Value::as_str).unwrap_or_default(), place) {
            Ok(issuer) => issuer.clone(),
            Err(problem) => return Ok(Err(problem)),
        };
        // Entra's shared key set has keys that are for one tenant only, and says so.
        let is_for_tenant = |key: &key::Key| {
            let (owner, tenant) =
                (key.jwk.get("issuer").and_then(Value::as_str), claims.get("tid").and_then(Value::as_str));
            !issuer.entry.is_shared()
                || owner.is_none_or(|owner| owner.contains(TENANT) || tenant.is_some_and(|id| owner.contains(id)))
        };
        let is_signer = |key: &key::Key| is_for_tenant(key) && key.signed(token, header.alg);
        let Some(signer) = issuer.keys.find(header.kid.as_deref(), is_signer).await? else {
            return Ok(Err("the token is not signed by a key of the issuer".to_owned()));
        };
        Ok(issuer.accept_signed(header.typ.as_deref(), claims).map(Arc::new).inspect(|accepted| {
            // The claims are held twice: whole as attributes, and in the principal's own fields.
            let known = Verified {
                accepted: accepted.clone(),
                issuer: issuer.clone(),
                signer: signer.jwk,
                size: 1024 + token.len() * 4,
            };
            self.verified.insert(*hash, Arc::new(known));
        }))
    }
}
