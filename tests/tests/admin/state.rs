//! `--state-dir`.

use std::{fs, os::unix::fs::PermissionsExt, path::Path};

use pdp_tests::{Redis, Server, native, pdp};
use tempfile::TempDir;
use tonic_health::pb::health_check_response::ServingStatus;

use crate::recovery::{files, reaches_head, reads};

/// A store that was saved before sam was disabled, and the flags of a server that was killed as soon as it had that change.
async fn killed() -> (Redis, TempDir, String) {
    let (redis, folder) = (Redis::start().await, tempfile::tempdir().unwrap());
    let flags = format!("--redis {} --state-dir {}/state", redis.url, folder.path().display());
    redis.apply("", &files());
    redis.run("SAVE");
    let server = Server::ready(&flags).await;
    pdp(&format!("serve {flags}"), "").exits(2).complains("another server is using it");
    redis.pdp("user disable sam", "").exits(0);
    reaches_head(&server, &redis).await;
    (redis, folder, flags)
}

#[tokio::test]
async fn a_restarted_server_answers_from_its_saved_set_within_the_staleness_bound() {
    let (mut redis, folder, flags) = killed().await;
    redis.process.kill();
    let server = Server::ready(&flags).await;
    assert!(reads(&server, "kim").await && !reads(&server, "sam").await);
    drop(server);

    let server = Server::start(&format!("{flags} --max-staleness 500ms")).await;
    server.process.logs("cannot connect").await;
    server.becomes(ServingStatus::NotServing).await;
    drop(server);
    // Its age counts from Redis's last word, however often the server has started since.
    let server = Server::start(&format!("{flags} --max-staleness 500ms")).await;
    server.process.logs("cannot connect").await;
    assert!(server.http("GET", "/readyz").1.contains("too old"));

    let state = folder.path().join("state");
    let paths = fs::read_dir(&state).unwrap().map(|entry| entry.unwrap().path()).chain([state.clone()]);
    assert_eq!(paths.map(|path| fs::metadata(path).unwrap().permissions().mode() & 0o077).collect::<Vec<_>>(), [0; 4]);
}

#[tokio::test]
async fn the_saved_set_holds_a_restarted_server_back_and_is_recovered_from() {
    for is_emptied in [false, true] {
        let (mut redis, _folder, flags) = killed().await;
        let before = redis.pdp("get -o yaml", "").stdout;
        if is_emptied {
            redis.run("FLUSHALL")
        } else {
            redis.restart().await
        }
        let server = Server::ready(&flags).await;
        assert!(!reads(&server, "sam").await && server.http("GET", "/metrics").1.contains("\npdp_held_back 1\n"));

        pdp(&format!("recover {flags}"), "").exits(0);
        reaches_head(&server, &redis).await;
        assert_eq!(redis.pdp("get -o yaml", "").stdout, before);
    }
}

#[tokio::test]
async fn a_saved_set_is_not_answered_from_while_redis_has_a_later_one() {
    let (redis, _folder, flags) = killed().await;
    let revision = redis.pdp("user disable kim -o json", "").revision();
    redis.run("CLIENT PAUSE 500");
    assert_eq!(Server::ready(&flags).await.http("GET", "/readyz").1.trim(), revision);
}

#[tokio::test]
async fn a_saved_set_that_is_damaged_or_not_private_is_not_used() {
    fn edit(folder: &Path, name: &str, change: fn(String) -> String) {
        let mut paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
        let path = paths.find(|path| path.file_name().unwrap().to_string_lossy().starts_with(name)).unwrap();
        fs::write(&path, change(fs::read_to_string(&path).unwrap())).unwrap();
    }
    let damages: [fn(&Path); 5] = [
        |folder| edit(folder, "pdp-set-", |text| text.replace("kim", "eve")),
        |folder| edit(folder, "pdp-set-", |text| text.lines().rev().skip(2).collect::<Vec<_>>().join("\n")),
        |folder| edit(folder, "head", |text| text.replace(r#""confirmed":"20"#, r#""confirmed":"21"#)),
        |folder| edit(folder, "head", |_| String::new()),
        |folder| fs::set_permissions(folder.join("head.json"), fs::Permissions::from_mode(0o666)).unwrap(),
    ];
    for damage in damages {
        let (mut redis, folder, flags) = killed().await;
        redis.process.kill();
        damage(&folder.path().join("state"));
        let server = Server::start(&flags).await;
        server.process.logs("not serving yet").await;
        assert!(server.process.log().contains("are not used") && server.http("GET", "/readyz").0 == 503);
    }
}

#[tokio::test]
async fn the_folder_stays_small_however_much_changes() {
    let (redis, folder, flags) = killed().await;
    let (server, padding) = (Server::ready(&flags).await, "x".repeat(100_000));
    for round in 0..12 {
        redis.apply("", &native("User", "big", &format!("{{attributes: {{a: {padding}{round}}}}}")));
        reaches_head(&server, &redis).await;
    }
    server.process.signal("STOP");
    let sizes =
        fs::read_dir(folder.path().join("state")).unwrap().map(|entry| entry.unwrap().metadata().unwrap().len());
    assert!(sizes.sum::<u64>() < 1_700_000);
    let saved = pdp_store::Saved::read(&folder.path().join("state")).unwrap().unwrap();
    assert_eq!(saved.loaded.version().name, redis.query::<String>(&["HGET", "pdp:head", "revision"]));
}
