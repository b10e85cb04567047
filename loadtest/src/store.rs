//! A Redis with policies in it, the servers that follow it, and changes to it.

use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
    rc::Rc,
    time::{Duration, Instant},
};

use pdp_proto::v1;
use serde_json::json;
use tempfile::TempDir;

use crate::{
    Fallible,
    calls::Calls,
    scenario::{Scenario, native},
    servers::{Server, command, free_address},
    wire::Connection,
};

/// A Redis that holds a scenario's policies, and an administrator.
pub(crate) struct Store {
    pdp: PathBuf,
    url: String,
    key: String,
    pub(crate) folder: TempDir,
    _redis: Server,
}

/// The `pdp` that was built beside this program.
pub(crate) fn default_pdp() -> PathBuf {
    std::env::current_exe().unwrap_or_default().with_file_name("pdp")
}

impl Store {
    pub(crate) async fn start(pdp: &Path, scenario: Scenario) -> Fallible<Self> {
        Self::holding(pdp, &scenario.documents()).await
    }

    pub(crate) async fn holding(pdp: &Path, documents: &str) -> Fallible<Self> {
        let (folder, address, started) = (tempfile::tempdir()?, free_address()?, Instant::now());
        let mut redis = command(Path::new("redis-server"), None);
        redis
            .args([
                "--bind",
                "127.0.0.1",
                "--save",
                "",
                "--port",
                address.rsplit(':').next().unwrap_or_default(),
                "--dir",
            ])
            .arg(folder.path());
        let mut redis = Server::spawn(&mut redis, address.clone())?;
        while let Err(error) = tokio::net::TcpStream::connect(&address).await {
            redis.check_starting(started, &error.to_string())?;
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        let key = format!("{:032x}", fastrand::u128(..));
        let hash = hex::encode(aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, key.as_bytes()));
        let administrator = [
            native("Role", "admin", json!({"rules": [{"actions": ["authority:*"]}]})),
            native("RoleBinding", "admin", json!({"role": "admin", "subjects": {"users": ["admin"]}})),
            native("Client", "admin", json!({"scopes": ["*"], "apiKeys": [{"sha256": hash}]})),
        ];
        let store = Self { pdp: pdp.to_owned(), url: format!("redis://{address}"), key, folder, _redis: redis };
        store.apply_directly("all", &format!("{documents}\n---\n{}", json!(administrator)))?;
        Ok(store)
    }

    /// With `pdp apply --redis`, from a file of this name.
    pub(crate) fn apply_directly(&self, name: &str, text: &str) -> Fallible<()> {
        const MAX_AT_ONCE: usize = 100 << 20;
        let file = self.folder.path().join(format!("{name}.yaml"));
        fs::write(&file, text)?;
        let applied = command(&self.pdp, None)
            .args(["apply", "--redis", &self.url, "-f"])
            .arg(file)
            .args((text.len() > MAX_AT_ONCE).then_some("--in-parts"))
            .status();
        let applied = applied.map_err(|cause| format!("cannot run {:?}: {cause}", self.pdp))?;
        if applied.success() { Ok(()) } else { Err("pdp apply failed".into()) }
    }

    /// A server on this store, with default settings but for these flags. With `--policies`, it reads those instead.
    pub(crate) async fn serve(&self, core: Option<usize>, flags: &[&str], calls: &Rc<Calls>) -> Fallible<Server> {
        let (mut pdp, address) = (command(&self.pdp, core), free_address()?);
        pdp.args(["serve", "--listen", &address, "--http-listen", "127.0.0.1:0", "--log", "error"])
            .args(flags)
            .env("PDP_REDIS", &self.url);
        Server::start(&mut pdp, address, calls).await
    }

    /// How many scripts Redis has run, and the microseconds that they took, by its own count.
    pub(crate) fn scripts(&self) -> Fallible<[f64; 2]> {
        let mut redis = std::net::TcpStream::connect(self.url.trim_start_matches("redis://"))?;
        redis.write_all(b"INFO commandstats\r\nQUIT\r\n")?;
        let stats = std::io::read_to_string(redis)?;
        let line =
            stats.lines().find_map(|line| line.strip_prefix("cmdstat_evalsha:")).ok_or("Redis has run no script")?;
        let field = |name| {
            line.split(',').find_map(|it| it.strip_prefix(name)?.parse().ok()).ok_or("Redis does not count scripts")
        };
        Ok([field("calls=")?, field("usec=")?])
    }

    /// For a server with `--admin`.
    pub(crate) async fn admin(&self, server: &Server, method: &str) -> Fallible<Connection> {
        let mut target = server.target.clone();
        target.api_key = Some(self.key.clone());
        target.connect(&format!("/pdp.v1.AdminService/{method}")).await
    }
}

/// A policy that bears on no question of a scenario, and lets the user `churn` do the action `round-N` alone.
pub(crate) fn churn(name: &str, round: usize) -> String {
    let when = format!("resource.name != 'hidden-{round}'");
    native("Policy", name, json!({"effect": "Allow", "subjects": {"users": ["churn"]}, "actions": [format!("round-{round}")], "when": when})).to_string()
}

/// Returns the revision.
pub(crate) async fn apply(admin: &Connection, text: String) -> Fallible<String> {
    let request = v1::ApplyRequest { files: vec![v1::SourceFile { name: String::new(), text }], ..Default::default() };
    Ok(admin.ask::<v1::ApplyResponse>(&request).await?.result.unwrap_or_default().revision)
}
