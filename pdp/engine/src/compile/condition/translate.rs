//! CEL's syntax tree to a [`Term`].

use cel::{
    IdedExpr,
    common::ast::{Expr, LiteralValue, operators},
};
use pdp_filter::{Operator, Path, Regex, Root};
use serde_json::Value;

use super::{
    Refusal, Text,
    forms::{self, Test},
    names::{IN_SCOPE, OVERLAPS_SCOPE},
    operands::{cel, chain},
    peers,
};
use crate::{
    document::{Comparison, Operand, PrincipalField, Term, Variables},
    language::tree::{children_mut, reads},
};

/// A level of logic costs up to six levels of protobuf message, and decoders refuse more than a hundred.
const MAX_LOGIC_DEPTH: usize = 10;

const NOT_TRANSLATABLE: &str = "cannot become a filter set";
const WHAT_TRANSLATES: &str = "a resource's values can only be used as they are, with comparisons, `in`, `has`, \
                               `startsWith`, `endsWith`, `contains`, `matches`, `exists`, `all`, and as a key";

pub(super) fn translate(mut whole: IdedExpr, text: &Text<'_>) -> Result<Term, Refusal> {
    if reads(&whole, "resource") {
        text.names.make_distinct(&mut whole);
    }
    Translator { text, items: &[], depth: 0 }.term(&whole)
}

#[derive(Clone, Copy)]
pub(super) struct Translator<'a> {
    pub(super) text: &'a Text<'a>,
    /// The variables of the enclosing loops over the resource's lists, outermost first.
    pub(super) items: &'a [&'a str],
    depth: usize,
}

