//! What denies a request before any policy is tried.

use pdp_filter::{Case, Expr};

use super::{
    Answer, Decision, Reason, Session,
    chain::{Cause, Chain},
    decide::Evaluation,
    trace::Trace,
};
use crate::document::canonical_action;

impl Session<'_> {
    /// What takes everything away from the principal, whatever is asked.
    pub(super) fn lockout(&self) -> Option<Cause<'_>> {
        let (plan, principal) = (&*self.plan, self.principal);
        let by = |reason, source| Some(Cause::new(reason, Some(source)));
        if let Some(tenant) = plan.tenant.as_ref().filter(|tenant| tenant.suspended) {
            return by(Reason::TenantSuspended, &tenant.id);
        }
        if let Some(user) = plan.user.as_ref().filter(|user| user.disabled) {
            return by(Reason::UserDisabled, &user.id);
        }
        // A token is issued after its user authenticated. One that gives neither time counts as old.
        let issued = principal.issued_at.or(principal.auth_time);
        let by_time = plan.revocation.iter().filter(|revocation| issued < revocation.issued_before);
        if let Some(revocation) = self.snapshot.revoked_tokens.get(&principal.token_id).iter().chain(by_time).next() {
            return by(Reason::TokenRevoked, &revocation.id);
        }
        let user = plan.user.as_ref().filter(|user| !user.tenant_roles.is_empty() && !principal.tenant.is_empty())?;
        if user.tenant_roles.contains_key(&principal.tenant) { None } else { by(Reason::TenantMismatch, &user.id) }
    }

    /// The denial that the principal gets whatever they ask, if there is one.
    pub(crate) fn lockout_answer(&self) -> Option<Answer> {
        self.lockout().map(|cause| Answer::new(Decision::Deny, cause.reason, cause.source))
    }
}

impl<'a> Evaluation<'a> {
    pub(super) fn guards(&self, chain: &mut Chain<'a>, trace: &mut Trace) {
        let plan = &*self.session.plan;
        let mut deny = |when: Expr, cause: Cause<'a>| {
            if !when.is_false() && !chain.is_closed() {
                trace.guard(cause.source, chain.push(Case { when, then: Expr::FALSE }, cause), cause.reason);
            }
        };
        if let Some(cause) = self.session.lockout() {
            deny(Expr::TRUE, cause);
        }
        deny(plan.foreign.bind(self.view), Cause::new(Reason::TenantMismatch, None));
        if let Some(client) = plan.client.as_ref().filter(|client| !client.scopes.matches(self.action)) {
            deny(Expr::TRUE, Cause::new(Reason::OutsideClientScopes, Some(&client.id)));
        }
        if let Some(scopes) = &self.session.principal.scopes
            && !scopes.iter().any(|scope| canonical_action(scope) == self.action)
        {
            deny(Expr::TRUE, Cause::new(Reason::OutsideClientScopes, None));
        }
    }
}
