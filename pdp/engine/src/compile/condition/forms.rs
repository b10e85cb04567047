//! Forms that are other forms in disguise, as changes to the syntax tree. A new node has the id of the part that it stands for,
//! so that an error points there.

use std::cell::Cell;

use cel::{
    IdedExpr,
    common::ast::{CallExpr, ComprehensionExpr, Expr, LiteralValue, SelectExpr, operators},
};

use super::operands::chain;
use crate::{
    language::tree::{children, children_mut, scoped_children},
    meter,
};

/// Is in the name of each loop's variable, once those are made distinct. No source can spell it.
const MARK: char = '#';
const RESULT: &str = "@result";

/// Makes names that no other variable has.
#[derive(Default)]
pub(super) struct Names(Cell<usize>);

impl Names {
    pub(super) fn fresh(&self, like: &str) -> String {
        format!("{like}{MARK}{}", self.0.replace(self.0.get() + 1))
    }

    /// Renames each loop's variable, so that a part can be moved under any loop.
    pub(super) fn make_distinct(&self, part: &mut IdedExpr) {
        children_mut(part).into_iter().for_each(|child| self.make_distinct(child));
        if let Expr::Comprehension(it) = &mut part.expr {
            let fresh = self.fresh(&it.iter_var);
            let old = std::mem::replace(&mut it.iter_var, fresh.clone());
            rename(&mut it.loop_step, &old, &fresh);
        }
    }

    /// `sets.intersects(a, b)` and `sets.contains(a, b)` as loops.
    pub(super) fn expand_sets(&self, part: &mut IdedExpr) {
        children_mut(part).into_iter().for_each(|child| self.expand_sets(child));
        let Expr::Call(CallExpr { func_name, target: Some(target), args }) = &part.expr else { return };
        let (Expr::Ident(namespace), [one, other]) = (&target.expr, args.as_slice()) else { return };
        let (is_all, range, within) = match (namespace.as_str(), func_name.as_str()) {
            // A loop over the resource's list makes the smaller filter set.
            ("sets", "intersects") if !other.references().has_variable("resource") => (false, one, other),
            ("sets", "intersects") => (false, other, one),
            ("sets", "contains") => (true, other, one),
            _ => return,
        };
        let variable = self.fresh("element");
        let body = call(part.id, operators::IN, [ident(part.id, &variable), within.clone()]);
        *part = Test { is_all, range, variable: &variable, body: &body }.written(part.id);
    }
}

fn rename(part: &mut IdedExpr, old: &str, new: &str) {
    match &mut part.expr {
        Expr::Ident(name) if name == old => new.clone_into(name),
        _ => children_mut(part).into_iter().for_each(|child| rename(child, old, new)),
    }
}

pub(super) fn is_loop_variable(name: &str) -> bool {
    name.contains(MARK)
}

/// Whether the part reads the variable of a loop around it.
pub(super) fn reads_loop_variable(part: &IdedExpr, inner: &[&str]) -> bool {
    matches!(&part.expr, Expr::Ident(name) if is_loop_variable(name) && !inner.contains(&name.as_str()))
        || scoped_children(part).any(|(child, bound)| reads_loop_variable(child, &[inner, &bound].concat()))
}

/// `range.exists(variable, body)` or `range.all(variable, body)`.
#[derive(Clone, Copy)]
pub(super) struct Test<'a> {
    pub(super) is_all: bool,
    pub(super) range: &'a IdedExpr,
    pub(super) variable: &'a str,
    pub(super) body: &'a IdedExpr,
}

impl<'a> Test<'a> {
    /// The parser writes them as loops whose step is `result || body` or `result && body`.
    pub(super) fn of(part: &'a IdedExpr) -> Option<Self> {
        let Expr::Comprehension(it) = &part.expr else { return None };
        let (is_all, body) = match operation(&it.loop_step)? {
            (operators::LOGICAL_OR, [_, body]) => (false, body),
            (operators::LOGICAL_AND, [_, body]) => (true, body),
            _ => return None,
        };
        it.iter_var2.is_none().then_some(Self { is_all, range: &it.iter_range, variable: &it.iter_var, body })
    }

    /// The parser writes it as a loop that counts, and whose result is `result == 1`.
    pub(super) fn of_exists_one(part: &'a IdedExpr) -> Option<Self> {
        let Expr::Comprehension(it) = &part.expr else { return None };
        let ((operators::CONDITIONAL, [body, ..]), (operators::EQUALS, _)) =
            operation(&it.loop_step).zip(operation(&it.result))?
        else {
            return None;
        };
        Some(Self { is_all: false, range: &it.iter_range, variable: &it.iter_var, body })
    }

    /// The body with `variable.value` for `range[variable]` and `variable.key` for the variable, and whether it has the first.
    pub(super) fn body_for_members(self) -> (IdedExpr, bool) {
        let mut body = self.body.clone();
        let reads_values = self.select_from_member(&mut body);
        (body, reads_values)
    }

    fn select_from_member(self, part: &mut IdedExpr) -> bool {
        let is_variable = |part: &IdedExpr| matches!(&part.expr, Expr::Ident(name) if name == self.variable);
        let is_range = |part: &IdedExpr| {
            let [(start, keys), (own_start, own_keys)] = [part, self.range].map(chain);
            start.expr == own_start.expr && keys == own_keys
        };
        let field = match operation(part) {
            Some((operators::INDEX, [map, key])) if is_variable(key) && is_range(map) => "value",
            _ if is_variable(part) => "key",
            _ => {
                return children_mut(part)
                    .into_iter()
                    .filter_map(|it| self.select_from_member(it).then_some(()))
                    .count()
                    > 0;
            }
        };
        let operand = Box::new(ident(part.id, self.variable));
        part.expr = Expr::Select(SelectExpr { operand, field: field.to_owned(), test: false });
        field == "value"
    }

