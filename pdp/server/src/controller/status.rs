//! Telling each object how it stands.
//!
//! A status is written once for each thing that there is to say. It is not written again because the API server pruned part of it,
//! or because another controller has written its own.

use std::{collections::BTreeMap, time::Duration};

use jiff::Timestamp;
use kube::{
    Client, Resource,
    api::{DynamicObject, Patch, PatchParams},
    runtime::events::{Event, EventType, Recorder, Reporter},
};
use serde_json::{Value, json};
use tokio::time::{Instant, timeout};

use super::{
    NAME,
    watch::{self, Key},
};

/// So many are written before the next look for changes, which matter more.
const AT_ONCE: usize = 50;
const PATIENCE: Duration = Duration::from_secs(5);
const LONGEST_PAUSE: Duration = Duration::from_secs(300);
/// The most that an Event's note may hold.
const MAX_NOTE: usize = 1024;

pub(super) const ERROR: &str = "Error";

/// What there is to say of an object.
#[derive(Clone, PartialEq)]
pub(super) struct ObjectStatus {
    pub(super) state: String,
    pub(super) message: String,
}

/// What was said of one generation, or was to be.
struct StatusUpdate {
    of: (Option<i64>, ObjectStatus),
    /// After a failure: when to try again, and how long that pause is.
    retry: Option<(Instant, Duration)>,
}

pub(super) struct Statuses {
    client: Client,
    events: Recorder,
    /// By UID.
    sent: BTreeMap<(Key, Option<String>), StatusUpdate>,
    last_error: String,
}

impl Statuses {
    pub(super) fn new(client: Client, identity: String) -> Self {
        let events = Recorder::new(client.clone(), Reporter { controller: NAME.to_owned(), instance: Some(identity) });
        Self { client, events, sent: BTreeMap::new(), last_error: String::new() }
    }

    /// Returns whether there are more to write.
    pub(super) async fn write(&mut self, all: impl Iterator<Item = (&Key, &DynamicObject, ObjectStatus)>) -> bool {
        let (mut earlier, mut budget, mut has_more) = (std::mem::take(&mut self.sent), AT_ONCE, false);
        for (key, object, status) in all {
            let (id, of) = ((key.clone(), object.metadata.uid.clone()), (object.metadata.generation, status));
            let known = earlier.remove(&id).filter(|sent| sent.of == of);
            let is_due = known.as_ref().is_none_or(|sent| sent.retry.is_some_and(|(when, _)| when <= Instant::now()));
            let retry = match is_due.then(|| patch(key, object, &of.1)) {
                None => known.and_then(|sent| sent.retry),
                Some(None) => None,
                Some(Some(_)) if budget == 0 => {
                    has_more = true;
                    self.sent.extend(known.map(|sent| (id, sent)));
                    continue;
                }
                Some(Some(patch)) => {
                    let started = Instant::now();
                    let is_written = self.send(key, object, &of.1, &patch).await;
                    budget = if started.elapsed() < PATIENCE { budget - 1 } else { 0 };
                    let last = known.and_then(|sent| sent.retry).map(|(_, pause)| pause);
                    let pause = last.map_or(Duration::from_secs(1), |last| (last * 2).min(LONGEST_PAUSE));
                    (!is_written).then(|| (Instant::now() + pause, pause))
                }
            };
            self.sent.insert(id, StatusUpdate { of, retry });
        }
        has_more
    }

    async fn send(&mut self, key: &Key, object: &DynamicObject, status: &ObjectStatus, patch: &Value) -> bool {
        let (api, options) = (watch::api(&self.client, key.kind, &key.namespace), PatchParams::default());
        let error = match timeout(PATIENCE, api.patch_status(&key.name, &options, &Patch::Merge(patch))).await {
            Ok(Ok(_)) => {
                self.announce(key, object, status).await;
                return true;
            }
            // The watch is about to say so.
            Ok(Err(kube::Error::Api(status))) if matches!(status.code, 404 | 409) => return false,
            Ok(Err(kube::Error::Api(status))) => format!("{} {}", status.code, status.reason),
            Ok(Err(error)) => error.to_string(),
            Err(_) => format!("no answer within {PATIENCE:?}"),
        };
        if std::mem::replace(&mut self.last_error, error) != self.last_error {
            tracing::warn!("cannot write the status of {key}, and perhaps of others: {}", self.last_error);
        }
        false
    }

