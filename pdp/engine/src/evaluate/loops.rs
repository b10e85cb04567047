//! Loops over the resource's lists and maps.

use pdp_filter::{Datum, Expr, Function, Operator, Reading, ValueType};

use super::{
    condition::has_type,
    decide::Evaluation,
    operand::{Locals, OperandValue},
};
use crate::document::{FieldType, Item, Loop, Operand};

impl Evaluation<'_> {
    /// For the body of a loop, before it has an element.
    pub(super) fn inside<'s>(&self, over: &Loop, locals: Locals<'s>) -> Locals<'s> {
        Locals { item: None, typing: locals.typing.inside(over, self.declared(&over.list, locals)), ..locals }
    }

    pub(super) fn exists_is(&self, over: &Loop, wanted: bool, locals: Locals<'_>) -> Expr {
        let inside = self.inside(over, locals);
        if !matches!(inside.typing.item, Item::Element(_)) {
            return self.count_is(over, Operator::Greater, &Operand::Constant(0.into()), wanted, locals);
        }
        let for_item = |item, wanted| self.term_is(&over.body, wanted, Locals { item, ..inside });
        match self.value_of(&over.list, locals) {
            OperandValue::Known(Some(Datum::List(elements))) if crate::meter::spend(elements.len()) => {
                let each = elements.iter().map(|element| for_item(Some(element), wanted));
                if wanted { Expr::any(each) } else { Expr::all(each) }
            }
            OperandValue::Open(list) if wanted => Expr::exists(list.into_owned(), for_item(None, true)),
            OperandValue::Open(list) => {
                Expr::all([has_type(&list, ValueType::List), !Expr::exists(list.into_owned(), !for_item(None, false))])
            }
            _ => Expr::FALSE,
        }
    }

    pub(super) fn in_is(&self, over: &Loop, member: &Operand, wanted: bool, locals: Locals<'_>) -> Expr {
        let side = self.value_of(&over.list, locals);
        let declared = self.declared(&over.list, locals);
        let may_be_map = matches!(side, OperandValue::Open(_) | OperandValue::Known(Some(Datum::Object)))
            && !matches!(declared, FieldType::List(_));
        let may_be_map = may_be_map && (declared.has_keys() || !self.session.takes_usual_types);
        let Some(member) = may_be_map.then(|| self.path(member, locals)).flatten() else {
            return if declared.has_keys() { Expr::FALSE } else { self.exists_is(over, wanted, locals) };
        };
        let has_member = Expr::present(member.into_owned()).bind_in(self.view, locals.item);
        match side {
            OperandValue::Open(_) if wanted && declared.has_keys() => has_member,
            OperandValue::Open(map) if declared.has_keys() => {
                Expr::all([has_type(&map, ValueType::Object), !has_member])
            }
            OperandValue::Open(_) if wanted => Expr::any([self.exists_is(over, true, locals), has_member]),
            // As three tests that must all hold, those of a loop around this one can be merged.
            OperandValue::Open(list) => {
                let differs = self.term_is(&over.body, false, self.inside(over, locals));
                let is_either = Expr::any([ValueType::List, ValueType::Object].map(|it| has_type(&list, it)));
                Expr::all([is_either, !Expr::exists(list.into_owned(), !differs), !has_member])
            }
            _ => Expr::Const(has_member.is_true() == wanted),
        }
    }

    /// At least those elements pass that are true, and at most those that are not false.
    pub(super) fn count_is(
        &self,
        over: &Loop,
        operator: Operator,
        number: &Operand,
        wanted: bool,
        locals: Locals<'_>,
    ) -> Expr {
        use Operator::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        let Some((list, number)) = self.path(&over.list, locals).zip(self.reading(number, false, locals)) else {
            return Expr::FALSE;
        };
        let inside = self.inside(over, locals);
        let counting = if let Item::Element(_) = inside.typing.item { Function::Count } else { Function::CountMembers };
        let bound = |operator| {
            let is = |wanted| self.charged(self.term_is(&over.body, wanted, inside));
            let passes = if matches!(operator, Greater | GreaterOrEqual) { is(true) } else { !is(false) };
            let count = Reading::of(counting(passes), list.clone().into_owned());
            Expr::computed(count, operator, number.clone()).bind_in(self.view, locals.item)
        };
        match if wanted { Some(operator) } else { operator.negated() } {
            Some(Equal) => Expr::all([GreaterOrEqual, LessOrEqual].map(bound)),
            Some(NotEqual) => Expr::any([Greater, Less].map(bound)),
            other => other.map_or(Expr::FALSE, bound),
        }
    }
}
