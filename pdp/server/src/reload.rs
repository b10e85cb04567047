//! A value that is made from files, and made again when they change.

use std::{path::PathBuf, sync::Arc, thread, time::Duration};

use arc_swap::ArcSwap;

use crate::flags::read_file;

/// The contents are compared, since mounted secrets change by swapping links.
const POLL: Duration = Duration::from_millis(500);

/// Takes the paths and their contents.
type Make<T> = fn(&[PathBuf], &[Vec<u8>]) -> Result<T, String>;

/// `what` names it in the log. If it cannot be made again, the last one stays.
pub(crate) fn follow<T: Send + Sync + 'static>(
    what: &'static str,
    paths: Vec<PathBuf>,
    make: Make<T>,
) -> Result<Arc<ArcSwap<T>>, String> {
    let first = read(&paths)?;
    let value = Arc::new(ArcSwap::from_pointee(make(&paths, &first)?));
    let shared = value.clone();
    on_change(what, paths, first, move |paths, contents| make(paths, contents).map(|made| shared.store(made.into())))?;
    Ok(value)
}

pub(crate) fn read(paths: &[PathBuf]) -> Result<Vec<Vec<u8>>, String> {
    paths.iter().map(|path| read_file(path)).collect()
}

/// Calls `renew` whenever the files come to differ from what they last held, which is `first` to begin with.
pub(crate) fn on_change(
    what: &'static str,
    paths: Vec<PathBuf>,
    first: Vec<Vec<u8>>,
    renew: impl Fn(&[PathBuf], &[Vec<u8>]) -> Result<(), String> + Send + 'static,
) -> Result<(), String> {
    let mut seen = Ok(first);
    let watch = move || {
        loop {
            thread::sleep(POLL);
            let now = read(&paths);
            if now != seen {
                match now.clone().and_then(|contents| renew(&paths, &contents)) {
                    Ok(()) => tracing::info!("reloaded the {what}"),
                    Err(problem) => tracing::error!("cannot reload the {what}, so the previous ones stay: {problem}"),
                }
                seen = now;
            }
        }
    };
    thread::Builder::new().name("reloader".to_owned()).spawn(watch).map(drop).map_err(|cause| cause.to_string())
}
