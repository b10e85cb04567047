//! The engine through its public interface.

#![allow(clippy::unwrap_used, clippy::panic, clippy::indexing_slicing, reason = "tests")]

mod aggregations;
mod allocation;
mod caches;
mod clusterpulse;
mod conditions;
mod crowds;
mod declared_types;
mod diagnostics;
mod groups;
mod hierarchies;
mod kubernetes;
mod language;
mod layers;
mod limits;
mod monitor;
mod named_conditions;
mod path_readings;
mod reading;
mod roles;
mod routes;

use jiff::Timestamp;
use pdp_engine::{
    Answer, Compilation, Compiled, Decision, Diagnostics, Principal, Question, Snapshot, SourceFile, read_resources,
};
use pdp_filter::Resource;

fn now() -> Timestamp {
    "2027-01-01T00:00:00Z".parse().unwrap()
}

fn compile(text: &str) -> Result<Compiled, Diagnostics> {
    Compilation::keeping_sources().add(SourceFile::new("test.yaml", text)).finish(now())
}

fn load(text: &str) -> Snapshot {
    Snapshot::new(compile(text).unwrap_or_else(|errors| panic!("{errors}")).documents())
}

/// Each error and warning as `LINE:COLUMN message | help`.
fn lines(diagnostics: &Diagnostics) -> Vec<String> {
    let line = |found: &pdp_engine::Diagnostic| {
        let (line, column) = found.place.as_ref().unwrap().position();
        format!("{line}:{column} {} | {}", found.message, found.help)
    };
    diagnostics.iter().map(line).collect()
}

#[track_caller]
fn errors(text: &str) -> Vec<String> {
    lines(&compile(text).map(drop).unwrap_err())
}

fn warnings(text: &str) -> Vec<String> {
    lines(&compile(text).unwrap().warnings)
}

/// A document of five lines, whose `spec` is on the last.
fn native(kind: &str, name: &str, spec: &str) -> String {
    format!("---\napiVersion: pdp.dev/v1\nkind: {kind}\nmetadata: {{name: {name}}}\nspec: {spec}\n")
}

/// A `MonitorAccessPolicy` of eight lines for the group `g`, whose `clusters` are on the last.
fn monitor(name: &str, priority: u32, effect: &str, clusters: &str) -> String {
    format!(
        "---\napiVersion: clusterpulse.io/v1alpha1\nkind: MonitorAccessPolicy\nmetadata: {{name: {name}}}\nspec:\n  \
         identity: {{priority: {priority}, subjects: {{groups: [g]}}}}\n  access: {{effect: {effect}}}\n  \
         scope: {{clusters: {clusters}}}\n"
    )
}

/// The user `sam`, in these groups.
fn sam(groups: &[&str]) -> Principal {
    Principal { groups: groups.iter().map(|group| (*group).to_owned()).collect(), ..Principal::new("sam") }
}

fn resources(yaml: &str) -> Vec<Resource> {
    read_resources(SourceFile::new("resources.yaml", yaml)).unwrap()
}

fn resource(yaml: &str) -> Resource {
    resources(yaml).remove(0)
}

fn check(snapshot: &Snapshot, principal: &Principal, action: &str, yaml: &str) -> Answer {
    snapshot.session(principal, now()).check(Question::new(action, &resource(yaml)))
}

/// Whether a member of `g` may view the resource.
fn views(snapshot: &Snapshot, yaml: &str) -> bool {
    check(snapshot, &sam(&["g"]), "view", yaml).decision != Decision::Deny
}