impl Translator<'_> {
    fn term(self, part: &IdedExpr) -> Result<Term, Refusal> {
        if self.depth > MAX_LOGIC_DEPTH {
            let problem = format!("is under more than {MAX_LOGIC_DEPTH} levels of logic");
            return Err(self.text.refuse(part, &problem, "flatten the condition, or split it over several rules"));
        }
        let inner = Self { depth: self.depth + 1, ..self };
        if let Some(choice) = forms::find_value(part, &|value| self.is_choice(value)) {
            return inner.by_cases(part, choice);
        }
        match &part.expr {
            Expr::Call(call) => match (call.func_name.as_str(), call.target.as_deref(), call.args.as_slice()) {
                (operators::LOGICAL_AND, ..) => inner.operands(part, operators::LOGICAL_AND).map(Term::All),
                (operators::LOGICAL_OR, ..) => inner.operands(part, operators::LOGICAL_OR).map(Term::Any),
                (operators::LOGICAL_NOT, _, [operand]) => Ok(Term::Not(Box::new(inner.term(operand)?))),
                (operators::IN, _, [value, list]) if self.reads_resource(list) => self.in_resource(part, value, list),
                ("matches", None, [text, pattern]) | ("matches", Some(text), [pattern])
                    if self.reads_resource(text) =>
                {
                    self.matching(text, pattern)
                }
                (IN_SCOPE, None, [subject]) => self.in_scope(part, subject),
                (OVERLAPS_SCOPE, None, [list]) => {
                    Ok(Term::Exists { list: self.list(list)?, body: Box::new(Term::InScope { item: true }) })
                }
                (name, None, [left, right]) | (name, Some(left), [right]) if let Some(operator) = operator(name) => {
                    self.comparison(part, left, operator, right)
                }
                _ => self.is_true(part),
            },
            Expr::Select(select) if select.test => match self.operand(part, true)? {
                Operand::Cel(..) | Operand::Constant(_) | Operand::Failed => self.is_true(part),
                value => Ok(has(value)),
            },
            Expr::Comprehension(_) if self.reads_resource(part) => {
                self.over_list(part, Test::of(part).ok_or_else(|| self.untranslatable(part))?)
            }
            _ => self.is_true(part),
        }
    }

    /// Whether the value is one of several, and either the choice or one of them reads the resource.
    fn is_choice(self, value: &IdedExpr) -> bool {
        match forms::operation(value) {
            Some((operators::CONDITIONAL, _)) => self.reads_resource(value),
            Some((operators::INDEX, [map, key])) => self.reads_resource(key) && !self.reads_resource(map),
            _ => false,
        }
    }

    /// A test of a choice is a choice of tests.
    fn by_cases(self, test: &IdedExpr, choice: &IdedExpr) -> Result<Term, Refusal> {
        let given = |value: &IdedExpr| match forms::pay_for_copy(test) {
            true => self.term(&forms::replaced(test, choice, value)),
            false => Err(self.untranslatable(test)),
        };
        match forms::operation(choice) {
            Some((_, [when, then, otherwise])) => {
                Ok(Term::If(Box::new([self.term(when)?, given(then)?, given(otherwise)?])))
            }
            Some((_, [map, key])) => {
                let variable = self.text.names.fresh("member");
                let body = Box::new(given(&forms::ident(choice.id, &variable))?);
                Ok(Term::LookUp { map: self.operand(map, false)?, key: self.operand(key, false)?, variable, body })
            }
            _ => Err(self.untranslatable(choice)),
        }
    }

    fn over_list(self, part: &IdedExpr, test: Test<'_>) -> Result<Term, Refusal> {
        let inner = Self { depth: self.depth + 1, ..self };
        // All pass if there is none that does not.
        let negated = |term: Term| if test.is_all { Term::Not(Box::new(term)) } else { term };
        if !self.reads_resource(test.range) {
            let (list, body) = (self.operand(test.range, false)?, Box::new(negated(inner.term(test.body)?)));
            return Ok(negated(Term::Each { list, variable: test.variable.to_owned(), body }));
        }
        if let Expr::List(listed) = &test.range.expr
            && listed.optional_indices.is_empty()
        {
            let each = listed.elements.iter().map(|element| match forms::pay_for_copy(test.body) {
                true => inner.term(&test.body_for(element)),
                false => Err(self.untranslatable(part)),
            });
            return each.collect::<Result<_, _>>().map(if test.is_all { Term::All } else { Term::Any });
        }
        if let Some(fused) = test.fused(part.id) {
            return inner.term(&fused);
        }
        let (list, items) = (self.list(test.range)?, [self.items, &[test.variable]].concat());
        let body = Translator { items: &items, ..inner }.term(test.body)?;
        Ok(negated(Term::Exists { list, body: Box::new(negated(body)) }))
    }

    fn matching(self, text: &IdedExpr, pattern: &IdedExpr) -> Result<Term, Refusal> {
        let Operand::Constant(Value::String(source)) = self.operand(pattern, false)? else {
            return Err(self.text.refuse(pattern, NOT_TRANSLATABLE, "write the regular expression out"));
        };
        let regex = Regex::re2(&source);
        let regex = regex.map_err(|cause| {
            self.text.refuse(pattern, &format!("is not a regular expression: {cause}"), "correct it")
        })?;
        Ok(Term::Matches(self.operand(text, false)?, regex))
    }

    /// The operands of a run of one logical operator.
    fn operands(self, part: &IdedExpr, logical: &str) -> Result<Vec<Term>, Refusal> {
        match &part.expr {
            Expr::Call(call) if call.func_name == logical => {
                let runs: Result<Vec<_>, _> = call.args.iter().map(|operand| self.operands(operand, logical)).collect();
                Ok(runs?.into_iter().flatten().collect())
            }
            _ => Ok(vec![self.term(part)?]),
        }
    }

    fn is_true(self, part: &IdedExpr) -> Result<Term, Refusal> {
        let left = self.operand(part, false)?;
        if is_text(&left) || matches!(&left, Operand::Constant(value) if !value.is_boolean()) {
            return Err(self.text.refuse(part, "is not true or false", "compare it with something"));
        }
        Ok(compare(left, Operator::Equal, Operand::Constant(true.into()), None))
    }

    fn comparison(
        self,
        part: &IdedExpr,
        left: &IdedExpr,
        operator: Operator,
        right: &IdedExpr,
    ) -> Result<Term, Refusal> {
        if [left, right].iter().any(|side| side.expr == Expr::Literal(LiteralValue::Null)) {
            return Err(self.text.refuse(part, "compares with null, which counts as absent", "use `has(...)`"));
        }
        let sought = self.operand(left, false)?;
        let respelled =
            sought.spelling().filter(|_| operator == Operator::In).map(|canonical| respelled(right, canonical));
        let sides = [sought, self.operand(respelled.as_ref().unwrap_or(right), false)?];
        let whole = if self.reads_resource(part) { None } else { Some(cel(part)) };
        let never_fits = |own: &Operand, (other, written): (&Operand, &IdedExpr)| match other {
            Operand::Constant(Value::Array(values)) if operator == Operator::In => {
                is_text(own) && !values.iter().all(Value::is_string)
            }
            Operand::Constant(Value::Object(_)) if operator == Operator::In => false,
            Operand::Constant(value) => {
                (is_text(own) && !value.is_string()) || (whole.is_none() && (value.is_array() || value.is_object()))
            }
            // A timestamp, a duration or bytes: no resource has one.
            Operand::Cel(_, Variables { principal: false, action: false, context: false, now, bound: false }) => {
                whole.is_none() && (!now || matches!(written.expr, Expr::Ident(_)))
            }
            _ => false,
        };
        let [mut left_operand, mut right_operand] = sides;
        if matches!(operator, Operator::Equal | Operator::NotEqual | Operator::In) {
            canonicalize(&left_operand, &mut right_operand);
            canonicalize(&right_operand, &mut left_operand);
        }
        let is_list = matches!(chain(left), (IdedExpr { expr: Expr::Ident(name), .. }, keys) if name == "principal" && matches!(keys[..], ["groups" | "audiences" | "scopes"]));
        if is_list && operator == Operator::Contains {
            return Err(self.text.refuse(
                part,
                "looks for text in a list",
                "use `in`, as in `\"a\" in principal.groups`",
            ));
        }
        if never_fits(&left_operand, (&right_operand, right))
            || (operator != Operator::In && never_fits(&right_operand, (&left_operand, left)))
        {
            let help = "names and labels are text, and fields are text, numbers or booleans; give both sides one type";
            return Err(self.text.refuse(part, "compares values that never have the same type", help));
        }
        if whole.is_none() && [left, right].into_iter().any(is_time) {
            self.text.warn(
                part,
                "compares the resource with a time, which is always unknown",
                peers::on_resource("timestamp").unwrap_or_default(),
            );
        }
        Ok(compare(left_operand, operator, right_operand, whole))
    }

    /// `value in list`, where the list is the resource's. For its labels and fields as a whole, it tests for a key.
    fn in_resource(self, part: &IdedExpr, value: &IdedExpr, list: &IdedExpr) -> Result<Term, Refusal> {
        if matches!(list.expr, Expr::List(_) | Expr::Comprehension(_)) {
            let variable = self.text.names.fresh("element");
            let body = forms::call(part.id, operators::EQUALS, [value.clone(), forms::ident(list.id, &variable)]);
            return self.over_list(part, Test { is_all: false, range: list, variable: &variable, body: &body });
        }
        let (whole, sought) = (self.operand(list, false)?, self.operand(value, false)?);
        if matches!(&whole, Operand::Resource(path) if path.keys().is_empty() && path.root() != Root::Item) {
            let is_key = sought.path().is_none() && !matches!(&sought, Operand::Constant(key) if !key.is_string());
            let help = "test a key as in `\"team\" in resource.labels`, or text with `contains`";
            let member = whole.keyed([sought]).filter(|_| is_key);
            return member.map(has).ok_or_else(|| self.text.refuse(list, "is not a list", help));
        }
        if sought.path().is_some_and(|path| path.root() == Root::Item) {
            return Err(self.outer_item(value));
        }
        let body = Box::new(compare(Operand::Resource(Path::new(Root::Item)), Operator::Equal, sought, None));
        Ok(Term::Any(vec![Term::Exists { list: self.list(list)?, body }, Term::Needs(self.operand(value, false)?)]))
    }

    fn in_scope(self, part: &IdedExpr, subject: &IdedExpr) -> Result<Term, Refusal> {
        match &subject.expr {
            Expr::Ident(name) if self.items.last() == Some(&name.as_str()) => Ok(Term::InScope { item: true }),
            Expr::Ident(name) if name == "resource" => Ok(Term::InScope { item: false }),
            _ => Err(self.text.refuse(part, NOT_TRANSLATABLE, "pass `resource`, or the variable of an `exists`")),
        }
    }

    pub(super) fn reads_resource(self, part: &IdedExpr) -> bool {
        self.items.iter().chain(&["resource"]).any(|variable| reads(part, variable))
    }

    pub(super) fn untranslatable(self, part: &IdedExpr) -> Refusal {
        let advice = |value: &IdedExpr| match &value.expr {
            Expr::Call(call) if self.reads_resource(value) => peers::on_resource(&call.func_name),
            _ => None,
        };
        let help = forms::find_value(part, &|value| advice(value).is_some()).and_then(advice);
        self.text.refuse(part, NOT_TRANSLATABLE, help.unwrap_or(WHAT_TRANSLATES))
    }

    pub(super) fn outer_item(self, part: &IdedExpr) -> Refusal {
        self.text.refuse(part, NOT_TRANSLATABLE, "a test of one list's elements cannot read an element of another list")
    }
}

