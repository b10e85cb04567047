//! CEL as it is run here: the library's, mended where that departs from the specification or gives more than one answer.
//!
//! The library's own functions cannot be replaced, so an expression is rewritten to call ours. No source can spell their names.

mod cost;
mod network;
pub(crate) mod numbers;
mod order;
mod string_cost;
pub(crate) mod time;
pub(crate) mod tree;

use std::sync::{Arc, LazyLock};

use cel::{
    ExecutionError, IdedExpr,
    common::value::{BuiltinRef, CowVal},
};

pub(crate) const TYPES_AND_NAMESPACES: [&str; 13] = [
    "bool",
    "bytes",
    "double",
    "int",
    "ip",
    "list",
    "map",
    "null_type",
    "optional",
    "string",
    "strings",
    "type",
    "uint",
];

/// CEL's standard library, with the string extensions and IP addresses.
pub(crate) static CEL: LazyLock<Arc<cel::Env>> = LazyLock::new(|| {
    let mut env = cel::Env::stdlib();
    // These can only fail by declaring a function twice. It would then be refused as unknown.
    let _ = env.add_extension(cel::extensions::strings);
    let _ = network::declare(&mut env);
    let _ = numbers::declare(&mut env);
    let _ = order::declare(&mut env);
    let _ = time::declare(&mut env);
    cost::declare(&mut env);
    Arc::new(env)
});

type Outcome<'b, 'v> = Result<CowVal<'b, 'v>, ExecutionError>;

/// The expression as it is to be interpreted.
pub(crate) fn prepared(part: &IdedExpr) -> IdedExpr {
    let mut part = part.clone();
    mend(&mut part);
    metered(part)
}

/// With no more change than that it pays as it goes.
pub(crate) fn metered(mut part: IdedExpr) -> IdedExpr {
    cost::instrument(&mut part, &|name| TYPES_AND_NAMESPACES.contains(&name));
    part
}

fn mend(part: &mut IdedExpr) {
    // So that a part is equal to the same part of another condition.
    part.id = 0;
    tree::children_mut(part).into_iter().for_each(mend);
    numbers::mend(part);
    order::mend(part);
    time::mend(part);
}

fn arguments<'b, 'v, const N: usize>(given: Vec<CowVal<'b, 'v>>) -> Result<[CowVal<'b, 'v>; N], ExecutionError> {
    given.try_into().map_err(|_| ExecutionError::function_error("a function", "it has the wrong number of arguments"))
}

pub(crate) fn text<'a>(value: &'a CowVal<'_, '_>) -> Option<&'a str> {
    if let BuiltinRef::String(text) = value.as_builtin() { Some(text.inner()) } else { None }
}
