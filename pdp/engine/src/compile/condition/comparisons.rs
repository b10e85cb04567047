//! Comparisons.

use cel::{
    IdedExpr,
    common::ast::{CallExpr, Expr, LiteralValue, operators},
};
use pdp_filter::{Function, Operator, Root};
use serde_json::Value;

use super::{
    Refusal,
    forms::{self, Test},
    loops::among,
    operands::{cel, chain},
    times::{self, Time},
    translate::Translator,
};
use crate::{
    document::{Comparison, FieldType, Operand, PrincipalField, Term, Variables},
    language::tree::children_mut,
};

impl Translator<'_> {
    pub(super) fn is_true(self, part: &IdedExpr) -> Result<Term, Refusal> {
        let left = self.operand(part, false)?;
        if is_text(&left) || matches!(&left, Operand::Constant(value) if !value.is_boolean()) {
            return Err(self.text.refuse(part, "is not true or false", "compare it with something"));
        }
        Ok(compare(left, Operator::Equal, Operand::Constant(true.into()), None))
    }

    pub(super) fn comparison(
        self,
        part: &IdedExpr,
        left: &IdedExpr,
        operator: Operator,
        right: &IdedExpr,
    ) -> Result<Term, Refusal> {
        if [left, right].iter().any(|side| side.expr == Expr::Literal(LiteralValue::Null)) {
            return Err(self.text.refuse(part, "compares with null, which counts as absent", "use `has(...)`"));
        }
        let is_empty_list = |side: &IdedExpr| matches!(&side.expr, Expr::List(list) if list.elements.is_empty());
        if operator != Operator::In && [left, right].into_iter().any(is_empty_list) && self.reads_resource(part) {
            return Err(self.text.refuse(part, "compares a list of the resource whole", "write `size(list) == 0`"));
        }
        if let Some([left, right]) = times::isolated([left, right], &|part| self.reads_resource(part)) {
            return self.comparison(part, &left, operator, &right);
        }
        let mirrored = || self.of_selection(right, operator.mirrored()?, left);
        if let Some(counted) = self.of_selection(left, operator, right).or_else(mirrored) {
            return counted;
        }
        let sought = self.compared(left)?;
        let respelled =
            sought.spelling().filter(|_| operator == Operator::In).map(|canonical| respelled(right, canonical));
        let sides = [sought, self.compared(respelled.as_ref().unwrap_or(right))?];
        let whole = if self.reads_resource(part) { None } else { Some(cel(part)) };
        let never_fits = |own: &Operand, (other, written): (&Operand, &IdedExpr)| match other {
            _ if let Operand::Applied(function, _) = own => {
                !result_fits(function, operator, other)
                    || times::sort(written)
                        .is_some_and(|sort| (sort, function) != (Time::Instant, &Function::Timestamp))
            }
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
        // Beside `now` or a constant time, a value of the resource can only be meant as a time.
        let timed = |own: &Operand, other: (&Operand, &IdedExpr)| {
            let is_plain = matches!(own, Operand::Resource(_) | Operand::Keyed(..));
            (is_plain && times::sort(other.1) == Some(Time::Instant) && never_fits(own, other))
                .then(|| Operand::Applied(Function::Timestamp, Box::new(own.clone())))
        };
        left_operand = timed(&left_operand, (&right_operand, right)).unwrap_or(left_operand);
        right_operand = timed(&right_operand, (&left_operand, left)).unwrap_or(right_operand);
        if matches!(operator, Operator::Equal | Operator::NotEqual | Operator::In) {
            canonicalize(&left_operand, &mut right_operand);
            canonicalize(&right_operand, &mut left_operand);
        }
        if is_principals_list(left) && operator == Operator::Contains {
            return Err(self.text.refuse(
                part,
                "looks for text in a list",
                "use `in`, as in `\"a\" in principal.groups`",
            ));
        }
        let on_list = (operator == Operator::Contains).then(|| as_membership(&left_operand, &right_operand)).flatten();
        if never_fits(&left_operand, (&right_operand, right))
            || (operator != Operator::In && never_fits(&right_operand, (&left_operand, left)))
        {
            let help = "names and labels are text, and fields are text, numbers or booleans; give both sides one type";
            return Err(self.text.refuse(part, "compares values that never have the same type", help));
        }
        let spelled = [left, right].into_iter().find(|side| !self.reads_resource(side)).filter(|_| whole.is_none());
        let (spelled, from_now) = (spelled.map_or(FieldType::Any, spelled_type), spelled.and_then(times::from_now));
        self.doubt_times(part, (&left_operand, left), right);
        self.doubt_times(part, (&right_operand, right), left);
        Ok(match on_list {
            Some(on_list) => {
                let on_text = compare(left_operand.clone(), operator, right_operand, whole);
                Term::Contains(left_operand, Box::new([on_text, on_list]))
            }
            None => Term::Compare(Comparison::shared(Comparison {
                left: left_operand,
                operator,
                right: right_operand,
                whole,
                spelled,
                from_now: from_now.map(Value::from),
            })),
        })
    }

    /// A request holds no times, only their text.
    fn doubt_times(self, part: &IdedExpr, (own, written): (&Operand, &IdedExpr), other: &IdedExpr) {
        let help = match (own, times::sort(other)) {
            (Operand::Attribute(_) | Operand::Context(_), Some(sort)) => {
                let function = if sort == Time::Instant { "timestamp" } else { "duration" };
                format!("write `{function}({})`", self.text.source.get(self.text.span(written)).unwrap_or_default())
            }
            (Operand::Resource(_) | Operand::Keyed(..), Some(Time::Duration)) => {
                "send the field as seconds, and compare it with a number".to_owned()
            }
            _ => return,
        };
        self.text.warn(part, "compares a plain value with a time, which is always unknown", &help);
    }

    /// A side of a comparison, which may be a function of a value of the resource.
    pub(super) fn compared(self, part: &IdedExpr) -> Result<Operand, Refusal> {
        let Some((function, value)) = applied(part).filter(|_| self.reads_resource(part)) else {
            return self.operand(part, false);
        };
        match self.operand(value, false)? {
            map if map.is_whole_map()
                && (function != Function::Size || map.path().is_some_and(|it| it.root() != Root::Labels)) =>
            {
                Err(self.untranslatable(part))
            }
            value => Ok(Operand::Applied(function, Box::new(value))),
        }
    }

    /// For `size(list.filter(...))` against a number.
    fn of_selection(self, size: &IdedExpr, operator: Operator, number: &IdedExpr) -> Option<Result<Term, Refusal>> {
        let (Function::Size, range @ IdedExpr { expr: Expr::Comprehension(_), .. }) = applied(size)? else {
            return None;
        };
        let body = &IdedExpr { id: size.id, expr: Expr::Literal(LiteralValue::Boolean(true.into())) };
        let test = Test { is_all: false, range, variable: &self.text.names.fresh("element"), body };
        (self.reads_resource(range) && operator.negated().is_some()).then(|| match forms::is_filter(range) {
            true => self.counting(size, test, operator, self.compared(number)?),
            false => {
                Err(self.text.refuse(size, "counts what a `map` gives", "count the list itself, or a `filter` of it"))
            }
        })
    }
}

