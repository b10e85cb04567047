//! Files, commands and calls that share one store.

use pdp_tests::{Redis, Server, client_with_key, native, pdp};

/// The names that a write with `-o json` lists under a key.
fn names(report: &serde_json::Value, key: &str) -> String {
    let names: Vec<&str> = report[key].as_array().unwrap().iter().map(|it| it["name"].as_str().unwrap()).collect();
    names.join(" ")
}

fn stored(redis: &Redis, what: &str) -> String {
    redis.pdp(&format!("get {what}"), "").exits(0).stdout
}

#[tokio::test]
async fn the_manuals_administrator_and_a_suspension_outlast_applying_the_files_again() {
    let (redis, page) = (Redis::start().await, pdp_tests::read("docs/administration.md"));
    let manual = page.split("```yaml\n").nth(1).unwrap().split("```").next().unwrap();
    let files = |more: &str| manual.to_owned() + &native("Tenant", "acme", "{}") + &native("User", "sam", more);
    redis.apply("", &files("{}"));
    let key = redis.pdp("client rotate first-admin", "").exits(0).stdout;
    let server = Server::ready(&format!("--admin --redis {}", redis.url)).await;
    let call = |command: &str, input: &str| {
        pdp(&format!("{command} -o json --server {} --api-key {key}", server.address), input)
    };
    call("tenant suspend acme", "").exits(0);
    let revision = call("user disable sam", "").revision();

    assert_eq!(redis.apply("--prune", &files("{}")), revision);
    assert_eq!(call("apply -f -", &files("{}")).revision(), revision);
    assert_eq!(names(&call("apply -f -", &files("{groups: [new]}")).exits(0).json(), "updated"), "sam");
    assert!(["status: disabled", "- new"].iter().all(|text| stored(&redis, "user sam").contains(text)));

    let stated = files("{status: active}").replace("{scopes", "{apiKeys: [], scopes");
    assert_eq!(names(&redis.pdp("apply -f - -o json", &stated).exits(0).json(), "lifted"), "first-admin sam");
    call("get", "").exits(2);
}

#[tokio::test]
async fn what_a_file_stated_goes_when_it_stops_stating_it() {
    let redis = Redis::start().await;
    redis.apply("", &(client_with_key("c", "leaked") + &native("User", "sam", "{status: disabled}")));
    redis.apply("", &(native("Client", "c", "{scopes: ['*']}") + &native("User", "sam", "{}")));
    assert!(!stored(&redis, "client c").contains("sha256") && !stored(&redis, "user sam").contains("disabled"));
}

#[tokio::test]
async fn what_the_commands_of_an_earlier_release_set_stays_too() {
    let redis = Redis::start().await;
    redis.load("tests/data/redis-format-1-administered.jsonl");
    let mut files: serde_json::Value = redis.pdp("get -o json", "").exits(0).json();
    let before = files.to_string();
    for spec in files["items"].as_array_mut().unwrap().iter_mut().filter_map(|it| it["spec"].as_object_mut()) {
        spec.retain(|key, _| key != "status" && key != "apiKeys");
    }
    assert!(before.contains("sha256") && before.contains("suspended"));
    redis.apply("", &files.to_string());
    assert!(
        stored(&redis, "clients -o yaml").contains("sha256") && stored(&redis, "tenant acme").contains("suspended")
    );
}

#[tokio::test]
async fn a_plain_prune_names_what_it_lifts() {
    let (redis, role) = (Redis::start().await, native("Role", "r", "{}"));
    redis.apply("", &role);
    for command in ["tenant suspend acme", "user disable sam", "token revoke leaked"] {
        redis.pdp(command, "").exits(0);
    }
    for flags in ["--dry-run", ""] {
        let shown = redis.pdp(&format!("apply -f - --prune {flags}"), &role).exits(0).stdout;
        assert_eq!(
            shown.lines().filter_map(|line| line.strip_prefix("lifted: ")).collect::<Vec<_>>(),
            [
                "Tenant acme is no longer suspended",
                "User sam is no longer disabled",
                "Revocation token:leaked no longer revokes what it did"
            ]
        );
    }
}
