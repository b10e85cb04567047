//! The `pdp` binary: the server and its command line.

// The admin calls nest futures deeply, and only a release build works out their layouts in one go.
#![recursion_limit = "256"]

mod callers;
mod cli;
mod controller;
mod flags;
mod frontends;
mod headers;
mod identity;
mod limits;
mod overload;
mod reload;
mod serve;
mod state;
mod telemetry;
mod throttle;
mod transport;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    cli::run()
}
