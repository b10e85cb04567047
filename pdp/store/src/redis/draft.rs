//! A change that has been validated on top of one revision, and not yet written.

use std::{collections::HashSet, sync::OnceLock};

use jiff::Timestamp;
use pdp_engine::{Compilation, Diagnostics, Document, Entry, Id, Kind, Snapshot, SourceFile};

use super::{Applied, Base, Error, Store, record::encode};
use crate::run_time;

/// Which stored documents a change removes.
#[derive(Clone, Copy, Debug)]
pub enum Removal<'a> {
    /// These, if they exist.
    These(&'a [Id]),
    /// All that it does not put.
    AllOthers,
}

/// What happens to one document.
#[derive(Debug)]
#[non_exhaustive]
pub struct Edit {
    /// Unset if the document is new, or its record cannot be read.
    pub before: Option<Document>,
    /// Unset if it is removed.
    pub after: Option<Entry>,
    pub(super) key: String,
    /// Unset if it is new.
    pub(super) old_source: Option<String>,
}

impl Edit {
    /// Unset only for the removal of a record that cannot be read.
    pub fn id(&self) -> Option<&Id> {
        self.after.as_ref().map(|entry| &entry.document).or(self.before.as_ref()).map(Document::id)
    }

    /// The source that it replaces or removes.
    pub fn old_source(&self) -> Option<&str> {
        self.old_source.as_deref()
    }

    pub(super) fn changes(&self) -> bool {
        match (&self.before, &self.old_source, &self.after) {
            (Some(old), Some(source), Some(new)) => *source != new.source || encode(old) != encode(&new.document),
            (_, old, new) => old.is_some() || new.is_some(),
        }
    }

    pub(super) fn lifts(&self) -> bool {
        let is_needed = |old: &&Document| old.revokes_until().is_none_or(|end| Timestamp::now() <= end);
        let Some(before) = self.before.as_ref().filter(is_needed) else { return false };
        let replaces_rotated_keys = |new: &Entry| {
            before.api_keys() != new.document.api_keys() && self.old_source.as_deref().is_some_and(run_time::is_set)
        };
        before.is_lifted_by(self.after.as_ref().map(|entry| &entry.document))
            || self.after.as_ref().is_some_and(replaces_rotated_keys)
    }

    /// The document as it was indexed. For a record that cannot be read, its source may still tell.
    pub(super) fn indexed(&self) -> Option<Document> {
        self.before.clone().or_else(|| {
            let compilation = Compilation::new().add(SourceFile::new("", self.old_source.clone()?));
            compilation.documents().find(|document| document.id().kind() == Kind::MonitorAccessPolicy).cloned()
        })
    }
}

/// A valid change to one revision.
#[derive(Debug)]
pub struct Draft<'a> {
    pub(super) base: &'a Base,
    pub(super) edits: Vec<Edit>,
    /// Documents that are stored as given, but without their digest.
    pub(super) resealed: Vec<Edit>,
    /// How many documents there are afterwards.
    pub(super) count: usize,
    /// Whether the base lists all the documents that it should. If not, replicas must read the result whole.
    pub(super) intact: bool,
    /// Whether it removes all that it does not put.
    pub(super) is_whole: bool,
    pub(super) unchanged: usize,
    pub(super) warnings: Diagnostics,
    pub(super) after: OnceLock<Snapshot>,
}

impl Draft<'_> {
    /// The documents that change.
    pub fn edits(&self) -> &[Edit] {
        &self.edits
    }

    /// The set that would result.
    pub fn after(&self) -> Snapshot {
        let removed = self.edits.iter().filter(|edit| edit.after.is_none()).filter_map(Edit::id).cloned();
        self.after
            .get_or_init(|| self.base.snapshot.changed(&Vec::from_iter(removed), self.written().collect()))
            .clone()
    }

    /// What it would do. The revision is that of its base.
    pub fn preview(&self) -> Applied {
        let ids = |wanted: (bool, bool)| {
            let matching = self.edits.iter().filter(|edit| (edit.old_source.is_some(), edit.after.is_some()) == wanted);
            matching.filter_map(Edit::id).cloned().collect::<Vec<Id>>()
        };
        Applied {
            revision: self.base.revision(),
            created: ids((false, true)),
            updated: ids((true, true)),
            deleted: ids((true, false)),
            lifted: self.edits.iter().filter(|edit| edit.lifts()).filter_map(Edit::id).cloned().collect(),
            unchanged: self.unchanged,
            warnings: self.warnings.clone(),
        }
    }

    pub(super) fn written(&self) -> impl Iterator<Item = Document> {
        self.edits.iter().filter_map(|edit| Some(edit.after.as_ref()?.document.clone()))
    }
}

