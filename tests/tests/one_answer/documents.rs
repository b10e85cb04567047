//! Random sets of documents, of every kind that bears on a decision.

use std::{cell::RefCell, collections::HashMap};

use pdp_tests::merged;
use serde_json::{Value, json};

use crate::{
    conditions::{self, Condition, Operand},
    requests::{CLUSTERS, FOLDERS, GROUPS, NAMES, NAMESPACES, Requests, TENANTS, USERS},
};

const ROLES: [&str; 3] = ["r0", "r1", "r2"];
/// No rule is about these alone, so none has an error for them.
const DECLARED: [&str; 5] = ["folders", "pvc", "operators", "deployments.apps", "url"];
const CLUSTER_PATTERNS: [&str; 5] = ["prod-*", "prod-?", "lab", "*-1", "*"];
const NAMESPACE_PATTERNS: [&str; 6] = ["app-*", "app-?", "app-1", "sys", "*2", "*"];

pub(crate) struct World {
    pub(crate) documents: Vec<Value>,
    /// By their CEL text.
    pub(crate) conditions: HashMap<String, Condition>,
}

impl World {
    pub(crate) fn generate(requests: &Requests<'_>) -> Self {
        let (mut maker, dice) = (Maker { requests, conditions: RefCell::default(), named: Vec::new() }, requests.dice);
        let mut documents = vec![maker.settings()];
        documents.extend(
            CLUSTERS
                .iter()
                .filter(|_| dice.chance(25))
                .map(|name| native("Cluster", name, json!({"labels": requests.labels()}))),
        );
        // Some sets have one family of kinds only, so that no other hides its mistakes.
        let family = dice.below(4);
        if family <= 1 {
            documents.extend(dice.repeat(1, 6, |index| maker.monitor_policy(index)));
        }
        if family == 1 || family == 2 {
            documents.extend(["c0", "c1"].map(|name| maker.named_condition(name)));
            documents.extend(
                DECLARED.iter().filter(|it| **it == "folders" || dice.chance(70)).map(|name| maker.resource_type(name)),
            );
            documents.extend((0..ROLES.len()).map(|index| maker.role(index)));
            documents.extend(dice.repeat(1, 5, |index| maker.binding(index)));
            documents.extend(dice.repeat(0, 4, |index| maker.policy(index)));
            documents.extend(maker.facts());
            documents.extend(dice.chance(40).then(|| maker.crowd()).into_iter().flatten());
        }
        if family == 1 || family == 3 {
            documents.extend(maker.kubernetes());
        }
        Self { documents, conditions: maker.conditions.into_inner() }
    }

    /// The type that a `ResourceType` gives a field of the resource.
    pub(crate) fn declared(&self, resource: &Value, field: &str) -> &str {
        let is_its = |it: &&Value| it["kind"] == "ResourceType" && it["metadata"]["name"] == resource["type"];
        self.documents.iter().find(is_its).and_then(|it| it["spec"]["fields"][field]["type"].as_str()).unwrap_or("any")
    }

    /// Without the fields that would have it refused.
    pub(crate) fn well_typed(&self, given: Value) -> Value {
        let mut resource = given.clone();
        resource.get_mut("fields").and_then(Value::as_object_mut).into_iter().for_each(|fields| {
            fields.retain(|key, value| match self.declared(&given, key) {
                "timestamp" => value.as_str().is_some_and(|text| text.parse::<jiff::Timestamp>().is_ok()),
                "list" => value.is_array(),
                _ => true,
            })
        });
        resource
    }

    pub(crate) fn text(&self) -> String {
        self.documents.iter().map(|document| format!("---\n{document}\n")).collect()
    }
}

fn native(kind: &str, name: &str, spec: Value) -> Value {
    json!({"apiVersion": "pdp.dev/v1", "kind": kind, "metadata": {"name": name}, "spec": spec})
}

struct Maker<'a> {
    requests: &'a Requests<'a>,
    conditions: RefCell<HashMap<String, Condition>>,
    named: Vec<Condition>,
}

