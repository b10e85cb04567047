//! What a leaf of the filter tree asks of one value.

use std::hash::{Hash, Hasher};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Datum, Operator, Patterns, ValueType, from_re2};

/// A test of a value that is present.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[non_exhaustive]
pub enum Predicate {
    /// The value's text, or that of one of its elements, is included and not excluded.
    Match {
        /// What passes.
        include: Patterns,
        /// What never passes.
        #[serde(default, skip_serializing_if = "Patterns::is_empty")]
        exclude: Patterns,
    },
    /// The value is a string that holds a match.
    Regex(Regex),
    /// The value compares so with a constant of its own type.
    Compare(Operator, Value),
    /// There is a value, of this type if one is given.
    Present(Option<ValueType>),
}

impl Predicate {
    /// Roughly what testing the value costs.
    pub(crate) fn steps(&self, datum: Datum<'_>) -> usize {
        match self {
            Self::Match { include, exclude } => datum.steps() * (1 + include.pattern_count() + exclude.pattern_count()),
            Self::Regex(_) => datum.steps() * 4,
            Self::Compare(_, value) => datum.steps() + Datum::of(value).map_or(0, Datum::steps),
            Self::Present(_) => 1,
        }
    }

    /// Whether the value passes.
    pub fn holds(&self, datum: Datum<'_>) -> bool {
        match self {
            Self::Match { include, exclude } => {
                let passes = |datum: Datum<'_>| datum.with_text(|text| include.matches(text) && !exclude.matches(text));
                match datum {
                    Datum::List(elements) => elements.iter().filter_map(Datum::of).filter_map(passes).any(|yes| yes),
                    scalar => passes(scalar) == Some(true),
                }
            }
            Self::Regex(regex) => matches!(datum, Datum::Text(text) if regex.is_match(text)),
            Self::Compare(operator, value) => {
                Datum::of(value).and_then(|value| operator.apply(datum, value)) == Some(true)
            }
            Self::Present(wanted) => wanted.is_none_or(|wanted| wanted == datum.value_type()),
        }
    }
}

/// A compiled, unanchored regular expression. Matching takes time linear in the text.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Regex(regex::Regex);

/// A regular expression that does not compile.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct InvalidRegex(String);

impl Regex {
    /// Compiles an expression.
    pub fn new(pattern: &str) -> Result<Self, InvalidRegex> {
        regex::Regex::new(pattern).map(Self).map_err(|error| {
            // A syntax error draws the pattern first; its last line is the cause.
            let text = error.to_string();
            InvalidRegex(text.lines().last().unwrap_or_default().trim_start_matches("error: ").to_owned())
        })
    }

    /// Compiles an expression in RE2's dialect. It keeps the [translation](from_re2), which any client reads alike.
    pub fn re2(pattern: &str) -> Result<Self, InvalidRegex> {
        Self::new(&from_re2(pattern))
    }

    /// The expression as it was compiled.
    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }

    /// Whether the text holds a match.
    pub fn is_match(&self, text: &str) -> bool {
        self.0.is_match(text)
    }
}

impl PartialEq for Regex {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

impl Eq for Regex {}

impl Hash for Regex {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_str().hash(state);
    }
}

impl TryFrom<String> for Regex {
    type Error = InvalidRegex;

    fn try_from(pattern: String) -> Result<Self, InvalidRegex> {
        Self::re2(&pattern)
    }
}

impl From<Regex> for String {
    fn from(regex: Regex) -> Self {
        regex.as_str().to_owned()
    }
}
