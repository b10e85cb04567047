//! Keeps Redis in step with a Kubernetes cluster's objects, and tells each object how it stands.

mod definitions;
mod plan;
mod watch;

use std::{borrow::Cow, collections::BTreeMap, convert::Infallible, time::Duration};

pub(crate) use definitions::{definitions, kinds};
use jiff::Timestamp;
use kube::{
    Client,
    api::{Patch, PatchParams},
};
use pdp_engine::{Entry, Id, Kind};
use pdp_store::{
    Revision,
    redis::{self, Attempts, Commit, Mirror, Removal, Store, audit::Author},
    run_time,
};
use plan::Wish;
pub(crate) use plan::mark;
use serde_json::json;
use tokio::time::{Instant, timeout, timeout_at};
use watch::{Cluster, Key};

/// Objects that are applied together arrive one by one. Within this time, they still make one revision.
const GATHER: Duration = Duration::from_millis(250);
/// So many statuses are written before the next look for changes, which matter more.
const STATUSES_AT_ONCE: usize = 50;
const STATUS_PATIENCE: Duration = Duration::from_secs(5);

pub(crate) struct Settings {
    pub(crate) id: String,
    pub(crate) kinds: Vec<Kind>,
    /// Empty for all.
    pub(crate) namespaces: Vec<String>,
    pub(crate) resync: Duration,
}

pub(crate) struct Controller {
    client: Client,
    store: Store,
    settings: Settings,
    cluster: Cluster,
    mirror: Mirror,
    objects: BTreeMap<Key, Object>,
    /// The revision that was found to match the cluster, as far as it can.
    settled: Option<Revision>,
}

/// What has become of one object.
struct Object {
    text: String,
    generation: Option<i64>,
    /// With its warnings, or else its errors.
    compiled: Result<(Entry, String), String>,
    /// Why it cannot be stored, though it compiles.
    refusal: Option<String>,
}

impl Controller {
    pub(crate) fn new(client: Client, store: Store, settings: Settings) -> Self {
        let cluster = Cluster::watch(&client, &settings);
        Self { client, store, settings, cluster, mirror: Mirror::default(), objects: BTreeMap::new(), settled: None }
    }

    pub(crate) async fn run(mut self) -> Infallible {
        let (mut next_look, mut last_error) = (Instant::now(), None);
        loop {
            while let Ok(is_change) = timeout_at(next_look, self.cluster.next()).await {
                if is_change {
                    (self.settled, next_look) = (None, next_look.min(Instant::now() + GATHER));
                }
            }
            next_look = Instant::now() + self.settings.resync.max(GATHER);
            if !self.cluster.is_known() {
                continue;
            }
            let error = self.reconcile().await.err().map(|error| error.to_string());
            match (&error, std::mem::replace(&mut last_error, error.clone())) {
                (None, _) if self.write_statuses().await => next_look = Instant::now(),
                (Some(error), earlier) if earlier.as_ref() != Some(error) => {
                    tracing::error!("cannot bring Redis in step: {error}")
                }
                _ => {}
            }
        }
    }

