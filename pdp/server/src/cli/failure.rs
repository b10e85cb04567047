//! Why a command could not give an answer.

use std::{io, process::ExitCode};

use pdp_engine::Diagnostics;
use pdp_store::{files, redis};

use super::output::{self, Format};

pub(super) enum Failure {
    /// A failed validation: exit status 1.
    Invalid(Diagnostics),
    /// Policies or resources that a question could not be asked with: exit status 2, so that it is no denial.
    Unusable(Diagnostics),
    /// A failed validation that is only text: exit status 1.
    Rejected(String),
    Other(String),
}

impl Failure {
    pub(super) fn report(self, format: Format) -> ExitCode {
        match &self {
            Self::Invalid(diagnostics) | Self::Unusable(diagnostics) => {
                // Nothing more can be done if this cannot be printed either.
                let _ = output::diagnostics_report(diagnostics, None, format);
            }
            Self::Rejected(message) | Self::Other(message) => {
                output::complain(&format!("error: {}", without_logins(message)))
            }
        }
        ExitCode::from(if matches!(self, Self::Invalid(_) | Self::Rejected(_)) { 1 } else { 2 })
    }
}

/// Also for `--help` and `--version`, which clap returns as errors.
pub(super) fn report_usage(error: &clap::Error) -> ExitCode {
    let text = error.to_string();
    if !error.use_stderr() || without_logins(&text) == text {
        error.exit();
    }
    output::complain(without_logins(&text).trim_end());
    ExitCode::from(2)
}

/// A URL that was given in the wrong place would be quoted back, with its password.
fn without_logins(message: &str) -> String {
    let word =
        |word: &str| match word.split_once("://").and_then(|(scheme, rest)| Some((scheme, rest.rsplit_once('@')?.1))) {
            Some((scheme, host)) => format!("{scheme}://***@{host}"),
            None => word.to_owned(),
        };
    message.split_inclusive(char::is_whitespace).map(word).collect()
}

impl From<Diagnostics> for Failure {
    fn from(diagnostics: Diagnostics) -> Self {
        Self::Invalid(diagnostics)
    }
}

impl From<files::Error> for Failure {
    fn from(error: files::Error) -> Self {
        match error {
            files::Error::Invalid(diagnostics) => Self::Invalid(diagnostics),
            other => Self::Other(other.to_string()),
        }
    }
}

impl From<redis::Error> for Failure {
    fn from(error: redis::Error) -> Self {
        match error {
            redis::Error::Invalid(diagnostics) => Self::Invalid(diagnostics),
            other => Self::Other(other.to_string()),
        }
    }
}

impl From<pdp_store::bundle::Error> for Failure {
    fn from(error: pdp_store::bundle::Error) -> Self {
        Self::Rejected(error.to_string())
    }
}

macro_rules! from_message {
    ($($error:ty),+) => {$(
        impl From<$error> for Failure {
            fn from(error: $error) -> Self {
                Self::Other(error.to_string())
            }
        }
    )+};
}

from_message!(
    String,
    io::Error,
    crate::serve::Error,
    crate::transport::CannotListen,
    pdp_client::Error,
    pdp_proto::json::Error,
    pdp_filter::wire::UnknownFilter
);
