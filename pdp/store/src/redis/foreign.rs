//! Keys that another program wrote. ClusterPulse uses the same names for its policies and their indexes.

use std::collections::{BTreeSet, HashSet};

use deadpool_redis::redis::{self, Cmd, Value, from_redis_value};

use super::{Edit, Error, Store, link::Link, record::RECORD_FIELDS, scan::batched};

/// So many members of an index are looked at.
const SAMPLE: usize = 16;

impl Store {
    /// Fails if an edit would write over, or into, what is not this store's.
    pub(super) async fn check_keys(&self, redis: &mut Link, edits: &[Edit], is_first: bool) -> Result<(), Error> {
        let (listed, new): (Vec<&Edit>, Vec<&Edit>) = edits.iter().partition(|edit| edit.old_source.is_some());
        for (edits, are_listed) in [(listed, true), (new, false)] {
            let keys: Vec<&str> = edits.iter().map(|edit| edit.key.as_str()).collect();
            if let Some(key) = first_foreign(redis, &keys, are_listed).await? {
                return Err(Error::Foreign { key, holds: "another program's data".to_owned() });
            }
        }
        let policies = edits.iter().filter_map(|edit| edit.after.as_ref()?.document.policy_indexes());
        let mut indexes: BTreeSet<String> = policies.flat_map(|indexes| self.keys.sets(&indexes)).collect();
        if is_first || !indexes.is_empty() {
            indexes.extend([self.keys.all_policies(), self.keys.by_priority()]);
        }
        self.check_indexes(redis, &Vec::from_iter(indexes)).await
    }

    /// For a store that has no head: fails if that is because the database is another program's.
    pub async fn check_unused(&self) -> Result<(), Error> {
        self.check_keys(&mut self.connection().await?, &[], true).await
    }

    /// An index is ours if it lists our records.
    async fn check_indexes(&self, redis: &mut Link, indexes: &[String]) -> Result<(), Error> {
        let sample = |key: &String| match *key == self.keys.by_priority() {
            true => Cmd::zrange(key, 0, SAMPLE.cast_signed()),
            false => Cmd::srandmember_multiple(key, SAMPLE.cast_signed()),
        };
        let mut listed: HashSet<String> = HashSet::new();
        for (key, reply) in indexes.iter().zip(batched(redis, indexes, sample).await?) {
            let holds = match from_redis_value::<Vec<String>>(reply) {
                Ok(members) if members.iter().all(|member| self.keys.is_of_policy(member)) => {
                    listed.extend(members);
                    continue;
                }
                Ok(_) => "another program's data".to_owned(),
                Err(_) => format!("a {}", redis::cmd("TYPE").arg(key).query_async::<String>(redis).await?),
            };
            return Err(Error::Foreign { key: key.clone(), holds });
        }
        let mut listed: Vec<&str> = listed.iter().map(String::as_str).collect();
        listed.sort_unstable();
        // One that is merely damaged must not keep the set from being repaired.
        match first_foreign(redis, &listed, true).await? {
            Some(key) => Err(Error::Foreign { key, holds: "another program's policy".to_owned() }),
            None => Ok(()),
        }
    }
}

/// A record with a field that is none of ours is not ours. Short of that, a key that `are_listed` vouches for is ours however
/// damaged, and any other only if it reads like a record.
async fn first_foreign(redis: &mut Link, keys: &[&str], are_listed: bool) -> Result<Option<String>, Error> {
    for (key, reply) in keys.iter().zip(batched(redis, keys, |key| Cmd::hkeys(key)).await?) {
        let is_foreign = match from_redis_value::<Vec<String>>(reply) {
            Ok(fields) if fields.iter().any(|field| !RECORD_FIELDS.contains(&field.as_str())) => true,
            Ok(fields) if fields.is_empty() || are_listed => false,
            Ok(_) => !matches!(
                batched(redis, &[key], |key| Cmd::hget(key, "data")).await?.as_slice(),
                [Value::BulkString(data)] if data.starts_with(b"{\"format\":")
            ),
            Err(_) => !are_listed,
        };
        if is_foreign {
            return Ok(Some((*key).to_owned()));
        }
    }
    Ok(None)
}
