//! The `pdp:index:*` sets, through which a writer that has no set in memory reads only what bears on a small change.
//!
//! They may list more than they should, since what is read is checked. They are used only while the head says that they are complete.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use deadpool_redis::redis::{Cmd, FromRedisValue, from_redis_value};
use pdp_engine::{Compilation, Document, IndexTerm, Snapshot, parts::original_of};

use super::{
    Error, Store,
    commands::Commands,
    draft::Draft,
    link::Link,
    read::Base,
    record::Head,
    scan::{Found, Seal, batched},
};
use crate::records::{Records, Sourced};

/// A store with no more documents is read whole. That is quick, and also finds any record that is damaged.
const SMALL_STORE: usize = 500;
/// A Lua call takes a few thousand arguments at most.
const MEMBERS_AT_ONCE: usize = 1000;

impl Store {
    /// The latest revision, with at least the documents that bear on putting these and removing none. It is good for that one
    /// change, and [`Store::whole`] may refuse it.
    pub async fn base_for(&self, put: &Compilation, earlier: &Base) -> Result<Base, Error> {
        let mut redis = self.connection().await?;
        let head = self.head(&mut redis).await?.filter(|head| head.is_indexed && head.documents > SMALL_STORE);
        if let Some(head) = head.filter(|_| earlier.as_earlier().is_none())
            && let Some(part) = self.read_part(&mut redis, head, &Vec::from_iter(put.documents())).await?
        {
            return Ok(part);
        }
        let base = self.read_from(&mut redis, earlier.as_earlier()).await?.0;
        let is_marked = self.has_marks(&mut redis).await?;
        let needs_index =
            base.head.as_ref().is_some_and(|head| !(head.is_indexed && is_marked)) && self.whole(&base).is_ok();
        Ok(Base { needs_index, ..base })
    }

    /// The sets that an error can depend on. Each always lists the head, so that its loss is noticed.
    fn marked_sets(&self) -> [String; 2] {
        [IndexTerm::Shared, IndexTerm::HighFirst].map(|term| self.keys.index(&term))
    }

    async fn has_marks(&self, redis: &mut Link) -> Result<bool, Error> {
        let marks = replies(redis, &self.marked_sets(), |set| Cmd::sismember(set, self.keys.live_head())).await?;
        Ok(marks == Some(vec![true; 2]))
    }

    /// `None` if a part will not do, or if anything is amiss. Reading the whole set then says what.
    async fn read_part(&self, redis: &mut Link, head: Head, put: &[&Document]) -> Result<Option<Base>, Error> {
        if put.len() > head.documents / 2 || !put.iter().all(|document| document.is_validated_locally()) {
            return Ok(None);
        }
        let own = put.iter().map(|document| self.keys.document(document.id())).collect();
        let Some(replaced) = self.listed_records(redis, own).await? else { return Ok(None) };

        let terms = put.iter().copied().chain(replaced.values().map(|it| &it.document)).flat_map(Document::index_terms);
        let terms =
            terms.filter(|term| *term != IndexTerm::HighFirst).chain([IndexTerm::Shared]).collect::<HashSet<_>>();
        let sets = Vec::from_iter(terms.iter().map(|term| self.keys.index(term)).collect::<BTreeSet<_>>());
        let counted =
            Vec::from_iter(sets.iter().cloned().chain([self.keys.index(&IndexTerm::HighFirst), self.keys.documents()]));
        let sizes: Vec<usize> = replies(redis, &counted, |set| Cmd::scard(set)).await?.unwrap_or_default();
        let [sizes @ .., high_first, listed] = sizes.as_slice() else { return Ok(None) };
        if *listed != head.documents || sizes.iter().sum::<usize>() > head.documents / 2 {
            return Ok(None);
        }

        let members: Vec<Vec<String>> = replies(redis, &sets, |set| Cmd::smembers(set)).await?.unwrap_or_default();
        let Some(found) = self.listed_records(redis, members.into_iter().flatten().collect()).await? else {
            return Ok(None);
        };
        let is_wanted = |(_, record): &(_, Sourced)| terms_of(&record.document).any(|term| terms.contains(&term));
        let mut records: Records = found.into_iter().filter(is_wanted).collect();
        records.extend(replaced);
        let snapshot = Snapshot::new(records.values().map(|it| it.document.clone()));
        let is_good = snapshot.is_enough_for(put, *high_first > 1)
            && self.has_marks(redis).await?
            && self.head(redis).await?.as_ref() == Some(&head);
        let unread = head.documents.saturating_sub(records.len());
        Ok(is_good.then(|| Base { snapshot, records, head: Some(head), unread, ..Base::default() }))
    }

    /// Those of these records that the store lists. `None` if one of them is not whole.
    async fn listed_records(&self, redis: &mut Link, keys: BTreeSet<String>) -> Result<Option<Records>, Error> {
        let (keys, all) = (Vec::from_iter(keys), self.keys.documents());
        let Some(are_listed) = replies::<bool>(redis, &keys, |key| Cmd::sismember(&all, key)).await? else {
            return Ok(None);
        };
        let keys: Vec<String> = keys.into_iter().zip(are_listed).filter_map(|(key, is)| is.then_some(key)).collect();
        let whole = |record| match record {
            Ok(Found { document, source, seal: Seal::Whole }) => Some(Sourced::new(document, Some(&source)).keyed()),
            _ => None,
        };
        Ok(self.records(redis, &keys).await?.into_iter().map(whole).collect())
    }

    pub(super) fn index_commands(&self, draft: &Draft<'_>, commands: &mut Commands) {
        let add = |command, documents: &mut dyn Iterator<Item = &Document>, commands: &mut Commands| {
            let mut sets = BTreeMap::<String, Vec<String>>::new();
            for document in documents {
                for term in terms_of(document) {
                    sets.entry(self.keys.index(&term)).or_default().push(self.keys.document(document.id()));
                }
            }
            for (set, keys) in &sets {
                for keys in keys.chunks(MEMBERS_AT_ONCE) {
                    commands.add(command, (set, "set"), &Vec::from_iter(keys.iter().map(String::as_str)));
                }
            }
        };
        if draft.base.needs_index {
            add("SADD", &mut draft.base.snapshot.documents(), commands);
        }
        add("SREM", &mut draft.edits.iter().filter_map(|edit| edit.before.as_ref()), commands);
        add("SADD", &mut draft.edits.iter().filter_map(|edit| Some(&edit.after.as_ref()?.document)), commands);
        if draft.base.needs_index || !draft.base.head.as_ref().is_some_and(|head| head.is_indexed) {
            self.marked_sets().iter().for_each(|set| commands.add("SADD", (set, "set"), &[&self.keys.live_head()]));
        }
    }
}

/// The copies that a change in parts leaves must be found too, to be removed with their originals.
fn terms_of(document: &Document) -> impl Iterator<Item = IndexTerm> {
    document.index_terms().into_iter().chain(original_of(document.id()).map(|_| IndexTerm::Shared))
}

/// `None` if a key has the wrong type.
async fn replies<T: FromRedisValue>(
    redis: &mut Link,
    keys: &[String],
    command: impl Fn(&String) -> Cmd,
) -> Result<Option<Vec<T>>, Error> {
    Ok(batched(redis, keys, command).await?.into_iter().map(|reply| from_redis_value(reply).ok()).collect())
}