    async fn reconcile(&mut self) -> Result<(), redis::Error> {
        let mut attempts = Attempts::default();
        loop {
            self.store.refresh(&mut self.mirror).await?;
            let revision = self.mirror.base().revision();
            if revision.is_some() && revision == self.settled {
                return Ok(());
            }
            // A change of Settings changes which namespaces count, so it goes round until nothing is left to do.
            match self.write(attempts.has_turn()).await {
                Ok(true) => {}
                Ok(false) => {
                    self.settled = revision;
                    return Ok(());
                }
                Err(error) if attempts.write_again(&self.store, &error).await => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// Returns whether there was anything to write.
    async fn write(&mut self, has_turn: bool) -> Result<bool, redis::Error> {
        self.compile();
        let (wishes, mut refusals) = self.wishes();
        let (granted, invalid) = plan::grant(wishes, self.mirror.base().snapshot());
        refusals.extend(invalid);
        for (key, why) in &refusals {
            if self.objects.get(key).is_none_or(|object| object.refusal.as_ref() != Some(why)) {
                tracing::warn!("the change to {key} is not applied: {why}");
            }
        }
        self.objects.iter_mut().for_each(|(key, object)| object.refusal = refusals.remove(key));
        if granted.is_empty() {
            return Ok(false);
        }
        let ((put, remove), author) =
            (plan::together(&granted), Author::new(&format!("controller/{}", self.settings.id)));
        let (base, mut put) = (self.mirror.base(), Cow::Owned(put));
        self.store.keep_what_commands_set(base, &mut put).await?;
        let remove = self.store.keep_locks(base, &mut put, remove).await?;
        let draft = self.store.draft(base, &put, Removal::These(&remove)).await?;
        if draft.edits().is_empty() {
            return Ok(false);
        }
        let mut commit = Commit::new("controller.sync", &author);
        commit.has_turn = has_turn;
        let applied = self.store.commit(&draft, commit).await?;
        let (created, updated, deleted) = (applied.created.len(), applied.updated.len(), applied.deleted.len());
        tracing::info!(revision = applied.revision.map(String::from), created, updated, deleted, "applied");
        applied.deleted.iter().for_each(|id| tracing::info!("removed {}", id.described()));
        applied.lifted.iter().for_each(|id| tracing::warn!("lifted what {} held back", id.described()));
        Ok(true)
    }

    /// Only what has changed is compiled again.
    fn compile(&mut self) {
        let mut earlier = std::mem::take(&mut self.objects);
        for (key, object) in self.cluster.objects() {
            let Some(text) = plan::text(key, object, &self.settings.id, self.mirror.base().snapshot()) else {
                continue;
            };
            let known = earlier.remove(key).filter(|known| known.text == text).unwrap_or_else(|| {
                let compiled =
                    plan::compile(key, &text).inspect_err(|why| tracing::warn!("{key} is not applied: {why}"));
                Object { text, generation: None, compiled, refusal: None }
            });
            self.objects.insert(key.clone(), Object { generation: object.metadata.generation, ..known });
        }
    }

    /// An object with errors wishes for nothing, so its last good version stays.
    fn wishes(&self) -> (Vec<Wish>, BTreeMap<Key, String>) {
        let mut owned: BTreeMap<Key, Vec<Id>> = BTreeMap::new();
        for (id, entry) in self.mirror.entries() {
            plan::origin(entry, &self.settings.id)
                .into_iter()
                .for_each(|key| owned.entry(key).or_default().push(id.clone()));
        }
        let (mut wishes, mut refusals) = (Vec::new(), BTreeMap::new());
        for (key, object) in &self.objects {
            let (mut own, Ok((entry, _))) = (owned.remove(key).unwrap_or_default(), &object.compiled) else { continue };
            let id = entry.document.id();
            match self.mirror.entries().get(id) {
                Some(stored) if !own.contains(id) && !run_time::is_bare(id, &stored.source) => {
                    refusals.insert(
                        key.clone(),
                        format!("{} is stored already, and is not this controller's", id.described()),
                    );
                }
                Some(stored) if stored.source == entry.source && own.len() == 1 => {}
                _ => {
                    own.retain(|other| other != id);
                    wishes.push(Wish { key: key.clone(), put: Some(object.text.clone()), remove: own });
                }
            }
        }
        let gone = owned.into_iter().filter(|(key, _)| self.cluster.has_listed(key));
        wishes.extend(gone.map(|(key, remove)| Wish { key, put: None, remove }));
        (wishes, refusals)
    }

    /// Returns whether there are more to write.
    async fn write_statuses(&mut self) -> bool {
        let (now, mut written) = (Timestamp::now(), 0);
        for (key, found) in self.cluster.objects().filter(|(key, _)| definitions::is_ours(key.kind)) {
            let Some(object) = self.objects.get(key) else { continue };
            let (state, message) = match (&object.compiled, &object.refusal) {
                (Err(why), _) | (_, Some(why)) => ("Error".to_owned(), why),
                (Ok((entry, warnings)), None) => (format!("{:?}", entry.document.standing(now)), warnings),
            };
            let status = [
                ("state", json!(state)),
                ("message", json!(message)),
                ("observedGeneration", json!(object.generation)),
            ];
            if status.iter().all(|(name, value)| {
                found.data.get("status").and_then(|own| own.get(name)).unwrap_or(&json!(null)) == value
            }) {
                continue;
            }
            let patch = Patch::Merge(json!({"status": BTreeMap::from(status)}));
            let api = watch::api(&self.client, key.kind, &key.namespace);
            match timeout(STATUS_PATIENCE, api.patch_status(&key.name, &PatchParams::default(), &patch)).await {
                Ok(Ok(patched)) => {
                    if let Some((data, status)) = found.data.as_object_mut().zip(patched.data.get("status")) {
                        data.insert("status".to_owned(), status.clone());
                    }
                    written += 1;
                }
                Ok(Err(error)) => tracing::warn!("cannot write the status of {key}: {error}"),
                Err(_) => {
                    tracing::warn!("the API server did not take a status within {STATUS_PATIENCE:?}");
                    break;
                }
            }
            if written == STATUSES_AT_ONCE {
                return true;
            }
        }
        false
    }
}
