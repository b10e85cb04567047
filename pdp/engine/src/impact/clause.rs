//! Policies and roles, taken apart into clauses of one action and one type each.
//!
//! Of the clauses that match a request, the one of lowest rank decides it. If none does, it is denied.

use std::{
    collections::{BTreeMap, BTreeSet, HashSet},
    fmt,
    sync::Arc,
    time::Duration,
};

use jiff::Timestamp;
use pdp_filter::{AggregationRules, Expr};

use super::{
    conditions::ConditionText,
    sets::{Name, Type, implies},
};
use crate::{
    document::{Body, Condition, Document, Effect, Form, Id, Kind, Policy, Role, Rule, Scope, Validity},
    evaluate::who::listed,
    snapshot::{Anchor, Link, Snapshot},
    source::quoted_whole,
};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Clause {
    pub(super) grants: bool,
    pub(super) rank: Rank,
    pub(super) action: Name,
    pub(super) r#type: Type,
    pub(super) reach: Reach,
    pub(super) aggregations: AggregationRules,
}

/// Where, when and how a clause applies.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Reach {
    /// Without [`Need::InTenant`], it also applies to principals who name no tenant.
    pub(super) tenant: Option<String>,
    pub(super) region: Expr,
    pub(super) needs: BTreeSet<Need>,
    pub(super) from: Timestamp,
    pub(super) until: Timestamp,
    /// The documents that lead to it.
    pub(super) via: Vec<Id>,
}

/// The type and name of a resource.
pub(super) type Place = (Box<str>, Box<str>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Need {
    InTenant,
    True(ConditionText),
    NotFalse(ConditionText),
    Fresh(Duration),
    Stale(Duration),
    Interactive,
    Audience(Vec<String>),
    Groups(Vec<String>),
    /// In a place for certain, and so in those after it, which are above it.
    Within(Place, BTreeSet<Place>),
    /// In a place, for all that can be told.
    MayBeWithin(Place),
    /// For people only.
    Remark(String),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Rank {
    StepUp,
    /// What an Allow withholds comes just after what it grants.
    Policy {
        order: Arc<(bool, u32, bool, String, String, Kind)>,
        withholds: bool,
    },
    Role,
}

impl Rank {
    pub(super) fn of(policy: &Policy, snapshot: &Snapshot, withholds: bool) -> Self {
        let (after_denies, priority, allows, namespace, name, kind) = policy.rank(&snapshot.settings);
        match policy.effect {
            Effect::RequireFreshAuth => Self::StepUp,
            _ => Self::Policy {
                order: Arc::new((after_denies, priority, allows, namespace.into(), name.into(), kind)),
                withholds,
            },
        }
    }
}

impl Need {
    fn implies(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::True(own), Self::True(theirs)) => own.implies(theirs, true),
            (Self::NotFalse(own), Self::NotFalse(theirs)) => theirs.implies(own, false),
            (Self::Within(own, above), Self::Within(theirs, _)) => own == theirs || above.contains(theirs),
            (Self::Fresh(own), Self::Fresh(theirs)) => own <= theirs,
            (Self::Stale(own), Self::Stale(theirs)) => own >= theirs,
            (Self::Audience(own), Self::Audience(theirs)) => own.iter().all(|audience| theirs.contains(audience)),
            _ => self == other,
        }
    }
}

impl fmt::Display for Need {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = |source: &str| source.split_whitespace().collect::<Vec<_>>().join(" ");
        match self {
            Self::InTenant => Ok(()),
            Self::True(when) | Self::NotFalse(when) => write!(f, "when {}", line(when.source())),
            Self::Fresh(window) => write!(f, "within {window:?} of authenticating"),
            Self::Stale(window) => write!(f, "more than {window:?} after authenticating"),
            Self::Interactive => f.write_str("as an interactive user"),
            Self::Audience(audiences) => write!(f, "with the audience {}", listed(audiences, " or ")),
            Self::Groups(groups) => write!(f, "if also in {}", listed(groups, " and ")),
            Self::Within((r#type, name), _) | Self::MayBeWithin((r#type, name)) => {
                write!(f, "within {type} {}", quoted_whole(name))
            }
            Self::Remark(text) => f.write_str(text),
        }
    }
}

impl Reach {
    pub(super) fn of(source: &Id) -> Self {
        let (from, until) = (Timestamp::MIN, Timestamp::MAX);
        Self { tenant: None, region: Expr::TRUE, needs: BTreeSet::new(), from, until, via: vec![source.clone()] }
    }

    pub(super) fn within(mut self, region: Expr) -> Self {
        self.region = Expr::all([self.region, region]);
        self
    }

    pub(super) fn needing(mut self, need: impl IntoIterator<Item = Need>) -> Self {
        self.needs.extend(need);
        self
    }

