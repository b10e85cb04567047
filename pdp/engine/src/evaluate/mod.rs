//! The one evaluator. It puts what a request gives into the rules that name the principal, and folds constants.
//! For one resource what remains is true or false; for a collection it is the filter set.

mod aggregate;
mod answer;
mod chain;
mod check;
mod clock;
mod condition;
mod decide;
mod filter;
mod namespace_scope;
mod operand;
mod permissions;
mod plan;
mod request;
mod trace;
mod view;

use std::sync::Arc;

pub use answer::{Answer, Decision, Reason};
pub use filter::{Filtered, InvalidMember};
use jiff::Timestamp;
pub use permissions::{Permissions, PolicyInForce};
pub(crate) use plan::{Plan, PlanInputs};
pub use request::{Namespaces, Principal, Question};
pub use trace::{Outcome, Step};

use crate::{Snapshot, cache::DecisionCache};

/// One principal, at one revision and one instant. All questions are asked of it.
pub struct Session<'a> {
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) principal: &'a Principal,
    pub(crate) now: Timestamp,
    pub(crate) plan: Arc<Plan>,
    pub(crate) decisions: Option<&'a DecisionCache>,
}

impl Snapshot {
    /// Starts asking about a principal, with no cache. See also [`Caches::session`](crate::Caches::session).
    pub fn session<'a>(&'a self, principal: &'a Principal, now: Timestamp) -> Session<'a> {
        let plan = Arc::new(Plan::new(self, PlanInputs::of(principal)));
        Session { snapshot: self, principal, now, plan, decisions: None }
    }
}

impl Session<'_> {
    /// The principal's address: the stored one, or else the claimed one.
    pub fn email(&self) -> &str {
        self.plan.user.as_ref().and_then(|user| user.email.as_ref()).unwrap_or(&self.principal.email)
    }

    /// The principal's groups: the claimed ones, and then the other stored ones.
    pub fn groups(&self) -> impl Iterator<Item = &str> {
        let claimed = &self.principal.groups;
        let stored = self.plan.user.iter().flat_map(|user| &user.groups).filter(|group| !claimed.contains(group));
        claimed.iter().chain(stored).map(String::as_str)
    }

    /// The principal's namespace scope.
    pub fn namespaces(&self) -> &Namespaces {
        &self.plan.scope.namespaces
    }

    /// The denial that the principal gets whatever they ask, if there is one.
    pub(crate) fn locked_out(&self) -> Option<Answer> {
        self.lockout().map(|cause| Answer::new(Decision::Deny, cause.reason, cause.source))
    }
}
