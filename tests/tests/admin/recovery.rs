//! A Redis that goes back in time, or is emptied, under running servers.

use pdp_tests::{Redis, Run, Server, client_with_key, eventually, native, pdp};
use serde_json::json;
use tonic_health::pb::health_check_response::ServingStatus;

use crate::binding;

pub(crate) fn files() -> String {
    [
        native("Role", "reader", "{rules: [{actions: [read]}]}"),
        binding("b", "{role: reader, subjects: {users: [sam, kim]}}"),
        native("User", "sam", "{}"),
        native("Policy", "admins", "{effect: Allow, subjects: {users: [ci, bot]}, actions: ['*']}"),
        client_with_key("ci", "ci-key"),
        client_with_key("bot", "bot-key"),
    ]
    .concat()
}

pub(crate) async fn reads(server: &Server, user: &str) -> bool {
    let principal = json!({"username": user, "tenant": "acme", "tokenId": format!("of-{user}")});
    let request = json!({"principal": principal, "action": "read", "resource": {"type": "t", "name": "n"}});
    server.check(&request).await["decision"] == "DECISION_ALLOW"
}

pub(crate) async fn reaches_head(server: &Server, redis: &Redis) {
    let head = || redis.query::<String>(&["HGET", "pdp:head", "revision"]);
    eventually("the server is at the head", async || (server.http("GET", "/readyz").1.trim() == head()).then_some(()))
        .await;
}

fn deny(user: &str) -> String {
    native("Policy", "deny", &format!("{{effect: Deny, subjects: {{users: [{user}]}}, actions: [read]}}"))
}

/// A store that is saved as soon as it has the files, and a server that follows it.
struct Setup {
    redis: Redis,
    server: Server,
}

impl Setup {
    async fn start(flags: &str) -> Self {
        let redis = Redis::start().await;
        redis.apply("", &files());
        redis.run("SAVE");
        Self { server: Server::ready(&format!("--redis {} {flags}", redis.url)).await, redis }
    }

    async fn write(&self, command: &str, input: &str) {
        self.redis.pdp(command, input).exits(0);
        reaches_head(&self.server, &self.redis).await;
    }

    async fn is_held_back(&self) {
        self.server.process.logs("Redis has lost revision").await;
        assert!(self.server.http("GET", "/metrics").1.contains("\npdp_held_back 1\n"));
    }

    async fn follows(&self) {
        reaches_head(&self.server, &self.redis).await;
        let is_clear = async || self.server.http("GET", "/metrics").1.contains("\npdp_held_back 0\n").then_some(());
        eventually("the metric falls", is_clear).await;
    }

    fn through_server(&self, command: &str, key: &str) -> Run {
        pdp(&format!("{command} --server {} --api-key {key}", self.server.address), "")
    }

    /// The set comes from the server, and the command writes to Redis itself.
    fn recover(&self, flags: &str) -> Run {
        self.through_server(&format!("recover --redis {} {flags}", self.redis.url), "ci-key")
    }

    fn last_event(&self) -> String {
        self.redis.pdp("audit verify", "").exits(0);
        self.redis.events("").pop().unwrap()["type"].as_str().unwrap().replace("authority.admin.", "")
    }
}

#[tokio::test]
async fn whatever_took_access_away_outlasts_a_crash_and_is_written_back() {
    let ways = [
        ("user disable sam", String::new()),
        ("tenant suspend acme", String::new()),
        ("token revoke of-sam", String::new()),
        ("delete rolebinding b", String::new()),
        ("apply -f -", deny("sam")),
        ("apply -f -", native("Role", "reader", "{rules: [{actions: [look]}]}")),
    ];
    for (command, input) in ways {
        let mut setup = Setup::start("").await;
        setup.write(command, &input).await;
        let before = setup.redis.pdp("get -o yaml", "").stdout;
        setup.redis.restart().await;
        setup.is_held_back().await;
        assert!(setup.server.process.log().contains("ERROR") && !reads(&setup.server, "sam").await, "{command}");

        assert!(setup.recover("--dry-run").exits(0).stdout.contains("without it:\n+ "), "{command}");
        assert_eq!(setup.last_event(), "documents.apply");
        setup.recover("").exits(0);
        setup.follows().await;
        assert_eq!(
            (setup.redis.pdp("get -o yaml", "").stdout, setup.last_event()),
            (before, "store.recover".to_owned())
        );
        assert_eq!(setup.recover("").exits(0).stdout, "nothing is to be recovered\n");
    }
}

#[tokio::test]
async fn a_server_that_is_held_back_goes_stale_and_can_still_be_told_to_accept() {
    for is_shown in [true, false] {
        let mut setup = Setup::start("--max-staleness 2s").await;
        setup.write("user disable sam", "").await;
        setup.redis.restart().await;
        setup.redis.apply("", &native("Tenant", "later", "{}"));
        setup.server.becomes(ServingStatus::NotServing).await;
        setup.redis.pdp("recover", "").exits(2).complains("--server");

        let accepted = if is_shown { setup.recover("--accept") } else { setup.redis.pdp("recover --accept", "") };
        assert_eq!(accepted.exits(0).stdout.contains("given up  User  sam"), is_shown);
        setup.follows().await;
        assert!(reads(&setup.server, "sam").await && setup.last_event() == "store.accept");

        // That acceptance does not cover the next loss.
        setup.redis.run("SAVE");
        setup.write("user disable kim", "").await;
        setup.redis.restart().await;
        setup.server.process.logs("user `kim` may gain").await;
    }
}

