//! A connection that finds keys which a cluster is moving to another node.

use std::sync::Arc;

use deadpool_redis::{
    Connection,
    redis::{self, Cmd, ConnectionInfo, Pipeline, RedisError, RedisFuture, RedisResult, Value, aio::ConnectionLike},
};

use super::{Error, address::moved, primary::Primary};

/// While a slot moves, its owner answers `ASK` for each key that it does not have, and the command is sent on.
pub(super) struct Link {
    primary: Arc<Primary>,
    node: ConnectionInfo,
    pub(super) owner: Connection,
}

impl Link {
    pub(super) async fn to(primary: Arc<Primary>, key: &str) -> Result<Self, Error> {
        let (node, owner) = primary.connect(key).await?;
        Ok(Self { primary, node, owner })
    }

    /// Back in the pool, a connection that has stalled would stall the next attempt as well.
    pub(super) fn discard(self) {
        drop(Connection::take(self.owner));
    }

    /// A connection to the node that an `ASK` names.
    pub(super) async fn asked(&self, reply: &Value) -> RedisResult<Option<Connection>> {
        let Some((host, port)) = asks_for(reply) else { return Ok(None) };
        let opened = self.primary.open(&moved(&self.node, host, port), true).await;
        opened.map(Some).map_err(|error| RedisError::from(std::io::Error::other(error.to_string())))
    }

    async fn send_on<'a>(&self, commands: impl Iterator<Item = &'a Cmd>, replies: &mut [Value]) -> RedisResult<()> {
        let Some(first) = replies.iter().find(|reply| asks_for(reply).is_some()) else { return Ok(()) };
        let Some(mut other) = self.asked(first).await? else { return Ok(()) };
        let open: Vec<_> = commands.zip(replies).filter(|(_, reply)| asks_for(reply).is_some()).collect();
        let answers = asking(&mut other, open.iter().map(|(command, _)| (*command).clone()).collect()).await?;
        open.into_iter().zip(answers).for_each(|((_, reply), answer)| *reply = answer);
        Ok(())
    }
}

/// The host and the port in an `ASK`.
pub(super) fn asks_for(reply: &Value) -> Option<(&str, u16)> {
    let Value::ServerError(error) = reply else { return None };
    let (_slot, address) = error.details().filter(|_| error.code() == "ASK")?.split_once(' ')?;
    let (host, port) = address.rsplit_once(':')?;
    Some((host, port.parse().ok()?))
}

/// Runs commands on the node that a slot is moving to.
pub(super) async fn asking(node: &mut Connection, commands: Vec<Cmd>) -> RedisResult<Vec<Value>> {
    let mut batch = redis::pipe();
    for command in commands {
        batch.cmd("ASKING").add_command(command);
    }
    Ok(node.req_packed_commands(&batch, 0, batch.len()).await?.into_iter().skip(1).step_by(2).collect())
}

impl ConnectionLike for Link {
    fn req_packed_command<'a>(&'a mut self, command: &'a Cmd) -> RedisFuture<'a, Value> {
        Box::pin(async move {
            let mut reply = self.owner.req_packed_command(command).await?;
            self.send_on(std::iter::once(command), std::slice::from_mut(&mut reply)).await?;
            Ok(reply)
        })
    }

    fn req_packed_commands<'a>(
        &'a mut self,
        batch: &'a Pipeline,
        offset: usize,
        count: usize,
    ) -> RedisFuture<'a, Vec<Value>> {
        Box::pin(async move {
            let mut replies = self.owner.req_packed_commands(batch, offset, count).await?;
            self.send_on(batch.cmd_iter().skip(offset), &mut replies).await?;
            Ok(replies)
        })
    }

    fn get_db(&self) -> i64 {
        self.owner.get_db()
    }
}
