//! The examples of sharing, given the data of the published models that they express. Each stated fact is one command.

use std::{collections::BTreeSet, fs, path::Path};

use pdp_tests::{Redis, Server, public_data, read};
use serde_json::{Value, json};

use crate::post;

async fn serve(example: &str, commands: &[String]) -> (Redis, Server) {
    let redis = Redis::start().await;
    redis.apply("--owner git", &read(&format!("examples/{example}/model.yaml")));
    commands.iter().for_each(|command| drop(redis.pdp(command, "").exits(0)));
    let server = Server::ready(&format!("--redis {}", redis.url)).await;
    (redis, server)
}

fn ask(server: &Server, call: &str, body: &Value) -> Value {
    let (status, answer) = post(server, &format!("/api/v1/{call}"), body);
    assert_eq!(status, 200, "{body} {answer}");
    answer
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn texts(list: &Value) -> BTreeSet<String> {
    items(list).map(|it| text(it).to_owned()).collect()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is no text"))
}

/// An OpenFGA store, and what an example calls its types and relations.
struct Tuples {
    tuples: Value,
    names: Value,
}

impl Tuples {
    fn ours(&self, word: &str) -> &str {
        text(&self.names[word])
    }

    fn place(&self, object: &str) -> String {
        let (r#type, name) = object.split_once(':').unwrap();
        format!("{}/{name}", self.ours(r#type))
    }

    fn parent_of(&self, object: &str) -> Option<(&str, &str)> {
        let links = items(&self.tuples).filter(|it| it["object"] == object && !text(&it["user"]).contains('#'));
        links.map(|it| text(&it["user"]).split_once(':').unwrap()).find(|(r#type, _)| *r#type != "user")
    }

    /// As the application would send it.
    fn resource(&self, object: &str) -> Value {
        let (r#type, name) = object.split_once(':').unwrap();
        let fields = self.parent_of(object).map_or(json!({"folder": ""}), |(field, parent)| json!({field: parent}));
        json!({"type": self.ours(r#type), "name": name, "fields": fields})
    }

    fn command(&self, tuple: &Value) -> Option<String> {
        let [user, relation, object] = ["user", "relation", "object"].map(|key| text(&tuple[key]));
        let who = match (user.strip_prefix("user:"), user.strip_suffix("#member")) {
            (Some("*"), _) => "--authenticated".to_owned(),
            (Some(user), _) => format!("--user {user}"),
            (_, Some(group)) => format!("--group {group}"),
            _ => return None,
        };
        Some(match relation {
            "member" => format!("group add {object} {who}"),
            _ => format!("grant {} {who} --on {}", self.ours(&format!("role {relation}")), self.place(object)),
        })
    }

    fn subjects(&self, server: &Server, (object, relation): (&str, &str), r#type: &str) -> BTreeSet<String> {
        let answer =
            ask(server, "subjects", &json!({"action": self.ours(relation), "resource": self.resource(object)}));
        // A document's `viewer` is only who was made one there.
        let here = self.place(object).replacen('/', ":", 1);
        let is_theirs = |grantee: &Value, binding: &String| {
            binding.contains(":authenticated:") == (grantee["subject"]["authenticated"] == true)
        };
        let counts = |grantee: &&Value| {
            relation != "viewer"
                || texts(&grantee["documents"]).iter().any(|it| it.ends_with(&here) && is_theirs(grantee, it))
        };
        let all = items(&answer["subjects"]).filter(counts).map(|grantee| match &grantee["subject"] {
            subject if subject["authenticated"] == true => "user:*".to_owned(),
            subject if subject["user"].is_string() => format!("user:{}", text(&subject["user"])),
            subject => format!("{}#member", text(&subject["group"])),
        });
        all.filter(|it| it.starts_with(&format!("{type}:"))).collect()
    }

    /// Returns how many answers were compared.
    fn compare(&self, server: &Server, test: &Value) -> usize {
        let mut count = 0;
        for (call, case) in ["check", "list_objects", "list_users"]
            .into_iter()
            .flat_map(|call| items(&test[call]).map(move |it| (call, it)))
        {
            for (relation, expected) in case["assertions"].as_object().unwrap() {
                let principal = || json!({"username": text(&case["user"]).trim_start_matches("user:")});
                let action = self.ours(relation);
                match call {
                    "check" => {
                        let request = json!({"principal": principal(), "action": action, "resource": self.resource(text(&case["object"]))});
                        assert_eq!(ask(server, "check", &request)["decision"] == "DECISION_ALLOW", *expected, "{case}");
                    }
                    "list_objects" => {
                        let (r#type, objects) =
                            (text(&case["type"]), items(&self.tuples).map(|it| text(&it["object"])));
                        let objects =
                            Vec::from_iter(objects.filter(|it| it.starts_with(r#type)).collect::<BTreeSet<_>>());
                        let resources = Value::from_iter(objects.iter().map(|it| self.resource(it)));
                        let request = json!({"principal": principal(), "action": action, "scope": {"type": self.ours(r#type)}, "resources": resources});
                        let allowed = items(&ask(server, "filter", &request)["allowed"])
                            .map(|at| objects[at.as_u64().unwrap() as usize].to_owned())
                            .collect::<BTreeSet<_>>();
                        assert_eq!(allowed, texts(expected), "{case}");
                    }
                    _ => {
                        let listed = self.subjects(
                            server,
                            (text(&case["object"]), relation),
                            text(&case["user_filter"][0]["type"]),
                        );
                        assert_eq!(listed, texts(&expected["users"]), "{case}");
                    }
                }
                count += 1;
            }
        }
        count
    }
}

#[tokio::test]
async fn openfgas_samples_get_their_expected_answers_and_lists() {
    let Some(folder) = public_data("models") else { return };
    let drive = json!({
        "doc": "documents", "folder": "folders", "role viewer": "viewer", "role owner": "folder-owner",
        "viewer": "read", "can_read": "read", "can_write": "write", "can_change_owner": "transfer",
    });
    let hosting = json!({
        "repo": "repositories", "organization": "organizations",
        "role reader": "reader", "role writer": "writer", "role admin": "admin", "role repo_admin": "admin",
        "reader": "pull", "triager": "triage", "writer": "push", "admin": "administer",
    });
    for (sample, example, names, answers) in
        [("openfga-gdrive", "shared-drive", drive, 9), ("openfga-github", "code-hosting", hosting, 10)]
    {
        let file = fs::read_to_string(folder.join(sample).join("store.fga.yaml")).unwrap();
        let [tuples, tests] = ["tuples", "tests"]
            .map(|key| serde_json::from_str::<Value>(&pdp_engine::source_member(&file, &[key]).unwrap()).unwrap());
        let store = Tuples { tuples, names };
        let (_redis, server) =
            serve(example, &Vec::from_iter(items(&store.tuples).filter_map(|it| store.command(it)))).await;
        assert_eq!(items(&tests).map(|test| store.compare(&server, test)).sum::<usize>(), answers);
    }
}

fn json_in(path: &Path) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

/// The type and the id of a Cedar entity.
fn uid(reference: &Value) -> (&str, &str) {
    let reference = reference.get("__entity").unwrap_or(reference);
    (text(&reference["type"]), text(&reference["id"]))
}

/// An entity's parents are its groups. An attribute that `names` has a role for is a grant.
fn commands_of(entity: &Value, names: &Value) -> Vec<String> {
    let (r#type, id) = uid(&entity["uid"]);
    let member = if r#type == "User" { "--user" } else { "--group" };
    let mut commands =
        Vec::from_iter(items(&entity["parents"]).map(|parent| format!("group add {} {member} {id}", uid(parent).1)));
    for (attribute, value) in entity["attrs"].as_object().unwrap() {
        let Some(role) = names[attribute].as_str() else { continue };
        let (holder, holders) =
            if value.is_array() { ("--user", Vec::from_iter(items(value))) } else { ("--group", vec![value]) };
        commands.extend(
            holders
                .into_iter()
                .map(|it| format!("grant {role} {holder} {} --on {}/{id}", uid(it).1, text(&names[r#type]))),
        );
    }
    commands
}

#[tokio::test]
async fn cedars_examples_get_their_expected_answers() {
    let Some(folder) = public_data("models") else { return };
    let documents = json!({
        "Document": "documents", "Drive": "documents", "User": "accounts", "CreateDocument": "create", "ViewDocument": "view",
        "viewACL": "viewer", "modifyACL": "editor", "manageACL": "manager", "blocked": "blocked",
    });
    let tracker = json!({
        "Repository": "repositories", "pull": "pull", "push": "push",
        "readers": "reader", "triagers": "triager", "writers": "writer", "maintainers": "maintainer", "admins": "admin",
    });
    for (sample, example, names, answers) in [
        ("cedar-document-cloud", "personal-documents", documents, 5),
        ("cedar-github-example", "issue-tracker", tracker, 7),
    ] {
        let entities = json_in(&folder.join(sample).join("entities.json"));
        let (_redis, server) =
            serve(example, &Vec::from_iter(items(&entities).flat_map(|it| commands_of(it, &names)))).await;
        let files = ["ALLOW", "DENY"]
            .map(|it| fs::read_dir(folder.join(sample).join(it)).unwrap().map(move |file| (it, file.unwrap().path())));
        let cases = Vec::from_iter(files.into_iter().flatten());
        assert_eq!(cases.len(), answers);
        for (expected, path) in cases {
            let case = json_in(&path);
            let [(_, user), (_, action), (r#type, name)] = ["principal", "action", "resource"]
                .map(|key| text(&case[key]).trim_end_matches('"').split_once("::\"").unwrap());
            let own = &items(&entities).find(|it| uid(&it["uid"]) == (r#type, name)).unwrap()["attrs"];
            let fields = json!({"owner": own.get("owner").map(|it| uid(it).1), "link": own["publicAccess"], "private": own["isPrivate"]});
            let request = json!({
                "principal": {"username": user}, "action": names[action], "context": {"verified": case["context"]["is_authenticated"]},
                "resource": {"type": names[r#type], "name": name, "fields": fields},
            });
            assert_eq!(ask(&server, "check", &request)["decision"], format!("DECISION_{expected}"), "{path:?}");
        }
    }
}
