//! The one evaluator. It puts what a request gives into the rules that name the principal, and folds constants.
//! For one resource what remains is true or false; for a collection it is the filter set.

mod aggregate;
mod ancestry;
mod answer;
mod applicable;
mod caches;
mod chain;
mod check;
mod clock;
mod computed;
mod condition;
mod decide;
mod filter;
mod guards;
mod index_query;
mod inherited;
mod loops;
mod merged;
mod namespace_scope;
mod operand;
mod permissions;
mod plan;
mod plan_cache;
mod plan_inputs;
mod request;
mod resolved_principal;
mod review;
mod rule_mask;
mod scope_mask;
mod search;
mod selection;
mod subjects;
mod trace;
mod unknown;
mod view;
pub(crate) mod who;

use std::{
    collections::HashSet,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

pub use answer::{Answer, Decision, Reason};
use caches::DecisionCache;
pub use caches::{CacheSettings, Caches};
pub use filter::{Filtered, InvalidMember};
use jiff::Timestamp;
pub(crate) use operand::with_object;
pub use permissions::{Permissions, PolicyInForce};
use plan::Plan;
use plan_inputs::PlanInputs;
pub use request::{Namespaces, Principal, Question};
pub use review::{Opinion, Review};
pub use selection::{Selection, Values};
pub use subjects::{Exception, Grantee};
pub use trace::{Outcome, Step};
pub use who::Who;

use crate::{meter, snapshot::Snapshot};

/// One principal, at one revision and one instant. All questions are asked of it.
pub struct Session<'a> {
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) principal: &'a Principal,
    pub(crate) now: Timestamp,
    pub(crate) plan: Arc<Plan>,
    pub(crate) decisions: Option<&'a DecisionCache>,
    pub(crate) steps: AtomicU64,
    /// Whether an undeclared field is taken to be a list after `in`, and text before `contains`. Only to print a filter set.
    pub(crate) takes_usual_types: bool,
    /// Set if the principal stands for many, whose requests are not known.
    pub(crate) probe: Option<subjects::Probe>,
}

impl Snapshot {
    /// Starts asking about a principal, with no cache. See also [`Caches::session`](crate::Caches::session).
    pub fn session<'a>(&'a self, principal: &'a Principal, now: Timestamp) -> Session<'a> {
        let plan = Arc::new(Plan::new(self, PlanInputs::of(principal)));
        Session {
            snapshot: self,
            principal,
            now,
            plan,
            decisions: None,
            steps: 0.into(),
            takes_usual_types: false,
            probe: None,
        }
    }
}

impl Session<'_> {
    /// The principal's address: the stored one, or else the claimed one.
    pub fn email(&self) -> &str {
        self.plan.user.as_ref().and_then(|user| user.email.as_ref()).unwrap_or(&self.principal.email)
    }

    /// The principal's groups: the claimed ones, the other stored ones, and then those above them.
    pub fn groups(&self) -> impl Iterator<Item = &str> {
        let claimed = &self.principal.groups;
        let stored = self.plan.user.iter().flat_map(|user| &user.groups).filter(|group| !claimed.contains(group));
        claimed.iter().chain(stored).chain(self.plan.groups_above.iter().map(|(group, _)| group)).map(String::as_str)
    }

    /// The principal's namespace scope.
    pub fn namespaces(&self) -> &Namespaces {
        &self.plan.scope.namespaces
    }

    /// The steps that all questions so far have taken. It is `u64::MAX` once one has been refused as too costly.
    pub fn steps(&self) -> u64 {
        self.steps.load(Relaxed)
    }

    /// Whether one resource, with its stored facts put in, passes a test.
    pub(crate) fn passes(&self, resource: &pdp_filter::Resource, test: &pdp_filter::Expr) -> bool {
        test.matches(&view::View::of(self.snapshot, resource))
    }

    /// The roles that the principal has only in ways that grant them nothing.
    pub(crate) fn barred_roles(&self) -> HashSet<crate::document::Id> {
        let applicable = self.all_applicable();
        let [barred, granting] = [true, false].map(|is_barred| {
            applicable
                .roles
                .iter()
                .filter(|held| held.barred.is_some() == is_barred)
                .map(|held| held.role.id.clone())
                .collect::<HashSet<_>>()
        });
        &barred - &granting
    }

    fn metered<T>(&self, budget: u64, work: impl FnOnce() -> T) -> Option<T> {
        let (result, steps) = meter::within(budget, work).unzip();
        self.steps.store(self.steps().saturating_add(steps.unwrap_or(u64::MAX)), Relaxed);
        result
    }
}
