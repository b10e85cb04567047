//! What the commands print, and their exit status.

use pdp_tests::{Server, pdp, pdp_binary, run, tool};
use serde_json::json;

use crate::policy;

const SHOP: &str = "--user sam --group shop --action view --cluster prod-eu";

#[tokio::test]
async fn check_and_filter_print_the_same_from_files_and_from_a_server() {
    let server = Server::ready("--policies examples/clusterpulse").await;
    let volumes =
        "- {name: a, namespace: shop-db, fields: {storageClass: gp3, sizeGiB: 5}}\n- {name: b, namespace: other}\n";
    for source in ["--policies examples/clusterpulse".to_owned(), format!("--server {}", server.address)] {
        let ask = |command: &str, input| pdp(&format!("{command} {source} {SHOP}"), input);
        let allowed = ask("check --type pods --name cart --namespace shop-web", "").exits(0);
        assert_eq!(
            allowed.stdout,
            "ALLOW\n  reason:       allowed by policy\n  policy:       platform/shop-team\n  permissions:  view\n"
        );
        let denied = ask("check --type pods --name dns --group contractors --explain", "").exits(1);
        assert!(
            denied
                .stdout
                .contains("decided      MonitorAccessPolicy platform/no-contractors-in-production  rule 1 matches"),
            "{denied:?}"
        );
        assert_eq!(ask("check --type pods -o json", "").exits(0).json()["decision"], "DECISION_PARTIAL");
        let several = ask("check --type namespaces --name shop-web shop-secrets", "").exits(1).stdout;
        assert!(several.starts_with("shop-web: ALLOW") && several.contains("\nshop-secrets: DENY"), "{several}");

        let filtered = ask("filter --type pvc --resources -", volumes).exits(0).stdout;
        assert!(
            filtered.contains("allowed, 1 of 2:\n  0  shop-db/a\n") && filtered.contains("totalGiB             5"),
            "{filtered}"
        );
        assert_eq!(ask("filter --type pvc --resources - -o json", volumes).exits(0).json()["allowed"], json!([0]));
        assert_eq!(
            ask("filter --type alerts", "").exits(1).stdout,
            "DENY\n  reason:  resource filtered\n  filter:  none\n"
        );
        assert!(
            ask("filter --type alerts --explain", "").stdout.contains("rule 1 matches: its entry for this type hides")
        );
        ask("filter --type pvc --resources -", "- {name: a, namespce: x}")
            .exits(2)
            .complains("did you mean `namespace`?");
        ask("filter --type pvc --resources -", "- {name: a, cluster: x}")
            .exits(2)
            .complains("resources[0].cluster is `x`");
    }
}

#[test]
fn flags_describe_the_whole_principal_and_resource() {
    let stella = |flags: &str| {
        pdp(
            &format!(
                "check --policies examples/stellaops --user root --group console-superadmin --tenant acme --type t {flags}"
            ),
            "",
        )
    };
    stella("--name n --action authority:tokens.revoke --auth-time now").exits(0);
    assert!(stella("--name n --action authority:tokens.revoke").exits(1).stdout.contains("fresh auth required"));
    stella("--name n --action authority:tenants.write --context operation=update").exits(0);
    assert!(stella("--name n --action ui.read --resource-tenant globex").exits(1).stdout.contains("tenant mismatch"));
    assert!(stella("--name n --action ui.read --token-id 7f3c9a").exits(1).stdout.contains("token revoked"));

    let cve = |fields| {
        pdp(
            &format!(
                "check --policies examples/rhacs --user alice --action list --type cves --name c --cluster spoke-a --namespace payments {fields}"
            ),
            "",
        )
    };
    cve("--field cvss=7 --field epss=0.1").exits(0);
    cve("--field cvss=\"7\" --field epss=0.1").exits(1);
    let held = pdp("permissions --policies examples/rhacs --user alice", "").exits(0).stdout;
    assert!(held.contains("roles:         team-member") && held.contains("namespaces:    spoke-a/payments"), "{held}");
}

#[test]
fn validate_reports_for_people_and_for_programs() {
    assert_eq!(pdp("validate -", &policy("p", "Allow", "g")).exits(0).stdout, "valid: 1 document, 0 warnings\n");
    let bad = policy("p", "Alow", "g") + &policy("q", "Deny", "g").replace("groups", "grups");
    pdp("validate -", &bad).exits(1).complains("invalid: 2 errors, 0 warnings");
    let first = json!({"severity": "error", "message": "`effect` cannot be `Alow`", "help": "did you mean `Allow`?", "file": "-", "line": 7, "column": 20});
    assert_eq!(pdp("validate - -o json", &bad).exits(1).json()["diagnostics"][0], first);
    pdp("validate no/such/folder", "").exits(2).complains("cannot read \"no/such/folder\"");
    pdp("check --policies - --user u --action a --type t", &bad).exits(2).complains("did you mean `groups`?");
}

