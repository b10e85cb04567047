//! Gathers diagnostics while a file is read.

use std::{cell::RefCell, sync::Arc};

use super::{Diagnostic, Node, Place, Severity, SourceFile, Span};

/// Past this many errors, or warnings, in one document, the rest wait for the next run.
const MAX_FOUND: usize = 500;

/// Collects the diagnostics of one file.
pub(crate) struct Report {
    file: Arc<SourceFile>,
    found: RefCell<Vec<Diagnostic>>,
}

impl Report {
    pub(crate) fn new(file: SourceFile) -> Self {
        Self { file: Arc::new(file), found: RefCell::default() }
    }

    pub(crate) fn file(&self) -> &Arc<SourceFile> {
        &self.file
    }

    pub(crate) fn error(&self, node: &Node, message: impl Into<String>, help: impl Into<String>) {
        self.error_at(node.span.clone(), message, help);
    }

    pub(crate) fn error_at(&self, span: Span, message: impl Into<String>, help: impl Into<String>) {
        self.add(Severity::Error, span, message.into(), help.into());
    }

    pub(crate) fn warn(&self, node: &Node, message: impl Into<String>, help: impl Into<String>) {
        self.warn_at(node.span.clone(), message, help);
    }

    pub(crate) fn warn_at(&self, span: Span, message: impl Into<String>, help: impl Into<String>) {
        self.add(Severity::Warning, span, message.into(), help.into());
    }

    /// Whether an error points exactly at this node. A second one there would only be its consequence.
    pub(crate) fn has_error(&self, node: &Node) -> bool {
        let place = Place::new(&self.file, node.span.clone());
        let here = |found: &Diagnostic| found.place.as_ref().is_some_and(|other| other.span == place.span);
        self.found.borrow().iter().any(|found| found.severity == Severity::Error && here(found))
    }

    /// What was found since the last call.
    pub(crate) fn take(&self) -> Vec<Diagnostic> {
        let mut found = self.found.take();
        let error = found.iter().find(|it| it.severity == Severity::Error).and_then(|it| it.place.as_ref());
        found.extend(error.and_then(|place| super::pasted::cause(&self.file, place.span.start)));
        found
    }

    fn add(&self, severity: Severity, span: Span, message: String, help: String) {
        let place = Place::new(&self.file, span);
        let mut found = self.found.borrow_mut();
        // Reading starts over after an error, and an alias repeats its anchor's mistakes.
        let repeats = |other: &Diagnostic| {
            other.place.as_ref().is_some_and(|other| other.span == place.span) && other.message == message
        };
        let is_full = found.iter().filter(|other| other.severity == severity).nth(MAX_FOUND).is_some();
        if !is_full && !found.iter().any(repeats) {
            found.push(Diagnostic { severity, message, help, place: Some(place) });
        }
    }
}
