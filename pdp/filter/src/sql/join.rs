//! The subquery that reads a relation.

use super::{
    Relation,
    condition::{Condition, Subquery},
    operand::Operand,
    render::Renderer,
};

impl<'a> Renderer<'a> {
    /// Adds a relation's rows to a subquery. Returns the alias, and a row's value.
    pub(super) fn join(
        &mut self,
        relation: &'a Relation,
        parent: Option<&str>,
        subquery: &mut Subquery,
    ) -> (String, Operand<'a>) {
        let alias = self.alias();
        self.joins += 1;
        subquery.sources.push(format!("{} AS {alias}", self.quoted(&relation.table)));
        for (own, theirs) in &relation.keys {
            subquery.conditions.push(Condition::Sql(format!(
                "{} = {}",
                self.column_name(Some(&alias), own),
                self.column_name(parent, theirs)
            )));
        }
        let value = match relation.whole() {
            Some(column) => self.operand(Some(&alias), column),
            None => Operand::Row(relation, alias.clone()),
        };
        (alias, self.follow(value, subquery))
    }

    /// The value behind a foreign key. Any other is returned as it is.
    pub(super) fn follow(&mut self, value: Operand<'a>, subquery: &mut Subquery) -> Operand<'a> {
        match value {
            Operand::Related(relation, parent) if !relation.is_list => {
                self.join(relation, parent.as_deref(), subquery).1
            }
            other => other,
        }
    }
}
