//! The log of changes, which spares a reader the whole set.

use std::collections::BTreeMap;

use deadpool_redis::redis::{
    AsyncCommands,
    streams::{StreamId, StreamRangeReply},
};
use pdp_engine::{Id, Snapshot};

use super::{
    Draft, Error, PATIENCE, Store,
    link::Link,
    record::{Delta, FORMAT, decode_delta, encode},
    scan::naming,
    within,
};
use crate::{
    Revision,
    records::{Records, Sourced},
};

/// In bytes. A grant's entry is well within it.
const SMALL_ENTRY: usize = 2 << 10;
/// A larger change is logged without its documents, and replicas reload.
const MAX_DELTA: usize = 256 << 10;

/// What one revision changed.
pub(super) struct Logged {
    pub(super) revision: Revision,
    pub(super) written: Vec<Sourced>,
    pub(super) removed: Vec<Id>,
}

/// The fields that describe a change. There are none if it is too large, or removes a record whose id cannot be read.
pub(super) fn fields(draft: &Draft<'_>) -> Vec<(&'static str, String)> {
    let delta = || {
        // No record is shorter than 32 bytes, and encoding a large set only to drop it would be a waste.
        let edits = Some(&draft.edits).filter(|edits| edits.len() <= MAX_DELTA / 32)?;
        let removed =
            edits.iter().filter(|edit| edit.after.is_none()).map(|edit| edit.id().cloned()).collect::<Option<_>>()?;
        Some(encode(&Delta { format: FORMAT, written: draft.written().collect(), removed }))
    };
    let sources = || {
        let sources: Vec<&String> = draft.edits.iter().filter_map(|edit| Some(&edit.after.as_ref()?.source)).collect();
        Some(encode(&sources))
    };
    let each = [("delta", &delta as &dyn Fn() -> Option<String>), ("sources", &sources)].into_iter();
    each.map_while(|(name, make)| Some((name, make().filter(|text| text.len() <= MAX_DELTA)?))).collect()
}

/// How many revisions the log keeps once these fields are added. A replica that is further behind reloads.
pub(super) fn length(fields: &[(&str, String)]) -> &'static str {
    if fields.iter().map(|(_, text)| text.len()).sum::<usize>() <= SMALL_ENTRY { "50000" } else { "1000" }
}

impl Store {
    /// The changes that lead from one revision to the other, if the log has them all.
    pub(super) async fn changes(
        &self,
        redis: &mut Link,
        from: Revision,
        to: Revision,
    ) -> Result<Option<Vec<Logged>>, Error> {
        if from == to {
            return Ok(Some(Vec::new()));
        }
        let range = redis.xrange(self.keys.log(), from.counter().saturating_add(1), to.counter());
        let ids = match within(PATIENCE * 3, range).await.map_err(naming(self.keys.log())) {
            Ok(StreamRangeReply { ids, .. }) => ids,
            Err(Error::Unreadable { .. }) => Vec::new(),
            Err(other) => return Err(other),
        };
        let changes = self.chain(redis, from, &ids).await;
        Ok(changes.filter(|changes| changes.last().is_some_and(|last| last.revision == to)))
    }

    /// `None` if the entries do not follow on from `from`, or one was too large to log or cannot be read.
    pub(super) async fn chain(&self, redis: &mut Link, from: Revision, entries: &[StreamId]) -> Option<Vec<Logged>> {
        let mut changes: Vec<Logged> = Vec::new();
        for entry in entries {
            let revision = |field| entry.get::<String>(field)?.parse::<Revision>().ok();
            if revision("parent")? != changes.last().map_or(from, |last| last.revision) {
                return None;
            }
            let Delta { written, removed, .. } = decode_delta(&entry.get::<Vec<u8>>("delta")?).ok()?;
            let sources = entry.get::<Vec<u8>>("sources").and_then(|sources| serde_json::from_slice(&sources).ok());
            let mut sources = Vec::<String>::into_iter(sources.unwrap_or_default());
            let written =
                written.into_iter().map(|document| Sourced::new(document, sources.next().as_deref())).collect();
            changes.push(Logged { revision: revision("revision")?, written, removed });
        }
        self.add_sources(redis, &mut changes).await;
        Some(changes)
    }

    /// Looks up the sources that a writer did not log. A change counts even if Redis is gone by now.
    async fn add_sources(&self, redis: &mut Link, changes: &mut [Logged]) {
        let written = changes.iter_mut().flat_map(|change| &mut change.written);
        let lacking: Vec<&mut Sourced> = written.filter(|it| !it.has_source()).collect();
        let keys: Vec<String> = lacking.iter().map(|it| self.keys.document(it.document.id())).collect();
        for (own, found) in lacking.into_iter().zip(self.records(redis, &keys).await.unwrap_or_default()) {
            let same = found.ok().filter(|found| encode(&found.document) == encode(&own.document));
            *own = Sourced::new(own.document.clone(), same.as_ref().map(|found| found.source.as_str()));
        }
    }
}

/// The set after the changes, and their revisions.
pub(super) fn advanced(
    snapshot: &Snapshot,
    records: &Records,
    changes: Vec<Logged>,
) -> (Snapshot, Records, Vec<Revision>) {
    let passed = changes.iter().map(|change| change.revision).collect();
    if changes.is_empty() {
        return (snapshot.clone(), records.clone(), passed);
    }
    let (mut records, mut removed, mut written) = (records.clone(), Vec::new(), Vec::new());
    for (id, latest) in outcome(changes) {
        match latest {
            Some(new) => {
                written.push(new.document.clone());
                records.extend([new.keyed()]);
            }
            None => {
                records.remove(&id);
                removed.push(id);
            }
        }
    }
    (snapshot.changed(&removed, written), records, passed)
}

/// What the changes leave of each document that they touch.
pub(super) fn outcome(changes: Vec<Logged>) -> BTreeMap<Id, Option<Sourced>> {
    let mut changed = BTreeMap::new();
    for Logged { written, removed, .. } in changes {
        changed.extend(removed.into_iter().map(|id| (id, None)));
        changed.extend(written.into_iter().map(|it| (it.document.id().clone(), Some(it))));
    }
    changed
}
