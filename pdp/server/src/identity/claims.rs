//! From the claims of a token whose signature is good to a principal. An error's text is shown to the client.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use pdp_engine::{Principal, SERVICE_ACCOUNT_PREFIX};
use pdp_filter::Fields;
use serde_json::Value;

use super::{settings::OidcSettings, shapes};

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

pub(super) fn accept(header_type: Option<&str>, all: Fields, settings: &OidcSettings) -> Result<Accepted, String> {
    if let Some(kind) = shapes::other_kind(header_type, &all) {
        return Err(format!("the token's type is {}, which is no access token", summary(&[kind])));
    }
    let claims = Claims(&all);
    let audiences = claims.list("aud")?;
    if !audiences.iter().any(|audience| settings.oidc_audience.contains(audience)) {
        return Err(format!(
            "the token's audience is [{}], not {}",
            summary(&audiences),
            settings.oidc_audience.join(" or ")
        ));
    }
    let bound_to = claims.text("cnf.jkt")?;
    if bound_to.is_none() && claims.get("cnf").is_some() {
        return Err("the token is bound in a way that is not supported".to_owned());
    }

    // Text with no `@` could pass for a username.
    let email = claims.text("email")?;
    let vouched = shapes::vouches_for_email(&all) && email.as_ref().is_none_or(|email| email.contains('@'));
    let username =
        claims.text(&settings.oidc_username_claim)?.filter(|_| vouched || settings.oidc_username_claim != "email");
    let username = username.ok_or_else(|| format!("the token has no usable {} claim", settings.oidc_username_claim))?;
    let scopes = settings.oidc_scopes_claim.as_deref().map(|name| claims.list(name)).transpose()?;
    let tenant = settings.oidc_tenant_claim.as_deref().map(|name| claims.text(name)).transpose()?;
    let mut principal = Principal {
        email: email.clone().filter(|_| vouched).unwrap_or_default(),
        groups: groups(&claims, settings)?,
        is_service_account: claims.get("kubernetes.io").is_some() && username.starts_with(SERVICE_ACCOUNT_PREFIX),
        tenant: tenant.flatten().unwrap_or_default(),
        client_id: claims.first_text(&shapes::CLIENT)?,
        token_id: claims.first_text(&shapes::TOKEN_ID)?,
        auth_time: claims.time(&settings.oidc_auth_time_claim)?,
        issued_at: claims.time("iat")?,
        audiences,
        scopes: scopes
            .map(|scopes| scopes.iter().flat_map(|scope| scope.split_whitespace()).map(str::to_owned).collect()),
        ..Principal::new(username)
    };
    let (starts, expires) =
        (claims.time("nbf")?.max(principal.issued_at), claims.time("exp")?.ok_or("the token has no exp claim")?);
    let is_machine = shapes::is_machine(&all, &principal.client_id);
    principal.attributes = all;
    principal.attributes.insert(Principal::MACHINE.to_owned(), is_machine.into());
    if !vouched && let Some(email) = principal.attributes.remove("email") {
        principal.attributes.insert(Principal::UNVERIFIED_EMAIL.to_owned(), email);
    }
    Ok(Accepted { principal: Arc::new(principal), bound_to, starts, expires })
}

/// Roles get a prefix, and a client's roles its name too, so that none is mistaken for a group or another's role.
fn groups(claims: &Claims<'_>, settings: &OidcSettings) -> Result<Vec<String>, String> {
    let (name, prefix) = (&settings.oidc_groups_claim, &settings.oidc_role_prefix);
    let read = [Some(name), settings.oidc_realm_roles_claim.as_ref(), settings.oidc_client_roles_claim.as_ref()];
    let is_read =
        |moved: &&str| read.iter().flatten().any(|name| name == moved || name.starts_with(&format!("{moved}.")));
    if let Some(name) = shapes::left_out(claims.0).find(is_read) {
        return Err(format!("the token leaves out its {name} claim"));
    }
    let mut groups = claims.list(name)?;
    if let Some(name) = &settings.oidc_realm_roles_claim {
        groups.extend(claims.list(name)?.iter().map(|role| format!("{prefix}{role}")));
    }
    if let Some((name, clients)) =
        settings.oidc_client_roles_claim.as_ref().and_then(|name| Some((name, claims.get(name)?)))
    {
        for (client, access) in clients.as_object().ok_or_else(|| mistyped(name))? {
            let roles = Claims(access.as_object().ok_or_else(|| mistyped(name))?).list("roles")?;
            groups.extend(roles.iter().map(|role| format!("{prefix}{client}:{role}")));
        }
    }
    Ok(groups)
}

/// A claim of the wrong type is an error, and not an absent one.
struct Claims<'a>(&'a Fields);

impl Claims<'_> {
    /// The claim with this very name, which may be a URL, or else the one that its dots lead to.
    fn get(&self, name: &str) -> Option<&Value> {
        let nested = || {
            let (first, rest) = name.split_once('.')?;
            rest.split('.').try_fold(self.0.get(first)?, |value, key| value.get(key))
        };
        self.0.get(name).or_else(nested).filter(|value| !value.is_null())
    }

    fn text(&self, name: &str) -> Result<Option<String>, String> {
        let text = self.get(name).map(|value| value.as_str().ok_or_else(|| mistyped(name))).transpose()?;
        Ok(text.filter(|text| !text.is_empty()).map(str::to_owned))
    }

    /// The first of these that is there.
    fn first_text(&self, names: &[&str]) -> Result<String, String> {
        Ok(names.iter().find_map(|name| self.text(name).transpose()).transpose()?.unwrap_or_default())
    }

    /// One string is a list of one, commas and all.
    fn list(&self, name: &str) -> Result<Vec<String>, String> {
        let values = match self.get(name) {
            Some(Value::Array(values)) => values.iter().collect(),
            one => Vec::from_iter(one),
        };
        values.iter().map(|value| value.as_str().map(str::to_owned).ok_or_else(|| mistyped(name))).collect()
    }

    fn time(&self, name: &str) -> Result<Option<Timestamp>, String> {
        let time = |value: &Value| Timestamp::from_second(value.as_f64()? as i64).ok();
        self.get(name).map(|value| time(value).ok_or_else(|| mistyped(name))).transpose()
    }
}

fn mistyped(name: &str) -> String {
    format!("the token's {name} claim has the wrong type")
}

fn summary(audiences: &[String]) -> String {
    audiences.join(", ").chars().take(200).collect()
}
