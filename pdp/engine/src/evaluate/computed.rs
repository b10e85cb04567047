//! Comparisons of a size, a case or a time of the resource.

use pdp_filter::{Datum, Expr, Function, Operator, Reading, Source};

use super::{
    decide::Evaluation,
    operand::{Locals, OperandValue},
};
use crate::document::{FieldType, Operand};

impl Evaluation<'_> {
    /// The function that a comparison applies to the resource, if any. A declared timestamp needs none to be written.
    pub(super) fn function_in<'o>(
        &self,
        left: &'o Operand,
        operator: Operator,
        right: &'o Operand,
        locals: Locals<'_>,
    ) -> Option<&'o Function> {
        let is_time = |side: &&Operand| {
            matches!(side, Operand::Applied(Function::Timestamp, _))
                || (*self.declared(side, locals) == FieldType::Timestamp && operator.negated().is_some())
        };
        match (left, right) {
            _ if [left, right].iter().any(is_time) => Some(&Function::Timestamp),
            (Operand::Applied(function, _), _) | (_, Operand::Applied(function, _)) => Some(function),
            _ => None,
        }
    }

    pub(super) fn computed_is(
        &self,
        left: &Operand,
        operator: Operator,
        right: &Operand,
        wanted: bool,
        locals: Locals<'_>,
    ) -> Expr {
        let as_time = self.function_in(left, operator, right, locals) == Some(&Function::Timestamp);
        let other = match operator {
            Operator::In => self.elements(right, locals).datum().and_then(constant),
            _ => self.reading(right, as_time, locals),
        };
        let Some((left, right)) = self.reading(left, as_time, locals).zip(other) else { return Expr::FALSE };
        let test = |operator| Expr::computed(left.clone(), operator, right.clone());
        let is_text = |side: &Reading| Expr::computed(side.clone(), Operator::StartsWith, Reading::constant(""));
        let whole = match (operator.negated(), &right.source) {
            _ if wanted => test(operator),
            (Some(negated), _) => test(negated),
            // A value is not in a list if it differs from every element, so it must have the type of each.
            (None, Source::Constant(list)) if operator == Operator::In => {
                let is_size = left.function == Function::Size;
                let fits = |it: &serde_json::Value| if is_size { it.is_number() } else { it.is_string() };
                let is_comparable = list.as_array().is_some_and(|elements| elements.iter().all(fits));
                let has_value = Expr::computed(left.clone(), Operator::Equal, left.clone());
                Expr::all([Expr::Const(is_comparable), has_value, !test(operator)])
            }
            (None, _) => Expr::all([is_text(&left), is_text(&right), !test(operator)]),
        };
        self.charged(whole.bind_in(self.view, locals.item))
    }

    /// `None` if it has no value for any resource. Beside a time, text is read as one.
    pub(super) fn reading(&self, operand: &Operand, as_time: bool, locals: Locals<'_>) -> Option<Reading> {
        let plain = if as_time { Function::Timestamp } else { Function::Identity };
        if operand.path().is_some() {
            let (function, value) = match operand {
                Operand::Applied(function, value) => (function.clone(), &**value),
                _ => (plain, operand),
            };
            return Some(Reading::of(function, self.path(value, locals)?.into_owned()));
        }
        let known = match self.value_of(operand, locals) {
            OperandValue::Opaque(cel::Value::Timestamp(time)) if as_time => {
                Reading::constant(time.to_utc().to_rfc3339())
            }
            side => constant(side.datum()?)?,
        };
        Some(Reading { function: plain, ..known })
    }
}

fn constant(value: Datum<'_>) -> Option<Reading> {
    if let Datum::List(elements) = value {
        Some(Reading::constant(elements))
    } else {
        value.to_scalar().map(Reading::constant)
    }
}
