//! The one write path: validate the resulting set, then change documents, indexes, head, log and audit record at once.

use std::{collections::HashSet, time::Duration};

use jiff::Timestamp;
use pdp_engine::{Compilation, Diagnostics, Document, Entry, Id};
use serde_json::json;
use sha2::{Digest, Sha256};

use super::{
    Error, Store,
    commands::Commands,
    read::Contents,
    record::{Delta, FORMAT, Record, encode},
};
use crate::Revision;

const ATTEMPTS: u32 = 50;
/// How many revisions the log keeps. A replica that is further behind reloads.
const LOG_LENGTH: &str = "1000";
/// A larger change is logged without its documents, and replicas reload.
const MAX_DELTA: usize = 256 << 10;

/// A change to make.
#[derive(Clone, Copy, Debug)]
pub struct Change<'a> {
    /// The documents to add or replace, compiled with their sources.
    pub put: &'a Compilation,
    /// The documents to remove.
    pub remove: Removal<'a>,
    /// Who is making it, for the audit record.
    pub actor: &'a str,
    /// Whether to stop before writing.
    pub dry_run: bool,
}

/// Which stored documents a change removes.
#[derive(Clone, Copy, Debug)]
pub enum Removal<'a> {
    /// These, if they exist.
    These(&'a [Id]),
    /// All that it does not put.
    AllOthers,
}

/// What a change did, or would do.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Applied {
    /// The store's revision afterwards. A change that changes nothing makes no new one.
    pub revision: Option<Revision>,
    /// The new documents.
    pub created: Vec<Id>,
    /// The replaced documents.
    pub updated: Vec<Id>,
    /// The removed documents.
    pub deleted: Vec<Id>,
    /// How many were stored as given already.
    pub unchanged: usize,
    /// The warnings about the documents put, and those that the change causes in others.
    pub warnings: Diagnostics,
}

/// What happens to one key.
struct Edit<'a> {
    key: String,
    /// `Err` for a record that cannot be read.
    before: Option<&'a Result<Entry, String>>,
    after: Option<&'a Entry>,
}

impl Edit<'_> {
    fn old(&self) -> Option<&Entry> {
        self.before?.as_ref().ok()
    }

    fn id(&self) -> Option<&Id> {
        self.after.or(self.old()).map(|entry| entry.document.id())
    }
}

impl Store {
    /// Makes a change, entirely or not at all. If another writer gets in first, it is validated again on top of theirs.
    pub async fn write(&self, change: Change<'_>) -> Result<Applied, Error> {
        for attempt in 1..=ATTEMPTS {
            match self.try_write(change).await {
                Err(Error::Contended) => {
                    tokio::time::sleep(Duration::from_millis(fastrand::u64(..=10)) * attempt).await
                }
                done => return done,
            }
        }
        Err(Error::Contended)
    }

    async fn try_write(&self, change: Change<'_>) -> Result<Applied, Error> {
        let contents = self.contents(&mut self.connection().await?, true).await?;
        let named: HashSet<String> = match change.remove {
            Removal::These(ids) => ids.iter().map(|id| self.keys.document(id)).collect(),
            Removal::AllOthers => contents.records.keys().cloned().collect(),
        };
        let intact = match (contents.check_count(self), change.remove) {
            (Err(error), Removal::These(_)) => return Err(error),
            (count, _) => count.is_ok(),
        };
        let stored: Vec<Document> = contents.records.values().flatten().map(|entry| entry.document.clone()).collect();
        let now = Timestamp::now();
        let compiled = change
            .put
            .finish_over(&stored, |id| named.contains(&self.keys.document(id)), now)
            .map_err(Error::Invalid)?;

        let (edits, count) = self.edits(&contents, &compiled.entries, &named)?;
        let ids = |wanted: (bool, bool)| {
            let matching = edits.iter().filter(|edit| (edit.before.is_some(), edit.after.is_some()) == wanted);
            matching.filter_map(Edit::id).cloned().collect::<Vec<Id>>()
        };
        let (created, updated, deleted) = (ids((false, true)), ids((true, true)), ids((true, false)));
        let unchanged = compiled.entries.len() - created.len() - updated.len();

        let mut revision = contents.head.map(|head| head.revision);
        if !change.dry_run && (!edits.is_empty() || !intact || revision.is_none()) {
            let next = Revision::after(revision);
            let commands =
                self.commands(&edits, count, (revision, next), intact, audit_event(&edits, next, change.actor, now));
            // Validating may have taken long enough for Redis to close an idle connection.
            if !commands.commit(&mut self.connection().await?, revision).await? {
                return Err(Error::Contended);
            }
            revision = Some(next);
        }
        Ok(Applied { revision, created, updated, deleted, unchanged, warnings: compiled.warnings })
    }

