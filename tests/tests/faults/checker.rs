//! Asks without pause, and remembers what each revision answered.
//!
//! Each generation of policies replaces every document of the one before, under new names. So an answer shows which
//! generation decided each of its checks, and a mix of two cannot pass for either.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, Mutex},
    time::Duration,
};

use pdp_client::Connection;
use pdp_proto::v1;
use pdp_tests::{Run, Server, eventually, message, native, pdp};
use serde_json::json;
use tokio::task::JoinSet;

const ACTIONS: usize = 5;

pub(crate) fn documents(generation: usize) -> String {
    let policy = |name: String, effect, action: usize| {
        native("Policy", &name, &format!("{{effect: {effect}, subjects: {{groups: [g]}}, actions: [a{action}]}}"))
    };
    let allows: String =
        (0..ACTIONS).map(|action| policy(format!("allow-{generation}-{action}"), "Allow", action)).collect();
    allows + &policy(format!("deny-{generation}"), "Deny", generation % ACTIONS)
}

fn expected(generation: usize) -> Vec<String> {
    let answer = |action| match action == generation % ACTIONS {
        true => format!("Deny deny-{generation}"),
        false => format!("Allow allow-{generation}-{action}"),
    };
    (0..ACTIONS).map(answer).collect()
}

pub(crate) fn request(min_revision: &str) -> v1::CheckBatchRequest {
    let check = |action| json!({"action": format!("a{action}"), "resource": {"type": "t", "name": "n"}});
    let checks: Vec<_> = (0..ACTIONS).map(check).collect();
    message(&json!({"principal": {"username": "sam", "groups": ["g"]}, "checks": checks, "minRevision": min_revision}))
}

#[derive(Default)]
struct Record {
    calls: usize,
    answers: BTreeSet<(String, Vec<String>)>,
    failures: Vec<String>,
    /// By revision.
    generations: BTreeMap<String, usize>,
    last_generation: usize,
}

pub(crate) struct Checker {
    pub(crate) servers: Vec<Server>,
    /// The flags with which to write.
    writer: String,
    record: Arc<Mutex<Record>>,
    callers: JoinSet<()>,
}

impl Checker {
    /// Applies a first generation, and starts two servers, one with the decision cache. Nobody asks yet.
    pub(crate) async fn idle(reader: &str, writer: &str) -> Self {
        let mut checker =
            Self { servers: Vec::new(), writer: writer.to_owned(), record: Arc::default(), callers: JoinSet::new() };
        checker.try_apply("").exits(0);
        for cache in ["", "--decision-cache-ttl 1h"] {
            checker.servers.push(Server::ready(&format!("{reader} {cache}")).await);
        }
        checker
    }

    /// The same, with a caller for each server that tries no call twice.
    pub(crate) async fn start(reader: &str, writer: &str) -> Self {
        let mut checker = Self::idle(reader, writer).await;
        let connections: Vec<Connection> = checker.servers.iter().map(|server| server.connection.clone()).collect();
        connections.into_iter().for_each(|connection| checker.ask_through(connection));
        checker.more_answers().await;
        checker
    }

    pub(crate) fn ask_through(&mut self, connection: Connection) {
        let record = self.record.clone();
        self.callers.spawn(async move {
            loop {
                let answer = connection.check_batch(request("")).await;
                note(&record, answer);
                tokio::time::sleep(Duration::from_millis(2)).await;
            }
        });
    }

    pub(crate) async fn more_answers(&self) {
        let enough = self.record.lock().unwrap().calls + 50;
        eventually("more calls are answered", async || (self.record.lock().unwrap().calls > enough).then_some(()))
            .await;
    }

    pub(crate) fn next_generation(&self) -> usize {
        let mut record = self.record.lock().unwrap();
        record.last_generation += 1;
        record.last_generation
    }

    /// Notes what a revision holds.
    pub(crate) fn learn(&self, revision: &str, generation: usize) {
        self.record.lock().unwrap().generations.insert(revision.to_owned(), generation);
    }

    /// Writes the next generation.
    pub(crate) fn try_apply(&self, flags: &str) -> Run {
        let generation = self.next_generation();
        let run = pdp(&format!("apply -f - --prune -o json {} {flags}", self.writer), &documents(generation));
        match run.stderr.split_once("revision ") {
            _ if run.status == 0 => self.learn(run.json()["revision"].as_str().unwrap(), generation),
            Some((_, rest)) => self.learn(rest.split(' ').next().unwrap(), generation),
            None => {}
        }
        run
    }

    /// Writes the next generation, and waits until every server answers from it.
    pub(crate) async fn advance(&self, flags: &str) -> String {
        let revision = self.try_apply(flags).revision();
        self.all_reach(&revision).await;
        revision
    }

    pub(crate) async fn all_reach(&self, revision: &str) {
        for server in &self.servers {
            let answer = server.connection.check_batch(request(revision)).await.unwrap();
            assert_eq!(answer.revision, revision);
            note(&self.record, Ok(answer));
        }
    }

    pub(crate) async fn all_log(&self, text: &str) {
        for server in &self.servers {
            server.process.logs(text).await;
        }
        self.more_answers().await;
    }

    /// Holds all that was answered against what was written.
    pub(crate) async fn finish(mut self) {
        self.more_answers().await;
        self.callers.shutdown().await;
        let record = self.record.lock().unwrap();
        assert_eq!(record.failures, [""; 0], "of {} calls", record.calls);
        for (revision, answer) in &record.answers {
            let generation = record.generations.get(revision).unwrap_or_else(|| panic!("nobody wrote {revision}"));
            assert_eq!(*answer, expected(*generation), "at {revision}");
        }
        assert!(record.answers.len() > 1, "the answers came from one revision only");
        assert!(self.servers.iter().all(|server| !server.process.log().contains("s3cret")));
    }
}

fn note(record: &Mutex<Record>, answer: Result<v1::CheckBatchResponse, tonic::Status>) {
    let mut record = record.lock().unwrap();
    record.calls += 1;
    match answer {
        Ok(answer) if answer.results.iter().all(|result| result.revision == answer.revision) => {
            let results = answer.results.iter().map(|result| format!("{:?} {}", result.decision(), result.policy));
            record.answers.insert((answer.revision.clone(), results.collect()));
        }
        other => record.failures.push(format!("{other:?}")),
    }
}
