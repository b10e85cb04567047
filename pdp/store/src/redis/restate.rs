//! What a file leaves unsaid, and the store keeps.

use std::{borrow::Cow, collections::HashSet};

use pdp_engine::{Compilation, Document, Entry, Id, SourceFile};

use super::{Base, Error, Store};
use crate::{
    owner::{Claim, Owner},
    run_time,
};

impl Store {
    /// Marks each document with its owner. It comes before anything else is added, so that a source always reads the same.
    pub async fn mark(&self, base: &Base, put: &mut Cow<'_, Compilation>, claim: Claim<'_>) -> Result<(), Error> {
        let known: Vec<Id> =
            put.documents().map(Document::id).filter(|id| base.snapshot.document(id).is_some()).cloned().collect();
        let mut stored = self.sources(base, &known).await?.into_iter();
        for index in 0..put.entries().len() {
            let Some(Entry { document, source }) = put.entries().get(index) else { break };
            let stored = base.snapshot.document(document.id()).and_then(|_| stored.next());
            if let Some(marked) = claim.marked(source, stored.as_deref()).filter(|_| !source.is_empty()) {
                put.to_mut().restate(index, marked);
            }
        }
        Ok(())
    }

    /// The owner's documents that are not among these.
    pub async fn others_of(&self, base: &Base, put: &Compilation, owner: &str) -> Result<Vec<Id>, Error> {
        let (stated, owner) =
            (put.documents().map(Document::id).collect::<HashSet<&Id>>(), Some(Owner::Named(owner.to_owned())));
        let others: Vec<Id> =
            base.snapshot.documents().map(Document::id).filter(|id| !stated.contains(id)).cloned().collect();
        let sources = self.sources(base, &others).await?;
        Ok(others.into_iter().zip(sources).filter(|(_, source)| Owner::of(source) == owner).map(|(id, _)| id).collect())
    }

    /// Adds to each document the `status` or `apiKeys` that it does not state, and that a command has set.
    pub async fn keep_what_commands_set(&self, base: &Base, put: &mut Cow<'_, Compilation>) -> Result<(), Error> {
        let is_silent = |(_, Entry { document, source }): &(usize, &Entry)| {
            let id = document.id();
            run_time::applies_to(id.kind())
                && !source.is_empty()
                && base.snapshot.document(id).is_some()
                && run_time::member(id.kind(), source).is_none()
        };
        let silent = put.entries().iter().enumerate().filter(is_silent);
        let (indexes, ids): (Vec<usize>, Vec<Id>) = silent.map(|(index, it)| (index, it.document.id().clone())).unzip();
        let members = self.set_by_commands(&ids, &self.sources(base, &ids).await?).await?;
        for ((index, id), member) in indexes.into_iter().zip(ids).zip(members) {
            if let Some((member, entry)) = member.zip(put.entries().get(index)) {
                let source = run_time::set(id.kind(), &entry.source, &member);
                put.to_mut().restate(index, source);
            }
        }
        Ok(())
    }

    /// Of documents that go only because a file or an object has, each that a command has locked leaves its lock behind. It
    /// returns the others.
    pub async fn keep_locks(
        &self,
        base: &Base,
        put: &mut Cow<'_, Compilation>,
        mut gone: Vec<Id>,
    ) -> Result<Vec<Id>, Error> {
        let locked: Vec<Id> =
            gone.iter().filter(|id| base.snapshot.document(id).is_some_and(Document::is_locked)).cloned().collect();
        let members = self.set_by_commands(&locked, &self.sources(base, &locked).await?).await?;
        let kept: HashSet<Id> = locked.into_iter().zip(members).filter_map(|(id, member)| member.map(|_| id)).collect();
        for id in &kept {
            let lock = SourceFile::new(id.described(), run_time::bare_lock(id));
            *put = Cow::Owned(std::mem::take(put.to_mut()).add(lock));
        }
        gone.retain(|id| !kept.contains(id));
        Ok(gone)
    }

    /// The sources, each with its mark, of the documents that only the audit log shows a command to have set.
    pub async fn marked_by_the_log(&self, base: &Base) -> Result<Vec<String>, Error> {
        let has_part = |it: &&Document| it.is_locked() || !it.api_keys().is_empty();
        let ids: Vec<Id> = base.snapshot.documents().filter(has_part).map(Document::id).cloned().collect();
        let sources = self.sources(base, &ids).await?;
        let members = self.set_by_commands(&ids, &sources).await?;
        let unmarked = ids.iter().zip(sources).zip(members).filter(|((_, source), _)| !run_time::is_set(source));
        Ok(unmarked.filter_map(|((id, source), member)| Some(run_time::set(id.kind(), &source, &member?))).collect())
    }

    /// For each stored source, its `status` or `apiKeys` if a command set that. A release that left no mark left an event.
    pub(super) async fn set_by_commands(&self, ids: &[Id], sources: &[String]) -> Result<Vec<Option<String>>, Error> {
        let members: Vec<Option<String>> =
            ids.iter().zip(sources).map(|(id, source)| run_time::member(id.kind(), source)).collect();
        let unmarked =
            ids.iter().zip(sources).zip(&members).filter(|((_, source), it)| it.is_some() && !run_time::is_set(source));
        let mut open: HashSet<Id> = unmarked.map(|((id, _), _)| id.clone()).collect();
        let mut stated = open.clone();
        if !open.is_empty() {
            self.audit_backwards(|event| {
                // A rollback leaves keys as they were, so an earlier event tells.
                let changes = event.changes.iter().filter(|_| event.operation() != "revisions.rollback");
                for id in changes.filter_map(|change| change.document.as_ref()) {
                    if open.remove(id) && event.is_of_command() {
                        stated.remove(id);
                    }
                }
                !open.is_empty()
            })
            .await?;
        }
        Ok(ids.iter().zip(members).map(|(id, member)| member.filter(|_| !stated.contains(id))).collect())
    }
}
