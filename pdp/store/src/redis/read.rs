//! Reads one whole revision, without holding Redis up while it does.

use std::collections::{BTreeMap, HashMap, HashSet};

use deadpool_redis::redis::AsyncCommands;
use pdp_engine::{Id, Snapshot, parts::original_of};

use super::{
    Error, PATIENCE, Store,
    link::Link,
    log::{Logged, advanced, outcome},
    record::{Digests, Head},
    scan::{Found, Seal, naming, read_sources},
    within,
};
use crate::{
    Revision, Stamp, Version,
    records::{Records, Sourced},
};

const ATTEMPTS: usize = 20;
const BATCHES_PER_LOG_READ: usize = 20;

/// What a store held at one revision, readable or not. Changes are made on top of one.
#[derive(Clone, Debug, Default)]
pub struct Base {
    pub(super) snapshot: Snapshot,
    /// The same documents with their sources. It may lack those that an earlier [`Version`] brought.
    pub(super) records: Records,
    /// Those whose digest is missing or out of date, if the whole set was read.
    pub(super) unsealed: HashSet<Id>,
    /// Unset for an empty store.
    pub(super) head: Option<Head>,
    /// The keys of the records that cannot be read, and why.
    pub(super) damaged: BTreeMap<String, String>,
    /// Whether a batch will check the keys of what is drafted on it.
    pub(super) is_of_batch: bool,
    /// How many documents [`Store::base_for`] left out.
    pub(super) unread: usize,
    /// Whether the next revision is to index every document.
    pub(super) needs_index: bool,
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

    pub(super) fn source(&self, id: &Id) -> Option<String> {
        self.records.get(id)?.source().map(Into::into)
    }

    /// The copies of a document that an unfinished change in parts has left. They must not outlive it.
    pub(super) fn copies_of(&self, id: &Id) -> impl Iterator<Item = &Id> {
        let first = Id::new(id.kind(), id.namespace(), &format!("{} (", id.name()));
        let later = self.records.range(first.clone()..).map(|(other, _)| other);
        let alike = later.take_while(move |other| other.name().starts_with(first.name()));
        alike.filter(move |other| original_of(other).as_ref() == Some(id))
    }

    /// Only a whole set can be read on from.
    pub(super) fn as_earlier(&self) -> Option<Earlier<'_>> {
        let revision = self.revision().filter(|_| self.damaged.is_empty() && self.unread == 0)?;
        Some(Earlier { revision, snapshot: &self.snapshot, records: &self.records })
    }
}

/// A set to read on from.
#[derive(Clone, Copy)]
pub(crate) struct Earlier<'a> {
    pub(crate) revision: Revision,
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) records: &'a Records,
}

impl Store {
    /// Reads the latest revision. From an `earlier` one, that costs only as much as what has changed.
    pub async fn base(&self, earlier: Option<&Version>) -> Result<Base, Error> {
        let records = &Records::new();
        let earlier = earlier.map(|it| Earlier { revision: it.revision, snapshot: &it.snapshot, records });
        Ok(self.read_from(&mut self.connection().await?, earlier).await?.0)
    }

