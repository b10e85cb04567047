//! A timestamp has no zone of its own, and a duration is all of its text.

use cel::{
    DeclarationError, Env, ExecutionError, IdedExpr,
    common::{
        ast::{CallExpr, Expr},
        types::{CelDuration, CelTimestamp, DYN_TYPE},
        value::CowVal,
    },
};

use super::{Outcome, arguments, text, tree};

const IN_UTC: &str = "@inUtc";
const DURATION: &str = "@duration";

pub(super) fn declare(env: &mut Env) -> Result<(), DeclarationError> {
    env.add_overload(IN_UTC, IN_UTC, vec![DYN_TYPE], in_utc)?;
    env.add_overload(DURATION, DURATION, vec![DYN_TYPE], duration)
}

pub(super) fn mend(part: &mut IdedExpr) {
    match &mut part.expr {
        Expr::Call(CallExpr { func_name, target: None, .. }) if func_name == "timestamp" => tree::wrap(part, IN_UTC),
        Expr::Call(CallExpr { func_name, target: None, .. }) if func_name == "duration" => {
            DURATION.clone_into(func_name)
        }
        _ => {}
    }
}

fn in_utc<'b, 'v>(given: Vec<CowVal<'b, 'v>>) -> Outcome<'b, 'v> {
    let [time] = arguments(given)?;
    let utc = time.downcast_ref::<CelTimestamp>().map(|time| CelTimestamp::from(time.inner().to_utc().fixed_offset()));
    Ok(utc.map_or(time, CowVal::owned))
}

fn duration<'b, 'v>(given: Vec<CowVal<'b, 'v>>) -> Outcome<'b, 'v> {
    let [value] = arguments(given)?;
    if value.downcast_ref::<CelDuration>().is_some() {
        return Ok(value);
    }
    let length = text(&value).and_then(nanoseconds).map(chrono::TimeDelta::nanoseconds);
    let length = length.ok_or_else(|| ExecutionError::function_error("duration", "it takes text such as 1h30m"))?;
    Ok(CowVal::owned(CelDuration::from(length)))
}

/// The specification's form: one sign, and then decimal numbers, each with a unit.
pub(crate) fn nanoseconds(written: &str) -> Option<i64> {
    let is_number = |c: char| c.is_ascii_digit() || c == '.';
    let (mut rest, mut total) = (written.strip_prefix(['-', '+']).unwrap_or(written), 0i128);
    if rest == "0" {
        return Some(0);
    }
    loop {
        let (number, after) = rest.split_at(rest.find(|c| !is_number(c))?);
        let (unit, after) = after.split_at(after.find(is_number).unwrap_or(after.len()));
        let unit: i128 = match unit {
            "ns" => 1,
            "us" | "\u{b5}s" | "\u{3bc}s" => 1_000,
            "ms" => 1_000_000,
            "s" => 1_000_000_000,
            "m" => 60_000_000_000,
            "h" => 3_600_000_000_000,
            _ => return None,
        };
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let fraction = fraction.get(..fraction.len().min(15)).filter(|_| !fraction.contains('.'))?;
        let digits: i128 = format!("{whole}{fraction}").parse().ok()?;
        total = total.checked_add(digits.checked_mul(unit)? / 10i128.pow(fraction.len() as u32))?;
        if after.is_empty() {
            return i64::try_from(if written.starts_with('-') { -total } else { total }).ok();
        }
        rest = after;
    }
}
