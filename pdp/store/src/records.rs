//! Documents with their sources, in a map that shares with its next revision all that stays.

use std::sync::Arc;

use imbl::OrdMap;
use pdp_engine::{Document, Id};

pub(crate) type Records = OrdMap<Id, Sourced>;

#[derive(Clone, Debug)]
pub(crate) struct Sourced {
    pub(crate) document: Document,
    /// Unset if it was not in the log, and had changed again or was out of reach when it was asked for.
    pub(crate) source: Option<Arc<str>>,
}

impl Sourced {
    pub(crate) fn keyed(self) -> (Id, Self) {
        (self.document.id().clone(), self)
    }
}

/// Two that were read apart differ, however alike.
impl PartialEq for Sourced {
    fn eq(&self, other: &Self) -> bool {
        self.document.is(&other.document)
    }
}
