//! The filter tree, and constructors that keep it small.

use std::{ops, sync::Arc};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Computed, Operator, Path, Patterns, Predicate, Root, Source};

/// A test of one resource: true or false, never unknown. Clones share their nodes.
///
/// The constructors fold constants, and allocate nothing while every operand is one.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Expr {
    /// Always true or always false.
    Const(bool),
    /// True if every operand is.
    All(Arc<[Expr]>),
    /// True if one operand is.
    Any(Arc<[Expr]>),
    /// True if the operand is false.
    Not(Arc<Expr>),
    /// The `then` of the first case whose `when` is true, else false. Being flat, it keeps the tree's size linear
    /// and its depth constant in the number of policies.
    FirstMatch(Arc<[Case]>),
    /// A test of one value. False if the value is absent.
    Test(Arc<Test>),
    /// Compares two values of the resource. False if either is absent.
    ComparePaths(Arc<(Path, Operator, Path)>),
    /// A test of a list's elements.
    Exists(Arc<Exists>),
    /// Compares what is worked out from values.
    Computed(Arc<Computed>),
}

/// One case of [`Expr::FirstMatch`].
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Case {
    /// Whether this case decides.
    pub when: Expr,
    /// The result if it does.
    pub then: Expr,
}

/// The leaf of [`Expr::Test`].
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Test {
    /// The value.
    pub path: Path,
    /// What is asked of it.
    pub predicate: Predicate,
}

/// True if the value is a list and one of its elements passes.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Exists {
    /// The list.
    pub path: Path,
    /// The test, in which [`Root::Item`] is the element.
    pub body: Expr,
}

impl Expr {
    /// Passes everything.
    pub const TRUE: Self = Self::Const(true);
    /// Passes nothing.
    pub const FALSE: Self = Self::Const(false);

    /// Whether this is the constant true.
    pub fn is_true(&self) -> bool {
        matches!(self, Self::Const(true))
    }

    /// Whether this is the constant false.
    pub fn is_false(&self) -> bool {
        matches!(self, Self::Const(false))
    }

    /// A leaf.
    pub fn test(path: Path, predicate: Predicate) -> Self {
        Self::Test(Arc::new(Test { path, predicate }))
    }

    /// The value matches `include` and not `exclude`.
    pub fn matching(path: Path, include: Patterns, exclude: Patterns) -> Self {
        let excluded = include.patterns().all(|pattern| exclude.patterns().any(|other| other == pattern))
            && include.literals().all(|literal| exclude.matches(literal));
        if excluded || exclude.matches_anything() {
            return Self::FALSE;
        }
        Self::test(path, Predicate::Match { include, exclude })
    }

    /// The value matches `include`.
    pub fn one_of(path: Path, include: Patterns) -> Self {
        Self::matching(path, include, Patterns::default())
    }

    /// The value compares so with a constant.
    pub fn compare(path: Path, operator: Operator, value: Value) -> Self {
        Self::test(path, Predicate::Compare(operator, value))
    }

    /// There is a value.
    pub fn present(path: Path) -> Self {
        Self::test(path, Predicate::Present(None))
    }

    /// An element of the list passes `body`.
    pub fn exists(path: Path, body: Self) -> Self {
        if body.is_false() { Self::FALSE } else { Self::Exists(Arc::new(Exists { path, body })) }
    }

    /// Every operand is true. It stops at the first that is constant false.
    pub fn all(operands: impl IntoIterator<Item = Self>) -> Self {
        let mut open = Vec::new();
        for operand in operands {
            match operand {
                Self::Const(true) => {}
                Self::Const(false) => return Self::FALSE,
                Self::All(inner) => open.extend_from_slice(&inner),
                other => open.push(other),
            }
        }
        join(open, true, Self::All)
    }

    /// One operand is true. It stops at the first that is constant true.
    pub fn any(operands: impl IntoIterator<Item = Self>) -> Self {
        let mut open = Vec::new();
        for operand in operands {
            match operand {
                Self::Const(false) => {}
                Self::Const(true) => return Self::TRUE,
                Self::Any(inner) => open.extend_from_slice(&inner),
                other => open.push(other),
            }
        }
        join(merge_matches(open), false, Self::Any)
    }

    /// The first case that applies decides. It stops at the first whose `when` is constant true.
    pub fn first_match(cases: impl IntoIterator<Item = Case>) -> Self {
        let mut open: Vec<Case> = Vec::new();
        let mut otherwise = Self::FALSE;
        for case in cases {
            match case.when {
                Self::Const(false) => {}
                Self::Const(true) => {
                    otherwise = case.then;
                    break;
                }
                _ => open.push(case),
            }
        }
        while open.pop_if(|last| last.then == otherwise).is_some() {}
        if open.is_empty() {
            return otherwise;
        }

        // The common shapes read better, and make better SQL, as plain logic.
        let denials = open.iter().take_while(|case| case.then.is_false()).count();
        let lone = open.len() == denials + 1 && otherwise.is_false();
        if lone || open.iter().skip(denials).all(|case| case.then.is_true()) {
            let grants = open.split_off(denials).into_iter().map(|case| Self::all([case.when, case.then]));
            let not_denied = open.into_iter().map(|case| !case.when);
            return Self::all(not_denied.chain([Self::any(grants.chain([otherwise]))]));
        }
        if !otherwise.is_false() {
            open.push(Case { when: Self::TRUE, then: otherwise });
        }
        Self::FirstMatch(open.into())
    }

