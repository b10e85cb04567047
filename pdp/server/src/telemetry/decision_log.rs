//! Each call's request and decisions, as a line of JSON. A thread of its own makes and writes the lines.

use std::{
    fs::{File, Metadata, OpenOptions},
    io::{self, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
    sync::{
        atomic::{AtomicUsize, Ordering::Relaxed},
        mpsc::{self, Receiver, SyncSender},
    },
    thread,
    time::{Duration, Instant},
};

use jiff::Timestamp;
use serde_json::{Value, json};

use super::{DROPPED, Recorder, Verdict};

const MAX_LINES: usize = 16_384;
/// Of requests as protobuf. One that finds the queue empty is taken whatever its size.
const MAX_BYTES: usize = 16 << 20;
/// How much is gathered into one write.
const WRITE_SIZE: usize = 64 << 10;

/// The size of what is queued or being written. Each line counts at least one.
static PENDING: AtomicUsize = AtomicUsize::new(0);

/// Its size, and how to make it.
type Line = (usize, Box<dyn FnOnce() -> Value + Send>);

pub(super) struct DecisionLog(SyncSender<Line>);

impl DecisionLog {
    pub(super) fn open(path: &Path) -> Result<Self, String> {
        let failed = |cause| format!("cannot write the decision log {path:?}: {cause}");
        let (sink, (sender, lines)) = (Sink::open(path).map_err(failed)?, mpsc::sync_channel(MAX_LINES));
        thread::Builder::new()
            .name("decision-log".to_owned())
            .stack_size(8 << 20)
            .spawn(move || write(&lines, sink))
            .map_err(failed)?;
        Ok(Self(sender))
    }

    pub(super) fn add<'a, M: prost::Name + 'static>(
        &self,
        recorder: Recorder,
        request: M,
        verdicts: impl Iterator<Item = Verdict<'a>>,
        revision: &str,
    ) {
        let results: Vec<_> = verdicts.map(|it| (it.decision, it.reason, it.policy.to_owned())).collect();
        // Decoded, it could take fifty times the size that the queue counts.
        let request = request.encode_to_vec();
        let (size, time, revision) = (1 + request.len(), Timestamp::now(), revision.to_owned());
        let line = move || {
            let results = results
                .iter()
                .map(|(decision, reason, policy)| json!({"decision": decision, "reason": reason, "policy": policy}));
            json!({
                "id": recorder.id(),
                "time": time,
                "traceId": recorder.trace.map(|trace| trace.to_string()),
                "through": recorder.call,
                "call": M::NAME.trim_end_matches("Request"),
                "request": pdp_proto::json::encoded_to_value::<M>(&request).ok(),
                "results": results.collect::<Value>(),
                "revision": revision,
            })
        };
        if PENDING.fetch_add(size, Relaxed) > MAX_BYTES || self.0.try_send((size, Box::new(line))).is_err() {
            PENDING.fetch_sub(size, Relaxed);
            DROPPED.decisions.fetch_add(1, Relaxed);
        }
    }

    pub(super) fn flush(&self, patience: Duration) {
        let started = Instant::now();
        while PENDING.load(Relaxed) > 0 && started.elapsed() < patience {
            thread::sleep(Duration::from_millis(5));
        }
    }
}

fn write(lines: &Receiver<Line>, mut sink: Sink) {
    let mut is_failing = false;
    while let Ok(first) = lines.recv() {
        // A write that failed may have left half a line.
        let (mut text, mut size, mut count) = (String::from(if is_failing { "\n" } else { "" }), 0, 0);
        for (own, line) in [first].into_iter().chain(lines.try_iter()) {
            (text, size, count) = (text + &line().to_string() + "\n", size + own, count + 1);
            if text.len() > WRITE_SIZE {
                break;
            }
        }
        let written = sink.write(text.as_bytes());
        if let Err(error) = &written {
            DROPPED.decisions.fetch_add(count, Relaxed);
            if !is_failing {
                tracing::error!("cannot write the decision log: {error}");
            }
        }
        is_failing = written.is_err();
        PENDING.fetch_sub(size, Relaxed);
    }
}

enum Sink {
    StandardOutput,
    File(PathBuf, File),
}

impl Sink {
    fn open(path: &Path) -> io::Result<Self> {
        let mut options = OpenOptions::new();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        Ok(if path == Path::new("-") {
            Self::StandardOutput
        } else {
            let mut file = options.create(true).append(true).open(path)?;
            if ends_in_mid_line(path).unwrap_or_default() {
                file.write_all(b"\n")?;
            }
            Self::File(path.to_owned(), file)
        })
    }

    fn write(&mut self, text: &[u8]) -> io::Result<()> {
        // A file that was renamed away, and perhaps made anew, has been rotated.
        if let Self::File(path, file) = self
            && !path.metadata().is_ok_and(|named| file.metadata().is_ok_and(|open| is_same_file(&open, &named)))
        {
            *self = Self::open(&path.clone())?;
        }
        match self {
            Self::StandardOutput => io::stdout().lock().write_all(text),
            Self::File(_, file) => file.write_all(text),
        }
    }
}

/// As after a crash.
fn ends_in_mid_line(path: &Path) -> Option<bool> {
    let (mut file, mut last) = (path.is_file().then(|| File::open(path))?.ok()?, [0]);
    file.seek(SeekFrom::End(-1)).and_then(|_| file.read_exact(&mut last)).ok().map(|()| last != *b"\n")
}

#[cfg(unix)]
fn is_same_file(open: &Metadata, named: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (open.dev(), open.ino()) == (named.dev(), named.ino())
}

#[cfg(not(unix))]
fn is_same_file(open: &Metadata, named: &Metadata) -> bool {
    open.len() <= named.len()
}