impl Maker<'_> {
    fn settings(&self) -> Value {
        let dice = self.requests.dice;
        let scope = dice.object([("allNamespacesGroups", 30, json!(["ALL"])), ("defaultCluster", 30, json!("lab"))]);
        let spec = dice.object([
            ("denyOverrides", 25, json!(true)),
            ("priorityOrder", 40, json!(dice.pick(&["lowFirst", "highFirst"]))),
            ("freshAuthWindow", 100, json!("2h")),
            ("namespaceScope", 100, scope),
        ]);
        native("Settings", "default", spec)
    }

    fn validity(&self) -> Value {
        let mut ends = [self.requests.time(), self.requests.time()];
        ends.sort_by_key(crate::reference::time);
        let [start, end] = ends;
        self.requests.dice.object([("notBefore", 50, start), ("notAfter", 50, end)])
    }

    fn subjects(&self, native: usize, roles: usize) -> Value {
        let dice = self.requests.dice;
        dice.object([
            ("users", 40, dice.some(1, 2, &["ann", "bob", "cy", "Ann@x.io"])),
            ("groups", 85, dice.some(1, 3, &GROUPS)),
            (
                "serviceAccounts",
                30,
                json!([dice.object([("name", 100, json!("bot")), ("namespace", 80, json!("app-1"))])]),
            ),
            ("allGroups", native, dice.some(0, 2, &GROUPS)),
            ("authenticated", native, json!(true)),
            ("roles", roles, dice.some(1, 2, &ROLES)),
        ])
    }

    fn monitor_policy(&self, index: usize) -> Value {
        let dice = self.requests.dice;
        let rule = |_| {
            let types = ["clusters", "namespaces", "POD", "operators", "pvc"].into_iter().filter(|_| dice.chance(55));
            dice.object([
                ("selector", 90, self.selector()),
                (
                    "permissions",
                    50,
                    dice.object([("view", 70, json!(dice.chance(85))), ("viewMetrics", 70, json!(dice.chance(70)))]),
                ),
                ("resources", 85, types.map(|r#type| self.entry(r#type)).collect()),
            ])
        };
        let clusters = dice.object([
            ("default", 60, json!(dice.pick(&["all", "none", "filtered"]))),
            ("rules", 100, dice.repeat(0, 3, rule).into()),
        ]);
        json!({
            "apiVersion": "clusterpulse.io/v1alpha1",
            "kind": "MonitorAccessPolicy",
            "metadata": {"name": format!("m{index}"), "namespace": dice.pick(&["a", "b", "group"])},
            "spec": {
                "identity": dice.object([("priority", 70, json!(dice.pick(&[0, 100, 999]))), ("subjects", 100, self.subjects(0, 0))]),
                "access": dice.object([("effect", 100, json!(if dice.chance(75) { "Allow" } else { "Deny" })), ("enabled", 8, json!(false))]),
                "scope": {"clusters": clusters},
                "lifecycle": dice.object([("validity", 20, self.validity())]),
            },
        })
    }

    fn selector(&self) -> Value {
        let dice = self.requests.dice;
        dice.object([
            ("matchNames", 35, dice.some(0, 2, &CLUSTER_PATTERNS)),
            ("matchPattern", 20, json!(dice.pick(&["^prod", "-1$", "a|é"]))),
            ("matchLabels", 40, self.requests.labels()),
            ("matchExpressions", 30, self.requirements()),
        ])
    }

    fn requirements(&self) -> Value {
        let dice = self.requests.dice;
        let requirement = |_| match dice.pick(&["In", "NotIn", "Exists", "DoesNotExist"]) {
            operator @ ("In" | "NotIn") => {
                json!({"key": "env", "operator": operator, "values": dice.some(1, 2, &["prod", "dev"])})
            }
            operator => json!({"key": dice.pick(&["env", "tier"]), "operator": operator}),
        };
        dice.repeat(0, 2, requirement).into()
    }

    fn entry(&self, r#type: &str) -> Value {
        let dice = self.requests.dice;
        let dimension = |patterns: &[&str]| {
            dice.object([("allowed", 70, dice.some(0, 3, patterns)), ("denied", 45, dice.some(0, 2, patterns))])
        };
        let filters = dice.object([
            ("names", 35, dimension(&["web*", "*-test", "a[1]", "???", "app-*", "prod-*", "*"])),
            ("namespaces", 50, dimension(&NAMESPACE_PATTERNS)),
            ("labels", 20, self.requests.labels()),
            (
                "fields",
                30,
                dice.object([
                    ("a", 80, dimension(&["web*", "1", "2.5", "true", "*"])),
                    ("b", 30, dimension(&["ann", "false"])),
                ]),
            ),
        ]);
        match dice.below(10) {
            0 => json!({"type": r#type, "visibility": "all"}),
            1 => json!({"type": r#type, "visibility": "none"}),
            _ => dice.object([
                ("type", 100, json!(r#type)),
                ("visibility", 50, json!("filtered")),
                ("filters", 90, filters),
            ]),
        }
    }

    fn condition(&self, depth: usize) -> Condition {
        let dice = self.requests.dice;
        if self.named.is_empty() || dice.chance(80) {
            return conditions::generate(self.requests, depth, false);
        }
        let (named, other) =
            (Box::new(dice.pick(&self.named)), Box::new(conditions::generate(self.requests, 1, false)));
        match dice.below(4) {
            0 => Condition::Not(named),
            1 => Condition::And(named, other),
            2 => Condition::Or(other, named),
            _ => *named,
        }
    }

    fn resource_type(&self, name: &str) -> Value {
        let dice = self.requests.dice;
        let types =
            [("m", "map"), ("at", "timestamp"), ("until", "timestamp"), ("targets", "list"), ("namespaces", "list")];
        let fields = types.into_iter().chain([("a", "any"), ("b", "any")]);
        let fields = fields.map(|(key, r#type)| (key, json!({"type": if dice.chance(85) { r#type } else { "any" }})));
        let parents = [("folder", "string", "folders"), ("teams", "list", "teams")].map(|(key, r#type, parent)| {
            (key, dice.object([("type", 100, json!(r#type)), ("parent", 90, json!(parent))]))
        });
        native("ResourceType", name, json!({"fields": Value::from_iter(fields.into_iter().chain(parents))}))
    }

    fn named_condition(&mut self, name: &'static str) -> Value {
        let condition = self.condition(1);
        let document = native("Condition", name, json!({"when": condition.cel()}));
        self.named.push(Condition::Named(name, Box::new(condition)));
        document
    }

    fn rule(&self) -> Value {
        let (dice, condition) = (self.requests.dice, self.condition(3));
        let when = json!(condition.cel());
        self.conditions.borrow_mut().insert(condition.cel(), condition);
        dice.object([
            ("actions", 100, dice.some(1, 3, &["*", "*", "view*", "VIEW", "VIEW_*", "get", "ed?t"])),
            ("resources", 30, dice.some(1, 3, &["pod", "POD*", "p*", "clusters", "namespaces", "deployments.*"])),
            ("when", 85, when),
        ])
    }

    fn role(&self, index: usize) -> Value {
        let dice = self.requests.dice;
        let rule = |_| merged(self.rule(), dice.object([("requiresFreshAuth", 10, json!(true))]));
        let spec = dice.object([
            ("includes", 100, ROLES[..index].iter().copied().filter(|_| dice.chance(40)).collect()),
            ("rules", 100, dice.repeat(0, 2, rule).into()),
            ("requiresFreshAuth", 12, json!(true)),
            ("interactiveOnly", 15, json!(true)),
            ("audiences", 15, dice.some(1, 1, &["api", "ui"])),
        ]);
        native("Role", ROLES[index], spec)
    }

    fn binding(&self, index: usize) -> Value {
        let dice = self.requests.dice;
        let scope = dice.object([
            ("tenant", 20, json!(dice.pick(&TENANTS))),
            ("clusters", 40, dice.some(0, 2, &CLUSTER_PATTERNS)),
            ("namespaces", 40, dice.some(1, 2, &NAMESPACE_PATTERNS)),
        ]);
        let scope = if dice.chance(35) {
            dice.object([("resources", 100, self.places()), ("tenant", 15, json!("acme"))])
        } else {
            scope
        };
        let spec = dice.object([
            ("role", 100, json!(dice.pick(&["r0", "r1", "r2", "r2", "gone"]))),
            ("subjects", 100, self.subjects(25, 0)),
            ("scope", 60, scope),
            ("validity", 20, self.validity()),
        ]);
        native("RoleBinding", &format!("b{index}"), spec)
    }

    fn places(&self) -> Value {
        let dice = self.requests.dice;
        let place = |_| match dice.below(6) {
            0 => json!({"type": dice.pick(&["pvc", "POD"]), "name": dice.pick(&NAMES)}),
            1 => json!({"type": "teams", "name": dice.pick(&["ann", "dev"])}),
            _ => json!({"type": "folders", "name": dice.pick(&FOLDERS)}),
        };
        dice.repeat(1, 2, place).into()
    }

    fn policy(&self, index: usize) -> Value {
        let dice = self.requests.dice;
        let effect = dice.pick(&["Allow", "Allow", "Deny", "Deny", "RequireFreshAuth"]);
        let spec = dice.object([
            ("effect", 100, json!(effect)),
            ("priority", 60, json!(dice.pick(&[0, 100, 999]))),
            (
                "subjects",
                100,
                if dice.chance(30) { json!({"roles": dice.some(1, 2, &ROLES)}) } else { self.subjects(20, 20) },
            ),
            ("validity", 15, self.validity()),
            ("enabled", 5, json!(false)),
            ("requiresFreshAuth", if effect == "Allow" { 15 } else { 0 }, json!(true)),
        ]);
        native("Policy", &format!("p{index}"), merged(spec, self.rule()))
    }

    /// So many documents for one subject, each about some thing, that they are looked up by that.
    fn crowd(&self) -> Vec<Value> {
        let dice = self.requests.dice;
        let subjects =
            dice.pick(&[json!({"groups": ["dev"]}), json!({"users": ["ann"]}), json!({"authenticated": true})]);
        let on_role = if dice.chance(30) { json!({"roles": ["r2"]}) } else { subjects.clone() };
        let some = |names: &[&str], index| {
            json!(if dice.chance(25) { dice.pick(names).to_owned() } else { format!("other-{index}") })
        };
        let binding = |index| {
            let scope = dice.pick(&[
                json!({"namespaces": [some(&NAMESPACES, index)]}),
                json!({"clusters": [some(&CLUSTERS, index)]}),
                json!({"tenant": some(&TENANTS, index)}),
                json!({"resources": self.places()}),
            ]);
            native(
                "RoleBinding",
                &format!("b-{index}"),
                json!({"role": dice.pick(&ROLES), "subjects": subjects, "scope": scope}),
            )
        };
        let policy = |index| {
            let (path, names) = dice.pick(&[("resource.name", &NAMES[..]), ("resource.namespace", &NAMESPACES)]);
            let condition = match dice.chance(30) {
                true => Condition::Within("folders", Operand::Literal(some(&FOLDERS, index))),
                false => Condition::Compare(Operand::Path(path), "==", Operand::Literal(some(names, index))),
            };
            let about = if dice.chance(80) {
                json!({"when": condition.cel()})
            } else {
                json!({"resources": [some(&["pods"], index)]})
            };
            self.conditions.borrow_mut().insert(condition.cel(), condition);
            let effect = dice.pick(&["Allow", "Allow", "Allow", "Allow", "Allow", "Deny"]);
            native(
                "Policy",
                &format!("p-{index}"),
                merged(json!({"effect": effect, "subjects": on_role, "actions": ["*"]}), about),
            )
        };
        [dice.repeat(15, 22, binding), dice.repeat(15, 22, policy)].concat()
    }

    fn facts(&self) -> Vec<Value> {
        let (requests, dice) = (self.requests, self.requests.dice);
        let roles = || dice.some(0, 1, &ROLES);
        let mut facts = Vec::new();
        let mut sometimes =
            |percent, kind, name: &str, spec| facts.extend(dice.chance(percent).then(|| native(kind, name, spec)));
        for name in TENANTS {
            sometimes(
                35,
                "Tenant",
                name,
                dice.object([("status", 15, json!("suspended")), ("defaultRoles", 70, roles())]),
            );
        }
        for name in USERS {
            let spec = dice.object([
                ("status", 10, json!("disabled")),
                ("email", 30, json!(dice.pick(&["ann@x.io", "other@x.io"]))),
                ("groups", 50, dice.some(0, 2, &GROUPS)),
                ("attributes", 50, requests.values()),
                ("roles", 50, roles()),
                ("tenantRoles", 40, dice.object([("acme", 70, roles()), ("globex", 50, roles())])),
            ]);
            sometimes(30, "User", name, spec);
        }
        for (index, name) in GROUPS.iter().enumerate().take(3) {
            sometimes(30, "Group", name, json!({"memberOf": dice.some(0, 2, &GROUPS[index + 1..])}));
        }
        let scopes = dice.some(0, 2, &["*", "VIEW", "view*", "get"]);
        sometimes(
            50,
            "Client",
            "cli",
            dice.object([("scopes", 100, scopes), ("audiences", 50, dice.some(1, 1, &["api", "ui"]))]),
        );
        sometimes(20, "Revocation", "token", json!({"tokenId": "t1"}));
        sometimes(15, "Revocation", "user", json!({"user": "ann", "issuedBefore": requests.time()}));
        sometimes(15, "Revocation", "client", json!({"client": "cli", "issuedBefore": requests.time()}));
        for (index, name) in FOLDERS.iter().enumerate().take(4) {
            let fields = dice.object([
                ("folder", 75, json!(dice.pick(&FOLDERS[index + 1..]))),
                ("teams", 50, dice.some(0, 1, &["ann", "dev"])),
            ]);
            let spec = dice.object([
                ("type", 100, json!("folders")),
                ("tenant", 12, json!(dice.pick(&TENANTS))),
                ("fields", 100, fields),
            ]);
            sometimes(80, "Resource", name, spec);
        }
        for name in NAMES {
            let spec = dice.object([
                ("type", 100, json!(dice.pick(&["pod", "pvc"]))),
                ("namespace", 40, json!(dice.pick(&NAMESPACES))),
                ("cluster", 30, json!(dice.pick(&CLUSTERS))),
                ("tenant", 10, json!(dice.pick(&TENANTS))),
                ("labels", 50, requests.labels()),
                ("fields", 70, merged(requests.values(), dice.object([("folder", 30, json!(dice.pick(&FOLDERS)))]))),
            ]);
            sometimes(25, "Resource", name, spec);
        }
        for (name, cluster) in NAMESPACES.iter().flat_map(|name| ["prod-1", "dev-1", ""].map(|cluster| (name, cluster)))
        {
            let annotations = dice.object([
                ("pdp.dev/cluster", if cluster.is_empty() { 0 } else { 100 }, json!(cluster)),
                ("pdp.dev/users", 60, json!(dice.pick(&["ANN", "bob, cy"]))),
                ("pdp.dev/groups", 60, json!(dice.pick(&["ops", "Dev,ops"]))),
            ]);
            let namespace = json!({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": name, "annotations": annotations}});
            facts.extend(dice.chance(35).then_some(namespace));
        }
        facts
    }

    fn kubernetes(&self) -> Vec<Value> {
        let dice = self.requests.dice;
        let document = |kind, metadata, body| {
            merged(json!({"apiVersion": "rbac.authorization.k8s.io/v1", "kind": kind, "metadata": metadata}), body)
        };
        let rule = |urls: usize| {
            let verbs = dice.some(1, 2, &["*", "get", "view", "ed*"]);
            if dice.chance(urls) {
                return json!({"verbs": verbs, "nonResourceURLs": dice.some(1, 2, &["*", "/api/*", "/api", "web"])});
            }
            dice.object([
                ("verbs", 100, verbs),
                ("apiGroups", 100, dice.some(1, 2, &["", "apps", "*"])),
                (
                    "resources",
                    100,
                    dice.some(
                        1,
                        3,
                        &["*", "pods", "namespaces", "deployments", "deployments/scale", "*/scale", "deployments/*"],
                    ),
                ),
                ("resourceNames", 25, dice.some(0, 2, &["web", "web*", "app-1"])),
            ])
        };
        let subject = |_| match dice.below(4) {
            0 => json!({"kind": "User", "name": dice.pick(&["ann", "ann@x.io", "Cy"])}),
            1 => json!({"kind": "ServiceAccount", "name": "bot", "namespace": dice.pick(&["app-1", "sys"])}),
            2 => {
                json!({"kind": "Group", "name": dice.pick(&["system:authenticated", "system:serviceaccounts", "system:serviceaccounts:app-1"])})
            }
            _ => json!({"kind": "Group", "name": dice.pick(&GROUPS)}),
        };

        let mut documents = Vec::new();
        for name in ROLES {
            let selector = dice
                .object([("matchLabels", 80, self.requests.labels()), ("matchExpressions", 30, self.requirements())]);
            let rules = dice.repeat(0, 3, |_| rule(20)).into();
            let body = dice
                .object([("rules", 100, rules), ("aggregationRule", 25, json!({"clusterRoleSelectors": [selector]}))]);
            documents.push(document("ClusterRole", json!({"name": name, "labels": self.requests.labels()}), body));
            let namespace = dice.pick(&["app-1", "sys"]);
            documents.push(document(
                "Role",
                json!({"name": name, "namespace": namespace}),
                json!({"rules": [rule(0)]}),
            ));
        }
        documents.extend(dice.repeat(1, 5, |index| {
            let namespace = dice.pick(&["", "app-1", "sys"]);
            let role = json!({"kind": if namespace.is_empty() || dice.chance(50) { "ClusterRole" } else { "Role" }, "name": dice.pick(&ROLES)});
            let kind = if namespace.is_empty() { "ClusterRoleBinding" } else { "RoleBinding" };
            let body = json!({"roleRef": role, "subjects": dice.repeat(1, 3, subject)});
            document(kind, json!({"name": format!("k{index}"), "namespace": namespace}), body)
        }));
        documents
    }
}
