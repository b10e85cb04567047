//! Holds the stored records against the files, a few at a time.

use std::collections::{HashMap, HashSet};

use jiff::Timestamp;
use pdp_engine::{
    Compilation, Document, Entry, Id,
    parts::{Move, Outline, is_copy_of, original_of},
};

use super::InParts;
use crate::{
    owner::Owner,
    redis::{
        Applied, Edit, Error, Store,
        record::{Digests, Head, encode},
        scan::{Found, Seal},
    },
    run_time,
};

/// What is to change, and what the order depends on.
#[derive(Default)]
pub(super) struct Comparison {
    /// The head before the records were read.
    pub(super) head: Option<Head>,
    /// How many records there were.
    pub(super) count: usize,
    pub(super) moves: Vec<Move>,
    /// So many of the moves come first, and bear on access. The rest only change a source, or remove a leftover copy.
    pub(super) ordered: usize,
    /// For each move, what it puts and the weight of what it replaces.
    pub(super) details: Vec<(Option<Entry>, usize)>,
    pub(super) kept: Vec<Outline>,
}

fn weight(document: &Document, source: &str) -> usize {
    let indexes = document
        .policy_indexes()
        .map_or(0, |it| 3 + it.users.len() + it.groups.len() + it.service_accounts.len() + it.custom_types.len());
    2 + indexes + source.len() / 100
}

impl Comparison {
    pub(super) fn weight(&self, index: usize) -> usize {
        let Some((entry, replaced)) = self.details.get(index) else { return 0 };
        replaced + entry.as_ref().map_or(0, |entry| weight(&entry.document, &entry.source))
    }

    fn push(&mut self, Old { outline, weight, .. }: Old, after: Option<Entry>) {
        self.moves.push(Move { before: outline, after: after.as_ref().map(|entry| Outline::of(&entry.document)) });
        self.details.push((after, weight));
    }
}

/// What is kept of a stored record.
#[derive(Default)]
struct Old {
    outline: Option<Outline>,
    weight: usize,
    change_kind: ChangeKind,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum ChangeKind {
    #[default]
    Absent,
    Stays,
    /// It decides as before.
    IsRewritten,
    IsReplaced,
    Goes,
}

/// The comparison, while records are being read.
struct Reading<'a> {
    change: InParts<'a>,
    put: Compilation,
    positions: HashMap<Id, usize>,
    /// For each entry, the record of its name.
    stated: Vec<Old>,
    others: HashMap<Id, Old>,
    applied: Applied,
}

impl Store {
    /// Also says what the whole change does.
    pub(super) async fn compare(
        &self,
        mut put: Compilation,
        change: InParts<'_>,
    ) -> Result<(Comparison, Applied), Error> {
        put.check_files().map_err(Error::Invalid)?;
        let positions: HashMap<Id, usize> = put.documents().map(Document::id).cloned().zip(0..).collect();
        for index in 0..positions.len() {
            let marked = put.entries().get(index).and_then(|entry| change.claim.marked(&entry.source, None));
            marked.into_iter().for_each(|marked| put.restate(index, marked));
        }
        let stated = std::iter::repeat_with(Old::default).take(positions.len()).collect();
        let mut reading =
            Reading { change, put, positions, stated, others: HashMap::new(), applied: Applied::default() };

        let mut redis = self.connection().await?;
        let (head, mut next) = (self.head(&mut redis).await?, Some(0));
        while let Some(cursor) = next {
            let keys;
            (keys, next) = self.listed(&mut redis, cursor).await?;
            let mut batch = Vec::new();
            for (key, record) in keys.iter().zip(self.records(&mut redis, &keys).await?) {
                let checked = record.and_then(|it| {
                    it.seal.check(head.as_ref().map_or(Digests::Absent, |head| head.digests)).map(|()| it)
                });
                match checked {
                    Ok(found) => batch.push(found),
                    // Another writer has removed it, which the first step will look into.
                    Err(_) if self.head(&mut redis).await? != head => {}
                    Err(problem) => return Err(Error::Unreadable { key: key.clone(), problem }),
                }
            }
            let (ids, sources): (Vec<Id>, Vec<String>) = batch
                .iter()
                .filter(|it| reading.needs_member(it))
                .map(|it| (it.document.id().clone(), it.source.clone()))
                .unzip();
            let mut members: HashMap<&Id, _> = ids.iter().zip(self.set_by_commands(&ids, &sources).await?).collect();
            for found in batch {
                let member = members.remove(found.document.id()).flatten();
                reading.take(found, member, self.keys.is_staging() && head.is_some())?;
            }
        }
        let (comparison, applied) = reading.finish()?;
        if let Some(head) = head.as_ref().filter(|head| head.documents != comparison.count)
            && self.head(&mut redis).await?.as_ref() == Some(head)
        {
            return Err(self.miscounted(comparison.count, head.documents));
        }
        Ok((Comparison { head, ..comparison }, applied))
    }
}

