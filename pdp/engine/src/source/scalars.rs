//! Scalars with rules of their own. An error's first line is the message, and its second the help.

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use schemars::JsonSchema;
use serde::Deserialize;

use super::quoted;

/// Text that is not empty.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String")]
pub(crate) struct Name(pub(crate) String);

impl Name {
    pub(crate) fn all(names: Vec<Self>) -> Vec<String> {
        names.into_iter().map(|name| name.0).collect()
    }
}

impl TryFrom<String> for Name {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        if text.is_empty() { Err("this is empty\nfill it in, or remove it") } else { Ok(Self(text)) }
    }
}

impl AsRef<str> for Name {
    fn as_ref(&self) -> &str {
        &self.0
    }
}

/// An instant. A date alone, or a time without an offset, could mean many and is refused.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String")]
pub(crate) struct Time(pub(crate) Timestamp);

impl TryFrom<String> for Time {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        // YAML and many tools put a space before the offset, or write ` UTC` for `Z`.
        let tight = text.replace(" UTC", "Z").replace(" Z", "Z").replace(" +", "+").replace(" -", "-");
        tight.parse().map(Self).map_err(|_| {
            format!(
                "{} is not a date and time with an offset\nwrite it like `2027-01-31T23:59:59Z` or \
                 `2027-01-31T23:59:59+01:00`",
                quoted(&text)
            )
        })
    }
}

/// A length of time, with its unit.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String")]
pub(crate) struct Period(pub(crate) Duration);

impl TryFrom<String> for Period {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let duration = text.parse::<SignedDuration>().ok().and_then(|duration| duration.try_into().ok());
        duration.map(Self).ok_or_else(|| format!("{} is not a duration\nwrite it like `300s` or `5m`", quoted(&text)))
    }
}
