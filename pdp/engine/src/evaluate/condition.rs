//! Three-valued conditions as two-valued filters.
//!
//! A condition is true, false or unknown, so "is true" and "is false" are two tests, and neither is the other's
//! negation. Each is an ordinary filter tree.

use std::sync::Arc;

use pdp_filter::{Datum, Expr, Facts, Lookup, Operator, Path, Predicate, Root, ValueType};
use serde_json::Value;

use super::{
    decide::Evaluation,
    merged,
    operand::{Locals, OperandValue},
    view::View,
};
use crate::{
    document::{Comparison, Condition, FieldType, MAX_LOGIC_DEPTH, Operand, Term},
    language::numbers::{FIRST_INEXACT, is_inexact},
    meter,
};

/// What a leaf costs: less for its time than for the memory that it takes until it is sent.
const LEAF_STEPS: usize = 50;

impl Evaluation<'_> {
    /// The resources for which the condition is `wanted`.
    pub(super) fn is(&self, condition: &Condition, wanted: bool) -> Expr {
        match condition {
            Condition::Test(test) if wanted => test.bind(self.view),
            Condition::Test(test) => !test.bind(self.view),
            Condition::Cel(program) => self.term_is(&program.term, wanted, self.locals()),
        }
    }

    /// Whether a CEL condition is unknown, or a Deny's selector matches only for want of a value.
    pub(super) fn is_unknown(&self, condition: &Condition) -> bool {
        match condition {
            Condition::Test(test) => {
                !self.view.is_collection && test.matches(self.view) && !test.matches(&Unplaced(self.view))
            }
            Condition::Cel(_) => self.is(condition, true).is_false() && self.is(condition, false).is_false(),
        }
    }

    pub(super) fn term_is(&self, term: &Term, wanted: bool, locals: Locals<'_>) -> Expr {
        match term {
            _ if let Some(probe) = self.session.probe.filter(|probe| probe.cannot_tell(term, self)) => {
                Expr::Const(probe.is_hopeful)
            }
            Term::All(terms) | Term::Any(terms) => {
                let each = terms.iter().map(|term| self.term_is(term, wanted, locals));
                if matches!(term, Term::All(_)) == wanted { Expr::all(each) } else { Expr::any(each) }
            }
            Term::Not(term) => self.term_is(term, !wanted, locals),
            Term::If(terms) => {
                let [when, then, otherwise] = &**terms;
                Expr::any([(true, then), (false, otherwise)].into_iter().map(|(is, branch)| {
                    let parts = [(when, is), (branch, wanted)].into_iter();
                    Expr::all(parts.map(|(term, wanted)| self.charged(self.term_is(term, wanted, locals))))
                }))
            }
            Term::Compare(comparison) => self.comparison_is(comparison, wanted, locals),
            Term::Matches(text, regex) => self.path(text, locals).map_or(Expr::FALSE, |path| {
                let matches = Expr::test(path.clone().into_owned(), Predicate::Regex(regex.clone()));
                let test = if wanted { matches } else { Expr::all([has_type(&path, ValueType::String), !matches]) };
                test.bind_in(self.view, locals.item)
            }),
            Term::Has(value @ Operand::Keyed(..)) if self.path(value, locals).is_none() => Expr::FALSE,
            Term::Has(value) if wanted => self.has(value, locals),
            Term::Has(value) => !self.has(value, locals),
            Term::Needs(_) if wanted => Expr::FALSE,
            Term::Needs(value) => self.has(value, locals),
            Term::InScope { item } => self.session.plan.scope.test(*item, wanted).bind_in(self.view, locals.item),
            Term::Exists(over) => self.exists_is(over, wanted, locals),
            Term::Named(name) => self
                .named(name, locals)
                .map_or(Expr::FALSE, |(term, locals)| self.charged(self.term_is(term, wanted, locals))),
            Term::Within(r#type, name) => match self.value_of(name, locals).datum() {
                Some(Datum::Text(name)) if !name.is_empty() => self.within_is(&[(r#type.as_str(), name)], wanted),
                _ => Expr::FALSE,
            },
            Term::In(over, member) => self.in_is(over, member, wanted, locals),
            Term::Contains(value, terms) => {
                let [on_text, on_list] = &**terms;
                match self.value_of(value, locals) {
                    OperandValue::Open(_)
                        if let declared @ (FieldType::List(_) | FieldType::String) = self.declared(value, locals) =>
                    {
                        self.term_is(if *declared == FieldType::String { on_text } else { on_list }, wanted, locals)
                    }
                    OperandValue::Open(_) if self.session.takes_usual_types => self.term_is(on_text, wanted, locals),
                    OperandValue::Open(_) => {
                        Expr::any([on_text, on_list].map(|term| self.term_is(term, wanted, locals)))
                    }
                    known if matches!(known.datum(), Some(Datum::List(_))) => self.term_is(on_list, wanted, locals),
                    _ => self.term_is(on_text, wanted, locals),
                }
            }
            Term::Count(over, operator, number) => self.count_is(over, *operator, number, wanted, locals),
            Term::Each { list, variable, body, .. } => match self.elements(list, locals).datum() {
                Some(Datum::List(elements)) if meter::spend(elements.len()) => {
                    let each = elements.iter().map(|element| self.given(variable, element, body, wanted, locals));
                    if wanted { merged::any(each) } else { merged::all(each) }
                }
                _ => Expr::FALSE,
            },
            Term::LookUp { map, key, variable, body } => {
                let for_member = |member: &Value| match member {
                    Value::Null => Expr::FALSE,
                    member => self.given(variable, member, body, wanted, locals),
                };
                match (self.value_of(map, locals).members(), &self.value_of(key, locals)) {
                    (Some(map), OperandValue::Open(path)) => merged::any(map.iter().map(|(key, member)| {
                        let is_named = Expr::compare(path.clone().into_owned(), Operator::Equal, key.as_str().into());
                        Expr::all([self.charged(is_named), for_member(member)])
                    })),
                    (Some(map), name) if let Some(Datum::Text(name)) = name.datum() => {
                        let canonical = key.spelling().filter(|_| meter::spend(map.len()));
                        let respelled =
                            || map.iter().find(|(own, _)| canonical.is_some_and(|it| it(own) == name)).map(|it| it.1);
                        map.get(name).or_else(|| canonical.and_then(|_| respelled())).map_or(Expr::FALSE, for_member)
                    }
                    _ => Expr::FALSE,
                }
            }
        }
    }

    /// It sees no loop's variable. Only a set with errors has one that is missing, or in a cycle.
    pub(super) fn named(&self, name: &str, Locals { hops, .. }: Locals<'_>) -> Option<(&Term, Locals<'_>)> {
        let named = self
            .session
            .snapshot
            .condition(name)
            .filter(|it| hops < MAX_LOGIC_DEPTH && meter::spend(1 + it.source.len() / 16))?;
        Some((&named.term, Locals { hops: hops + 1, ..self.locals() }))
    }

    fn given(&self, variable: &str, value: &Value, body: &Term, wanted: bool, locals: Locals<'_>) -> Expr {
        self.charged(self.term_is(body, wanted, Locals { bound: Some((variable, value, &locals)), ..locals }))
    }

    /// Pays for a part of the filter set that a loop or a choice repeats.
    pub(super) fn charged(&self, part: Expr) -> Expr {
        let leaves = if matches!(part, Expr::Const(_)) { 0 } else { part.paths().count() };
        if meter::spend(1 + leaves * LEAF_STEPS) { part } else { Expr::FALSE }
    }

    fn has(&self, value: &Operand, locals: Locals<'_>) -> Expr {
        match self.value_of(value, locals) {
            _ if matches!(value, Operand::Applied(..)) => self.computed_is(value, Operator::Equal, value, true, locals),
            OperandValue::Open(path) => Expr::present(path.into_owned()),
            known => Expr::Const(known.datum().is_some() || matches!(known, OperandValue::Opaque(_))),
        }
    }

    fn comparison_is(&self, comparison: &Comparison, wanted: bool, locals: Locals<'_>) -> Expr {
        let Comparison { left, operator, right, whole, .. } = comparison;
        if self.function_in(left, *operator, right, locals).is_some() {
            return self.computed_is(left, *operator, right, wanted, locals);
        }
        let other = if *operator == Operator::In { self.elements(right, locals) } else { self.value_of(right, locals) };
        let (left, right) =
            (respelled(self.value_of(left, locals), left, *operator, right), respelled(other, right, *operator, left));
        let is_on_list = *operator == Operator::Contains
            && matches!(
                (&left, left.datum()),
                (OperandValue::Borrowed(_) | OperandValue::Computed(_), Some(Datum::List(_)))
            );
        let (left, operator, right) = if is_on_list { (right, &Operator::In, left) } else { (left, operator, right) };
        if !self.view.spend([&left, &right].map(|side| side.datum().map_or(1, Datum::steps)).iter().sum()) {
            return Expr::FALSE;
        }
        let open = match (&left, &right) {
            (OperandValue::Open(left), OperandValue::Open(right)) => Some(between(left, *operator, right, wanted)),
            (OperandValue::Open(path), known) => {
                known.datum().and_then(|value| against(path, *operator, value, wanted))
            }
            (known, OperandValue::Open(path)) => operator
                .mirrored()
                .zip(known.datum())
                .and_then(|(operator, value)| against(path, operator, value, wanted)),
            _ => {
                let result = left.datum().zip(right.datum()).and_then(|(left, right)| operator.apply(left, right));
                // CEL knows whether they were integers all along.
                let is_tie = result.is_some() && is_doubtful_tie(&left, *operator, &right, result);
                let result = result.filter(|_| !is_tie).or_else(|| {
                    let whole = whole.as_ref().filter(|_| is_tie || only_cel_compares(&left, *operator, &right))?;
                    if let Some(Datum::Bool(result)) = self.value_of(whole, locals).datum() {
                        Some(result)
                    } else {
                        None
                    }
                });
                return Expr::Const(result == Some(wanted));
            }
        };
        open.unwrap_or(Expr::FALSE)
    }
}

/// A resource as a Deny's selector would see it if a missing cluster, or missing cluster labels, were merely others.
struct Unplaced<'a>(&'a View<'a>);

impl Facts for Unplaced<'_> {
    fn lookup(&self, path: &Path) -> Lookup<'_> {
        match (self.0.lookup(path), path.root(), path.keys()) {
            (Lookup::Known(None), Root::Cluster | Root::ClusterLabels, []) => Lookup::Known(Some(Datum::Object)),
            (found, ..) => found,
        }
    }
}

