//! Whose a stored document is. An annotation in its source says so, and travels with it through exports and rollbacks.

use std::fmt;

use pdp_engine::{source_member, source_with_member};
use serde_json::json;

/// The annotation that names the controller which a document belongs to.
pub const CONTROLLER: &str = "pdp.dev/controller";
const NAMED: &str = "pdp.dev/owner";

/// Who keeps a document up to date, and removes it when it is no longer wanted.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Owner {
    /// Whoever applies files under this name.
    Named(String),
    /// The controller with this id.
    Controller(String),
}

impl Owner {
    /// The owner that a source names.
    pub fn of(source: &str) -> Option<Self> {
        let named = |key| {
            let json = source_member(source, &["metadata", "annotations", key])?;
            Some(serde_json::from_str(&json).unwrap_or(json))
        };
        named(CONTROLLER).map(Self::Controller).or_else(|| named(NAMED).map(Self::Named))
    }
}

impl fmt::Display for Owner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Named(name) => write!(f, "the owner {name:?}"),
            Self::Controller(id) => write!(f, "the controller {id:?}"),
        }
    }
}

/// In whose name files are applied.
#[derive(Clone, Copy, Debug, Default)]
pub struct Claim<'a> {
    /// Without one, a document stays whose it is.
    pub owner: Option<&'a str>,
    /// Whether to take documents from other owners.
    pub force: bool,
}

impl Claim<'_> {
    /// The source with its mark, if that is not the source as it is.
    pub(crate) fn marked(self, source: &str, stored: Option<&str>) -> Option<String> {
        let kept = || stored.filter(|_| !self.force && Owner::of(source).is_none()).and_then(Owner::of);
        let name = match self.owner {
            Some(name) => name.to_owned(),
            None if let Some(Owner::Named(name)) = kept() => name,
            None => return None,
        };
        let path = |key| ["metadata", "annotations", key];
        let marked = source_with_member(source, &path(NAMED), Some(&json!(name).to_string()));
        Some(if marked.contains(CONTROLLER) { source_with_member(&marked, &path(CONTROLLER), None) } else { marked })
    }

    /// The owner whom writing this source, which has its mark, would rob.
    pub fn robs(self, source: &str, stored: &str) -> Option<Owner> {
        let held = Some(stored).filter(|stored| !self.force && *stored != source).and_then(Owner::of)?;
        match (Owner::of(source)?, &held) {
            // Files with a controller's mark are how its documents are handed to another.
            (Owner::Controller(_), Owner::Controller(_)) => None,
            (new, _) => (new != held).then_some(held),
        }
    }
}
