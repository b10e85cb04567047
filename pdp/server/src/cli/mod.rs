//! The command line. It parses and prints; the work is done in the other crates.

mod ask;
mod failure;
pub(crate) mod flags;
mod output;
mod question;
mod render;
mod serve;
mod sql;
mod store;
mod test;
mod validate;

use std::process::ExitCode;

use clap::{Arg, Command, CommandFactory, FromArgMatches, Parser, Subcommand};
use failure::Failure;
use output::Format;

/// An authorization decision service.
///
/// Exit status: 0 for success, 1 for a denial or a failed validation or test, 2 for anything else.
#[derive(Parser)]
#[command(name = "pdp", version, max_term_width = 120)]
struct Cli {
    /// How to print results
    #[arg(short, long, global = true, value_enum, default_value_t = Format::Text, display_order = 100)]
    output: Format,
    #[command(subcommand)]
    command: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Answer Check and Filter over gRPC and HTTP
    Serve(serve::Args),
    /// Report every error and warning in policy files
    Validate(validate::Args),
    /// Ask whether a principal may do something
    Check(ask::CheckArgs),
    /// Ask which resources of a collection a principal may see
    Filter(ask::FilterArgs),
    /// List a principal's actions, policies, roles and namespaces
    Permissions(ask::PermissionsArgs),
    /// Run the PolicyTest documents among policy files
    Test(test::Args),
    /// Write policy files to Redis, all of them or none
    Apply(store::ApplyArgs),
    /// List or print the documents in Redis
    Get(store::GetArgs),
    /// Remove documents from Redis, all of them or none
    Delete(store::DeleteArgs),
}

/// Whether the answer was yes: granted, valid or passed.
type Finished = Result<bool, Failure>;

pub(crate) fn run() -> ExitCode {
    let Cli { output, command } = Cli::from_arg_matches(&command().get_matches()).unwrap_or_else(|error| error.exit());
    let finished = match command {
        Action::Serve(args) => serve::run(args),
        Action::Validate(args) => validate::run(&args, output),
        Action::Check(args) => ask::check(args, output),
        Action::Filter(args) => ask::filter(args, output),
        Action::Permissions(args) => ask::permissions(args, output),
        Action::Test(args) => test::run(&args, output),
        Action::Apply(args) => store::apply(&args, output),
        Action::Get(args) => store::get(&args, output),
        Action::Delete(args) => store::delete(&args, output),
    };
    match finished {
        Ok(yes) => ExitCode::from(u8::from(!yes)),
        Err(failure) => failure.report(output),
    }
}

/// Gives every flag its `PDP_*` variable.
fn command() -> Command {
    // These exclude each other, and one on the command line should win over another in the environment.
    const SOURCES: [&str; 3] = ["policies", "redis", "server"];
    let is_typed = |flag: &str| {
        std::env::args_os().any(|arg| arg.to_string_lossy().split('=').next() == Some(&format!("--{flag}")))
    };
    let with_variable = |arg: Arg| match arg.get_long().map(str::to_owned) {
        Some(flag) if !(SOURCES.contains(&flag.as_str()) && SOURCES.into_iter().any(is_typed)) => {
            arg.env(format!("PDP_{}", flag.to_uppercase().replace('-', "_"))).hide_env_values(true)
        }
        _ => arg,
    };
    Cli::command().mut_args(with_variable).mut_subcommands(|subcommand| subcommand.mut_args(with_variable))
}

/// Runs the asynchronous part of a command that makes a few calls and exits.
fn block_on<T>(work: impl Future<Output = Result<T, Failure>>) -> Result<T, Failure> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(work)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_flag_has_a_variable_and_help() {
        let command = command();
        command.clone().debug_assert();
        for arg in command.get_subcommands().flat_map(Command::get_arguments) {
            assert!(arg.get_help().is_some(), "{arg:?}");
            assert_eq!(arg.get_env().is_some(), !arg.is_positional(), "{arg:?}");
        }
    }
}
