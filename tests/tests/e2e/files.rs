//! Reloading policy files.

use std::{fs, io::Write, os::unix::fs::symlink, path::Path};

use pdp_tests::{Server, eventually};

use crate::{allows, policy};

async fn serve(path: &Path) -> Server {
    Server::ready(&format!("--policies {} --log info,pdp_store=debug", path.display())).await
}

/// Waits until `new` is allowed, and all the while `kept` must be.
async fn changes_without_a_flicker(server: &Server, kept: &str, new: &str) {
    eventually("the change is loaded", async || {
        assert!(allows(server, kept).await, "a grant that is in both versions flickered");
        allows(server, new).await.then_some(())
    })
    .await;
}

#[tokio::test]
async fn new_changed_and_deleted_files_are_followed() {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path();
    fs::write(root.join("a.yaml"), policy("a", "Allow", "kept")).unwrap();
    let server = serve(root).await;

    fs::create_dir(root.join("team")).unwrap();
    fs::write(root.join("team/b.yml"), policy("b", "Allow", "second")).unwrap();
    changes_without_a_flicker(&server, "kept", "second").await;

    // As an editor saves: the old file is renamed away, and for a moment there is none.
    fs::write(root.join(".a.yaml.swp"), [0xb0, 0, 0]).unwrap();
    fs::rename(root.join("a.yaml"), root.join("a.yaml~")).unwrap();
    fs::write(root.join("a.yaml"), policy("a", "Allow", "kept") + &policy("c", "Allow", "third")).unwrap();
    changes_without_a_flicker(&server, "kept", "third").await;

    fs::remove_dir_all(root.join("team")).unwrap();
    eventually("the deletion is loaded", async || (!allows(&server, "second").await).then_some(())).await;
    fs::remove_file(root.join("a.yaml")).unwrap();
    eventually("nothing is left", async || (!allows(&server, "kept").await).then_some(())).await;
}

#[tokio::test]
async fn a_config_maps_symlink_swap_is_noticed() {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path();
    // As the kubelet does it. The versions have one length, so only the link's target tells them apart.
    let publish = |version: &str| {
        fs::create_dir(root.join(format!("..{version}"))).unwrap();
        fs::write(
            root.join(format!("..{version}/p.yaml")),
            policy("a", "Allow", "kept") + &policy("b", "Allow", version),
        )
        .unwrap();
        symlink(format!("..{version}"), root.join("..data_tmp")).unwrap();
        fs::rename(root.join("..data_tmp"), root.join("..data")).unwrap();
    };
    publish("v1");
    symlink("..data/p.yaml", root.join("p.yaml")).unwrap();
    let servers = [serve(root).await, serve(&root.join("p.yaml")).await];

    for (old, new) in [("v1", "v2"), ("v2", "v3")] {
        publish(new);
        fs::remove_dir_all(root.join(format!("..{old}"))).unwrap();
        for server in &servers {
            changes_without_a_flicker(server, "kept", new).await;
            assert!(!allows(server, old).await);
        }
    }
}

#[tokio::test]
async fn a_failed_reload_keeps_the_previous_set() {
    let folder = tempfile::tempdir().unwrap();
    let (good, other) = (folder.path().join("good.yaml"), folder.path().join("other.yaml"));
    fs::write(&good, policy("a", "Allow", "kept")).unwrap();
    let server = serve(folder.path()).await;

    fs::write(&other, policy("b", "Allow", "new") + &policy("c", "Alow", "new")).unwrap();
    server.process.logs("other.yaml:15:20").await;
    assert!(allows(&server, "kept").await && !allows(&server, "new").await);

    fs::write(&good, "\n").unwrap();
    fs::write(&other, policy("b", "Allow", "new")).unwrap();
    server.process.logs("good.yaml\" has become empty").await;
    assert!(allows(&server, "kept").await && !allows(&server, "new").await);

    fs::write(&good, policy("a", "Allow", "kept")).unwrap();
    changes_without_a_flicker(&server, "kept", "new").await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn half_a_file_is_not_loaded_even_if_it_is_valid() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("p.yaml");
    let (first_half, second_half) =
        (policy("a", "Allow", "blocked"), policy("b", "Deny", "blocked") + &policy("c", "Allow", "kept"));
    fs::write(&path, first_half.clone() + &second_half).unwrap();
    let server = serve(folder.path()).await;

    let mut file = fs::File::create(&path).unwrap();
    file.write_all(first_half.as_bytes()).unwrap();
    server.process.logs("still open for writing").await;
    assert!(allows(&server, "kept").await && !allows(&server, "blocked").await);

    file.write_all((second_half + &policy("d", "Allow", "new")).as_bytes()).unwrap();
    drop(file);
    changes_without_a_flicker(&server, "kept", "new").await;
}
