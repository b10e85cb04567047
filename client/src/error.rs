//! What can go wrong.

use tonic::Status;

/// There is no answer. Treat it as a denial.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An endpoint, key or certificate is not valid.
    #[error("{0}")]
    Settings(String),
    /// The server refused the call, or no server answered in time.
    #[error("{:?}: {}", .0.code(), root_cause(.0))]
    Call(#[from] Status),
    /// An answer or a header is missing or malformed, or uses something that only a newer client knows.
    #[error("cannot read the answer: {0}")]
    Unreadable(String),
}

impl Error {
    pub(crate) fn unreadable(cause: impl ToString) -> Self {
        Self::Unreadable(cause.to_string())
    }
}

fn root_cause(status: &Status) -> String {
    let causes = std::iter::successors(std::error::Error::source(status), |cause| (*cause).source());
    causes.last().map_or_else(|| status.message().to_owned(), ToString::to_string)
}
