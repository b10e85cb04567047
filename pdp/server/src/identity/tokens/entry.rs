//! One issuer, as the issuers file or the `--oidc-*` flags describe it.

use std::{collections::BTreeMap, path::PathBuf, time::Duration};

use pdp_engine::config::{ClaimExpression, stated};
use reqwest::{Url, header::HeaderName};
use serde::Deserialize;

use crate::{
    flags,
    identity::{fetch::safe_url, settings::OidcSettings},
};

/// What stands for the tenant in the `iss` of Entra's shared issuer.
pub(super) const TENANT: &str = "{tenantid}";

#[derive(Deserialize)]
pub(super) struct File {
    pub(super) issuers: Vec<Entry>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Provider {
    Keycloak,
    Entra,
    Okta,
    Auth0,
    Cognito,
    Google,
    Zitadel,
    Kubernetes,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Entry {
    pub(super) issuer: String,
    pub(super) provider: Option<Provider>,
    pub(super) audiences: Vec<String>,
    #[serde(default, deserialize_with = "stated")]
    pub(super) tenants: Option<Vec<String>>,

    pub(super) discovery_url: Option<SafeUrl>,
    pub(super) jwks_url: Option<SafeUrl>,
    pub(super) jwks_file: Option<PathBuf>,
    pub(super) ca_file: Option<PathBuf>,
    pub(super) bearer_token_file: Option<PathBuf>,
    pub(super) introspection: Option<Introspection>,

    pub(super) header: Option<String>,
    pub(super) cookie: Option<String>,

    pub(super) username_prefix: Option<String>,
    pub(super) groups_prefix: Option<String>,
    #[serde(default, deserialize_with = "stated")]
    pub(super) email_domains: Option<Vec<String>>,
    #[serde(default, deserialize_with = "stated")]
    pub(super) types: Option<Vec<String>>,
    #[serde(default)]
    pub(super) claims: Expressions,
    #[serde(default, deserialize_with = "stated")]
    pub(super) require: Option<Vec<ClaimExpression>>,
    /// Only the flags and the provider set these.
    #[serde(skip)]
    pub(super) names: Names,
}

/// Each takes the place of the claims that a field of the principal is read from.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Expressions {
    #[serde(deserialize_with = "stated")]
    pub(super) username: Option<ClaimExpression>,
    #[serde(deserialize_with = "stated")]
    pub(super) email: Option<ClaimExpression>,
    #[serde(deserialize_with = "stated")]
    pub(super) groups: Option<ClaimExpression>,
    #[serde(deserialize_with = "stated")]
    pub(super) is_service_account: Option<ClaimExpression>,
    #[serde(deserialize_with = "stated")]
    pub(super) tenant: Option<ClaimExpression>,
    #[serde(deserialize_with = "stated")]
    pub(super) client_id: Option<ClaimExpression>,
    #[serde(deserialize_with = "stated")]
    pub(super) token_id: Option<ClaimExpression>,
    #[serde(deserialize_with = "stated")]
    pub(super) auth_time: Option<ClaimExpression>,
    #[serde(deserialize_with = "stated")]
    pub(super) issued_at: Option<ClaimExpression>,
    #[serde(deserialize_with = "stated")]
    pub(super) audiences: Option<ClaimExpression>,
    #[serde(deserialize_with = "stated")]
    pub(super) scopes: Option<ClaimExpression>,
    pub(super) attributes: BTreeMap<String, ClaimExpression>,
}

/// The claims that fields are read from.
pub(super) struct Names {
    pub(super) username: String,
    pub(super) groups: String,
    pub(super) roles: Option<String>,
    pub(super) client_roles: Option<String>,
    pub(super) role_prefix: String,
    pub(super) scopes: Option<String>,
    pub(super) tenant: Option<String>,
    pub(super) auth_time: String,
}

impl Default for Names {
    fn default() -> Self {
        let [username, groups, role_prefix, auth_time] = ["sub", "groups", "role:", "auth_time"].map(str::to_owned);
        Self { username, groups, roles: None, client_roles: None, role_prefix, scopes: None, tenant: None, auth_time }
    }
}

/// An RFC 7662 endpoint.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Introspection {
    pub(super) url: SafeUrl,
    pub(super) client_id: Option<String>,
    pub(super) client_secret_file: Option<PathBuf>,
    pub(super) cache_ttl: Option<Period>,
}

#[derive(Clone, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct SafeUrl(pub(super) Url);

impl TryFrom<String> for SafeUrl {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        safe_url(&text).map(Self).map_err(|problem| format!("this URL cannot be used\n{problem}"))
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Period(pub(super) Duration);

impl TryFrom<String> for Period {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        flags::duration(&text).map(Self).map_err(|help| format!("this is not a duration\n{help}"))
    }
}

