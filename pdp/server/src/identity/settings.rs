//! The flags that turn identity sources on.

use std::{path::PathBuf, time::Duration};

use reqwest::{Url, header::HeaderName};

use super::{fetch::safe_url, identity_headers::USER};
use crate::flags;

#[derive(clap::Args)]
#[group(id = "identity")]
#[command(next_help_heading = "Other identities")]
pub(crate) struct Settings {
    /// Take the client certificate that Envoy verified as an identity
    #[arg(long)]
    pub(super) trust_peer_certificate: bool,
    /// Read spiffe://DOMAIN/ns/NAMESPACE/sa/NAME as that Kubernetes service account
    #[arg(long, value_name = "DOMAIN", requires = "trust_peer_certificate")]
    pub(super) spiffe_trust_domain: Option<String>,
    /// A group of the development principal; repeat the flag for more
    #[arg(long, value_name = "GROUP")]
    pub(super) dev_group: Vec<String>,
    #[command(flatten)]
    pub(super) outbound: Outbound,
    #[command(flatten)]
    pub(super) forwarded: ForwardedSettings,
    #[command(flatten)]
    pub(super) oidc: OidcSettings,
}

#[derive(Clone, clap::Args)]
pub(crate) struct Outbound {
    /// How long the issuer, OpenShift or GitHub may take to answer
    #[arg(long, value_name = "DURATION", default_value = "3s", value_parser = flags::duration)]
    pub(super) identity_timeout: Duration,
    /// Certificate authorities, in PEM, to trust for them in place of the system's
    #[arg(long, value_name = "FILE")]
    pub(super) identity_ca_file: Option<PathBuf>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Identity from an authenticating proxy")]
pub(super) struct ForwardedSettings {
    /// Believe X-Forwarded-User, -Email and -Groups; only that proxy may be able to send them
    #[arg(long)]
    pub(super) trust_forwarded_headers: bool,
    /// Believe them, and X-Forwarded-Namespaces, only with an X-Api-Key of this Client; repeat the flag for more
    #[arg(long, value_name = "CLIENT", requires = "trust_forwarded_headers")]
    pub(super) forwarding_client: Vec<String>,
    #[command(flatten)]
    pub(super) names: HeaderNames,
    /// Put this before each forwarded username
    #[arg(long, value_name = "PREFIX", requires = "trust_forwarded_headers")]
    pub(super) forwarded_user_prefix: Option<String>,
    /// Look up groups by X-Forwarded-Access-Token at this OpenShift API server
    #[arg(long, value_name = "URL", value_parser = safe_url, requires = "trust_forwarded_headers")]
    pub(super) openshift_url: Option<Url>,
    /// Take this GitHub organisation's teams as groups, and look them up by X-Forwarded-Access-Token
    #[arg(long, value_name = "NAME", requires = "trust_forwarded_headers", conflicts_with = "openshift_url")]
    pub(super) github_org: Option<String>,
    /// GitHub's API
    #[arg(long, value_name = "URL", value_parser = safe_url, default_value = "https://api.github.com")]
    pub(super) github_url: Url,
    /// How long to keep looked-up groups
    #[arg(long, value_name = "DURATION", default_value = "1m", value_parser = flags::duration)]
    pub(super) group_cache_ttl: Duration,
}

#[derive(clap::Args)]
pub(super) struct HeaderNames {
    /// The header with the username, such as X-Auth-Request-User or Remote-User
    #[arg(long = "forwarded-user-header", value_name = "NAME", default_value = USER, requires = "trust_forwarded_headers")]
    pub(super) user: HeaderName,
    /// The header with the address [default: x-forwarded-email, or none beside another user header]
    #[arg(long = "forwarded-email-header", value_name = "NAME", requires = "trust_forwarded_headers")]
    pub(super) email: Option<HeaderName>,
    /// The header with the groups [default: x-forwarded-groups, or none beside another user header]
    #[arg(long = "forwarded-groups-header", value_name = "NAME", requires = "trust_forwarded_headers")]
    pub(super) groups: Option<HeaderName>,
    /// The header with the token that groups are looked up by [default: x-forwarded-access-token, or none beside another user header]
    #[arg(long = "forwarded-token-header", value_name = "NAME", requires = "trust_forwarded_headers")]
    pub(super) access_token: Option<HeaderName>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Identity from tokens")]
pub(crate) struct OidcSettings {
    /// Accept tokens from the issuers in this file, which is reloaded when it changes
    #[arg(long, value_name = "FILE", conflicts_with_all = ONE_ISSUER)]
    pub(super) issuers: Option<PathBuf>,
    /// Accept JWTs from this issuer, spelled as in their `iss`
    #[arg(long, value_name = "URL", value_parser = issuer, requires = "oidc_audience")]
    pub(super) oidc_issuer: Option<String>,
    /// An audience that a token must have; repeat the flag to accept others
    #[arg(long, value_name = "AUDIENCE", requires = "oidc_issuer")]
    pub(super) oidc_audience: Vec<String>,
    /// How often to fetch the issuer's keys again
    #[arg(long, value_name = "DURATION", default_value = "5m", value_parser = flags::duration)]
    pub(super) oidc_refresh: Duration,
    /// The claim that is the username; dots lead into nested claims
    #[arg(long, value_name = "CLAIM", default_value = "sub")]
    pub(super) oidc_username_claim: String,
    /// The claim that lists groups
    #[arg(long, value_name = "CLAIM", default_value = "groups")]
    pub(super) oidc_groups_claim: String,
    /// A claim that lists roles, such as realm_access.roles; each becomes the group role:NAME
    #[arg(long, value_name = "CLAIM")]
    pub(super) oidc_realm_roles_claim: Option<String>,
    /// A claim with roles by client, such as resource_access; each becomes the group role:CLIENT:NAME
    #[arg(long, value_name = "CLAIM")]
    pub(super) oidc_client_roles_claim: Option<String>,
    /// What those groups start with
    #[arg(long, value_name = "PREFIX", default_value = "role:")]
    pub(super) oidc_role_prefix: String,
    /// A claim that lists scopes, such as scope; a token can then do only those actions
    #[arg(long, value_name = "CLAIM")]
    pub(super) oidc_scopes_claim: Option<String>,
    /// A claim that names the tenant
    #[arg(long, value_name = "CLAIM")]
    pub(super) oidc_tenant_claim: Option<String>,
    /// The claim that says when the user authenticated
    #[arg(long, value_name = "CLAIM", default_value = "auth_time")]
    pub(super) oidc_auth_time_claim: String,
}

/// The flags that an issuers file would pass over.
const ONE_ISSUER: [&str; 10] = [
    "oidc_issuer",
    "oidc_audience",
    "oidc_username_claim",
    "oidc_groups_claim",
    "oidc_realm_roles_claim",
    "oidc_client_roles_claim",
    "oidc_role_prefix",
    "oidc_scopes_claim",
    "oidc_tenant_claim",
    "oidc_auth_time_claim",
];

/// The text is kept as it is, since `iss` is compared with it exactly.
fn issuer(text: &str) -> Result<String, &'static str> {
    safe_url(text).map(|_| text.to_owned())
}
