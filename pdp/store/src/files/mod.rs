//! Policies in files.

mod listing;
mod watch;
mod writers;

use std::{io, path::PathBuf};

use listing::Listing;
use pdp_engine::{Compilation, Diagnostics, SourceFile};
pub use watch::Watcher;

/// Why files did not load.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file or folder could not be read.
    #[error("cannot read {path:?}: {cause}")]
    Read {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The paths hold no policy file, which is more often a wrong path than a wish to deny everything.
    #[error("there is no .yaml, .yml or .json file in {0:?}")]
    NoFiles(Vec<PathBuf>),
    /// The documents have errors.
    #[error("{0}")]
    Invalid(Diagnostics),
}

/// Adds the files, and the policy files under the folders, to a compilation. `-` is standard input.
pub fn compile(paths: &[PathBuf], compilation: Compilation) -> Result<Compilation, Error> {
    Ok(read_all(paths)?.into_iter().fold(compilation, Compilation::add))
}

/// Reads the files, and the policy files under the folders. `-` is standard input.
pub fn read_all(paths: &[PathBuf]) -> Result<Vec<SourceFile>, Error> {
    let listing = Listing::of(paths)?;
    if listing.files.is_empty() { Err(Error::NoFiles(paths.to_vec())) } else { listing.read() }
}

/// A warning for each file under the folders that is left out, though its name is a policy file's but for a `.txt`.
pub fn left_out(paths: &[PathBuf]) -> Vec<String> {
    Listing::of(paths).unwrap_or_default().left_out().collect()
}

/// Why so many documents are not pruned while a file holds none.
pub fn blank_refusal(file: &str, removed: usize) -> String {
    format!(
        "{file:?} holds no document, and --prune would remove {removed} from the store; if that is meant, delete the file or \
         pass --force, which also takes documents from other owners"
    )
}

/// Reads one file. `-` is standard input.
pub fn read(path: &std::path::Path) -> Result<SourceFile, Error> {
    let mut bytes = Vec::new();
    let read = match path.to_str() {
        Some("-") => io::Read::read_to_end(&mut io::stdin(), &mut bytes),
        _ => std::fs::File::open(path).and_then(|mut file| io::Read::read_to_end(&mut file, &mut bytes)),
    };
    read.map_err(|cause| Error::Read { path: path.to_owned(), cause })?;
    Ok(SourceFile::decode(path.display().to_string(), bytes))
}
