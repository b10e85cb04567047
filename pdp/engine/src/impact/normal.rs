//! One spelling for conditions that differ only in their variables' names, or in which side of a comparison comes first.

use std::sync::Arc;

use cel::{IdedExpr, common::ast::Expr};

use crate::{
    document::{Operand, Term},
    language::tree::children_mut,
};

pub(super) fn normalized(term: &Term) -> Term {
    let mut term = term.clone();
    normalize(&mut term, &mut Vec::new());
    term
}

/// Each variable is named for how many loops are around it. `bound` holds their own names, outermost first.
fn normalize(term: &mut Term, bound: &mut Vec<String>) {
    let (operands, variable): (Vec<&mut Operand>, _) = match term {
        Term::Compare(it) => {
            let it = Arc::make_mut(it);
            ([&mut it.left, &mut it.right].into_iter().chain(&mut it.whole).collect(), None)
        }
        Term::Exists(over) => (vec![&mut over.list], None),
        Term::In(over, other) | Term::Count(over, _, other) => (vec![&mut over.list, other], None),
        Term::Has(value)
        | Term::Needs(value)
        | Term::Matches(value, _)
        | Term::Contains(value, _)
        | Term::Within(_, value) => (vec![value], None),
        Term::Each { list, variable, .. } => (vec![list], Some(variable)),
        Term::LookUp { map, key, variable, .. } => (vec![map, key], Some(variable)),
        Term::All(_) | Term::Any(_) | Term::Not(_) | Term::If(_) | Term::InScope { .. } | Term::Named(_) => {
            (Vec::new(), None)
        }
    };
    operands.into_iter().for_each(|operand| in_operand(operand, bound));
    let outer = bound.len();
    bound.extend(variable.map(|own| std::mem::replace(own, format!("#{outer}"))));
    term.parts_mut().iter_mut().for_each(|part| normalize(part, bound));
    bound.truncate(outer);
    if let Term::Compare(it) = term
        && let Some(mirrored) = it
            .operator
            .mirrored()
            .filter(|_| it.whole.is_none() && format!("{:?}", it.left) > format!("{:?}", it.right))
    {
        let it = Arc::make_mut(it);
        std::mem::swap(&mut it.left, &mut it.right);
        it.operator = mirrored;
    }
}

fn in_operand(operand: &mut Operand, bound: &mut Vec<String>) {
    match operand {
        Operand::Bound(name, _) => rename(name, bound),
        Operand::Keyed(_, keys) => keys.iter_mut().for_each(|key| in_operand(key, bound)),
        Operand::Applied(_, value) => in_operand(value, bound),
        Operand::Cel(expression, _) => in_expression(expression, bound),
        _ => {}
    }
}

fn in_expression(part: &mut IdedExpr, bound: &mut Vec<String>) {
    match &mut part.expr {
        Expr::Ident(name) => rename(name, bound),
        Expr::Comprehension(it) => {
            in_expression(&mut it.iter_range, bound);
            bound.push(std::mem::replace(&mut it.iter_var, format!("#{}", bound.len())));
            in_expression(&mut it.loop_step, bound);
            bound.pop();
        }
        _ => children_mut(part).into_iter().for_each(|child| in_expression(child, bound)),
    }
}

fn rename(name: &mut String, bound: &[String]) {
    if let Some(level) = bound.iter().rposition(|own| own == name) {
        *name = format!("#{level}");
    }
}
