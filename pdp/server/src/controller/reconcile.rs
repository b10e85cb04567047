//! Brings Redis in step with the objects, and knows what became of each.

use std::{borrow::Cow, collections::BTreeMap};

use jiff::Timestamp;
use kube::api::DynamicObject;
use pdp_engine::{Diagnostic, Entry, Id, Severity};
use pdp_store::{
    Revision,
    redis::{self, Attempts, Commit, Mirror, Removal, Store, audit::Author},
    run_time,
};

use super::{
    applied, definitions,
    plan::{self, DesiredState},
    status::{ERROR, ObjectStatus},
    watch::{Cluster, Key},
};

pub(super) struct Reconciler {
    store: Store,
    id: String,
    mirror: Mirror,
    objects: BTreeMap<Key, Object>,
    /// The revision that was found to match the cluster, as far as it can.
    settled: Option<Revision>,
    /// The refusals that the log has already.
    logged: BTreeMap<Key, String>,
    /// What only the whole set shows, such as a role that is missing.
    warnings: BTreeMap<Id, Vec<Diagnostic>>,
}

/// What has become of one object.
struct Object {
    text: String,
    last_applied: Option<String>,
    /// With its warnings, or else its errors.
    compiled: Result<(Entry, String), String>,
    /// Why it cannot be stored, though it compiles.
    refusal: Option<String>,
}

impl Reconciler {
    pub(super) fn new(store: Store, id: String) -> Self {
        Self {
            store,
            id,
            mirror: Mirror::default(),
            objects: BTreeMap::new(),
            settled: None,
            logged: BTreeMap::new(),
            warnings: BTreeMap::new(),
        }
    }

    /// The cluster has changed.
    pub(super) fn unsettle(&mut self) {
        self.settled = None;
    }

