//! The real binary, with real peers.

#![allow(clippy::unwrap_used, clippy::panic, clippy::indexing_slicing, reason = "tests")]

mod adoption;
mod api;
mod callers;
mod command_line;
mod compression;
mod declared_types;
mod decoded_size;
mod docs;
mod examples;
mod files;
mod kubernetes;
mod lifecycle;
mod limits;
mod load_tester;
mod overload;
mod redis_follow;
mod redis_index;
mod redis_write;
mod sharing;
mod webhook;

use pdp_tests::{example, read};
use serde_json::{Value, json};

/// A policy that lets a group view every cluster or, as a Deny, none.
fn policy(name: &str, effect: &str, group: &str) -> String {
    let (namespace, name) = name.split_once('/').unwrap_or(("platform", name));
    format!(
        "---\napiVersion: clusterpulse.io/v1alpha1\nkind: MonitorAccessPolicy\n\
         metadata: {{name: '{name}', namespace: '{namespace}'}}\nspec:\n  identity: {{subjects: {{groups: ['{group}']}}}}\n  \
         access: {{effect: {effect}}}\n  scope: {{clusters: {{default: all}}}}\n"
    )
}

/// A member of the group asks to view a cluster.
fn view_as(group: &str) -> Value {
    json!({"principal": {"username": "sam", "groups": [group]}, "action": "view", "resource": {"type": "clusters", "name": "lab"}})
}

fn with(mut request: Value, key: &str, value: impl Into<Value>) -> Value {
    request[key] = value.into();
    request
}

async fn allows(server: &pdp_tests::Server, group: &str) -> bool {
    server.check(&view_as(group)).await["decision"] == "DECISION_ALLOW"
}
