//! A real Redis or Valkey server.

use std::path::{Path, PathBuf};

use deadpool_redis::redis::{self, FromRedisValue};
use tempfile::TempDir;

use crate::{Process, Run, eventually, free_port, pdp, tool};

pub struct Redis {
    pub process: Process,
    /// Without TLS, and as the default user.
    pub url: String,
    pub port: u16,
    /// The TLS port if it has one, and else the same.
    pub served_port: u16,
    program: &'static str,
    file: PathBuf,
    _folder: TempDir,
}

impl Redis {
    pub async fn start() -> Self {
        Self::start_with("redis-server", "", None).await
    }

    /// `settings` are lines of its configuration, in which `FREE_PORT` is one. `certificates` is the folder of an
    /// [`Authority`](crate::Authority), and adds a port for mutual TLS.
    pub async fn start_with(program: &'static str, settings: &str, certificates: Option<&Path>) -> Self {
        // Another test may take a port between finding it free and Redis binding it.
        for _ in 0..10 {
            let (folder, port) = (tempfile::tempdir().unwrap(), free_port());
            let served_port = if certificates.is_some() { free_port() } else { port };
            let tls = certificates.map(Path::display).map(|at| {
                format!(
                    "tls-port {served_port}\ntls-cert-file {at}/server.pem\ntls-key-file {at}/server.key\n\
                     tls-ca-cert-file {at}/ca.pem\ntls-replication yes\ntls-cluster yes\n"
                )
            });
            let file = folder.path().join("redis.conf");
            let own = format!(
                "bind 127.0.0.1\nport {port}\nsave \"\"\ndir {}\nrepl-diskless-sync-delay 0\n",
                folder.path().display()
            );
            let settings = settings.replace("FREE_PORT", &free_port().to_string());
            std::fs::write(&file, own + &tls.unwrap_or_default() + &settings).unwrap();
            if let Some(process) = launch(program, &file).await {
                return Self {
                    process,
                    url: format!("redis://127.0.0.1:{port}"),
                    port,
                    served_port,
                    program,
                    file,
                    _folder: folder,
                };
            }
        }
        panic!("{program} does not start");
    }

    /// Another Redis, once it replicates this one.
    pub async fn replica(&self) -> Self {
        let replica = Self::start_with(self.program, &format!("replicaof 127.0.0.1 {}", self.port), None).await;
        replica.reports("INFO replication", "master_link_status:up").await;
        replica
    }

    /// Its replicas get nothing more from it, though nobody sees it fail.
    pub fn cut_off_replicas(&self) {
        self.run("ACL SETUSER default -psync -sync");
        self.run("CLIENT KILL TYPE replica");
    }

    /// Kills it and starts it again, with the data of its last `SAVE`, if there was one.
    pub async fn restart(&mut self) {
        self.process.kill();
        self.process = eventually("Redis has its port again", async || launch(self.program, &self.file).await).await;
    }

    #[track_caller]
    pub fn query<T: FromRedisValue>(&self, command: &[&str]) -> T {
        let mut connection = redis::Client::open(self.url.as_str()).unwrap().get_connection().unwrap();
        redis::cmd(command[0]).arg(&command[1..]).query(&mut connection).unwrap()
    }

    /// Runs a command whose words are separated by spaces.
    #[track_caller]
    pub fn run(&self, command: &str) {
        self.query::<()>(&command.split(' ').collect::<Vec<_>>());
    }

    /// Runs the commands in a file of the repository, each a JSON list on a line.
    pub fn load(&self, path: &str) {
        for line in crate::read(path).lines() {
            self.query::<()>(
                &serde_json::from_str::<Vec<String>>(line).unwrap().iter().map(String::as_str).collect::<Vec<_>>(),
            );
        }
    }

    /// Waits until the answer to a command, written out, holds the text.
    pub async fn reports(&self, command: &str, text: &str) {
        let words: Vec<&str> = command.split(' ').collect();
        let has_text = async || format!("{:?}", self.query::<redis::Value>(&words)).contains(text).then_some(());
        eventually(&format!("{command} says {text:?}"), has_text).await;
    }

    /// Runs a `pdp` command against this store.
    pub fn pdp(&self, arguments: &str, input: &str) -> Run {
        pdp(&format!("{arguments} --redis {}", self.url), input)
    }

    /// Applies the documents, and returns the revision.
    #[track_caller]
    pub fn apply(&self, flags: &str, documents: &str) -> String {
        self.pdp(&format!("apply -f - -o json {flags}"), documents).revision()
    }

    /// The text of each audit event.
    pub fn events(&self, prefix: &str) -> Vec<serde_json::Value> {
        let entries: Vec<Vec<(String, Vec<String>)>> = self.query(&["XRANGE", &format!("{prefix}pdp:audit"), "-", "+"]);
        entries.iter().flatten().map(|(_, fields)| serde_json::from_str(&fields[1]).unwrap()).collect()
    }
}

async fn launch(program: &str, file: &Path) -> Option<Process> {
    let is_sentinel = std::fs::read_to_string(file).unwrap().contains("sentinel monitor");
    let mut process = Process::start(tool(program).arg(file).args(is_sentinel.then_some("--sentinel")));
    process.comes_up(if is_sentinel { "+monitor" } else { "Ready to accept connections" }).await.then_some(process)
}
