//! Walking and building CEL's syntax tree.

use cel::{
    IdedExpr,
    common::ast::{CallExpr, EntryExpr, Expr, LiteralValue, operators},
};

pub(crate) fn children(part: &IdedExpr) -> Vec<&IdedExpr> {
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
pub(crate) fn scoped_children(part: &IdedExpr) -> impl Iterator<Item = (&IdedExpr, Vec<&str>)> {
    children(part).into_iter().enumerate().map(|(index, child)| match &part.expr {
        Expr::Comprehension(it) if index > 0 => {
            (child, [&it.iter_var, &it.accu_var].into_iter().chain(&it.iter_var2).map(String::as_str).collect())
        }
        _ => (child, Vec::new()),
    })
}

/// Whether the part reads a variable that is bound outside it.
pub(crate) fn reads(part: &IdedExpr, variable: &str) -> bool {
    matches!(&part.expr, Expr::Ident(name) if name == variable)
        || scoped_children(part).any(|(child, bound)| !bound.contains(&variable) && reads(child, variable))
}

/// For `operand.key`, `has(operand.key)` and `operand["key"]`: the operand and the key.
pub(crate) fn selection(part: &IdedExpr) -> Option<(&IdedExpr, &str)> {
    match &part.expr {
        Expr::Select(select) => Some((&select.operand, &select.field)),
        Expr::Call(CallExpr { func_name, args, .. }) if func_name == operators::INDEX => match args.as_slice() {
            [operand, IdedExpr { expr: Expr::Literal(LiteralValue::String(key)), .. }] => Some((operand, key.inner())),
            _ => None,
        },
        _ => None,
    }
}

/// In the order of [`children`].
pub(crate) fn children_mut(part: &mut IdedExpr) -> Vec<&mut IdedExpr> {
    fn entry(entry: &mut EntryExpr) -> Vec<&mut IdedExpr> {
        match entry {
            EntryExpr::StructField(field) => vec![&mut field.value],
            EntryExpr::MapEntry(entry) => vec![&mut entry.key, &mut entry.value],
        }
    }
    match &mut part.expr {
        Expr::Call(call) => call.target.as_deref_mut().into_iter().chain(&mut call.args).collect(),
        Expr::Comprehension(it) => {
            vec![&mut it.iter_range, &mut it.accu_init, &mut it.loop_cond, &mut it.loop_step, &mut it.result]
        }
        Expr::List(list) => list.elements.iter_mut().collect(),
        Expr::Map(map) => map.entries.iter_mut().flat_map(|it| entry(&mut it.expr)).collect(),
        Expr::Struct(value) => value.entries.iter_mut().flat_map(|it| entry(&mut it.expr)).collect(),
        Expr::Select(select) => vec![&mut select.operand],
        Expr::Ident(_) | Expr::Literal(_) | Expr::Unspecified => Vec::new(),
    }
}

/// Makes the part the argument of a function.
pub(crate) fn wrap(part: &mut IdedExpr, function: &str) {
    *part = call(function, vec![std::mem::replace(part, null())]);
}

pub(crate) fn call(name: &str, args: Vec<IdedExpr>) -> IdedExpr {
    node(Expr::Call(CallExpr { func_name: name.to_owned(), target: None, args }))
}

pub(crate) fn null() -> IdedExpr {
    node(Expr::Literal(LiteralValue::Null))
}

pub(crate) fn node(expr: Expr) -> IdedExpr {
    IdedExpr { id: 0, expr }
}