    /// The keys that change, and how many documents there are afterwards. An unreadable record may be replaced or
    /// removed, but the set cannot be validated with it.
    fn edits<'a>(
        &self,
        contents: &'a Contents,
        put: &'a [Entry],
        removed: &HashSet<String>,
    ) -> Result<(Vec<Edit<'a>>, usize), Error> {
        let put: Vec<(String, &Entry)> =
            put.iter().map(|entry| (self.keys.document(entry.document.id()), entry)).collect();
        let put_keys: HashSet<&String> = put.iter().map(|(key, _)| key).collect();
        let (mut removals, mut count) = (Vec::new(), put.len());
        for (key, record) in contents.records.iter().filter(|(key, _)| !put_keys.contains(key)) {
            match record {
                _ if removed.contains(key) => {
                    removals.push(Edit { key: key.clone(), before: Some(record), after: None })
                }
                Ok(_) => count += 1,
                Err(problem) => return Err(Error::Unreadable { key: key.clone(), problem: problem.clone() }),
            }
        }
        let same =
            |old: &Entry, new: &Entry| old.source == new.source && encode(&old.document) == encode(&new.document);
        let writes =
            put.into_iter().map(|(key, entry)| Edit { before: contents.records.get(&key), key, after: Some(entry) });
        let writes = writes.filter(|edit| !edit.old().zip(edit.after).is_some_and(|(old, new)| same(old, new)));
        Ok((writes.chain(removals).collect(), count))
    }

    fn commands(
        &self,
        edits: &[Edit<'_>],
        count: usize,
        (parent, next): (Option<Revision>, Revision),
        intact: bool,
        event: String,
    ) -> Commands {
        let keys = &self.keys;
        let (log, revision) = ((&*keys.log(), "stream"), next.to_string());
        let mut commands = Commands::new(keys.head());

        // The log comes first: adding to it is the one command that can still fail, if it is ahead of the head.
        if parent.is_none() {
            commands.add("DEL", log, &[]);
        }
        let (id, parent) =
            (format!("{}-0", next.counter()), parent.map(|parent| parent.to_string()).unwrap_or_default());
        let delta = delta(edits).filter(|_| intact);
        let mut entry = vec!["MAXLEN", LOG_LENGTH, &id, "revision", &revision, "parent", &parent];
        entry.extend(delta.iter().flat_map(|delta| ["delta", delta]));
        commands.add("XADD", log, &entry);
        commands.add("XADD", (&keys.audit(), "stream"), &["*", "event", &event]);

        edits.iter().for_each(|edit| self.edit_commands(edit, &mut commands));
        let (format, count) = (FORMAT.to_string(), count.to_string());
        commands.add("HSET", (&keys.head(), "hash"), &["format", &format, "revision", &revision, "documents", &count]);
        commands
    }

    fn edit_commands(&self, edit: &Edit<'_>, commands: &mut Commands) {
        let (keys, key) = (&self.keys, edit.key.as_str());
        let (documents, by_priority) = ((&*keys.documents(), "set"), (&*keys.by_priority(), "zset"));
        if let Some(indexes) = edit.old().and_then(|old| old.document.policy_indexes()) {
            keys.sets(&indexes).iter().for_each(|set| commands.add("SREM", (set, "set"), &[key]));
            commands.add("ZREM", by_priority, &[key]);
        }
        let Some(Entry { document, source }) = edit.after else {
            commands.add("DEL", (key, "hash"), &[]);
            return commands.add("SREM", documents, &[key]);
        };
        let data = encode(&Record { format: FORMAT, document: document.clone() });
        commands.add("HSET", (key, "hash"), &["data", &data, "source", source]);
        commands.add("SADD", documents, &[key]);
        if let Some(indexes) = document.policy_indexes() {
            keys.sets(&indexes).iter().for_each(|set| commands.add("SADD", (set, "set"), &[key]));
            commands.add("ZADD", by_priority, &[&indexes.priority.to_string(), key]);
        }
    }
}

/// `None` if it is too large, or removes a record whose id cannot be read.
fn delta(edits: &[Edit<'_>]) -> Option<String> {
    let written = edits.iter().filter_map(|edit| Some(edit.after?.document.clone())).collect();
    let removed =
        edits.iter().filter(|edit| edit.after.is_none()).map(|edit| edit.id().cloned()).collect::<Option<_>>()?;
    Some(encode(&Delta { format: FORMAT, written, removed })).filter(|delta| delta.len() <= MAX_DELTA)
}

fn audit_event(edits: &[Edit<'_>], revision: Revision, actor: &str, time: Timestamp) -> String {
    let hash = |entry: Option<&Entry>| entry.map(|entry| hex::encode(Sha256::digest(&entry.source)));
    let change =
        |edit: &Edit<'_>| json!({"document": edit.id(), "before": hash(edit.old()), "after": hash(edit.after)});
    let changes: Vec<_> = edits.iter().map(change).collect();
    json!({"format": FORMAT, "time": time, "actor": actor, "revision": revision.to_string(), "changes": changes})
        .to_string()
}
