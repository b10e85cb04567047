//! What is visible of a collection.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::{Expr, Facts};

/// Which resources of a collection are visible, and which aggregations over them.
///
/// It speaks only of members of the collection it was asked for: it does not test again what that request fixed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FilterSet {
    /// The test a resource must pass.
    pub expression: Expr,
    /// Which aggregations may be shown.
    pub aggregations: AggregationRules,
}

/// How much of a collection is visible.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Visibility {
    /// Every resource.
    All,
    /// No resource.
    None,
    /// The resources that pass the expression.
    Filtered,
}

impl FilterSet {
    /// Shows no resource and no aggregation.
    pub const NONE: Self = Self { expression: Expr::FALSE, aggregations: AggregationRules::NONE };

    /// How much is visible.
    pub fn visibility(&self) -> Visibility {
        match self.expression {
            Expr::Const(true) => Visibility::All,
            Expr::Const(false) => Visibility::None,
            _ => Visibility::Filtered,
        }
    }

    /// Whether a member of the collection is visible.
    pub fn allows(&self, resource: &impl Facts) -> bool {
        self.expression.matches(resource)
    }
}

impl From<Expr> for FilterSet {
    fn from(expression: Expr) -> Self {
        Self { expression, aggregations: AggregationRules::ALL }
    }
}

/// Which aggregations may be shown, by name.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum AggregationRules {
    /// Only these.
    Only(BTreeSet<String>),
    /// All but these.
    Except(BTreeSet<String>),
}

impl AggregationRules {
    /// Shows every aggregation.
    pub const ALL: Self = Self::Except(BTreeSet::new());
    /// Shows none.
    pub const NONE: Self = Self::Only(BTreeSet::new());

    /// Whether nothing is hidden.
    pub fn shows_all(&self) -> bool {
        matches!(self, Self::Except(names) if names.is_empty())
    }

    /// Whether this aggregation may be shown.
    pub fn shows(&self, name: &str) -> bool {
        match self {
            Self::Only(names) => names.contains(name),
            Self::Except(names) => !names.contains(name),
        }
    }

    /// The rules that show an aggregation only if both of these do.
    pub fn intersect(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Except(left), Self::Except(right)) => Self::Except(left | right),
            (Self::Only(names), rules) | (rules, Self::Only(names)) => {
                Self::Only(names.iter().filter(|name| rules.shows(name)).cloned().collect())
            }
        }
    }
}

impl Default for AggregationRules {
    fn default() -> Self {
        Self::ALL
    }
}
