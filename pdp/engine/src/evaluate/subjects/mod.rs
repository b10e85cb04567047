//! ListSubjects: who may do this to that? The indexes give those whom documents about the resource name, and each is put to the
//! evaluator.

mod candidates;
mod probe;

pub(super) use candidates::Candidates;
use jiff::Timestamp;
pub(crate) use probe::Probe;
pub(super) use probe::SOMEONE;
use probe::{Finding, Prober};

use super::{Question, Who};
use crate::{
    document::Id,
    meter::{self, MAX_CALL_STEPS},
    snapshot::Snapshot,
};

/// Some who may.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Grantee {
    /// A user, a group, or everyone who is authenticated.
    pub who: Who,
    /// The policies, bindings, users and tenants that grant it.
    pub via: Vec<Id>,
    /// What depends on their request, for people. With none, they may whatever it holds.
    pub conditions: Vec<String>,
    /// Those of them who may not.
    pub exceptions: Vec<Exception>,
}

/// Some whom a grant does not reach.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Exception {
    /// Who.
    pub who: Who,
    /// The documents that stand in their way.
    pub via: Vec<Id>,
    /// What depends on their request, for people. With none, they are denied unless an earlier Allow names them too.
    pub conditions: Vec<String>,
}

impl Snapshot {
    /// The first `limit` of those who may do this to one resource, in order, when they act in `tenant` or, if that is empty, in the
    /// resource's. With `after`, it starts after them. `None` if it costs too much.
    pub fn subjects(
        &self,
        question: Question<'_>,
        tenant: &str,
        (after, limit): (Option<&Who>, usize),
        now: Timestamp,
    ) -> Option<Vec<Grantee>> {
        let list = || {
            let candidates = Candidates::of(self, question, tenant);
            let prober = Prober::new(self, question, &candidates.tenant, now);
            let everyone = prober.find(&[&Who::Authenticated]).filter(|found| found.may_be_granted);
            let later = candidates.named.iter().filter(|who| after.is_none_or(|after| *who > after));
            let granted = later.take_while(|_| meter::spend(1)).filter_map(|who| {
                let found = prober.find(&[who]).filter(|found| found.may_be_granted)?;
                let adds_nothing = |all: &Finding| {
                    found.grants.iter().all(|it| all.grants.contains(it)) && found.conditions == all.conditions
                };
                let by_address = || if let Who::Username(name) = who { Some(Who::User(name.clone())) } else { None };
                let by_address =
                    by_address().filter(|it| candidates.named.contains(it)).and_then(|it| prober.find(&[&it]));
                let wider = everyone
                    .iter()
                    .filter(|_| *who != Who::Authenticated)
                    .chain(by_address.iter().filter(|it| it.may_be_granted));
                if wider.into_iter().any(adds_nothing) {
                    return None;
                }
                let others =
                    candidates.restricted.iter().filter(|other| *other != who && **other != Who::Authenticated);
                let exceptions =
                    others.filter_map(|other| exception(other, &found, prober.find(&[who, other])?)).collect();
                Some(Grantee { who: who.clone(), via: found.grants, conditions: found.conditions, exceptions })
            });
            granted.take(limit).collect()
        };
        meter::within(MAX_CALL_STEPS, list).map(|(listed, _)| listed)
    }
}

/// Takes what was found of a grantee, and of one who is also `who`.
fn exception(who: &Who, alone: &Finding, mut both: Finding) -> Option<Exception> {
    both.conditions.retain(|condition| both.may_be_granted && !alone.conditions.contains(condition));
    both.restrictions.retain(|id| !alone.restrictions.contains(id));
    let is_worse = !both.may_be_granted
        || (!both.conditions.is_empty() && (alone.conditions.is_empty() || !both.restrictions.is_empty()));
    is_worse.then(|| Exception { who: who.clone(), via: both.restrictions, conditions: both.conditions })
}