/// A loop's variable may spell the action or the type that it is held against in any way, as a constant may.
fn respelled<'a>(side: OperandValue<'a>, own: &Operand, operator: Operator, other: &Operand) -> OperandValue<'a> {
    let is_wanted =
        matches!(own, Operand::Bound(..)) && matches!(operator, Operator::Equal | Operator::NotEqual | Operator::In);
    let Some(canonical) = is_wanted.then(|| other.spelling()).flatten() else { return side };
    let respelled = |value: &Value| value.as_str().map_or_else(|| value.clone(), |text| canonical(text).into());
    match side.datum() {
        Some(Datum::Text(text)) => OperandValue::Computed(canonical(text).into()),
        Some(Datum::List(elements)) => OperandValue::Computed(elements.iter().map(respelled).collect()),
        _ => side,
    }
}

/// Two timestamps, lists or maps. Other pairs that do not compare are mistyped, which CEL would call unequal.
fn only_cel_compares(left: &OperandValue<'_>, operator: Operator, right: &OperandValue<'_>) -> bool {
    let is_compound = |side: &OperandValue<'_>| matches!(side.datum(), Some(Datum::List(_) | Datum::Object));
    match (left, right) {
        (OperandValue::Opaque(_), OperandValue::Opaque(_)) => true,
        _ if operator == Operator::In => {
            matches!(right, OperandValue::Opaque(_)) || (is_compound(left) && is_compound(right))
        }
        _ => is_compound(left) && left.datum().map(Datum::value_type) == right.datum().map(Datum::value_type),
    }
}

