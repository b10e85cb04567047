//! CEL's syntax tree to a [`Term`].

use cel::{
    Context, IdedExpr,
    common::ast::{CallExpr, ComprehensionExpr, Expr, LiteralValue, operators},
};
use pdp_filter::{Operator, Path, Root, canonical_type};
use serde_json::Value;

use super::{
    Refusal, Text,
    names::{IN_SCOPE, OVERLAPS_SCOPE},
};
use crate::{
    canonical_action,
    document::{Comparison, Operand, PrincipalField, Term, Variables, json_of},
    language::{
        self, CEL,
        tree::{reads, selection},
    },
    source::did_you_mean,
};

/// A level of logic costs up to six levels of protobuf message, and decoders refuse more than a hundred.
const MAX_LOGIC_DEPTH: usize = 10;

const RESOURCE_FIELDS: [&str; 8] =
    ["type", "name", "namespace", "cluster", "tenant", "labels", "clusterLabels", "fields"];
const NOT_TRANSLATABLE: &str = "cannot become a filter set";
const WHAT_TRANSLATES: &str = "a resource's values can only be used as they are, with comparisons, `in`, `has`, \
                               `startsWith`, `endsWith`, `contains`, `exists` over a list field, `&&`, `||` and `!`";

pub(super) fn translate(whole: &IdedExpr, text: &Text<'_>) -> Result<Term, Refusal> {
    Translator { text, items: &[], depth: 0 }.term(whole)
}

#[derive(Clone, Copy)]
struct Translator<'a> {
    text: &'a Text<'a>,
    /// The variables of the enclosing `exists` over the resource's lists, outermost first.
    items: &'a [&'a str],
    depth: usize,
}

