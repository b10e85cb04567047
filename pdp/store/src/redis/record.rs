//! The stored format: what a document's `data`, the head and a log entry hold.

use std::collections::HashMap;

use pdp_engine::{Document, Id};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use sha2::{Digest, Sha256};

use crate::{Revision, Stamp};

/// Raise it with any change that an older reader would misread, and keep reading the older formats.
pub(super) const FORMAT: u32 = 1;

/// The fields of a document's hash.
pub(super) const RECORD_FIELDS: [&str; 3] = ["data", "source", "digest"];

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Record {
    format: u32,
    document: Document,
}

/// What one revision changed.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Delta {
    pub(super) format: u32,
    pub(super) written: Vec<Document>,
    pub(super) removed: Vec<Id>,
}

/// The store's current state.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Head {
    pub(super) revision: Revision,
    /// Lets a reader notice a record that has gone missing.
    pub(super) documents: usize,
    /// The hash of this revision's audit event, unless its writer kept no chain.
    pub(super) audit: Option<String>,
    /// The last bundle that was applied.
    pub(super) bundle: Option<Stamp>,
    pub(super) digests: Digests,
    /// Whether the `pdp:index:*` sets list every document. A release that does not keep them leaves this at an earlier revision.
    pub(super) is_indexed: bool,
}

/// A release that keeps no digests leaves the old one beside a record that it rewrites, and the head's `digests` behind.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Digests {
    /// None has been written yet.
    Absent,
    /// Every writer since the first has kept them.
    Kept,
    /// The same, and every record has one.
    Complete,
    /// Some may be out of date.
    Mixed,
}

impl Head {
    /// All of its fields but `format`.
    pub(super) fn encode(&self) -> Vec<(&'static str, String)> {
        let name = self.revision.to_string();
        let digests = match self.digests {
            Digests::Mixed => "mixed".to_owned(),
            Digests::Complete => format!("{name} all"),
            Digests::Absent | Digests::Kept => name.clone(),
        };
        let (audit, bundle) =
            (self.audit.as_ref().map(|hash| format!("{name} {hash}")), self.bundle.as_ref().map(encode));
        let indexed = self.is_indexed.then(|| ("indexed", name.clone()));
        let always = [("revision", name), ("documents", self.documents.to_string()), ("digests", digests)];
        always
            .into_iter()
            .chain(audit.map(|it| ("audit", it)))
            .chain(bundle.map(|it| ("bundle", it)))
            .chain(indexed)
            .collect()
    }

    /// `Ok(None)` if the key does not exist.
    pub(super) fn decode(fields: &HashMap<String, String>) -> Result<Option<Self>, String> {
        if fields.is_empty() {
            return Ok(None);
        }
        check_format(fields.get("format").and_then(|format| format.parse().ok()))?;
        let head = || {
            let revision = fields.get("revision")?;
            let audit = fields.get("audit").and_then(|audit| audit.strip_prefix(revision)?.strip_prefix(' '));
            Some(Self {
                revision: revision.parse().ok()?,
                documents: fields.get("documents")?.parse().ok()?,
                audit: audit.map(str::to_owned),
                bundle: fields.get("bundle").map(|stamp| serde_json::from_str(stamp)).transpose().ok()?,
                is_indexed: fields.get("indexed") == Some(revision),
                digests: fields.get("digests").map_or(Digests::Absent, |at| match at.strip_prefix(revision) {
                    Some("") => Digests::Kept,
                    Some(" all") => Digests::Complete,
                    _ => Digests::Mixed,
                }),
            })
        };
        head().map(Some).ok_or_else(|| format!("is corrupt{}", super::error::REPAIR))
    }
}

pub(super) fn encode(value: &impl Serialize) -> String {
    // These types have string keys and finite numbers only. An empty record would be refused by every reader.
    serde_json::to_string(value).unwrap_or_default()
}

pub(super) fn data_of(document: &Document) -> String {
    encode(&Record { format: FORMAT, document: document.clone() })
}

/// The hash of `data`, and then that of `source`.
pub(super) fn digest(data: &[u8], source: &[u8]) -> String {
    hex::encode([Sha256::digest(data), Sha256::digest(source)].concat())
}

/// Reads the `data` of a stored document. An error says what is wrong with it.
pub fn decode_record(data: &[u8]) -> Result<Document, String> {
    decode(data, |record: &Record| record.format).map(|record| record.document)
}

pub(super) fn decode_delta(data: &[u8]) -> Result<Delta, String> {
    decode(data, |delta: &Delta| delta.format)
}

fn decode<T: DeserializeOwned>(data: &[u8], format: impl Fn(&T) -> u32) -> Result<T, String> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }
    match serde_json::from_slice(data) {
        Ok(value) => check_format(Some(format(&value))).map(|()| value),
        Err(error) => {
            check_format(Some(serde_json::from_slice(data).map_or(FORMAT, |it: Versioned| it.format)))?;
            Err(format!("is corrupt ({})", error.to_string().escape_debug()))
        }
    }
}

fn check_format(format: Option<u32>) -> Result<(), String> {
    match format {
        Some(FORMAT) => Ok(()),
        Some(newer) if newer > FORMAT => {
            Err(format!("has format {newer}, and this pdp reads up to {FORMAT}; upgrade it"))
        }
        _ => Err("is corrupt".to_owned()),
    }
}
