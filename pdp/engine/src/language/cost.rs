//! Rewrites a CEL expression so that it pays as it is interpreted.

use cel::{
    Env, ExecutionError, IdedExpr,
    common::{
        ast::{CallExpr, EntryExpr, Expr, LiteralValue, operators},
        types::{CelInt, DYN_TYPE, INT_TYPE},
        value::{BuiltinRef, CowVal, Val},
    },
};

use super::string_cost;
use crate::meter::{CEL_STEPS, spend, too_costly};

/// No source can spell this name.
const CHARGE: &str = "@charge";

pub(super) fn declare(env: &mut Env) {
    // It can only fail by being declared twice.
    let _ = env.add_overload(CHARGE, CHARGE, vec![DYN_TYPE, INT_TYPE], charge);
    string_cost::declare(env);
}

/// Takes a value and the steps for each of its elements. Passes the value on.
fn charge<'b, 'v>(mut arguments: Vec<CowVal<'b, 'v>>) -> Result<CowVal<'b, 'v>, ExecutionError> {
    let each = arguments.pop().and_then(|it| usize::try_from(*it.downcast_ref::<CelInt>()?.inner()).ok());
    let elements = |value: &dyn Val| value.as_sizer().and_then(|it| usize::try_from(*it.size().inner()).ok());
    let is_paid = |value: &CowVal<'_, '_>| {
        let looped = each.filter(|each| *each > 0).and_then(|each| Some(elements(&**value)?.saturating_mul(each)));
        spend(looped.unwrap_or_default()) && spend(size(&**value))
    };
    arguments.pop().filter(is_paid).ok_or_else(too_costly)
}

fn size(value: &dyn Val) -> usize {
    1 + match value.as_builtin() {
        BuiltinRef::String(text) => text.inner().len() / 16,
        BuiltinRef::Bytes(bytes) => bytes.inner().len() / 16,
        BuiltinRef::List(list) => list.inner().iter().map(|element| size(&**element)).sum(),
        BuiltinRef::Map(map) => map.inner().values().map(|member| 1 + size(&**member)).sum(),
        _ => 0,
    }
}

/// Makes each loop pay for its turns before it starts, and each function for its arguments. Returns the number of nodes.
pub(super) fn instrument(part: &mut IdedExpr, is_namespace: &impl Fn(&str) -> bool) -> usize {
    let walk = |part: &mut IdedExpr| instrument(part, is_namespace);
    let entry = |entry: &mut EntryExpr| match entry {
        EntryExpr::StructField(field) => held(&mut field.value, walk),
        EntryExpr::MapEntry(entry) => walk(&mut entry.key) + held(&mut entry.value, walk),
    };
    1 + match &mut part.expr {
        Expr::Comprehension(it) => {
            let turn = walk(&mut it.loop_cond) + walk(&mut it.loop_step);
            let range = walk(&mut it.iter_range);
            charged(&mut it.iter_range, turn * CEL_STEPS);
            range + turn
        }
        Expr::Call(CallExpr { func_name, target, args }) => {
            use operators::{
                CONDITIONAL, INDEX, LOGICAL_AND, LOGICAL_NOT, LOGICAL_OR, NOT_STRICTLY_FALSE, OPT_INDEX, OPT_SELECT,
            };
            let free =
                [CONDITIONAL, INDEX, LOGICAL_AND, LOGICAL_NOT, LOGICAL_OR, NOT_STRICTLY_FALSE, OPT_INDEX, OPT_SELECT];
            let is_accumulator = |part: &IdedExpr| matches!(&part.expr, Expr::Ident(name) if name.starts_with('@'));
            // The interpreter appends in place only while that step keeps its shape.
            let appends = args.first().is_some_and(is_accumulator);
            let pays = !appends && !free.contains(&func_name.as_str());
            let argument = |argument: &mut IdedExpr| {
                let nodes = walk(argument);
                match &mut argument.expr {
                    Expr::Ident(name) if is_namespace(name) => {}
                    Expr::Literal(_) => {}
                    _ if pays => charged(argument, 0),
                    _ => {}
                }
                nodes
            };
            let nodes = target.as_deref_mut().into_iter().chain(args).map(argument).sum();
            string_cost::instrument(part);
            nodes
        }
        Expr::List(list) => list.elements.iter_mut().map(|element| held(element, walk)).sum(),
        Expr::Map(map) => map.entries.iter_mut().map(|it| entry(&mut it.expr)).sum(),
        Expr::Struct(value) => value.entries.iter_mut().map(|it| entry(&mut it.expr)).sum(),
        Expr::Select(select) => walk(&mut select.operand),
        Expr::Ident(_) | Expr::Literal(_) | Expr::Unspecified => 0,
    }
}

/// A list or a map copies what it holds.
fn held(element: &mut IdedExpr, walk: impl Fn(&mut IdedExpr) -> usize) -> usize {
    let nodes = walk(element);
    if !matches!(element.expr, Expr::Literal(_)) {
        charged(element, 0);
    }
    nodes
}

fn charged(part: &mut IdedExpr, each: usize) {
    let number = |number: usize| IdedExpr {
        id: 0,
        expr: Expr::Literal(LiteralValue::Int(i64::try_from(number).unwrap_or(i64::MAX).into())),
    };
    let args = vec![std::mem::replace(part, number(0)), number(each)];
    part.expr = Expr::Call(CallExpr { func_name: CHARGE.to_owned(), target: None, args });
}
