//! The one write path: documents, indexes, head, log, history and audit event change at once.

use std::time::Duration;

use deadpool_redis::redis;
use pdp_engine::{Compilation, Diagnostics, Entry, Id};

use super::{
    Attempts, Draft, Edit, Error, PATIENCE, Removal, Store,
    audit::{self, Author},
    commands::Commands,
    history,
    link::Link,
    record::{Delta, FORMAT, Record, encode},
    within,
};
use crate::{Revision, Stamp, Version, replica::KNOWN_REVISIONS};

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

/// What is recorded beside a change.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Commit<'a> {
    /// What follows `authority.admin.` in the audit event's type.
    pub operation: &'a str,
    /// Who is making it.
    pub author: &'a Author,
    /// The bundle that it comes from.
    pub bundle: Option<Stamp>,
}

impl<'a> Commit<'a> {
    /// A change that comes from no bundle.
    pub fn new(operation: &'a str, author: &'a Author) -> Self {
        Self { operation, author, bundle: None }
    }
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

impl Store {
    /// Makes a change, entirely or not at all. If another writer gets in first, it is validated again on top of theirs.
    pub async fn write(&self, change: Change<'_>) -> Result<Applied, Error> {
        let (mut attempts, mut earlier) = (Attempts::default(), None);
        loop {
            match self.try_write(change, &mut earlier).await {
                Err(error) if attempts.again(&error).await => {}
                done => return done,
            }
        }
    }

    async fn try_write(&self, change: Change<'_>, earlier: &mut Option<Version>) -> Result<Applied, Error> {
        let base = self.base(earlier.as_ref()).await?;
        *earlier = self.whole(&base).ok();
        let draft = self.draft(&base, change.put, change.remove).await?;
        if change.dry_run {
            return Ok(draft.preview());
        }
        self.commit(&draft, Commit::new("documents.apply", &Author::new(change.actor))).await
    }

    /// Writes a draft. If the store has moved on from its base, nothing changes and the error is [`Error::Contended`].
    pub async fn commit(&self, draft: &Draft<'_>, commit: Commit<'_>) -> Result<Applied, Error> {
        let parent = draft.base.revision();
        let is_new_bundle = commit.bundle.is_some() && commit.bundle != draft.base.last_bundle();
        let unchanged = parent.filter(|_| draft.edits.is_empty() && draft.intact && !is_new_bundle);
        if unchanged.is_some() && self.acknowledgements.is_none() {
            return Ok(draft.preview());
        }

        let (mut redis, mut commands) = (self.connection().await?, Commands::new(self.keys.head()));
        let revision = unchanged.unwrap_or_else(|| Revision::after(parent));
        if unchanged.is_none() {
            let event = audit::event(draft, commit, revision, self.last_event_hash(&mut redis, draft.base).await?);
            self.log_commands(draft, revision, &event, &mut commands);
            draft.edits.iter().for_each(|edit| self.edit_commands(edit, &mut commands));
            let (name, count) = (revision.to_string(), draft.count.to_string());
            let (audit, bundle) = (format!("{name} {}", audit::hash(&event)), commit.bundle.as_ref().map(encode));
            let mut fields = vec!["revision", &name, "documents", &count, "audit", &audit];
            fields.extend(bundle.iter().flat_map(|bundle| ["bundle", bundle]));
            commands.add("HSET", (&self.keys.head(), "hash"), &fields);
        }
        // WAIT covers only what its own connection wrote, so this is sent even when nothing changes.
        commands.add("HSET", (&self.keys.head(), "hash"), &["format", &FORMAT.to_string()]);
        if !commands.commit(&mut redis, parent).await? {
            return Err(Error::Contended);
        }
        if let Some((wanted, patience)) = self.acknowledgements {
            let got = acknowledgements(&mut redis, wanted, patience).await;
            if got < wanted {
                return Err(Error::Unacknowledged { revision, got, wanted });
            }
        }
        Ok(Applied { revision: Some(revision), ..draft.preview() })
    }

    fn log_commands(&self, draft: &Draft<'_>, next: Revision, event: &str, commands: &mut Commands) {
        let (log, history) = ((&*self.keys.log(), "log"), (&*self.keys.history(), "stream"));
        let (revisions, parent) = ((&*self.keys.revisions(), "zset"), draft.base.revision());
        if parent.is_none() {
            [log, history, revisions].into_iter().for_each(|key| commands.add("DEL", key, &[]));
        }
        let (id, revision) = (format!("{}-0", next.counter()), next.to_string());
        let parent = parent.map(|parent| parent.to_string()).unwrap_or_default();
        let entries = [
            (log, LOG_LENGTH, &*id, "delta", delta(draft)),
            (history, history::LENGTH, "*", "undo", history::undo(draft)),
        ];
        for (key, length, id, field, value) in entries {
            let mut entry = vec!["MAXLEN", length, id, "revision", &revision, "parent", &parent];
            entry.extend(value.iter().filter(|_| draft.intact).flat_map(|value| [field, value]));
            commands.add("XADD", key, &entry);
        }
        commands.add("XADD", (&self.keys.audit(), "stream"), &["*", "event", event]);
        commands.add("ZADD", revisions, &[&next.counter().to_string(), &revision]);
        commands.add(
            "ZREMRANGEBYSCORE",
            revisions,
            &["0", &next.counter().saturating_sub(KNOWN_REVISIONS).to_string()],
        );
    }

    fn edit_commands(&self, edit: &Edit, commands: &mut Commands) {
        let (keys, key) = (&self.keys, edit.key.as_str());
        let (documents, by_priority) = ((&*keys.documents(), "set"), (&*keys.by_priority(), "zset"));
        if let Some(indexes) = edit.indexed().as_ref().and_then(|old| old.policy_indexes()) {
            keys.sets(&indexes).iter().for_each(|set| commands.add("SREM", (set, "set"), &[key]));
            commands.add("ZREM", by_priority, &[key]);
        }
        // A damaged record may have any type.
        if edit.after.is_none() || (edit.before.is_none() && edit.old_source.is_some()) {
            commands.add("DEL", (key, "any"), &[]);
        }
        let Some(Entry { document, source }) = &edit.after else {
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
fn delta(draft: &Draft<'_>) -> Option<String> {
    // No record is shorter than 32 bytes, and encoding a large set only to drop it would be a waste.
    let edits = Some(&draft.edits).filter(|edits| edits.len() <= MAX_DELTA / 32)?;
    let removed =
        edits.iter().filter(|edit| edit.after.is_none()).map(|edit| edit.id().cloned()).collect::<Option<_>>()?;
    Some(encode(&Delta { format: FORMAT, written: draft.written().collect(), removed }))
        .filter(|delta| delta.len() <= MAX_DELTA)
}

/// How many replicas have all that this connection wrote. If the primary does not say, none is known to.
async fn acknowledgements(redis: &mut Link, wanted: u32, patience: Duration) -> u32 {
    // To WAIT, no time means for ever.
    let millis = u64::try_from(patience.as_millis()).unwrap_or(u64::MAX).max(1);
    let got = within(patience + PATIENCE, redis::cmd("WAIT").arg(wanted).arg(millis).query_async(redis)).await;
    got.inspect_err(|error| tracing::warn!("WAIT failed: {error}")).unwrap_or(0)
}