fn operator(function: &str) -> Option<Operator> {
    Some(match function {
        operators::EQUALS => Operator::Equal,
        operators::NOT_EQUALS => Operator::NotEqual,
        operators::LESS => Operator::Less,
        operators::LESS_EQUALS => Operator::LessOrEqual,
        operators::GREATER => Operator::Greater,
        operators::GREATER_EQUALS => Operator::GreaterOrEqual,
        operators::IN => Operator::In,
        "startsWith" => Operator::StartsWith,
        "endsWith" => Operator::EndsWith,
        "contains" => Operator::Contains,
        _ => return None,
    })
}

fn compare(left: Operand, operator: Operator, right: Operand, whole: Option<Operand>) -> Term {
    Term::Compare(Box::new(Comparison { left, operator, right, whole }))
}

/// Whether the value is a timestamp or a duration whenever it is present.
fn is_time(part: &IdedExpr) -> bool {
    match (forms::operation(part), chain(part)) {
        (Some(("timestamp" | "duration", _)), _) => true,
        (Some((operators::ADD | operators::SUBSTRACT, sides)), _) => sides.iter().any(is_time),
        (_, (IdedExpr { expr: Expr::Ident(name), .. }, keys)) => {
            matches!(
                (name.as_str(), &keys[..]),
                ("now", []) | ("principal", ["authTime" | "auth_time" | "issuedAt" | "issued_at"])
            )
        }
        _ => false,
    }
}

