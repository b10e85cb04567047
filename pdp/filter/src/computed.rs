//! Comparisons of what is worked out from a value: its size, its case, its time, or how many of its elements pass.

use std::{borrow::Cow, sync::Arc};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{Datum, Expr, Facts, Fields, Lookup, Operator, Path, Root, microseconds};

/// The leaf of [`Expr::Computed`]. False if either side has no value, or the two differ in type.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Computed {
    /// The left side.
    pub left: Reading,
    /// The comparison.
    pub operator: Operator,
    /// The right side.
    pub right: Reading,
}

/// A function of a value.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Reading {
    /// The function.
    pub function: Function,
    /// The value.
    pub source: Source,
}

/// Where a value comes from.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Source {
    /// The resource.
    Path(Path),
    /// The filter set itself.
    Constant(Value),
}

/// What is worked out. Of a value of another type, each has no value. A null member of a map is none, and a resource with no
/// labels has an empty map of them.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Function {
    /// The value itself.
    Identity,
    /// The number of a string's code points, a list's elements or a map's members.
    Size,
    /// A string with `A` to `Z` in lower case.
    LowerAscii,
    /// A string with `a` to `z` in upper case.
    UpperAscii,
    /// The [time](microseconds) that a string spells. It compares only with another.
    Timestamp,
    /// How many of a list's elements pass, each as [`Root::Item`].
    Count(Expr),
    /// How many of a map's members pass, each as an item with a `key` and a `value`.
    CountMembers(Expr),
}

impl Function {
    pub(crate) fn body(&self) -> Option<&Expr> {
        if let Self::Count(body) | Self::CountMembers(body) = self { Some(body) } else { None }
    }

    fn with_body(&self, change: impl FnOnce(&Expr) -> Expr) -> Self {
        match self {
            Self::Count(body) => Self::Count(change(body)),
            Self::CountMembers(body) => Self::CountMembers(change(body)),
            other => other.clone(),
        }
    }
}

impl Expr {
    /// The two readings compare so.
    pub fn computed(left: Reading, operator: Operator, right: Reading) -> Self {
        Self::Computed(Arc::new(Computed { left, operator, right }))
    }
}

impl Computed {
    pub(crate) fn bind_in(&self, facts: &impl Facts, item: Option<&Value>) -> Expr {
        let Some((left, right)) = self.left.bind_in(facts, item).zip(self.right.bind_in(facts, item)) else {
            return Expr::FALSE;
        };
        let time = |value: &Value| microseconds(value.as_str()?);
        let result = match (left.settled(), right.settled()) {
            (Some((Function::Timestamp, left)), Some((Function::Timestamp, right))) => {
                time(left).zip(time(right)).and_then(|(left, right)| self.operator.accepts(left.cmp(&right)))
            }
            (Some((Function::Identity, left)), Some((Function::Identity, right))) => {
                let sides = Datum::of(left).zip(Datum::of(right));
                let paid = sides.filter(|(left, right)| facts.spend(left.steps() + right.steps()));
                paid.and_then(|(left, right)| self.operator.apply(left, right))
            }
            (Some(_), Some(_)) => None,
            _ => return Expr::computed(left, self.operator, right),
        };
        Expr::Const(result == Some(true))
    }

    pub(crate) fn moved(&self, from: Root, to: Root) -> Expr {
        let [left, right] = [&self.left, &self.right].map(|Reading { function, source }| Reading {
            function: function.with_body(|body| body.moved(from, to)),
            source: if let Source::Path(path) = source { Source::Path(path.moved(from, to)) } else { source.clone() },
        });
        Expr::computed(left, self.operator, right)
    }
}

/// What copying or reading a value costs, beside its length.
const READING_STEPS: usize = 8;

impl Reading {
    /// A function of a value of the resource.
    pub fn of(function: Function, path: Path) -> Self {
        Self { function, source: Source::Path(path) }
    }

    /// A value as it is.
    pub fn constant(value: impl Into<Value>) -> Self {
        Self { function: Function::Identity, source: Source::Constant(value.into()) }
    }

    fn settled(&self) -> Option<(&Function, &Value)> {
        match (&self.function, &self.source) {
            (function @ (Function::Identity | Function::Timestamp), Source::Constant(value)) => Some((function, value)),
            _ => None,
        }
    }

    /// What remains once the facts are put in. `None` if it has no value.
    fn bind_in(&self, facts: &impl Facts, item: Option<&Value>) -> Option<Self> {
        use Function::{Count, CountMembers, Identity, LowerAscii, Size, Timestamp, UpperAscii};
        let open = || Some(Self { function: self.function.with_body(|body| body.bind(facts)), ..self.clone() });
        let (found, is_map) = match &self.source {
            Source::Constant(value) => (Lookup::Known(Datum::of(value)), false),
            Source::Path(path) => (facts.lookup_in(item, path), path.is_whole_map()),
        };
        if matches!(self.function, Size | CountMembers(_)) && (is_map || found == Lookup::Known(Some(Datum::Object))) {
            let Some(members) = self.members(facts, item) else { return open() };
            facts.spend(members.len() * READING_STEPS).then_some(())?;
            let present = members.iter().filter(|(_, value)| !value.is_null());
            return Some(match self.function.body() {
                Some(body) => {
                    let items: Vec<Value> = present.map(|(key, value)| json!({"key": key, "value": value})).collect();
                    count(body, &items, facts)
                }
                None => Self::constant(present.count()),
            });
        }
        let Lookup::Known(datum) = found else { return open() };
        let datum = datum.filter(|datum| facts.spend(datum.steps() * READING_STEPS))?;
        Some(match (&self.function, datum) {
            (Identity, Datum::List(elements)) => Self::constant(elements),
            (Identity, _) => Self::constant(datum.to_scalar()?),
            (Size, Datum::Text(text)) => Self::constant(text.chars().count()),
            (Size, Datum::List(elements)) => Self::constant(elements.len()),
            (LowerAscii, Datum::Text(text)) => Self::constant(text.to_ascii_lowercase()),
            (UpperAscii, Datum::Text(text)) => Self::constant(text.to_ascii_uppercase()),
            (Timestamp, Datum::Text(text)) => Self { function: Timestamp, ..Self::constant(text) },
            (Count(body), Datum::List(elements)) => count(body, elements, facts),
            _ => return None,
        })
    }

    fn members<'a>(&'a self, facts: &'a impl Facts, item: Option<&'a Value>) -> Option<Cow<'a, Fields>> {
        match &self.source {
            Source::Constant(value) => value.as_object().map(Cow::Borrowed),
            Source::Path(path) if path.root() == Root::Item => {
                path.keys().iter().try_fold(item?, |value, key| value.get(key))?.as_object().map(Cow::Borrowed)
            }
            Source::Path(path) => facts.members(path),
        }
    }
}

/// A number, unless whether an element passes depends on what is open. Then those that may pass go into the filter set.
fn count(body: &Expr, elements: &[Value], facts: &impl Facts) -> Reading {
    let tested = elements.iter().map(|element| (element, body.bind_in(facts, Some(element))));
    let passing: Vec<(&Value, Expr)> = tested.filter(|(_, test)| !test.is_false()).collect();
    if passing.iter().all(|(_, test)| test.is_true()) {
        return Reading::constant(passing.len());
    }
    let source = Source::Constant(passing.into_iter().map(|(element, _)| element.clone()).collect());
    Reading { function: Function::Count(body.bind(facts)), source }
}
