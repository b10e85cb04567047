//! Reads records a few at a time, so that Redis is never held up, and checks each.

use deadpool_redis::redis::{self, Cmd, Value, from_redis_value};
use pdp_engine::Document;

use super::{
    Error, PATIENCE, Store,
    link::Link,
    record::{Digests, RECORD_FIELDS, decode_record, digest},
    within,
};

const BATCH: usize = 500;

/// A record that can be read.
pub(super) struct Found {
    pub(super) document: Document,
    pub(super) source: String,
    pub(super) seal: Seal,
}

/// How a record stands to its digest.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Seal {
    Whole,
    Missing,
    /// It is of another source, as an earlier release leaves it.
    OutOfDate,
    Broken,
}

impl Seal {
    /// Fails if the record has been changed by other than a writer.
    pub(super) fn check(self, digests: Digests) -> Result<(), String> {
        match (self, digests) {
            (Seal::Missing, Digests::Complete) => Err("is corrupt (it has no digest)".to_owned()),
            (Seal::Broken, _) | (Seal::OutOfDate, Digests::Kept | Digests::Complete) => {
                Err("is corrupt (it does not match its digest)".to_owned())
            }
            _ => Ok(()),
        }
    }
}

impl Store {
    /// Some of the documents' keys, and where to go on from, unless these are the last. A key may come twice.
    pub(super) async fn listed(&self, redis: &mut Link, cursor: u64) -> Result<(Vec<String>, Option<u64>), Error> {
        let mut scan = redis::cmd("SSCAN");
        scan.arg(self.keys.documents()).arg(cursor).arg("COUNT").arg(BATCH);
        let (next, keys): (u64, _) =
            within(PATIENCE * 3, scan.query_async(redis)).await.map_err(naming(self.keys.documents()))?;
        Ok((keys, Some(next).filter(|next| *next != 0)))
    }

    /// The record under each key, or what is wrong with it.
    pub(super) async fn records(&self, redis: &mut Link, keys: &[String]) -> Result<Vec<Result<Found, String>>, Error> {
        let replies = batched(redis, keys, |key| Cmd::hmget(key, &RECORD_FIELDS)).await?;
        Ok(keys.iter().zip(replies).map(|(key, reply)| self.record(key, reply)).collect())
    }

    fn record(&self, key: &str, reply: Value) -> Result<Found, String> {
        let [data, source, stated]: [Option<Vec<u8>>; 3] = from_redis_value(reply).unwrap_or_default();
        let (data, source) = (data.ok_or("is missing")?, source.unwrap_or_default());
        let document = decode_record(&data)?;
        if self.keys.document(document.id()) != key {
            return Err(format!("holds {}, which belongs elsewhere", document.id().described()));
        }
        let own = digest(&data, &source).into_bytes();
        let seal = match stated {
            Some(stated) if stated == own => Seal::Whole,
            Some(stated) if stated.ends_with(own.split_at(own.len() / 2).1) => Seal::Broken,
            Some(_) => Seal::OutOfDate,
            None => Seal::Missing,
        };
        Ok(Found { document, source: String::from_utf8_lossy(&source).into_owned(), seal })
    }
}

/// Redis does not say which key has the wrong type.
pub(super) fn naming(key: String) -> impl FnOnce(Error) -> Error {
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

/// The source under each key. A missing one is empty.
pub(super) async fn read_sources(redis: &mut Link, keys: &[String]) -> Result<Vec<String>, Error> {
    let text = |reply| match reply {
        Value::BulkString(bytes) => String::from_utf8_lossy(&bytes).into_owned(),
        _ => String::new(),
    };
    Ok(batched(redis, keys, |key| Cmd::hget(key, "source")).await?.into_iter().map(text).collect())
}
