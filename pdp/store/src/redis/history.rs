//! What it takes to undo the latest changes. Run-time writes are not among them, so they neither crowd those out nor are undone.

use std::collections::{BTreeMap, BTreeSet};

use deadpool_redis::redis::{
    AsyncCommands,
    streams::{StreamId, StreamRangeReply},
};
use pdp_engine::Id;

use super::{Base, Commit, Draft, Edit, Error, PATIENCE, Store, audit, commands::Commands, record::encode, within};
use crate::{Revision, owner::Owner, run_time};

/// How many changes each of the two streams keeps.
const LENGTH: usize = 100;
/// A change that replaces or removes more than this cannot be undone.
const MAX_UNDO: usize = 32 << 20;
/// So many hex digits of a hash tell one version of a document from another.
const FINGERPRINT: usize = 16;

/// What going back to a revision comes to.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Undo {
    /// Each document with the source that it is to have, or with none if it is to go.
    pub sources: BTreeMap<Id, Option<String>>,
    /// Those that go back no further than to a run-time write.
    pub stopped: BTreeSet<Id>,
}

/// The changes of one stream since a revision, the latest first.
#[derive(Default)]
struct Since {
    entries: Vec<StreamId>,
    /// Whether the stream reaches back as far.
    is_complete: bool,
    /// Whether it names that revision.
    is_known: bool,
}

/// It leaves out what commands set, which is carried over separately.
fn fingerprint(id: &Id, source: Option<&str>) -> String {
    let stated = source.filter(|source| !run_time::is_bare(id, source)).map(|it| run_time::without(id.kind(), it));
    stated.map(|stated| audit::hash(&stated).chars().take(FINGERPRINT).collect()).unwrap_or_default()
}

/// Each changed document with its source before, or with none if it is new. Then the fingerprint of each afterwards.
fn fields(draft: &Draft<'_>) -> Option<[(&'static str, String); 2]> {
    // There is nothing before the first revision to go back to.
    draft.base.revision().filter(|_| draft.intact)?;
    let edits = draft.edits.iter().map(|edit| Some((edit.id()?, edit.old_source.as_deref())));
    let edits: Vec<(&Id, Option<&str>)> = edits.collect::<Option<_>>()?;
    let undo = Some(encode(&edits)).filter(|undo| undo.len() <= MAX_UNDO)?;
    let after = |edit: &Edit| Some(fingerprint(edit.id()?, edit.after.as_ref().map(|entry| entry.source.as_str())));
    Some([("undo", undo), ("after", encode(&Vec::from_iter(draft.edits.iter().filter_map(after))))])
}

fn is_of_an_owner(edit: &Edit) -> bool {
    let mut sources = edit.old_source.iter().chain(edit.after.as_ref().map(|entry| &entry.source));
    sources.any(|source| matches!(Owner::of(source), Some(Owner::Named(_))))
}

impl Store {
    pub(super) fn history_commands(
        &self,
        draft: &Draft<'_>,
        commit: Commit<'_>,
        next: Revision,
        commands: &mut Commands,
    ) {
        let (plain, owned, parent) = (self.keys.history(), self.keys.owned_history(), draft.base.revision());
        if parent.is_none() {
            [&plain, &owned].into_iter().for_each(|key| commands.add("DEL", (key, "stream"), &[]));
        } else if audit::is_of_run_time(commit.operation) {
            return;
        }
        let key = if parent.is_some() && draft.edits.iter().any(is_of_an_owner) { owned } else { plain };
        let [length, revision, parent] =
            [LENGTH.to_string(), next.into(), parent.map(String::from).unwrap_or_default()];
        let (mut entry, fields) =
            (vec!["MAXLEN", &length, "*", "revision", &revision, "parent", &parent], fields(draft));
        entry.extend(fields.iter().flatten().flat_map(|(field, value)| [*field, value]));
        commands.add("XADD", (&key, "stream"), &entry);
    }

    /// The [sources](Undo::sources) of [`undo`](Self::undo).
    pub async fn changed_since(&self, base: &Base, target: Revision) -> Result<BTreeMap<Id, Option<String>>, Error> {
        Ok(self.undo(base, target).await?.sources)
    }

    /// Undoes the changes since `target`. If any of them touched an owner's documents, the others count as run-time writes.
    pub async fn undo(&self, base: &Base, target: Revision) -> Result<Undo, Error> {
        let head = base.revision().ok_or(Error::Empty)?;
        if !head.has_reached(target) {
            return Err(Error::NotKept(target));
        }
        let owned = self.since(&self.keys.owned_history(), head, target).await?;
        let is_settled = owned.is_known && !owned.entries.is_empty();
        let plain = if is_settled { Since::default() } else { self.since(&self.keys.history(), head, target).await? };
        let is_known = head == target || owned.is_known || plain.is_known || self.remembers(target).await?;
        // The owners' stream may have been begun later than the store.
        let (is_complete, entries) = match owned.entries.len() {
            0 => (plain.is_complete || head == target, plain.entries),
            count => (owned.is_complete || count < LENGTH, owned.entries),
        };
        if !is_known || !is_complete {
            return Err(Error::NotKept(target));
        }

        let mut undo = Undo::default();
        for entry in entries {
            let json = |field| entry.get::<Vec<u8>>(field).unwrap_or_default();
            let before: Vec<(Id, Option<String>)> =
                serde_json::from_slice(&json("undo")).map_err(|_| Error::NotKept(target))?;
            // An earlier release kept no fingerprints.
            let mut after = Vec::<String>::into_iter(serde_json::from_slice(&json("after")).unwrap_or_default());
            for (id, source) in before {
                let now = match undo.sources.get(&id) {
                    Some(undone) => undone.clone(),
                    None => self.sources(base, base.snapshot.document(&id).map(|it| it.id())).await?.pop(),
                };
                if after.next().is_some_and(|after| after != fingerprint(&id, now.as_deref())) {
                    undo.stopped.insert(id);
                } else if !undo.stopped.contains(&id) {
                    undo.sources.insert(id, source);
                }
            }
        }
        Ok(undo)
    }

    async fn since(&self, key: &str, head: Revision, target: Revision) -> Result<Since, Error> {
        let (mut redis, mut before, mut since) = (self.connection().await?, "+".to_owned(), Since::default());
        while !since.is_complete {
            let StreamRangeReply { mut ids, .. } =
                within(PATIENCE * 3, redis.xrevrange_count(key, &before, "-", 1)).await?;
            let Some(entry) = ids.pop() else { break };
            before = format!("({}", entry.id);
            let [own, parent] = ["revision", "parent"].map(|it| entry.get::<String>(it)?.parse::<Revision>().ok());
            // Others were written after the base was read.
            let Some(own) = own.filter(|own| head.has_reached(*own)) else { continue };
            since.is_known = own == target || parent == Some(target);
            since.is_complete = own.counter() <= target.counter() + 1;
            since.entries.extend((own.counter() > target.counter()).then_some(entry));
        }
        Ok(since)
    }
}