/// What `list.contains(sought)` is if the value is a list of the resource. `None` if it cannot be one.
fn as_membership(list: &Operand, sought: &Operand) -> Option<Term> {
    let may_be_list =
        matches!(list, Operand::Resource(_) | Operand::Keyed(..)) && !is_text(list) && !list.is_whole_map();
    let reads_item = sought.path().is_some_and(|path| path.root() == Root::Item);
    (may_be_list && !reads_item).then(|| among(list.clone(), sought.clone(), None))
}

fn is_principals_list(part: &IdedExpr) -> bool {
    let (start, keys) = chain(part);
    matches!(&start.expr, Expr::Ident(name) if name == "principal")
        && matches!(keys[..], ["groups" | "audiences" | "scopes"])
}

pub(super) fn spelled_type(part: &IdedExpr) -> FieldType {
    match &part.expr {
        _ if times::sort(part) == Some(Time::Instant) => FieldType::Timestamp,
        Expr::Literal(LiteralValue::String(_)) => FieldType::String,
        Expr::Literal(LiteralValue::Int(_) | LiteralValue::Double(_)) => FieldType::Number,
        _ if is_principals_list(part) => FieldType::List(Box::new(FieldType::String)),
        Expr::List(list) => {
            let each = list.elements.iter().map(spelled_type);
            FieldType::List(Box::new(
                each.reduce(|one, other| if one == other { one } else { FieldType::Any }).unwrap_or(FieldType::Any),
            ))
        }
        Expr::Call(call) => match call.func_name.as_str() {
            "int" | "uint" | "double" | "size" => FieldType::Number,
            "string" | "lowerAscii" | "upperAscii" => FieldType::String,
            "split" => FieldType::List(Box::new(FieldType::String)),
            _ => FieldType::Any,
        },
        _ => FieldType::Any,
    }
}

fn applied(part: &IdedExpr) -> Option<(Function, &IdedExpr)> {
    let Expr::Call(CallExpr { func_name, target, args }) = &part.expr else { return None };
    match (func_name.as_str(), target.as_deref(), args.as_slice()) {
        ("size", Some(value), []) | ("size", None, [value]) => Some((Function::Size, value)),
        ("lowerAscii", Some(value), []) => Some((Function::LowerAscii, value)),
        ("upperAscii", Some(value), []) => Some((Function::UpperAscii, value)),
        ("timestamp", None, [value]) => Some((Function::Timestamp, value)),
        _ => None,
    }
}

/// Whether what a function gives can be compared so with the other side.
fn result_fits(function: &Function, operator: Operator, other: &Operand) -> bool {
    let fits = |value: &Value| match function {
        Function::Size => value.is_number(),
        Function::Timestamp => value.as_str().and_then(pdp_filter::microseconds).is_some(),
        _ => value.is_string(),
    };
    let takes_operator = match function {
        Function::Size => operator.negated().is_some() || operator == Operator::In,
        Function::Timestamp => operator.negated().is_some(),
        _ => true,
    };
    takes_operator
        && match other {
            Operand::Constant(Value::Array(values)) if operator == Operator::In => values.iter().all(fits),
            Operand::Constant(value) => operator == Operator::In || fits(value),
            other => *function != Function::Size || !is_text(other),
        }
}

pub(super) fn operator(function: &str) -> Option<Operator> {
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

pub(super) fn compare(left: Operand, operator: Operator, right: Operand, whole: Option<Operand>) -> Term {
    Term::Compare(Comparison::shared(Comparison {
        left,
        operator,
        right,
        whole,
        spelled: FieldType::Any,
        from_now: None,
    }))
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
