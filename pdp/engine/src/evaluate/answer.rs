//! What a Check returns.

use pdp_filter::{Expr, FilterSet};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::document::Id;

/// The answer to a question.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum Decision {
    /// The resource, or all of the collection.
    Allow,
    /// Not the resource, or none of the collection.
    Deny,
    /// As far as the filter sets say.
    Partial,
}

impl Decision {
    pub(crate) fn of(visible: &Expr) -> Self {
        match visible {
            Expr::Const(true) => Self::Allow,
            Expr::Const(false) => Self::Deny,
            _ => Self::Partial,
        }
    }
}

/// Why a decision is what it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[non_exhaustive]
pub enum Reason {
    /// An Allow policy grants it.
    AllowedByPolicy,
    /// A role grants it.
    AllowedByRole,
    /// A Deny policy matched.
    DeniedByPolicy,
    /// Nothing grants it.
    NoMatchingPolicy,
    /// The deciding rule's permissions do not hold the action.
    ActionNotPermitted,
    /// The deciding rule's entry for the type hides the resource.
    ResourceFiltered,
    /// It would be granted after authenticating again.
    FreshAuthRequired,
    /// The principal's tenant is suspended.
    TenantSuspended,
    /// The user is disabled.
    UserDisabled,
    /// The token is revoked.
    TokenRevoked,
    /// The resource is another tenant's, or the user does not belong to the tenant claimed.
    TenantMismatch,
    /// The action is outside the client's scopes, or the token's.
    OutsideClientScopes,
    /// The route's rule is public.
    PublicRoute,
    /// The route's rule needs no action, and the principal has what it does need.
    AllowedByRoute,
    /// No rule of any route matches the HTTP request.
    NoMatchingRoute,
    /// The HTTP request could be read in more than one way, or lacks a value that its rule needs.
    BadHttpRequest,
    /// The route's rule needs a principal, and there is none.
    Unauthenticated,
    /// The principal is not in the groups that the route's rule needs.
    GroupRequired,
    /// Only part is granted, and the route's rule does not forward filter sets.
    PartialNotForwarded,
    /// Deciding would take more steps than one question may.
    TooCostly,
    /// A field is not of the type that the `ResourceType` declares. [`Snapshot::check_fields`](crate::Snapshot::check_fields) says which.
    MistypedField,
}

/// The answer to a Check.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Answer {
    /// The answer.
    pub decision: Decision,
    /// Why.
    pub reason: Reason,
    /// The deciding document, if one decided.
    pub policy: Option<Id>,
    /// Filter sets by type: a collection's own if it restricts anything, or those of a cluster's restricted contents.
    pub filters: Vec<(String, FilterSet)>,
    /// When a `MonitorAccessPolicy` grants one of `view` and `viewMetrics`: the other, if it is held as far.
    pub also_permitted: Option<&'static str>,
}

impl Answer {
    pub(crate) fn new(decision: Decision, reason: Reason, policy: Option<&Id>) -> Self {
        Self { decision, reason, policy: policy.cloned(), filters: Vec::new(), also_permitted: None }
    }
}