    fn during(mut self, validity: &Validity) -> Self {
        self.from = self.from.max(validity.not_before.unwrap_or(Timestamp::MIN));
        self.until = self.until.min(validity.not_after.unwrap_or(Timestamp::MAX));
        self
    }

    fn through(mut self, id: &Id) -> Self {
        if self.via.last() != Some(id) {
            self.via.push(id.clone());
        }
        self
    }

    fn under(self, when: &Condition, snapshot: &Snapshot, need: fn(ConditionText) -> Need) -> Self {
        match when {
            Condition::Test(test) => self.within(test.clone()),
            Condition::Cel(program) => self.needing([need(ConditionText(snapshot.written_out(program)))]),
        }
    }
}

impl Clause {
    /// A plain grant, to describe what is at stake.
    pub(super) fn new(action: Name, r#type: Type, reach: Reach) -> Self {
        Self { grants: true, rank: Rank::Role, action, r#type, reach, aggregations: AggregationRules::ALL }
    }

    /// Whether, from `now` on, this matches every request that the other does.
    pub(super) fn holds(&self, other: &Self, now: Timestamp) -> bool {
        let (own, theirs) = (&self.reach, &other.reach);
        self.grants == other.grants
            && self.action.holds(&other.action)
            && self.r#type.holds(&other.r#type)
            && (own.tenant.is_none() || own.tenant == theirs.tenant)
            && own.from <= theirs.from.max(now)
            && own.until >= theirs.until
            && own.needs.iter().all(|need| theirs.needs.iter().any(|had| had.implies(need)))
            && self.aggregations.intersect(&other.aggregations) == other.aggregations
            && implies(&theirs.region, &own.region)
    }
}

/// Gathers the clauses that documents have for those whom they name.
pub(super) struct Clauses<'a> {
    snapshot: &'a Snapshot,
    /// What is above a place is taken from the first of two sets. One who moves it cannot then pass for holding it already.
    earlier: &'a Snapshot,
    now: Timestamp,
    found: Vec<Clause>,
}

impl<'a> Clauses<'a> {
    pub(super) fn of<'d>(
        [snapshot, earlier]: [&'a Snapshot; 2],
        documents: impl IntoIterator<Item = &'d Document>,
        now: Timestamp,
    ) -> Vec<Clause> {
        let mut clauses = Self { snapshot, earlier, now, found: Vec::new() };
        for document in documents {
            match &document.0 {
                Body::Policy(policy) => clauses.policy(policy, Reach::of(&policy.id), false),
                // It stands for a binding to it that is kept elsewhere.
                Body::Role(role) => clauses.holding(document, &role.id, None),
                _ => {}
            }
            document.roles_given().into_iter().for_each(|(role, tenant)| clauses.holding(document, role, tenant));
        }
        clauses.found
    }

