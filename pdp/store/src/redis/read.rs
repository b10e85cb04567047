//! Reads one whole revision, without holding Redis up while it does.

use std::collections::{BTreeMap, HashMap};

use deadpool_redis::redis::{
    self, AsyncCommands, Cmd, Value,
    streams::{StreamId, StreamRangeReply},
};
use pdp_engine::{Document, Id, Snapshot};

use super::{
    Error, PATIENCE, Store,
    link::Link,
    record::{Delta, Head, decode_delta, decode_record},
    within,
};
use crate::{Revision, Stamp, Version};

const BATCH: usize = 500;
const ATTEMPTS: usize = 20;

/// What a store held at one revision, readable or not. Changes are made on top of one.
#[derive(Clone, Debug, Default)]
pub struct Base {
    pub(super) snapshot: Snapshot,
    /// Unset for an empty store.
    pub(super) head: Option<Head>,
    /// The keys of the records that cannot be read, and why.
    pub(super) damaged: BTreeMap<String, String>,
}

impl Base {
    /// The documents that can be read. Only [`Store::whole`] says that they are all there is.
    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    /// Unset for an empty store.
    pub fn revision(&self) -> Option<Revision> {
        self.head.as_ref().map(|head| head.revision)
    }

    /// The hash that this revision's audit event must have, if its writer kept a chain.
    pub fn event_hash(&self) -> Option<&str> {
        self.head.as_ref()?.audit.as_deref()
    }

    /// The last bundle that was applied.
    pub fn last_bundle(&self) -> Option<Stamp> {
        self.head.as_ref()?.bundle
    }
}

impl Store {
    /// Reads the latest revision. From an `earlier` one, that costs only as much as what has changed.
    pub async fn base(&self, earlier: Option<&Version>) -> Result<Base, Error> {
        Ok(self.read_from(&mut self.connection().await?, earlier).await?.0)
    }

    /// A set with one record missing could be missing a Deny, so it is all of them or none.
    pub fn whole(&self, base: &Base) -> Result<Version, Error> {
        let revision = base.revision().ok_or(Error::Empty)?;
        self.check_count(base)?;
        match base.damaged.first_key_value() {
            Some((key, problem)) => Err(Error::Unreadable { key: key.clone(), problem: problem.clone() }),
            None => Ok(Version::new(base.snapshot.clone(), revision)),
        }
    }

    /// The sources of these documents of a base. If the store has moved on since, the error is [`Error::Contended`].
    pub async fn sources(&self, base: &Base, ids: impl IntoIterator<Item = &Id>) -> Result<Vec<String>, Error> {
        let keys: Vec<String> = ids.into_iter().map(|id| self.keys.document(id)).collect();
        self.sources_at(base, &keys).await
    }

    pub(super) async fn sources_at(&self, base: &Base, keys: &[String]) -> Result<Vec<String>, Error> {
        let mut redis = self.connection().await?;
        let sources = read_sources(&mut redis, keys).await?;
        if self.head(&mut redis).await? == base.head { Ok(sources) } else { Err(Error::Contended) }
    }

    pub(super) fn check_count(&self, base: &Base) -> Result<(), Error> {
        match (base.head.as_ref().map(|head| head.documents), base.snapshot.documents().len() + base.damaged.len()) {
            (Some(expected), found) if expected != found => Err(Error::Unreadable {
                key: self.keys.documents(),
                problem: format!("lists {found} documents, but {expected} were written"),
            }),
            _ => Ok(()),
        }
    }

    pub(super) async fn head(&self, redis: &mut Link) -> Result<Option<Head>, Error> {
        let fields: HashMap<String, String> =
            within(PATIENCE, redis.hgetall(self.keys.head())).await.map_err(naming(self.keys.head()))?;
        Head::decode(&fields).map_err(|problem| Error::Unreadable { key: self.keys.head(), problem })
    }

    /// Also gives the revisions that led there from `earlier`, unless the whole set had to be read.
    pub(super) async fn read_from(
        &self,
        redis: &mut Link,
        earlier: Option<&Version>,
    ) -> Result<(Base, Option<Vec<Revision>>), Error> {
        let head = self.head(redis).await?;
        if let Some((earlier, head)) = earlier.zip(head)
            && let Some(deltas) = self.deltas(redis, earlier.revision, head.revision).await?
        {
            let (snapshot, passed) = advanced(&earlier.snapshot, deltas);
            let base = Base { snapshot, head: Some(head), damaged: BTreeMap::new() };
            if self.check_count(&base).is_ok() {
                return Ok((base, Some(passed)));
            }
        }
        Ok((self.read_all(redis).await?, None))
    }

