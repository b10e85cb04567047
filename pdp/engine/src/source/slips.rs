//! Warnings about text that is legal, but that a word processor, a paste or a slip of indentation has probably made.
//! Such a name matches nothing, which in a Deny grants what was to be refused.

use super::{Content, Node, Report, Span, quoted};

const TYPOGRAPHIC_QUOTES: [char; 8] = ['“', '”', '„', '‘', '’', '‚', '«', '»'];

/// For any name, key or value.
pub(super) fn in_text(text: &str, span: &Span, report: &Report) {
    if text.is_ascii() {
        return;
    }
    let is_invisible =
        |c: &char| matches!(c, '\u{ad}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{feff}');
    if let Some(c) = text.chars().find(is_invisible) {
        let message = format!("{} holds the invisible character U+{:04X}", quoted(text), u32::from(c));
        report.warn_at(span.clone(), message, "type it anew");
    }
    if text.chars().all(|c| c.is_ascii() || ('！'..='～').contains(&c)) {
        report.warn_at(span.clone(), format!("{} has full-width characters", quoted(text)), "type it anew, in ASCII");
    }
    if text.strip_prefix(TYPOGRAPHIC_QUOTES).is_some_and(|rest| rest.ends_with(TYPOGRAPHIC_QUOTES)) {
        let message = format!("the typographic quotes of {} are taken as part of the text", quoted(text));
        report.warn_at(span.clone(), message, "use \" or ', or no quotes");
    }
}

/// For an entry in a list of names.
pub(super) fn in_entry(text: &str, node: &Node, report: &Report) {
    let is_plain = matches!(node.content, Content::Plain(_));
    let spans_lines = || report.file().text().get(node.span.clone()).is_some_and(|it| it.trim().contains('\n'));
    if is_plain && text.strip_prefix('-').is_some_and(|rest| rest.starts_with(char::is_alphabetic)) {
        let message = format!("the dash of {} is taken as part of the entry", quoted(text));
        report.warn(node, message, "put a space after it, or put the entry in quotes");
    } else if is_plain && spans_lines() {
        warn_of_several(text, node, report, "start each entry with `- `, all at the same indentation");
    // A distinguished name such as `CN=ops, OU=eng` has commas too.
    } else if text.contains(',') && !text.contains('=') {
        warn_of_several(text, node, report, OWN_PLACE);
    }
}

/// For an entry in a list whose entries are single words.
pub(crate) fn in_word(text: &str, node: &Node, report: &Report) {
    if text.contains(char::is_whitespace) {
        warn_of_several(text, node, report, OWN_PLACE);
    }
}

const OWN_PLACE: &str = "give each entry its own place in the list";

fn warn_of_several(text: &str, node: &Node, report: &Report, help: &str) {
    report.warn(node, format!("{} is taken as one entry", quoted(text)), help);
}

/// For a value that may be of any type, and was read as text.
pub(super) fn in_data(text: &str, node: &Node, report: &Report) {
    let is_plain = matches!(node.content, Content::Plain(_));
    if text.trim().len() != text.len() && !text.contains('\n') {
        report.warn(node, format!("the spaces around {} are part of the value", quoted(text)), "remove them");
    } else if is_plain && ["yes", "no", "on", "off"].iter().any(|word| word.eq_ignore_ascii_case(text)) {
        let message = format!("{} is taken as text, and not as a boolean", quoted(text));
        report.warn(node, message, "write `true` or `false`, or put it in quotes");
    } else if is_plain && looks_like_number(text) {
        let message = format!("{} is taken as text, and not as a number", quoted(text));
        report.warn(node, message, "write it like `100` or `0.5`, or put it in quotes");
    }
}

/// As `0100`, `+5`, `.5`, `1_000`, `1,5` and `0x1f` do to other readers.
fn looks_like_number(text: &str) -> bool {
    let digits = text.trim_start_matches(['+', '-']);
    match digits.strip_prefix("0x").or(digits.strip_prefix("0o")) {
        Some(rest) => u64::from_str_radix(rest, 16).is_ok(),
        None => {
            digits.starts_with(|c: char| c.is_ascii_digit() || c == '.')
                && digits.replace(['_', ','], "").parse::<f64>().is_ok()
        }
    }
}
