//! Benchmarks. Each compares timings taken in the same run, so its verdict does not depend on the machine.

mod scaling;
mod workload;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Benchmarks for pdp. Build them with --release.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    benchmark: Benchmark,
}

#[derive(Subcommand)]
enum Benchmark {
    /// Compare the cost of an in-process Check in a small set and in a large one
    Scaling(scaling::Args),
}

fn main() -> ExitCode {
    let Benchmark::Scaling(args) = Cli::parse().benchmark;
    match scaling::run(&args) {
        Ok(met) => ExitCode::from(u8::from(!met)),
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}
