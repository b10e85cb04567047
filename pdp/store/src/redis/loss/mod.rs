//! What a store has lost of a set that a server still has, after a crash, a failover or a restore.

mod divergence;
mod guards;
mod merge;

use deadpool_redis::redis::AsyncCommands;
use imbl::ordmap::DiffItem;
use jiff::Timestamp;
use merge::{Difference, Merged};
use pdp_engine::{AccessChange, Compilation, Id, Snapshot, SourceFile};

use super::{
    Base, Commit, Error, PATIENCE, Removal, Store,
    audit::{Author, Recovery},
    record::encode,
    within,
};
use crate::{Loaded, Revision, records::Sourced};

/// An event names at most so many lost revisions. A server that is further back judges by the documents.
const NAMED_REVISIONS: usize = 1000;

/// What a server does when following its store would give back access that a lost revision took away.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnLoss {
    /// It keeps its set.
    #[default]
    Hold,
    /// The same, and it writes back any loss that is [ordinary](Loss::is_ordinary).
    Repair,
    /// It follows all the same.
    Follow,
}

/// How a store differs from what it would be, had it lost nothing.
#[derive(Debug)]
#[non_exhaustive]
pub struct Loss {
    /// The revision that its history lacks.
    pub revision: Revision,
    /// The access that following the store would give back.
    pub regained: Vec<AccessChange>,
    /// Documents that cannot be written back, since both histories changed them and neither version is the narrower.
    pub conflicts: Vec<Id>,
    /// Whether the store merely lacks some of its own revisions, and writing them back undoes nothing that was done since.
    pub is_ordinary: bool,
    /// Each document as it should be, or none if it should be gone.
    restored: Vec<(Id, Option<Sourced>)>,
    revisions: Vec<Revision>,
}

impl Loss {
    /// The documents to put and those to remove.
    pub fn repair(&self) -> (Compilation, Vec<Id>) {
        let file = |(id, own): &(Id, Option<Sourced>)| Some(SourceFile::new(id.described(), own.as_ref()?.source()?));
        let removed = self.restored.iter().filter(|(_, own)| own.is_none()).map(|(id, _)| id.clone());
        (
            self.restored.iter().filter_map(file).fold(Compilation::keeping_sources(), Compilation::add),
            removed.collect(),
        )
    }

    /// The documents that writing it back changes.
    pub fn documents(&self) -> impl Iterator<Item = &Id> {
        self.restored.iter().map(|(id, _)| id)
    }

    /// The set that writing it back gives.
    pub fn repaired(&self, base: &Base) -> Snapshot {
        merge::with(&base.snapshot, &self.restored)
    }

    /// What the event says that repairs it, or accepts it.
    pub fn recovery(&self, accepts: bool) -> Recovery {
        Recovery { revisions: self.revisions.clone(), partial: !accepts && !self.conflicts.is_empty() }
    }

    /// Whether writing it back gives anyone more than the store does.
    pub(super) fn holds_grants(&self, base: &Base) -> bool {
        !merge::gains(&base.snapshot, &self.repaired(base)).is_empty()
    }

    pub(super) fn as_error(&self, is_under_repair: bool) -> Error {
        let shown: Vec<String> = self.regained.iter().take(3).map(described).collect();
        let more = self.regained.len() - shown.len();
        Error::Lost {
            revision: self.revision,
            regained: shown.join("; ") + &if more > 0 { format!("; and {more} more") } else { String::new() },
            is_under_repair,
        }
    }
}

fn described(shift: &AccessChange) -> String {
    format!("{shift}, through {}", shift.via().iter().map(Id::described).collect::<Vec<_>>().join(", "))
}

impl Store {
    /// `None` if the store's history holds the set's revision, or its loss has been repaired or accepted. The base must have been
    /// read whole. `confirmed` is when the store was last known to have that revision.
    pub async fn loss(&self, own: &Loaded, base: &Base, confirmed: Timestamp) -> Result<Option<Loss>, Error> {
        let revision = own.version.revision;
        if base.revision().is_some_and(|head| head.has_reached(revision)) && self.remembers(revision).await? {
            return Ok(None);
        }
        let differences: Vec<Difference<'_>> = own.records.diff(&base.records).filter_map(difference).collect();
        let divergence = self.divergence(own, base, &differences, confirmed).await?;
        if divergence.is_settled || divergence.fork == Some(revision) {
            return Ok(None);
        }

        let is_same_store = base.revision().is_some_and(|head| head.shares_store_with(revision));
        let merge = if is_same_store { merge::with_own_past } else { merge::with_new_store };
        let Merged { held, mut restored, mut conflicts, overrides } =
            merge(own, &base.snapshot, &differences, &divergence);
        let sourceless = restored.extract_if(.., |(_, own)| own.as_ref().is_some_and(|own| !own.has_source()));
        conflicts.extend(sourceless.map(|(id, _)| id));
        let is_lost = |passed: &&Revision| divergence.fork.is_none_or(|fork| fork.counter() < passed.counter());
        let earlier = own.ancestors.values().rev().filter(|it| **it != revision).take_while(is_lost);
        let mut revisions: Vec<Revision> =
            [revision].into_iter().chain(earlier.copied()).take(NAMED_REVISIONS).collect();
        revisions.reverse();
        Ok(Some(Loss {
            revision,
            regained: if held.is_empty() {
                Vec::new()
            } else {
                merge::gains(&merge::with(&base.snapshot, &held), &base.snapshot)
            },
            is_ordinary: divergence.fork.is_some() && !divergence.has_acceptance && !overrides && conflicts.is_empty(),
            conflicts,
            restored,
            revisions,
        }))
    }

    pub(super) async fn remembers(&self, revision: Revision) -> Result<bool, Error> {
        let (mut redis, counter) = (self.connection().await?, revision.counter());
        let known: Vec<String> = within(PATIENCE, redis.zrangebyscore(self.keys.revisions(), counter, counter)).await?;
        Ok(known == [revision.to_string()])
    }

    pub(super) async fn write_back(&self, base: &Base, loss: &Loss) -> Result<(), Error> {
        let ((put, remove), author, recovery) = (loss.repair(), Author::new("server"), loss.recovery(false));
        let draft = self.draft(base, &put, Removal::These(&remove)).await?;
        let applied =
            self.commit(&draft, Commit { recovery: Some(&recovery), ..Commit::new("store.recover", &author) }).await?;
        let revision = applied.revision.map(String::from);
        tracing::warn!(revision, "wrote back the changes up to revision {}, which Redis had lost", loss.revision);
        Ok(())
    }
}

fn difference<'a>(item: DiffItem<'a, 'a, Id, Sourced>) -> Option<Difference<'a>> {
    match item {
        DiffItem::Remove(id, ours) => Some(Difference { id, ours: Some(ours), theirs: None }),
        DiffItem::Add(id, theirs) => Some(Difference { id, ours: None, theirs: Some(theirs) }),
        DiffItem::Update { old: (id, ours), new: (_, theirs) } => {
            let differs = match ours.source().zip(theirs.source()) {
                Some((one, other)) => one != other,
                None => encode(&ours.document) != encode(&theirs.document),
            };
            differs.then_some(Difference { id, ours: Some(ours), theirs: Some(theirs) })
        }
    }
}