impl Translator<'_> {
    fn term(self, part: &IdedExpr) -> Result<Term, Refusal> {
        if self.depth > MAX_LOGIC_DEPTH {
            let problem = format!("is under more than {MAX_LOGIC_DEPTH} levels of logic");
            return Err(self.text.refuse(part, &problem, "flatten the condition, or split it over several rules"));
        }
        let inner = Self { depth: self.depth + 1, ..self };
        match &part.expr {
            Expr::Call(call) => match (call.func_name.as_str(), call.target.as_deref(), call.args.as_slice()) {
                (operators::LOGICAL_AND, ..) => inner.operands(part, operators::LOGICAL_AND).map(Term::All),
                (operators::LOGICAL_OR, ..) => inner.operands(part, operators::LOGICAL_OR).map(Term::Any),
                (operators::LOGICAL_NOT, _, [operand]) => Ok(Term::Not(Box::new(inner.term(operand)?))),
                (operators::IN, _, [value, list]) if self.reads_resource(list) => self.in_resource(value, list),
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
                Operand::Cel(..) | Operand::Constant(_) => self.is_true(part),
                value => Ok(has(value)),
            },
            Expr::Comprehension(it) if self.reads_resource(&it.iter_range) => {
                let body = exists_body(it).ok_or_else(|| self.untranslatable(part))?;
                let items = [self.items, &[it.iter_var.as_str()]].concat();
                let body = Translator { items: &items, ..inner }.term(body)?;
                Ok(Term::Exists { list: self.list(&it.iter_range)?, body: Box::new(body) })
            }
            _ => self.is_true(part),
        }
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
        let sides = [self.operand(left, false)?, self.operand(right, false)?];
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
            Operand::Cel(_, Variables { principal: false, action: false, context: false, now }) => {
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
        Ok(compare(left_operand, operator, right_operand, whole))
    }

    /// `value in list`, where the list is the resource's. For its labels and fields as a whole, it tests for a key.
    fn in_resource(self, value: &IdedExpr, list: &IdedExpr) -> Result<Term, Refusal> {
        let (path, sought) = (self.path(list)?, self.operand(value, false)?);
        if path.keys().is_empty() && path.root() != Root::Item {
            let key = if let Operand::Constant(Value::String(key)) = sought { path.join(key) } else { None };
            let help = "test a fixed key as in `\"team\" in resource.labels`, or text with `contains`";
            return key
                .map(|key| has(Operand::Resource(key)))
                .ok_or_else(|| self.text.refuse(list, "is not a list", help));
        }
        if matches!(&sought, Operand::Resource(path) if path.root() == Root::Item) {
            return Err(self.outer_item(value));
        }
        let body = Box::new(compare(Operand::Resource(Path::new(Root::Item)), Operator::Equal, sought, None));
        Ok(Term::Any(vec![Term::Exists { list: self.list(list)?, body }, Term::Needs(self.operand(value, false)?)]))
    }

    fn in_scope(self, part: &IdedExpr, subject: &IdedExpr) -> Result<Term, Refusal> {
        match &subject.expr {
            Expr::Ident(name) if self.items.last() == Some(&name.as_str()) => Ok(Term::InScope { item: true }),
            Expr::Ident(name) if name == "resource" && !self.items.contains(&"resource") => {
                Ok(Term::InScope { item: false })
            }
            _ => Err(self.text.refuse(part, NOT_TRANSLATABLE, "pass `resource`, or the variable of an `exists`")),
        }
    }

    /// With `tested`, the part is a `has(...)`, and stands for the value that it tests.
    fn operand(self, part: &IdedExpr, tested: bool) -> Result<Operand, Refusal> {
        let is_has = matches!(&part.expr, Expr::Select(select) if select.test);
        if self.reads_resource(part) {
            return if is_has == tested {
                self.path(part).map(Operand::Resource)
            } else {
                Err(self.untranslatable(part))
            };
        }
        if calls_scope(part) {
            return Err(self.untranslatable(part));
        }
        let (start, keys) = chain(part);
        let owned = |keys: &[&str]| keys.iter().map(|key| (*key).to_owned()).collect();
        if let (Expr::Ident(name), true) = (&start.expr, is_has == tested) {
            match (name.as_str(), keys.as_slice()) {
                ("action", []) => return Ok(Operand::Action),
                ("context", [_, ..]) => return Ok(Operand::Context(owned(&keys))),
                ("principal", ["attributes", rest @ ..]) if !rest.is_empty() => {
                    return Ok(Operand::Attribute(owned(rest)));
                }
                ("principal", [key]) if let Some((_, field)) = PrincipalField::ALL.iter().find(|it| it.0 == *key) => {
                    return Ok(Operand::Principal(*field));
                }
                _ => {}
            }
        }
        match cel(part) {
            Operand::Cel(metered, none @ Variables { principal: false, action: false, context: false, now: false }) => {
                let resolve = |expression: &IdedExpr| Context::with_env(CEL.clone()).resolve(expression);
                match resolve(&metered) {
                    Ok(value) => Ok(json_of(&value).map_or(Operand::Cel(metered, none), Operand::Constant)),
                    // A set that loaded with the library's own reading must still load.
                    Err(error) if resolve(&language::metered(part.clone())).is_ok() => {
                        self.text.warn(part, &format!("is always unknown: {error}"), "correct it");
                        Ok(Operand::Failed)
                    }
                    Err(error) => Err(self.text.refuse(part, &format!("always fails: {error}"), "correct it")),
                }
            }
            variable => Ok(variable),
        }
    }

    fn list(self, part: &IdedExpr) -> Result<Path, Refusal> {
        let path = self.path(part)?;
        let may_be_list = path.root() == Root::Item || (path.root() == Root::Fields && !path.keys().is_empty());
        if may_be_list {
            Ok(path)
        } else {
            Err(self.text.refuse(part, "is not a list", "use a list under `resource.fields`"))
        }
    }

    fn path(self, part: &IdedExpr) -> Result<Path, Refusal> {
        let (start, keys) = chain(part);
        let Expr::Ident(name) = &start.expr else { return Err(self.untranslatable(start)) };
        let steps = match keys.as_slice() {
            _ if self.items.last() == Some(&name.as_str()) => [&["item"], keys.as_slice()].concat(),
            _ if self.items.contains(&name.as_str()) => return Err(self.outer_item(part)),
            ["cluster_labels", rest @ ..] if name == "resource" => [&["clusterLabels"], rest].concat(),
            [field, ..] if name == "resource" && RESOURCE_FIELDS.contains(field) => keys,
            [field, ..] if name == "resource" => {
                let help =
                    format!("{}; custom values are under `resource.fields`", did_you_mean(field, &RESOURCE_FIELDS));
                return Err(self.text.refuse(
                    part,
                    "is not a field of the resource",
                    help.replace("?;", "? Otherwise,"),
                ));
            }
            _ => return Err(self.untranslatable(part)),
        };
        Path::try_from(steps.into_iter().map(str::to_owned).collect::<Vec<_>>()).map_err(|_| {
            self.text.refuse(part, "reads a field of text", "for a label with dots, write `resource.labels[\"a.b\"]`")
        })
    }

    fn reads_resource(self, part: &IdedExpr) -> bool {
        self.items.iter().chain(&["resource"]).any(|variable| reads(part, variable))
    }

    fn untranslatable(self, part: &IdedExpr) -> Refusal {
        self.text.refuse(part, NOT_TRANSLATABLE, WHAT_TRANSLATES)
    }

    fn outer_item(self, part: &IdedExpr) -> Refusal {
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

fn cel(part: &IdedExpr) -> Operand {
    let [principal, action, context, now] = ["principal", "action", "context", "now"].map(|name| reads(part, name));
    Operand::Cel(Box::new(language::prepared(part)), Variables { principal, action, context, now })
}

/// Whether the value is a string whenever it is present.
fn is_text(operand: &Operand) -> bool {
    use PrincipalField::{ClientId, Email, Tenant, TokenId, Username};
    match operand {
        Operand::Resource(path) => !matches!(path.root(), Root::Fields | Root::Item),
        other => matches!(other, Operand::Action | Operand::Principal(Username | Email | Tenant | ClientId | TokenId)),
    }
}

/// The action and the type are read in their canonical spellings, so a constant beside them must have those too.
fn canonicalize(other: &Operand, constant: &mut Operand) {
    let canonical: fn(&str) -> &str = match other {
        Operand::Action => canonical_action,
        Operand::Resource(path) if path.root() == Root::Type => canonical_type,
        _ => return,
    };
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

/// Whether a cluster has a label is unknown for as long as its labels are.
fn has(value: Operand) -> Term {
    if matches!(&value, Operand::Resource(path) if path.root() == Root::ClusterLabels && !path.keys().is_empty()) {
        return Term::Any(vec![Term::Has(value), Term::Needs(Operand::Resource(Path::new(Root::ClusterLabels)))]);
    }
    Term::Has(value)
}

fn calls_scope(part: &IdedExpr) -> bool {
    let references = part.references();
    references.has_function(IN_SCOPE) || references.has_function(OVERLAPS_SCOPE)
}

/// Splits `start.a["b"].c` into `start` and its keys.
fn chain(part: &IdedExpr) -> (&IdedExpr, Vec<&str>) {
    let (mut start, mut keys) = (part, Vec::new());
    while let Some((operand, key)) = selection(start) {
        start = operand;
        keys.insert(0, key);
        if matches!(&start.expr, Expr::Select(select) if select.test) {
            break;
        }
    }
    (start, keys)
}

/// The parser expands `list.exists(x, body)` to a loop whose step is `result || body`.
fn exists_body(it: &ComprehensionExpr) -> Option<&IdedExpr> {
    match &it.loop_step.expr {
        Expr::Call(CallExpr { func_name, args, .. })
            if func_name == operators::LOGICAL_OR && it.iter_var2.is_none() =>
        {
            args.get(1)
        }
        _ => None,
    }
}
