//! Keeps what a loop makes small: a test for each of a thousand groups becomes one test of a set.

use std::collections::{HashMap, HashSet};

use pdp_filter::{Case, Expr, Operator, Path, Predicate};
use serde_json::Value;

/// Loops make tests of a few paths many times over. Past so many, further ones are left as they are.
const MAX_PATHS: usize = 8;

/// So few cases in a row read best as they are, each as its rule has it.
const FEW_CASES: usize = 16;

/// Makes one case of a long run with one result. Those that differ only in their first test, as the bindings of one role do, share the rest.
pub(super) fn cases(cases: Vec<Case>) -> Vec<Case> {
    if cases.len() <= FEW_CASES {
        return cases;
    }
    let runs = cases.chunk_by(|one, next| one.then == next.then).flat_map(|run| {
        let Some(first) = run.first().filter(|_| run.len() > FEW_CASES) else { return run.to_vec() };
        let (mut groups, mut positions): (Vec<(&[Expr], Vec<Expr>)>, _) = (Vec::new(), HashMap::new());
        for Case { when, .. } in run {
            let (own, rest) =
                if let Expr::All(all) = when { all.split_first().unwrap_or((when, &[])) } else { (when, &[][..]) };
            let place = *positions.entry(rest).or_insert_with(|| {
                groups.push((rest, Vec::new()));
                groups.len() - 1
            });
            groups.get_mut(place).into_iter().for_each(|(_, firsts)| firsts.push(own.clone()));
        }
        let each = groups
            .into_iter()
            .map(|(rest, firsts)| Expr::all([any(firsts.into_iter())].into_iter().chain(rest.to_vec())));
        vec![Case { when: Expr::any(each), then: first.then.clone() }]
    });
    runs.collect()
}

/// [`Expr::any`], with one `in` for the values that a path may equal, and one `exists` for each list.
pub(super) fn any(operands: impl Iterator<Item = Expr>) -> Expr {
    let operands = match Expr::any(operands) {
        Expr::Any(operands) => operands,
        one => return one,
    };
    let (mut values, mut bodies, mut others, mut seen) = (Vec::new(), Vec::new(), Vec::new(), HashSet::new());
    for operand in operands.iter().filter(|operand| seen.insert(*operand)) {
        let is_taken = match operand {
            Expr::Test(test) if let Predicate::Compare(Operator::Equal, value) = &test.predicate => {
                add(&mut values, &test.path, value)
            }
            Expr::Exists(exists) => add(&mut bodies, &exists.path, &exists.body),
            _ => false,
        };
        others.extend((!is_taken).then(|| operand.clone()));
    }
    let values = values.into_iter().map(|(path, values): (&Path, Vec<Value>)| match values.as_slice() {
        [only] => Expr::compare(path.clone(), Operator::Equal, only.clone()),
        _ => Expr::compare(path.clone(), Operator::In, values.into()),
    });
    let lists = bodies.into_iter().map(|(path, bodies)| Expr::exists(path.clone(), any(bodies.into_iter())));
    Expr::any(values.chain(lists).chain(others))
}

pub(super) fn all(operands: impl Iterator<Item = Expr>) -> Expr {
    match Expr::all(operands) {
        Expr::All(operands) => match any(operands.iter().cloned().map(|operand| !operand)) {
            Expr::Any(negations) => Expr::all(negations.iter().cloned().map(|negation| !negation)),
            one => !one,
        },
        one => one,
    }
}

fn add<'a, T: Clone>(groups: &mut Vec<(&'a Path, Vec<T>)>, path: &'a Path, entry: &T) -> bool {
    if groups.len() < MAX_PATHS && groups.iter().all(|(own, _)| *own != path) {
        groups.push((path, Vec::new()));
    }
    groups.iter_mut().find(|(own, _)| *own == path).map(|(_, entries)| entries.push(entry.clone())).is_some()
}
