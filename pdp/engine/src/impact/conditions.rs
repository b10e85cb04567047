//! Whether one condition is narrower than another. It may miss that one is, and never says so wrongly.

use std::{
    cmp::Ordering,
    hash::{Hash, Hasher},
    sync::Arc,
};

use pdp_filter::{Datum, Operator};
use serde_json::Value;

use super::normal::normalized;
use crate::{
    document::{Comparison, Operand, Program, Term},
    language::numbers::is_inexact,
};

/// How many pairs of parts to try.
const MAX_PAIRS: usize = 20_000;

/// A condition, which sorts and is told apart by its text.
#[derive(Clone, Debug)]
pub(super) struct ConditionText(pub(super) Arc<Program>);

impl ConditionText {
    pub(super) fn source(&self) -> &str {
        &self.0.source
    }

    /// Whether the other is `value` wherever this one is.
    pub(super) fn implies(&self, other: &Self, value: bool) -> bool {
        self == other
            || implies((&normalized(&self.0.term), value), (&normalized(&other.0.term), value), &mut { MAX_PAIRS })
    }
}

/// That a part has this value.
type Claim<'a> = (&'a Term, bool);

fn implies(given: Claim<'_>, sought: Claim<'_>, pairs_left: &mut usize) -> bool {
    let Some(fewer) = pairs_left.checked_sub(1) else { return false };
    *pairs_left = fewer;
    let mut implies = |given, sought| implies(given, sought, pairs_left);
    match (given, sought) {
        _ if given == sought => true,
        ((Term::Not(inner), value), _) => implies((inner, !value), sought),
        (_, (Term::Not(inner), value)) => implies(given, (inner, !value)),
        (_, (Term::All(parts), value @ true) | (Term::Any(parts), value @ false)) => {
            parts.iter().all(|part| implies(given, (part, value)))
        }
        ((Term::Any(parts), value @ true) | (Term::All(parts), value @ false), _) => {
            parts.iter().all(|part| implies((part, value), sought))
        }
        ((Term::Exists(own), value), (Term::Exists(other), wanted)) => {
            (&own.list, own.is_of_members, value) == (&other.list, other.is_of_members, wanted)
                && implies((&own.body, value), (&other.body, value))
        }
        ((Term::Each { list, body, .. }, value), (Term::Each { list: same, body: other, .. }, wanted)) => {
            (list, value) == (same, wanted) && implies((body, value), (other, value))
        }
        (
            (Term::LookUp { map, key, body, .. }, value),
            (Term::LookUp { map: same, key: same_key, body: other, .. }, wanted),
        ) => (map, key) == (same, same_key) && implies((body, value), (other, wanted)),
        ((Term::Compare(own), value), (Term::Compare(other), wanted)) => {
            bound_implies(own, value, other, wanted) == Some(true)
        }
        _ => parts(given).any(|part| implies(part, sought)) || parts(sought).any(|part| implies(given, part)),
    }
}

fn parts((term, value): Claim<'_>) -> impl Iterator<Item = Claim<'_>> {
    let parts = if let Term::All(parts) | Term::Any(parts) = term { parts.as_slice() } else { &[] };
    parts.iter().map(move |part| (part, value))
}

/// A comparison that has this value, as one that is true of an operand and a constant. A false `in` stays an `in`.
fn bound(comparison: &Comparison, value: bool) -> Option<(&Operand, Operator, &Value)> {
    let (operand, operator, constant) = match comparison {
        Comparison { left, operator, right, from_now: Some(offset), .. } => match left.path() {
            _ if operator.negated().is_none() => return None,
            Some(_) => (left, *operator, offset),
            None => (right, operator.mirrored()?, offset),
        },
        Comparison { left, operator, right: Operand::Constant(constant), .. } => (left, *operator, constant),
        Comparison { left: Operand::Constant(constant), operator, right, .. } => {
            (right, operator.mirrored()?, constant)
        }
        _ => return None,
    };
    // As times, two texts are not in the order of their letters.
    let is_text = |value: &Value| value.as_str().is_some_and(|text| pdp_filter::microseconds(text).is_none());
    let is_plain =
        |value: &Value| is_text(value) || value.is_boolean() || value.as_f64().is_some_and(|it| !is_inexact(it));
    let is_plain =
        if operator == Operator::In { constant.as_array()?.iter().all(is_plain) } else { is_plain(constant) };
    is_plain.then_some((
        operand,
        if value { operator } else { operator.negated().or((operator == Operator::In).then_some(operator))? },
        constant,
    ))
}

fn bound_implies(own: &Comparison, value: bool, other: &Comparison, wanted: bool) -> Option<bool> {
    use Operator::{Equal, Greater, GreaterOrEqual, In, Less, LessOrEqual};
    let ((operand, operator, limit), (same, looser, other_limit)) = (bound(own, value)?, bound(other, wanted)?);
    let passes = |value: &Value| {
        Datum::of(value).zip(Datum::of(other_limit)).and_then(|(value, limit)| looser.apply(value, limit)) == Some(true)
    };
    let is_outside = [(operator, value), (looser, wanted)].map(|it| it == (In, false));
    Some(
        (operand, own.from_now.is_some()) == (same, other.from_now.is_some())
            && match (is_outside, operator, looser) {
                ([true, true], ..) => other_limit
                    .as_array()?
                    .iter()
                    .all(|element| limit.as_array().is_some_and(|it| it.contains(element))),
                ([true, _] | [_, true], ..) => false,
                (_, Equal, _)
                | (_, LessOrEqual, Less | LessOrEqual)
                | (_, GreaterOrEqual, Greater | GreaterOrEqual) => passes(limit),
                (_, Less, Less | LessOrEqual) | (_, Greater, Greater | GreaterOrEqual) => {
                    passes(limit) || limit == other_limit
                }
                (_, In, _) => limit.as_array()?.iter().all(passes),
                _ => (operator, limit) == (looser, other_limit),
            },
    )
}

impl PartialEq for ConditionText {
    fn eq(&self, other: &Self) -> bool {
        self.source() == other.source()
    }
}

impl Eq for ConditionText {}

impl Ord for ConditionText {
    fn cmp(&self, other: &Self) -> Ordering {
        self.source().cmp(other.source())
    }
}

impl PartialOrd for ConditionText {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for ConditionText {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.source().hash(state);
    }
}
