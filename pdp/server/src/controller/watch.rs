//! What the cluster holds, kept up to date by list and watch.

use std::{collections::BTreeMap, fmt, pin::pin, time::Duration};

use futures_util::StreamExt;
use kube::{
    Api, Client,
    api::{ApiResource, DynamicObject},
    runtime::watcher::{self, Event, watcher},
};
use pdp_engine::Kind;
use tokio::{
    sync::mpsc,
    task::JoinSet,
    time::{Instant, sleep, timeout_at},
};

use super::{Settings, status::is_other_controller};

pub(super) const NOT_YET: &str = "not listed yet";

const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A watch that is not refused within this time of its list is taken to be open.
const PROBATION: Duration = Duration::from_secs(1);
/// How long the first write waits for a list that fails in a way that may pass.
const STARTING: Duration = Duration::from_secs(10);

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

pub(super) fn resource(kind: Kind) -> ApiResource {
    let (group, version) = kind.api_version().rsplit_once('/').unwrap_or(("", kind.api_version()));
    let [group, version, api_version, name] = [group, version, kind.api_version(), kind.stated()].map(str::to_owned);
    ApiResource { group, version, api_version, kind: name, plural: kind.plural() }
}

pub(super) fn api(client: &Client, kind: Kind, namespace: &str) -> Api<DynamicObject> {
    let resource = resource(kind);
    if namespace.is_empty() {
        Api::all_with(client.clone(), &resource)
    } else {
        Api::namespaced_with(client.clone(), namespace, &resource)
    }
}

/// One kind, in one namespace or in all, and what keeps it from being seen.
#[derive(Clone, PartialEq)]
pub(super) struct WatchStatus {
    pub(super) kind: Kind,
    pub(super) namespace: String,
    pub(super) problem: Option<String>,
}

impl fmt::Display for WatchStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.namespace.is_empty() { self.kind.fmt(f) } else { write!(f, "{} in {}", self.kind, self.namespace) }
    }
}

struct Watch {
    status: WatchStatus,
    state: State,
    objects: BTreeMap<Key, DynamicObject>,
    /// A list in the making. It replaces `objects` only once it is whole.
    listing: BTreeMap<Key, DynamicObject>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Starting,
    /// Its last list was refused, or failed after an earlier one had worked. That one may be older than what another replica stored.
    Refused,
    /// The cluster has no such kind.
    Undefined,
    Listed,
}

enum WatchEvent {
    Event(Box<Event<DynamicObject>>),
    Failure(watcher::Error),
    /// It is listed, and its watch is open.
    Working,
}

/// Lists and watches, and starts over after each failure. The watcher's own backoff is reset by each attempt at a list.
async fn follow(api: Api<DynamicObject>, index: usize, sender: mpsc::Sender<(usize, WatchEvent)>) {
    let mut pause = FIRST_PAUSE;
    loop {
        let (mut events, mut trusted_at) = (pin!(watcher(api.clone(), watcher::Config::default())), None);
        let failure = loop {
            let next = match trusted_at {
                Some(time) => timeout_at(time, events.next()).await,
                None => Ok(events.next().await),
            };
            let told = match next {
                Ok(Some(Ok(event))) => {
                    trusted_at = trusted_at.or(matches!(event, Event::InitDone).then(|| Instant::now() + PROBATION));
                    WatchEvent::Event(Box::new(event))
                }
                Ok(Some(Err(watcher::Error::WatchError(status)))) if status.code == 410 => break None,
                Ok(Some(Err(error))) => break Some(error),
                Ok(None) => break None,
                Err(_) => {
                    (trusted_at, pause) = (None, FIRST_PAUSE);
                    WatchEvent::Working
                }
            };
            drop(sender.send((index, told)).await);
        };
        if let Some(error) = failure {
            drop(sender.send((index, WatchEvent::Failure(error))).await);
        }
        sleep(pause.mul_f64(0.5 + fastrand::f64() / 2.0)).await;
        pause = (pause * 2).min(LONGEST_PAUSE);
    }
}

pub(super) struct Cluster {
    watches: Vec<Watch>,
    events: mpsc::Receiver<(usize, WatchEvent)>,
    started: Instant,
    _tasks: JoinSet<()>,
}

