//! `pdp validate`.

use std::path::PathBuf;

use pdp_engine::Compilation;

use super::{
    Finished,
    output::{self, Format},
    policies,
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Files or folders, checked as one set; - is standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
}

pub(super) fn run(args: &Args, format: Format) -> Finished {
    let compiled = policies::compile(&args.paths, Compilation::new())?.finish(jiff::Timestamp::now())?;
    output::diagnostics_report(&compiled.warnings, Some(compiled.entries.len() + compiled.tests.len()), format)?;
    Ok(true)
}