    fn holding(&mut self, document: &Document, role: &Id, tenant: Option<&str>) {
        let (unscoped, always) = (Scope::default(), Validity::default());
        let (scope, validity) =
            if let Body::Binding(it) = &document.0 { (&it.scope, &*it.validity) } else { (&unscoped, &always) };
        let held = Reach { tenant: tenant.map(str::to_owned), ..Reach::of(document.id()) }.during(validity);
        let in_tenant = tenant.map(|_| Need::InTenant);
        let granting = held.clone().within(Expr::clone(&scope.covers)).needing(in_tenant.clone());
        let restricted = held
            .within(Expr::clone(&scope.may_cover))
            .needing(in_tenant.filter(|_| matches!(document.0, Body::Tenant(_))));
        if scope.resources.is_empty() {
            self.holding_in(role, &granting, &restricted);
        }
        for (r#type, name) in &scope.resources {
            let place: Place = ((**r#type).into(), name.clone());
            // A container of a tenant grants only to those who act in it.
            let tenant =
                tenant.or(self.earlier.resource(r#type, name).map(|it| it.tenant.as_str())).unwrap_or_default();
            let links = self.earlier.ancestors([(&**r#type, &**name)].into_iter());
            let counts =
                |link: &&Link<'_>| self.earlier.hierarchy.is_container(r#type) && link.inheritors.include(tenant);
            let above = links.iter().filter(counts).map(|link| (link.r#type.into(), link.name.into()));
            let granting = granting.clone().needing([Need::Within(place.clone(), above.collect())]);
            self.holding_in(role, &granting, &restricted.clone().needing([Need::MayBeWithin(place)]));
        }
    }

    fn holding_in(&mut self, role: &Id, granting: &Reach, restricted: &Reach) {
        for (role, mut needs) in self.expand(role) {
            let is_fresh_only = needs.remove(&self.fresh());
            let way = granting.clone().through(&role.id).needing(needs);
            for rule in &role.rules {
                let fresh = (is_fresh_only || rule.requires_fresh_auth).then(|| self.fresh());
                let reach = way.clone().under(&rule.when, self.snapshot, Need::True).needing(fresh);
                self.each(rule, |clauses, action, r#type| clauses.add(true, &Rank::Role, action, r#type, &reach, None));
            }
            let on_holders = self.snapshot.policies.naming(Form::Role, role.id.name(), &Anchor::ALL);
            let on_holders: BTreeMap<&Id, _> = on_holders.map(|policy| (&policy.id, policy)).collect();
            for policy in on_holders.into_values().filter(|_| role.id.kind() == Kind::Role) {
                let reach =
                    if policy.effect == Effect::Allow { way.clone() } else { restricted.clone().through(&role.id) };
                self.policy(policy, reach.through(&policy.id), is_fresh_only);
            }
        }
    }

    /// A role and all that it includes, each with what the flags on the way to it need.
    fn expand(&self, first: &Id) -> Vec<(&'a Role, BTreeSet<Need>)> {
        let mut pending = Vec::from_iter(self.snapshot.role(first).map(|role| (&**role, BTreeSet::new())));
        let (mut seen, mut all) = (HashSet::new(), Vec::new());
        while let Some((role, mut needs)) = pending.pop() {
            needs.extend(role.requires_fresh_auth.then(|| self.fresh()));
            needs.extend(role.interactive_only.then_some(Need::Interactive));
            needs.extend((!role.audiences.is_empty()).then(|| Need::Audience(role.audiences.clone())));
            if seen.insert((&role.id, needs.clone())) {
                pending.extend(self.snapshot.included(role).into_iter().map(|included| (&**included, needs.clone())));
                all.push((role, needs));
            }
        }
        all
    }

    fn policy(&mut self, policy: &Policy, reach: Reach, is_fresh_only: bool) {
        let reach = reach.during(&policy.validity);
        let [granting, withholding] = [false, true].map(|withholds| Rank::of(policy, self.snapshot, withholds));
        let stale = Need::Stale(self.snapshot.fresh_auth_window());
        for (index, rule) in policy.rules.iter().enumerate().filter(|_| policy.enabled) {
            if policy.effect != Effect::Allow {
                let stale = (policy.effect == Effect::RequireFreshAuth).then(|| stale.clone());
                let reach = reach.clone().under(&rule.when, self.snapshot, Need::NotFalse).needing(stale);
                self.each(rule, |clauses, action, r#type| {
                    clauses.add(false, &withholding, action, r#type, &reach, None)
                });
                continue;
            }
            let is_fresh_only = is_fresh_only || rule.requires_fresh_auth;
            self.each(rule, |clauses, action, r#type| {
                // Only a MonitorAccessPolicy has several rules. Its conditions are plain tests, and its types exact.
                let earlier = policy
                    .rules
                    .iter()
                    .take(index)
                    .filter(|earlier| r#type.exact().is_some_and(|it| earlier.covers(it)));
                let passed = earlier.filter_map(|earlier| {
                    if let Condition::Test(test) = &earlier.when { Some(!test.clone()) } else { None }
                });
                let matched = reach.clone().under(&rule.when, clauses.snapshot, Need::True).within(Expr::all(passed));

                let entry = r#type.exact().and_then(|r#type| rule.entry(r#type));
                let is_refused = !rule.actions.permits(action.text())
                    || (*r#type == Type::WholeCluster && rule.restricted_contents().next().is_some());
                let visible =
                    if is_refused { Expr::FALSE } else { entry.map_or(Expr::TRUE, |entry| entry.visible.clone()) };
                if !visible.is_true() || is_fresh_only {
                    let withheld = matched.clone().needing(visible.is_true().then(|| stale.clone()));
                    clauses.add(false, &withholding, action, r#type, &withheld, None);
                }
                let granted = matched.within(visible).needing(is_fresh_only.then(|| clauses.fresh()));
                clauses.add(true, &granting, action, r#type, &granted, entry.map(|entry| &entry.aggregations));
            });
        }
    }

    fn each(&mut self, rule: &Rule, mut visit: impl FnMut(&mut Self, &Name, &Type)) {
        let types = Type::all_of(rule);
        Name::of_actions(&rule.actions).for_each(|action| types.iter().for_each(|r#type| visit(self, &action, r#type)));
    }

    fn add(
        &mut self,
        grants: bool,
        rank: &Rank,
        action: &Name,
        r#type: &Type,
        reach: &Reach,
        shown: Option<&AggregationRules>,
    ) {
        if !reach.region.is_false() && reach.until >= self.now.max(reach.from) {
            let (rank, action, r#type, reach) = (rank.clone(), action.clone(), r#type.clone(), reach.clone());
            self.found.push(Clause {
                grants,
                rank,
                action,
                r#type,
                reach,
                aggregations: shown.cloned().unwrap_or_default(),
            });
        }
    }

    fn fresh(&self) -> Need {
        Need::Fresh(self.snapshot.fresh_auth_window())
    }
}