impl Reading<'_> {
    fn entry(&self, id: &Id) -> Option<(usize, &Entry)> {
        let index = *self.positions.get(id)?;
        Some((index, self.put.entries().get(index)?))
    }

    /// Whether it matters if a command set the record's status or keys.
    fn needs_member(&self, found: &Found) -> bool {
        let kind = found.document.id().kind();
        match self.entry(found.document.id()) {
            Some((_, entry)) => run_time::applies_to(kind) && run_time::member(kind, &entry.source).is_none(),
            None => found.document.is_locked() && self.change.prune && self.change.claim.owner.is_some(),
        }
    }

    fn take(
        &mut self,
        Found { document, source, seal }: Found,
        member: Option<String>,
        is_unseen: bool,
    ) -> Result<(), Error> {
        let (id, claim) = (document.id().clone(), self.change.claim);
        let mut old = Old {
            outline: Some(Outline::of(&document)),
            weight: weight(&document, &source),
            change_kind: ChangeKind::Stays,
        };
        let is_pruned = || {
            self.change.prune
                && claim.owner.is_none_or(|owner| Owner::of(&source) == Some(Owner::Named(owner.to_owned())))
        };
        let index = match (self.entry(&id), &member) {
            (Some((index, _)), _) => index,
            (None, Some(_)) if is_pruned() => {
                let lock = pdp_engine::SourceFile::new(id.described(), run_time::bare_lock(&id));
                self.put = std::mem::take(&mut self.put).add(lock);
                self.positions.insert(id, self.stated.len());
                self.stated.push(Old { change_kind: ChangeKind::IsReplaced, ..old });
                return Ok(());
            }
            // What an unfinished first run left was never part of a set.
            (None, _) if is_pruned() || is_unseen || original_of(&id).is_some() => {
                if !self.others.contains_key(&id) && document.is_lifted_by(None) {
                    self.applied.lifted.push(id.clone());
                }
                self.others.insert(id, Old { change_kind: ChangeKind::Goes, ..old });
                return Ok(());
            }
            (None, _) => {
                self.others.insert(id, old);
                return Ok(());
            }
        };
        // A scan may give a key twice.
        let Some(slot) = self.stated.get_mut(index).filter(|slot| slot.change_kind == ChangeKind::Absent) else {
            return Ok(());
        };
        let Some(entry) = self.put.entries().get(index) else { return Ok(()) };
        let marked = claim.owner.is_none().then(|| claim.marked(&entry.source, Some(&source))).flatten();
        let restated =
            member.map(|it| run_time::set(id.kind(), marked.as_ref().unwrap_or(&entry.source), &it)).or(marked);
        restated.into_iter().for_each(|restated| self.put.restate(index, restated));

        let Some(entry) = self.put.entries().get(index) else { return Ok(()) };
        if let Some(owner) = claim.robs(&entry.source, &source) {
            return Err(Error::InParts(format!(
                "{} belongs to {owner}; to take it over, pass --force",
                id.described()
            )));
        }
        if encode(&document) != encode(&entry.document) {
            old.change_kind = ChangeKind::IsReplaced;
        } else if entry.source != source || seal != Seal::Whole {
            old.change_kind = ChangeKind::IsRewritten;
        }
        if old.change_kind != ChangeKind::IsReplaced {
            old.outline = Some(Outline::of(&entry.document));
        }
        let edit =
            Edit { before: Some(document), after: Some(entry.clone()), key: String::new(), old_source: Some(source) };
        self.applied.lifted.extend(edit.lifts().then_some(id));
        *slot = old;
        Ok(())
    }

    fn finish(self) -> Result<(Comparison, Applied), Error> {
        let Self { change, put, positions, stated, others, mut applied } = self;
        let gone: HashSet<&Id> =
            others.iter().filter(|(_, old)| old.change_kind == ChangeKind::Goes).map(|(id, _)| id).collect();
        if let Some(file) =
            put.blank_files().first().filter(|_| change.prune && !change.claim.force && !gone.is_empty())
        {
            return Err(Error::InParts(crate::files::blank_refusal(file, gone.len())));
        }
        // A stored binding can be the cause of no error.
        let stored = stated.iter().chain(others.values()).filter_map(|old| old.outline.as_ref()?.document().cloned());
        applied.warnings = put
            .check_over(&Vec::from_iter(stored), |id| gone.contains(id), Timestamp::now())
            .map_err(Error::Invalid)?;

        // A copy that an unfinished run left is as good as the new version, and must stay until that is in place.
        let is_current = |id: &Id| {
            let original = original_of(id).and_then(|original| put.entries().get(*positions.get(&original)?));
            original.is_some_and(|original| is_copy_of(id, original))
        };
        let current: HashSet<Id> = gone.iter().copied().filter(|id| is_current(id)).cloned().collect();
        drop(positions);
        let count = others.len() + stated.iter().filter(|old| old.change_kind != ChangeKind::Absent).count();
        let (mut comparison, mut idle) = (Comparison { count, ..Comparison::default() }, Vec::new());
        let entries = put.into_entries().into_iter().map(Some).zip(stated);
        for (entry, old) in entries.chain(others.into_values().map(|old| (None, old))) {
            let Some(id) = entry.as_ref().map(|it| it.document.id()).or(old.outline.as_ref().map(Outline::id)).cloned()
            else {
                continue;
            };
            let is_idle = old.change_kind == ChangeKind::IsRewritten || current.contains(&id);
            match old.change_kind {
                ChangeKind::Absent => applied.created.push(id),
                ChangeKind::Stays => applied.unchanged += usize::from(entry.is_some()),
                ChangeKind::IsRewritten | ChangeKind::IsReplaced => applied.updated.push(id),
                ChangeKind::Goes => applied.deleted.push(id),
            }
            if is_idle || old.change_kind == ChangeKind::Stays {
                comparison.kept.extend(old.outline.clone());
                idle.extend(is_idle.then_some((old, entry)));
            } else {
                comparison.push(old, entry);
            }
        }
        comparison.ordered = comparison.moves.len();
        idle.into_iter().for_each(|(old, entry)| comparison.push(old, entry));
        applied.deleted.sort_unstable();
        applied.lifted.sort_unstable();
        Ok((comparison, applied))
    }
}
