//! A gain or a loss, as it is reported.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    fmt,
};

use jiff::Timestamp;
use pdp_filter::AggregationRules;

use super::{
    Found,
    clause::{Clause, Reach},
    sets::{Name, Type},
};
use crate::{
    document::{Id, canonical_action},
    evaluate::{Question, Session, Who},
};

/// Which way access moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Direction {
    /// It widens.
    Gain,
    /// It narrows.
    Loss,
}

/// What sort of change is behind a [`AccessChange`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Cause {
    /// A grant comes or goes. Each of the others matters only where something else grants.
    Grant,
    /// A Deny, a step-up, or what an Allow withholds, comes or goes.
    Restriction,
    /// A suspension, a revocation or another guard comes or goes.
    Guard,
    /// A stored fact or a route changes.
    Fact,
    /// An API key comes or goes.
    Key,
}

/// Some principals gain, or lose, some actions on some resources.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct AccessChange {
    /// Which way.
    pub direction: Direction,
    /// Why.
    pub cause: Cause,
    /// Who.
    pub who: Who,
    actions: BTreeSet<Name>,
    types: BTreeSet<Type>,
    reach: Reach,
    aggregations: AggregationRules,
}

impl AccessChange {
    /// The actions. They may hold wildcards.
    pub fn actions(&self) -> Vec<String> {
        self.actions.iter().map(|action| action.text().to_owned()).collect()
    }

    /// The types. They may hold wildcards.
    pub fn types(&self) -> Vec<String> {
        let has_clusters = self.types.iter().any(|r#type| *r#type != Type::WholeCluster && r#type.matches("clusters"));
        self.types
            .iter()
            .filter(|r#type| !has_clusters || **r#type != Type::WholeCluster)
            .map(Type::to_string)
            .collect()
    }

    /// The tenant that it is confined to.
    pub fn tenant(&self) -> Option<&str> {
        self.reach.tenant.as_deref()
    }

    /// What else confines it, for people.
    pub fn limits(&self) -> Vec<String> {
        let Reach { region, needs, from, until, .. } = &self.reach;
        let names = |names: &BTreeSet<String>| names.iter().cloned().collect::<Vec<_>>().join(", ");
        let others = [
            (*from > Timestamp::MIN).then(|| format!("from {from}")),
            (*until < Timestamp::MAX).then(|| format!("until {until}")),
            match &self.aggregations {
                AggregationRules::Only(shown) => Some(format!("with only the aggregations [{}]", names(shown))),
                AggregationRules::Except(hidden) => {
                    (!hidden.is_empty()).then(|| format!("without the aggregations [{}]", names(hidden)))
                }
            },
        ];
        let place = (!region.is_true()).then(|| format!("where {region}"));
        place
            .into_iter()
            .chain(needs.iter().map(ToString::to_string))
            .chain(others.into_iter().flatten())
            .filter(|it| !it.is_empty())
            .collect()
    }

    /// The documents that lead to it, such as a binding and then a role.
    pub fn via(&self) -> &[Id] {
        &self.reach.via
    }

    /// Whether it could bear on this question about one resource. Its conditions are not evaluated.
    pub fn bears_on(&self, session: &Session<'_>, question: Question<'_>) -> bool {
        let (action, r#type) =
            (canonical_action(question.action), pdp_filter::canonical_type(&question.resource.r#type));
        self.who.includes(session)
            && self.tenant().is_none_or(|tenant| ["", tenant].contains(&session.principal.tenant.as_str()))
            && self.actions.iter().any(|own| own.matches(action))
            && self.types.iter().any(|own| own.matches(r#type))
            && session.passes(question.resource, &self.reach.region)
    }
}

impl fmt::Display for AccessChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = match (self.direction, self.cause) {
            (Direction::Gain, Cause::Grant) => "gains",
            (Direction::Gain, _) => "may gain",
            (Direction::Loss, Cause::Grant) => "loses",
            (Direction::Loss, _) => "may lose",
        };
        let or_any = |names: Vec<String>, any: &str| if names == ["*"] { any.to_owned() } else { names.join(", ") };
        write!(
            f,
            "{} {verb} {} on {}",
            self.who,
            or_any(self.actions(), "any action"),
            or_any(self.types(), "any type")
        )?;
        self.tenant()
            .into_iter()
            .try_for_each(|tenant| write!(f, " in tenant {}", crate::source::quoted_whole(tenant)))?;
        self.limits().iter().try_for_each(|limit| write!(f, ", {limit}"))
    }
}

/// Joins what differs only in its type, and then what differs only in its action.
pub(super) fn merged(found: Vec<Found>) -> Vec<AccessChange> {
    let mut groups: HashMap<_, BTreeMap<Name, BTreeSet<Type>>> = HashMap::new();
    for Found { direction, cause, who, clause: Clause { action, r#type, reach, aggregations, .. } } in found {
        groups
            .entry((direction, cause, who, reach, aggregations))
            .or_default()
            .entry(action)
            .or_default()
            .insert(r#type);
    }
    let mut shifts = Vec::new();
    for ((direction, cause, who, reach, aggregations), by_action) in groups {
        let mut by_types: BTreeMap<BTreeSet<Type>, BTreeSet<Name>> = BTreeMap::new();
        for (action, types) in by_action {
            by_types.entry(types).or_default().insert(action);
        }
        shifts.extend(by_types.into_iter().map(|(types, actions)| AccessChange {
            direction,
            cause,
            who: who.clone(),
            actions,
            types,
            reach: reach.clone(),
            aggregations: aggregations.clone(),
        }));
    }
    // What holds for a user by name or address need not be said again for the name alone.
    let wider: HashSet<AccessChange> =
        shifts.iter().filter(|shift| matches!(shift.who, Who::User(_))).cloned().collect();
    shifts.retain(|shift| match &shift.who {
        Who::Username(name) => !wider.contains(&AccessChange { who: Who::User(name.clone()), ..shift.clone() }),
        _ => true,
    });
    shifts.sort_by_cached_key(|shift| {
        (shift.direction, shift.cause, shift.who.clone(), shift.via().to_vec(), shift.to_string())
    });
    shifts
}
