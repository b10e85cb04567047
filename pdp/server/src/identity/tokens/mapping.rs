//! From a token's claims to a principal. An error's text is shown to the client.

use std::borrow::Cow;

use jiff::Timestamp;
use pdp_engine::{Principal, SERVICE_ACCOUNT_PREFIX, config::ClaimExpression};
use pdp_filter::Fields;
use serde_json::Value;

use super::{
    entry::{Entry, Provider},
    issuers::Issuer,
    shapes,
};

impl Issuer {
    /// All but the audiences. It fails if the claims do not meet `require`.
    pub(super) fn principal(&self, mut all: Fields) -> Result<Principal, String> {
        let (Entry { claims: given, names, provider, .. }, claims) = (&self.entry, Claims(&all));
        let email = claims.field("email", &given.email, &["email"])?.text()?;
        let client_id = claims.field("clientId", &given.client_id, &shapes::client_claims(&all))?.text()?;
        // An ID token's client is its audience.
        let audience =
            || claims.text("aud").ok().flatten().filter(|_| claims.get("token_use").is_some_and(|it| it == "id"));
        let client_id = client_id.or_else(audience).unwrap_or_default();
        let is_machine = shapes::is_machine(&all, &client_id, *provider);
        // Text with no `@` could pass for a username. Any tenant of a shared issuer can give its users any address.
        let is_vouched = shapes::vouches_for_email(&all)
            && email.as_ref().is_none_or(|email| email.contains('@'))
            && (!self.entry.is_shared() || claims.get("xms_edov").is_some());
        if !is_vouched {
            all.remove("email");
        }
        // Only now, so that an address that anyone could have typed meets no requirement.
        if let Some(failed) =
            self.entry.require.iter().flatten().position(|it| it.evaluate(&all) != Some(Value::Bool(true)))
        {
            return Err(format!("the token does not meet requirement {} of its issuer", failed + 1));
        }

        let claims = Claims(&all);
        let username = claims.field("username", &given.username, &[&names.username])?;
        let name = username.text()?.ok_or_else(|| format!("the token has no usable {} claim", username.name))?;
        let is_of_cluster =
            claims.get("kubernetes.io").is_some() && (self.is_alone || *provider == Some(Provider::Kubernetes));
        let is_service_account = claims.field("isServiceAccount", &given.is_service_account, &[])?.flag()?;
        let scopes = claims.field("scopes", &given.scopes, names.scopes.as_deref().as_slice())?.list()?;
        let mut principal = Principal {
            groups: self.groups_of(claims)?,
            is_service_account: is_service_account.unwrap_or(is_of_cluster && name.starts_with(SERVICE_ACCOUNT_PREFIX)),
            tenant: claims
                .field("tenant", &given.tenant, names.tenant.as_deref().as_slice())?
                .text()?
                .unwrap_or_default(),
            token_id: claims
                .field("tokenId", &given.token_id, &shapes::token_id_claims(&all))?
                .text()?
                .unwrap_or_default(),
            auth_time: claims.field("authTime", &given.auth_time, &[&names.auth_time])?.time()?,
            issued_at: claims.field("issuedAt", &given.issued_at, &["iat"])?.time()?,
            scopes: (given.scopes.is_some() || names.scopes.is_some())
                .then(|| scopes.iter().flat_map(|scope| scope.split_whitespace()).map(str::to_owned).collect()),
            ..Principal::new(self.usernames.before(&name).ok_or("the token's username would be another issuer's")?)
        };
        let attribute = |(key, expression): (&String, _)| Ok((key.clone(), claims.evaluated(key, expression)?));
        let more: Fields = given.attributes.iter().map(attribute).collect::<Result<_, String>>()?;

        let is_marked = more.get(Principal::MACHINE).map(|it| it.as_bool().ok_or_else(|| mistyped(Principal::MACHINE)));
        let is_machine = is_marked.transpose()?.unwrap_or_default() || is_machine || name == client_id;
        if self.is_anothers_address(&principal.username) && self.usernames.is_empty() {
            return Err("the token's username would be the address of another issuer's user".to_owned());
        }

        all.extend(more);
        all.insert(Principal::MACHINE.to_owned(), is_machine.into());
        match email {
            Some(email) if is_vouched && self.speaks_for(&email) => principal.email = email,
            Some(email) => {
                all.remove("email");
                all.insert(Principal::UNVERIFIED_EMAIL.to_owned(), email.into());
            }
            None => {}
        }
        Ok(Principal { client_id, attributes: all, ..principal })
    }