    pub(super) async fn reconcile(&mut self, cluster: &Cluster) -> Result<(), redis::Error> {
        let mut attempts = Attempts::default();
        loop {
            self.store.refresh(&mut self.mirror).await?;
            let revision = self.mirror.base().revision();
            if revision.is_some() && revision == self.settled {
                return Ok(());
            }
            // A change of Settings changes which namespaces count, so it goes round until nothing is left to do.
            match self.write(cluster, attempts.has_turn()).await {
                Ok(true) => {}
                Ok(false) => {
                    (self.settled, self.warnings) = (revision, self.mirror.base().snapshot().warnings());
                    return Ok(());
                }
                Err(error) if attempts.write_again(&self.store, &error).await => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// The desired states that can be stored. It records why each of the others cannot.
    fn plan(&mut self, cluster: &Cluster) -> Vec<DesiredState> {
        self.compile(cluster);
        let owned = self.owned();
        let (desired_states, mut refusals) = self.desired_states(cluster, owned.clone());
        let mut removals: Vec<DesiredState> =
            desired_states.iter().filter(|desired| desired.put.is_none()).cloned().collect();
        let (mut granted, mut blocked) = plan::grant(desired_states, self.mirror.base().snapshot());
        refusals.extend(blocked.clone());
        let orphans = self.orphans(owned, &refusals);
        removals.extend(orphans.clone());
        if !orphans.is_empty() {
            let more;
            (granted, more) = plan::grant([granted, orphans].concat(), self.mirror.base().snapshot());
            blocked.extend(more);
        }
        removals.retain(|desired| granted.iter().all(|done| done.key != desired.key));
        let emptied = self.emptied(removals, &granted);
        if !emptied.is_empty() {
            granted = plan::grant([granted, emptied].concat(), self.mirror.base().snapshot()).0;
        }
        blocked.extend(refusals.clone());
        for (key, why) in blocked.iter().filter(|(key, why)| self.logged.get(key) != Some(why)) {
            tracing::warn!("the change to {key} is not applied: {why}");
        }
        self.logged = blocked;
        self.objects.iter_mut().for_each(|(key, object)| object.refusal = refusals.remove(key));
        granted
    }

    /// Returns whether there was anything to write.
    async fn write(&mut self, cluster: &Cluster, has_turn: bool) -> Result<bool, redis::Error> {
        let granted = self.plan(cluster);
        if granted.is_empty() {
            return Ok(false);
        }
        let ((put, remove), author) = (plan::together(&granted), Author::new(&format!("controller/{}", self.id)));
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
    fn compile(&mut self, cluster: &Cluster) {
        let mut earlier = std::mem::take(&mut self.objects);
        for (key, object) in cluster.objects() {
            let Some(text) = plan::text(key, object, &self.id, self.mirror.base().snapshot()) else { continue };
            let last_applied = applied::annotation(object);
            let known =
                earlier.remove(key).filter(|known| known.text == text && known.last_applied.as_ref() == last_applied);
            let known = known.unwrap_or_else(|| {
                let compiled = plan::compile(key, &text, last_applied)
                    .inspect_err(|why| tracing::warn!("{key} is not applied: {why}"));
                Object { text, last_applied: last_applied.cloned(), compiled, refusal: None }
            });
            self.objects.insert(key.clone(), known);
        }
    }

    /// The stored documents that came from each object.
    fn owned(&self) -> BTreeMap<Key, Vec<Id>> {
        let mut owned: BTreeMap<Key, Vec<Id>> = BTreeMap::new();
        for (id, entry) in self.mirror.entries() {
            plan::origin(entry, &self.id).into_iter().for_each(|key| owned.entry(key).or_default().push(id.clone()));
        }
        owned
    }

    /// An object with errors has no desired state, so its last good version stays.
    fn desired_states(
        &self,
        cluster: &Cluster,
        mut owned: BTreeMap<Key, Vec<Id>>,
    ) -> (Vec<DesiredState>, BTreeMap<Key, String>) {
        let (mut desired_states, mut refusals) = (Vec::new(), BTreeMap::new());
        for (key, object) in &self.objects {
            let (mut own, Ok((entry, _))) = (owned.remove(key).unwrap_or_default(), &object.compiled) else { continue };
            let id = entry.document.id();
            match self.mirror.entries().get(id) {
                Some(stored)
                    if !own.contains(id)
                        && !run_time::is_bare(id, &stored.source)
                        && !self.is_given_up(cluster, stored) =>
                {
                    let why = match plan::origin(stored, &self.id) {
                        Some(other) => format!("is the name of the object {other} already"),
                        None => "is stored already, and is not this controller's".to_owned(),
                    };
                    refusals.insert(key.clone(), format!("{} {why}", id.described()));
                }
                Some(stored) if stored.source == entry.source && own.len() == 1 => {}
                _ => {
                    own.retain(|other| other != id);
                    desired_states.push(DesiredState { key: key.clone(), put: Some(object.text.clone()), remove: own });
                }
            }
        }
        let gone = owned.into_iter().filter(|(key, _)| cluster.has_listed(key));
        desired_states.extend(gone.map(|(key, remove)| DesiredState { key, put: None, remove }));
        (desired_states, refusals)
    }

    /// Whether it came from an object that is gone, or that states another name now.
    fn is_given_up(&self, cluster: &Cluster, stored: &Entry) -> bool {
        plan::origin(stored, &self.id).is_some_and(|key| match self.objects.get(&key).map(|object| &object.compiled) {
            Some(Ok((entry, _))) => entry.document.id() != stored.document.id(),
            Some(Err(_)) => false,
            None => cluster.has_listed(&key),
        })
    }

    /// What can be done in place of these removals, which were refused.
    fn emptied(&self, removals: Vec<DesiredState>, granted: &[DesiredState]) -> Vec<DesiredState> {
        if removals.is_empty() {
            return removals;
        }
        let (taken, _) = plan::together(granted);
        let ids = removals.iter().flat_map(|desired| desired.remove.iter().map(|id| (&desired.key, id)));
        let desired_states =
            ids.filter(|(_, id)| taken.documents().all(|other| other.id() != *id)).filter_map(|(key, id)| {
                Some(DesiredState {
                    key: key.clone(),
                    put: Some(plan::emptied(self.mirror.entries().get(id)?)?),
                    remove: Vec::new(),
                })
            });
        desired_states.collect()
    }

    /// The removal of what a deleted object stored, where the one that took its place cannot be stored.
    fn orphans(&self, owned: BTreeMap<Key, Vec<Id>>, refusals: &BTreeMap<Key, String>) -> Vec<DesiredState> {
        let orphans = owned.into_iter().filter_map(|(key, mut remove)| {
            let object =
                self.objects.get(&key).filter(|object| object.compiled.is_err() || refusals.contains_key(&key))?;
            remove.retain(|id| {
                self.mirror.entries().get(id).is_some_and(|entry| plan::is_predecessor(entry, &object.text))
            });
            (!remove.is_empty()).then_some(DesiredState { key, put: None, remove })
        });
        orphans.collect()
    }

    /// What there is to say of each object that has a status.
    pub(super) fn statuses<'a>(
        &'a self,
        cluster: &'a Cluster,
    ) -> impl Iterator<Item = (&'a Key, &'a DynamicObject, ObjectStatus)> {
        let now = Timestamp::now();
        cluster.objects().filter(|(key, _)| definitions::has_status(key.kind)).filter_map(move |(key, found)| {
            let object = self.objects.get(key)?;
            let status = match (&object.compiled, &object.refusal) {
                (Err(why), _) | (_, Some(why)) => ObjectStatus { state: ERROR.to_owned(), message: why.clone() },
                (Ok((Entry { document, .. }, own)), None) => {
                    let of_set =
                        plan::message(self.warnings.get(document.id()).into_iter().flatten(), Severity::Warning);
                    let parts: Vec<&str> =
                        [own.as_str(), &of_set].into_iter().filter(|part| !part.is_empty()).collect();
                    ObjectStatus { state: format!("{:?}", document.standing(now)), message: parts.join("; ") }
                }
            };
            Some((key, found, status))
        })
    }
}