    pub(super) fn written(self, id: u64) -> IdedExpr {
        let result = ident(id, RESULT);
        let goes_on = if self.is_all { result.clone() } else { call(id, operators::LOGICAL_NOT, [result.clone()]) };
        let step = if self.is_all { operators::LOGICAL_AND } else { operators::LOGICAL_OR };
        let it = ComprehensionExpr {
            iter_range: self.range.clone(),
            iter_var: self.variable.to_owned(),
            iter_var2: None,
            accu_var: RESULT.to_owned(),
            accu_init: IdedExpr { id, expr: Expr::Literal(LiteralValue::Boolean(self.is_all.into())) },
            loop_cond: call(id, operators::NOT_STRICTLY_FALSE, [goes_on]),
            loop_step: call(id, step, [result.clone(), self.body.clone()]),
            result,
        };
        IdedExpr { id, expr: Expr::Comprehension(Box::new(it)) }
    }

    /// The body, for one element.
    pub(super) fn body_for(self, element: &IdedExpr) -> IdedExpr {
        let mut body = self.body.clone();
        substitute(&mut body, self.variable, element);
        body
    }

    /// If the range is a `map` or a `filter`, the same test of the list that that reads.
    pub(super) fn fused(self, id: u64) -> Option<IdedExpr> {
        let Expr::Comprehension(inner) = &self.range.expr else { return None };
        let (kept, added) = selected(inner)?;
        let body = match (kept.cloned(), self.body_for(added)) {
            (None, body) => body,
            (Some(kept), body) if self.is_all => {
                call(id, operators::LOGICAL_OR, [call(id, operators::LOGICAL_NOT, [kept]), body])
            }
            (Some(kept), body) => call(id, operators::LOGICAL_AND, [kept, body]),
        };
        Some(Test { range: &inner.iter_range, variable: &inner.iter_var, body: &body, ..self }.written(id))
    }
}

/// Of a `map` or a `filter`: the test that an element must pass, and what it then adds to the result.
fn selected(it: &ComprehensionExpr) -> Option<(Option<&IdedExpr>, &IdedExpr)> {
    let (kept, step) = match operation(&it.loop_step)? {
        (operators::CONDITIONAL, [kept, step, _]) => (Some(kept), step),
        _ => (None, &it.loop_step),
    };
    let (operators::ADD, [_, IdedExpr { expr: Expr::List(added), .. }]) = operation(step)? else { return None };
    Some((kept, added.elements.first()?))
}

pub(super) fn is_filter(part: &IdedExpr) -> bool {
    let Expr::Comprehension(it) = &part.expr else { return false };
    selected(it).is_some_and(|(_, added)| matches!(&added.expr, Expr::Ident(name) if *name == it.iter_var))
}

/// Each copy is paid for, since a chain of them can double the tree at each link. Once the steps run out, the result is dropped.
fn substitute(part: &mut IdedExpr, variable: &str, value: &IdedExpr) {
    match &part.expr {
        Expr::Ident(name) if name == variable => {
            if pay_for_copy(value) {
                part.clone_from(value);
            }
        }
        _ => children_mut(part).into_iter().for_each(|child| substitute(child, variable, value)),
    }
}

/// What a copy of one node costs: less for its time than for the memory that it keeps.
const COPY_STEPS: usize = 100;

/// False once the steps have run out.
pub(super) fn pay_for_copy(part: &IdedExpr) -> bool {
    meter::spend(size(part) * COPY_STEPS)
}

fn size(part: &IdedExpr) -> usize {
    1 + children(part).into_iter().map(size).sum::<usize>()
}

/// A call with no receiver, as an operator is: its name and its arguments.
pub(super) fn operation(part: &IdedExpr) -> Option<(&str, &[IdedExpr])> {
    match &part.expr {
        Expr::Call(CallExpr { func_name, target: None, args }) => Some((func_name, args)),
        _ => None,
    }
}

/// The first value inside a test that is `wanted`, and is always worked out. Inner ones come first.
pub(super) fn find_value<'a>(test: &'a IdedExpr, wanted: &impl Fn(&IdedExpr) -> bool) -> Option<&'a IdedExpr> {
    let always = match (&test.expr, operation(test)) {
        (_, Some((operators::LOGICAL_AND | operators::LOGICAL_OR | operators::CONDITIONAL, _))) => 0,
        (Expr::Comprehension(_), _) => 1,
        _ => usize::MAX,
    };
    children(test)
        .into_iter()
        .take(always)
        .find_map(|child| find_value(child, wanted))
        .or(Some(test).filter(|it| wanted(it)))
}

/// A copy of `whole`, with `new` in place of that very part.
pub(super) fn replaced(whole: &IdedExpr, part: &IdedExpr, new: &IdedExpr) -> IdedExpr {
    fn replace(original: &IdedExpr, copy: &mut IdedExpr, part: &IdedExpr, new: &IdedExpr) {
        if std::ptr::eq(original, part) {
            return copy.clone_from(new);
        }
        children(original)
            .into_iter()
            .zip(children_mut(copy))
            .for_each(|(original, copy)| replace(original, copy, part, new));
    }
    let mut copy = whole.clone();
    replace(whole, &mut copy, part, new);
    copy
}

pub(super) fn call<const N: usize>(id: u64, name: &str, args: [IdedExpr; N]) -> IdedExpr {
    IdedExpr { id, expr: Expr::Call(CallExpr { func_name: name.to_owned(), target: None, args: args.into() }) }
}

pub(super) fn ident(id: u64, name: &str) -> IdedExpr {
    IdedExpr { id, expr: Expr::Ident(name.to_owned()) }
}
