//! CEL's syntax tree to a [`Term`].

use cel::{
    IdedExpr,
    common::ast::{Expr, operators},
};
use pdp_filter::{Operator, Path, Regex, Root, canonical_type};
use serde_json::Value;

use super::{
    Refusal, Text,
    comparisons::operator,
    forms::{self, Test},
    names::{CONDITIONS, IN_SCOPE, OVERLAPS_SCOPE, WITHIN},
    operands::chain,
    peers,
};
use crate::{
    document::{Loop, MAX_LOGIC_DEPTH, Operand, Term},
    language::tree::reads,
};

const NOT_TRANSLATABLE: &str = "cannot become a filter set";
const WHAT_TRANSLATES: &str = "a resource's value can be compared as it is, or after one of `size`, `lowerAscii`, \
                               `upperAscii` and `timestamp`; it can also be tested with `has` and `matches`, looped over, \
                               and used as a key";

pub(super) fn translate(mut whole: IdedExpr, text: &Text<'_>) -> Result<Term, Refusal> {
    if reads(&whole, "resource") || reads(&whole, CONDITIONS) {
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
    pub(super) fn deeper(self) -> Self {
        Self { depth: self.depth + 1, ..self }
    }

    /// For the body of a loop over a list of the resource.
    pub(super) fn term_of_item(self, variable: &str, body: &IdedExpr) -> Result<Term, Refusal> {
        Translator { items: &[self.items, &[variable]].concat(), ..self }.term(body)
    }

    pub(super) fn term(self, part: &IdedExpr) -> Result<Term, Refusal> {
        if self.depth > MAX_LOGIC_DEPTH {
            let problem = format!("is under more than {MAX_LOGIC_DEPTH} levels of logic");
            return Err(self.text.refuse(part, &problem, "flatten the condition, or split it over several rules"));
        }
        self.text.depth.update(|depth| depth.max(self.depth));
        let (inner, is_has) = (self.deeper(), matches!(&part.expr, Expr::Select(select) if select.test));
        if let (IdedExpr { expr: Expr::Ident(start), .. }, keys) = chain(part)
            && let (CONDITIONS, [name], false) = (start.as_str(), keys.as_slice(), is_has)
        {
            self.text.uses.borrow_mut().push(((*name).to_owned(), self.depth));
            return Ok(Term::Named((*name).to_owned()));
        }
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
                (WITHIN, target, arguments) => self.within(part, if target.is_none() { arguments } else { &[] }),
                (IN_SCOPE, None, [subject]) => self.in_scope(part, subject),
                (OVERLAPS_SCOPE, None, [list]) => {
                    let (list, body) = (self.list(list)?, Term::InScope { item: true });
                    Ok(Term::Exists(Box::new(Loop { list, body, is_of_members: false })))
                }
                (name, None, [left, right]) | (name, Some(left), [right]) if let Some(operator) = operator(name) => {
                    self.comparison(part, left, operator, right)
                }
                _ => self.is_true(part),
            },
            _ if is_has => match self.operand(part, true)? {
                Operand::Cel(..) | Operand::Constant(_) | Operand::Failed => self.is_true(part),
                value => Ok(has(value)),
            },
            Expr::Comprehension(_) if self.reads_resource(part) => match (Test::of(part), Test::of_exists_one(part)) {
                (Some(test), _) => self.over_list(part, test),
                (_, Some(test)) => self.counting(part, test, Operator::Equal, Operand::Constant(1.into())),
                _ => Err(self.untranslatable(part)),
            },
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

    fn within(self, part: &IdedExpr, arguments: &[IdedExpr]) -> Result<Term, Refusal> {
        let help = "write `within(resource, \"folders\", NAME)`, where NAME is text that does not read the resource";
        let refusal = || self.text.refuse(part, "is not a test of the resource's containers", help);
        let [IdedExpr { expr: Expr::Ident(subject), .. }, r#type, name] = arguments else { return Err(refusal()) };
        match (subject.as_str(), self.operand(r#type, false)?, self.operand(name, false)?) {
            (.., name) if name.path().is_some() || matches!(&name, Operand::Constant(it) if !it.is_string()) => {
                Err(refusal())
            }
            ("resource", Operand::Constant(Value::String(r#type)), name) => {
                Ok(Term::Within(canonical_type(&r#type).to_owned(), name))
            }
            _ => Err(refusal()),
        }
    }

    fn in_scope(self, part: &IdedExpr, subject: &IdedExpr) -> Result<Term, Refusal> {
        match &subject.expr {
            Expr::Ident(name) if self.items.last() == Some(&name.as_str()) => Ok(Term::InScope { item: true }),
            Expr::Ident(name) if name == "resource" => Ok(Term::InScope { item: false }),
            _ => Err(self.text.refuse(part, NOT_TRANSLATABLE, "pass `resource`, or the variable of an `exists`")),
        }
    }

    /// A named condition may.
    pub(super) fn reads_resource(self, part: &IdedExpr) -> bool {
        self.items.iter().chain(&["resource", CONDITIONS]).any(|variable| reads(part, variable))
    }

    pub(super) fn untranslatable(self, part: &IdedExpr) -> Refusal {
        if reads(part, CONDITIONS) {
            let help = "use `conditions.NAME` as a test by itself, or with `&&`, `||`, `!` and `? :`";
            return self.text.refuse(part, "takes a named condition for a value", help);
        }
        let advice = |value: &IdedExpr| match &value.expr {
            Expr::Call(call) if self.reads_resource(value) => peers::on_resource(&call.func_name),
            _ => None,
        };
        let help = advice(part).or_else(|| forms::find_value(part, &|value| advice(value).is_some()).and_then(advice));
        self.text.refuse(part, NOT_TRANSLATABLE, help.unwrap_or(WHAT_TRANSLATES))
    }

    pub(super) fn outer_item(self, part: &IdedExpr) -> Refusal {
        self.text.refuse(part, NOT_TRANSLATABLE, "a test of one list's elements cannot read an element of another list")
    }
}

/// Whether a cluster has a label is unknown for as long as its labels are.
pub(super) fn has(value: Operand) -> Term {
    if value.path().is_some_and(|path| path.root() == Root::ClusterLabels) && !value.is_whole_map() {
        return Term::Any(vec![Term::Has(value), Term::Needs(Operand::Resource(Path::new(Root::ClusterLabels)))]);
    }
    Term::Has(value)
}
