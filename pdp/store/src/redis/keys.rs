//! The names of the keys.

use pdp_engine::{Id, IndexTerm, Kind, PolicyIndexes};
use sha2::{Digest, Sha256};

/// The words that follow `policy:` in the name of an index.
const INDEXES: [&str; 4] = ["user", "group", "sa", "customtype"];

#[derive(Clone)]
pub(super) struct Keys {
    prefix: String,
    is_staging: bool,
}

impl Keys {
    pub(super) fn new(prefix: &str) -> Self {
        Self { prefix: prefix.to_owned(), is_staging: false }
    }

    /// The same keys, but with a head that no server reads. An empty store is filled in parts under it.
    pub(super) fn staging(&self) -> Self {
        Self { is_staging: true, ..self.clone() }
    }

    /// Of the head and the staging head, the one that is not in use. It must not exist.
    pub(super) fn other_head(&self) -> String {
        Self { is_staging: !self.is_staging, ..self.clone() }.head()
    }

    /// The head that servers read.
    pub(super) fn live_head(&self) -> String {
        Self { is_staging: false, ..self.clone() }.head()
    }

    pub(super) fn is_staging(&self) -> bool {
        self.is_staging
    }

    /// A hash: the format, the revision and the number of documents.
    pub(super) fn head(&self) -> String {
        self.key(if self.is_staging { "pdp:staging" } else { "pdp:head" })
    }

    /// A set of every document's key.
    pub(super) fn documents(&self) -> String {
        self.key("pdp:documents")
    }

    /// A capped stream of changes, whose entry ids are the revisions' counters.
    pub(super) fn log(&self) -> String {
        self.key("pdp:log")
    }

    pub(super) fn audit(&self) -> String {
        self.key("pdp:audit")
    }

    /// A capped sorted set of the latest revisions, by counter.
    pub(super) fn revisions(&self) -> String {
        self.key("pdp:revisions")
    }

    /// A capped stream of what it takes to undo each change.
    pub(super) fn history(&self) -> String {
        self.key("pdp:history")
    }

    /// The same for the changes that touch an owner's documents.
    pub(super) fn owned_history(&self) -> String {
        self.key("pdp:history:owned")
    }

    /// A string that expires. While it exists, only the writer who set it commits.
    pub(super) fn turn(&self) -> String {
        self.key("pdp:turn")
    }

    /// A set of the keys of the documents that have this term. Subjects share 4,096 of them.
    pub(super) fn index(&self, term: &IndexTerm) -> String {
        match term {
            IndexTerm::Subject(subject) => {
                let start: String = hex::encode(Sha256::digest(subject)).chars().take(3).collect();
                self.key(&format!("pdp:index:{start}"))
            }
            IndexTerm::HighFirst => self.key("pdp:index:high-first"),
            _ => self.key("pdp:index:shared"),
        }
    }

    pub(super) fn all_policies(&self) -> String {
        self.key("policies:all")
    }

    pub(super) fn is_of_policy(&self, key: &str) -> bool {
        key.strip_prefix(&self.prefix).is_some_and(|name| name.starts_with("policy:"))
    }

    pub(super) fn by_priority(&self) -> String {
        self.key("policies:by:priority")
    }

    /// A hash: `data` and `source`. The name comes last and the namespace holds no bare `:`, so no two ids share a key.
    pub(super) fn document(&self, id: &Id) -> String {
        let (namespace, name) = (id.namespace().replace('%', "%25").replace(':', "%3A"), id.name());
        match (id.kind(), namespace.split_at_checked(1)) {
            (Kind::MonitorAccessPolicy, Some((first, rest))) if INDEXES.contains(&namespace.as_str()) => {
                self.key(&format!("policy:%{}{rest}:{name}", hex::encode_upper(first)))
            }
            (Kind::MonitorAccessPolicy, _) => self.key(&format!("policy:{namespace}:{name}")),
            (kind, _) => self.key(&format!("pdp:doc:{kind}:{namespace}:{name}")),
        }
    }

    /// The sets that a policy's key is in.
    pub(super) fn sets(&self, indexes: &PolicyIndexes<'_>) -> Vec<String> {
        let PolicyIndexes { users, groups, service_accounts, custom_types, enabled, priority: _ } = indexes;
        let [users, groups, accounts] =
            [users, groups, service_accounts].map(|names| names.iter().map(String::as_str).collect());
        let lists: [Vec<&str>; 4] = [users, groups, accounts, custom_types.iter().copied().collect()];
        let named = INDEXES
            .into_iter()
            .zip(lists)
            .flat_map(|(index, names)| names.into_iter().map(move |name| self.key(&format!("policy:{index}:{name}"))));
        named.chain([self.all_policies()]).chain(enabled.then(|| self.key("policies:enabled"))).collect()
    }

    fn key(&self, name: &str) -> String {
        format!("{}{name}", self.prefix)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_policy_shares_a_key_with_an_index_or_another_policy() {
        let key = |namespace, name| Keys::new("p:").document(&Id::new(Kind::MonitorAccessPolicy, namespace, name));
        assert_eq!(key("platform", "ops"), "p:policy:platform:ops");
        assert_eq!(key("", "ops"), "p:policy::ops");
        assert_eq!(key("group", "ops"), "p:policy:%67roup:ops");
        assert_eq!(key("%67roup", "ops"), "p:policy:%2567roup:ops");
        assert_eq!(key("user:a", "b"), "p:policy:user%3Aa:b");
        assert_eq!(key("a", "b:c"), "p:policy:a:b:c");
    }
}
