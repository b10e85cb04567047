//! HTTP headers as Envoy hands them over by default: names in lower case, repeats joined with commas, and `!` for each
//! byte that is not UTF-8. Every other way of receiving them is brought to this form, so that all decide alike.

use std::collections::{BTreeMap, HashMap};

use hyper::HeaderMap;

pub(crate) fn of_request(received: &HeaderMap) -> HashMap<String, String> {
    of_lines(received.iter().map(|(name, value)| (name.as_str(), value.as_bytes())))
}

/// Two names that differ only in case are one repeated header.
pub(crate) fn of_message(given: &BTreeMap<String, String>) -> HashMap<String, String> {
    of_lines(given.iter().map(|(name, value)| (name.as_str(), value.as_bytes())))
}

pub(crate) fn of_lines<'a>(lines: impl IntoIterator<Item = (&'a str, &'a [u8])>) -> HashMap<String, String> {
    let mut headers: HashMap<String, String> = HashMap::new();
    for (name, bytes) in lines {
        let value: String =
            bytes.utf8_chunks().map(|chunk| chunk.valid().to_owned() + &"!".repeat(chunk.invalid().len())).collect();
        headers
            .entry(name.to_ascii_lowercase())
            .and_modify(|earlier| *earlier += &format!(",{value}"))
            .or_insert(value);
    }
    headers
}
