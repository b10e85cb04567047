//! Kubernetes' own bootstrap roles and bindings, read as they are.

use pdp_tests::{Server, pdp, public_data};
use serde_json::json;

const TEAM: &str = "
apiVersion: v1
kind: List
items:
- {apiVersion: rbac.authorization.k8s.io/v1, kind: RoleBinding, metadata: {name: v, namespace: a},
   roleRef: {kind: ClusterRole, name: view}, subjects: [{kind: User, name: viewer}, {kind: User, name: editor}]}
- {apiVersion: rbac.authorization.k8s.io/v1, kind: RoleBinding, metadata: {name: e, namespace: b},
   roleRef: {kind: ClusterRole, name: edit}, subjects: [{kind: User, name: editor}]}
- {apiVersion: rbac.authorization.k8s.io/v1, kind: RoleBinding, metadata: {name: a, namespace: b},
   roleRef: {kind: ClusterRole, name: admin}, subjects: [{kind: User, name: owner}]}
- {apiVersion: rbac.authorization.k8s.io/v1, kind: RoleBinding, metadata: {name: c, namespace: c},
   roleRef: {kind: ClusterRole, name: cluster-admin}, subjects: [{kind: User, name: owner}]}
";

/// `USER[,GROUP] VERB TYPE NAMESPACE NAME DECISION`, where `-` is empty and `sa:` is a service account of kube-system.
/// The expected decisions are model-labelled, from the manifests and Kubernetes' documentation.
const CASES: &str = "
root,system:masters                    delete  nodes                                    -            n1                ALLOW
root,system:masters                    get     url                                      -            /metrics          ALLOW
sam                                    get     url                                      -            /apis/apps        ALLOW
sam                                    get     url                                      -            /apis-private     DENY
sam                                    post    url                                      -            /healthz          DENY
sam                                    get     url                                      -            /metrics          DENY
sam                                    create  selfsubjectaccessreviews.authorization.k8s.io -       -                 ALLOW
sam                                    list    pods                                     a            -                 DENY
system:anonymous                       get     url                                      -            /version          ALLOW
system:anonymous                       get     url                                      -            /metrics          DENY
viewer                                 list    pods                                     a            -                 ALLOW
viewer                                 get     pods/log                                 a            web               ALLOW
viewer                                 get     pods/exec                                a            web               DENY
viewer                                 get     secrets                                  a            key               DENY
viewer                                 list    pods                                     b            -                 DENY
viewer                                 get     deployments.apps                         a            web               ALLOW
viewer                                 get     deployments                              a            web               DENY
viewer                                 get     namespaces                               -            a                 ALLOW
viewer                                 get     namespaces                               -            b                 DENY
editor                                 create  pods/exec                                b            web               ALLOW
editor                                 update  deployments.apps/scale                   b            web               ALLOW
editor                                 create  rolebindings.rbac.authorization.k8s.io   b            -                 DENY
owner                                  create  rolebindings.rbac.authorization.k8s.io   b            -                 ALLOW
owner                                  update  resourcequotas                           b            q                 DENY
owner                                  update  resourcequotas                           c            q                 ALLOW
owner                                  delete  nodes                                    -            n1                DENY
owner                                  get     url                                      c            /metrics          DENY
system:kube-scheduler                  update  endpoints                                kube-system  kube-scheduler    ALLOW
system:kube-scheduler                  update  endpoints                                kube-system  kube-dns          DENY
system:kube-scheduler                  create  pods/binding                             a            web               ALLOW
sa:horizontal-pod-autoscaler           update  widgets.example.com/scale                a            w                 ALLOW
sa:horizontal-pod-autoscaler           update  widgets.example.com                      a            w                 DENY
sa:horizontal-pod-autoscaler           update  deployments.apps/status                  a            web               DENY
sa:bootstrap-signer                    update  configmaps                               kube-public  cluster-info      ALLOW
sa:bootstrap-signer                    update  configmaps                               kube-public  other             DENY
sa:bootstrap-signer                    update  configmaps                               kube-system  cluster-info      DENY
sa:bootstrap-signer                    list    secrets                                  kube-system  -                 ALLOW
sa:generic-garbage-collector           delete  widgets.example.com                      a            w                 ALLOW
sa:generic-garbage-collector           create  widgets.example.com                      a            -                 DENY
sa:generic-garbage-collector           get     url                                      -            /metrics          DENY
";

#[tokio::test]
async fn the_bootstrap_policy_loads_unchanged_and_decides_as_kubernetes_would() {
    let Some(folder) = public_data("kubernetes-rbac") else { return };
    assert_eq!(pdp(&format!("validate {} -o json", folder.display()), "").exits(0).json()["diagnostics"], json!([]));
    let team = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&team, TEAM).unwrap();
    let server = Server::ready(&format!("--policies {} {}", folder.display(), team.path().display())).await;

    for case in CASES.trim().lines() {
        let words: Vec<&str> = case.split_whitespace().map(|word| if word == "-" { "" } else { word }).collect();
        let [who, verb, r#type, namespace, name, decision] = words[..] else { panic!("{case}") };
        let who = who.replace("sa:", "system:serviceaccount:kube-system:");
        let (user, group) = who.split_once(',').unwrap_or((&who, "none"));
        let principal = json!({"username": user, "groups": [group], "isServiceAccount": case.starts_with("sa:")});
        let request = json!({"principal": principal, "action": verb, "resource": {"type": r#type, "namespace": namespace, "name": name}});
        assert_eq!(server.check(&request).await["decision"], format!("DECISION_{decision}"), "{case}");
    }

    let listable =
        pdp(&format!("filter --server {} --user editor --action list --type pods", server.address), "").exits(0);
    assert!(listable.stdout.contains(r#"filter:  namespace in ["a", "b"]"#), "{listable:?}");
}
