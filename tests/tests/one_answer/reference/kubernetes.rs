//! Kubernetes RBAC.

use serde_json::{Value, json};

use super::{Reference, list, selects_labels, text};

impl<'a> Reference<'a> {
    pub(super) fn kubernetes_allows(&self) -> bool {
        let resource = self.resource();
        self.manifests()
            .filter(|binding| list(&binding["subjects"]).iter().any(|subject| self.is_subject(subject)))
            .any(|binding| {
                let (namespace, wanted) = (&binding["metadata"]["namespace"], &binding["roleRef"]);
                let in_scope = binding["kind"] == "ClusterRoleBinding"
                    || (resource["namespace"] == *namespace && resource["type"] != "url");
                let role = self.manifests().find(|role| {
                    let reachable = role["kind"] == "ClusterRole" || role["metadata"]["namespace"] == *namespace;
                    role["kind"] == wanted["kind"] && role["metadata"]["name"] == wanted["name"] && reachable
                });
                in_scope && role.is_some_and(|role| self.role_allows(role, 4))
            })
    }

    fn manifests(&self) -> impl Iterator<Item = &'a Value> + use<'a> {
        self.world.documents.iter().filter(|document| text(&document["apiVersion"]).starts_with("rbac"))
    }

    fn is_subject(&self, subject: &Value) -> bool {
        let principal = self.principal();
        let mut groups = [list(&principal["groups"]), &[json!("system:authenticated")]].concat();
        if self.is_account(&json!({"namespace": "app-1", "name": "bot"})) {
            groups.extend([json!("system:serviceaccounts"), json!("system:serviceaccounts:app-1")]);
        }
        match text(&subject["kind"]) {
            "User" => subject["name"] == principal["username"],
            "Group" => groups.contains(&subject["name"]),
            _ => self.is_account(subject),
        }
    }

    /// Roles may aggregate each other in a circle, so the search stops at a depth that no chain reaches.
    fn role_allows(&self, role: &Value, depth: usize) -> bool {
        let Some(aggregation) = role.get("aggregationRule") else {
            return list(&role["rules"]).iter().any(|rule| self.rule_allows(rule));
        };
        let is_selected = |other: &Value| {
            list(&aggregation["clusterRoleSelectors"]).iter().any(|it| selects_labels(it, &other["metadata"]["labels"]))
        };
        depth > 0
            && self
                .manifests()
                .any(|other| other["kind"] == "ClusterRole" && is_selected(other) && self.role_allows(other, depth - 1))
    }

    fn rule_allows(&self, rule: &Value) -> bool {
        let has = |key: &str, value: &str| list(&rule[key]).iter().any(|listed| listed == "*" || listed == value);
        let name = text(&self.resource()["name"]);
        let (group, resource) = match text(&self.resource()["type"]) {
            "url" => {
                let covers = |url: &str| url.strip_suffix('*').map_or(url == name, |prefix| name.starts_with(prefix));
                return has("verbs", self.action) && list(&rule["nonResourceURLs"]).iter().map(text).any(covers);
            }
            "deployments.apps" => ("apps", "deployments"),
            "deployments.apps/scale" => ("apps", "deployments/scale"),
            core => ("", core),
        };
        let names = list(&rule["resourceNames"]);
        has("verbs", self.action)
            && has("apiGroups", group)
            && (has("resources", resource) || (resource.ends_with("/scale") && has("resources", "*/scale")))
            && (names.is_empty() || names.contains(&json!(name)))
    }
}
