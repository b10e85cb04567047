//! Does a server's memory stay flat while policies come and go?

use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

use pdp_proto::v1;

use crate::{
    Fallible,
    calls::Calls,
    drive::{Pace, Plan, connect, drive},
    duration, median,
    run::ScenarioArgs,
    servers::Server,
    store::{self, Store, churn},
};

/// The most that memory in the last quarter may be, as a multiple of that in the second. The first is for warming up.
const TARGET: f64 = 1.05;
const SAMPLES: u32 = 40;
const PAUSE: Duration = Duration::from_millis(40);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// How long to go on
    #[arg(long, default_value = "10m", value_parser = duration)]
    duration: Duration,
    /// The server's program [default: the pdp beside this one]
    #[arg(long, value_name = "FILE")]
    pdp: Option<PathBuf>,
    #[command(flatten)]
    scenario: ScenarioArgs,
}

pub(crate) async fn run(args: Args) -> Fallible<bool> {
    let scenario = args.scenario.scenario();
    let (store, checks) =
        (Store::start(&args.pdp.unwrap_or_else(store::default_pdp), scenario).await?, Calls::check(scenario, true));
    let server = store.serve(None, &["--admin", "--decision-cache-ttl", "1m"], &checks).await?;
    let plan = |streams| Plan {
        pace: Pace::Closed { streams },
        duration: args.duration,
        verifies: true,
        shows_progress: false,
    };
    let filters = Calls::filter(scenario, 1000);
    let (one, other) = (connect(&server.target, &checks, 1).await?, connect(&server.target, &filters, 1).await?);
    let (checked, filtered, revisions, memory) = tokio::try_join!(
        drive(&one, &checks, plan(16)),
        drive(&other, &filters, plan(1)),
        change_policies(&store, &server, args.duration),
        sample_memory(&server, args.duration),
    )?;
    let [checked, filtered] = [checked.flawless()?, filtered.flawless()?].map(|outcome| outcome.latencies.len());
    println!("{checked} Checks and {filtered} Filters, all right, across {revisions} revisions");

    let quarters: Vec<f64> = memory.chunks(memory.len() / 4).map(|quarter| median(quarter.to_vec())).collect();
    let ratio = quarters.last().zip(quarters.get(1)).map_or(f64::NAN, |(last, second)| last / second);
    println!("median MiB in each quarter: {quarters:.1?}; the last is {ratio:.3} times the second (at most {TARGET})");
    Ok(ratio <= TARGET)
}

/// Each round makes a policy under a new name, and deletes the one before.
async fn change_policies(store: &Store, server: &Server, duration: Duration) -> Fallible<usize> {
    let (apply, delete, started) =
        (store.admin(server, "Apply").await?, store.admin(server, "Delete").await?, Instant::now());
    let mut round = 0;
    store::apply(&apply, churn("churn-0", 0)).await?;
    while started.elapsed() < duration {
        let ids = vec![v1::DocumentName { kind: "Policy".to_owned(), name: format!("churn-{round}") }];
        round += 1;
        store::apply(&apply, churn(&format!("churn-{round}"), round)).await?;
        delete.ask::<v1::DeleteResponse>(&v1::DeleteRequest { ids, options: None }).await?;
        tokio::time::sleep(PAUSE).await;
    }
    Ok(1 + 2 * round)
}

async fn sample_memory(server: &Server, duration: Duration) -> Fallible<Vec<f64>> {
    let mut samples = Vec::new();
    for number in 1..=SAMPLES {
        tokio::time::sleep(duration / SAMPLES).await;
        let memory = server.memory()?;
        eprintln!("{number:2} of {SAMPLES}: {memory:.1} MiB");
        samples.push(memory);
    }
    Ok(samples)
}
