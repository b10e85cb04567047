//! Does a Check cost more when more is stored?

mod workload;

use std::{hint::black_box, time::Instant};

use clap::ValueEnum;
use pdp_engine::{CacheSettings, Caches, Decision, Snapshot};
use workload::{Probe, Workload};

use crate::{Fallible, median};

/// The most that a Check in the large set may cost, as a multiple of one in the small set.
const TARGET: f64 = 1.5;
const ROUNDS: usize = 21;
const CHECKS_PER_ROUND: usize = 100_000;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// How many documents the small set has
    #[arg(long, default_value_t = 100)]
    small: usize,
    /// How many the large set has
    #[arg(long, default_value_t = 100_000)]
    large: usize,
    /// How many different principals ask, spread evenly over a set; the small set has no more than its size
    #[arg(long, default_value_t = 100)]
    principals: usize,
}

struct Bench {
    snapshot: Snapshot,
    probes: Vec<Probe>,
}

/// Returns whether every ratio meets the target.
pub(crate) fn run(args: &Args) -> Fallible<bool> {
    println!("| Stored | Plan cache | ns at {} | ns at {} | Ratio |\n|---|---|---|---|---|", args.small, args.large);
    let mut met = true;
    for workload in Workload::value_variants() {
        let (small, large) =
            (Bench::new(*workload, args.small, args.principals)?, Bench::new(*workload, args.large, args.principals)?);
        for (label, settings) in
            [("on", CacheSettings::default()), ("off", CacheSettings { capacity: 0, decision_ttl: None })]
        {
            let (caches, mut timings) = (Caches::new(settings), (Vec::new(), Vec::new()));
            // The two take turns, so that a change in the machine's speed touches both.
            for _ in 0..ROUNDS {
                timings.0.push(small.nanos_per_check(&caches)?);
                timings.1.push(large.nanos_per_check(&caches)?);
            }
            let (small, large) = (median(timings.0), median(timings.1));
            println!("| {workload:?} | {label} | {small:.0} | {large:.0} | {:.2} |", large / small);
            met &= large / small <= TARGET;
        }
    }
    println!("\ntarget, at most {TARGET}: {}", if met { "met" } else { "missed" });
    Ok(met)
}

impl Bench {
    fn new(workload: Workload, size: usize, principals: usize) -> Fallible<Self> {
        let asking = principals.min(size);
        if asking == 0 {
            return Err("sizes and --principals must be at least 1".into());
        }
        let probes = (0..asking).flat_map(|index| workload.probes(index * size / asking)).collect();
        Ok(Self { snapshot: workload.snapshot(size)?, probes })
    }

    /// Times all that the server does for a Check once it has decoded it: finding the plan, and deciding.
    fn nanos_per_check(&self, caches: &Caches) -> Fallible<f64> {
        let (now, started) = (jiff::Timestamp::now(), Instant::now());
        for probe in self.probes.iter().cycle().take(CHECKS_PER_ROUND) {
            let answer = probe.ask(&self.snapshot, &caches.session(&self.snapshot, black_box(&probe.principal), now));
            if (answer.decision == Decision::Allow) != probe.granted {
                return Err(format!(
                    "wrong answer for {} on {:?}: {answer:?}",
                    probe.principal.username, probe.resource
                )
                .into());
            }
        }
        Ok(started.elapsed().as_secs_f64() * 1e9 / CHECKS_PER_ROUND as f64)
    }
}
