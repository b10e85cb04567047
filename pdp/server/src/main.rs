//! The `pdp` binary: the server and its command line.

mod api;
mod authzen;
mod cli;
mod gate;
mod identity;
mod serve;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    cli::run()
}
