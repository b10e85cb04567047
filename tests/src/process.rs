//! Running programs.

use std::{
    io::{BufRead, BufReader, Read, Write},
    path::PathBuf,
    process::{Child, Command, ExitStatus, Stdio},
    sync::{Arc, Mutex},
};

use crate::eventually;

/// The `pdp` that was built along with these tests.
pub fn pdp_binary() -> PathBuf {
    let binary = std::env::current_exe().unwrap().ancestors().nth(2).unwrap().join("pdp");
    assert!(binary.is_file(), "{binary:?} is not built; use tests/run");
    binary
}

/// A program from `PATH`, started in the repository with none of the caller's `PDP_*` variables.
pub fn tool(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("PDP_")) {
        command.env_remove(name);
    }
    command.current_dir(crate::repository(""));
    command
}

/// How a program ended, and what it printed.
#[derive(Debug)]
pub struct Run {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn complains(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "{text:?} is not in:\n{}", self.stderr);
        self
    }

    /// The revision that a write with `-o json` made.
    #[track_caller]
    pub fn revision(self) -> String {
        self.exits(0).json()["revision"].as_str().unwrap().to_owned()
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}

/// Runs a program to its end.
pub fn run(command: &mut Command, input: &str) -> Run {
    let mut child = spawn(command.stdin(Stdio::piped()));
    // A program that fails early may not read its input.
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    let output = child.wait_with_output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Run { status: output.status.code().unwrap_or(-1), stdout, stderr }
}

/// Runs `pdp` with arguments that are separated by spaces.
pub fn pdp(arguments: &str, input: &str) -> Run {
    run(tool(pdp_binary()).args(arguments.split_whitespace()), input)
}

fn spawn(command: &mut Command) -> Child {
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    child.unwrap_or_else(|error| panic!("cannot run {:?}: {error}; tests/run installs it", command.get_program()))
}

/// A program in the background. It is killed when this is dropped.
pub struct Process {
    child: Child,
    log: Arc<Mutex<String>>,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let (mut child, log) = (spawn(command.stdin(Stdio::null())), Arc::<Mutex<String>>::default());
        let outputs: [Box<dyn Read + Send>; 2] =
            [Box::new(child.stdout.take().unwrap()), Box::new(child.stderr.take().unwrap())];
        for output in outputs {
            let log = log.clone();
            std::thread::spawn(move || {
                BufReader::new(output)
                    .lines()
                    .map_while(Result::ok)
                    .for_each(|line| *log.lock().unwrap() += &(line + "\n"));
            });
        }
        Self { child, log }
    }

    /// The most memory that it has had, in MiB.
    pub fn peak_memory(&self) -> usize {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        line.trim().trim_end_matches(" kB").parse::<usize>().unwrap() >> 10
    }

    /// All that it has printed.
    pub fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    /// Stops it, and gives all that it printed. Only then is it certain what it did not print.
    pub async fn final_log(&self) -> String {
        self.signal("TERM");
        eventually("its output ends", async || (Arc::strong_count(&self.log) == 1).then_some(())).await;
        self.log()
    }

    /// Waits until it has printed the text.
    pub async fn logs(&self, text: &str) {
        eventually(&format!("the log says {text:?}"), async || self.log().contains(text).then_some(())).await;
    }

    /// Waits until it has printed the text so many times.
    pub async fn logs_again(&self, text: &str, times: usize) {
        let enough = async || (self.log().matches(text).count() >= times).then_some(());
        eventually(&format!("the log says {text:?} {times} times"), enough).await;
    }

    /// Waits until it prints the text, and returns false if it ends first.
    pub async fn comes_up(&mut self, text: &str) -> bool {
        eventually(&format!("the log says {text:?}"), async || match self.log().contains(text) {
            true => Some(true),
            false => self.child.try_wait().unwrap().map(|_| false),
        })
        .await
    }

    pub fn signal(&self, name: &str) {
        run(tool("sh").args(["-c", &format!("kill -{name} {}", self.child.id())]), "").exits(0);
    }

    pub async fn ended(&mut self) -> ExitStatus {
        eventually("the process ends", async || self.child.try_wait().unwrap()).await
    }

    pub fn wait(&mut self) {
        self.child.wait().unwrap();
    }

    pub fn kill(&mut self) {
        // It may have ended already.
        let _ = (self.child.kill(), self.child.wait());
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            eprintln!("--- log of process {} ---\n{}", self.child.id(), self.log());
        }
    }
}
