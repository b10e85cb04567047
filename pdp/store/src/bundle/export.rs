//! A store's latest revision as a bundle. The same revision always gives the same bytes.

use std::collections::BTreeMap;

use pdp_engine::Id;

use super::{Changed, Manifest, file};
use crate::{
    Revision, Stamp,
    redis::{Error, Store, audit},
};

/// Each document that has changed, with its hash before.
type Earlier = BTreeMap<Id, Option<String>>;

impl Store {
    /// An unsigned bundle, and its revision.
    pub async fn export(&self, since: Option<Revision>) -> Result<(Vec<u8>, Revision), Error> {
        let stored = self.read().await?;
        let (stamp, earlier) = self.events_up_to(stored.revision, since).await?;
        let now: BTreeMap<&Id, String> =
            stored.entries.iter().map(|it| (it.document.id(), audit::hash(&it.source))).collect();
        let earlier = if since.is_some() { earlier } else { now.keys().map(|id| ((*id).clone(), None)).collect() };
        let changes = earlier.into_iter().map(|(document, before)| Changed {
            after: now.get(&document).cloned(),
            document,
            before,
        });
        let manifest = Manifest {
            stamp,
            documents: now.len(),
            since,
            changes: changes.filter(|it| it.before != it.after).collect(),
        };

        let mut content = serde_json::to_string(&manifest).unwrap_or_default() + "\n";
        for entry in &stored.entries {
            if entry.source.is_empty() || entry.source.contains('\n') {
                return Err(Error::Unreadable {
                    key: entry.document.id().described(),
                    problem: "has no source".to_owned(),
                });
            }
            content.extend([&entry.source, "\n"]);
        }
        Ok((file(None, content.as_bytes()), stored.revision))
    }

    async fn events_up_to(&self, revision: Revision, since: Option<Revision>) -> Result<(Stamp, Earlier), Error> {
        if since.is_none() {
            let mut time = None;
            self.audit_backwards(|event| {
                time = (event.revision == revision).then_some(event.time);
                time.is_none()
            })
            .await?;
            if let Some(time) = time {
                return Ok((Stamp { revision, time }, Earlier::new()));
            }
        }
        let (mut cursor, mut earlier): (Option<String>, Option<Earlier>) = (None, None);
        loop {
            let page = self.audit(cursor.as_deref()).await?;
            cursor = Some(page.last().ok_or(Error::NotKept(revision))?.cursor.clone());
            for stored in page {
                let event =
                    stored.event().map_err(|problem| Error::Unreadable { key: "pdp:audit".to_owned(), problem })?;
                if let Some(earlier) = &mut earlier {
                    for (id, before) in event.changes.into_iter().filter_map(|it| Some((it.document?, it.before))) {
                        earlier.entry(id).or_insert(before);
                    }
                }
                if Some(event.revision) == since {
                    earlier = Some(Earlier::new());
                }
                if event.revision == revision {
                    let earlier = since.map(|since| earlier.ok_or(Error::NotKept(since))).transpose()?;
                    return Ok((Stamp { revision, time: event.time }, earlier.unwrap_or_default()));
                }
            }
        }
    }
}
