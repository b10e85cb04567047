//! The OpenID AuthZEN Authorization API 1.0: each call is one or more Checks. An error says what is wrong with the
//! request.

mod entities;
mod search;

use entities::{Entities, Evaluation};
use jiff::Timestamp;
use pdp_engine::{Decision, Question, Reason, Session};
pub(crate) use search::{Sought, search};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::api::{self, Decider};

#[derive(Deserialize)]
struct Batch {
    evaluations: Option<Vec<Value>>,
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

pub(crate) fn evaluation(decider: Decider<'_>, body: &Value) -> Result<Value, String> {
    Ok(decide(decider, &read::<Entities>(body)?.complete()?, Timestamp::now()).1)
}

pub(crate) fn evaluations(decider: Decider<'_>, body: &Value) -> Result<Value, String> {
    let (defaults, Batch { evaluations: items, options }) = (read::<Entities>(body)?, read(body)?);
    let Some(items) = items.filter(|items| !items.is_empty()) else { return evaluation(decider, body) };
    for (index, item) in items.iter().enumerate() {
        let lacks = |key: &&str| [body, item].iter().all(|holder| holder.get(*key).is_none_or(Value::is_null));
        if let Some(key) = ["subject", "action", "resource"].into_iter().find(lacks) {
            return Err(format!("evaluations[{index}].{key} is required, since there is no default"));
        }
    }
    let stop_at = match options.and_then(|options| options.evaluations_semantic) {
        None | Some(Semantic::ExecuteAll) => None,
        Some(Semantic::DenyOnFirstDeny) => Some(false),
        Some(Semantic::PermitOnFirstPermit) => Some(true),
    };
    let (now, mut results) = (Timestamp::now(), Vec::new());
    for item in &items {
        let (granted, result) = match read::<Entities>(item).and_then(|own| own.or(&defaults).complete()) {
            Ok(evaluation) => decide(decider, &evaluation, now),
            Err(message) => {
                (false, json!({"decision": false, "context": {"error": {"status": 400, "message": message}}}))
            }
        };
        results.push(result);
        if stop_at == Some(granted) {
            break;
        }
    }
    Ok(json!({"evaluations": results}))
}

/// The metadata document of a server that is reached at `base`.
pub(crate) fn metadata(base: &str) -> Value {
    json!({
        "policy_decision_point": base,
        "access_evaluation_endpoint": format!("{base}/access/v1/evaluation"),
        "access_evaluations_endpoint": format!("{base}/access/v1/evaluations"),
        "search_subject_endpoint": format!("{base}/access/v1/search/subject"),
        "search_resource_endpoint": format!("{base}/access/v1/search/resource"),
        "search_action_endpoint": format!("{base}/access/v1/search/action"),
    })
}

fn decide(decider: Decider<'_>, evaluation: &Evaluation, now: Timestamp) -> (bool, Value) {
    let session = decider.caches.session(&decider.version.snapshot, &evaluation.principal, now);
    match denial(&session, evaluation.question()) {
        None => (true, json!({"decision": true})),
        Some(reason) => (false, json!({"decision": false, "context": {"reason": api::reason_name(reason)}})),
    }
}

/// PARTIAL is a denial, since the caller has no way to apply a filter set.
fn denial(session: &Session<'_>, question: Question<'_>) -> Option<Reason> {
    let answer = session.check(question);
    match answer.decision {
        Decision::Allow => None,
        Decision::Partial => Some(Reason::PartialNotForwarded),
        Decision::Deny => Some(answer.reason),
    }
}

/// Members that are not known are passed over, as the specification asks.
fn read<T: DeserializeOwned>(value: &Value) -> Result<T, String> {
    if !value.is_object() {
        return Err("a request must be a JSON object".to_owned());
    }
    // serde would read a struct from a list too.
    if let Some(key) = ["options", "page"].into_iter().find(|key| value.get(key).is_some_and(Value::is_array)) {
        return Err(format!("{key} must be an object"));
    }
    serde_path_to_error::deserialize(value).map_err(|error| error.to_string())
}
