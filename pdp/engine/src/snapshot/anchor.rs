//! What a policy or a binding is about. It can bear on a question only if that has one of its anchors or, for what restricts,
//! lacks the attribute. A document with none may bear on any.

use std::ops::RangeInclusive;

use pdp_filter::{Expr, Operator, Path, Predicate};
use serde_json::Value;

use super::postings::hash;
use crate::document::{Binding, Effect, Kind, Operand, Policy, Term, Types};

/// From the least telling to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Attribute {
    Type = 1,
    /// The one that the principal acts in.
    Tenant,
    Cluster,
    Namespace,
    Name,
    /// The type and name of the resource, or of a container that it is in.
    Place,
}

/// An attribute in 3 bits, whether the document is a policy that restricts in one, and the hash of a value in the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Anchor(pub(super) u32);

const RESTRICTS: u32 = 1 << 28;
const VALUES: u32 = RESTRICTS - 1;

/// A stretch of anchors.
pub(crate) type Anchors = RangeInclusive<Anchor>;

impl Anchor {
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const GENERAL: Anchors = Self::NONE..=Self::NONE;
    pub(crate) const SPECIFIC: Anchors = Self(1)..=Self(u32::MAX);
    pub(crate) const ALL: Anchors = Self::NONE..=Self(u32::MAX);

    pub(crate) fn of(attribute: Attribute, value: &str) -> Self {
        Self((attribute as u32) << 29 | hash(value) & VALUES)
    }

    pub(crate) fn of_place(r#type: &str, name: &str) -> Self {
        Self((Attribute::Place as u32) << 29 | hash((r#type, name)) & VALUES)
    }

    pub(crate) fn bit(self) -> u128 {
        1 << (self.0 % u128::BITS)
    }

    pub(crate) fn restricting(self) -> Self {
        Self(self.0 | RESTRICTS)
    }

    /// Every value of the attribute.
    pub(crate) fn every(attribute: Attribute) -> Anchors {
        Self((attribute as u32) << 29)..=Self((attribute as u32) << 29 | VALUES)
    }

    /// Its attribute, and whether it restricts: a number under 16.
    pub(super) fn class(self) -> usize {
        (self.0 >> 28) as usize
    }
}

pub(crate) fn of_policy(policy: &Policy) -> Vec<Anchor> {
    let ([rule], Kind::Policy) = (policy.rules.as_slice(), policy.id.kind()) else { return Vec::new() };
    let by_type = || match &rule.types {
        Types::Named(types) if types.patterns().next().is_none() => {
            Some(types.literals().map(|name| Anchor::of(Attribute::Type, name)).collect())
        }
        _ => None,
    };
    let anchors = rule.when.program().and_then(|program| of_term(&program.term)).or_else(by_type).unwrap_or_default();
    anchors
        .into_iter()
        .map(|anchor| if policy.effect == Effect::Allow { anchor } else { anchor.restricting() })
        .collect()
}

pub(crate) fn of_binding(binding: &Binding) -> Vec<Anchor> {
    if !binding.scope.resources.is_empty() {
        return binding.scope.resources.iter().map(|(r#type, name)| Anchor::of_place(r#type, name)).collect();
    }
    let by_tenant = || Some(vec![Anchor::of(Attribute::Tenant, binding.scope.tenant.as_deref()?)]);
    of_test(&binding.scope.covers).or_else(by_tenant).unwrap_or_default()
}

fn attribute(path: &Path) -> Option<Attribute> {
    let all =
        [(Path::NAME, Attribute::Name), (Path::NAMESPACE, Attribute::Namespace), (Path::CLUSTER, Attribute::Cluster)];
    all.into_iter().find(|(own, _)| own == path).map(|(_, attribute)| attribute)
}

/// Of several sets, of each of which a question must have one, the most telling.
fn best(sets: impl Iterator<Item = Vec<Anchor>>) -> Option<Vec<Anchor>> {
    sets.max_by_key(|set| set.iter().map(|anchor| anchor.class()).min())
}

fn of_term(term: &Term) -> Option<Vec<Anchor>> {
    let anchors = match term {
        Term::All(parts) => best(parts.iter().filter_map(of_term))?,
        Term::Any(parts) => parts.iter().map(of_term).collect::<Option<Vec<_>>>()?.concat(),
        Term::Within(r#type, Operand::Constant(Value::String(name))) if !name.is_empty() => {
            vec![Anchor::of_place(r#type, name)]
        }
        Term::Compare(comparison) => {
            let (path, values) = match (&comparison.left, comparison.operator, &comparison.right) {
                (Operand::Resource(path), Operator::In, Operand::Constant(Value::Array(values))) => {
                    (path, values.as_slice())
                }
                (Operand::Resource(path), Operator::Equal, Operand::Constant(value))
                | (Operand::Constant(value), Operator::Equal, Operand::Resource(path)) => {
                    (path, std::slice::from_ref(value))
                }
                _ => return None,
            };
            values.iter().map(|value| Some(Anchor::of(attribute(path)?, value.as_str()?))).collect::<Option<_>>()?
        }
        _ => return None,
    };
    (!anchors.is_empty()).then_some(anchors)
}

fn of_test(test: &Expr) -> Option<Vec<Anchor>> {
    match test {
        Expr::All(parts) => best(parts.iter().filter_map(of_test)),
        Expr::Test(test) => match &test.predicate {
            Predicate::Match { include, .. } if include.patterns().next().is_none() => {
                include.literals().map(|value| Some(Anchor::of(attribute(&test.path)?, value))).collect()
            }
            _ => None,
        },
        _ => None,
    }
}