fn is_large(value: Datum<'_>) -> bool {
    matches!(value, Datum::Number(number) if is_inexact(number))
}

/// Whether the result comes of two [large numbers](crate::language::numbers) that seem equal.
fn is_doubtful_tie(
    left: &OperandValue<'_>,
    operator: Operator,
    right: &OperandValue<'_>,
    result: Option<bool>,
) -> bool {
    left.datum().is_some_and(is_large)
        && if operator == Operator::In { result == Some(true) } else { left.datum() == right.datum() }
}

/// The operator less its ties. `None` if nothing is left.
fn without_ties(operator: Operator) -> Option<Operator> {
    match operator {
        Operator::Equal => None,
        Operator::LessOrEqual => Some(Operator::Less),
        Operator::GreaterOrEqual => Some(Operator::Greater),
        other => Some(other),
    }
}

pub(super) fn has_type(path: &Path, value_type: ValueType) -> Expr {
    Expr::test(path.clone(), Predicate::Present(Some(value_type)))
}

/// Where comparing an open path with a known value gives `wanted`. `None` if it is unknown for every resource.
fn against(path: &Path, operator: Operator, value: Datum<'_>, wanted: bool) -> Option<Expr> {
    if operator == Operator::In {
        let Datum::List(elements) = value else { return None };
        return within(path, elements, wanted);
    }
    operator.apply(value, value)?;
    let sure = |operator| if is_large(value) { without_ties(operator) } else { Some(operator) };
    let compare = |operator| Some(Expr::compare(path.clone(), sure(operator)?, value.to_scalar()?));
    match operator.negated() {
        _ if wanted => compare(operator),
        Some(negated) => compare(negated),
        None => Some(Expr::all([has_type(path, ValueType::String), !compare(operator)?])),
    }
}

