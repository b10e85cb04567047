//! The headers of an authenticating proxy such as oauth2-proxy, or of another `pdp`.

use std::collections::HashMap;

use jiff::Timestamp;
use pdp_engine::{Principal, Snapshot};
use reqwest::header::HeaderName;

use super::{
    Failure, Fetcher,
    group_lookup::GroupLookup,
    identity_headers::{EMAIL, GROUPS, NAMESPACE_EMAILS, NAMESPACES, USER, entries, read_namespaces, unescape},
    settings::{ForwardedSettings, HeaderNames},
};

const API_KEY: &str = "x-api-key";
const ACCESS_TOKEN: &str = "x-forwarded-access-token";

pub(super) struct Forwarded {
    /// The headers with the user, the address, the groups and the access token. One that is not read is empty.
    names: [String; 4],
    clients: Vec<String>,
    prefix: String,
    lookup: Option<GroupLookup>,
}

impl Forwarded {
    pub(super) fn new(
        settings: ForwardedSettings,
        fetcher: impl FnOnce() -> Result<Fetcher, String>,
    ) -> Result<Self, String> {
        let lookup = GroupLookup::new(&settings, fetcher)?;
        let HeaderNames { user, email, groups, access_token } = settings.names;
        if user != USER && lookup.is_some() && access_token.is_none() {
            return Err("with --forwarded-user-header, looking groups up needs --forwarded-token-header".to_owned());
        }
        if user != USER && lookup.is_none() && groups.is_none() {
            tracing::warn!("without --forwarded-groups-header, forwarded users are in no group, not even a denied one");
        }
        // A proxy that sets other headers does not overwrite the usual ones, so a client could send those.
        let name = |given: Option<HeaderName>, usual: &str| match given {
            Some(name) => name.to_string(),
            None if user == USER => usual.to_owned(),
            None => String::new(),
        };
        Ok(Self {
            names: [user.to_string(), name(email, EMAIL), name(groups, GROUPS), name(access_token, ACCESS_TOKEN)],
            clients: settings.forwarding_client,
            prefix: settings.forwarded_user_prefix.unwrap_or_default(),
            lookup,
        })
    }

    pub(super) fn header_names(&self) -> impl Iterator<Item = &str> + Clone {
        self.names.iter().map(String::as_str)
    }

    pub(super) async fn identify(
        &self,
        snapshot: &Snapshot,
        headers: &HashMap<String, String>,
    ) -> Result<Option<Principal>, Failure> {
        let header = |name| headers.get(name).map_or("", |value| value.trim_matches([' ', '\t']));
        let refused = |problem: String| Failure::Refused(problem);
        let [user, email, groups, access_token] = self.names.each_ref().map(String::as_str);
        if header(user).is_empty() {
            return Ok(None);
        }
        // Two headers arrive as one with a comma, and there is no telling which of them the proxy set.
        if let Some(name) = [user, email, access_token].into_iter().find(|name| header(name).contains(',')) {
            return Err(refused(format!("{name} has more than one value")));
        }
        let now = Timestamp::now();
        let client = self.clients.iter().find(|client| snapshot.is_api_key_of(client, header(API_KEY), now));
        if client.is_none() && !self.clients.is_empty() {
            return Err(refused(format!("{API_KEY} is not a live key of a stored Client among {:?}", self.clients)));
        }

        // Only a caller with a key is taken to be another pdp, which encodes its values and knows the namespaces.
        let text = |value: &str| if client.is_some() { unescape(value) } else { value.to_owned() };
        let namespaces = client.map(|_| read_namespaces(header(NAMESPACES), header(NAMESPACE_EMAILS)));
        let namespaces =
            namespaces.map(|read| read.ok_or_else(|| refused(format!("{NAMESPACES} or its emails are malformed"))));
        let mut principal = Principal {
            email: text(header(email)),
            groups: entries(header(groups)).map(text).collect(),
            client_id: client.cloned().unwrap_or_default(),
            namespaces: namespaces.transpose()?.unwrap_or_default(),
            ..Principal::new(text(header(user)))
        };
        if let Some(lookup) = &self.lookup {
            principal.groups = lookup.groups(&principal, header(access_token)).await?;
        }
        principal.username.insert_str(0, &self.prefix);
        Ok(Some(principal))
    }

    pub(super) fn clear_cache(&self) {
        self.lookup.iter().for_each(GroupLookup::clear_cache);
    }
}
