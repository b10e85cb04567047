//! What the end-to-end tests share: real servers on free loopback ports, stopped when they are dropped.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing, reason = "test support")]

mod deployment;
mod process;
mod redis;
mod server;

use std::{
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

pub use deployment::{Deployment, Source};
pub use process::{Process, Run, pdp, pdp_binary, run, tool};
pub use redis::Redis;
use serde_json::Value;
pub use server::Server;

/// How long any condition may take to come true. It is only ever waited out by a failing test.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// A path in the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap().join(path)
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
