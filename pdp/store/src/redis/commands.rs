//! The write commands of one revision, and running them atomically.

use std::{collections::HashMap, sync::LazyLock, time::Duration};

use deadpool_redis::{Connection, redis::Script};

use super::{Error, within};
use crate::Revision;

/// A write of a whole large set keeps Redis busy for seconds.
const WRITE_PATIENCE: Duration = Duration::from_secs(60);

static COMMIT: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("commit.lua")));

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

    /// Returns false, having changed nothing, if the store is no longer at `expected`.
    pub(super) async fn commit(self, redis: &mut Connection, expected: Option<Revision>) -> Result<bool, Error> {
        let (keys, types): (Vec<String>, Vec<&str>) = self.keys.into_iter().unzip();
        let mut call = COMMIT.prepare_invoke();
        call.key(keys).arg(expected.map(|revision| revision.to_string()).unwrap_or_default());
        call.arg(types.get(1..).unwrap_or_default()).arg(self.arguments);
        within(WRITE_PATIENCE, call.invoke_async(redis)).await.map_err(|error| match &error {
            Error::Command(cause) if !cause.is_io_error() => error,
            _ => Error::Unconfirmed(Box::new(error)),
        })
    }
}
