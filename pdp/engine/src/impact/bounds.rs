//! Changes that are not to clauses, and so get coarser bounds.

use pdp_filter::{Expr, Path};

use super::{
    Cause, Diff, Direction,
    clause::{Clause, Need, Reach},
    sets::{Name, Type},
};
use crate::{
    document::{Body, Document, Id},
    evaluate::Who,
};

pub(super) const BOTH: [Direction; 2] = [Direction::Gain, Direction::Loss];

/// The body of each side, where it is of this sort.
macro_rules! sides {
    ($sort:ident, $sides:expr) => {
        $sides.map(|side| if let Some(Document(Body::$sort(body))) = side { Some(&**body) } else { None })
    };
}

pub(super) fn remark(id: &Id, text: impl Into<String>) -> Reach {
    Reach::of(id).needing([Need::Remark(text.into())])
}

pub(super) fn opened_if(is_open: bool) -> Direction {
    if is_open { Direction::Gain } else { Direction::Loss }
}

pub(super) fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}

impl Diff<'_> {
    /// Notes what the change to this document can do, other than through its clauses.
    pub(super) fn bound(&mut self, id: &Id) {
        let sides = [self.old.snapshot.document(id), self.new.snapshot.document(id)];
        let Some(either) = sides.into_iter().flatten().next() else { return };
        match &either.0 {
            Body::Tenant(_) => {
                let [was, is] = sides!(Tenant, sides).map(|tenant| tenant.is_some_and(|tenant| tenant.suspended));
                let reach = Reach { tenant: Some(id.name().to_owned()), ..Reach::of(id).needing([Need::InTenant]) };
                if was != is {
                    self.everything(opened_if(was), Cause::Guard, &Who::Everyone, &reach);
                }
            }
            Body::User(_) => self.user(id, sides!(User, sides)),
            Body::Group(_) => {
                let own = [id.name().to_owned()];
                self.membership(id, &Who::Group(id.name().to_owned()), [&own, &own]);
            }
            Body::Client(_) => self.client(id, sides!(Client, sides)),
            Body::Revocation(_) => self.revocation(id, sides!(Revocation, sides)),
            Body::Namespace(_) => self.namespace(id, sides!(Namespace, sides)),
            Body::Route(_) => self.route(id, sides!(Route, sides)),
            Body::ResourceType(_) => self.declared(id, sides!(ResourceType, sides)),
            Body::Cluster(_) => self.cluster(id),
            Body::Resource(_) => self.resource(id, sides!(Resource, sides)),
            Body::MetricSource(_) => {
                for r#type in
                    sides!(MetricSource, sides).into_iter().flatten().filter_map(|source| source.r#type.clone())
                {
                    self.both_ways(
                        &Who::Everyone,
                        Name::any(),
                        &Type::Named(Name::Exact(r#type)),
                        &remark(id, "in aggregations only"),
                    );
                }
            }
            Body::Settings(_) => self.settings(id),
            Body::Policy(_) | Body::Role(_) | Body::Binding(_) | Body::Condition(_) => {}
        }
        let [had, has] = [&self.old, &self.new].map(|side| side.snapshot.has_tenants());
        if had != has
            && sides.into_iter().flatten().any(Document::names_a_tenant)
            && !std::mem::replace(&mut self.told_of_tenants, true)
        {
            let reach = remark(id, "if they name no tenant").within(Expr::present(Path::TENANT));
            self.everything(opened_if(had), Cause::Fact, &Who::Everyone, &reach);
        }
    }

    pub(super) fn everything(&mut self, direction: Direction, cause: Cause, who: &Who, reach: &Reach) {
        self.note(direction, cause, who, Clause::new(Name::any(), Type::Any, reach.clone()));
    }

    pub(super) fn both_ways(&mut self, who: &Who, action: Name, r#type: &Type, reach: &Reach) {
        let clause = Clause::new(action, r#type.clone(), reach.clone());
        BOTH.into_iter().for_each(|direction| self.note(direction, Cause::Fact, who, clause.clone()));
    }
}
