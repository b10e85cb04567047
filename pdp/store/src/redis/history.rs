//! What it takes to undo the latest revisions.

use std::collections::BTreeMap;

use deadpool_redis::redis::{AsyncCommands, streams::StreamRangeReply};
use pdp_engine::Id;

use super::{Base, Draft, Error, PATIENCE, Store, record::encode, within};
use crate::Revision;

/// How many revisions can be undone.
pub(super) const LENGTH: &str = "100";
/// A change that replaces or removes more than this cannot be undone.
const MAX_UNDO: usize = 32 << 20;

/// Each changed document with its source before, or with none if it is new.
pub(super) fn undo(draft: &Draft<'_>) -> Option<String> {
    let edits = draft.edits.iter().map(|edit| Some((edit.id()?, edit.old_source.as_deref())));
    let edits: Vec<(&Id, Option<&str>)> = edits.collect::<Option<_>>()?;
    // There is nothing before the first revision to go back to.
    draft.base.revision().map(|_| encode(&edits)).filter(|undo| undo.len() <= MAX_UNDO)
}

impl Store {
    /// Each document that has changed since `target`, with the source it had then, or with none if it did not exist.
    pub async fn changed_since(&self, base: &Base, target: Revision) -> Result<BTreeMap<Id, Option<String>>, Error> {
        let mut redis = self.connection().await?;
        let (mut at, mut before, mut sources) = (base.revision().ok_or(Error::Empty)?, "+".to_owned(), BTreeMap::new());
        while at != target {
            let read = redis.xrevrange_count(self.keys.history(), &before, "-", 1);
            let StreamRangeReply { ids, .. } = within(PATIENCE * 3, read).await?;
            let entry = ids.first().ok_or(Error::NotKept(target))?;
            before = format!("({}", entry.id);
            let revision = |field| entry.get::<String>(field)?.parse::<Revision>().ok();
            // Others were written after the base was read.
            if revision("revision") == Some(at) {
                let undo = entry.get::<Vec<u8>>("undo").and_then(|undo| serde_json::from_slice(&undo).ok());
                let (parent, undo): (_, Vec<_>) = revision("parent").zip(undo).ok_or(Error::NotKept(target))?;
                sources.extend(undo);
                at = parent;
            }
        }
        Ok(sources)
    }
}
