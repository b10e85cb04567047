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
    Other(String),
}

impl Failure {
    pub(super) fn report(self, format: Format) -> ExitCode {
        match &self {
            Self::Invalid(diagnostics) | Self::Unusable(diagnostics) => {
                // Nothing more can be done if this cannot be printed either.
                let _ = output::diagnostics_report(diagnostics, None, format);
            }
            Self::Other(message) => output::complain(&format!("error: {message}")),
        }
        ExitCode::from(if matches!(self, Self::Invalid(_)) { 1 } else { 2 })
    }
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
    io::Error,
    crate::serve::Error,
    pdp_client::Error,
    pdp_proto::json::Error,
    pdp_filter::wire::UnknownFilter
);
