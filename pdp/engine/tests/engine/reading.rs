//! Files as tools and people save them.

use pdp_engine::{Compilation, Decision, Snapshot, SourceFile, source_to_yaml};

use crate::{check, compile, errors, lines, load, monitor, native, now, sam, views, warnings};

fn names(text: &str) -> Vec<String> {
    compile(text).unwrap().documents().map(|document| document.id().to_string()).collect()
}

#[test]
fn empty_documents_lists_and_json_all_load() {
    let cluster =
        |name| format!(r#"{{"apiVersion": "pdp.dev/v1", "kind": "Cluster", "metadata": {{"name": "{name}"}}}}"#);
    let [a, b, c, d] = ["a", "b", "c", "d"].map(cluster);
    let text = format!(
        "---\n---\n# nothing\n---\n{a}\n...\n---\napiVersion: v1\nkind: List\nitems:\n- {b}\n- {c}\n---\n[\n\t{d}\n]\n---\n\
         {{apiVersion: pdp.dev/v1, kind: ClusterList, items: [{{metadata: {{name: e}}}}]}}\n---\n\
         {{apiVersion: v1, kind: List, items: []}}\n---\n"
    );
    assert_eq!(names(&text), ["a", "b", "c", "d", "e"]);
}

const FROM_KUBECTL: &str = r#"
apiVersion: clusterpulse.io/v1alpha1
kind: MonitorAccessPolicy
metadata:
  annotations:
    kubectl.kubernetes.io/last-applied-configuration: |
      {"kind":"MonitorAccessPolicy"}
  creationTimestamp: "2026-05-01T10:00:00Z"
  finalizers: [clusterpulse.io/finalizer]
  generation: 3
  managedFields:
  - fieldsV1:
      f:spec: {.: {}, f:access: {}}
    manager: kubectl
  name: viewers
  namespace: no
  resourceVersion: "8812"
  uid: 0b9c2f5e
spec:
  access: {effect: Allow, enabled: true}
  identity:
    subjects:
      users:
      groups: [007, 1.10, no, 0x1F, 1e3, True, 2024-01-01T00:00:00Z, "a: b"]
  lifecycle: {validity: {notAfter: 2030-01-01T00:00:00Z}}
  scope: {clusters: {default: all}}
status: {state: Active, conditions: [{type: Ready}]}
"#;

#[test]
fn kubectl_output_loads_and_scalars_stay_as_typed() {
    let source = compile(FROM_KUBECTL).unwrap().entries.remove(0).source;
    assert!(
        !source.contains("status") && !source.contains("managedFields") && !source.contains("last-applied"),
        "{source}"
    );
    serde_json::from_str::<serde_json::Value>(&source).unwrap();

    for text in [FROM_KUBECTL, &source, &source_to_yaml(&source)] {
        assert_eq!(names(text), ["no/viewers"]);
        assert_eq!(compile(text).unwrap().entries[0].source, source);
        let snapshot = load(text);
        let decision = |group| check(&snapshot, &sam(&[group]), "view", "{type: clusters, name: c}").decision;
        for typed in ["007", "1.10", "no", "0x1F", "1e3", "True", "2024-01-01T00:00:00Z", "a: b"] {
            assert_eq!(decision(typed), Decision::Allow, "{typed}");
        }
        for misread in ["7", "1.1", "false", "31", "1000", "true"] {
            assert_eq!(decision(misread), Decision::Deny, "{misread}");
        }
    }
}

#[test]
fn marks_line_ends_and_utf16_read_as_the_clean_file() {
    let clean = monitor("p", 1, "Allow", "{rules: [{selector: {matchNames: [prod-é]}}]}");
    let marked = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(bytes).collect();
    for bytes in [marked.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        let compiled = Compilation::new().add(SourceFile::decode("f", bytes)).finish(now()).unwrap();
        assert!(views(&Snapshot::new(compiled.documents()), "{type: clusters, name: prod-é}"));
    }
}

#[test]
fn other_encodings_are_refused_at_their_place() {
    for (bytes, place) in [(b"a: b\nname: caf\xe9\n".as_slice(), "2:10"), (b"a: b\n\0\0\0---\nc: d\n", "2:1")] {
        let refused = Compilation::new().add(SourceFile::decode("f", bytes.to_vec())).finish(now()).unwrap_err();
        assert_eq!(lines(&refused), [format!("{place} the file is not UTF-8 text | save it as UTF-8")]);
    }
}

#[test]
fn loose_spellings_mean_what_they_say() {
    let text = "
apiVersion: clusterpulse.io/v1alpha1
kind: MonitorAccessPolicy
metadata: {name: p}
spec:
  identity: {priority: '10', subjects: {groups: ' g '}}
  access: {effect: allow, enabled: 'yes'}
  lifecycle: {validity: {notBefore: 2027-01-01 01:00:00 +01:00}}
  scope:
    clusters:
      rules:
        - &first {selector: {matchNames: a}, resources: [{type: POD, visibility: None}]}
        - {<<: *first, selector: {matchNames: b}}
";
    let snapshot = load(text);
    assert!(views(&snapshot, "{type: clusters, name: a}") && views(&snapshot, "{type: nodes, name: n, cluster: b}"));
    assert!(!views(&snapshot, "{type: pods, name: p, cluster: b}"));
}

#[test]
fn what_could_mean_two_things_is_refused() {
    let binding = |rest| native("RoleBinding", "b", &format!("{{role: r, {rest}}}"));
    let cases = [
        (binding("subjects: {groups: 'a, b'}"), "`groups` needs a list, not `a, b`"),
        (
            binding("subjects: {groups: [a]}, validity: {notAfter: 2027-01-31}"),
            "`2027-01-31` is not a date and time with an offset",
        ),
        (
            binding("subjects: {groups: [a]}, validity: {notAfter: 2027-01-31T10:00:00}"),
            "is not a date and time with an offset",
        ),
        (binding("subjects: {groups: [a]}, scope: {namespaces: }"), "`namespaces` has no value"),
        (binding("subjects: {groups: [a]}, validity: {notAfter: }"), "`notAfter` has no value"),
        ("{apiVersion: v1, kind: List, itmes: []}".to_owned(), "this List has no `items`"),
        (binding("subjects: {groups: [a]}, scope: "), "`scope` has no value"),
        (
            monitor("p", 1, "Allow", "{}").replace("priority: 1", "priority: 010"),
            "`priority` needs a whole number, not `010`",
        ),
        (monitor("p", 1, "Allow", "{rules: [{selector: }]}"), "`selector` has no value"),
        (monitor("p", 1, "Allow", "{rules: [{selector: {matchLabels: }}]}"), "`matchLabels` has no value"),
        (
            monitor("p", 1, "Allow", "\n    {rules: [{resources: [{type: pods, filters: {names: {allowed: }}}]}]}"),
            "`allowed` has no value",
        ),
        (monitor("p", 1, "Allow", "{rules: [null]}"), "`rules` has an entry with no value"),
        (native("Role", "r", "{rules: [{actions: [a], when: }]}"), "`when` has no value"),
        (native("Role", "r", "{rules: [{actions: [a], resources: []}]}"), "`resources` is empty"),
        (native("User", "u", "{attributes: {admin: False}}"), "`False` could be a boolean or text"),
    ];
    for (text, message) in cases {
        let found = errors(&text);
        assert!(found.iter().any(|line| line.contains(message)), "{message:?} is not in {found:#?}");
    }
}

#[test]
fn other_projects_kinds_are_skipped_with_a_warning() {
    for (version, kind) in
        [("v1", "ConfigMap"), ("kyverno.io/v1", "Policy"), ("clusterpulse.io/v1alpha1", "RegistryConnection")]
    {
        assert_eq!(
            warnings(&format!("apiVersion: {version}\nkind: {kind}\nspec: {{x: 1}}")),
            [format!("2:7 skipped: `{kind}` of `{version}` is not a policy document | move it away from the policies")]
        );
    }
}

#[test]
fn a_document_that_may_be_ours_is_never_skipped() {
    let cases = [
        (
            "clusterpulse.io/v1alpha1",
            "MonitorAccesPolicy",
            "2:7 unknown kind `MonitorAccesPolicy` in `clusterpulse.io/v1alpha1` | did you mean `MonitorAccessPolicy`?",
        ),
        ("pdp.dev/v1", "policy", "2:7 unknown kind `policy` in `pdp.dev/v1` | did you mean `Policy`?"),
        ("pdp.dev/v2", "Policy", "1:13 `Policy` has no version `pdp.dev/v2` | did you mean `pdp.dev/v1`?"),
        ("pdp.dve/v1", "Policy", "1:13 `Policy` has no version `pdp.dve/v1` | did you mean `pdp.dev/v1`?"),
        ("pdp.io/v1", "Policy", "1:13 `Policy` has no version `pdp.io/v1` | did you mean `pdp.dev/v1`?"),
        ("v1", "Policy", "1:13 `Policy` has no version `v1` | use one of `pdp.dev/v1`"),
        (
            "example.com/v1",
            "MonitorAccessPolicy",
            "1:13 `MonitorAccessPolicy` has no version `example.com/v1` | use one of `clusterpulse.io/v1alpha1`",
        ),
    ];
    for (version, kind, error) in cases {
        assert_eq!(errors(&format!("apiVersion: {version}\nkind: {kind}\n")), [error]);
    }
    assert!(errors("kind: Policy\nspec: {}")[0].starts_with("1:1 this document has no `apiVersion`"));
    assert!(errors("apiVers")[0].starts_with("1:1 this document has no `kind`"));
}

#[test]
fn aliases_and_nesting_are_bounded() {
    let levels: String =
        (1..12).map(|level| format!("l{level}: &l{level} [{}]\n", format!("*l{},", level - 1).repeat(9))).collect();
    assert!(
        errors(&format!("l0: &l0 x\n{levels}"))[0].contains("the aliases in this file repeat more than 2000000 values")
    );
    assert!(errors(&format!("{}{}", "[".repeat(60), "]".repeat(60)))[0].contains("nested more than 40 levels deep"));
}

#[test]
fn no_cut_of_a_file_panics_or_loses_its_place() {
    let text = FROM_KUBECTL.replace("viewers", "vïewers");
    let refused = text.char_indices().filter_map(|(at, _)| compile(text.get(..at).unwrap()).err());
    let rendered: Vec<String> = refused.map(|errors| errors.to_string()).collect();
    assert!(rendered.len() > text.len() / 2);
    assert!(rendered.iter().all(|errors| errors.contains("test.yaml:")));
}

#[test]
fn each_spelling_of_a_time_is_the_same_instant() {
    let stored = |time: &str| {
        let text = native("Revocation", "r", &format!("{{user: u, issuedBefore: {time}}}"));
        load(&text).documents().next().unwrap().revokes_before().unwrap().to_string()
    };
    for time in [
        "2026-01-31 23:00:00Z",
        "2026-01-31t23:00z",
        "2026-02-01T00:00:00+0100",
        "2026-02-01T00:00:00.000 +01",
        "2026-01-31T17:30:00-05:30",
        "2026-01-31 23:00:00 UTC",
        "20260131T230000Z",
    ] {
        assert_eq!(stored(time), "2026-01-31T23:00:00Z", "{time}");
    }
}
