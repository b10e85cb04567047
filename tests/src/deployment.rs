//! A server on either source, so that one suite can run against both.

use std::fs;

use tempfile::TempDir;

use crate::{Redis, Server, eventually};

#[derive(Clone, Copy, Debug)]
pub enum Source {
    Files,
    Redis,
}

pub struct Deployment {
    pub server: Server,
    store: Store,
}

enum Store {
    Files(TempDir),
    Redis(Redis),
}

impl Deployment {
    pub async fn start(source: Source, documents: &str, flags: &str) -> Self {
        let (store, from) = match source {
            Source::Files => {
                let folder = tempfile::tempdir().unwrap();
                fs::write(folder.path().join("policies.yaml"), documents).unwrap();
                let from = format!("--policies {}", folder.path().display());
                (Store::Files(folder), from)
            }
            Source::Redis => {
                let redis = Redis::start().await;
                redis.apply("", documents);
                let from = format!("--redis {}", redis.url);
                (Store::Redis(redis), from)
            }
        };
        Self { server: Server::ready(&format!("{from} {flags}")).await, store }
    }

    /// Replaces the whole set with a different one, and waits until the server has it.
    pub async fn replace(&self, documents: &str) {
        let before = self.revision();
        match &self.store {
            Store::Files(folder) => fs::write(folder.path().join("policies.yaml"), documents).unwrap(),
            Store::Redis(redis) => drop(redis.apply("--prune", documents)),
        }
        eventually("the server has the change", async || (self.revision() != before).then_some(())).await;
    }

    pub fn revision(&self) -> String {
        self.server.http("GET", "/readyz").1.trim().to_owned()
    }
}

/// Makes each `async fn(Source)` a test against files and a test against Redis.
#[macro_export]
macro_rules! on_both_sources {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            #[tokio::test]
            async fn files() {
                super::$test($crate::Source::Files).await;
            }

            #[tokio::test]
            async fn redis() {
                super::$test($crate::Source::Redis).await;
            }
        }
    )+};
}
