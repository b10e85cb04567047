//! Who has access, through the calls and the command.

use pdp_tests::{Deployment, Source, json_of, message, native, on_both_sources, pdp, send_body, yaml_blocks};
use serde_json::{Value, json};

on_both_sources!(subjects_come_in_pages_and_searches_find_what_only_a_binding_names);

/// The manual's, in which `engineering` reads `root`.
fn documents() -> String {
    yaml_blocks("docs/sharing.md")[..2].join("---\n")
        + &native("User", "sam", "{groups: [backend]}")
        + &native("User", "old", "{groups: [backend], status: disabled}")
        + &native(
            "RoleBinding",
            "kim",
            "{role: reader, subjects: {users: [kim]}, scope: {resources: [{type: documents, name: budget}]}}",
        )
        + &native("Resource", "salaries", "{type: folders, fields: {folder: root}}")
        + &native("Resource", "memo", "{type: documents, fields: {folder: plans}}")
        + &native(
            "Policy",
            "office",
            "{effect: Allow, subjects: {groups: [audit]}, actions: [read], when: context.inOffice}",
        )
}

#[test]
fn who_lists_grants_exceptions_and_conditions() {
    let shown =
        pdp("who --policies - --action read --type documents --name budget --field folder=salaries", &documents())
            .exits(0)
            .stdout;
    let lines: Vec<String> = shown.lines().map(|line| Vec::from_iter(line.split_whitespace()).join(" ")).collect();
    let (deny, disabled) = ("except group contractors Policy contractors-keep-out", "except user old User old");
    let root = "RoleBinding engineering-reads-root";
    assert_eq!(
        lines,
        [
            "user kim RoleBinding kim",
            deny,
            &format!("user sam {root}"),
            deny,
            "group audit Policy office when context.inOffice",
            disabled,
            deny,
            &format!("group backend {root}"),
            disabled,
            deny,
            &format!("group engineering {root}"),
            disabled,
            deny,
        ]
    );
}

async fn subjects_come_in_pages_and_searches_find_what_only_a_binding_names(source: Source) {
    let deployment = Deployment::start(source, &documents(), "").await;
    let resource = json!({"type": "documents", "name": "budget", "fields": {"folder": "plans"}});
    let (mut request, mut found) = (json!({"action": "read", "resource": resource, "pageSize": 2}), Vec::new());
    for is_last in [false, false, true] {
        let page = json_of(&deployment.server.connection.list_subjects(message(&request)).await.unwrap());
        found.extend(page["subjects"].as_array().unwrap().iter().map(|it| it["subject"].clone()));
        assert_eq!(page["nextPageToken"].is_null(), is_last);
        request["pageToken"] = page["nextPageToken"].clone();
    }
    let groups = ["audit", "backend", "engineering"].map(|name| json!({"group": name}));
    assert_eq!(found, [&[json!({"user": "kim"}), json!({"user": "sam"})][..], &groups].concat());

    let search = |sought: &str, subject: Value, resource: Value| -> Vec<Value> {
        let body = json!({"subject": subject, "action": {"name": "read"}, "resource": resource}).to_string();
        let line = format!("POST /access/v1/search/{sought}");
        let response = send_body(&deployment.server.http_address, &line, &["Content-Type: application/json"], &body);
        let results = serde_json::from_str::<Value>(&response.body).unwrap()["results"].take();
        results.as_array().unwrap().iter().map(|it| it["id"].clone()).collect()
    };
    let budget = json!({"type": "documents", "id": "budget", "properties": {"folder": "plans"}});
    assert_eq!(search("subject", json!({"type": "user"}), budget), ["kim", "sam"]);
    assert_eq!(search("resource", json!({"type": "user", "id": "kim"}), json!({"type": "documents"})), ["budget"]);
    assert_eq!(search("resource", json!({"type": "user", "id": "sam"}), json!({"type": "documents"})), ["memo"]);
}

#[test]
fn who_lists_no_condition_for_a_grant_beside_one_that_has_none() {
    let question =
        "who --policies examples/personal-documents --action view --type documents --name n --field owner=kim";
    let listed =
        |link| pdp_tests::pdp(&format!("{question} --field private=false --field link={link}"), "").exits(0).stdout;
    assert!(listed("none").contains("unless !context.verified; when resource.fields.owner == principal.username"));
    assert!(listed("view").trim_end().ends_with("unless !context.verified"), "{}", listed("view"));
}