    /// The records are read in batches, so writers may get in between. The log then says what they changed. There is no
    /// transaction, since a Redis that is out of memory refuses even one that only reads.
    async fn read_all(&self, redis: &mut Link) -> Result<Base, Error> {
        for _ in 0..ATTEMPTS {
            let before = self.head(redis).await?;
            let keys: Vec<String> = within(PATIENCE * 3, redis.smembers(self.keys.documents()))
                .await
                .map_err(naming(self.keys.documents()))?;
            let mut records: HashMap<String, Result<Document, String>> = HashMap::with_capacity(keys.len());
            for batch in keys.chunks(BATCH) {
                let data = fields(redis, batch, "data").await?;
                records.extend(batch.iter().zip(data).map(|(key, data)| (key.clone(), self.record(key, data))));
            }

            let head = self.head(redis).await?;
            let deltas = match (&before, &head) {
                (None, None) => Vec::new(),
                (Some(from), Some(to)) if let Some(deltas) = self.deltas(redis, from.revision, to.revision).await? => {
                    deltas
                }
                _ => continue,
            };
            for (_, Delta { written, removed, .. }) in deltas {
                removed.iter().for_each(|id| drop(records.remove(&self.keys.document(id))));
                records.extend(written.into_iter().map(|document| (self.keys.document(document.id()), Ok(document))));
            }
            let mut damaged = BTreeMap::new();
            let readable =
                records.into_iter().filter_map(|(key, record)| record.map_err(|why| damaged.insert(key, why)).ok());
            return Ok(Base { snapshot: Snapshot::new(readable), head, damaged });
        }
        Err(Error::Contended)
    }

    /// The changes that lead from one revision to the other, if the log has them all.
    async fn deltas(&self, redis: &mut Link, from: Revision, to: Revision) -> Result<Option<Deltas>, Error> {
        if from == to {
            return Ok(Some(Vec::new()));
        }
        let range = redis.xrange(self.keys.log(), from.counter().saturating_add(1), to.counter());
        let ids = match within(PATIENCE * 3, range).await.map_err(naming(self.keys.log())) {
            Ok(StreamRangeReply { ids, .. }) => ids,
            Err(Error::Unreadable { .. }) => Vec::new(),
            Err(other) => return Err(other),
        };
        Ok(chain(from, &ids).filter(|deltas| deltas.last().is_some_and(|(reached, _)| *reached == to)))
    }

    fn record(&self, key: &str, data: Option<Vec<u8>>) -> Result<Document, String> {
        let document = decode_record(&data.ok_or("is missing")?)?;
        if self.keys.document(document.id()) != key {
            return Err(format!("holds {}, which belongs elsewhere", document.id().described()));
        }
        Ok(document)
    }
}

/// Redis does not say which key has the wrong type.
fn naming(key: String) -> impl FnOnce(Error) -> Error {
    |error| match error {
        Error::Command(cause) if cause.code() == Some("WRONGTYPE") => {
            Error::Unreadable { key, problem: format!("has the wrong type{}", super::error::REPAIR) }
        }
        other => other,
    }
}

/// The replies to one command for each key, sent a few at a time. The only error that stays among them is that of a key's type.
pub(super) async fn batched<K>(redis: &mut Link, keys: &[K], command: impl Fn(&K) -> Cmd) -> Result<Vec<Value>, Error> {
    let mut replies = Vec::with_capacity(keys.len());
    for some in keys.chunks(BATCH) {
        let mut batch = redis::pipe();
        for key in some {
            batch.add_command(command(key));
        }
        for reply in within(PATIENCE * 3, batch.ignore_errors().query_async::<Vec<Value>>(redis)).await? {
            match reply {
                Value::ServerError(error) if error.code() != "WRONGTYPE" => return Err(Error::Command(error.into())),
                reply => replies.push(reply),
            }
        }
    }
    Ok(replies)
}

/// One field of each hash. A key of another type has none.
async fn fields(redis: &mut Link, keys: &[String], field: &str) -> Result<Vec<Option<Vec<u8>>>, Error> {
    let replies = batched(redis, keys, |key| Cmd::hget(key, field)).await?;
    Ok(replies.into_iter().map(|reply| if let Value::BulkString(bytes) = reply { Some(bytes) } else { None }).collect())
}

/// The source under each key. A missing one is empty.
pub(super) async fn read_sources(redis: &mut Link, keys: &[String]) -> Result<Vec<String>, Error> {
    let mut texts = Vec::with_capacity(keys.len());
    for batch in keys.chunks(BATCH) {
        let sources = fields(redis, batch, "source").await?.into_iter().map(Option::unwrap_or_default);
        texts.extend(sources.map(|source| String::from_utf8_lossy(&source).into_owned()));
    }
    Ok(texts)
}

/// Revisions in order, each with what it changed.
pub(super) type Deltas = Vec<(Revision, Delta)>;

/// `None` if the log entries do not follow on from `from`, or one was too large to log or cannot be read.
pub(super) fn chain(from: Revision, entries: &[StreamId]) -> Option<Deltas> {
    let mut deltas: Deltas = Vec::new();
    for entry in entries {
        let revision = |field| entry.get::<String>(field)?.parse::<Revision>().ok();
        if revision("parent")? != deltas.last().map_or(from, |(reached, _)| *reached) {
            return None;
        }
        deltas.push((revision("revision")?, decode_delta(&entry.get::<Vec<u8>>("delta")?).ok()?));
    }
    Some(deltas)
}

/// The snapshot after the changes, and their revisions.
pub(super) fn advanced(from: &Snapshot, deltas: Deltas) -> (Snapshot, Vec<Revision>) {
    let (revisions, deltas): (Vec<Revision>, Vec<Delta>) = deltas.into_iter().unzip();
    (
        deltas.into_iter().fold(from.clone(), |snapshot, delta| snapshot.changed(&delta.removed, delta.written)),
        revisions,
    )
}