/// Whether the value is a string whenever it is present.
fn is_text(operand: &Operand) -> bool {
    use PrincipalField::{ClientId, Email, Tenant, TokenId, Username};
    match operand {
        Operand::Resource(path) | Operand::Keyed(path, _) => !matches!(path.root(), Root::Fields | Root::Item),
        other => matches!(other, Operand::Action | Operand::Principal(Username | Email | Tenant | ClientId | TokenId)),
    }
}

/// The action and the type are read in their canonical spellings, so a constant beside them must have those too.
fn canonicalize(other: &Operand, constant: &mut Operand) {
    let Some(canonical) = other.spelling() else { return };
    let values = match constant {
        Operand::Constant(Value::Array(values)) => values.as_mut_slice(),
        Operand::Constant(value) => std::slice::from_mut(value),
        _ => return,
    };
    for value in values {
        if let Value::String(text) = value {
            *text = canonical(text).to_owned();
        }
    }
}

/// A list or a map that is written out, with the canonical spelling of each element or key that is a literal.
fn respelled(collection: &IdedExpr, canonical: fn(&str) -> &str) -> IdedExpr {
    let mut collection = collection.clone();
    let step = match collection.expr {
        Expr::List(_) => 1,
        Expr::Map(_) => 2,
        _ => return collection,
    };
    for entry in children_mut(&mut collection).into_iter().step_by(step) {
        if let Expr::Literal(LiteralValue::String(text)) = &mut entry.expr {
            *text = canonical(text.inner()).to_owned().into();
        }
    }
    collection
}

/// Whether a cluster has a label is unknown for as long as its labels are.
fn has(value: Operand) -> Term {
    if value.path().is_some_and(|path| path.root() == Root::ClusterLabels) && !value.is_whole_map() {
        return Term::Any(vec![Term::Has(value), Term::Needs(Operand::Resource(Path::new(Root::ClusterLabels)))]);
    }
    Term::Has(value)
}
