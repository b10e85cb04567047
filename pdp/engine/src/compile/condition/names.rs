//! The variables, fields and functions that a condition names. A misspelt one would be unknown on every request.

use cel::{
    Context, ExecutionError, IdedExpr,
    common::ast::{CallExpr, Expr, LiteralValue},
};

use super::{MAX_DEPTH, Refusal, Text, peers};
use crate::{
    document::PrincipalField,
    language::{
        CEL, TYPES_AND_NAMESPACES, time,
        tree::{scoped_children, selection},
    },
    source::did_you_mean,
};

pub(super) const IN_SCOPE: &str = "inScope";
pub(super) const WITHIN: &str = "within";
pub(super) const OVERLAPS_SCOPE: &str = "overlapsScope";

pub(super) const CONDITIONS: &str = "conditions";
pub(super) const VARIABLES: [&str; 6] = ["principal", "resource", "action", "context", "now", CONDITIONS];

pub(super) fn check(whole: &IdedExpr, variables: &[&str], text: &Text<'_>) -> Result<(), Refusal> {
    let mut pending = vec![(whole, Vec::new(), 0)];
    while let Some((part, bound, depth)) = pending.pop() {
        // `ip` is a namespace, but by itself it is far more likely to mean `context.ip`.
        let is_ip = |part: &IdedExpr| matches!(&part.expr, Expr::Ident(name) if name == "ip" && !bound.contains(&"ip"));
        if matches!(&part.expr, Expr::Call(call) if call.func_name == "isCanonical" && call.target.as_deref().is_some_and(is_ip))
        {
            pending.extend(scoped_children(part).skip(1).map(|(child, _)| (child, bound.clone(), depth + 1)));
            continue;
        }
        if is_ip(part) {
            return Err(text.refuse(part, "is not a variable", "write `context.ip`, or `ip(...)` for an address"));
        }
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
            return Err(text.refuse(
                part,
                "is not a field of the principal",
                peers::principal_field(field).map_or_else(|| did_you_mean(field, &shown), str::to_owned),
            ));
        }
    }
    match &part.expr {
        Expr::Ident(name) if ![bound, variables, &TYPES_AND_NAMESPACES].concat().contains(&name.as_str()) => Err(text
            .refuse(
                part,
                "is not a variable",
                peers::variable(name)
                    .filter(|_| variables.contains(&"resource"))
                    .map_or_else(|| did_you_mean(name, variables) + " (text needs quotes)", str::to_owned),
            )),
        Expr::Call(call) if !is_declared(call, bound) => {
            let help =
                format!("use CEL's standard and string functions, `{WITHIN}`, `{IN_SCOPE}` or `{OVERLAPS_SCOPE}`");
            Err(text.refuse(
                part,
                &format!("calls `{}`, which is not a function", call.func_name),
                peers::function(&call.func_name).map_or(help, str::to_owned),
            ))
        }
        Expr::Call(CallExpr { func_name, args, .. }) if func_name == "duration" => {
            if let [IdedExpr { expr: Expr::Literal(LiteralValue::String(written)), .. }] = args.as_slice()
                && time::nanoseconds(written.inner()).is_none()
            {
                text.warn(
                    part,
                    "is no duration, so it is always unknown",
                    "write it like `1h30m`, with no spaces and no unit over `h`",
                );
            }
            Ok(())
        }
        Expr::Call(CallExpr { func_name, args, target: None }) if func_name == "ip" || func_name == "cidr" => {
            let is_constant = args.iter().all(|it| matches!(it.expr, Expr::Literal(_)));
            match is_constant.then(|| Context::with_env(CEL.clone()).resolve(part)) {
                Some(Err(error)) => Err(text.refuse(part, &format!("always fails: {error}"), "correct it")),
                _ => Ok(()),
            }
        }
        Expr::Call(CallExpr { func_name, args, .. }) if func_name == "matches" => {
            if let Some(pattern @ IdedExpr { expr: Expr::Literal(LiteralValue::String(written)), .. }) = args.last()
                && regex_automata::util::syntax::parse(&pdp_filter::from_re2(written.inner())).is_err()
            {
                text.warn(
                    pattern,
                    "cannot be read as a regular expression, so the test is always unknown",
                    "correct it",
                );
            }
            Ok(())
        }
        _ => Ok(()),
    }
}

/// The library has no list of its functions, but a call on nulls shows whether it knows this one.
fn is_declared(call: &CallExpr, bound: &[&str]) -> bool {
    let name = call.func_name.as_str();
    if !name.starts_with(|c: char| c.is_ascii_alphabetic()) || [IN_SCOPE, OVERLAPS_SCOPE, WITHIN].contains(&name) {
        return true;
    }
    let null = IdedExpr { id: 0, expr: Expr::Literal(LiteralValue::Null) };
    let target = call.target.as_ref().map(|target| match &target.expr {
        Expr::Ident(name) if TYPES_AND_NAMESPACES.contains(&name.as_str()) && !bound.contains(&name.as_str()) => {
            target.clone()
        }
        _ => Box::new(null.clone()),
    });
    let probe = CallExpr { func_name: name.to_owned(), target, args: vec![null; call.args.len()] };
    let result = Context::with_env(CEL.clone()).resolve(&IdedExpr { id: 0, expr: Expr::Call(probe) });
    !matches!(result, Err(ExecutionError::UndeclaredReference(_)))
}
