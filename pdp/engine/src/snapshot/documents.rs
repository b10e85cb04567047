//! Every document, by id. A tree of hashes takes far less memory than a persistent hash map does.

use std::{hash::BuildHasher, sync::LazyLock};

use crate::document::{Document, Id};

static SEED: LazyLock<foldhash::quality::RandomState> = LazyLock::new(Default::default);

/// A hash of the id, and a number that tells apart those with the same.
type Key = (u32, u32);

#[derive(Clone, Debug, Default)]
pub(super) struct Documents(imbl::OrdMap<Key, Document>);

impl Documents {
    pub(super) fn get(&self, id: &Id) -> Option<&Document> {
        self.find(id).ok().map(|(_, document)| document)
    }

    /// Its entry, or else a key that is free for it.
    fn find(&self, id: &Id) -> Result<(Key, &Document), Key> {
        let mut key = (SEED.hash_one(id) as u32, 0);
        while let Some((&found, document)) = self.0.get_next(&key).filter(|(found, _)| found.0 == key.0) {
            if document.id() == id {
                return Ok((found, document));
            }
            key.1 = found.1 + 1;
        }
        Err(key)
    }

    pub(super) fn insert(&mut self, document: Document) {
        let key = self.find(document.id()).map_or_else(|free| free, |(own, _)| own);
        self.0.insert(key, document);
    }

    pub(super) fn remove(&mut self, id: &Id) -> Option<Document> {
        let (key, _) = self.find(id).ok()?;
        self.0.remove(&key)
    }

    pub(super) fn iter(&self) -> impl ExactSizeIterator<Item = &Document> {
        self.0.values()
    }
}

#[cfg(test)]
mod tests {
    use std::{collections::HashMap, sync::Arc};

    use super::*;
    use crate::document::{Body, Group, Kind};

    #[test]
    fn two_ids_with_one_hash_stay_apart() {
        let (mut seen, mut ids) = (HashMap::new(), (0..).map(|number| Id::new(Kind::Group, "", &number.to_string())));
        let pair = ids.find_map(|id| Some([seen.insert(SEED.hash_one(&id) as u32, id.clone())?, id])).unwrap();
        let mut documents = Documents::default();
        for id in pair.iter().chain(&pair) {
            documents.insert(Document(Body::Group(Arc::new(Group { id: id.clone(), member_of: Vec::new() }))));
        }
        assert_eq!(documents.iter().len(), 2);
        assert_eq!(documents.remove(&pair[0]).unwrap().id(), &pair[0]);
        assert_eq!(pair.each_ref().map(|id| documents.get(id).map(Document::id)), [None, Some(&pair[1])]);
    }
}
