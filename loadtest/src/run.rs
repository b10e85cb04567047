//! `generate` and `run`: load for a deployment of one's own.

use std::{io::Write, time::Duration};

use clap::{ValueEnum, builder::RangedU64ValueParser};
use serde_json::json;

use crate::{
    Fallible,
    calls::Calls,
    drive::{Pace, Plan, connect, drive},
    duration,
    issuer::Issuer,
    scenario::Scenario,
    wire::Target,
};

const PERCENTILES: [(&str, f64); 5] = [("p50", 50.0), ("p90", 90.0), ("p99", 99.0), ("p99.9", 99.9), ("max", 100.0)];

pub(crate) fn positive() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=10_000_000)
}

#[derive(clap::Args)]
pub(crate) struct ScenarioArgs {
    /// How many policies and bindings the set has; give `generate` and `run` the same
    #[arg(long, default_value_t = 10_000, value_parser = positive())]
    pub(crate) policies: usize,
    /// How many different principals ask
    #[arg(long, default_value_t = 5000, value_parser = positive())]
    principals: usize,
    /// Chooses the principals and their questions
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

impl ScenarioArgs {
    pub(crate) fn scenario(&self) -> Scenario {
        self.with_policies(self.policies)
    }

    pub(crate) fn with_policies(&self, policies: usize) -> Scenario {
        Scenario::new(policies, self.principals, self.seed)
    }
}

pub(crate) fn generate(args: &ScenarioArgs) -> Fallible<bool> {
    match std::io::stdout().write_all(args.scenario().documents().as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(true),
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Call {
    Check,
    CheckBatch,
    Filter,
    /// The server needs --trust-forwarded-headers, unless there is an --issuer-port
    ExtAuthz,
}

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The sort of call
    #[arg(long, value_enum, default_value_t = Call::Check)]
    call: Call,
    /// The checks in a batch, or the resources in a Filter
    #[arg(long, default_value_t = 100, value_parser = positive())]
    size: usize,
    /// Start this many calls a second, whether or not earlier ones have ended [default: a closed loop]
    #[arg(long, value_parser = positive())]
    rate: Option<usize>,
    /// How many connections to open
    #[arg(long, default_value_t = 4, value_parser = positive())]
    connections: usize,
    /// In a closed loop, the calls in flight on each
    #[arg(long, default_value_t = 16, value_parser = positive(), conflicts_with = "rate")]
    streams: usize,
    /// How long to measure
    #[arg(long, default_value = "10s", value_parser = duration)]
    duration: Duration,
    /// How long to send before that, unmeasured
    #[arg(long, default_value = "1s", value_parser = duration)]
    warm_up: Duration,
    /// For ext-authz, issue tokens here; the server needs --oidc-issuer http://127.0.0.1:PORT --oidc-audience pdp-loadtest
    #[arg(long, value_name = "PORT")]
    issuer_port: Option<u16>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    target: Target,
}

pub(crate) async fn run(args: Args) -> Fallible<bool> {
    if args.duration.is_zero() {
        return Err("--duration must be more than zero".into());
    }
    let scenario = args.scenario.scenario();
    let (calls, decisions) = match (args.call, args.issuer_port) {
        (Call::Check, _) => (Calls::check(scenario, true), 1),
        (Call::CheckBatch, _) => (Calls::batch(scenario, args.size, true), args.size),
        (Call::Filter, _) => (Calls::filter(scenario, args.size), args.size),
        (Call::ExtAuthz, Some(port)) => (Calls::ext_authz(scenario, Some(&Issuer::start(port).await?))?, 1),
        (Call::ExtAuthz, None) => (Calls::ext_authz(scenario, None)?, 1),
    };
    let pace = args.rate.map_or(Pace::Closed { streams: args.streams }, |rate| Pace::Fixed { rate: rate as f64 });
    let connections = connect(&args.target, &calls, args.connections).await?;
    drive(&connections, &calls, Plan { pace, duration: args.warm_up, verifies: false, shows_progress: false }).await?;
    let outcome =
        drive(&connections, &calls, Plan { pace, duration: args.duration, verifies: true, shows_progress: true })
            .await?;

    let (answered, rate, latencies) =
        (outcome.latencies.len(), outcome.rate(), PERCENTILES.map(|(name, at)| (name, outcome.micros_at(at))));
    if args.json {
        let latencies: serde_json::Map<_, _> =
            latencies.iter().map(|(name, micros)| ((*name).to_owned(), json!(micros))).collect();
        let report = json!({
            "answered": answered, "wrong": outcome.wrong, "failed": outcome.failed, "firstProblem": outcome.first_problem,
            "seconds": outcome.took.as_secs_f64(), "callsPerSecond": rate, "decisionsPerSecond": rate * decisions as f64,
            "latencyMicroseconds": latencies,
        });
        println!("{report:#}");
    } else {
        println!("{answered} calls answered: {rate:.0} a second, {:.0} decisions a second", rate * decisions as f64);
        println!("their latency in µs: {}", latencies.map(|(name, micros)| format!("{name} {micros}")).join(", "));
        println!("{} wrong, {} failed", outcome.wrong, outcome.failed);
        outcome.first_problem.iter().for_each(|problem| println!("the first: {problem}"));
        if outcome.first_problem.as_ref().is_some_and(|problem| problem.contains("[Unauthenticated]")) {
            println!("does the server have --trust-forwarded-headers or, for --issuer-port, that issuer?");
        } else if outcome.wrong > 0 {
            println!("does the server have what `generate --policies {}` prints?", args.scenario.policies);
        }
    }
    Ok(outcome.first_problem.is_none() && answered > 0)
}