#[tokio::test]
async fn a_server_with_a_writers_rights_repairs_by_itself_and_a_flag_lets_one_follow() {
    let mut setup = Setup::start("--admin").await;
    let reader = Server::ready(&format!("--redis {}", setup.redis.url)).await;
    setup.redis.apply("", &binding("new", "{role: reader, subjects: {users: [ann]}}"));
    setup.through_server("user disable sam", "ci-key").exits(0);
    reaches_head(&reader, &setup.redis).await;
    setup.redis.restart().await;
    setup.through_server("token revoke other", "ci-key").exits(0);
    for server in [&setup.server, &reader] {
        reaches_head(server, &setup.redis).await;
        assert!(!reads(server, "sam").await && reads(server, "ann").await);
    }
    assert_eq!(setup.redis.events("")[1]["type"], "authority.admin.store.recover");

    let mut setup = Setup::start("--admin --on-loss follow").await;
    setup.write("user disable sam", "").await;
    setup.redis.restart().await;
    setup.follows().await;
    assert!(reads(&setup.server, "sam").await);
}

#[tokio::test]
async fn an_administrator_whom_a_lost_change_locked_out_stays_out() {
    for command in ["user disable bot", "client rotate bot --overlap 0"] {
        let mut setup = Setup::start("--admin --on-loss hold").await;
        setup.write(command, "").await;
        setup.redis.restart().await;
        setup.is_held_back().await;
        for call in ["get", "recover --accept", "user enable bot"] {
            setup.through_server(call, "bot-key").exits(2);
        }
        setup.through_server("get", "ci-key").exits(2).complains("pdp recover");
        setup.through_server("recover", "ci-key").exits(0);
        setup.through_server("get", "ci-key").exits(0);
        setup.through_server("get", "bot-key").exits(2);
    }
}

#[tokio::test]
async fn what_is_done_after_a_loss_stays_unless_it_gives_back_what_was_lost() {
    let bound = |users: &str| binding("b", &format!("{{role: reader, subjects: {{users: [{users}]}}}}"));
    // What was lost, what came after, whether the server follows, and who reads in the end.
    let cases = [
        (bound("sam, kim, ann"), bound("sam"), true, "sam"),
        (bound("kim"), bound("kim"), true, "kim"),
        (bound("kim"), deny("kim"), false, ""),
        (bound("kim"), bound("sam, kim, ann"), false, "kim"),
        (native("User", "sam", "{status: disabled}"), native("User", "sam", "{groups: [g]}"), false, "kim"),
    ];
    for (lost, later, follows, readers) in cases {
        let mut setup = Setup::start("").await;
        setup.write("apply -f -", &lost).await;
        setup.server.process.signal("STOP");
        setup.redis.restart().await;
        setup.redis.apply("", &later);
        setup.server.process.signal("CONT");
        if !follows {
            setup.is_held_back().await;
            setup.recover("").exits(0);
        }
        setup.follows().await;
        for user in ["sam", "kim", "ann"] {
            assert_eq!(reads(&setup.server, user).await, readers.contains(user), "{user} after {lost} and {later}");
        }
    }

    // Each version takes away what the other grants, so not even a server with the rights decides.
    let mut setup = Setup::start("--admin").await;
    setup.write("apply -f -", &bound("kim")).await;
    setup.server.process.signal("STOP");
    setup.redis.restart().await;
    setup.redis.apply("", &bound("sam"));
    setup.server.process.signal("CONT");
    setup.is_held_back().await;
    assert!(setup.recover("").exits(1).stdout.contains("undecided  RoleBinding  b"));
    assert!(!reads(&setup.server, "sam").await);
    setup.redis.apply("", &bound("nobody"));
    setup.recover("--accept").exits(0);
    setup.follows().await;
}

#[tokio::test]
async fn in_an_emptied_store_files_speak_for_all_but_the_guards() {
    let ways = [
        "user disable sam",
        "user disable kim",
        "tenant suspend acme",
        "token revoke of-sam",
        "client rotate bot --overlap 0",
        "client rotate bot",
        "delete client bot",
    ];
    for command in ways {
        let setup = Setup::start("").await;
        setup.redis.apply("", &binding("made", "{role: reader, subjects: {users: [ann]}}"));
        setup.write(command, "").await;
        let guards = |redis: &Redis| {
            ["users", "tenants", "revocations"].map(|kind| redis.pdp(&format!("get {kind} -o yaml"), "").stdout)
        };
        let (before, could_read) = (guards(&setup.redis), reads(&setup.server, "sam").await);
        setup.redis.run("FLUSHALL");
        setup.redis.apply("", &files());
        setup.is_held_back().await;
        assert_eq!(reads(&setup.server, "sam").await, could_read, "{command}");

        setup.recover("").exits(0);
        setup.follows().await;
        assert!(guards(&setup.redis) == before && setup.redis.pdp("get rolebinding made", "").status == 0, "{command}");
        let has_old_key = setup.redis.pdp("get client bot", "").stdout.contains(&pdp_tests::hash("bot-key"));
        assert_eq!(has_old_key, !command.contains("--overlap 0") && !command.starts_with("delete"), "{command}");
    }

    let setup = Setup::start("").await;
    setup.write("apply -f -", &deny("sam")).await;
    setup.server.process.signal("STOP");
    setup.redis.run("FLUSHALL");
    setup.redis.apply("", &files());
    setup.redis.pdp("client rotate bot", "").exits(0);
    setup.server.process.signal("CONT");
    setup.follows().await;
    assert!(reads(&setup.server, "sam").await);
}