impl Cluster {
    pub(super) fn watch(client: &Client, settings: &Settings) -> Self {
        let ((sender, events), mut tasks, mut watches) = (mpsc::channel(256), JoinSet::new(), Vec::new());
        for &kind in &settings.kinds {
            let everywhere = [String::new()];
            let is_limited = kind.is_namespaced() && !settings.namespaces.is_empty();
            for namespace in if is_limited { settings.namespaces.as_slice() } else { &everywhere } {
                tasks.spawn(follow(api(client, kind, namespace), watches.len(), sender.clone()));
                let status = WatchStatus { kind, namespace: namespace.clone(), problem: Some(NOT_YET.to_owned()) };
                watches.push(Watch {
                    status,
                    state: State::Starting,
                    objects: BTreeMap::new(),
                    listing: BTreeMap::new(),
                });
            }
        }
        Self { watches, events, started: Instant::now(), _tasks: tasks }
    }

    /// Until every kind has been listed, an Allow could be here without the Deny that goes with it. But one kind must not hold up
    /// the others for good.
    pub(super) fn is_known(&self) -> bool {
        self.started.elapsed() > STARTING || self.watches.iter().all(|watch| watch.state != State::Starting)
    }

    pub(super) fn watch_statuses(&self) -> Vec<WatchStatus> {
        self.watches.iter().map(|watch| watch.status.clone()).collect()
    }

    /// Whether this object, if it is not here, is known not to exist.
    pub(super) fn has_listed(&self, key: &Key) -> bool {
        let covers =
            |status: &WatchStatus| status.kind == key.kind && ["", &key.namespace].contains(&&*status.namespace);
        self.watches.iter().any(|watch| covers(&watch.status) && watch.state == State::Listed)
    }

    pub(super) fn objects(&self) -> impl Iterator<Item = (&Key, &DynamicObject)> {
        self.watches.iter().filter(|watch| watch.state == State::Listed).flat_map(|watch| &watch.objects)
    }

    /// Waits for one event, and takes it in. Returns whether anything but a status may have changed.
    pub(super) async fn next(&mut self) -> bool {
        let next = self.events.recv().await;
        let Some((watch, event)) = next.and_then(|(index, event)| Some((self.watches.get_mut(index)?, event))) else {
            return std::future::pending().await;
        };
        match event {
            WatchEvent::Event(event) => return watch.take_in(*event),
            WatchEvent::Working => watch.status.problem = None,
            WatchEvent::Failure(error) => watch.fail(&error),
        }
        true
    }
}

impl Watch {
    fn take_in(&mut self, event: Event<DynamicObject>) -> bool {
        let kind = self.status.kind;
        let keyed = |mut object: DynamicObject| {
            object.metadata.managed_fields.iter_mut().for_each(|entries| {
                entries.retain_mut(|entry| {
                    let has_status = entry.fields_v1.take().is_some_and(|fields| fields.0.get("f:status").is_some());
                    has_status && entry.manager.as_deref().is_some_and(is_other_controller)
                });
            });
            let [namespace, name] =
                [&object.metadata.namespace, &object.metadata.name].map(|text| text.clone().unwrap_or_default());
            (Key { kind, namespace, name }, object)
        };
        match event {
            Event::Init => self.listing.clear(),
            Event::InitApply(object) => self.listing.extend([keyed(object)]),
            Event::InitDone => {
                (self.objects, self.state) = (std::mem::take(&mut self.listing), State::Listed);
                return true;
            }
            Event::Delete(object) => return self.objects.remove(&keyed(object).0).is_some(),
            Event::Apply(object) => {
                let (key, object) = keyed(object);
                let gist = |it: &DynamicObject| {
                    let metadata = it.metadata.clone();
                    (
                        metadata.uid,
                        metadata.generation,
                        it.data.get("spec").cloned(),
                        metadata.labels,
                        metadata.annotations,
                    )
                };
                let new = gist(&object);
                return self.objects.insert(key, object).is_none_or(|old| gist(&old) != new);
            }
        }
        false
    }

    /// What is stored of this kind stays: a failure is too little to remove a Deny for.
    fn fail(&mut self, error: &watcher::Error) {
        use watcher::Error::{InitialListFailed, WatchError, WatchFailed, WatchStartFailed};
        let status = match error {
            InitialListFailed(kube::Error::Api(status)) | WatchStartFailed(kube::Error::Api(status)) => Some(status),
            WatchFailed(kube::Error::Api(status)) | WatchError(status) => Some(status),
            _ => None,
        };
        let is_list = matches!(error, InitialListFailed(_));
        self.status.problem = Some(status.map_or_else(|| error.to_string(), |it| format!("{} {}", it.code, it.reason)));
        match status.map(|status| status.code) {
            Some(404) if is_list => {
                if std::mem::replace(&mut self.state, State::Undefined) != State::Undefined {
                    tracing::info!("the cluster has no kind {}", self.status.kind);
                }
                self.status.problem = None;
            }
            Some(403) if is_list => self.state = State::Refused,
            _ if is_list && self.state == State::Listed => self.state = State::Refused,
            _ => {}
        }
    }
}
