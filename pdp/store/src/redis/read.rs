//! Reads one whole revision, without holding Redis up while it does.

use std::collections::{BTreeMap, HashMap};

use deadpool_redis::{
    Connection,
    redis::{
        self, AsyncCommands,
        streams::{StreamId, StreamRangeReply},
    },
};
use pdp_engine::{Document, Entry};

use super::{
    Error, PATIENCE, Store,
    record::{Delta, Head, decode_delta, decode_record},
    within,
};
use crate::Revision;

const BATCH: usize = 500;
const ATTEMPTS: usize = 20;

/// Everything in a store at one revision.
#[derive(Debug)]
pub struct Stored {
    /// The revision.
    pub revision: Revision,
    /// The documents with their sources, sorted by id.
    pub entries: Vec<Entry>,
}

/// What the keys held at one revision, readable or not.
pub(super) struct Contents {
    pub(super) head: Option<Head>,
    pub(super) records: BTreeMap<String, Result<Entry, String>>,
}

impl Contents {
    /// A set with one record missing could be missing a Deny, so it is all of them or none.
    pub(super) fn whole(self, store: &Store) -> Result<Stored, Error> {
        let head = self.head.ok_or(Error::Empty)?;
        self.check_count(store)?;
        let entries =
            self.records.into_iter().map(|(key, record)| record.map_err(|problem| Error::Unreadable { key, problem }));
        Ok(Stored { revision: head.revision, entries: entries.collect::<Result<_, _>>()? })
    }

    pub(super) fn check_count(&self, store: &Store) -> Result<(), Error> {
        match (self.head.map(|head| head.documents), self.records.len()) {
            (Some(expected), found) if expected != found => Err(Error::Unreadable {
                key: store.keys.documents(),
                problem: format!("lists {found} documents, but {expected} were written"),
            }),
            _ => Ok(()),
        }
    }
}

impl Store {
    /// Reads every document with its source.
    pub async fn read(&self) -> Result<Stored, Error> {
        let mut stored = self.contents(&mut self.connection().await?, true).await?.whole(self)?;
        stored.entries.sort_by(|a, b| a.document.id().cmp(b.document.id()));
        Ok(stored)
    }

    pub(super) async fn head(&self, redis: &mut Connection) -> Result<Option<Head>, Error> {
        self.decode_head(&within(PATIENCE, redis.hgetall(self.keys.head())).await?)
    }

    /// The records are read in batches, so writers may get in between. The log then says what they changed. It holds no
    /// sources, so a read that wants those starts over.
    pub(super) async fn contents(&self, redis: &mut Connection, with_sources: bool) -> Result<Contents, Error> {
        for _ in 0..ATTEMPTS {
            let mut start = redis::pipe();
            start.atomic().hgetall(self.keys.head()).smembers(self.keys.documents());
            let (head, keys): (HashMap<String, String>, Vec<String>) =
                within(PATIENCE * 3, start.query_async(redis)).await?;
            let before = self.decode_head(&head)?;
            let mut records = BTreeMap::new();
            for batch in keys.chunks(BATCH) {
                records.extend(batch.iter().cloned().zip(self.records(redis, batch, with_sources).await?));
            }

            let head = self.head(redis).await?;
            let deltas = match before.zip(head) {
                _ if before == head => Vec::new(),
                Some((from, to))
                    if !with_sources && let Some(deltas) = self.deltas(redis, from.revision, to.revision).await? =>
                {
                    deltas
                }
                _ => continue,
            };
            for Delta { written, removed, .. } in deltas {
                removed.iter().for_each(|id| drop(records.remove(&self.keys.document(id))));
                let entry = |document: Document| {
                    (self.keys.document(document.id()), Ok(Entry { document, source: String::new() }))
                };
                records.extend(written.into_iter().map(entry));
            }
            return Ok(Contents { head, records });
        }
        Err(Error::Contended)
    }

    /// The changes that lead from one revision to the other, if the log has them all.
    pub(super) async fn deltas(
        &self,
        redis: &mut Connection,
        from: Revision,
        to: Revision,
    ) -> Result<Option<Vec<Delta>>, Error> {
        let range = redis.xrange(self.keys.log(), from.counter().saturating_add(1), to.counter());
        let StreamRangeReply { ids, .. } = within(PATIENCE * 3, range).await?;
        Ok(chain(from, &ids).filter(|(reached, _)| *reached == to).map(|(_, deltas)| deltas))
    }

    async fn records(
        &self,
        redis: &mut Connection,
        keys: &[String],
        with_sources: bool,
    ) -> Result<Vec<Result<Entry, String>>, Error> {
        let fields = if with_sources { &["data", "source"][..] } else { &["data"] };
        let mut batch = redis::pipe();
        for key in keys {
            batch.cmd("HMGET").arg(key).arg(fields);
        }
        let replies: Vec<Vec<Option<Vec<u8>>>> = within(PATIENCE, batch.query_async(redis)).await?;
        let record = |(key, reply): (&String, Vec<Option<Vec<u8>>>)| {
            let mut fields = reply.into_iter();
            let document = decode_record(&fields.next().flatten().ok_or("is missing")?)?;
            if self.keys.document(document.id()) != *key {
                return Err(format!("holds {}, which belongs elsewhere", document.id().described()));
            }
            Ok(Entry {
                document,
                source: String::from_utf8_lossy(&fields.next().flatten().unwrap_or_default()).into_owned(),
            })
        };
        Ok(keys.iter().zip(replies).map(record).collect())
    }

    fn decode_head(&self, fields: &HashMap<String, String>) -> Result<Option<Head>, Error> {
        Head::decode(fields).map_err(|problem| Error::Unreadable { key: self.keys.head(), problem })
    }
}

/// The revision that log entries lead to from `from`, and their changes. `None` if they do not follow on from it, or
/// one was too large to log or cannot be read.
pub(super) fn chain(from: Revision, entries: &[StreamId]) -> Option<(Revision, Vec<Delta>)> {
    let (mut reached, mut deltas) = (from, Vec::new());
    for entry in entries {
        let revision = |field| entry.get::<String>(field)?.parse::<Revision>().ok();
        if revision("parent")? != reached {
            return None;
        }
        reached = revision("revision")?;
        deltas.push(decode_delta(&entry.get::<Vec<u8>>("delta")?).ok()?);
    }
    Some((reached, deltas))
}
