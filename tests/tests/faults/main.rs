//! Real servers under faults, while a checker holds every answer against the revision that it names.

#![allow(clippy::unwrap_used, clippy::panic, clippy::indexing_slicing, reason = "tests")]

mod checker;
mod cluster;
mod parts;
mod sentinel;
mod standalone;
mod stopping;
mod writers;

use std::path::Path;

use pdp_tests::Authority;
use tempfile::TempDir;

/// The users that the docs describe, as lines of Redis's configuration.
fn documented_users() -> String {
    let page = pdp_tests::read("docs/redis.md");
    let users: Vec<&str> = page.lines().filter(|line| line.starts_with("user ")).collect();
    assert_eq!(users.len(), 2);
    users.join("\n").replace("PASSWORD", "s3cret") + "\n"
}

fn certificates() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    Authority::create(folder.path());
    folder
}

fn tls_flags(folder: &Path) -> String {
    let at = folder.display();
    format!("--redis-ca-file {at}/ca.pem --redis-cert-file {at}/server.pem --redis-key-file {at}/server.key")
}
