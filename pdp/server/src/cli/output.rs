//! Standard output carries results, and standard error everything else.

use std::io::{self, IsTerminal, Write};

use clap::ValueEnum;
use pdp_engine::{Diagnostic, Diagnostics, Severity};
use serde_json::{Value, json};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Format {
    /// For people
    Text,
    /// For programs
    Json,
    /// From `get`, the documents as `apply` takes them; elsewhere the same as json
    Yaml,
}

/// A reader that has seen enough and closed the pipe is not an error.
pub(super) fn print(text: &str) -> io::Result<()> {
    match writeln!(io::stdout().lock(), "{}", text.trim_end()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other,
    }
}

pub(super) fn print_json(value: &Value) -> io::Result<()> {
    print(&format!("{value:#}"))
}

pub(super) fn complain(text: &str) {
    // There is nowhere left to report a failure to.
    let _ = writeln!(io::stderr().lock(), "{text}");
}

pub(super) fn wants_colour() -> bool {
    io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

pub(super) fn show_diagnostic(diagnostic: &Diagnostic) {
    complain(&format!("{}\n", diagnostic.render(wants_colour())));
}

pub(super) fn diagnostics_json(diagnostics: &Diagnostics) -> Value {
    let one = |Diagnostic { severity, message, help, place }: &Diagnostic| {
        let (line, column) = place.as_ref().map(|place| place.position()).unzip();
        let severity = if *severity == Severity::Error { "error" } else { "warning" };
        let file = place.as_ref().map(|place| place.file());
        json!({"severity": severity, "message": message, "help": help, "file": file, "line": line, "column": column})
    };
    diagnostics.iter().map(one).collect()
}

/// The outcome of a validation. `documents` is set if it passed.
pub(super) fn diagnostics_report(
    diagnostics: &Diagnostics,
    documents: Option<usize>,
    format: Format,
) -> io::Result<()> {
    if format != Format::Text {
        let diagnostics = diagnostics_json(diagnostics);
        return print_json(&json!({"valid": documents.is_some(), "documents": documents, "diagnostics": diagnostics}));
    }
    diagnostics.iter().for_each(show_diagnostic);
    let warnings = count(diagnostics.count(Severity::Warning), "warning");
    match documents {
        Some(documents) => print(&format!("valid: {}, {warnings}", count(documents, "document")))?,
        None => complain(&format!("invalid: {}, {warnings}", count(diagnostics.count(Severity::Error), "error"))),
    }
    Ok(())
}

pub(super) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Rows in aligned columns. A control character in a cell is spelled out, so that it cannot forge a row.
pub(super) fn table<const N: usize>(indent: &str, rows: impl IntoIterator<Item = [String; N]>) -> String {
    let plain = |cell: String| if cell.contains(char::is_control) { cell.escape_debug().to_string() } else { cell };
    let rows: Vec<[String; N]> = rows.into_iter().map(|row| row.map(plain)).collect();
    let mut widths = [0; N];
    for row in &rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.chars().count().min(80).max(*width);
        }
    }
    let line = |row: &[String; N]| {
        let cells: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        format!("{indent}{}\n", cells.trim_end())
    };
    rows.iter().map(line).collect()
}
