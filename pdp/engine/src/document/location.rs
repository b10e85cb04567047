//! Where in a document a finding is.

use super::Id;

/// A place in a document that a check of the whole set may need to point at.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Location {
    Name,
    Priority,
    Default,
    NotAfter,
    Role(Id),
    Type(String),
    /// A key of the rule with this index or, with an empty key, all of it.
    InRule(usize, &'static str),
    /// A word in another place.
    Word(Box<Location>, String),
    /// A type, and a field that is filtered on.
    Field(String, String),
}

impl Location {
    pub(crate) fn word(self, word: &str) -> Self {
        Self::Word(Box::new(self), word.to_owned())
    }
}
