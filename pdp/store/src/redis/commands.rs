//! The write commands of one revision, and running them atomically.

use std::{collections::HashMap, sync::LazyLock, time::Duration};

use deadpool_redis::redis::{self, Cmd, RedisResult, Script, Value, aio::ConnectionLike};

use super::{
    Error,
    link::{Link, asking, asks_for},
    within,
};
use crate::Revision;

/// A write of a whole large set keeps Redis busy for seconds.
const WRITE_PATIENCE: Duration = Duration::from_secs(60);

const SCRIPT: &str = include_str!("commit.lua");
static COMMIT: LazyLock<Script> = LazyLock::new(|| Script::new(SCRIPT));

/// The arguments of `commit.lua`.
pub(super) struct Commands {
    keys: Vec<(String, &'static str)>,
    /// Each key's position in `keys`, from 1 as in Lua.
    positions: HashMap<String, usize>,
    arguments: Vec<String>,
}

impl Commands {
    pub(super) fn new(head: String) -> Self {
        Self { positions: HashMap::from([(head.clone(), 1)]), keys: vec![(head, "hash")], arguments: Vec::new() }
    }

    /// Adds a command on a key that, if it exists, must have this Redis type.
    pub(super) fn add(&mut self, command: &str, (key, r#type): (&str, &'static str), arguments: &[&str]) {
        let position = *self.positions.entry(key.to_owned()).or_insert_with(|| {
            self.keys.push((key.to_owned(), r#type));
            self.keys.len()
        });
        self.arguments.extend([command.to_owned(), position.to_string(), arguments.len().to_string()]);
        self.arguments.extend(arguments.iter().map(|argument| (*argument).to_owned()));
    }

    /// Nothing is written if this key exists.
    pub(super) fn forbid(&mut self, key: &str) {
        self.add("EXISTS", (key, "none"), &[]);
    }

    /// Returns false, having changed nothing, if the store is no longer at `expected`.
    pub(super) async fn commit(self, redis: &mut Link, expected: Option<Revision>) -> Result<bool, Error> {
        let (keys, types): (Vec<String>, Vec<&str>) = self.keys.into_iter().unzip();
        let expected = expected.map(|revision| revision.to_string()).unwrap_or_default();
        let arguments = (expected, types.get(1..).unwrap_or_default(), self.arguments);
        let run = async {
            match COMMIT.prepare_invoke().key(&keys).arg(&arguments).arg(0).invoke_async(&mut redis.owner).await {
                Err(ask) if ask.code() == Some("ASK") => {
                    let (head, others) = keys.split_at(1);
                    let mut call = redis::cmd("EVAL");
                    call.arg(SCRIPT).arg(1).arg(head).arg(&arguments).arg(others).arg(others.len());
                    after_moving(redis, &keys, call).await?.ok_or(ask)
                }
                done => done,
            }
        };
        within(WRITE_PATIENCE, run).await.map_err(|error| match &error {
            Error::Command(cause) if !cause.is_io_error() => error,
            _ => Error::Unconfirmed(Box::new(error)),
        })
    }
}

/// Runs the script on the node that the slot is moving to, unless one of its keys has yet to go there. That node refuses a
/// script that declares a key which it lacks, as any new document's is, so this call declares only the head.
async fn after_moving(redis: &mut Link, keys: &[String], call: Cmd) -> RedisResult<Option<bool>> {
    let mut probe = redis::pipe();
    for key in keys {
        probe.exists(key);
    }
    let replies = redis.owner.req_packed_commands(&probe, 0, keys.len()).await?;
    let Some(ask) = replies.first().filter(|_| replies.iter().all(|reply| asks_for(reply).is_some())) else {
        return Ok(None);
    };
    let Some(next_owner) = redis.asked(ask).await? else { return Ok(None) };
    // WAIT must follow on the connection that wrote.
    redis.owner = next_owner;
    let reply = asking(&mut redis.owner, vec![call]).await?.pop().map(Value::extract_error).transpose()?;
    Ok(reply.map(|reply| reply == Value::Int(1)))
}
