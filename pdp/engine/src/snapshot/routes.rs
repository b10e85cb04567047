//! Routes' rules, by host and by the literal segments that their paths start with.

use std::sync::Arc;

use super::index::{Change, Map};
use crate::document::{Route, RouteRule};

/// Longer prefixes share a list, which bounds the look-ups that one request can cause.
const MAX_PREFIX: usize = 8;

/// A key is a host pattern and then `/segment` for each folded literal: `api.example.com/v1/pods`.
#[derive(Clone, Debug, Default)]
pub(crate) struct RouteIndex(Map<Arc<str>, Arc<Vec<Indexed>>>);

/// A route, and the index of one of its rules.
type Indexed = (Arc<Route>, usize);

impl RouteIndex {
    pub(super) fn update(&mut self, route: &Arc<Route>, change: Change) {
        for (host, (index, rule)) in
            route.hosts.iter().flat_map(|host| route.rules.iter().enumerate().map(move |it| (host, it)))
        {
            let key = rule.path.folded_prefix().take(MAX_PREFIX).fold(host.clone(), |key, segment| key + "/" + segment);
            let rules = Arc::make_mut(self.0.entry(key.as_str().into()).or_default());
            match change {
                Change::Add => rules.push((route.clone(), index)),
                Change::Remove => rules.retain(|(other, _)| !Arc::ptr_eq(other, route)),
            }
            if rules.is_empty() {
                self.0.remove(key.as_str());
            }
        }
    }

    /// The rules of one host pattern that a path with these folded segments could match, in the order they are tried.
    pub(crate) fn candidates<'a>(
        &self,
        mut key: String,
        folded: impl Iterator<Item = &'a str>,
    ) -> Vec<(&Route, usize, &RouteRule)> {
        let (mut found, mut segments) = (Vec::new(), folded.take(MAX_PREFIX));
        loop {
            let listed = self.0.get(key.as_str()).into_iter().flat_map(|rules| rules.iter());
            found.extend(listed.filter_map(|(route, index)| Some((&**route, *index, route.rules.get(*index)?))));
            let Some(segment) = segments.next() else { break };
            key.extend(["/", segment]);
        }
        found.sort_unstable_by_key(|(route, index, _)| (&route.id, *index));
        found
    }
}
