//! Whether an issuer's word on a token lets it in. An error's text is shown to the client.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use pdp_engine::Principal;
use pdp_filter::Fields;
use serde_json::Value;

use super::{
    entry::{Provider, TENANT},
    issuers::Issuer,
    mapping::Claims,
    shapes::{self, summary},
};

/// How far ahead of this server's clock the issuer's may be. It never lengthens a token's life.
const CLOCK_SKEW: SignedDuration = SignedDuration::from_secs(60);

pub(super) struct Accepted {
    pub(super) principal: Arc<Principal>,
    /// The thumbprint of the key that a DPoP proof must be signed with.
    pub(super) bound_to: Option<String>,
    starts: Option<Timestamp>,
    expires: Timestamp,
}

impl Accepted {
    /// Done at each use, so that a cached token ends when the token does.
    pub(super) fn check_time(&self, now: Timestamp) -> Result<(), &'static str> {
        match self.starts {
            _ if now >= self.expires => Err("the token has expired"),
            Some(start) if start.duration_since(now) > CLOCK_SKEW => Err("the token is not valid yet"),
            _ => Ok(()),
        }
    }
}

impl Issuer {
    /// For a JWT whose signature is good.
    pub(super) fn accept_signed(&self, header_type: Option<&str>, claims: Fields) -> Result<Accepted, String> {
        let other = shapes::other_kind(header_type, &claims);
        let kind = other
            .clone()
            .or(header_type.or(claims.get("token_use").and_then(Value::as_str)).map(shapes::plain_type))
            .unwrap_or_default();
        match &self.entry.types {
            Some(types) if types.iter().any(|taken| shapes::plain_type(taken) == kind) => {}
            Some(types) => {
                return Err(format!("the token's type is [{}], not {}", summary(&[kind]), types.join(" or ")));
            }
            None => refuse_other(other)?,
        }
        let expires = Claims(&claims).time("exp")?.ok_or("the token has no exp claim")?;
        // Cognito's access tokens have no audience.
        let is_for_client = self.entry.provider == Some(Provider::Cognito);
        self.accept(claims, expires, is_for_client)
    }

    /// For what the issuer says of an opaque token that is active.
    pub(super) fn accept_introspected(&self, mut claims: Fields) -> Result<Accepted, String> {
        refuse_other(shapes::other_kind(None, &claims))?;
        if Claims(&claims).text("iss")?.is_some_and(|iss| !self.entry.spellings().contains(&iss)) {
            return Err(format!("the token's issuer is not {}", self.entry.issuer));
        }
        if let (None, Some(client)) = (Claims(&claims).text("sub")?, claims.get("client_id").cloned())
            && !claims.contains_key("username")
        {
            claims.insert("sub".to_owned(), client);
        }
        // A refresh token has no audience either, and no type.
        let (expires, is_for_client) =
            (Claims(&claims).time("exp")?.unwrap_or(Timestamp::MAX), claims.contains_key("token_type"));
        self.accept(claims, expires, is_for_client)
    }

    /// If `is_for_client`, a token with no audience is for its client.
    fn accept(&self, all: Fields, expires: Timestamp, is_for_client: bool) -> Result<Accepted, String> {
        let (claims, entry) = (Claims(&all), &self.entry);
        let mut audiences = claims.audiences(entry)?;
        if audiences.is_empty() && is_for_client {
            audiences.extend(claims.text("client_id")?);
        }
        if !audiences.iter().any(|audience| entry.audiences.contains(audience)) {
            return Err(format!(
                "the token's audience is [{}], not {}",
                summary(&audiences),
                entry.audiences.join(" or ")
            ));
        }
        self.check_tenant(claims)?;
        let bound_to = claims.text("cnf.jkt")?;
        if bound_to.is_none() && claims.get("cnf").is_some() {
            return Err("the token is bound in a way that is not supported".to_owned());
        }
        let not_before = claims.time("nbf")?;
        let principal = Principal { audiences, ..self.principal(all)? };
        let starts = not_before.max(principal.issued_at);
        Ok(Accepted { principal: Arc::new(principal), bound_to, starts, expires })
    }

    fn check_tenant(&self, claims: Claims<'_>) -> Result<(), String> {
        let Some(tenants) = &self.entry.tenants else { return Ok(()) };
        let own =
            claims.text(self.entry.provider.and_then(Provider::tenant_claim).unwrap_or("tid"))?.unwrap_or_default();
        let is_issuers =
            !self.entry.is_shared() || claims.text("iss")? == Some(self.entry.issuer.replace(TENANT, &own));
        if is_issuers && tenants.iter().any(|tenant| tenant.eq_ignore_ascii_case(&own)) {
            return Ok(());
        }
        Err(format!("the token's tenant [{}] is not let in", summary(&[own])))
    }
}

fn refuse_other(kind: Option<String>) -> Result<(), String> {
    kind.map_or(Ok(()), |kind| Err(format!("the token's type is {}, which is no access token", summary(&[kind]))))
}
