//! What the end-to-end tests share: real servers on free loopback ports, stopped when they are dropped.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing, reason = "test support")]

mod authority;
mod database;
mod deployment;
mod http;
mod issuer;
mod process;
mod proxy;
mod redis;
mod relay;
mod server;
mod stand_in;

use std::{
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

pub use authority::Authority;
pub use database::Database;
pub use deployment::{Deployment, Source};
pub use http::{Backend, Message, send, send_body};
pub use issuer::{Issuer, bearer, now};
pub use process::{Process, Run, pdp, pdp_binary, run, tool};
pub use proxy::{Proxy, ProxyKind};
pub use redis::Redis;
pub use relay::{Relay, Trap};
use serde_json::Value;
pub use server::Server;
pub use stand_in::{Reply, SigningKey, StandIn, base64url, sha256};

/// How long any condition may take to come true. It is only ever waited out by a failing test.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// A path in the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap().join(path)
}

/// The text of a file in the repository.
pub fn read(path: &str) -> String {
    std::fs::read_to_string(repository(path)).unwrap()
}

/// The YAML examples of a page of the manual.
pub fn yaml_blocks(path: &str) -> Vec<String> {
    read(path).split("```yaml\n").skip(1).map(|block| block.split_once("```").unwrap().0.to_owned()).collect()
}

/// A folder of other people's test data, or `None`, with a note, if `PDP_PUBLIC_DATA` does not say where that is.
pub fn public_data(folder: &str) -> Option<PathBuf> {
    let root = std::env::var_os("PDP_PUBLIC_DATA");
    if root.is_none() {
        // Written directly, since the test runner hides what a passing test prints.
        let note =
            format!("SKIPPED: {}: PDP_PUBLIC_DATA is not set\n", std::thread::current().name().unwrap_or("a test"));
        std::io::Write::write_all(&mut std::io::stderr(), note.as_bytes()).unwrap();
    }
    root.map(|root| Path::new(&root).join(folder))
}

/// Polls until there is a value.
pub async fn eventually<T>(what: &str, mut attempt: impl AsyncFnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(value) = attempt().await {
            return value;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

/// A message from its JSON form.
pub fn message<M: prost::Name + Default>(json: &Value) -> M {
    pdp_proto::json::from_value(json).unwrap_or_else(|error| panic!("{error} in {json}"))
}

/// A message's JSON form.
pub fn json_of(message: &impl prost::Name) -> Value {
    pdp_proto::json::to_value(message).unwrap()
}

/// All of an example's files as one.
pub fn example(name: &str) -> String {
    let files = std::fs::read_dir(repository("examples").join(name)).unwrap().map(|entry| entry.unwrap().path());
    let policies = files.filter(|path| path.extension().is_some_and(|extension| extension == "yaml"));
    policies.map(|path| format!("---\n{}", std::fs::read_to_string(path).unwrap())).collect()
}

/// One document of our own kinds.
pub fn native(kind: &str, name: &str, spec: &str) -> String {
    format!("---\n{{apiVersion: pdp.dev/v1, kind: {kind}, metadata: {{name: '{name}'}}, spec: {spec}}}\n")
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The SHA-256, in hex.
pub fn hash(text: &str) -> String {
    hex(&sha256(text))
}

/// A `Client` with every scope and one key.
pub fn client_with_key(name: &str, key: &str) -> String {
    client_with_keys(name, &[(key, None)])
}

/// The same with several keys, each until the time beside it.
pub fn client_with_keys(name: &str, keys: &[(&str, Option<&str>)]) -> String {
    let key = |(key, end): &(&str, Option<&str>)| {
        format!("{{sha256: '{}'{}}}", hash(key), end.map(|end| format!(", notAfter: '{end}'")).unwrap_or_default())
    };
    native(
        "Client",
        name,
        &format!("{{scopes: ['*'], apiKeys: [{}]}}", keys.iter().map(key).collect::<Vec<_>>().join(", ")),
    )
}

/// An object with another's members put over its own.
pub fn merged(mut base: Value, over: Value) -> Value {
    over.as_object().into_iter().flatten().for_each(|(key, value)| base[key] = value.clone());
    base
}

/// A loopback port that was free a moment ago.
pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}