#[test]
fn variables_stand_in_for_flags_and_a_flag_wins() {
    let check = |flags: &[&str]| {
        let variables =
            [("PDP_SERVER", "not a url"), ("PDP_USER", "sam"), ("PDP_GROUP", "viewers"), ("PDP_OUTPUT", "json")];
        run(tool(pdp_binary()).args(["check", "--action", "view", "--type", "pods"]).args(flags).envs(variables), "")
    };
    check(&[]).exits(2).complains("is not a server address");
    assert_eq!(check(&["--policies", "examples/clusterpulse"]).exits(0).json()["policy"], "platform/fleet-viewers");

    let help =
        run(tool(pdp_binary()).args(["serve", "--help"]).env("PDP_REDIS", "redis://:s3cret@host"), "").exits(0).stdout;
    assert!(help.contains("PDP_REDIS") && !help.contains("s3cret"));
}

#[test]
fn a_failed_test_explains_itself_and_is_written_as_junit() {
    let test = "---
apiVersion: pdp.dev/v1
kind: PolicyTest
metadata: {name: suite}
spec:
  principals: {member: {groups: [g]}, other: {}}
  resources: {lab: {type: clusters, name: lab}}
  tests:
    - {name: right, actions: [view], allow: [{principals: [member]}]}
    - {name: unlisted <grant>, actions: [view]}
    - {name: wrong reason, principals: [other], actions: [view], deny: [{reason: DENIED_BY_POLICY}]}
  filters:
    - {name: wrong filter, principal: member, action: view, scope: {type: clusters}, resources: [lab], decision: DENY, filter: 'false'}
";
    let (documents, folder) =
        (policy("p", "Allow", "g") + &policy("idle", "Deny", "nobody") + test, tempfile::tempdir().unwrap());
    let junit = folder.path().join("junit.xml");
    let expected = "\
ok    suite: right (2 checks)
FAIL  suite: unlisted <grant> (-:26:14)
        member view lab: expected DENY, got ALLOW (ALLOWED_BY_POLICY)
          MonitorAccessPolicy `platform/p`: rule 1 matches: it grants the action
FAIL  suite: wrong reason (-:27:14)
        other view lab: expected DENY (DENIED_BY_POLICY), got DENY (NO_MATCHING_POLICY)
          no document applies
FAIL  suite: wrong filter (-:29:14)
        decision: expected DENY, got ALLOW
        allowed: expected [], got [lab]
        filter: expected false, got true
          MonitorAccessPolicy `platform/p`: rule 1 matches: it grants the action

rules that no test exercised:
  MonitorAccessPolicy `platform/idle`, rule 1

1 passed, 3 failed
";
    assert_eq!(pdp(&format!("test - --junit {}", junit.display()), &documents).exits(1).stdout, expected);
    let junit = std::fs::read_to_string(junit).unwrap();
    assert!(
        junit.contains(r#"tests="4""#) && junit.contains(r#"failures="3""#) && junit.contains("unlisted &lt;grant&gt;"),
        "{junit}"
    );

    pdp("test -", &documents.replace("principals: [member]", "principals: [membr]"))
        .exits(1)
        .complains("did you mean `member`?");
    pdp("test -", &policy("p", "Allow", "g")).exits(2).complains("there is no PolicyTest document");
}

#[tokio::test]
async fn check_explains_an_http_request() {
    let server = Server::ready("--policies examples/ephor").await;
    for source in ["--policies examples/ephor".to_owned(), format!("--server {}", server.address)] {
        let check = |flags: &str| pdp(&format!("check {source} {flags}"), "");
        let expected = "\
DENY
  reason:    no matching policy
  route:     ephor, rule 9
  actions:   MANAGE_TRIAGE
  resource:  {\"name\":\"/api/triage/7\",\"type\":\"url\"}
considered:
  decided in part  Route ephor          rule 9 matches: it asks for a check
  not matched      RoleBinding viewers  MANAGE_TRIAGE: Role `viewer`: no rule is about this action
";
        assert_eq!(check("--user sam --group ephor-viewers --method put --url https://ephor.example.com/api/triage/7?x=1 --explain").exits(1).stdout, expected);
        assert_eq!(check("--url /healthz -o json").exits(0).json()["result"]["reason"], "REASON_PUBLIC_ROUTE");
        assert!(check("--url /api/me").exits(1).stdout.contains("unauthenticated"));
        assert!(
            check("--url /healthz/../api/me")
                .exits(1)
                .stdout
                .contains("problem:  the path has an empty or dot segment")
        );
    }
}

#[test]
fn a_list_of_resources_reads_the_same_however_it_was_saved_or_says_why_not() {
    let folder = tempfile::tempdir().unwrap();
    let when = "{effect: Allow, subjects: {users: [sam]}, actions: [read], when: resource.fields.size < 500}";
    std::fs::write(folder.path().join("POLICY.YAML"), pdp_tests::native("Policy", "p", when)).unwrap();
    let filter = |bytes: &[u8]| {
        let list = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&list, bytes).unwrap();
        let (policies, list) = (folder.path().display(), list.path().display());
        pdp(&format!("filter --policies {policies} --user sam --action read --type t --resources {list}"), "")
    };
    let clean = "- name: café\n  fields: {size: 100, zip: '10115'}\n- name: b\n  fields: {size: 900}\n";
    let marked = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    let merged = "- &first {name: ' café ', fields: {size: 1e2}}\n- {<<: *first, name: b, fields: {size: 900}}";
    let utf16: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [clean.as_bytes(), marked.as_bytes(), merged.as_bytes(), &utf16] {
        let run = filter(bytes).exits(0);
        assert!(run.stdout.ends_with("allowed, 1 of 2:\n  0  café\n") && run.stderr.is_empty(), "{run:?}");
    }
    filter(clean.replace("100", "'100'").as_bytes()).complains(r#"in resources[0], "size": "100""#);
    filter(b"- name: caf\xe9").exits(2).complains("not UTF-8");
    let padded = filter("- {name: a, fields: {size: 0100}}\n".repeat(7).as_bytes());
    assert_eq!(padded.stderr.matches("`0100` is taken as text").count(), 5, "{padded:?}");
    padded.complains("2 more warnings");
}

#[test]
fn quoted_numbers_that_a_sum_would_leave_out_are_warned_of() {
    let folder = tempfile::tempdir().unwrap();
    let source = "{apiVersion: clusterpulse.io/v1alpha1, kind: MetricSource, metadata: {name: s}, spec: {rbac: \
                  {resourceTypeName: pvc}, aggregations: [{name: total, field: size, function: sum}]}}\n";
    let grant = pdp_tests::native("Policy", "p", "{effect: Allow, subjects: {users: [sam]}, actions: [VIEW]}");
    std::fs::write(folder.path().join("all.yaml"), source.to_owned() + &grant).unwrap();
    let command =
        format!("filter --policies {} --user sam --action VIEW --type pvc --resources -", folder.path().display());
    let filter = |fields: &str| {
        pdp(&command, &format!("[{{name: a, fields: {{size: 1}}}}, {{name: b, fields: {fields}}}]")).exits(0)
    };
    assert_eq!(filter("{size: 2, zip: '10115'}").stderr, "");
    filter("{size: '2'}").complains(r#"in resources[1], "size": "2""#).complains("the aggregations would differ");
}

#[tokio::test]
async fn a_file_that_is_left_out_and_warnings_that_are_not_shown_are_mentioned() {
    let folder = tempfile::tempdir().unwrap();
    let grant = pdp_tests::native("Policy", "p", "{effect: Allow, subjects: {users: [sam]}, actions: [read, a b]}");
    for name in ["grant.yaml", "deny.YAML.txt", "notes.txt"] {
        std::fs::write(folder.path().join(name), &grant).unwrap();
    }
    let path = folder.path().display();
    let check = format!("check --policies {path} --user sam --action read --type t");
    pdp(&check, "").exits(0).complains("the policies have 1 warning");
    for command in [format!("validate {path}"), format!("diff --policies {path} -f {path}/grant.yaml"), check] {
        let run = pdp(&command, "").exits(0).complains("deny.YAML.txt\" is left out");
        assert!(!run.stderr.contains("notes.txt"), "{run:?}");
    }
    let server = Server::start(&format!("--policies {path} --log verbose")).await;
    server.process.logs("is no level").await;
    server.process.logs("deny.YAML.txt\" is left out").await;
}

#[test]
fn an_unnamed_resource_is_one_resource_and_not_a_collection() {
    let rules = pdp_tests::yaml_blocks("docs/api.md").concat();
    let ask = |more: &str| pdp(&format!("check --policies - --user sam {more}"), &rules);
    let create = |more: &str| ask(&format!("--action create --type expenses --field owner=sam {more}"));
    assert!(create("").exits(0).stdout.starts_with("PARTIAL"));
    assert!(create("--unnamed").exits(1).stdout.starts_with("DENY"));
    assert!(create("--unnamed --field amount=80").exits(0).stdout.starts_with("ALLOW"));
    ask("--method POST --url /expenses?amount=80").exits(0);
    let routed = ask("--method POST --url /expenses -o json").exits(1).json();
    assert_eq!(
        (&routed["result"]["reason"], &routed["resource"]["unnamed"]),
        (&json!("REASON_NO_MATCHING_POLICY"), &json!(true))
    );

    let has_name = "{effect: Allow, subjects: {users: [sam]}, actions: [a], when: has(resource.name)}";
    pdp("check --policies - --user sam --action a --type t --unnamed", &pdp_tests::native("Policy", "p", has_name))
        .exits(1);
}
