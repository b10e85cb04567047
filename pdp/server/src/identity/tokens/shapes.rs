//! What providers' tokens say in words of their own. All of it only ever restricts, so it is looked for in every issuer's.

use pdp_filter::Fields;
use serde_json::Value;

use super::entry::Provider;

/// RFC 9068, Cognito and Zitadel; OpenID Connect, Keycloak, Auth0, Google and Entra v2; Okta; Entra v1; Keycloak before 21.
pub(super) fn client_claims(claims: &Fields) -> Vec<&'static str> {
    with_text(claims, &["client_id", "azp"], &["cid", "appid", "clientId"])
}

/// The second is Entra's.
pub(super) fn token_id_claims(claims: &Fields) -> Vec<&'static str> {
    with_text(claims, &["jti"], &["uti"])
}

/// A name that no standard reserves may be an application's own claim, of any type.
fn with_text(claims: &Fields, standard: &[&'static str], others: &[&'static str]) -> Vec<&'static str> {
    standard.iter().chain(others.iter().filter(|name| !text(claims, name).is_empty())).copied().collect()
}

/// What Keycloak's `typ`, Cognito's `token_use` and an introspection's `token_type` call other tokens, in lower case.
const OTHER_KINDS: [&str; 9] = [
    "id",
    "refresh",
    "offline",
    "logout",
    "serialized-id",
    "registrationaccesstoken",
    "initialaccesstoken",
    "id_token",
    "refresh_token",
];

fn text<'a>(claims: &'a Fields, name: &str) -> &'a str {
    claims.get(name).and_then(Value::as_str).unwrap_or_default()
}

/// A media type as it is compared: in lower case, and without `application/`.
pub(super) fn plain_type(written: &str) -> String {
    let lower = written.to_ascii_lowercase();
    lower.strip_prefix("application/").unwrap_or(&lower).to_owned()
}

/// What the token calls itself, if that is plainly no access token.
pub(super) fn other_kind(header_type: Option<&str>, claims: &Fields) -> Option<String> {
    let in_claims = ["typ", "token_use", "token_type"].map(|name| plain_type(text(claims, name)));
    let is_typed_otherwise = |kind: &String| {
        kind.contains('+') && kind != "at+jwt" && !kind.ends_with("-at+jwt") || OTHER_KINDS.contains(&kind.as_str())
    };
    // A logout token, or another security event, need not have a type.
    let is_event = claims
        .get("events")
        .and_then(Value::as_object)
        .is_some_and(|events| events.keys().any(|name| name.contains(':')));
    let event = is_event.then(|| "secevent+jwt".to_owned());
    header_type.map(plain_type).into_iter().chain(in_claims).chain(event).find(is_typed_otherwise)
}

/// Whether a client got the token for itself.
pub(super) fn is_machine(claims: &Fields, client: &str, provider: Option<Provider>) -> bool {
    let (text, has) = (|name| text(claims, name), |name| claims.contains_key(name));
    let is_zitadel = provider == Some(Provider::Zitadel)
        || text("jti").starts_with("V2_")
        || claims.keys().any(|name| name.starts_with("urn:zitadel:"));
    let signs = [
        // RFC 9068, Okta, Cognito and Google; an introspection may give no subject at all.
        !client.is_empty() && [client, ""].contains(&text("sub")),
        ["gty", "grant_type"].iter().any(|name| text(name).replace('-', "_") == "client_credentials"),
        // Keycloak
        text("preferred_username").starts_with("service-account-") || has("clientHost"),
        text("typ") == "Bearer" && has("client_id") && !has("sid") && !has("session_state"),
        // Entra
        text("idtyp") == "app" || (has("tid") && has("oid") && text("oid") == text("sub") && !has("scp")),
        // Okta
        has("cid") && has("ver") && !has("uid"),
        // Auth0
        text("sub").ends_with("@clients"),
        // Cognito
        text("token_use") == "access" && has("version") && !has("username"),
        // Google
        text("email").ends_with(".gserviceaccount.com"),
        // Zitadel gives a service user's login name as the client, and an application's id is a number.
        is_zitadel && !client.split('@').next().unwrap_or_default().bytes().all(|byte| byte.is_ascii_digit()),
        // Kubernetes
        has("kubernetes.io"),
    ];
    signs.contains(&true)
}

/// Anyone can type an address into a profile. An issuer that says nothing about it is taken to vouch for it.
pub(super) fn vouches_for_email(claims: &Fields) -> bool {
    // The second is Entra's.
    ["email_verified", "xms_edov"]
        .iter()
        .filter_map(|name| claims.get(*name))
        .filter(|value| !value.is_null())
        .all(is_true)
}

/// The claims that the issuer left out for their size. Their user would seem to be in no group, denied ones included.
pub(super) fn left_out(claims: &Fields) -> impl Iterator<Item = &str> {
    let moved = claims.get("_claim_names").and_then(Value::as_object).into_iter().flat_map(|moved| moved.keys());
    let is_listed = claims
        .get("groups")
        .is_some_and(|groups| !groups.is_null() && groups.as_array().is_none_or(|it| !it.is_empty()));
    let has_groups = !is_listed && claims.get("hasgroups").is_some_and(is_true);
    moved.map(String::as_str).chain(has_groups.then_some("groups"))
}

fn is_true(value: &Value) -> bool {
    value == true || value == 1 || value == "1" || value.as_str().is_some_and(|it| it.eq_ignore_ascii_case("true"))
}

/// Text from a token, cut to fit a message.
pub(super) fn summary(names: &[impl AsRef<str>]) -> String {
    names.iter().map(AsRef::as_ref).collect::<Vec<_>>().join(", ").chars().take(200).collect()
}
