//! Several revisions in one atomic step.

use super::{Applied, Base, Commit, Draft, Edit, Error, Store, commands::Commands};
use crate::records::Sourced;

/// Revisions that are yet to be written, each on top of the one before.
pub struct Batch {
    first: Base,
    last: Base,
    commands: Commands,
    /// Their keys are checked together.
    edits: Vec<Edit>,
    is_empty: bool,
}

impl Batch {
    /// What the next draft is made on.
    pub fn base(&self) -> &Base {
        &self.last
    }
}

impl Store {
    /// An empty batch on a base that has just been read.
    pub fn batch(&self, first: Base) -> Batch {
        let last = Base { is_of_batch: first.head.is_some(), ..first.clone() };
        Batch { first, last, commands: Commands::new(self.keys.head()), edits: Vec::new(), is_empty: true }
    }

    /// Adds a draft on the batch's base. The result holds only once the batch is flushed.
    pub async fn stage(&self, batch: &mut Batch, draft: Draft<'_>, commit: Commit<'_>) -> Result<Applied, Error> {
        if draft.base.revision() != batch.last.revision() {
            return Err(Error::Contended);
        }
        let Some(head) = self.revision_commands(&draft, commit, &mut batch.commands).await? else {
            return Ok(draft.preview());
        };
        let applied = Applied { revision: Some(head.revision), ..draft.preview() };
        let mut records = std::mem::take(&mut batch.last.records);
        for edit in &draft.edits {
            match &edit.after {
                Some(new) => records.extend([Sourced::new(new.document.clone(), Some(&new.source)).keyed()]),
                None => edit.id().into_iter().for_each(|id| drop(records.remove(id))),
            }
        }
        batch.last = Base { snapshot: draft.after(), records, head: Some(head), is_of_batch: true, ..Base::default() };
        batch.edits.extend(draft.edits);
        batch.is_empty = false;
        Ok(applied)
    }

    /// Writes all of it, or none, and gives the base that results. Even for an empty one, the error is [`Error::Contended`] if the store has moved on.
    pub async fn flush(&self, batch: Batch, has_turn: bool) -> Result<Base, Error> {
        let (Batch { first, last, mut commands, edits, is_empty }, mut redis) = (batch, self.connection().await?);
        let Some(head) = last.head.as_ref().filter(|_| !is_empty) else {
            let revision = self.head(&mut redis).await?.map(|head| head.revision);
            return if revision == first.revision() { Ok(first) } else { Err(Error::Contended) };
        };
        self.check_keys(&mut redis, &edits, false).await?;
        self.closing_commands(&first, head, has_turn, &mut commands);
        self.run(commands, &mut redis, first.revision(), head.revision).await?;
        Ok(Base { is_of_batch: false, ..last })
    }
}
