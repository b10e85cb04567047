//! The servers that a benchmark starts on loopback, and what Linux says they use.

use std::{
    fs,
    path::Path,
    process::{Child, ChildStdin, ChildStdout, Command, Stdio},
    rc::Rc,
    time::{Duration, Instant},
};

use crate::{Fallible, calls::Calls, wire::Target};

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
    pub(crate) fn spawn(command: &mut Command, address: String) -> Fallible<Self> {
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

    pub(crate) fn check_starting(&mut self, started: Instant, last_error: &str) -> Fallible<()> {
        if self.child.try_wait()?.is_some()
            || last_error.starts_with("InvalidArgument")
            || started.elapsed() > START_PATIENCE
        {
            return Err(format!("the server at {} did not start: {last_error}", self.target.server).into());
        }
        Ok(())
    }

    /// Its standard input and output, if they are piped.
    pub(crate) fn pipes(&mut self) -> Option<(ChildStdin, ChildStdout)> {
        self.child.stdin.take().zip(self.child.stdout.take())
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
