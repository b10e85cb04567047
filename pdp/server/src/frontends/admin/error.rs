//! Why an administrative call fails.

use pdp_engine::{Diagnostic, Diagnostics, Severity};
use pdp_store::{bundle, redis};
use tonic::{Status, metadata::MetadataValue};

/// Marks an INVALID_ARGUMENT that is about the documents, and not the call.
pub(crate) const INVALID_DOCUMENTS: &str = "x-pdp-invalid-documents";
/// Marks an UNAUTHENTICATED that signing in again would cure.
const STEP_UP: &str = "x-pdp-step-up";
/// A status travels in a header, and some clients take only 8 KiB of those.
const MAX_MESSAGE: usize = 2000;

pub(crate) enum Error {
    Refused(Status),
    Store(redis::Error),
}

impl From<Status> for Error {
    fn from(status: Status) -> Self {
        Self::Refused(status)
    }
}

impl From<redis::Error> for Error {
    fn from(error: redis::Error) -> Self {
        Self::Store(error)
    }
}

impl From<Diagnostics> for Error {
    fn from(diagnostics: Diagnostics) -> Self {
        Self::Store(redis::Error::Invalid(diagnostics))
    }
}

impl From<bundle::Error> for Error {
    fn from(error: bundle::Error) -> Self {
        Self::Refused(invalid(error.to_string()))
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        match error {
            Error::Refused(status) => status,
            Error::Store(redis::Error::Invalid(diagnostics)) => invalid(summary(diagnostics.iter())),
            Error::Store(error @ (redis::Error::NotKept(_) | redis::Error::Empty)) => {
                Self::failed_precondition(error.to_string())
            }
            // What was lost may be any tenant's.
            Error::Store(redis::Error::Lost { revision, .. }) => Self::failed_precondition(format!(
                "the store has lost revision {revision}, and is not administered here until `pdp recover` has run"
            )),
            Error::Store(error @ redis::Error::Contended) => Self::aborted(error.to_string()),
            // The change may be in force, so this is not to be repeated blindly.
            Error::Store(error @ (redis::Error::Unconfirmed(_) | redis::Error::Unacknowledged { .. })) => {
                Self::unknown(error.to_string())
            }
            // What Redis says may name keys, and so any tenant's documents.
            Error::Store(error) => {
                tracing::error!("an admin call failed: {error}");
                Self::unavailable("the store cannot be used just now; the server's log says why")
            }
        }
    }
}

/// What was sent is at fault: documents, or a bundle.
pub(super) fn invalid(message: String) -> Status {
    let mut status = Status::invalid_argument(message);
    status.metadata_mut().insert(INVALID_DOCUMENTS, MetadataValue::from_static("true"));
    status
}

/// The caller's authentication is too old for this.
pub(super) fn stale(message: String) -> Status {
    let mut status = Status::unauthenticated(message);
    status.metadata_mut().insert(STEP_UP, MetadataValue::from_static("true"));
    status
}

pub(crate) fn needs_step_up(status: &Status) -> bool {
    status.metadata().contains_key(STEP_UP)
}

/// About a change, and no place in a file.
pub(super) fn warning(message: String, help: &str) -> Diagnostic {
    Diagnostic { severity: Severity::Warning, message, help: help.to_owned(), place: None }
}

/// The errors, one to a line, as far as they fit.
pub(super) fn summary<'a>(diagnostics: impl Iterator<Item = &'a Diagnostic>) -> String {
    let line = |Diagnostic { message, help, place, .. }: &Diagnostic| {
        format!("{}{message}; {help}", place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default())
    };
    let all: Vec<String> = diagnostics.filter(|found| found.severity == Severity::Error).map(line).collect();
    let text = all.join("\n");
    match text.get(..text.floor_char_boundary(MAX_MESSAGE)) {
        Some(start) if start.len() < text.len() => format!("{start}… ({} errors in all)", all.len()),
        _ => text,
    }
}
