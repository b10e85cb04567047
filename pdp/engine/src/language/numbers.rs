//! A large double stands for many integers, so nobody knows whether it equals what it seems to.
//!
//! Rounding keeps order. So two numbers that differ as doubles compare rightly, and only a tie is in doubt.

use std::cmp::Ordering;

use cel::{
    DeclarationError, Env, ExecutionError, IdedExpr,
    common::{
        ast::{CallExpr, Expr, LiteralValue, operators},
        types::{CelBool, CelDouble, DYN_TYPE},
        value::{BuiltinRef, CowVal, Val},
    },
};

use super::{Outcome, arguments, text, tree};

/// 2^53, which is also what 2^53 + 1 is rounded to.
pub(crate) const FIRST_INEXACT: f64 = (1u64 << 53) as f64;

/// Takes an operator's name and its operands.
const COMPARE: &str = "@compare";
/// Passes a value on, unless it is inexact.
const EXACT: &str = "@exact";

pub(crate) fn is_inexact(number: f64) -> bool {
    number.abs() >= FIRST_INEXACT
}

pub(super) fn declare(env: &mut Env) -> Result<(), DeclarationError> {
    env.add_overload(COMPARE, COMPARE, vec![DYN_TYPE, DYN_TYPE, DYN_TYPE], compare)?;
    env.add_overload(EXACT, EXACT, vec![DYN_TYPE], exact)
}

pub(super) fn mend(part: &mut IdedExpr) {
    use operators::{EQUALS, GREATER, GREATER_EQUALS, IN, LESS, LESS_EQUALS, NOT_EQUALS};
    let Expr::Call(CallExpr { func_name, target: None, args }) = &mut part.expr else { return };
    match (func_name.as_str(), args.as_mut_slice()) {
        ("int" | "uint" | "string", [value]) if !matches!(value.expr, Expr::Literal(_)) => tree::wrap(value, EXACT),
        (EQUALS | NOT_EQUALS | LESS | LESS_EQUALS | GREATER | GREATER_EQUALS | IN, sides)
            if sides.iter().all(may_be_large) =>
        {
            let name = std::mem::replace(func_name, COMPARE.to_owned());
            args.insert(0, tree::node(Expr::Literal(LiteralValue::String(name.into()))));
        }
        _ => {}
    }
}

fn may_be_large(side: &IdedExpr) -> bool {
    match &side.expr {
        Expr::Literal(LiteralValue::Int(number)) => is_inexact(*number.inner() as f64),
        Expr::Literal(LiteralValue::UInt(number)) => is_inexact(*number.inner() as f64),
        Expr::Literal(LiteralValue::Double(number)) => is_inexact(*number.inner()),
        Expr::Literal(_) => false,
        Expr::List(list) => list.elements.iter().any(may_be_large),
        _ => true,
    }
}

fn holds_inexact(value: &dyn Val) -> bool {
    match value.as_builtin() {
        BuiltinRef::List(list) => list.inner().iter().any(|element| holds_inexact(&**element)),
        BuiltinRef::Map(map) => map.inner().values().any(|member| holds_inexact(&**member)),
        _ => value.downcast_ref::<CelDouble>().is_some_and(|number| is_inexact(*number.inner())),
    }
}

fn in_doubt() -> ExecutionError {
    ExecutionError::function_error("a number", "a double of 2^53 or more stands for many integers")
}

fn exact<'b, 'v>(given: Vec<CowVal<'b, 'v>>) -> Outcome<'b, 'v> {
    let [value] = arguments(given)?;
    if holds_inexact(&*value) { Err(in_doubt()) } else { Ok(value) }
}

/// `None` for a tie that is in doubt.
fn equal(left: &dyn Val, right: &dyn Val) -> Option<bool> {
    let is_equal = left.equals(right);
    (!is_equal || !(holds_inexact(left) || holds_inexact(right))).then_some(is_equal)
}

fn compare<'b, 'v>(given: Vec<CowVal<'b, 'v>>) -> Outcome<'b, 'v> {
    let [name, left, right] = arguments(given)?;
    let (left, right, name) = (&*left, &*right, text(&name).unwrap_or_default());
    let mistyped = || ExecutionError::function_error(name, "it does not take these types");
    let order = |test: fn(Ordering) -> bool| {
        let order = left.as_comparer().ok_or_else(mistyped)?.compare(right)?;
        Ok::<_, ExecutionError>(equal(left, right).map(|_| test(order)))
    };
    let result = match (name, right.as_builtin()) {
        (operators::EQUALS, _) => equal(left, right),
        (operators::NOT_EQUALS, _) => equal(left, right).map(|is_equal| !is_equal),
        (operators::LESS, _) => order(Ordering::is_lt)?,
        (operators::LESS_EQUALS, _) => order(Ordering::is_le)?,
        (operators::GREATER, _) => order(Ordering::is_gt)?,
        (operators::GREATER_EQUALS, _) => order(Ordering::is_ge)?,
        (_, BuiltinRef::List(list)) => {
            let mut each = list.inner().iter().map(|element| equal(left, &**element));
            if each.clone().any(|it| it == Some(true)) {
                Some(true)
            } else {
                each.all(|it| it.is_some()).then_some(false)
            }
        }
        _ => Some(right.as_container().ok_or_else(mistyped)?.contains(left)?)
            .filter(|found| !(*found && holds_inexact(left))),
    };
    Ok(CowVal::owned(CelBool::from(result.ok_or_else(in_doubt)?)))
}