impl Provider {
    /// The claim that names the organisation, where one issuer has many.
    pub(super) fn tenant_claim(self) -> Option<&'static str> {
        match self {
            Self::Entra => Some("tid"),
            Self::Auth0 => Some("org_id"),
            Self::Google => Some("hd"),
            Self::Zitadel => Some("urn:zitadel:iam:user:resourceowner:id"),
            Self::Keycloak | Self::Okta | Self::Cognito | Self::Kubernetes => None,
        }
    }
}

impl Entry {
    pub(super) fn of_flags(issuer: String, flags: OidcSettings) -> Self {
        let names = Names {
            username: flags.oidc_username_claim,
            groups: flags.oidc_groups_claim,
            roles: flags.oidc_realm_roles_claim,
            client_roles: flags.oidc_client_roles_claim,
            role_prefix: flags.oidc_role_prefix,
            scopes: flags.oidc_scopes_claim,
            tenant: flags.oidc_tenant_claim,
            auth_time: flags.oidc_auth_time_claim,
        };
        let provider = (issuer == "https://accounts.google.com").then_some(Provider::Google);
        Self { issuer, provider, audiences: flags.oidc_audience, names, ..Self::default() }
    }

    /// Puts in what its provider implies.
    pub(super) fn with_defaults(mut self) -> Self {
        match self.provider {
            Some(Provider::Keycloak) => {
                (self.names.roles, self.names.client_roles) =
                    (Some("realm_access.roles".into()), Some("resource_access".into()));
            }
            Some(Provider::Entra) => {
                self.names.roles = Some("roles".into());
                for shared in ["/common/", "/organizations/"] {
                    self.issuer = self.issuer.replace(shared, &format!("/{TENANT}/"));
                }
            }
            Some(Provider::Cognito) => self.names.groups = "cognito:groups".into(),
            Some(Provider::Zitadel) => self.names.roles = Some("urn:zitadel:iam:org:project:roles".into()),
            Some(Provider::Google) if !self.issuer.contains("://") => self.issuer.insert_str(0, "https://"),
            _ => {}
        }
        self.header = self.header.map(|name| name.to_ascii_lowercase()).filter(|name| name != "authorization");
        self
    }

    pub(super) fn is_shared(&self) -> bool {
        self.issuer.contains(TENANT)
    }

    /// Each `iss` that picks it.
    pub(super) fn spellings(&self) -> Vec<String> {
        match self.issuer.split_once("://") {
            _ if self.is_shared() => {
                self.tenants.iter().flatten().map(|id| self.issuer.replace(TENANT, &id.to_lowercase())).collect()
            }
            Some((_, bare)) if self.provider == Some(Provider::Google) => vec![self.issuer.clone(), bare.to_owned()],
            _ => vec![self.issuer.clone()],
        }
    }

    /// What is wrong with it by itself.
    pub(super) fn check(&self) -> Result<(), &'static str> {
        let lists = [Some(&self.audiences), self.tenants.as_ref(), self.types.as_ref()];
        let sources = [self.discovery_url.is_some(), self.jwks_url.is_some(), self.jwks_file.is_some()];
        let secrets = self.introspection.as_ref().map(|it| (it.client_id.is_some(), it.client_secret_file.is_some()));
        Err(match () {
            () if self.issuer.is_empty() => "`issuer` is empty",
            () if lists.into_iter().flatten().any(|list| list.is_empty() || list.iter().any(String::is_empty)) => {
                "`audiences`, `tenants` and `types` need at least one entry, and no empty one"
            }
            () if self.is_shared() && self.tenants.is_none() => {
                "anyone can found a tenant of a shared issuer; list yours in `tenants`"
            }
            () if self.tenants.is_some()
                && !self.is_shared()
                && self.provider.and_then(Provider::tenant_claim).is_none() =>
            {
                "`tenants` needs the provider entra, auth0, google or zitadel; for another, test a claim in `require`"
            }
            () if sources.iter().filter(|is_given| **is_given).count() > 1 => {
                "give only one of `discoveryUrl`, `jwksUrl` and `jwksFile`"
            }
            () if secrets.is_some_and(|(id, secret)| id != secret) => {
                "`introspection` needs both `clientId` and `clientSecretFile`, or neither"
            }
            () if self.header.iter().chain(&self.cookie).any(|name| name.parse::<HeaderName>().is_err()) => {
                "`header` or `cookie` is not a name"
            }
            () if self
                .email_domains
                .iter()
                .flatten()
                .any(|domain| domain.is_empty() || domain.contains(['@', '*'])) =>
            {
                "`emailDomains` are whole names, such as example.com"
            }
            () => return Ok(()),
        })
    }
}