    /// The paths that the leaves read, with repeats.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        let (mut pending, mut paths) = (vec![self], Vec::new());
        while let Some(expr) = pending.pop() {
            match expr {
                Self::Const(_) => {}
                Self::All(operands) | Self::Any(operands) => pending.extend(operands.iter()),
                Self::Not(operand) => pending.push(operand),
                Self::FirstMatch(cases) => pending.extend(cases.iter().flat_map(|case| [&case.when, &case.then])),
                Self::Test(test) => paths.push(&test.path),
                Self::ComparePaths(sides) => paths.extend([&sides.0, &sides.2]),
                Self::Exists(exists) => {
                    paths.push(&exists.path);
                    pending.push(&exists.body);
                }
                Self::Computed(computed) => {
                    for side in [&computed.left, &computed.right] {
                        paths.extend(if let Source::Path(path) = &side.source { Some(path) } else { None });
                        pending.extend(side.function.body());
                    }
                }
            }
        }
        paths.into_iter()
    }

    /// The same test, reading under `to` what this one reads under `from`. The two must take the same keys.
    pub fn moved(&self, from: Root, to: Root) -> Self {
        let moved = |operand: &Self| operand.moved(from, to);
        match self {
            Self::Const(_) => self.clone(),
            Self::All(operands) => Self::all(operands.iter().map(moved)),
            Self::Any(operands) => Self::any(operands.iter().map(moved)),
            Self::Not(operand) => !moved(operand),
            Self::FirstMatch(cases) => {
                Self::first_match(cases.iter().map(|case| Case { when: moved(&case.when), then: moved(&case.then) }))
            }
            Self::Test(test) if test.path.root() != from => self.clone(),
            Self::Test(test) => Self::test(test.path.moved(from, to), test.predicate.clone()),
            Self::ComparePaths(sides) => {
                Self::ComparePaths(Arc::new((sides.0.moved(from, to), sides.1, sides.2.moved(from, to))))
            }
            Self::Exists(exists) => Self::exists(exists.path.moved(from, to), moved(&exists.body)),
            Self::Computed(computed) => computed.moved(from, to),
        }
    }

    /// The path and the set, if this is a match that excludes nothing.
    fn as_plain_match(&self) -> Option<(&Path, &Patterns)> {
        let Self::Test(test) = self else { return None };
        match &test.predicate {
            Predicate::Match { include, exclude } if exclude.is_empty() => Some((&test.path, include)),
            _ => None,
        }
    }
}

impl ops::Not for Expr {
    type Output = Self;

    fn not(self) -> Self {
        let has_negation = |operands: &[Self]| operands.iter().any(|operand| matches!(operand, Self::Not(_)));
        match self {
            Self::Const(value) => Self::Const(!value),
            Self::Not(operand) => Arc::unwrap_or_clone(operand),
            Self::All(operands) if has_negation(&operands) => Self::any(operands.iter().cloned().map(Self::not)),
            Self::Any(operands) if has_negation(&operands) => Self::all(operands.iter().cloned().map(Self::not)),
            other => Self::Not(Arc::new(other)),
        }
    }
}

fn join(mut operands: Vec<Expr>, when_empty: bool, node: fn(Arc<[Expr]>) -> Expr) -> Expr {
    operands.dedup();
    if operands.len() > 1 { node(operands.into()) } else { operands.pop().unwrap_or(Expr::Const(when_empty)) }
}

/// Turns alternatives on one path into one set, so that a thousand namespaces are one hashed leaf.
fn merge_matches(operands: Vec<Expr>) -> Vec<Expr> {
    if operands.iter().filter_map(Expr::as_plain_match).nth(1).is_none() {
        return operands;
    }
    let mut by_path = foldhash::HashMap::<&Path, Vec<&Patterns>>::default();
    for (path, set) in operands.iter().filter_map(Expr::as_plain_match) {
        by_path.entry(path).or_default().push(set);
    }
    let merged = operands.iter().filter_map(|operand| {
        let Some((path, _)) = operand.as_plain_match() else { return Some(operand.clone()) };
        let sets = by_path.remove(path)?;
        if sets.len() == 1 {
            return Some(operand.clone());
        }
        let union =
            Patterns::new(sets.iter().flat_map(|set| set.literals()), sets.iter().flat_map(|set| set.patterns()));
        Some(Expr::one_of(path.clone(), union))
    });
    merged.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is(path: Path, value: &str) -> Expr {
        Expr::one_of(path, Patterns::parse([value]))
    }

    #[test]
    fn alternatives_on_one_path_become_one_set() {
        let any = Expr::any([is(Path::NAMESPACE, "b"), is(Path::NAME, "x"), is(Path::NAMESPACE, "a")]);
        assert_eq!(any.to_string(), r#"namespace in ["a", "b"] || name in ["x"]"#);
    }

    #[test]
    fn cases_that_cannot_change_the_result_are_dropped() {
        let case = |when, then| Case { when, then };
        let same = Expr::first_match([case(is(Path::CLUSTER, "a"), Expr::TRUE), case(Expr::TRUE, Expr::TRUE)]);
        assert_eq!(same, Expr::TRUE);
        assert_eq!(Expr::first_match([case(is(Path::CLUSTER, "a"), Expr::FALSE)]), Expr::FALSE);
    }

    #[test]
    fn many_cases_stay_flat() {
        let case =
            |n: usize| Case { when: is(Path::CLUSTER, &format!("c{n}")), then: is(Path::NAME, &format!("n{n}")) };
        assert!(matches!(Expr::first_match((0..500).map(case)), Expr::FirstMatch(cases) if cases.len() == 500));
    }
}
