//! The engine's answers as messages.

use pdp_engine::{
    Admission, Answer, Decision, Effect, Filtered, Id, Namespaces, Outcome, Permissions, Reason, Step, canonical_action,
};
use pdp_filter::wire::fields_to_wire;
use pdp_proto::v1;

pub(super) fn check(answer: Answer, steps: Vec<Step>, action: Option<&str>, revision: String) -> v1::CheckResponse {
    let granted = action.filter(|_| answer.decision != Decision::Deny).map(canonical_action);
    let mut permissions: Vec<String> = granted.into_iter().chain(answer.also_permitted).map(str::to_owned).collect();
    permissions.sort_unstable();
    v1::CheckResponse {
        decision: decision(answer.decision).into(),
        reason: reason(answer.reason).into(),
        policy: answer.policy.as_ref().map(Id::to_string).unwrap_or_default(),
        filters: answer.filters.into_iter().map(|(r#type, filter)| (r#type, (&filter).into())).collect(),
        permissions,
        revision,
        trace: steps.into_iter().map(step).collect(),
    }
}

pub(super) fn check_http(admission: Admission, revision: String) -> v1::CheckHttpResponse {
    let (route, rule) =
        admission.rule.map(|(id, number)| (id.to_string(), number.try_into().unwrap_or(u32::MAX))).unwrap_or_default();
    let (actions, resource) = admission.checked.unzip();
    v1::CheckHttpResponse {
        result: Some(v1::CheckResponse {
            permissions: Vec::new(),
            ..check(admission.answer, admission.steps, None, revision)
        }),
        route,
        rule,
        actions: actions.unwrap_or_default(),
        resource: resource.map(Into::into),
        problem: admission.problem,
    }
}

pub(super) fn filter(filtered: Filtered, revision: String) -> v1::FilterResponse {
    v1::FilterResponse {
        decision: decision(filtered.decision).into(),
        reason: reason(filtered.reason).into(),
        filter: Some((&filtered.filter).into()),
        allowed: filtered.allowed.into_iter().filter_map(|index| index.try_into().ok()).collect(),
        aggregations: fields_to_wire(filtered.aggregations),
        trace: filtered.steps.into_iter().map(step).collect(),
        sql: None,
        revision,
    }
}

pub(super) fn permissions(held: Permissions, revision: String) -> v1::ListPermissionsResponse {
    let policies = held.policies.iter().map(|policy| v1::AppliedPolicy {
        name: policy.id.to_string(),
        kind: policy.id.kind().to_string(),
        effect: effect(policy.effect).into(),
        priority: policy.priority,
    });
    v1::ListPermissionsResponse {
        policies: policies.collect(),
        scope: Some(namespaces(held.scope)),
        permissions: held.actions,
        partial_permissions: held.partial_actions,
        custom_types: held.custom_types,
        roles: held.roles,
        revision,
    }
}

pub(super) fn namespaces(Namespaces { all, listed }: Namespaces) -> v1::NamespaceScope {
    let namespaces =
        listed.into_iter().map(|((cluster, namespace), email)| v1::ScopedNamespace { cluster, namespace, email });
    v1::NamespaceScope { all, namespaces: namespaces.collect() }
}

fn step(step: Step) -> v1::TraceStep {
    let outcome = match step.outcome {
        Outcome::Decided => v1::TraceOutcome::Decided,
        Outcome::DecidedInPart => v1::TraceOutcome::DecidedInPart,
        Outcome::NotMatched => v1::TraceOutcome::NotMatched,
        Outcome::Inactive => v1::TraceOutcome::Inactive,
        Outcome::NotReached => v1::TraceOutcome::NotReached,
    };
    let rule = step.rule_number().and_then(|number| number.try_into().ok()).unwrap_or_default();
    let [(policy, kind), (role, role_kind)] =
        [step.source, step.role].map(|id| id.map(|id| (id.to_string(), id.kind().to_string())).unwrap_or_default());
    let container = |(r#type, name)| v1::Resource { r#type, name, ..Default::default() };
    let (detail, groups, containers) = (step.detail, step.groups, step.containers.into_iter().map(container).collect());
    v1::TraceStep { policy, kind, outcome: outcome.into(), detail, role, role_kind, rule, groups, containers }
}

/// A decision as logs spell it: `ALLOW`.
pub(crate) fn decision_name(of: Decision) -> &'static str {
    decision_word(decision(of))
}

/// The same for one in a message.
pub(crate) fn decision_word(decision: v1::Decision) -> &'static str {
    decision.as_str_name().strip_prefix("DECISION_").unwrap_or_default()
}

fn decision(decision: Decision) -> v1::Decision {
    match decision {
        Decision::Allow => v1::Decision::Allow,
        Decision::Deny => v1::Decision::Deny,
        Decision::Partial => v1::Decision::Partial,
    }
}

/// A reason as logs and AuthZEN spell it: `NO_MATCHING_POLICY`.
pub(crate) fn reason_name(of: Reason) -> &'static str {
    // The API answers that one with an error, so its enum has no such value.
    if of == Reason::TooCostly { "TOO_COSTLY" } else { reason_word(reason(of)) }
}

pub(super) fn reason_word(reason: v1::Reason) -> &'static str {
    reason.as_str_name().strip_prefix("REASON_").unwrap_or_default()
}

fn reason(reason: Reason) -> v1::Reason {
    match reason {
        Reason::AllowedByPolicy => v1::Reason::AllowedByPolicy,
        Reason::AllowedByRole => v1::Reason::AllowedByRole,
        Reason::DeniedByPolicy => v1::Reason::DeniedByPolicy,
        Reason::NoMatchingPolicy => v1::Reason::NoMatchingPolicy,
        Reason::ActionNotPermitted => v1::Reason::ActionNotPermitted,
        Reason::ResourceFiltered => v1::Reason::ResourceFiltered,
        Reason::FreshAuthRequired => v1::Reason::FreshAuthRequired,
        Reason::TenantSuspended => v1::Reason::TenantSuspended,
        Reason::UserDisabled => v1::Reason::UserDisabled,
        Reason::TokenRevoked => v1::Reason::TokenRevoked,
        Reason::TenantMismatch => v1::Reason::TenantMismatch,
        Reason::OutsideClientScopes => v1::Reason::OutsideClientScopes,
        Reason::PublicRoute => v1::Reason::PublicRoute,
        Reason::AllowedByRoute => v1::Reason::AllowedByRoute,
        Reason::NoMatchingRoute => v1::Reason::NoMatchingRoute,
        Reason::BadHttpRequest => v1::Reason::BadHttpRequest,
        Reason::Unauthenticated => v1::Reason::Unauthenticated,
        Reason::GroupRequired => v1::Reason::GroupRequired,
        Reason::PartialNotForwarded => v1::Reason::PartialNotForwarded,
        _ => v1::Reason::Unspecified,
    }
}

fn effect(effect: Effect) -> v1::Effect {
    match effect {
        Effect::Allow => v1::Effect::Allow,
        Effect::Deny => v1::Effect::Deny,
        Effect::RequireFreshAuth => v1::Effect::RequireFreshAuth,
        _ => v1::Effect::Unspecified,
    }
}

pub(crate) fn time_to_wire(time: jiff::Timestamp) -> prost_types::Timestamp {
    prost_types::Timestamp { seconds: time.as_second(), nanos: time.subsec_nanosecond() }.normalized()
}
