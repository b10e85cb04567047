//! A loop takes a map's keys in order. The library's order differs from one run to the next.

use cel::{
    DeclarationError, Env, IdedExpr,
    common::{
        ast::Expr,
        types::{CelList, DYN_TYPE},
        value::{BuiltinRef, CowVal},
    },
};

use super::{Outcome, arguments, tree};

const ORDERED: &str = "@ordered";

pub(super) fn declare(env: &mut Env) -> Result<(), DeclarationError> {
    env.add_overload(ORDERED, ORDERED, vec![DYN_TYPE], ordered)
}

pub(super) fn mend(part: &mut IdedExpr) {
    if let Expr::Comprehension(it) = &mut part.expr {
        tree::wrap(&mut it.iter_range, ORDERED);
    }
}

fn ordered<'b, 'v>(given: Vec<CowVal<'b, 'v>>) -> Outcome<'b, 'v> {
    let [range] = arguments(given)?;
    let BuiltinRef::Map(map) = range.as_builtin() else { return Ok(range) };
    let mut keys: Vec<_> = map.inner().keys().collect();
    keys.sort_unstable();
    Ok(CowVal::owned(CelList::from(keys.into_iter().map(|key| key.inner().clone_as_boxed()).collect::<Vec<_>>())))
}
