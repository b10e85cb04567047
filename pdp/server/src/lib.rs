//! The `pdp` program: the server and its command line. It has no API for other crates.
//!
//! It is a library so that Cargo can compile it beside the engine. A binary waits until all of its dependencies are done.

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

// Inlined, all that it calls would have to be exported.
#[doc(hidden)]
#[inline(never)]
pub fn run() -> std::process::ExitCode {
    cli::run()
}
