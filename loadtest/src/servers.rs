//! The servers that a benchmark starts on loopback, and what Linux says they use.

use std::{
    fs,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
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
    wire::{Connection, Target},
};

const START_PATIENCE: Duration = Duration::from_secs(300);
/// The unit of the times in /proc.
const TICK: Duration = Duration::from_millis(10);

/// It is killed when this is dropped.
pub(crate) struct Server {
    child: Child,
    pub(crate) target: Target,
    /// From starting it to its first answer.
    pub(crate) start_up: Duration,
}

pub(crate) fn free_address() -> Fallible<String> {
    Ok(std::net::TcpListener::bind("127.0.0.1:0")?.local_addr()?.to_string())
}

/// A program on one core, or on any. None of the caller's settings reaches it.
pub(crate) fn command(program: &Path, core: Option<usize>) -> Command {
    let mut command = Command::new(if core.is_some() { Path::new("taskset") } else { program });
    if let Some(core) = core {
        command.arg("-c").arg(core.to_string()).arg(program);
    }
    command
        .env_clear()
        .envs(std::env::var_os("PATH").map(|path| ("PATH", path)))
        .stdin(Stdio::null())
        .stdout(Stdio::null());
    command
}

impl Server {
    fn spawn(command: &mut Command, address: String) -> Fallible<Self> {
        let child = command.spawn().map_err(|cause| format!("cannot run {:?}: {cause}", command.get_program()))?;
        Ok(Self { child, target: Target::plain(address), start_up: Duration::ZERO })
    }

    /// Returns once it has answered the first of these calls.
    pub(crate) async fn start(command: &mut Command, address: String, calls: &Rc<Calls>) -> Fallible<Self> {
        let (started, mut server) = (Instant::now(), Self::spawn(command, address)?);
        let first = &calls.shots.first().ok_or("there is no call to make")?.request;
        while let Err(error) = async { server.target.connect(calls.path).await?.call(first.clone()).await }.await {
            server.check_starting(started, &error.to_string())?;
            tokio::time::sleep(Duration::from_millis(2).max(started.elapsed() / 100)).await;
        }
        server.start_up = started.elapsed();
        Ok(server)
    }

    fn check_starting(&mut self, started: Instant, last_error: &str) -> Fallible<()> {
        if self.child.try_wait()?.is_some()
            || last_error.starts_with("InvalidArgument")
            || started.elapsed() > START_PATIENCE
        {
            return Err(format!("the server at {} did not start: {last_error}", self.target.server).into());
        }
        Ok(())
    }

    /// Of all its threads, in the kernel too.
    pub(crate) fn cpu_time(&self) -> Fallible<Duration> {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.child.id()))?;
        let times = stat.rsplit(')').next().unwrap_or_default().split_whitespace().skip(11).take(2);
        Ok(TICK * times.map(str::parse::<u32>).sum::<Result<u32, _>>()?)
    }

    /// Its resident memory, in MiB.
    pub(crate) fn memory(&self) -> Fallible<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).ok_or("the server has ended")?;
        Ok(line.trim().trim_end_matches(" kB").parse::<f64>()? / 1024.0)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = (self.child.kill(), self.child.wait());
    }
}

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
        store.apply_directly("all", &format!("{}---\n{}", scenario.documents(), json!(administrator)))?;
        Ok(store)
    }

    /// With `pdp apply --redis`, from a file of this name.
    pub(crate) fn apply_directly(&self, name: &str, text: &str) -> Fallible<()> {
        let file = self.folder.path().join(format!("{name}.yaml"));
        fs::write(&file, text)?;
        let applied = command(&self.pdp, None).args(["apply", "--redis", &self.url, "-f"]).arg(file).status();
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
