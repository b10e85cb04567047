//! A borrowed value, and how two of them compare.

use std::{cmp::Ordering, fmt::Write};

use arrayvec::ArrayString;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Fields, Labels};

/// A value that is present.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Datum<'a> {
    /// A string.
    Text(&'a str),
    /// A number. As in protobuf's `Struct`, all numbers are doubles.
    Number(f64),
    /// A boolean.
    Bool(bool),
    /// A list.
    List(&'a [Value]),
    /// An object. Its members are reached by longer paths.
    Object,
}

/// The type of a [`Datum`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[expect(missing_docs, reason = "the names say it all")]
pub enum ValueType {
    String,
    Number,
    Boolean,
    List,
    Object,
}

impl<'a> Datum<'a> {
    /// A JSON value, unless it is null.
    pub fn of(value: &'a Value) -> Option<Self> {
        match value {
            Value::Null => None,
            Value::Bool(value) => Some(Self::Bool(*value)),
            Value::Number(value) => value.as_f64().map(Self::Number),
            Value::String(value) => Some(Self::Text(value)),
            Value::Array(values) => Some(Self::List(values)),
            Value::Object(_) => Some(Self::Object),
        }
    }

    /// A string, unless it is empty.
    pub fn non_empty(text: &'a str) -> Option<Self> {
        (!text.is_empty()).then_some(Self::Text(text))
    }

    /// Roughly what one pass over the value costs, where comparing two short strings is one step.
    pub fn steps(self) -> usize {
        match self {
            Self::Text(text) => 1 + text.len() / 64,
            Self::List(elements) => 1 + elements.len() / 4,
            _ => 1,
        }
    }

    /// What `keys` lead to inside a value.
    pub fn in_value(value: &'a Value, keys: &[String]) -> Option<Self> {
        keys.iter().try_fold(value, |value, key| value.get(key)).and_then(Self::of)
    }

    /// What `keys` lead to inside an object. With no keys, the object, unless it is empty.
    pub fn in_fields(fields: &'a Fields, keys: &[String]) -> Option<Self> {
        match keys.split_first() {
            Some((first, rest)) => Self::in_value(fields.get(first)?, rest),
            None => (!fields.is_empty()).then_some(Self::Object),
        }
    }

    /// The label that `keys` name. With no keys, the labels, unless there are none.
    pub fn in_labels(labels: &'a Labels, keys: &[String]) -> Option<Self> {
        match keys.first() {
            Some(key) => labels.get(key).map(|value| Self::Text(value)),
            None => (!labels.is_empty()).then_some(Self::Object),
        }
    }

    /// The value's type.
    pub fn value_type(self) -> ValueType {
        match self {
            Self::Text(_) => ValueType::String,
            Self::Number(_) => ValueType::Number,
            Self::Bool(_) => ValueType::Boolean,
            Self::List(_) => ValueType::List,
            Self::Object => ValueType::Object,
        }
    }

    /// An owned copy of a string, number or boolean.
    pub fn to_scalar(self) -> Option<Value> {
        match self {
            Self::Text(text) => Some(text.into()),
            Self::Number(number) => serde_json::Number::from_f64(number).map(Value::Number),
            Self::Bool(value) => Some(value.into()),
            Self::List(_) | Self::Object => None,
        }
    }

    /// Calls `read` with the text of a string, number or boolean: `3`, `0.5`, `true`. It does not allocate.
    pub fn with_text<T>(self, read: impl FnOnce(&str) -> T) -> Option<T> {
        match self {
            Self::Text(text) => Some(read(text)),
            Self::Bool(value) => Some(read(if value { "true" } else { "false" })),
            Self::Number(number) => {
                // The longest double has 327 characters. Adding zero turns -0 into 0.
                let mut text = ArrayString::<336>::new();
                write!(text, "{}", number + 0.0).ok()?;
                Some(read(&text))
            }
            Self::List(_) | Self::Object => None,
        }
    }

    fn order(self, other: Datum<'_>) -> Option<Ordering> {
        match (self, other) {
            (Self::Text(left), Datum::Text(right)) => Some(left.cmp(right)),
            (Self::Number(left), Datum::Number(right)) => left.partial_cmp(&right),
            (Self::Bool(left), Datum::Bool(right)) => Some(left.cmp(&right)),
            _ => None,
        }
    }
}

/// A typed comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[expect(missing_docs, reason = "the names say it all")]
pub enum Operator {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    StartsWith,
    EndsWith,
    Contains,
    PrefixOf,
    SuffixOf,
    PartOf,
    In,
}

impl Operator {
    /// The result, or `None` when the types do not fit the operator or each other.
    pub fn apply(self, left: Datum<'_>, right: Datum<'_>) -> Option<bool> {
        match (self, left, right) {
            (Self::StartsWith, Datum::Text(left), Datum::Text(right)) => Some(left.starts_with(right)),
            (Self::EndsWith, Datum::Text(left), Datum::Text(right)) => Some(left.ends_with(right)),
            (Self::Contains, Datum::Text(left), Datum::Text(right)) => Some(left.contains(right)),
            (Self::PrefixOf | Self::SuffixOf | Self::PartOf, ..) => self.mirrored()?.apply(right, left),
            (Self::In, _, Datum::List(elements)) => {
                let mut result = Some(false);
                for element in elements {
                    match Datum::of(element).and_then(|element| left.order(element)) {
                        Some(Ordering::Equal) => return Some(true),
                        Some(_) => {}
                        None => result = None,
                    }
                }
                result
            }
            _ => self.accepts(left.order(right)?),
        }
    }

    /// For the six operators that compare by order: whether this order satisfies them.
    pub(crate) fn accepts(self, order: Ordering) -> Option<bool> {
        match self {
            Self::Equal => Some(order.is_eq()),
            Self::NotEqual => Some(order.is_ne()),
            Self::Less => Some(order.is_lt()),
            Self::LessOrEqual => Some(order.is_le()),
            Self::Greater => Some(order.is_gt()),
            Self::GreaterOrEqual => Some(order.is_ge()),
            _ => None,
        }
    }

    /// The operator that gives the same result with the sides swapped, if there is one.
    pub fn mirrored(self) -> Option<Self> {
        match self {
            Self::Equal | Self::NotEqual => Some(self),
            Self::Less => Some(Self::Greater),
            Self::LessOrEqual => Some(Self::GreaterOrEqual),
            Self::Greater => Some(Self::Less),
            Self::GreaterOrEqual => Some(Self::LessOrEqual),
            Self::StartsWith => Some(Self::PrefixOf),
            Self::EndsWith => Some(Self::SuffixOf),
            Self::Contains => Some(Self::PartOf),
            Self::PrefixOf => Some(Self::StartsWith),
            Self::SuffixOf => Some(Self::EndsWith),
            Self::PartOf => Some(Self::Contains),
            Self::In => None,
        }
    }

    /// The operator that gives the opposite result on the same types, if there is one.
    pub fn negated(self) -> Option<Self> {
        match self {
            Self::Equal => Some(Self::NotEqual),
            Self::NotEqual => Some(Self::Equal),
            Self::Less => Some(Self::GreaterOrEqual),
            Self::LessOrEqual => Some(Self::Greater),
            Self::Greater => Some(Self::LessOrEqual),
            Self::GreaterOrEqual => Some(Self::Less),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn numbers_have_their_plain_text() {
        let text = |number| Datum::Number(number).with_text(str::to_owned).unwrap();
        assert_eq!([text(3.0), text(0.5), text(-0.0), text(1e21)], ["3", "0.5", "0", "1000000000000000000000"]);
        assert_eq!(text(-f64::MIN_POSITIVE).len(), 327);
    }

    #[test]
    fn values_of_different_types_do_not_compare() {
        let (one, text) = (Datum::Number(1.0), Datum::Text("1"));
        assert_eq!(Operator::Equal.apply(one, text), None);
        assert_eq!(Operator::NotEqual.apply(one, text), None);
        assert_eq!(Operator::In.apply(text, Datum::List(&[json!(1)])), None);
        assert_eq!(Operator::In.apply(text, Datum::List(&[json!(1), json!("1")])), Some(true));
        assert_eq!(Operator::In.apply(one, Datum::List(&[json!(2)])), Some(false));
    }
}