    /// The same from an earlier base, whose sources it keeps.
    pub async fn base_after(&self, earlier: &Base) -> Result<Base, Error> {
        Ok(self.read_from(&mut self.connection().await?, earlier.as_earlier()).await?.0)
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

    /// The sources of these documents of a base. If the store has moved on, the error may be [`Error::Contended`].
    pub async fn sources(&self, base: &Base, ids: impl IntoIterator<Item = &Id>) -> Result<Vec<String>, Error> {
        let ids: Vec<&Id> = ids.into_iter().collect();
        let lacking: Vec<String> = ids
            .iter()
            .filter(|id| !base.records.get(**id).is_some_and(Sourced::has_source))
            .map(|id| self.keys.document(id))
            .collect();
        let mut read = self.sources_at(base, &lacking).await?.into_iter();
        Ok(ids.iter().map(|id| base.source(id).or_else(|| read.next()).unwrap_or_default()).collect())
    }

    pub(super) async fn sources_at(&self, base: &Base, keys: &[String]) -> Result<Vec<String>, Error> {
        if keys.is_empty() {
            return Ok(Vec::new());
        }
        let mut redis = self.connection().await?;
        let sources = read_sources(&mut redis, keys).await?;
        let revision = self.head(&mut redis).await?.map(|head| head.revision);
        if revision == base.revision() { Ok(sources) } else { Err(Error::Contended) }
    }

    pub(super) fn check_count(&self, base: &Base) -> Result<(), Error> {
        match (base.head.as_ref().map(|head| head.documents), base.snapshot.documents().len() + base.damaged.len()) {
            (Some(expected), found) if expected != found => Err(self.miscounted(found, expected)),
            _ => Ok(()),
        }
    }

    pub(super) fn miscounted(&self, found: usize, expected: usize) -> Error {
        Error::Unreadable {
            key: self.keys.documents(),
            problem: format!("lists {found} documents, but {expected} were written"),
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
        earlier: Option<Earlier<'_>>,
    ) -> Result<(Base, Option<Vec<Revision>>), Error> {
        let head = self.head(redis).await?;
        if let Some((earlier, head)) = earlier.zip(head)
            && let Some(changes) = self.changes(redis, earlier.revision, head.revision).await?
        {
            let (snapshot, records, passed) = advanced(earlier.snapshot, earlier.records, changes);
            let base = Base { snapshot, records, head: Some(head), ..Base::default() };
            if self.check_count(&base).is_ok() {
                return Ok((base, Some(passed)));
            }
        }
        Ok((self.read_all(redis).await?, None))
    }

    /// The records are read in batches, so writers may get in between. The log then says what they changed. There is no
    /// transaction, since a Redis that is out of memory refuses even one that only reads.
    async fn read_all(&self, redis: &mut Link) -> Result<Base, Error> {
        'attempts: for _ in 0..ATTEMPTS {
            let (mut head, mut found, mut changes) = (self.head(redis).await?, Scanned::default(), Vec::new());
            let (mut next, mut batches) = (Some(0), 0_usize);
            while let Some(cursor) = next {
                let keys;
                (keys, next) = self.listed(redis, cursor).await?;
                let records = self.records(redis, &keys).await?;
                keys.into_iter().zip(records).for_each(|(key, record)| found.add(key, record));
                batches += 1;
                // The log is read on the way, since it may not reach back to the start by the end.
                if next.is_none() || batches.is_multiple_of(BATCHES_PER_LOG_READ) {
                    let latest = self.head(redis).await?;
                    match (&head, &latest) {
                        (None, None) => {}
                        (Some(from), Some(to)) => match self.changes(redis, from.revision, to.revision).await? {
                            Some(more) => changes.extend(more),
                            None => continue 'attempts,
                        },
                        _ => continue 'attempts,
                    }
                    head = latest;
                }
            }
            return Ok(self.assemble(found, changes, head));
        }
        Err(Error::Contended)
    }

    fn assemble(&self, found: Scanned, changes: Vec<Logged>, head: Option<Head>) -> Base {
        let Scanned { mut records, mut seals, mut damaged } = found;
        for (id, latest) in outcome(changes) {
            damaged.remove(&self.keys.document(&id));
            seals.remove(&id);
            records.remove(&id);
            records.extend(latest.map(Sourced::keyed));
        }
        let (digests, mut unsealed) = (head.as_ref().map_or(Digests::Absent, |head| head.digests), HashSet::new());
        for (id, seal) in seals {
            match seal.check(digests) {
                Ok(()) => drop(unsealed.insert(id)),
                Err(problem) => {
                    records.remove(&id);
                    damaged.insert(self.keys.document(&id), problem);
                }
            }
        }
        let snapshot = Snapshot::new(records.values().map(|it| it.document.clone()));
        Base { snapshot, records, unsealed, head, damaged, ..Base::default() }
    }
}

/// The records read so far. Nothing else is kept of one that is whole, since that would leave holes in the heap.
#[derive(Default)]
struct Scanned {
    records: Records,
    /// Those that are not whole.
    seals: HashMap<Id, Seal>,
    damaged: BTreeMap<String, String>,
}

impl Scanned {
    fn add(&mut self, key: String, record: Result<Found, String>) {
        match record {
            Ok(Found { document, source, seal }) => {
                self.seals.extend((seal != Seal::Whole).then(|| (document.id().clone(), seal)));
                self.records.extend([Sourced::new(document, Some(&source)).keyed()]);
            }
            Err(problem) => drop(self.damaged.insert(key, problem)),
        }
    }
}