    /// A rule's `users` match addresses as well as usernames.
    fn speaks_for(&self, email: &str) -> bool {
        // Beside other issuers, an address has no prefix, and would name their user too.
        let names_addresses = self.is_alone || self.usernames.is_empty();
        self.entry.email_domains.as_ref().map_or(names_addresses, |domains| is_in(email, domains))
            && !self.usernames.is_anothers(email)
            && !self.is_anothers_address(email)
    }

    fn is_anothers_address(&self, name: &str) -> bool {
        is_in(name, &self.listed_domains) && !self.entry.email_domains.as_ref().is_some_and(|own| is_in(name, own))
    }

    /// Roles get a prefix, and a client's roles its name too, so that none is mistaken for a group or another's role.
    fn groups_of(&self, claims: Claims<'_>) -> Result<Vec<String>, String> {
        let (given, names) = (&self.entry.claims.groups, &self.entry.names);
        let read = [Some(&names.groups), names.roles.as_ref(), names.client_roles.as_ref()];
        let is_read = |moved: &&str| match given {
            Some(expression) => expression.source().contains(moved),
            None => read.iter().flatten().any(|name| name == moved || name.starts_with(&format!("{moved}."))),
        };
        if let Some(name) = shapes::left_out(claims.0).find(is_read) {
            return Err(format!("the token leaves out its {name} claim"));
        }
        let mut groups = claims.field("groups", given, &[&names.groups])?.names()?;
        if given.is_none() {
            let mut roles = claims.field("roles", &None, names.roles.as_deref().as_slice())?.names()?;
            for project in self.entry.audiences.iter().filter(|_| self.entry.provider == Some(Provider::Zitadel)) {
                let more = claims.named(&format!("urn:zitadel:iam:org:project:{project}:roles")).names()?;
                roles.extend(more.into_iter().filter(|role| !roles.contains(role)).collect::<Vec<_>>());
            }
            groups.extend(roles.iter().map(|role| format!("{}{role}", names.role_prefix)));
            if let Some((name, clients)) = names.client_roles.as_ref().and_then(|name| Some((name, claims.get(name)?)))
            {
                for (client, access) in clients.as_object().ok_or_else(|| mistyped(name))? {
                    let roles = Claims(access.as_object().ok_or_else(|| mistyped(name))?).named("roles").list()?;
                    groups.extend(roles.iter().map(|role| format!("{}{client}:{role}", names.role_prefix)));
                }
            }
            // As the API server gives them.
            if let (Some(Provider::Kubernetes), Some(namespace)) =
                (self.entry.provider, claims.text("kubernetes.io.namespace")?)
            {
                groups.extend(["system:serviceaccounts".to_owned(), format!("system:serviceaccounts:{namespace}")]);
            }
        }
        groups
            .iter()
            .map(|group| {
                self.groups.before(group).ok_or_else(|| "a group of the token would be another issuer's".to_owned())
            })
            .collect()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Claims<'a>(pub(super) &'a Fields);

impl<'a> Claims<'a> {
    /// The claim with this very name or else the one that its dots lead to. A name on the way may hold dots, as a URL does.
    pub(super) fn get(self, name: &str) -> Option<&'a Value> {
        let nested = || {
            let mut splits = name.match_indices('.').filter_map(|(at, _)| name.get(..at).zip(name.get(at + 1..)));
            splits.find_map(|(outer, inner)| Claims(self.0.get(outer)?.as_object()?).get(inner))
        };
        self.0.get(name).or_else(nested).filter(|value| !value.is_null())
    }

