//! The OpenID AuthZEN Authorization API 1.0: each call is one or more Checks.

mod entities;
pub(crate) mod http;
mod search;

use entities::{Entities, Evaluation};
use jiff::Timestamp;
use pdp_engine::{Answer, Decision, Mistyped, Question, Reason, Session};
use pdp_proto::v1;
use search::{SearchKind, search};
use serde::{
    Deserialize,
    de::{DeserializeOwned, IgnoredAny},
};
use serde_json::{Value, json};
use tonic::Status;

use crate::{
    frontends::api::{self, Decider, json::Answered},
    limits,
    telemetry::{Recorder, Verdict},
};

#[derive(Deserialize)]
struct Batch {
    /// Only that it is a list. The items are read where they are, one at a time.
    evaluations: Option<Vec<IgnoredAny>>,
    options: Option<Options>,
}

#[derive(Deserialize)]
struct Options {
    evaluations_semantic: Option<Semantic>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Semantic {
    ExecuteAll,
    DenyOnFirstDeny,
    PermitOnFirstPermit,
}

fn evaluation(decider: Decider<'_>, recorder: Recorder, body: &Value) -> Result<Answered, Status> {
    let evaluation = whole(decider, read(body)?)?;
    let answer = decide(decider, &evaluation, Timestamp::now(), &mut 0)?;
    Ok(record(decider, recorder, &answer, || Some(evaluation)))
}

fn evaluations(decider: Decider<'_>, recorder: Recorder, body: &Value) -> Result<Answered, Status> {
    let (defaults, Batch { evaluations: list, options }) = (read::<Entities>(body)?, read_with("options", body)?);
    let items = list.and(body.get("evaluations")).and_then(Value::as_array).filter(|items| !items.is_empty());
    let Some(items) = items else { return evaluation(decider, recorder, body) };
    limits::EVALUATIONS.check(items.len())?;
    let stop_at = match options.and_then(|options| options.evaluations_semantic) {
        None | Some(Semantic::ExecuteAll) => None,
        Some(Semantic::DenyOnFirstDeny) => Some(false),
        Some(Semantic::PermitOnFirstPermit) => Some(true),
    };
    // Each evaluation gets its own copy of the defaults.
    let copying = ["subject", "action", "resource", "context"]
        .iter()
        .filter_map(|key| body.get(key))
        .map(|it| it.to_string().len() / 4);
    let (now, mut results, mut steps) = (Timestamp::now(), Vec::new(), (copying.sum::<usize>() * items.len()) as u64);
    limits::check_steps(steps)?;
    let with_defaults = |item| whole(decider, read::<Entities>(item)?.or(&defaults));
    for item in items {
        let result = match with_defaults(item) {
            Ok(evaluation) => Ok(decide(decider, &evaluation, now, &mut steps)?),
            Err(problem) => Err(problem),
        };
        let is_granted = result.as_ref().is_ok_and(|answer| denial(answer).is_none());
        results.push(result);
        if stop_at == Some(is_granted) {
            break;
        }
    }
    let summary = recorder.counted(results.iter().flatten().count(), &decider.version.name);
    // Nothing is recorded until the whole call has an answer. Keeping each item until then would keep each copy of the defaults.
    let results = results.into_iter().zip(items).map(|(result, item)| match result {
        Ok(answer) => record(decider, recorder, &answer, || with_defaults(item).ok()).0,
        Err(problem) => json!({"decision": false, "context": {"error": {"status": 400, "message": problem.message()}}}),
    });
    Ok((json!({"evaluations": results.collect::<Value>()}), summary))
}

/// The metadata document of a server that is reached at `base`.
fn metadata(base: &str) -> Value {
    json!({
        "policy_decision_point": base,
        "access_evaluation_endpoint": format!("{base}/access/v1/evaluation"),
        "access_evaluations_endpoint": format!("{base}/access/v1/evaluations"),
        "search_subject_endpoint": format!("{base}/access/v1/search/subject"),
        "search_resource_endpoint": format!("{base}/access/v1/search/resource"),
        "search_action_endpoint": format!("{base}/access/v1/search/action"),
    })
}

fn whole(decider: Decider<'_>, entities: Entities) -> Result<Evaluation, Status> {
    let evaluation = entities.complete().map_err(Status::invalid_argument)?;
    limits::GROUPS.check(evaluation.principal.groups.len())?;
    let named =
        |cause: Mistyped| Status::invalid_argument(cause.to_string().replacen("fields", "resource.properties", 1));
    decider.version.snapshot.check_fields(&evaluation.resource).map_err(named)?;
    Ok(evaluation)
}

/// `steps` counts those of the whole call.
fn decide(decider: Decider<'_>, evaluation: &Evaluation, now: Timestamp, steps: &mut u64) -> Result<Answer, Status> {
    check(&decider.caches.session(&decider.version.snapshot, &evaluation.principal, now), evaluation.question(), steps)
}

/// Gives an answer to telemetry, and returns it as JSON. `asked` is called only if the decision log needs it.
fn record(
    decider: Decider<'_>,
    recorder: Recorder,
    answer: &Answer,
    asked: impl FnOnce() -> Option<Evaluation>,
) -> Answered {
    let logged = recorder.logs().then(asked).flatten().map(v1::CheckRequest::from);
    let policy = &answer.policy.as_ref().map(ToString::to_string).unwrap_or_default();
    let verdict =
        Verdict { decision: api::decision_name(answer.decision), reason: api::reason_name(answer.reason), policy };
    let summary = recorder.decided(logged, [verdict].into_iter(), &decider.version.name);
    let json = match denial(answer) {
        None => json!({"decision": true}),
        Some(reason) => json!({"decision": false, "context": {"reason": api::reason_name(reason)}}),
    };
    (json, summary)
}

fn check(session: &Session<'_>, question: Question<'_>, steps: &mut u64) -> Result<Answer, Status> {
    let before = session.steps();
    let answer = session.check(question);
    *steps = steps.saturating_add(session.steps() - before);
    limits::check_steps(*steps).map(|()| answer)
}

/// PARTIAL is a denial, since the caller has no way to apply a filter set.
fn denial(answer: &Answer) -> Option<Reason> {
    match answer.decision {
        Decision::Allow => None,
        Decision::Partial => Some(Reason::PartialNotForwarded),
        Decision::Deny => Some(answer.reason),
    }
}

/// Members that are not known are passed over, as the specification asks.
fn read<T: DeserializeOwned>(value: &Value) -> Result<T, Status> {
    if !value.is_object() {
        return Err(Status::invalid_argument("a request must be a JSON object"));
    }
    serde_path_to_error::deserialize(value).map_err(|error| Status::invalid_argument(error.to_string()))
}

/// The same for a type whose member `key` is a struct, which serde would read from a list too.
fn read_with<T: DeserializeOwned>(key: &str, value: &Value) -> Result<T, Status> {
    if value.get(key).is_some_and(Value::is_array) {
        return Err(Status::invalid_argument(format!("{key} must be an object")));
    }
    read(value)
}
