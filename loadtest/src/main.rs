//! A load tester, and benchmarks. Each benchmark compares timings taken in the same run, so its verdict does not depend
//! on the machine.

mod calls;
mod cerbos;
mod compare;
mod drive;
mod floor;
mod issuer;
mod measure;
mod plot;
mod run;
mod scaling;
mod scenario;
mod servers;
mod sharing;
mod soak;
mod store;
mod wire;

use std::{process::ExitCode, time::Duration};

use clap::{Parser, Subcommand};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Fallible<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// A load tester and benchmarks for pdp. Build it with --release.
///
/// Exit status: 0 if every answer was right and every target met, 1 if not, 2 for anything else.
#[derive(Parser)]
#[command(version, max_term_width = 120)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Print a set of policies, for `run` to ask about
    Generate(run::ScenarioArgs),
    /// Put load on a server that has those policies, and verify its answers
    Run(run::Args),
    /// Measure pdp beside a server that does nothing, and beside Cerbos
    Compare(compare::Args),
    /// Measure groups, folders and grants as they grow, and beside SpiceDB
    Sharing(sharing::Args),
    /// Watch a server's memory under load and policy churn
    Soak(soak::Args),
    /// Compare the cost of an in-process Check in a small set and in a large one
    Scaling(scaling::Args),
    /// Serve the same calls with handlers that do nothing
    Floor(floor::Args),
}

fn main() -> ExitCode {
    let passed = match Cli::parse().command {
        Command::Generate(args) => run::generate(&args),
        Command::Run(args) => on_one_thread(run::run(args)),
        Command::Compare(args) => on_one_thread(compare::run(args)),
        Command::Sharing(args) => on_one_thread(sharing::run(args)),
        Command::Soak(args) => on_one_thread(soak::run(args)),
        Command::Scaling(args) => scaling::run(&args),
        Command::Floor(args) => floor::run(&args),
    };
    match passed {
        Ok(passed) => ExitCode::from(u8::from(!passed)),
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

fn on_one_thread(work: impl Future<Output = Fallible<bool>>) -> Fallible<bool> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    tokio::task::LocalSet::new().block_on(&runtime, work)
}

fn duration(text: &str) -> Result<Duration, &'static str> {
    let parsed = text.parse::<jiff::SignedDuration>().ok().and_then(|parsed| parsed.try_into().ok());
    parsed.ok_or("write a duration like 500ms, 30s or 5m")
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}
