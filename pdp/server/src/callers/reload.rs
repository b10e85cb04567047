//! A value that is made from files, and made again when they change.

use std::{path::PathBuf, sync::Arc, thread, time::Duration};

use arc_swap::ArcSwap;

use crate::flags::read_file;

/// The contents are compared, since mounted secrets change by swapping links.
const POLL: Duration = Duration::from_millis(500);

/// Takes the paths and their contents.
type Make<T> = fn(&[PathBuf], &[Vec<u8>]) -> Result<T, String>;

/// `what` names it in the log. If it cannot be made again, the last one stays.
pub(super) fn follow<T: Send + Sync + 'static>(
    what: &'static str,
    paths: Vec<PathBuf>,
    make: Make<T>,
) -> Result<Arc<ArcSwap<T>>, String> {
    let read = |paths: &[PathBuf]| paths.iter().map(|path| read_file(path)).collect::<Result<Vec<_>, _>>();
    let first = read(&paths)?;
    let value = Arc::new(ArcSwap::from_pointee(make(&paths, &first)?));
    let (shared, mut seen) = (value.clone(), Ok(first));
    let watch = move || {
        loop {
            thread::sleep(POLL);
            let now = read(&paths);
            if now != seen {
                match now.clone().and_then(|contents| make(&paths, &contents)) {
                    Ok(made) => {
                        shared.store(Arc::new(made));
                        tracing::info!("reloaded the {what}");
                    }
                    Err(problem) => tracing::error!("cannot reload the {what}, so the previous ones stay: {problem}"),
                }
                seen = now;
            }
        }
    };
    thread::Builder::new().name("reloader".to_owned()).spawn(watch).map_err(|cause| cause.to_string())?;
    Ok(value)
}
