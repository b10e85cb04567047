//! A stand-in for the Kubernetes API server. It speaks list, watch with 410 Gone, and the status subresource.

use std::{collections::HashMap, convert::Infallible, sync::Arc};

use axum::{
    Json,
    body::{Body, Bytes},
    extract::State,
    http::{Method, StatusCode, Uri},
    response::{IntoResponse, Response},
};
use serde_json::{Value, json};
use tokio::{sync::watch, task::JoinSet};

#[derive(Default)]
pub(crate) struct Cluster {
    /// By plural, namespace and name.
    objects: HashMap<(String, String, String), Value>,
    /// An event's resource version is its place, from 1.
    events: Vec<Value>,
    /// A watch from before this version is told that it is gone.
    compacted: usize,
    /// The plurals that are answered with this status.
    pub(crate) refused: HashMap<String, u16>,
    pub(crate) statuses_written: usize,
}

pub(crate) struct ApiServer {
    pub(crate) url: String,
    pub(crate) cluster: Arc<watch::Sender<Cluster>>,
    _task: JoinSet<()>,
}

fn key(object: &Value) -> (String, String, String) {
    let kind = object["kind"].as_str().unwrap().to_lowercase();
    let plural = if kind == "settings" { kind } else { kind.replace("policy", "policie") + "s" };
    let [namespace, name] =
        ["namespace", "name"].map(|key| object["metadata"][key].as_str().unwrap_or_default().to_owned());
    (plural, namespace, name)
}

impl Cluster {
    fn record(&mut self, r#type: &str, mut object: Value) -> Value {
        object["metadata"]["resourceVersion"] = (self.events.len() + 1).to_string().into();
        self.events.push(json!({"type": r#type, "object": object}));
        if r#type == "DELETED" {
            self.objects.remove(&key(&object))
        } else {
            self.objects.insert(key(&object), object.clone())
        };
        object
    }

    pub(crate) fn put(&mut self, mut object: Value) {
        let old = self.objects.get(&key(&object)).cloned();
        object["metadata"]["generation"] =
            (old.as_ref().map_or(0, |old| old["metadata"]["generation"].as_u64().unwrap()) + 1).into();
        old.iter().filter_map(|old| old.get("status")).for_each(|status| object["status"] = status.clone());
        self.record(if old.is_some() { "MODIFIED" } else { "ADDED" }, object);
    }

    pub(crate) fn delete(&mut self, object: &Value) {
        self.record("DELETED", self.objects[&key(object)].clone());
    }

    /// Forgets the events so far, so that open watches miss those they have not had.
    pub(crate) fn compact(&mut self) {
        self.compacted = self.events.len();
    }

    pub(crate) fn get(&self, object: &Value) -> Value {
        self.objects[&key(object)].clone()
    }
}

impl ApiServer {
    pub(crate) async fn start() -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (url, cluster, mut task) =
            (format!("http://{}", listener.local_addr().unwrap()), Arc::new(watch::Sender::default()), JoinSet::new());
        let router = axum::Router::new().fallback(answer).with_state(Arc::clone(&cluster));
        task.spawn(async move { axum::serve(listener, router).await.unwrap() });
        Self { url, cluster, _task: task }
    }

    pub(crate) fn change(&self, change: impl FnOnce(&mut Cluster)) {
        self.cluster.send_modify(change);
    }
}

fn failure(code: u16) -> Value {
    json!({"kind": "Status", "apiVersion": "v1", "status": "Failure", "message": "no", "reason": if code == 410 { "Expired" } else { "" }, "code": code})
}

async fn answer(State(cluster): State<Arc<watch::Sender<Cluster>>>, method: Method, uri: Uri, body: Bytes) -> Response {
    let steps: Vec<&str> = uri.path().split('/').skip(if uri.path().starts_with("/apis/") { 4 } else { 3 }).collect();
    let (namespace, plural, rest) = match steps.as_slice() {
        ["namespaces", namespace, plural, rest @ ..] => (namespace.to_string(), plural.to_string(), rest),
        [plural, rest @ ..] => (String::new(), plural.to_string(), rest),
        [] => panic!("{uri}"),
    };
    if let Some(code) = cluster.borrow().refused.get(&plural) {
        return (StatusCode::from_u16(*code).unwrap(), Json(failure(*code))).into_response();
    }
    if let (&Method::PATCH, [name, "status"]) = (&method, rest) {
        let mut patched = None;
        cluster.send_modify(|cluster| {
            patched = cluster.objects.get(&(plural, namespace, name.to_string())).cloned().map(|mut object| {
                object["status"] = serde_json::from_slice::<Value>(&body).unwrap()["status"].take();
                cluster.statuses_written += 1;
                cluster.record("MODIFIED", object)
            });
        });
        return patched.map_or_else(
            || (StatusCode::NOT_FOUND, Json(failure(404))).into_response(),
            |object| Json(object).into_response(),
        );
    }
    assert_eq!((method, rest.len()), (Method::GET, 0), "{uri}");
    let query: HashMap<&str, &str> =
        uri.query().unwrap_or_default().split('&').filter_map(|pair| pair.split_once('=')).collect();
    let is_wanted = move |object: &Value| key(object).0 == plural && ["", &key(object).1].contains(&namespace.as_str());
    if !query.contains_key("watch") {
        let cluster = cluster.borrow();
        let items: Vec<&Value> = cluster.objects.values().filter(|object| is_wanted(object)).collect();
        return Json(json!({"apiVersion": "v1", "kind": "List", "metadata": {"resourceVersion": cluster.events.len().to_string()}, "items": items})).into_response();
    }
    let start = Some((cluster.subscribe(), query["resourceVersion"].parse::<usize>().unwrap(), is_wanted));
    let lines = futures_util::stream::unfold(start, async |state| {
        let (mut changes, seen, is_wanted) = state?;
        let (text, seen) = {
            let cluster = changes.wait_for(|cluster| cluster.events.len() > seen).await.ok()?;
            if seen < cluster.compacted {
                return Some((
                    Ok::<_, Infallible>(format!("{}\n", json!({"type": "ERROR", "object": failure(410)}))),
                    None,
                ));
            }
            let events = cluster.events[seen..].iter().filter(|event| is_wanted(&event["object"]));
            (events.map(|event| format!("{event}\n")).collect(), cluster.events.len())
        };
        Some((Ok(text), Some((changes, seen, is_wanted))))
    });
    Body::from_stream(lines).into_response()
}
