//! Writes the steps, each on top of whatever others have written meanwhile, unless that bears on the order.

use std::collections::HashSet;

use deadpool_redis::redis::AsyncCommands;
use pdp_engine::{
    Diagnostics, Entry, Id, Kind, Snapshot,
    parts::{Act, Move, Outline, copy_of},
};

use super::{InParts, compare::Comparison};
use crate::redis::{Attempts, Base, Commit, Draft, Edit, Error, PATIENCE, Store, link::Link, scan::Found, within};

pub(super) type Step = Vec<Write>;

#[derive(Clone, Copy)]
pub(super) enum Write {
    Act(Act),
    /// Removes the copy that a move needed.
    Uncopy(usize),
}

impl Write {
    pub(super) fn index(self) -> usize {
        let (Self::Act(Act::Make(index) | Act::Withdraw(index) | Act::Copy(index)) | Self::Uncopy(index)) = self;
        index
    }
}

pub(super) struct Writer<'a> {
    store: &'a Store,
    comparison: &'a Comparison,
    change: InParts<'a>,
    /// The head, and of the documents only the users, who tell which tenant a change belongs to.
    pub(super) base: Base,
    /// The documents that change. It is made when another writer is first met.
    changing: Option<HashSet<&'a Id>>,
}

impl<'a> Writer<'a> {
    pub(super) fn new(store: &'a Store, comparison: &'a Comparison, change: InParts<'a>) -> Self {
        let new = comparison.moves.iter().filter_map(|it| it.after.as_ref()).chain(&comparison.kept);
        let users = new.filter(|it| it.id().kind() == Kind::User).filter_map(Outline::document).cloned();
        let base = Base { snapshot: Snapshot::new(users), head: comparison.head.clone(), ..Base::default() };
        Self { store, comparison, change, base, changing: None }
    }

    pub(super) async fn write(&mut self, step: &Step, is_last: bool) -> Result<(), Error> {
        let mut attempts = Attempts::default();
        loop {
            match self.try_write(step, is_last, attempts.has_turn()).await {
                Err(error) if attempts.write_again(self.store, &error).await => {}
                done => return done,
            }
        }
    }

    async fn try_write(&mut self, step: &Step, is_last: bool, has_turn: bool) -> Result<(), Error> {
        let (store, mut redis) = (self.store, self.store.connection().await?);
        self.catch_up(&mut redis).await?;
        let (keys, entries): (Vec<String>, Vec<Option<Entry>>) =
            step.iter().map(|write| self.target(*write)).collect::<Result<Vec<_>, _>>()?.into_iter().unzip();
        let found = store.records(&mut redis, &keys).await?;
        let edit = |((key, after), found): ((String, _), Result<Found, _>)| {
            let (before, old_source) = found.ok().map(|found| (found.document, found.source)).unzip();
            Edit { before, after, key, old_source }
        };
        let (edits, mut resealed): (Vec<Edit>, Vec<Edit>) =
            keys.into_iter().zip(entries).zip(found).map(edit).partition(Edit::changes);
        resealed.retain(|edit| edit.after.is_some());
        store.check_keys(&mut redis, &edits, false).await?;

        let count_of = |is: fn(&Edit) -> bool| edits.iter().filter(|edit| is(edit)).count();
        let count = self.base.head.as_ref().map_or(self.comparison.count, |head| head.documents);
        let count =
            (count + count_of(|edit| edit.before.is_none())).saturating_sub(count_of(|edit| edit.after.is_none()));
        let InParts { claim, prune, author, .. } = self.change;
        let (is_whole, warnings) = (prune && claim.owner.is_none(), Diagnostics::default());
        let draft = Draft {
            base: &self.base,
            edits,
            resealed,
            count,
            intact: true,
            is_whole,
            unchanged: 0,
            warnings,
            after: Default::default(),
        };
        let commit =
            Commit { owner: claim.owner, is_unfinished: !is_last, has_turn, ..Commit::new("documents.apply", author) };
        let revision = store.commit(&draft, commit).await?.revision;
        self.base.head.iter_mut().zip(revision).for_each(|(head, revision)| head.revision = revision);
        if self.base.head.is_none() {
            self.base.head = store.head(&mut redis).await?.filter(|head| Some(head.revision) == revision);
        }
        Ok(())
    }

    /// The key that a write goes to, and what it leaves there.
    fn target(&self, write: Write) -> Result<(String, Option<Entry>), Error> {
        let entry = self.comparison.details.get(write.index()).and_then(|(entry, _)| entry.as_ref());
        let own = self.comparison.moves.get(write.index()).and_then(|it| it.sides().next()).map(|it| it.id().clone());
        let copy = || entry.and_then(copy_of).map(|copy| (copy.document.id().clone(), copy));
        let target = match write {
            Write::Act(Act::Make(_)) => own.map(|id| (id, entry.cloned())),
            Write::Act(Act::Withdraw(_)) => own.map(|id| (id, None)),
            Write::Act(Act::Copy(_)) => copy().map(|(id, copy)| (id, Some(copy))),
            Write::Uncopy(_) => copy().map(|(id, _)| (id, None)),
        };
        let (id, entry) = target
            .ok_or_else(|| Error::InParts("a document cannot be copied; apply it without --in-parts".to_owned()))?;
        Ok((self.store.keys.document(&id), entry))
    }

    /// Run-time writes may go on. One to a document that is changing here, or to a kind that the order depends on, ends the run.
    async fn catch_up(&mut self, redis: &mut Link) -> Result<(), Error> {
        let head = self.store.head(redis).await?;
        let [ours, theirs] = [&self.base.head, &head].map(|head| head.as_ref().map(|head| head.revision));
        let stopped = |what: String| {
            Error::InParts(format!("{what} meanwhile; what is done so far is in place, so run this again"))
        };
        if self.store.keys.is_staging() && within(PATIENCE, redis.exists(self.store.keys.other_head())).await? {
            return Err(stopped("another writer filled the store".to_owned()));
        }
        if ours != theirs {
            let changes = match ours.zip(theirs) {
                Some((ours, theirs)) => self.store.changes(redis, ours, theirs).await?,
                None => None,
            };
            let moves = &self.comparison.moves;
            let changing =
                self.changing.get_or_insert_with(|| moves.iter().flat_map(Move::sides).map(Outline::id).collect());
            for change in
                changes.ok_or_else(|| stopped("the store changed a great deal, or lost a step,".to_owned()))?
            {
                let mut ids = change.written.iter().map(|it| it.document.id()).chain(&change.removed);
                if let Some(id) = ids.find(|id| changing.contains(id) || !is_run_time(id.kind())) {
                    return Err(stopped(format!("another writer changed {}", id.described())));
                }
            }
        }
        self.base.head = head;
        Ok(())
    }
}

fn is_run_time(kind: Kind) -> bool {
    matches!(kind, Kind::RoleBinding | Kind::Revocation | Kind::User | Kind::Tenant | Kind::Client | Kind::Resource)
}
