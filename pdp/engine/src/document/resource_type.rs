//! `ResourceType`, compiled.

use std::{collections::BTreeMap, fmt};

use pdp_filter::{Fields, Path, Root, microseconds};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Id, Loop};
use crate::source::quoted;

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ResourceType {
    /// Its name is the type's canonical spelling.
    pub(crate) id: Id,
    /// Unset for any.
    pub(crate) actions: Option<Vec<String>>,
    /// An object, or anything if no fields are declared.
    pub(crate) fields: FieldType,
    /// The fields that name containers, each with the type of those.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) parents: Vec<(String, String)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum FieldType {
    Any,
    String,
    Number,
    Boolean,
    Timestamp,
    List(Box<FieldType>),
    Map(Box<FieldType>),
    Object(BTreeMap<String, FieldType>),
}

/// A field whose value is not of the type that its `ResourceType` declares. It prints from `fields` on.
#[derive(Clone, Debug)]
pub struct Mistyped {
    r#type: Id,
    pub(crate) place: String,
    found: &'static str,
    needed: &'static str,
}

impl fmt::Display for Mistyped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "fields{} {}", self.place, self.problem())
    }
}

impl std::error::Error for Mistyped {}

impl Mistyped {
    pub(crate) fn problem(&self) -> String {
        format!("is {}, where {} declares {}", self.found, self.r#type.described(), self.needed)
    }
}

impl ResourceType {
    /// A field that is not declared passes, since no rule for the type reads it. So does a null, which is absent.
    pub(crate) fn check(&self, fields: &Fields) -> Result<(), Mistyped> {
        self.check_members(&self.fields, fields)
    }

    fn check_members(&self, declared: &FieldType, members: &Fields) -> Result<(), Mistyped> {
        members.iter().try_for_each(|(key, value)| {
            let checked = declared.member(key).map_or(Ok(()), |member| self.check_value(member, value));
            let key = || quoted(key).trim_matches('`').to_owned();
            checked.map_err(|inner| Mistyped { place: format!(".{}{}", key(), inner.place), ..inner })
        })
    }

    fn check_value(&self, declared: &FieldType, value: &Value) -> Result<(), Mistyped> {
        let found = match (declared, value) {
            (FieldType::Any, _)
            | (_, Value::Null)
            | (FieldType::String, Value::String(_))
            | (FieldType::Number, Value::Number(_))
            | (FieldType::Boolean, Value::Bool(_)) => return Ok(()),
            (FieldType::Timestamp, Value::String(text)) if microseconds(text).is_some() => return Ok(()),
            (FieldType::Map(_) | FieldType::Object(_), Value::Object(members)) => {
                return self.check_members(declared, members);
            }
            (FieldType::List(item), Value::Array(elements)) => {
                return elements.iter().enumerate().try_for_each(|(index, element)| {
                    let checked = self.check_value(item, element);
                    checked.map_err(|inner| Mistyped { place: format!("[{index}]{}", inner.place), ..inner })
                });
            }
            (FieldType::Timestamp, Value::String(_)) => "other text",
            _ => FieldType::of(value).noun(),
        };
        let needed = match declared {
            FieldType::Timestamp => "a timestamp, such as 2026-07-01T12:00:00Z",
            other => other.noun(),
        };
        Err(Mistyped { r#type: self.id.clone(), place: String::new(), found, needed })
    }
}

impl FieldType {
    pub(crate) fn of(value: &Value) -> Self {
        match value {
            Value::Null => Self::Any,
            Value::Bool(_) => Self::Boolean,
            Value::Number(_) => Self::Number,
            Value::String(_) => Self::String,
            Value::Array(_) => Self::List(Box::new(Self::Any)),
            Value::Object(_) => Self::Map(Box::new(Self::Any)),
        }
    }

    pub(crate) fn noun(&self) -> &'static str {
        match self {
            Self::Any => "any value",
            Self::String => "text",
            Self::Number => "a number",
            Self::Boolean => "a boolean",
            Self::Timestamp => "a timestamp",
            Self::List(_) => "a list",
            Self::Map(_) => "a map",
            Self::Object(_) => "an object",
        }
    }

    pub(crate) fn has_keys(&self) -> bool {
        matches!(self, Self::Map(_) | Self::Object(_))
    }

    /// `None` if there is no such member.
    pub(crate) fn member(&self, key: &str) -> Option<&Self> {
        match self {
            Self::Any => Some(self),
            Self::Map(item) => Some(item),
            Self::Object(members) => members.get(key),
            _ => None,
        }
    }

    /// The type of every element or member.
    pub(crate) fn item(&self) -> &Self {
        if let Self::List(item) | Self::Map(item) = self { item } else { &Self::Any }
    }

    /// A route's variable as a value of this type. What is none stays text.
    pub(crate) fn parse(&self, text: &str) -> Value {
        match (self, serde_json::from_str(text)) {
            (Self::Number, Ok(value @ Value::Number(_))) | (Self::Boolean, Ok(value @ Value::Bool(_)))
                if text.trim() == text =>
            {
                value
            }
            (Self::List(item), _) => Value::from([item.parse(text)]),
            _ => text.into(),
        }
    }
}

/// What is declared of the values that a part of a condition can read.
#[derive(Clone, Copy)]
pub(crate) struct Typing<'a> {
    pub(crate) fields: &'a FieldType,
    pub(crate) item: Item<'a>,
}

/// What the nearest loop over the resource tests.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Item<'a> {
    Element(&'a FieldType),
    /// A `key`, and a `value` of this type.
    Member(&'a FieldType),
    /// The same, of which the loop's variable is the key. The loop reads as one over a list, and the type says otherwise.
    Key,
}

impl<'a> Typing<'a> {
    pub(crate) fn of(declared: Option<&'a ResourceType>) -> Self {
        Self { fields: declared.map_or(&FieldType::Any, |it| &it.fields), item: Item::Element(&FieldType::Any) }
    }

    /// The type at the start of a path, and the keys that follow.
    pub(crate) fn start<'p>(self, path: &'p Path) -> (&'a FieldType, &'p [String]) {
        match (path.root(), self.item, path.keys()) {
            (Root::Fields, _, keys) => (self.fields, keys),
            (Root::Item, Item::Element(element), keys) => (element, keys),
            (Root::Item, Item::Member(value), [part, keys @ ..]) if part == "value" => (value, keys),
            (Root::Item, Item::Member(_), [_, keys @ ..]) | (Root::Item, Item::Key, keys) => (&FieldType::String, keys),
            _ => (&FieldType::Any, &[]),
        }
    }

    pub(crate) fn at(self, path: &Path) -> &'a FieldType {
        let (start, keys) = self.start(path);
        keys.iter().try_fold(start, |outer, key| outer.member(key)).unwrap_or(&FieldType::Any)
    }

    /// Inside a loop over a value of this type.
    pub(crate) fn inside(self, over: &Loop, declared: &'a FieldType) -> Self {
        let item = match over.is_of_members {
            true => Item::Member(declared.item()),
            false if declared.has_keys() => Item::Key,
            false => Item::Element(declared.item()),
        };
        Self { item, ..self }
    }
}
