//! Signed bundles.

use std::fs;

use pdp_engine::{Compilation, Snapshot, SourceFile, run_tests};
use pdp_tests::{Redis, example, native, pdp, repository};
use tempfile::TempDir;

use crate::Site;

/// With `k.key` and `k.pub`, and its path.
fn folder() -> (TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    let at = folder.path().display().to_string();
    pdp(&format!("bundle keygen {at}/k"), "").exits(0);
    (folder, at)
}

#[tokio::test]
async fn every_example_decides_the_same_after_its_journey() {
    let ((_folder, at), source, target) = (folder(), Redis::start().await, Redis::start().await);
    for entry in fs::read_dir(repository("examples")).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        let prefix = format!("--redis-prefix {name}:");
        source.apply(&prefix, &example(&name));
        source.pdp(&format!("bundle export {at}/b --signing-key {at}/k.key {prefix}"), "").exits(0);
        target.pdp(&format!("bundle apply {at}/b --trusted-key {at}/k.pub {prefix}"), "").exits(0);

        let now = jiff::Timestamp::now();
        let tests = Compilation::new().add(SourceFile::new("", example(&name))).finish(now).unwrap().tests;
        let stored = pdp_store::redis::Store::new(&target.url, &format!("{name}:")).unwrap().read().await.unwrap();
        let report = run_tests(&Snapshot::new(stored.entries.into_iter().map(|entry| entry.document)), &tests, now);
        assert!(!report.cases.is_empty() && report.cases.iter().all(|case| case.failures.is_empty()), "{name}");
        let documents = |redis: &Redis| redis.pdp(&format!("get -o yaml {prefix}"), "").exits(0).stdout;
        assert_eq!(documents(&target), documents(&source));
    }
}

#[tokio::test]
async fn an_export_is_repeatable_and_its_manifest_lists_the_changes() {
    let ((_folder, at), redis) = (folder(), Redis::start().await);
    let tenants = |names: &str, spec| names.split(' ').map(|name| native("Tenant", name, spec)).collect::<String>();
    let first = redis.apply("", &tenants("kept edited gone back", "{}"));
    redis.apply("", &(tenants("edited back", "{status: suspended}") + &tenants("new brief", "{}")));
    redis.apply("--prune", &(tenants("kept back new", "{}") + &tenants("edited", "{status: suspended}")));
    for name in ["a", "b"] {
        redis.pdp(&format!("bundle export {at}/{name} --signing-key {at}/k.key --since {first}"), "").exits(0);
    }
    assert_eq!(fs::read(format!("{at}/a")).unwrap(), fs::read(format!("{at}/b")).unwrap());
    let shown = pdp(&format!("bundle verify {at}/a --trusted-key {at}/k.pub"), "").exits(0).stdout;
    assert_eq!(
        shown.lines().collect::<Vec<_>>()[1..4],
        ["updated  Tenant  edited", "deleted  Tenant  gone", "created  Tenant  new"]
    );
    assert!(shown.lines().nth(4).unwrap().starts_with("valid: 4 documents"));

    redis.pdp(&format!("bundle export {at}/a"), "").exits(2).complains("--signing-key");
    redis
        .pdp(&format!("bundle export {at}/a --signing-key {at}/k.pub"), "")
        .exits(2)
        .complains("not an Ed25519 private key");
    pdp(&format!("bundle keygen {at}/k"), "").exits(2).complains("never overwritten");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_tampered_unsigned_foreign_or_replayed_bundle_changes_nothing() {
    let (_folder, at) = folder();
    pdp(&format!("bundle keygen {at}/other"), "").exits(0);
    let (source, site) = (Site::start("").await, Site::start(&format!("--trusted-key {at}/k.pub")).await);
    let export = |name: &str, key: &str| {
        source.pdp(&format!("bundle export {at}/{name} --signing-key {at}/{key}.key"), "").exits(0)
    };
    export("old", "k");
    source.pdp("tenant suspend globex", "").exits(0);
    export("new", "k");
    export("foreign", "other");
    let new = fs::read_to_string(format!("{at}/new")).unwrap();
    fs::write(format!("{at}/tampered"), new.replace("suspended", "active")).unwrap();
    fs::write(
        format!("{at}/unsigned"),
        format!("{{\"pdpBundle\":1,\"signer\":null,\"signature\":null}}\n{}", new.split_once('\n').unwrap().1),
    )
    .unwrap();

    site.pdp("token revoke leaked", "").exits(0);
    let applied = site.pdp(&format!("bundle apply {at}/new -o json"), "").revision();
    assert_eq!(site.pdp(&format!("bundle apply {at}/new -o json"), "").revision(), applied);
    site.pdp("get revocation token:leaked", "").exits(0);
    let suspended = site.pdp("tenant suspend acme -o json", "").revision();
    assert_eq!(
        site.pdp(&format!("bundle apply {at}/new -o json"), "").revision(),
        suspended,
        "it undoes no suspension"
    );
    let revision = site.pdp("delete rolebinding staff -o json", "").revision();

    let refusals = [
        ("tampered", "changed after"),
        ("unsigned", "not signed"),
        ("foreign", "not trusted"),
        ("old", "no newer"),
        ("new", "no newer"),
    ];
    for (name, complaint) in refusals {
        site.pdp(&format!("bundle apply {at}/{name}"), "").exits(1).complains(complaint);
        site.redis.pdp(&format!("bundle apply {at}/{name} --trusted-key {at}/k.pub"), "").exits(1).complains(complaint);
    }
    site.redis.pdp(&format!("bundle apply {at}/new"), "").exits(2).complains("--trusted-key");
    assert_eq!(site.revision(), revision);
}

#[tokio::test]
async fn a_bundle_does_not_shorten_a_revocation() {
    let ((_folder, at), source, target) = (folder(), Redis::start().await, Redis::start().await);
    let until =
        |year: u32| native("Revocation", "r", &format!("{{user: bob, issuedBefore: '{year}-01-01T00:00:00Z'}}"));
    target.apply("", &until(2021));
    for (sent, kept) in [(2020, "2021"), (2022, "2022")] {
        source.apply("", &until(sent));
        source.pdp(&format!("bundle export {at}/b --signing-key {at}/k.key"), "").exits(0);
        target.pdp(&format!("bundle apply {at}/b --trusted-key {at}/k.pub"), "").exits(0);
        assert!(target.pdp("get -o yaml", "").exits(0).stdout.contains(kept));
    }
}
