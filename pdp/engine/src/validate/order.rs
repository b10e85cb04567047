//! Whether policies are tried in the order their authors meant.

use std::collections::HashMap;

use jiff::Timestamp;

use super::Findings;
use crate::{
    document::{Effect, Kind, Location, MAX_LOW_FIRST, Policy, PriorityOrder, Rule, Settings, Types},
    source::{Severity, quoted},
};

const STATE_THE_ORDER: &str = "\
say which priority goes first, in your Settings or in a new document:

apiVersion: pdp.dev/v1
kind: Settings
metadata: {name: default}
spec:
  priorityOrder: highFirst   # as in ClusterPulse; or lowFirst";

const UNSTATED: &str =
    "`priorityOrder` is not stated, so the lowest priority goes first, and the other order would decide otherwise";
/// Past this many pairs of policies, their order is taken to matter.
const MAX_PAIRS: usize = 1_000_000;

/// ClusterPulse tries the highest priority first. Reading its files the other way round would
/// silently grant access.
pub(super) fn check_direction(policies: &[&Policy], settings: &Settings, findings: &mut Findings) {
    let too_high = policies.iter().filter(|policy| policy.priority > MAX_LOW_FIRST);
    let order_matters = policies.windows(2).any(|pair| matches!(pair, [a, b] if a.priority != b.priority));
    match settings.priority_order {
        Some(PriorityOrder::LowFirst) => too_high.for_each(|policy| {
            let message = format!("the priority {} of {} is out of range", policy.priority, policy.id.described());
            let help = format!("use 0 to {MAX_LOW_FIRST} with `priorityOrder: lowFirst`");
            findings.add(Severity::Error, &policy.id, Location::Priority, message, help);
        }),
        None if order_matters => {
            let by_priority = too_high.map(|policy| (policy, Location::Priority, "has a priority over 999"));
            let by_spelling = policies.iter().filter(|policy| policy.high_first_spelling);
            let by_spelling =
                by_spelling.map(|policy| (policy, Location::Default, "spells `default` as `allow` or `deny`"));
            if let Some((policy, mark, sign)) = by_priority.chain(by_spelling).next() {
                let message =
                    format!("{} {sign}, so this set may be meant highest priority first", policy.id.described());
                findings.add(Severity::Error, &policy.id, mark, message, STATE_THE_ORDER);
            } else if let Some(policy) = swayed_by_order(policies, settings) {
                findings.add(Severity::Warning, &policy.id, Location::Priority, UNSTATED.to_owned(), STATE_THE_ORDER);
            }
        }
        Some(PriorityOrder::HighFirst) | None => {}
    }
}

/// A policy that can refuse what one of another priority grants. Anyone may be in both's groups.
pub(super) fn swayed_by_order<'a>(policies: &[&'a Policy], settings: &Settings) -> Option<&'a Policy> {
    let can_refuse = |policy: &&&Policy| match policy.effect {
        Effect::Deny => !settings.deny_overrides,
        Effect::Allow => {
            policy.id.kind() == Kind::MonitorAccessPolicy || policy.rules.iter().any(|it| it.requires_fresh_auth)
        }
        _ => false,
    };
    let refusing = policies.iter().filter(|policy| policy.enabled).filter(can_refuse);
    let allows: Vec<_> = policies.iter().filter(|policy| policy.enabled && policy.effect == Effect::Allow).collect();
    let mut pairs = refusing.flat_map(|policy| allows.iter().map(move |allow| (*policy, **allow))).enumerate();
    let found = pairs.find(|(count, (policy, allow))| {
        *count >= MAX_PAIRS || (policy.priority != allow.priority && overlap(policy, allow))
    });
    found.map(|(_, (policy, _))| policy)
}

fn overlap(one: &Policy, other: &Policy) -> bool {
    one.rules.iter().any(|a| other.rules.iter().any(|b| may_overlap(a, b)))
}

pub(super) fn check_shadowed_denies(
    policies: &[&Policy],
    settings: &Settings,
    now: Timestamp,
    findings: &mut Findings,
) {
    let live = |policy: &&Policy| policy.enabled && policy.validity.not_after.is_none_or(|end| now <= end);
    let mut ordered: Vec<&Policy> = policies.iter().copied().filter(live).collect();
    ordered.sort_by_key(|policy| policy.rank(settings));

    let mut allows: HashMap<(&str, &str), Vec<&Policy>> = HashMap::new();
    for policy in ordered {
        if policy.effect == Effect::Allow {
            subjects(policy).for_each(|subject| allows.entry(subject).or_default().push(policy));
        } else if policy.effect == Effect::Deny
            && let Some(((form, name), allow)) = subjects(policy)
                .find_map(|subject| Some((subject, allows.get(&subject)?.iter().find(|allow| overlap(allow, policy))?)))
        {
            let message = format!(
                "the Deny {} is tried after the Allow {} for {form} {}",
                quoted(&policy.id.to_string()),
                quoted(&allow.id.to_string()),
                quoted(name)
            );
            let help = "where both match, the Allow wins; change a priority, or set `denyOverrides: true` in Settings";
            findings.add(Severity::Warning, &policy.id, Location::Priority, message, help);
        }
    }
}

fn subjects(policy: &Policy) -> impl Iterator<Item = (&'static str, &str)> {
    let subjects = &policy.subjects;
    let lists: [(&str, &[String]); 3] =
        [("the user", &subjects.users), ("the group", &subjects.groups), ("the account", &subjects.service_accounts)];
    let named = lists.into_iter().flat_map(|(form, names)| names.iter().map(move |name| (form, name.as_str())));
    let roles = subjects.roles.iter().map(|role| ("the role", role.name()));
    named.chain(roles).chain(subjects.authenticated.then_some(("everyone who is", "authenticated")))
}

fn may_overlap(a: &Rule, b: &Rule) -> bool {
    let actions =
        |a: &Rule, b: &Rule| a.actions.names().chain(a.actions.wildcards()).any(|action| b.actions.decides(action));
    let types = |a: &Rule, b: &Rule| match &a.types {
        Types::Named(types) => types.literals().chain(types.patterns()).any(|r#type| b.covers(r#type)),
        _ => !matches!(b.types, Types::Named(_)),
    };
    (actions(a, b) || actions(b, a)) && (types(a, b) || types(b, a))
}
