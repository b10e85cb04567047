//! `MonitorAccessPolicy` and `Policy`, compiled.

use std::collections::BTreeSet;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Id, Kind, Rule, Settings, Subjects, is_default, settings::PriorityOrder};

/// The last priority, where they count lowest first.
pub(crate) const MAX_LOW_FIRST: u32 = 999;

/// What a policy does when one of its rules matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub enum Effect {
    /// It grants, as far as the rule goes.
    Allow,
    /// It denies.
    Deny,
    /// It decides nothing, but any grant then needs fresh authentication.
    RequireFreshAuth,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Policy {
    pub(crate) id: Id,
    pub(crate) subjects: Subjects,
    pub(crate) priority: u32,
    pub(crate) effect: Effect,
    pub(crate) enabled: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) validity: Validity,
    /// The first that matches decides.
    pub(crate) rules: Vec<Rule>,
    /// Whether `default` is spelled `allow` or `deny`, a sign that priorities were written highest first.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) high_first_spelling: bool,
}

impl Policy {
    /// Policies are tried in the order of this key.
    pub(crate) fn rank(&self, settings: &Settings) -> (bool, u32, bool, &str, &str, Kind) {
        let allows = self.effect == Effect::Allow;
        let priority = match settings.priority_order {
            Some(PriorityOrder::HighFirst) => u32::MAX - self.priority,
            Some(PriorityOrder::LowFirst) | None => self.priority,
        };
        (settings.deny_overrides && allows, priority, allows, self.id.namespace(), self.id.name(), self.id.kind())
    }

    /// Whether it shows a sign of having been written for priorities that count highest first.
    pub(crate) fn looks_high_first(&self) -> bool {
        self.priority > MAX_LOW_FIRST || self.high_first_spelling
    }

    pub(super) fn indexes(&self) -> PolicyIndexes<'_> {
        PolicyIndexes {
            users: &self.subjects.users,
            groups: &self.subjects.groups,
            service_accounts: &self.subjects.service_accounts,
            custom_types: self.rules.iter().flat_map(Rule::custom_types).collect(),
            priority: self.priority,
            enabled: self.enabled,
        }
    }
}

/// What a store indexes a `MonitorAccessPolicy` by.
#[derive(Debug)]
pub struct PolicyIndexes<'a> {
    /// The usernames and addresses it names.
    pub users: &'a [String],
    /// The groups it names.
    pub groups: &'a [String],
    /// The service accounts it names, as `system:serviceaccount:NAMESPACE:NAME`.
    pub service_accounts: &'a [String],
    /// The custom types it has entries for.
    pub custom_types: BTreeSet<&'a str>,
    /// Its priority.
    pub priority: u32,
    /// Whether it is enabled.
    pub enabled: bool,
}

/// When a policy or binding is in force. Both ends are included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Validity {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) not_before: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) not_after: Option<Timestamp>,
}

/// Whether a rule of an Allow can deny, which then keeps later policies and roles from granting.
pub(crate) fn may_withhold(policy: &Policy, rule: &Rule) -> bool {
    let is_partial = rule.actions.names().any(|action| !rule.actions.permits(action)) || !rule.entries.is_empty();
    is_partial || rule.requires_fresh_auth || !policy.subjects.roles.is_empty()
}
