//! Sends calls in a closed loop or at a fixed rate, and times and verifies each.

use std::{
    cell::RefCell,
    rc::Rc,
    time::{Duration, Instant},
};

use hdrhistogram::Histogram;
use tokio::task::JoinSet;

use crate::{
    Fallible,
    calls::Calls,
    wire::{Connection, Target},
};

/// A call that takes longer has failed.
const PATIENCE: Duration = Duration::from_secs(20);
/// At a fixed rate, a call that would be one more than this fails unsent.
const MAX_OUTSTANDING: usize = 100_000;
/// The runtime's timers are this coarse, so a shorter wait spins.
const TIMER_GRAIN: Duration = Duration::from_millis(2);

#[derive(Clone, Copy)]
pub(crate) enum Pace {
    /// So many calls are always in flight on each connection.
    Closed { streams: usize },
    /// So many start each second, whether or not earlier ones have ended.
    Fixed { rate: f64 },
}

#[derive(Clone, Copy)]
pub(crate) struct Plan {
    pub(crate) pace: Pace,
    pub(crate) duration: Duration,
    /// Off for a server that decides nothing.
    pub(crate) verifies: bool,
    pub(crate) shows_progress: bool,
}

pub(crate) struct Outcome {
    /// Of the calls that were answered, in microseconds from when each was due.
    pub(crate) latencies: Histogram<u64>,
    pub(crate) wrong: u64,
    pub(crate) failed: u64,
    pub(crate) first_problem: Option<String>,
    pub(crate) took: Duration,
}

impl Outcome {
    pub(crate) fn rate(&self) -> f64 {
        self.latencies.len() as f64 / self.took.as_secs_f64()
    }

    pub(crate) fn micros_at(&self, percentile: f64) -> f64 {
        self.latencies.value_at_percentile(percentile) as f64
    }

    /// For benchmarks, whose figures mean nothing otherwise.
    pub(crate) fn flawless(self) -> Fallible<Self> {
        match &self.first_problem {
            Some(problem) => {
                Err(format!("{} answers were wrong and {} calls failed; the first: {problem}", self.wrong, self.failed)
                    .into())
            }
            None => Ok(self),
        }
    }

    fn fail(&mut self, problem: impl ToString) {
        self.failed += 1;
        self.first_problem.get_or_insert_with(|| problem.to_string());
    }
}

struct Run {
    calls: Rc<Calls>,
    verifies: bool,
    outcome: RefCell<Outcome>,
}

impl Run {
    /// Timing from when a call was due, and not from when it was sent, counts a stall against all that it held up.
    async fn call(&self, connection: &Connection, due: Instant) {
        let number = self.calls.next();
        let Some(shot) = self.calls.shots.get(number) else { return };
        let answer = connection.call(shot.request.clone()).await;
        let (took, mut outcome) = (due.elapsed(), self.outcome.borrow_mut());
        match answer.and_then(|answer| if self.verifies { (self.calls.read)(answer).map(Some) } else { Ok(None) }) {
            Ok(got) => {
                outcome.latencies.saturating_record(took.as_micros().try_into().unwrap_or(u64::MAX));
                if let Some(got) = got.filter(|got| *got != shot.expected) {
                    outcome.wrong += 1;
                    let start = |all: &[u32]| self.calls.describe(all.get(..8).unwrap_or(all));
                    outcome.first_problem.get_or_insert_with(|| {
                        format!("call {number} got {} and not {}", start(&got), start(&shot.expected))
                    });
                }
            }
            Err(error) => outcome.fail(error),
        }
    }
}

pub(crate) async fn connect(target: &Target, calls: &Calls, count: usize) -> Fallible<Vec<Rc<Connection>>> {
    let mut connections = Vec::new();
    for _ in 0..count {
        connections.push(Rc::new(target.connect(calls.path).await?));
    }
    Ok(connections)
}

pub(crate) async fn drive(connections: &[Rc<Connection>], calls: &Rc<Calls>, plan: Plan) -> Fallible<Outcome> {
    let latencies = Histogram::new_with_max(3_600_000_000, 3)?;
    let outcome = Outcome { latencies, wrong: 0, failed: 0, first_problem: None, took: Duration::ZERO };
    let run = Rc::new(Run { calls: calls.clone(), verifies: plan.verifies, outcome: outcome.into() });
    let (start, mut tasks, mut progress) = (Instant::now(), JoinSet::new(), JoinSet::new());
    if plan.shows_progress {
        progress.spawn_local(show_progress(run.clone(), start));
    }

    match plan.pace {
        Pace::Closed { streams } => {
            for connection in connections.iter().flat_map(|connection| std::iter::repeat_n(connection.clone(), streams))
            {
                let run = run.clone();
                tasks.spawn_local(async move {
                    while let Some(now) = Some(Instant::now()).filter(|now| *now < start + plan.duration) {
                        let failed = run.outcome.borrow().failed;
                        run.call(&connection, now).await;
                        // On a broken connection, a call fails without ever waiting.
                        if run.outcome.borrow().failed > failed {
                            tokio::time::sleep(TIMER_GRAIN).await;
                        }
                    }
                });
            }
        }
        Pace::Fixed { rate } => {
            let times = (0..)
                .map(|number: u64| Duration::from_secs_f64(number as f64 / rate))
                .take_while(|at| *at < plan.duration);
            for (due, connection) in times.map(|at| start + at).zip(connections.iter().cycle().cloned()) {
                wait_until(due).await;
                while tasks.try_join_next().is_some() {}
                let run = run.clone();
                if tasks.len() < MAX_OUTSTANDING {
                    tasks.spawn_local(async move { run.call(&connection, due).await });
                } else {
                    run.outcome.borrow_mut().fail(format!("{MAX_OUTSTANDING} calls are unanswered"));
                }
            }
        }
    }
    let drained = async { while tasks.join_next().await.is_some() {} };
    let is_late = tokio::time::timeout_at((start + plan.duration + PATIENCE).into(), drained).await.is_err();
    let (took, unanswered) = (start.elapsed().max(plan.duration), if is_late { tasks.len() } else { 0 });
    tasks.shutdown().await;
    progress.shutdown().await;
    let mut outcome = Rc::into_inner(run).ok_or("a call outlived the run")?.outcome.into_inner();
    (0..unanswered).for_each(|_| outcome.fail(format!("no answer within {PATIENCE:?}")));
    Ok(Outcome { took, ..outcome })
}

async fn wait_until(due: Instant) {
    if due.saturating_duration_since(Instant::now()) > TIMER_GRAIN {
        tokio::time::sleep_until((due - TIMER_GRAIN).into()).await;
    }
    // Once at least, so that answers are read even when the sender is behind.
    tokio::task::yield_now().await;
    while Instant::now() < due {
        tokio::task::yield_now().await;
    }
}

async fn show_progress(run: Rc<Run>, start: Instant) {
    let mut before = 0;
    for second in 1.. {
        tokio::time::sleep_until((start + Duration::from_secs(second)).into()).await;
        let outcome = run.outcome.borrow();
        let (answered, p99) = (outcome.latencies.len(), outcome.micros_at(99.0));
        eprintln!(
            "{second:4} s  {:7} a second  p99 so far {p99} µs  {} wrong  {} failed",
            answered - before,
            outcome.wrong,
            outcome.failed
        );
        before = answered;
    }
}
