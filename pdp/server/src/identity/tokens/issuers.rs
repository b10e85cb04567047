//! All the issuers at one time. They are made anew when their file changes.

use std::{
    collections::{HashMap, HashSet},
    path::Path,
    sync::Arc,
};

use pdp_engine::{SourceFile, config};

use super::{
    entry::{Entry, File},
    introspection::Introspector,
    key_set::{KeySet, KeySource, Setting},
    place::Place,
    shapes::summary,
};
use crate::{flags::read_file, identity::fetch::Fetcher};

pub(super) struct Issuer {
    pub(super) entry: Entry,
    pub(super) keys: Arc<KeySet>,
    pub(super) introspector: Option<Introspector>,
    pub(super) usernames: Prefix,
    pub(super) groups: Prefix,
    /// The `emailDomains` of all issuers.
    pub(super) listed_domains: Vec<String>,
    pub(super) is_alone: bool,
}

/// What keeps one issuer's names apart from the others'.
pub(super) struct Prefix {
    own: String,
    /// Those of other issuers, but for any that its own starts with.
    others: Vec<String>,
}

impl Prefix {
    fn among(own: &str, all: &[String]) -> Self {
        Self { own: own.to_owned(), others: all.iter().filter(|other| !own.starts_with(*other)).cloned().collect() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.own.is_empty()
    }

    /// `None` if the name would be another issuer's.
    pub(super) fn before(&self, name: &str) -> Option<String> {
        Some(format!("{}{name}", self.own)).filter(|whole| !self.is_anothers(whole))
    }

    /// Some names are compared ignoring case.
    pub(super) fn is_anothers(&self, whole: &str) -> bool {
        self.others.iter().any(|other| whole.get(..other.len()).is_some_and(|start| start.eq_ignore_ascii_case(other)))
    }
}

#[derive(Default)]
pub(super) struct Issuers {
    pub(super) all: Vec<Arc<Issuer>>,
    by_name: HashMap<String, Arc<Issuer>>,
    /// Where tokens are looked for, in order.
    pub(super) places: Vec<Place>,
}

/// The entries of a file. Its relative paths start from its folder.
pub(super) fn read(path: &Path, text: Vec<u8>) -> Result<Vec<Entry>, String> {
    let file = SourceFile::decode(path.display().to_string(), text);
    let (File { mut issuers }, warnings) =
        config::read(file, "the issuers file").map_err(|found| format!("{path:?} is not valid\n{found}"))?;
    warnings.iter().for_each(|warning| tracing::warn!("\n{}", warning.render(false)));
    for Entry { jwks_file, ca_file, bearer_token_file, introspection, .. } in &mut issuers {
        let secret = introspection.as_mut().map(|it| &mut it.client_secret_file);
        for file in [jwks_file, ca_file, bearer_token_file].into_iter().chain(secret).flatten() {
            *file = path.parent().unwrap_or(path).join(&*file);
        }
    }
    Ok(issuers)
}

impl Issuers {
    /// Keys that `earlier` has from the same place are kept, so that a reload needs no issuer to be up.
    pub(super) fn new(entries: Vec<Entry>, setting: &Setting, earlier: &Self) -> Result<Self, String> {
        let entries: Vec<Entry> = entries.into_iter().map(Entry::with_defaults).collect();
        let is_alone = entries.len() == 1;
        let usernames: Vec<String> = entries.iter().map(|it| it.username_prefix.clone().unwrap_or_default()).collect();
        let listed_domains: Vec<String> = entries.iter().flat_map(|it| it.email_domains.clone()).flatten().collect();
        let inherited = |entry: &Entry| entry.username_prefix.clone().filter(|_| !is_alone);
        let groups: Vec<String> =
            entries.iter().map(|it| it.groups_prefix.clone().or(inherited(it)).unwrap_or_default()).collect();

        let (mut issuers, mut introspected) =
            (Self { places: vec![Place::Authorization], ..Self::default() }, HashSet::new());
        for (number, (entry, (username, group))) in (1..).zip(entries.into_iter().zip(usernames.iter().zip(&groups))) {
            let name = format!("issuer {number} ({:?})", entry.issuer);
            let refuse = |problem: &str| format!("{name}: {problem}");
            entry.check().map_err(refuse)?;
            if !is_alone && entry.username_prefix.is_none() {
                return Err(refuse("with several issuers, each needs a `usernamePrefix`, which may be \"\""));
            }
            // Denies on its groups would stop matching.
            let before = earlier.all.iter().find(|it| it.entry.issuer == entry.issuer).map(|it| &it.groups.own);
            if entry.groups_prefix.is_none() && before.is_some_and(|before| before != group) {
                return Err(refuse(&format!(
                    "the prefix of its groups would change to {group:?}; state `groupsPrefix`"
                )));
            }
            if entry.groups_prefix.is_none() && !group.is_empty() {
                tracing::warn!(
                    "{}",
                    refuse(&format!("it states no `groupsPrefix`, so its groups start with {group:?}"))
                );
            }
            if usernames.iter().filter(|other| *other == username).count() > 1 {
                tracing::warn!("{}", refuse("it shares its `usernamePrefix`, and so its users, with another"));
            }
            // An opaque token does not say whose it is, and must not be shown to any other.
            let own_places = Place::named_by(&entry).collect::<Vec<_>>();
            let opaque_at = if own_places.is_empty() { vec![Place::Authorization] } else { own_places.clone() };
            if entry.introspection.is_some() && !opaque_at.into_iter().all(|place| introspected.insert(place)) {
                return Err(refuse(
                    "another issuer takes opaque tokens from the same place; give one a `header` or a `cookie`",
                ));
            }
            issuers
                .places
                .extend(own_places.into_iter().filter(|place| !issuers.places.contains(place)).collect::<Vec<_>>());

            let authority = entry.ca_file.as_ref().or(setting.outbound.identity_ca_file.as_ref());
            let fetcher = Fetcher::new(authority.map(|it| &**it), setting.outbound.identity_timeout)
                .map_err(|problem| refuse(&problem))?;
            let source = KeySource::of(&entry, authority.map(|path| read_file(path)).transpose()?)
                .map_err(|problem| refuse(&problem))?;
            let keys = match earlier.all.iter().find(|it| it.keys.source == source) {
                Some(same) => same.keys.clone(),
                None => KeySet::start(source, fetcher.clone(), setting),
            };
            let issuer = Arc::new(Issuer {
                introspector: Introspector::of(&entry, fetcher).map_err(|problem| refuse(&problem))?,
                usernames: Prefix::among(username, &usernames),
                groups: Prefix::among(group, &groups),
                listed_domains: listed_domains.clone(),
                is_alone,
                keys,
                entry,
            });
            if issuer.entry.spellings().into_iter().any(|name| issuers.by_name.insert(name, issuer.clone()).is_some()) {
                return Err(refuse("an earlier entry takes the same `iss`"));
            }
            issuers.all.push(issuer);
        }
        Ok(issuers)
    }

    /// The issuer of a JWT that was found at this place.
    pub(super) fn named(&self, iss: &str, place: &Place) -> Result<&Arc<Issuer>, String> {
        match (self.by_name.get(iss).filter(|issuer| place.serves(&issuer.entry)), self.all.as_slice()) {
            (Some(issuer), _) => Ok(issuer),
            (None, [only]) if !only.entry.is_shared() => {
                Err(format!("the token's issuer is not {}, but [{}]", only.entry.issuer, summary(&[iss])))
            }
            (None, _) => Err(format!("the token's issuer {} is not among those that are taken here", summary(&[iss]))),
        }
    }

    /// The one issuer that an opaque token from this place is shown to.
    pub(super) fn introspecting(&self, place: &Place) -> Option<&Arc<Issuer>> {
        let is_theirs = |entry: &Entry| match place {
            Place::Authorization => Place::named_by(entry).next().is_none(),
            _ => place.serves(entry),
        };
        self.all.iter().find(|issuer| issuer.introspector.is_some() && is_theirs(&issuer.entry))
    }
}
