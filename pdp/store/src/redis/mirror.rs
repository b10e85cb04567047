//! Every document with its source, kept up to date at the cost of what changes.

use std::collections::BTreeMap;

use pdp_engine::{Document, Entry, Id};

use super::{Attempts, Base, Error, Store};
use crate::Revision;

/// Everything in a store at one revision.
#[derive(Debug)]
pub struct Stored {
    /// The revision.
    pub revision: Revision,
    /// The documents with their sources, sorted by id.
    pub entries: Vec<Entry>,
}

/// A copy of a store, sources included.
#[derive(Debug, Default)]
pub struct Mirror {
    base: Base,
    entries: BTreeMap<Id, Entry>,
}

impl Mirror {
    /// The revision that it holds.
    pub fn base(&self) -> &Base {
        &self.base
    }

    /// The documents that can be read, by id.
    pub fn entries(&self) -> &BTreeMap<Id, Entry> {
        &self.entries
    }
}

impl Store {
    /// Reads every document with its source.
    pub async fn read(&self) -> Result<Stored, Error> {
        let mut mirror = Mirror::default();
        self.refresh(&mut mirror).await?;
        Ok(Stored { revision: self.whole(&mirror.base)?.revision, entries: mirror.entries.into_values().collect() })
    }

    /// Brings a mirror to the latest revision.
    pub async fn refresh(&self, mirror: &mut Mirror) -> Result<(), Error> {
        let mut attempts = Attempts::default();
        loop {
            match self.try_refresh(mirror).await {
                Err(error) if attempts.again(&error).await => {}
                done => return done,
            }
        }
    }

    async fn try_refresh(&self, mirror: &mut Mirror) -> Result<(), Error> {
        let base = self.base_after(&mirror.base).await?;
        let is_held =
            |document: &Document| mirror.entries.get(document.id()).is_some_and(|it| it.document.is(document));
        let missing: Vec<Document> = base.snapshot.documents().filter(|document| !is_held(document)).cloned().collect();
        let sources = self.sources(&base, missing.iter().map(Document::id)).await?;

        mirror.entries.retain(|id, _| base.snapshot.document(id).is_some());
        let entries = missing.into_iter().zip(sources).map(|(document, source)| Entry { document, source });
        mirror.entries.extend(entries.map(|entry| (entry.document.id().clone(), entry)));
        mirror.base = base;
        Ok(())
    }
}