#[tokio::test]
async fn an_emptied_store_waits_for_each_owner_or_is_filled_from_a_server() {
    let setup = Setup::start("--admin").await;
    setup.write("apply -f - --owner security", &deny("sam")).await;
    setup.redis.run("FLUSHALL");
    setup.redis.apply("", &files());
    setup.is_held_back().await;
    setup.write("apply -f - --owner security", &deny("kim")).await;

    let before = setup.redis.pdp("get -o yaml", "").stdout;
    setup.redis.run("FLUSHALL");
    setup.through_server("recover --accept", "ci-key").exits(2).complains("holds no policies");
    setup.through_server("recover", "ci-key").exits(0);
    assert_eq!(setup.redis.pdp("get -o yaml", "").stdout, before);
    setup.follows().await;
}

#[tokio::test]
async fn what_took_away_nothing_yet_is_not_lost_either() {
    let role = |actions: &str| native("Role", "idle", &format!("{{rules: [{{actions: [{actions}]}}]}}"));
    let cases = [
        (role("x"), deny("sam").replace("[read]", "[delete]")),
        (role("x, y"), role("x")),
        (native("User", "sam", "{groups: [admins]}"), native("User", "sam", "{}")),
    ];
    for (saved, lost) in cases {
        let redis = Redis::start().await;
        redis.apply("", &(native("Role", "reader", "{rules: [{actions: [read]}]}") + &saved));
        redis.run("SAVE");
        let mut setup = Setup { server: Server::ready(&format!("--redis {}", redis.url)).await, redis };
        setup.write("apply -f -", &lost).await;
        setup.redis.restart().await;
        setup.is_held_back().await;
    }
}

#[tokio::test]
async fn in_an_emptied_store_neither_a_call_nor_a_part_speaks_for_the_rest() {
    let many: String = (0..1500).map(|n| deny(&format!("u{n}")).replace("'deny'", &format!("d{n}"))).collect();
    let call = binding("made", "{role: reader, subjects: {users: [ann]}}");
    let half_way = "--owner security --in-parts --prune --wait-replicas 1 --wait-timeout 1ms";
    for (owner, flags, later) in [("", "", call), ("--owner security", half_way, many.clone() + &deny("sam"))] {
        let setup = Setup::start("").await;
        setup.redis.apply("--owner git", &files());
        setup.write(&format!("apply -f - {owner}"), &(many.clone() + &deny("sam"))).await;
        setup.server.process.signal("STOP");
        setup.redis.run("FLUSHALL");
        setup.redis.apply("--owner git", &files());
        setup.redis.pdp(&format!("apply -f - {flags}"), &later);
        assert_eq!(setup.redis.events("").len(), 2);
        setup.server.process.signal("CONT");
        setup.is_held_back().await;
        assert!(!reads(&setup.server, "sam").await);
    }
}

#[tokio::test]
async fn lost_grants_are_written_back_or_set_aside_and_an_old_state_folder_brings_none_back() {
    let (folder, bound) = (tempfile::tempdir().unwrap(), binding("made", "{role: reader, subjects: {users: [ann]}}"));
    let state = format!("--state-dir {}", folder.path().display());
    let mut setup = Setup::start(&format!("--admin {state}")).await;
    setup.write("apply -f -", &bound).await;
    setup.redis.restart().await;
    setup.server.process.logs("wrote back").await;
    setup.follows().await;
    assert!(reads(&setup.server, "ann").await);

    setup.redis.run("FLUSHALL");
    setup.write("apply -f -", &files()).await;
    setup.redis.run("SAVE");
    assert!(setup.redis.pdp(&format!("recover {state}"), "").exits(0).stdout.contains("/lost"));
    assert!(setup.redis.pdp(&format!("recover {state}/lost"), "").exits(0).stdout.contains("+ user `ann` gains read"));
    setup.follows().await;

    // The grant is removed while the server is down, and then both changes are lost.
    setup.server.process.kill();
    setup.redis.pdp("delete rolebinding made", "").exits(0);
    setup.redis.restart().await;
    setup.server = Server::ready(&format!("--redis {} --admin {state}", setup.redis.url)).await;
    assert!(!reads(&setup.server, "ann").await && setup.last_event() == "documents.apply");
}
