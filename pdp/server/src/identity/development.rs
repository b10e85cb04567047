//! The development principal. It takes three switches, so that no single slip turns authentication off.

use pdp_engine::Principal;

const SWITCHES: [(&str, &str); 3] =
    [("ENVIRONMENT", "development"), ("OAUTH_PROXY_ENABLED", "false"), ("ENABLE_DEV_AUTH", "true")];
const USERNAME: &str = "dev-user";

pub(super) fn principal(groups: Vec<String>) -> Option<Principal> {
    SWITCHES.iter().all(|(name, value)| std::env::var(name).is_ok_and(|set| set == *value)).then(|| {
        // Not through the log, which a filter could silence.
        eprintln!(
            "WARNING: DEVELOPMENT AUTHENTICATION IS ON. Every proxied request without credentials is `{USERNAME}`."
        );
        Principal { groups, ..Principal::new(USERNAME) }
    })
}
