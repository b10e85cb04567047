//! What pasting from a page leaves in a file.

use std::sync::Arc;

use super::{Diagnostic, Place, Severity, SourceFile};

/// The first such mark in the document that has an error at this place.
pub(super) fn cause(file: &Arc<SourceFile>, first_error: usize) -> Option<Diagnostic> {
    let text = file.text();
    let start = text.get(..first_error)?.rfind("\n---").map_or(0, |at| at + 1);
    let end = text.get(first_error..)?.find("\n---").map_or(text.len(), |at| first_error + at);
    let lines = text
        .get(start..end)?
        .split_inclusive('\n')
        .scan(start, |at, line| Some((std::mem::replace(at, *at + line.len()), line)));
    let mut marks = lines.filter_map(|(at, line)| {
        if line.starts_with("```") || line.starts_with("~~~") {
            return Some((
                at..at + 3,
                "this is a Markdown fence, and not YAML".to_owned(),
                "remove it, and the one at the other end",
            ));
        }
        // In the indentation, or where YAML needs a space after a dash or a key.
        let (offset, space) = line.char_indices().find(|(_, c)| c.is_whitespace() && !c.is_ascii())?;
        let before = line.get(..offset)?.trim_start_matches([' ', '-']);
        let is_key = |key: &str| key.chars().all(|c| c.is_ascii_alphanumeric() || "_-./".contains(c));
        (before.is_empty() || before.strip_suffix(':').is_some_and(is_key)).then(|| {
            let message = format!(
                "this is a no-break or other special space (U+{:04X}), which YAML takes for text",
                u32::from(space)
            );
            (at + offset..at + offset + space.len_utf8(), message, "replace each with an ordinary space")
        })
    });
    let (span, message, help) = marks.next()?;
    Some(Diagnostic { severity: Severity::Error, message, help: help.to_owned(), place: Some(Place::new(file, span)) })
}
