//! The key of the plan cache.

use super::request::{Namespaces, Principal};

/// The parts of a principal that a plan is made from. A plan sees no others, so these are a complete cache key.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct PlanInputs<'a> {
    pub(crate) username: &'a str,
    pub(crate) email: &'a str,
    pub(crate) unverified_email: &'a str,
    pub(crate) groups: &'a [String],
    pub(crate) is_service_account: bool,
    pub(crate) is_machine: bool,
    pub(crate) tenant: &'a str,
    pub(crate) client_id: &'a str,
    pub(crate) audiences: &'a [String],
    pub(crate) namespaces: &'a Namespaces,
}

impl<'a> PlanInputs<'a> {
    pub(crate) fn of(principal: &'a Principal) -> Self {
        let Principal { username, email, groups, is_service_account, tenant, client_id, audiences, namespaces, .. } =
            principal;
        Self {
            username,
            email,
            groups,
            unverified_email: principal
                .attributes
                .get(Principal::UNVERIFIED_EMAIL)
                .and_then(|it| it.as_str())
                .unwrap_or_default(),
            is_service_account: *is_service_account,
            is_machine: principal.attributes.get(Principal::MACHINE).is_some_and(|it| it == true),
            tenant,
            client_id,
            audiences,
            namespaces,
        }
    }
}
