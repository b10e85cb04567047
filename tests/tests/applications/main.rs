//! Enforcement in an application: the client crate, JSON over HTTP, and AuthZEN.

#![allow(clippy::unwrap_used, clippy::panic, clippy::indexing_slicing, reason = "tests")]

mod authzen;
mod certification;
mod certification_scenario;
mod client;
mod failover;
mod guard;
mod models;
mod other_languages;
mod sql;

use pdp_client::{Client, Principal, Resource};
use pdp_tests::{Message, PATIENCE, Server, send_body};
use serde_json::Value;

const CLUSTERPULSE: &str = "--policies examples/clusterpulse";

fn client(servers: &[&Server]) -> Client {
    Client::builder(servers.iter().map(|server| &server.address)).deadline(PATIENCE).build().unwrap()
}

fn sam() -> Principal {
    Principal::new("sam").group("shop")
}

fn pods() -> Resource {
    Resource::collection("pods").with_cluster("prod-eu")
}

fn pod(namespace: &str) -> Resource {
    Resource { name: "web".into(), ..pods() }.with_namespace(namespace)
}

fn post_text(server: &Server, path: &str, headers: &[&str], body: &str) -> Message {
    send_body(&server.http_address, &format!("POST {path}"), headers, body)
}

/// The status and the body.
fn post(server: &Server, path: &str, body: &Value) -> (u16, Value) {
    let response = post_text(server, path, &["Content-Type: application/json"], &body.to_string());
    assert_eq!(response.header("content-type"), "application/json");
    (response.status(), serde_json::from_str(&response.body).unwrap())
}

/// An AuthZEN call that must succeed.
#[track_caller]
fn access(server: &Server, call: &str, body: &Value) -> Value {
    let (status, answer) = post(server, &format!("/access/v1/{call}"), body);
    assert_eq!(status, 200, "{body} {answer}");
    answer
}

/// One member of each object in a list.
fn each(list: &Value, key: &str) -> Value {
    list.as_array().unwrap().iter().map(|entry| entry[key].clone()).collect()
}
