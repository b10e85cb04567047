//! A real Redis server.

use deadpool_redis::redis::{self, FromRedisValue};
use tempfile::TempDir;

use crate::{Process, Run, free_port, pdp, tool};

const READY: &str = "Ready to accept connections";

pub struct Redis {
    pub process: Process,
    pub url: String,
    port: u16,
    folder: TempDir,
}

impl Redis {
    pub async fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
        // Another test may take the port between finding it free and Redis binding it.
        for _ in 0..10 {
            let port = free_port();
            let mut process = launch(port, &folder);
            if process.comes_up(READY).await {
                return Self { process, url: format!("redis://127.0.0.1:{port}"), port, folder };
            }
        }
        panic!("redis-server does not start");
    }

    /// Kills it and starts it again, with the data of its last `SAVE`, if there was one.
    pub async fn restart(&mut self) {
        self.process.kill();
        self.process = launch(self.port, &self.folder);
        self.process.logs(READY).await;
    }

    pub fn query<T: FromRedisValue>(&self, command: &[&str]) -> T {
        let mut connection = redis::Client::open(self.url.as_str()).unwrap().get_connection().unwrap();
        redis::cmd(command[0]).arg(&command[1..]).query(&mut connection).unwrap()
    }

    /// Runs a `pdp` command against this store.
    pub fn pdp(&self, arguments: &str, input: &str) -> Run {
        pdp(&format!("{arguments} --redis {}", self.url), input)
    }

    /// Applies the documents, and returns the revision.
    #[track_caller]
    pub fn apply(&self, flags: &str, documents: &str) -> String {
        let applied = self.pdp(&format!("apply -f - -o json {flags}"), documents).exits(0);
        applied.json()["revision"].as_str().unwrap().to_owned()
    }
}

fn launch(port: u16, folder: &TempDir) -> Process {
    let mut command = tool("redis-server");
    Process::start(
        command.args(["--bind", "127.0.0.1", "--port", &port.to_string(), "--save", "", "--dir"]).arg(folder.path()),
    )
}
