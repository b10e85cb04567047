//! Times in a comparison. A filter set has no arithmetic, so that moves to the side that does not read the resource.

use cel::{
    IdedExpr,
    common::ast::{Expr, LiteralValue, operators},
};

use super::{
    forms::{call, operation},
    operands::chain,
};
use crate::language::time::nanoseconds;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Time {
    Instant,
    Duration,
}

/// What the value is whenever it is present, if its spelling shows that.
pub(super) fn sort(part: &IdedExpr) -> Option<Time> {
    match (operation(part), chain(part)) {
        (Some(("timestamp", _)), _) => Some(Time::Instant),
        (Some(("duration", _)), _) => Some(Time::Duration),
        (Some((name @ (operators::ADD | operators::SUBSTRACT), [left, right])), _) => match (sort(left), sort(right)) {
            (_, Some(Time::Instant)) if name == operators::SUBSTRACT => Some(Time::Duration),
            (_, Some(Time::Instant)) => Some(Time::Instant),
            (left, right) => left.or(right),
        },
        (_, (IdedExpr { expr: Expr::Ident(name), .. }, keys)) => matches!(
            (name.as_str(), &keys[..]),
            ("now", []) | ("principal", ["authTime" | "auth_time" | "issuedAt" | "issued_at"])
        )
        .then_some(Time::Instant),
        _ => None,
    }
}

/// The two sides of a comparison, with one sum or difference of times moved off the resource's.
pub(super) fn isolated(sides: [&IdedExpr; 2], reads_resource: &dyn Fn(&IdedExpr) -> bool) -> Option<[IdedExpr; 2]> {
    let [own, other] = match sides.map(reads_resource) {
        [true, false] => sides,
        [false, true] => return isolated([sides[1], sides[0]], reads_resource).map(|[own, other]| [other, own]),
        _ => return None,
    };
    let (name, [first, second]) = operation(own).filter(|_| sort(own).is_some())? else { return None };
    let time =
        |part: &IdedExpr| if sort(part).is_some() { part.clone() } else { call(part.id, "timestamp", [part.clone()]) };
    let known = |name, left: &IdedExpr, right: &IdedExpr| call(other.id, name, [left.clone(), right.clone()]);
    Some(match (name, reads_resource(first), reads_resource(second)) {
        (operators::ADD, true, false) => [time(first), known(operators::SUBSTRACT, other, second)],
        (operators::ADD, false, true) => [time(second), known(operators::SUBSTRACT, other, first)],
        (operators::SUBSTRACT, true, false) => [time(first), known(operators::ADD, other, second)],
        (operators::SUBSTRACT, false, true) => [known(operators::SUBSTRACT, first, other), time(second)],
        _ => return None,
    })
}

/// If the part is `now`, give or take constant durations: the microseconds from `now` to it.
pub(super) fn from_now(part: &IdedExpr) -> Option<i64> {
    let length = |part| match operation(part)? {
        ("duration", [IdedExpr { expr: Expr::Literal(LiteralValue::String(text)), .. }]) => {
            nanoseconds(text.inner()).filter(|it| it % 1000 == 0).map(|it| it / 1000)
        }
        _ => None,
    };
    match operation(part) {
        Some((operators::ADD, [one, other])) => {
            from_now(one).or_else(|| from_now(other))?.checked_add(length(one).or(length(other))?)
        }
        Some((operators::SUBSTRACT, [time, less])) => from_now(time)?.checked_sub(length(less)?),
        _ => matches!(&part.expr, Expr::Ident(name) if name == "now").then_some(0),
    }
}
