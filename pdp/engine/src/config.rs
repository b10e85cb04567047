//! What a server's own configuration borrows from documents: their reader, with its messages, and CEL.

use pdp_filter::Fields;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;

pub use crate::source::stated;
use crate::{
    compile, evaluate,
    source::{self, Diagnostics, Report, Severity, SourceFile, parse},
};

/// Reads a file's one YAML or JSON value, which messages call `what`. It also gives the warnings.
pub fn read<T: DeserializeOwned>(file: SourceFile, what: &str) -> Result<(T, Diagnostics), Diagnostics> {
    let (report, mut values) = (Report::new(file), Vec::new());
    parse(&report, |node| {
        if !values.is_empty() {
            report.error(&node, format!("{what} holds a second document"), "merge the two");
        }
        values.push(source::read(&node, what, &report));
    });
    let mut found = report.take();
    if values.is_empty() && found.is_empty() {
        report.error_at(0..0, format!("{what} is empty"), "fill it in");
        found = report.take();
    }
    let found = Diagnostics::new(found);
    match values.pop().flatten() {
        Some(value) if found.count(Severity::Error) == 0 => Ok((value, found)),
        _ => Err(found),
    }
}

/// A CEL expression over the variable `claims`.
#[derive(Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct ClaimExpression {
    source: String,
    parsed: cel::IdedExpr,
}

impl TryFrom<String> for ClaimExpression {
    type Error = String;

    fn try_from(source: String) -> Result<Self, String> {
        Ok(Self { parsed: compile::expression_over(&source, &["claims"])?, source })
    }
}

impl ClaimExpression {
    /// As it was written.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// `None` if it reads a claim that is missing or has another type, or gives what JSON cannot hold.
    pub fn evaluate(&self, claims: &Fields) -> Option<Value> {
        evaluate::with_object(&self.parsed, "claims", claims)
    }
}