    /// An Event for each error, and for each change of state.
    async fn announce(&self, key: &Key, object: &DynamicObject, ObjectStatus { state, message }: &ObjectStatus) {
        let before = own_condition(key, object).1.and_then(|condition| condition.get("reason"));
        if state != ERROR && before.is_none_or(|before| before == state) {
            return;
        }
        let event = Event {
            type_: if state == ERROR { EventType::Warning } else { EventType::Normal },
            reason: state.clone(),
            note: message.get(..message.floor_char_boundary(MAX_NOTE)).map(str::to_owned),
            action: "Reconcile".to_owned(),
            secondary: None,
        };
        if let Ok(Err(error)) =
            timeout(PATIENCE, self.events.publish(&event, &object.object_ref(&watch::resource(key.kind)))).await
        {
            tracing::debug!("cannot post an Event for {key}: {error}");
        }
    }
}

/// Whether this field manager is a controller other than ours. An earlier release of ours had no name.
pub(super) fn is_other_controller(manager: &str) -> bool {
    ![NAME, "unknown", ""].contains(&manager) && !manager.starts_with("kubectl")
}

/// The watch keeps only other controllers' entries about the status.
fn is_shared(key: &Key, object: &DynamicObject) -> bool {
    super::definitions::is_clusterpulses(key.kind)
        && object.metadata.managed_fields.as_ref().is_some_and(|others| !others.is_empty())
}

fn conditions(object: &DynamicObject) -> impl Iterator<Item = &Value> {
    object.data.pointer("/status/conditions").and_then(Value::as_array).into_iter().flatten()
}

/// Its type, and what the object has of it.
fn own_condition<'a>(key: &Key, object: &'a DynamicObject) -> (&'static str, Option<&'a Value>) {
    let r#type = if is_shared(key, object) { "pdp.dev/Ready" } else { "Ready" };
    (r#type, conditions(object).find(|condition| condition.get("type").is_some_and(|own| own == r#type)))
}

/// `None` if the object says so already. Our condition tells that, since ClusterPulse's definitions prune none of it.
fn patch(key: &Key, object: &DynamicObject, ObjectStatus { state, message }: &ObjectStatus) -> Option<Value> {
    let ((r#type, earlier), generation) = (own_condition(key, object), object.metadata.generation);
    let status = if state == "Active" { "True" } else { "False" };
    let unchanged = earlier.filter(|earlier| earlier.get("status").is_some_and(|own| own == status));
    let now = || json!(Timestamp::now().strftime("%FT%TZ").to_string());
    let since = unchanged.and_then(|earlier| earlier.get("lastTransitionTime").cloned()).unwrap_or_else(now);
    let condition = json!({
        "type": r#type, "status": status, "reason": state, "message": message, "observedGeneration": generation, "lastTransitionTime": since,
    });
    if earlier == Some(&condition) {
        return None;
    }
    // That from before the status was shared would never change again.
    let was_ours = |other: &Value| {
        other.get("type").is_some_and(|own| own == "Ready")
            && other.get("reason").is_some_and(|reason| reason == "Active" || reason == ERROR)
    };
    let conditions: Vec<&Value> =
        conditions(object).filter(|other| Some(*other) != earlier && !was_ours(other)).chain([&condition]).collect();
    let status = match is_shared(key, object) {
        true => json!({"conditions": conditions}),
        false => {
            json!({"conditions": conditions, "state": state, "message": message, "observedGeneration": generation})
        }
    };
    // A list is replaced whole, so this must not land on another controller's newer one.
    Some(json!({"metadata": {"resourceVersion": object.metadata.resource_version}, "status": status}))
}
