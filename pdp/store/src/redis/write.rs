//! The one write path: documents, indexes, head, log, history and audit event change at once.

use std::{borrow::Cow, time::Duration};

use deadpool_redis::redis;
use pdp_engine::{Compilation, Diagnostics, Entry, Id};

use super::{
    Attempts, Base, Draft, Edit, Error, PATIENCE, Removal, Store,
    audit::{self, Author, Recovery, Trim},
    commands::Commands,
    link::Link,
    log,
    record::{Digests, FORMAT, Head, data_of, digest},
    within,
};
use crate::{Revision, Stamp, loaded::KNOWN_REVISIONS, owner::Claim};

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
    /// The owner in whose name it is made.
    pub owner: Option<&'a str>,
    /// The loss that it repairs or accepts.
    pub recovery: Option<&'a Recovery>,
    /// Where it cuts the audit log.
    pub trim: Option<&'a Trim>,
    /// Whether more parts of the same change are to follow.
    pub is_unfinished: bool,
    /// Whether its writer [has the turn](Attempts::has_turn).
    pub has_turn: bool,
}

impl<'a> Commit<'a> {
    /// A change that comes from no bundle.
    pub fn new(operation: &'a str, author: &'a Author) -> Self {
        Self {
            operation,
            author,
            bundle: None,
            owner: None,
            recovery: None,
            trim: None,
            is_unfinished: false,
            has_turn: false,
        }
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
    /// The revocations, suspensions and disabled users that it lifts, and the clients whose rotated keys it replaces.
    pub lifted: Vec<Id>,
    /// How many were stored as given already.
    pub unchanged: usize,
    /// The warnings about the documents put, and those that the change causes in others.
    pub warnings: Diagnostics,
}

impl Store {
    /// Makes a change, entirely or not at all. If another writer gets in first, it is validated again on top of theirs.
    pub async fn write(&self, change: Change<'_>) -> Result<Applied, Error> {
        let (mut attempts, mut earlier) = (Attempts::default(), Base::default());
        loop {
            match self.try_write(change, &mut earlier, attempts.has_turn()).await {
                Err(error) if attempts.write_again(self, &error).await => {}
                done => return done,
            }
        }
    }

    async fn try_write(&self, change: Change<'_>, base: &mut Base, has_turn: bool) -> Result<Applied, Error> {
        *base = match change.remove {
            Removal::These([]) => self.base_for(change.put, base).await?,
            _ => self.base_after(base).await?,
        };
        let mut put = Cow::Borrowed(change.put);
        self.mark(base, &mut put, Claim::default()).await?;
        self.keep_what_commands_set(base, &mut put).await?;
        let draft = self.draft(base, &put, change.remove).await?;
        if change.dry_run {
            return Ok(draft.preview());
        }
        self.commit(&draft, Commit { has_turn, ..Commit::new("documents.apply", &Author::new(change.actor)) }).await
    }

    /// Writes a draft. If the store has moved on from its base, nothing changes and the error is [`Error::Contended`].
    pub async fn commit(&self, draft: &Draft<'_>, commit: Commit<'_>) -> Result<Applied, Error> {
        let mut commands = Commands::new(self.keys.head());
        let Some(head) = self.revision_commands(draft, commit, &mut commands).await? else {
            return Ok(draft.preview());
        };
        self.closing_commands(draft.base, &head, commit.has_turn, &mut commands);
        self.run(commands, &mut self.connection().await?, draft.base.revision(), head.revision).await?;
        Ok(Applied { revision: Some(head.revision), ..draft.preview() })
    }

    /// Adds what one draft writes, and gives the head that it leads to. `None` if there is nothing to send.
    pub(super) async fn revision_commands(
        &self,
        draft: &Draft<'_>,
        commit: Commit<'_>,
        commands: &mut Commands,
    ) -> Result<Option<Head>, Error> {
        let base = draft.base;
        let is_new_bundle = commit.bundle.is_some() && commit.bundle != base.last_bundle();
        let is_news = is_new_bundle || commit.recovery.is_some() || commit.trim.is_some();
        for edit in &draft.resealed {
            edit.after.iter().for_each(|entry| write_record(&edit.key, entry, commands));
        }
        if let Some(head) = base.head.as_ref().filter(|_| draft.edits.is_empty() && draft.intact && !is_news) {
            return Ok((!draft.resealed.is_empty() || self.acknowledgements.is_some()).then(|| head.clone()));
        }

        let revision = Revision::after(base.revision());
        let event = audit::event(draft, commit, revision, self.last_event_hash(base).await?);
        if !self.keys.is_staging() && base.head.is_none() {
            match draft.is_whole {
                true => commands.add("DEL", (&self.keys.other_head(), "any"), &[]),
                false => commands.forbid(&self.keys.other_head()),
            }
        }
        let cut = commit.trim.into_iter().flat_map(|trim| ["MINID", &trim.kept_from]);
        commands.add("XADD", (&self.keys.audit(), "stream"), &Vec::from_iter(cut.chain(["*", "event", &event])));
        self.log_commands(draft, revision, commands);
        self.history_commands(draft, commit, revision, commands);
        draft.edits.iter().for_each(|edit| self.edit_commands(edit, commands));
        let writes_all = draft.edits.iter().filter(|edit| edit.after.is_some()).count() == draft.count;
        let digests = match base.head.as_ref().map(|head| head.digests) {
            Some(kept @ (Digests::Mixed | Digests::Complete)) => kept,
            None if writes_all => Digests::Complete,
            _ => Digests::Kept,
        };
        self.index_commands(draft, commands);
        let is_indexed = writes_all || base.needs_index || base.head.as_ref().is_some_and(|head| head.is_indexed);
        let (audit, bundle) = (Some(audit::hash(&event)), commit.bundle.or(base.last_bundle()));
        Ok(Some(Head { revision, documents: draft.count, audit, bundle, digests, is_indexed }))
    }

