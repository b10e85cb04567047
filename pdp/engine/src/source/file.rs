//! A file's name and text.

/// The text of one input, and the name that messages call it by.
#[derive(Debug)]
pub struct SourceFile {
    name: String,
    text: String,
    /// Where the first byte that did not decode is, in `text`.
    undecodable: Option<usize>,
}

impl SourceFile {
    /// A file from its text.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        let mut text: String = text.into();
        if text.starts_with('\u{feff}') {
            text.remove(0);
        }
        Self { name: name.into(), text, undecodable: None }
    }

    /// A file from its bytes: UTF-8, or UTF-16 with a byte-order mark. Anything else is reported when it is parsed.
    pub fn decode(name: impl Into<String>, bytes: Vec<u8>) -> Self {
        let decoded = match bytes.as_slice() {
            [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
            [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
            _ => String::from_utf8(bytes).map_err(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()),
        };
        let failed = decoded.is_err();
        let mut file = Self::new(name, decoded.unwrap_or_else(|lossy| lossy));
        // A YAML parser takes a NUL for the end of the file. It also betrays UTF-16 without a mark.
        file.undecodable = file.text.find(|c| c == '\0' || (failed && c == char::REPLACEMENT_CHARACTER));
        file
    }

    /// The name that messages call the file by.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The file's text.
    pub fn text(&self) -> &str {
        &self.text
    }

    pub(super) fn undecodable(&self) -> Option<usize> {
        self.undecodable
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, odd) = bytes.as_chunks::<2>();
    let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
    match String::from_utf16(&units) {
        Ok(text) if odd.is_empty() => Ok(text),
        _ => Err(format!("{}{}", String::from_utf16_lossy(&units), char::REPLACEMENT_CHARACTER)),
    }
}
