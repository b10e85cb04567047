//! Loops, and `in` on the resource.

use cel::{
    IdedExpr,
    common::ast::{Expr, operators},
};
use pdp_filter::{Operator, Path, Root};

use super::{
    Refusal,
    comparisons::{compare, spelled_type},
    forms::{self, Test},
    translate::{Translator, has},
};
use crate::document::{Loop, Operand, Term};

impl Translator<'_> {
    pub(super) fn over_list(self, part: &IdedExpr, test: Test<'_>) -> Result<Term, Refusal> {
        let inner = self.deeper();
        // All pass if there is none that does not.
        let negated = |term: Term| if test.is_all { Term::Not(Box::new(term)) } else { term };
        if !self.reads_resource(test.range) {
            let (list, body) = (self.operand(test.range, false)?, Box::new(negated(inner.term(test.body)?)));
            let element = spelled_type(test.range).item().clone();
            return Ok(negated(Term::Each { list, element, variable: test.variable.to_owned(), body }));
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
        let found = self.looped(test)?;
        Ok(negated(Term::Exists(Box::new(Loop { body: negated(found.body), ..found }))))
    }

    /// Whether the number of elements that pass compares so.
    pub(super) fn counting(
        self,
        part: &IdedExpr,
        test: Test<'_>,
        operator: Operator,
        number: Operand,
    ) -> Result<Term, Refusal> {
        match test.fused(part.id).as_ref().and_then(Test::of) {
            Some(fused) => self.counting(part, fused, operator, number),
            None if self.reads_resource(test.range) && !matches!(test.range.expr, Expr::List(_)) => {
                Ok(Term::Count(Box::new(self.looped(test)?), operator, number))
            }
            None => {
                let help = "loop over the resource's list, as in `resource.fields.readers.exists_one(r, r in principal.groups)`";
                Err(self.text.refuse(part, "counts over a list that is not the resource's", help))
            }
        }
    }

    /// It is over a map if it is over the labels, or looks its variable up in what it is over.
    fn looped(self, test: Test<'_>) -> Result<Loop, Refusal> {
        let range = self.operand(test.range, false)?;
        let is_labels = range == Operand::Resource(Path::new(Root::Labels));
        let list = if is_labels { range } else { self.list(test.range)? };
        let (of_members, reads_values) = test.body_for_members();
        let is_of_members = is_labels || reads_values;
        let body = self.deeper().term_of_item(test.variable, if is_of_members { &of_members } else { test.body })?;
        Ok(Loop { list, body, is_of_members })
    }

    /// `value in list`, where the list or the map is the resource's.
    pub(super) fn in_resource(self, part: &IdedExpr, value: &IdedExpr, list: &IdedExpr) -> Result<Term, Refusal> {
        if matches!(list.expr, Expr::List(_) | Expr::Comprehension(_)) {
            let variable = self.text.names.fresh("element");
            let body = forms::call(part.id, operators::EQUALS, [value.clone(), forms::ident(list.id, &variable)]);
            return self.over_list(part, Test { is_all: false, range: list, variable: &variable, body: &body });
        }
        let (whole, sought) = (self.operand(list, false)?, self.compared(value)?);
        let is_key = sought.path().is_none() && !matches!(&sought, Operand::Constant(key) if !key.is_string());
        if matches!(&whole, Operand::Resource(path) if path.keys().is_empty() && path.root() != Root::Item) {
            let help = "test a key as in `\"team\" in resource.labels`, or text with `contains`";
            let member = whole.keyed([sought]).filter(|_| is_key);
            return member.map(has).ok_or_else(|| self.text.refuse(list, "is not a list", help));
        }
        if sought.path().is_some_and(|path| path.root() == Root::Item) {
            return Err(self.outer_item(value));
        }
        let member = whole.keyed([sought.clone()]).filter(|_| is_key);
        Ok(among(self.list(list)?, sought, member))
    }
}

/// Whether a list of the resource has the value, or a map the member. Even an empty list needs there to be a value.
pub(super) fn among(list: Operand, sought: Operand, member: Option<Operand>) -> Term {
    let body = compare(Operand::Resource(Path::new(Root::Item)), Operator::Equal, sought.clone(), None);
    let over = Box::new(Loop { list, body, is_of_members: false });
    let found = if let Some(member) = member { Term::In(over, member) } else { Term::Exists(over) };
    Term::Any(vec![found, Term::Needs(sought)])
}
