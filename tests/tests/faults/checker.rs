//! Asks without pause, and remembers what each revision answered.
//!
//! Each generation of policies replaces every document of the one before, under new names. So an answer shows which
//! generation decided each of its checks, and a mix of two cannot pass for either.
//!
//! Each also takes access away from the one before, so an answer from an earlier generation than was acknowledged is a grant of
//! what was taken away. So is any grant to a user who has been disabled.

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
    /// The last generation that was acknowledged and had reached the servers, and the users who have been disabled.
    floor: usize,
    disabled: Vec<String>,
    /// Each revision that answered, with the floor when it was asked.
    floors: BTreeSet<(String, usize)>,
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
                let (floor, disabled) = {
                    let record = record.lock().unwrap();
                    (record.floor, record.disabled.clone())
                };
                let answer = connection.check_batch(request("")).await;
                record.lock().unwrap().floors.extend(answer.iter().map(|answer| (answer.revision.clone(), floor)));
                note(&record, answer);
                for user in disabled {
                    let mut asked = request("");
                    asked.principal.as_mut().unwrap().username = user.clone();
                    let results = connection.check_batch(asked).await.into_iter().flat_map(|answer| answer.results);
                    let grants = results.filter(|result| result.decision() != v1::Decision::Deny);
                    record
                        .lock()
                        .unwrap()
                        .failures
                        .extend(grants.map(|grant| format!("{user} was granted: {grant:?}")));
                }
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
        let mut record = self.record.lock().unwrap();
        record.floor = record.floor.max(record.generations.get(revision).copied().unwrap_or_default());
    }

    /// Writes the next generation and disables a user, both of which the caller is about to make Redis lose.
    pub(crate) async fn take_away(&self) {
        self.advance("").await;
        let generation = self.record.lock().unwrap().last_generation;
        let revision = pdp(&format!("user disable gone-{generation} -o json {}", self.writer), "").revision();
        self.learn(&revision, generation);
        self.all_reach(&revision).await;
        self.record.lock().unwrap().disabled.push(format!("gone-{generation}"));
    }

    /// Waits until the servers hold back, and then has one more server, which was given the rights, repair the loss.
    pub(crate) async fn see_repaired(&self, repairer: &Server) {
        self.all_log("Redis has lost revision").await;
        repairer.process.signal("CONT");
        repairer.process.logs("wrote back").await;
        let revision =
            pdp(&format!("get -o json {}", self.writer), "").exits(0).json()["metadata"]["resourceVersion"].clone();
        let generation = self.record.lock().unwrap().floor;
        self.learn(revision.as_str().unwrap(), generation);
        self.all_reach(revision.as_str().unwrap()).await;
    }

    /// A server with the writer's rights. It has all that was written, and is stopped until `see_repaired`.
    pub(crate) async fn repairer(&self) -> Server {
        let server = Server::ready(&format!("{} --on-loss repair", self.writer)).await;
        server.process.signal("STOP");
        server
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
        for (revision, floor) in &record.floors {
            assert!(
                record.generations[revision] >= *floor,
                "{revision} answered after generation {floor} had replaced it"
            );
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