impl Store {
    /// Validates the set that a change would give. A record that cannot be read may be replaced or removed, but the set
    /// cannot be validated with it.
    pub async fn draft<'a>(&self, base: &'a Base, put: &Compilation, remove: Removal<'_>) -> Result<Draft<'a>, Error> {
        let stored = &base.snapshot;
        let (mut removed, intact): (HashSet<Id>, _) = match (remove, self.check_count(base)) {
            (Removal::These([]), _) if base.unread > 0 => (HashSet::new(), true),
            (_, Err(miscounted)) if base.unread > 0 => return Err(miscounted),
            (Removal::These(ids), count) => (ids.iter().cloned().collect(), count.map(|()| true)?),
            (Removal::AllOthers, count) => (stored.documents().map(Document::id).cloned().collect(), count.is_ok()),
        };
        let named: Vec<&Id> = put.documents().map(Document::id).chain(&removed).collect();
        let copies: Vec<Id> = named.into_iter().flat_map(|id| base.copies_of(id)).cloned().collect();
        removed.extend(copies);
        for document in put.documents() {
            removed.remove(document.id());
        }
        let compiled = put.finish_onto(stored, &removed, Timestamp::now()).map_err(Error::Invalid)?;

        let edit = |id: &Id, after| Edit {
            key: self.keys.document(id),
            before: stored.document(id).cloned(),
            after,
            old_source: None,
        };
        let put_count = compiled.entries.len();
        let mut edits: Vec<Edit> =
            compiled.entries.into_iter().map(|entry| edit(&entry.document.id().clone(), Some(entry))).collect();
        let mut removed = Vec::from_iter(removed);
        removed.sort_unstable();
        edits.extend(removed.iter().map(|id| edit(id, None)));
        let mut damaged = base.damaged.clone();
        edits.iter().for_each(|edit| drop(damaged.remove(&edit.key)));
        for (key, problem) in damaged {
            if !matches!(remove, Removal::AllOthers) {
                return Err(Error::Unreadable { key, problem });
            }
            edits.push(Edit { key, before: None, after: None, old_source: None });
        }

        for edit in &mut edits {
            edit.old_source = edit.id().and_then(|id| base.source(id));
        }
        let is_lacking = |edit: &&mut Edit| {
            edit.old_source.is_none() && (edit.before.is_some() || base.damaged.contains_key(&edit.key))
        };
        let lacking: Vec<&mut Edit> = edits.iter_mut().filter(is_lacking).collect();
        let sources = self.sources_at(base, &Vec::from_iter(lacking.iter().map(|edit| edit.key.clone()))).await?;
        lacking.into_iter().zip(sources).for_each(|(edit, source)| edit.old_source = Some(source));
        let (edits, mut resealed): (Vec<Edit>, Vec<Edit>) = edits.into_iter().partition(Edit::changes);
        resealed.retain(|edit| edit.id().is_some_and(|id| base.unsealed.contains(id)));

        if base.head.is_none() && !matches!(remove, Removal::AllOthers) && self.staging().is_begun().await? {
            return Err(Error::InParts(
                "an `apply --in-parts` has begun to fill this store and not finished; run it again, or apply the full set with --prune"
                    .to_owned(),
            ));
        }
        if !base.is_of_batch {
            self.check_keys(&mut self.connection().await?, &edits, base.head.is_none()).await?;
        }

        let count_of = |is: fn(&Edit) -> bool| edits.iter().filter(|edit| is(edit)).count();
        let (created, deleted) = (count_of(|edit| edit.old_source.is_none()), count_of(|edit| edit.after.is_none()));
        let count = stored.documents().len() + base.unread + base.damaged.len() + created - deleted;
        let unchanged = put_count - (edits.len() - deleted);
        let is_whole = matches!(remove, Removal::AllOthers);
        Ok(Draft {
            base,
            edits,
            resealed,
            count,
            intact,
            is_whole,
            unchanged,
            warnings: compiled.warnings,
            after: OnceLock::new(),
        })
    }
}
