//! The policy files that a command is given.

use std::path::PathBuf;

use pdp_engine::{Compilation, SourceFile};
use pdp_store::files;

use super::output;

pub(super) fn read(paths: &[PathBuf]) -> Result<Vec<SourceFile>, files::Error> {
    warn_of_left_out(paths);
    files::read_all(paths)
}

pub(super) fn compile(paths: &[PathBuf], compilation: Compilation) -> Result<Compilation, files::Error> {
    warn_of_left_out(paths);
    files::compile(paths, compilation)
}

fn warn_of_left_out(paths: &[PathBuf]) {
    files::left_out(paths).iter().for_each(|warning| output::complain(&format!("warning: {warning}")));
}