    /// Adds what is written once, however many revisions lead from the base to this head.
    pub(super) fn closing_commands(&self, base: &Base, head: &Head, has_turn: bool, commands: &mut Commands) {
        if self.keys.is_staging() {
            commands.forbid(&self.keys.other_head());
        }
        match has_turn {
            true => commands.add("DEL", (&self.keys.turn(), "any"), &[]),
            false => commands.forbid(&self.keys.turn()),
        }
        // WAIT covers only what its own connection wrote, so this is sent even when nothing changes.
        let mut fields = vec![("format", FORMAT.to_string())];
        if base.revision() != Some(head.revision) {
            fields.extend(head.encode());
            let forgotten = head.revision.counter().saturating_sub(KNOWN_REVISIONS).to_string();
            commands.add("ZREMRANGEBYSCORE", (&self.keys.revisions(), "zset"), &["0", &forgotten]);
        }
        let fields: Vec<&str> = fields.iter().flat_map(|(field, value)| [*field, value]).collect();
        commands.add("HSET", (&self.keys.head(), "hash"), &fields);
    }

    /// Runs the commands that lead from one revision to the other, and waits for Redis's replicas.
    pub(super) async fn run(
        &self,
        commands: Commands,
        redis: &mut Link,
        parent: Option<Revision>,
        revision: Revision,
    ) -> Result<(), Error> {
        if !commands.commit(redis, parent).await? {
            return Err(Error::Contended);
        }
        if let Some((wanted, patience)) = self.acknowledgements {
            let got = acknowledgements(redis, wanted, patience).await;
            if got < wanted {
                return Err(Error::Unacknowledged { revision, got, wanted });
            }
        }
        Ok(())
    }

    fn log_commands(&self, draft: &Draft<'_>, next: Revision, commands: &mut Commands) {
        let (log, revisions) = ((&*self.keys.log(), "log"), (&*self.keys.revisions(), "zset"));
        if draft.base.head.is_none() {
            [log, revisions].into_iter().for_each(|key| commands.add("DEL", key, &[]));
        }
        let (id, revision, fields) = (format!("{}-0", next.counter()), next.to_string(), log::fields(draft));
        let parent = draft.base.revision().map(String::from).unwrap_or_default();
        let mut entry = vec!["MAXLEN", log::length(&fields), &id, "revision", &revision, "parent", &parent];
        entry.extend(fields.iter().filter(|_| draft.intact).flat_map(|(field, value)| [*field, value]));
        commands.add("XADD", log, &entry);
        commands.add("ZADD", revisions, &[&next.counter().to_string(), &revision]);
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
        let Some(entry) = &edit.after else {
            return commands.add("SREM", documents, &[key]);
        };
        write_record(key, entry, commands);
        commands.add("SADD", documents, &[key]);
        if let Some(indexes) = entry.document.policy_indexes() {
            keys.sets(&indexes).iter().for_each(|set| commands.add("SADD", (set, "set"), &[key]));
            commands.add("ZADD", by_priority, &[&indexes.priority.to_string(), key]);
        }
    }
}

fn write_record(key: &str, Entry { document, source }: &Entry, commands: &mut Commands) {
    let data = data_of(document);
    let digest = digest(data.as_bytes(), source.as_bytes());
    commands.add("HSET", (key, "hash"), &["data", &data, "source", source, "digest", &digest]);
}

/// How many replicas have all that this connection wrote. If the primary does not say, none is known to.
async fn acknowledgements(redis: &mut Link, wanted: u32, patience: Duration) -> u32 {
    // To WAIT, no time means for ever.
    let millis = u64::try_from(patience.as_millis()).unwrap_or(u64::MAX).max(1);
    let got = within(patience + PATIENCE, redis::cmd("WAIT").arg(wanted).arg(millis).query_async(redis)).await;
    got.inspect_err(|error| tracing::warn!("WAIT failed: {error}")).unwrap_or(0)
}
