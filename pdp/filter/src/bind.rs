//! Evaluation: put in what is known, and keep the rest.

use std::borrow::Cow;

use serde_json::Value;

use crate::{Case, Datum, Expr, Fields, Path, Predicate, Root};

/// What is known about the value at a path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lookup<'a> {
    /// The value, or `None` if it is known to be absent.
    Known(Option<Datum<'a>>),
    /// It differs across a collection.
    Open,
}

/// What is known about a resource or a collection.
pub trait Facts {
    /// The value at a path. It is never asked for [`Root::Item`].
    fn lookup(&self, path: &Path) -> Lookup<'_>;

    /// The value at a path, inside an `exists` that is testing `item`, or whose element is open.
    fn lookup_in<'a>(&'a self, item: Option<&'a Value>, path: &Path) -> Lookup<'a> {
        match (path.root(), item) {
            (Root::Item, Some(item)) => Lookup::Known(Datum::in_value(item, path.keys())),
            (Root::Item, None) => Lookup::Open,
            _ => self.lookup(path),
        }
    }

    /// All the members of the map at a path, if they are known. Without them, a test that needs them passes nothing.
    fn members(&self, _path: &Path) -> Option<Cow<'_, Fields>> {
        None
    }

    /// Whether evaluation may take this many more steps. After a refusal it ends quickly, and its result means nothing.
    fn spend(&self, _steps: usize) -> bool {
        true
    }
}

impl Expr {
    /// Whether a resource passes.
    pub fn matches(&self, resource: &impl Facts) -> bool {
        self.bind(resource).is_true()
    }

    /// What remains to be tested once the facts are put in. With nothing open that is a constant, and nothing is
    /// allocated.
    pub fn bind(&self, facts: &impl Facts) -> Self {
        self.bind_in(facts, None)
    }

    /// [`bind`](Self::bind) for the body of an `exists` that is testing `item`.
    pub fn bind_in(&self, facts: &impl Facts, item: Option<&Value>) -> Self {
        let bind = |operand: &Self| operand.bind_in(facts, item);
        match self {
            Self::Const(value) => Self::Const(*value),
            Self::All(operands) => Self::all(operands.iter().map(bind)),
            Self::Any(operands) => Self::any(operands.iter().map(bind)),
            Self::Not(operand) => !bind(operand),
            Self::FirstMatch(cases) => Self::first_match(cases.iter().filter_map(|case| {
                let when = bind(&case.when);
                (!when.is_false()).then(|| Case { when, then: bind(&case.then) })
            })),
            Self::Test(test) => match facts.lookup_in(item, &test.path) {
                Lookup::Known(datum) => Self::Const(
                    facts.spend(datum.map_or(1, |datum| test.predicate.steps(datum)))
                        && datum.is_some_and(|datum| test.predicate.holds(datum)),
                ),
                Lookup::Open => self.bind_open(&test.path, &test.predicate),
            },
            Self::ComparePaths(sides) => {
                let (left, operator, right) = &**sides;
                let against = |path: &Path, operator: Option<_>, datum: Datum<'_>| {
                    operator
                        .zip(datum.to_scalar())
                        .map_or(Self::FALSE, |(op, value)| Self::compare(path.clone(), op, value))
                };
                match (facts.lookup_in(item, left), facts.lookup_in(item, right)) {
                    (Lookup::Known(None), _) | (_, Lookup::Known(None)) => Self::FALSE,
                    (Lookup::Known(Some(left)), Lookup::Known(Some(right))) => Self::Const(
                        facts.spend(left.steps() + right.steps()) && operator.apply(left, right) == Some(true),
                    ),
                    (Lookup::Open, Lookup::Known(Some(right))) => against(left, Some(*operator), right),
                    (Lookup::Known(Some(left)), Lookup::Open) => against(right, operator.mirrored(), left),
                    (Lookup::Open, Lookup::Open) => self.clone(),
                }
            }
            Self::Computed(computed) => computed.bind_in(facts, item),
            Self::Exists(exists) => match facts.lookup_in(item, &exists.path) {
                Lookup::Known(Some(Datum::List(elements))) if facts.spend(elements.len()) => {
                    Self::any(elements.iter().map(|element| exists.body.bind_in(facts, Some(element))))
                }
                Lookup::Known(_) => Self::FALSE,
                Lookup::Open => Self::exists(exists.path.clone(), exists.body.bind_in(facts, None)),
            },
        }
    }

    /// Every member of a collection has a name, whatever it is.
    fn bind_open(&self, path: &Path, predicate: &Predicate) -> Self {
        let any_name = path.root() == Root::Name
            && match predicate {
                Predicate::Present(None) => true,
                Predicate::Match { include, exclude } => exclude.is_empty() && include.matches_anything(),
                _ => false,
            };
        if any_name { Self::TRUE } else { self.clone() }
    }
}