/// A value is not in a list if it differs from every element, so it must have the type of each.
fn within(path: &Path, elements: &[Value], wanted: bool) -> Option<Expr> {
    meter::spend(elements.len() * 8).then_some(())?;
    let sure = elements.iter().filter_map(Datum::of).filter(|element| !(wanted && is_large(*element)));
    let scalars: Vec<Value> = sure.filter_map(Datum::to_scalar).collect();
    let types = scalars.iter().filter_map(Datum::of).map(Datum::value_type);
    let typed = Expr::all(
        [Expr::present(path.clone())]
            .into_iter()
            .filter(|_| elements.is_empty())
            .chain(types.map(|it| has_type(path, it))),
    );
    let comparable = scalars.len() == elements.len();
    let listed =
        if scalars.is_empty() { Expr::FALSE } else { Expr::compare(path.clone(), Operator::In, scalars.into()) };
    if wanted { Some(listed) } else { comparable.then(|| Expr::all([typed, !listed])) }
}

/// Where comparing two open paths gives `wanted`.
fn between(left: &Path, operator: Operator, right: &Path, wanted: bool) -> Expr {
    let plain = |operator| Expr::ComparePaths(Arc::new((left.clone(), operator, right.clone())));
    let may_be_numbers = [left, right].iter().all(|path| matches!(path.root(), Root::Fields | Root::Item));
    let compare = |operator| match without_ties(operator) {
        strict if may_be_numbers && strict != Some(operator) => {
            let ends = [(Operator::GreaterOrEqual, FIRST_INEXACT), (Operator::LessOrEqual, -FIRST_INEXACT)];
            let large = Expr::any(ends.map(|(operator, end)| Expr::compare(left.clone(), operator, end.into())));
            Expr::all([plain(operator), Expr::any([!large, strict.map_or(Expr::FALSE, plain)])])
        }
        _ => plain(operator),
    };
    match operator.negated() {
        _ if wanted => compare(operator),
        Some(negated) => compare(negated),
        None => Expr::all([has_type(left, ValueType::String), has_type(right, ValueType::String), !compare(operator)]),
    }
}