    pub(super) fn text(self, name: &str) -> Result<Option<String>, String> {
        self.named(name).text()
    }

    pub(super) fn time(self, name: &str) -> Result<Option<Timestamp>, String> {
        self.named(name).time()
    }

    pub(super) fn audiences(self, entry: &Entry) -> Result<Vec<String>, String> {
        self.field("audiences", &entry.claims.audiences, &["aud"])?.list()
    }

    fn named(self, name: &str) -> Claim<'a> {
        Claim { name: name.to_owned(), value: self.get(name).map(Cow::Borrowed) }
    }

    /// The value of the expression or, with none, the first of these claims that is there.
    fn field(self, field: &str, expression: &Option<ClaimExpression>, names: &[&str]) -> Result<Claim<'a>, String> {
        let Some(expression) = expression else {
            let is_there = |name: &&&str| self.get(name).is_some_and(|value| value != "");
            let name = names.iter().find(is_there).or(names.first());
            return Ok(name.map_or(Claim { name: field.to_owned(), value: None }, |name| self.named(name)));
        };
        Ok(Claim {
            name: field.to_owned(),
            value: Some(self.evaluated(field, expression)?).filter(|it| !it.is_null()).map(Cow::Owned),
        })
    }

    fn evaluated(self, field: &str, expression: &ClaimExpression) -> Result<Value, String> {
        expression
            .evaluate(self.0)
            .ok_or_else(|| format!("the token lacks a claim that its {field} is read from, or that has the wrong type"))
    }
}

/// A claim of the wrong type is an error, and not an absent one.
struct Claim<'a> {
    name: String,
    value: Option<Cow<'a, Value>>,
}

impl Claim<'_> {
    fn read<T>(&self, convert: impl FnOnce(&Value) -> Option<T>) -> Result<Option<T>, String> {
        self.value.as_deref().map(|value| convert(value).ok_or_else(|| mistyped(&self.name))).transpose()
    }

    fn text(&self) -> Result<Option<String>, String> {
        Ok(self.read(|value| value.as_str().map(str::to_owned))?.filter(|text| !text.is_empty()))
    }

    fn flag(&self) -> Result<Option<bool>, String> {
        self.read(Value::as_bool)
    }

    fn time(&self) -> Result<Option<Timestamp>, String> {
        self.read(|value| Timestamp::from_second(value.as_f64()? as i64).ok())
    }

    /// One string is a list of one, commas and all.
    fn list(&self) -> Result<Vec<String>, String> {
        let texts = |value: &Value| {
            let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
            values.iter().map(|value| value.as_str().map(str::to_owned)).collect()
        };
        Ok(self.read(texts)?.unwrap_or_default())
    }

    /// A list, or the keys of an object or of a list of objects, less those whose value says no. An object that holds lists
    /// is more likely a wrapper around them.
    fn names(&self) -> Result<Vec<String>, String> {
        let Some(value) = self.value.as_deref() else { return Ok(Vec::new()) };
        let says_no = |it: &Value| {
            it.is_null() || it == false || it.as_f64() == Some(0.0) || matches!(it.as_str(), Some("" | "false" | "0"))
        };
        let objects = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter();
        // `[{"name": "a"}]` is not the group `name`.
        let is_of_names = |members: &&Fields| {
            members.values().all(|it| if value.is_array() { it.is_object() } else { !it.is_array() })
        };
        match objects.map(|it| it.as_object().filter(is_of_names)).collect::<Option<Vec<_>>>() {
            Some(objects) => {
                Ok(objects.into_iter().flatten().filter(|(_, it)| !says_no(it)).map(|(key, _)| key.clone()).collect())
            }
            None => self.list(),
        }
    }
}

fn is_in(address: &str, domains: &[String]) -> bool {
    address.rsplit_once('@').is_some_and(|(_, domain)| domains.iter().any(|listed| listed.eq_ignore_ascii_case(domain)))
}

fn mistyped(name: &str) -> String {
    format!("the token's {name} claim has the wrong type")
}
