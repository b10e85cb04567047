//! The variables, fields and functions that a condition names. A misspelt one would be unknown on every request.

use cel::{
    Context, ExecutionError, IdedExpr,
    common::ast::{CallExpr, EntryExpr, Expr, LiteralValue, operators},
};

use super::{MAX_DEPTH, Refusal, Text};
use crate::{
    document::{CEL, PrincipalField},
    source::did_you_mean,
};

pub(super) const IN_SCOPE: &str = "inScope";
pub(super) const OVERLAPS_SCOPE: &str = "overlapsScope";

pub(super) const VARIABLES: [&str; 5] = ["principal", "resource", "action", "context", "now"];
pub(super) const TYPES_AND_NAMESPACES: [&str; 12] =
    ["bool", "bytes", "double", "int", "list", "map", "null_type", "optional", "string", "strings", "type", "uint"];

pub(super) fn children(part: &IdedExpr) -> Vec<&IdedExpr> {
    fn entry(entry: &EntryExpr) -> Vec<&IdedExpr> {
        match entry {
            EntryExpr::StructField(field) => vec![&field.value],
            EntryExpr::MapEntry(entry) => vec![&entry.key, &entry.value],
        }
    }
    match &part.expr {
        Expr::Call(call) => call.target.as_deref().into_iter().chain(&call.args).collect(),
        Expr::Comprehension(it) => vec![&it.iter_range, &it.accu_init, &it.loop_cond, &it.loop_step, &it.result],
        Expr::List(list) => list.elements.iter().collect(),
        Expr::Map(map) => map.entries.iter().flat_map(|it| entry(&it.expr)).collect(),
        Expr::Struct(value) => value.entries.iter().flat_map(|it| entry(&it.expr)).collect(),
        Expr::Select(select) => vec![&select.operand],
        Expr::Ident(_) | Expr::Literal(_) | Expr::Unspecified => Vec::new(),
    }
}

/// The children, each with the names that `part` binds in it.
fn scoped_children(part: &IdedExpr) -> impl Iterator<Item = (&IdedExpr, Vec<&str>)> {
    children(part).into_iter().enumerate().map(|(index, child)| match &part.expr {
        Expr::Comprehension(it) if index > 0 => {
            (child, [&it.iter_var, &it.accu_var].into_iter().chain(&it.iter_var2).map(String::as_str).collect())
        }
        _ => (child, Vec::new()),
    })
}

/// Whether the part reads a variable that is bound outside it.
pub(super) fn reads(part: &IdedExpr, variable: &str) -> bool {
    matches!(&part.expr, Expr::Ident(name) if name == variable)
        || scoped_children(part).any(|(child, bound)| !bound.contains(&variable) && reads(child, variable))
}

/// For `operand.key`, `has(operand.key)` and `operand["key"]`: the operand and the key.
pub(super) fn selection(part: &IdedExpr) -> Option<(&IdedExpr, &str)> {
    match &part.expr {
        Expr::Select(select) => Some((&select.operand, &select.field)),
        Expr::Call(CallExpr { func_name, args, .. }) if func_name == operators::INDEX => match args.as_slice() {
            [operand, IdedExpr { expr: Expr::Literal(LiteralValue::String(key)), .. }] => Some((operand, key.inner())),
            _ => None,
        },
        _ => None,
    }
}

pub(super) fn check(whole: &IdedExpr, variables: &[&str], text: &Text<'_>) -> Result<(), Refusal> {
    let mut pending = vec![(whole, Vec::new(), 0)];
    while let Some((part, bound, depth)) = pending.pop() {
        if depth > MAX_DEPTH {
            return Err(text.refuse(whole, &format!("is more than {MAX_DEPTH} operations deep"), "simplify it"));
        }
        check_part(part, &bound, variables, text)?;
        pending.extend(scoped_children(part).map(|(child, more)| (child, [more, bound.clone()].concat(), depth + 1)));
    }
    Ok(())
}

fn check_part(part: &IdedExpr, bound: &[&str], variables: &[&str], text: &Text<'_>) -> Result<(), Refusal> {
    if let Some((IdedExpr { expr: Expr::Ident(name), .. }, field)) = selection(part)
        && name == "principal"
        && !bound.contains(&"principal")
    {
        let fields: Vec<&str> =
            PrincipalField::ALL.iter().map(|(name, _)| *name).chain(PrincipalField::OTHERS).collect();
        if !fields.contains(&field) {
            let shown: Vec<&str> = fields.into_iter().filter(|field| !field.contains('_')).collect();
            return Err(text.refuse(part, "is not a field of the principal", did_you_mean(field, &shown)));
        }
    }
    match &part.expr {
        Expr::Ident(name) if ![bound, variables, &TYPES_AND_NAMESPACES].concat().contains(&name.as_str()) => {
            Err(text.refuse(part, "is not a variable", did_you_mean(name, variables) + " (text needs quotes)"))
        }
        Expr::Call(call) if !is_declared(call) => {
            let help = format!("use CEL's standard and string functions, `{IN_SCOPE}` or `{OVERLAPS_SCOPE}`");
            Err(text.refuse(part, &format!("calls `{}`, which is not a function", call.func_name), help))
        }
        _ => Ok(()),
    }
}

/// The library has no list of its functions, but a call on nulls shows whether it knows this one.
fn is_declared(call: &CallExpr) -> bool {
    let name = call.func_name.as_str();
    if !name.starts_with(|c: char| c.is_ascii_alphabetic()) || name == IN_SCOPE || name == OVERLAPS_SCOPE {
        return true;
    }
    let null = IdedExpr { id: 0, expr: Expr::Literal(LiteralValue::Null) };
    let target = call.target.as_ref().map(|target| match &target.expr {
        Expr::Ident(name) if TYPES_AND_NAMESPACES.contains(&name.as_str()) => target.clone(),
        _ => Box::new(null.clone()),
    });
    let probe = CallExpr { func_name: name.to_owned(), target, args: vec![null; call.args.len()] };
    let result = Context::with_env(CEL.clone()).resolve(&IdedExpr { id: 0, expr: Expr::Call(probe) });
    !matches!(result, Err(ExecutionError::UndeclaredReference(_)))
}
