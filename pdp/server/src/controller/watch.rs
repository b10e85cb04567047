//! What the cluster holds, kept up to date by list and watch.

use std::{collections::BTreeMap, fmt};

use futures_util::{
    StreamExt,
    stream::{BoxStream, SelectAll},
};
use kube::{
    Api, Client,
    api::{ApiResource, DynamicObject},
    runtime::{
        WatchStreamExt,
        watcher::{self, Event, watcher},
    },
};
use pdp_engine::Kind;

use super::Settings;

/// What names an object in the cluster.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    pub(super) kind: Kind,
    pub(super) namespace: String,
    pub(super) name: String,
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.kind, format!("{}/{}", self.namespace, self.name).trim_start_matches('/'))
    }
}

pub(super) fn api(client: &Client, kind: Kind, namespace: &str) -> Api<DynamicObject> {
    let (group, version) = kind.api_version().rsplit_once('/').unwrap_or(("", kind.api_version()));
    let [group, version, api_version, name] = [group, version, kind.api_version(), kind.stated()].map(str::to_owned);
    let resource = ApiResource { group, version, api_version, kind: name, plural: kind.plural() };
    if namespace.is_empty() {
        Api::all_with(client.clone(), &resource)
    } else {
        Api::namespaced_with(client.clone(), namespace, &resource)
    }
}

/// One kind, in one namespace or in all.
struct Watch {
    kind: Kind,
    namespace: String,
    state: State,
    objects: BTreeMap<Key, DynamicObject>,
    /// A list in the making. It replaces `objects` only once it is whole.
    listing: BTreeMap<Key, DynamicObject>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Starting,
    /// The cluster has no such kind.
    Undefined,
    Listed,
}

type Events = SelectAll<BoxStream<'static, (usize, Result<Event<DynamicObject>, watcher::Error>)>>;

pub(super) struct Cluster {
    watches: Vec<Watch>,
    events: Events,
}

impl Cluster {
    pub(super) fn watch(client: &Client, settings: &Settings) -> Self {
        let mut cluster = Self { watches: Vec::new(), events: SelectAll::new() };
        for &kind in &settings.kinds {
            let everywhere = [String::new()];
            let namespaces = if kind.is_namespaced() && !settings.namespaces.is_empty() {
                settings.namespaces.as_slice()
            } else {
                &everywhere
            };
            for namespace in namespaces {
                let (index, events) =
                    (cluster.watches.len(), watcher(api(client, kind, namespace), watcher::Config::default()));
                cluster.events.push(events.default_backoff().map(move |event| (index, event)).boxed());
                cluster.watches.push(Watch {
                    kind,
                    namespace: namespace.clone(),
                    state: State::Starting,
                    objects: BTreeMap::new(),
                    listing: BTreeMap::new(),
                });
            }
        }
        cluster
    }

    /// Until every kind has been listed, an Allow could be here without the Deny that goes with it.
    pub(super) fn is_known(&self) -> bool {
        self.watches.iter().all(|watch| watch.state != State::Starting)
    }

    /// Whether this object, if it is not here, is known not to exist.
    pub(super) fn has_listed(&self, key: &Key) -> bool {
        let covers = |watch: &Watch| watch.kind == key.kind && ["", &key.namespace].contains(&&*watch.namespace);
        self.watches.iter().any(|watch| covers(watch) && watch.state == State::Listed)
    }

    pub(super) fn objects(&mut self) -> impl Iterator<Item = (&Key, &mut DynamicObject)> {
        self.watches.iter_mut().flat_map(|watch| &mut watch.objects)
    }

    /// Waits for one event, and takes it in. Returns whether anything but a status may have changed.
    pub(super) async fn next(&mut self) -> bool {
        let next = self.events.next().await;
        let Some((watch, event)) = next.and_then(|(index, event)| Some((self.watches.get_mut(index)?, event))) else {
            return std::future::pending().await;
        };
        let kind = watch.kind;
        let keyed = |mut object: DynamicObject| {
            object.metadata.managed_fields = None;
            let [namespace, name] =
                [&object.metadata.namespace, &object.metadata.name].map(|text| text.clone().unwrap_or_default());
            (Key { kind, namespace, name }, object)
        };
        match event {
            Ok(Event::Init) => watch.listing.clear(),
            Ok(Event::InitApply(object)) => watch.listing.extend([keyed(object)]),
            Ok(Event::InitDone) => (watch.objects, watch.state) = (std::mem::take(&mut watch.listing), State::Listed),
            Ok(Event::Delete(object)) => drop(watch.objects.remove(&keyed(object).0)),
            Ok(Event::Apply(object)) => {
                let (key, object) = keyed(object);
                let gist = |it: &DynamicObject| {
                    (
                        it.metadata.generation,
                        it.data.get("spec").cloned(),
                        it.metadata.labels.clone(),
                        it.metadata.annotations.clone(),
                    )
                };
                let new = gist(&object);
                return watch.objects.insert(key, object).is_none_or(|old| gist(&old) != new);
            }
            Err(watcher::Error::InitialListFailed(kube::Error::Api(status))) if status.code == 404 => {
                // What is stored of this kind stays: a 404 is too little to remove a Deny for.
                if std::mem::replace(&mut watch.state, State::Undefined) != State::Undefined {
                    tracing::info!("the cluster has no kind {kind}");
                }
            }
            Err(watcher::Error::WatchError(status)) if status.code == 410 => tracing::debug!("listing {kind} again"),
            Err(error) => tracing::warn!("cannot watch {kind}: {error}"),
        }
        true
    }
}
