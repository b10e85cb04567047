//! Why a condition is unknown. It gives types and never values, since some of those are stored and not the asker's to see.

use std::collections::BTreeSet;

use pdp_filter::{Datum, Facts, Function, Lookup, Operator, Path, Root, ValueType};
use serde_json::Value;

use super::{
    decide::Evaluation,
    operand::{Locals, OperandValue},
};
use crate::{
    document::{Comparison, Condition, Item, Loop, Operand, PrincipalField, Term},
    language::{numbers::is_inexact, tree},
    source::quoted_whole,
};

/// The loops around a part.
#[derive(Clone, Copy)]
struct Place<'a> {
    locals: Locals<'a>,
    /// The name of the list whose element is `locals.item`.
    list: &'a str,
}

impl Evaluation<'_> {
    /// `None` if the condition is not unknown.
    pub(super) fn why_unknown(&self, condition: &Condition) -> Option<String> {
        self.is_unknown(condition).then(|| match condition {
            Condition::Test(_) if self.view.lookup(&Path::CLUSTER) == Lookup::Known(None) => {
                "the resource has no cluster".to_owned()
            }
            Condition::Test(_) => "the labels of the resource's cluster are unknown".to_owned(),
            Condition::Cel(program) => self
                .why(&program.term, Place { locals: self.locals(), list: "" })
                .unwrap_or_else(|| "a value is missing".to_owned()),
        })
    }

    /// The first cause.
    fn why(&self, term: &Term, at: Place<'_>) -> Option<String> {
        let is = |term, wanted| !self.term_is(term, wanted, at.locals).is_false();
        if is(term, true) || is(term, false) {
            return None;
        }
        let given = |variable: &str, value: &Value, body| {
            self.why(body, Place { locals: Locals { bound: Some((variable, value, &at.locals)), ..at.locals }, ..at })
        };
        match term {
            Term::All(terms) | Term::Any(terms) => terms.iter().find_map(|term| self.why(term, at)),
            Term::Not(term) => self.why(term, at),
            Term::If(terms) => {
                let [when, then, otherwise] = &**terms;
                self.why(when, at).or_else(|| self.why(if is(when, true) { then } else { otherwise }, at))
            }
            Term::Compare(comparison) => self.why_not_compared(comparison, at),
            Term::Matches(value, _) => self.unless(value, Some(ValueType::String), at),
            Term::Has(value) | Term::Needs(value) => self.unless(value, None, at),
            Term::InScope { .. } => Some("the namespace or the cluster that is to be in scope is missing".to_owned()),
            Term::Named(name) => {
                let why = self.named(name, at.locals).and_then(|(term, locals)| self.why(term, Place { locals, ..at }));
                Some(format!("{}, in Condition {}", why.unwrap_or("a value is missing".to_owned()), quoted_whole(name)))
            }
            Term::Within(r#type, name) => self.unless(name, Some(ValueType::String), at).or_else(|| {
                let hierarchy = &self.session.snapshot.hierarchy;
                Some(match self.ancestry.missing.iter().find(|(_, container)| hierarchy.leads_to(container, r#type)) {
                    Some((field, _)) => format!(
                        "the parent {} is missing; send \"\" for none",
                        quoted_whole(&format!("resource.{}", Path::field(field)))
                    ),
                    None => format!(
                        "{} is empty, or the way to it leads through another tenant's container",
                        self.name(name, at)
                    ),
                })
            }),
            Term::Exists(over) => self.why_not_looped(over, at),
            Term::In(over, member) if self.value_of(&over.list, at.locals).datum() == Some(Datum::Object) => {
                self.unless(member, None, at)
            }
            Term::In(over, _) => self.why_not_looped(over, at),
            Term::Contains(value, terms) => {
                let [on_text, on_list] = &**terms;
                let is_list = matches!(self.value_of(value, at.locals).datum(), Some(Datum::List(_)));
                self.why(if is_list { on_list } else { on_text }, at)
            }
            Term::Count(over, _, number) => {
                self.unless(number, Some(ValueType::Number), at).or_else(|| self.why_not_looped(over, at))
            }
            Term::Each { list, variable, body, .. } => match self.elements(list, at.locals).datum() {
                Some(Datum::List(elements)) => elements.iter().find_map(|element| given(variable, element, body)),
                _ => self.unless(list, Some(ValueType::List), at),
            },
            Term::LookUp { map, key, variable, body } => {
                let mistyped = self
                    .unless(map, Some(ValueType::Object), at)
                    .or_else(|| self.unless(key, Some(ValueType::String), at));
                mistyped.or_else(|| {
                    match (self.value_of(map, at.locals).members(), self.value_of(key, at.locals).datum()) {
                        (Some(members), Some(Datum::Text(key))) if let Some(member) = members.get(key) => {
                            given(variable, member, body)
                        }
                        _ => Some(format!("{} has no member named by {}", self.name(map, at), self.name(key, at))),
                    }
                })
            }
        }
    }

    fn why_not_looped(&self, over: &Loop, at: Place<'_>) -> Option<String> {
        let (Loop { list, body, .. }, inside) = (over, self.inside(over, at.locals));
        let needed = if let Item::Element(_) = inside.typing.item { ValueType::List } else { ValueType::Object };
        let is_map = self.value_of(list, at.locals).datum() == Some(Datum::Object);
        let advice = if is_map { "; declare it as a map in a ResourceType" } else { "" };
        self.unless(list, Some(needed), at).filter(|_| !list.is_whole_map()).map(|why| why + advice).or_else(|| {
            let name = &self.name(list, at);
            let of = |item| self.why(body, Place { locals: Locals { item, ..inside }, list: name });
            match (self.value_of(list, at.locals), self.path(list, at.locals).and_then(|path| self.view.members(&path)))
            {
                (OperandValue::Known(Some(Datum::List(elements))), _) => elements.iter().map(Some).find_map(of),
                (_, Some(members)) => members.iter().filter(|(_, value)| !value.is_null()).find_map(|(key, value)| {
                    let item = Some(&serde_json::json!({"key": key, "value": value}));
                    self.why(body, Place { locals: Locals { item, ..inside }, list: name })
                }),
                _ => of(None),
            }
        })
    }

    /// What is wrong with a side of a comparison in which this function is applied, to it or to the other side.
    fn why_not_computed(&self, side: &Operand, function: &Function, at: Place<'_>) -> Option<String> {
        let (value, function, is_argument) = match side {
            Operand::Applied(own, value) => (&**value, own, true),
            _ => (side, function, false),
        };
        let found = self.value_of(value, at.locals);
        match (function, &found, found.datum()) {
            (_, OperandValue::Opaque(cel::Value::Timestamp(_)), _)
            | (Function::Size, _, Some(Datum::List(_) | Datum::Object)) => None,
            (Function::Timestamp, _, Some(Datum::Text(text))) => pdp_filter::microseconds(text).is_none().then(|| {
                format!("{} is other text, where a time such as 2026-07-01T12:00:00Z is needed", self.name(value, at))
            }),
            (Function::Size, ..) if is_argument => self
                .unless(value, Some(ValueType::String), at)
                .map(|why| why.replace("where text", "where text, a list or a map")),
            (Function::Size, ..) => self.unless(value, Some(ValueType::Number), at),
            _ => self.unless(value, Some(ValueType::String), at),
        }
    }

    fn why_not_compared(&self, Comparison { left, operator, right, .. }: &Comparison, at: Place<'_>) -> Option<String> {
        if let Some(function) = self.function_in(left, *operator, right, at.locals) {
            let why = [left, right].into_iter().find_map(|side| self.why_not_computed(side, function, at));
            return why
                .or_else(|| Some(format!("{} and {} cannot be compared", self.name(left, at), self.name(right, at))));
        }
        let sides = [left, right].map(|operand| self.value_of(operand, at.locals));
        let [one, other] = sides.each_ref().map(OperandValue::datum);
        if let ([OperandValue::Opaque(cel::Value::Timestamp(_)), _], (_, text), [_, Some(Datum::Text(_))])
        | ([_, OperandValue::Opaque(cel::Value::Timestamp(_))], (text, _), [Some(Datum::Text(_)), _]) =
            (&sides, (left, right), [one, other])
        {
            return Some(format!("{} is compared with a time; put it in `timestamp(...)`", self.name(text, at)));
        }
        let needed = match (operator, other) {
            (Operator::StartsWith | Operator::EndsWith | Operator::Contains, _) => [Some(ValueType::String); 2],
            (Operator::In, Some(Datum::List(elements))) => {
                let mut types = elements.iter().filter_map(Datum::of).map(Datum::value_type);
                [types.find(|it| Some(*it) != one.map(Datum::value_type)), None]
            }
            (Operator::In, Some(Datum::Object)) => [Some(ValueType::String), None],
            (Operator::In, _) => [None, Some(ValueType::List)],
            _ => [other, one].map(|side| side.map(Datum::value_type)),
        };
        let [for_left, for_right] = needed;
        let mut each =
            [(left, for_left), (right, for_right)].into_iter().filter(|it| !matches!(it.0, Operand::Constant(_)));
        each.find_map(|(operand, needed)| self.unless(operand, needed, at)).or_else(|| {
            let both = format!("{} and {}", self.name(left, at), self.name(right, at));
            Some(match one {
                Some(Datum::Number(number)) if is_inexact(number) => {
                    format!("{both} are numbers too large to tell apart; send them as text")
                }
                Some(Datum::List(_) | Datum::Object) => {
                    format!("{both} are compared whole, where text, a number or a boolean is needed; use `sets.contains` on lists")
                }
                _ => format!("{both} cannot be compared"),
            })
        })
    }

    /// What is wrong with a value, unless it is there and has the type.
    fn unless(&self, operand: &Operand, needed: Option<ValueType>, at: Place<'_>) -> Option<String> {
        let side = self.value_of(operand, at.locals);
        let found = match (operand, &side, side.datum()) {
            (_, OperandValue::Open(_), _) => return None,
            (Operand::Applied(function, _), ..) => return self.why_not_computed(operand, function, at),
            (_, OperandValue::Opaque(cel::Value::Float(_)), _) => "a number that is not finite",
            (_, OperandValue::Opaque(_), _) => needed.map(|_| "a timestamp, a duration or the like")?,
            (_, _, Some(datum)) => {
                needed.filter(|needed| *needed != datum.value_type()).map(|_| noun(datum.value_type()))?
            }
            (Operand::Cel(expression, variables), ..)
                if let Err(error) = self.interpret(expression, *variables, at.locals) =>
            {
                return Some(match error {
                    cel::ExecutionError::NoSuchKey(key) => {
                        format!("an expression reads the key {}, which is missing", quoted_whole(&key))
                    }
                    cel::ExecutionError::FunctionError { function, .. } => {
                        let problem = match function.as_str() {
                            "a number" => "a number is too large to be exact".to_owned(),
                            "ip or cidr" => "a value is no address or range".to_owned(),
                            name => format!("{} fails on the value that it is given", quoted_whole(name)),
                        };
                        problem + &reading(expression)
                    }
                    _ => format!(
                        "a value has the wrong type or is out of range{}; numbers from a request are doubles, so write `2.0` in arithmetic",
                        reading(expression)
                    ),
                });
            }
            (Operand::Keyed(_, keys), ..)
                if let Some(why) = keys.iter().find_map(|key| self.unless(key, Some(ValueType::String), at)) =>
            {
                return Some(why);
            }
            _ => "missing",
        };
        let needed = needed.map(|needed| format!(", where {} is needed", noun(needed))).unwrap_or_default();
        Some(format!("{} is {found}{needed}", self.name(operand, at)))
    }

    fn name(&self, operand: &Operand, at: Place<'_>) -> String {
        let under = |start: &str, keys: &[String]| {
            quoted_whole(&keys.iter().fold(start.to_owned(), |name, key| format!("{name}.{key}")))
        };
        let of_path = |path: &Path| match (path.root(), path.keys()) {
            (Root::Item, []) => format!("an element of {}", at.list),
            (Root::Item, [first, rest @ ..]) => format!("{} in an element of {}", under(first, rest), at.list),
            _ => quoted_whole(&format!("resource.{path}")),
        };
        match operand {
            Operand::Resource(path) => of_path(path),
            Operand::Applied(_, value) => format!("what is worked out from {}", self.name(value, at)),
            Operand::Keyed(path, _) => format!("what is looked up in {}", of_path(path)),
            Operand::Bound(variable, keys) => under(variable.split('#').next().unwrap_or_default(), keys),
            Operand::Attribute(keys) => under("principal.attributes", keys),
            Operand::Context(keys) => under("context", keys),
            Operand::Action => under("action", &[]),
            Operand::Principal(field) => {
                let name = PrincipalField::ALL.iter().find(|(_, own)| own == field).map(|(name, _)| (*name).to_owned());
                under("principal", name.as_slice())
            }
            Operand::Constant(_) | Operand::Failed => "a constant".to_owned(),
            Operand::Cel(..) => "the value of an expression".to_owned(),
        }
    }
}

/// The values of the request that an expression reads, to end a sentence with.
fn reading(expression: &cel::IdedExpr) -> String {
    let (mut pending, mut names) = (vec![expression], BTreeSet::new());
    while let Some(part) = pending.pop() {
        let (mut start, mut keys) = (part, Vec::new());
        while let Some((operand, key)) = tree::selection(start) {
            start = operand;
            keys.insert(0, key);
        }
        match &start.expr {
            cel::common::ast::Expr::Ident(name) if name == "context" || name == "principal" => {
                names.insert(quoted_whole(&[&[name.as_str()], keys.as_slice()].concat().join(".")));
            }
            _ => pending.extend(tree::children(start)),
        }
    }
    if names.is_empty() { String::new() } else { format!(", in what reads {}", Vec::from_iter(names).join(" and ")) }
}

fn noun(r#type: ValueType) -> &'static str {
    match r#type {
        ValueType::String => "text",
        ValueType::Number => "a number",
        ValueType::Boolean => "a boolean",
        ValueType::List => "a list",
        ValueType::Object => "a map",
    }
}
