//! The reference evaluator. It reads the documents as they were written, one concrete resource at a time, with no
//! index, no rule form and no filter tree, and shares no code with the engine.

mod containers;
mod kubernetes;
mod monitor;
mod roles;

pub(crate) use containers::within;
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use crate::{documents::World, merged};

pub(crate) struct Reference<'a> {
    world: &'a World,
    now: Timestamp,
    /// `principal`, `resource`, `context`, `now` and `scope`, with the stored facts put in.
    variables: Value,
    action: &'a str,
}

impl<'a> Reference<'a> {
    pub(crate) fn new(world: &'a World, request: &'a Value, resource: &Value, now: Timestamp) -> Self {
        let action = match text(&request["action"]) {
            "VIEW" => "view",
            "VIEW_METRICS" => "viewMetrics",
            other => other,
        };
        let mut this =
            Self { world, now, variables: json!({"context": request["context"], "now": now.to_string()}), action };
        this.variables["principal"] = this.full_principal(&request["principal"]);
        this.variables["resource"] = this.full_resource(resource);
        this.variables["declared"] =
            Value::from_iter(["m", "at", "until"].map(|key| (key, world.declared(resource, key))));
        this.variables["containers"] = this.containers();
        this.variables["scope"] = this.namespace_scope();
        this.variables["principal"]["hasNamespaces"] = json!(this.variables["scope"] != json!([]));
        this
    }

    /// The reason, as the API spells it. Those that start with `ALLOWED` grant.
    pub(crate) fn decide(&self) -> &'static str {
        let reason = self.guard().or_else(|| self.by_policy()).unwrap_or_else(|| self.by_role());
        let mut step_ups = self.policies().into_iter().filter(|policy| policy["spec"]["effect"] == "RequireFreshAuth");
        if reason.starts_with("ALLOWED")
            && !self.is_fresh()
            && step_ups.any(|policy| self.native_policy(policy).is_some())
        {
            return "FRESH_AUTH_REQUIRED";
        }
        reason
    }

    fn guard(&self) -> Option<&'static str> {
        let (principal, resource) = (self.principal(), self.resource());
        let [tenant, user, client] = [("Tenant", "tenant"), ("User", "username"), ("Client", "clientId")]
            .map(|(kind, key)| self.spec(kind, &principal[key]));
        let revoked = self.of_kind("Revocation").map(|document| &document["spec"]).any(|spec| {
            let names = |key, claim| spec.get(key).is_some_and(|value| *value == principal[claim]);
            let issued = time(&principal["issuedAt"]).or(time(&principal["authTime"]));
            names("tokenId", "tokenId")
                || ((names("user", "username") || names("client", "clientId"))
                    && issued.is_none_or(|at| Some(at) < time(&spec["issuedBefore"])))
        });
        let memberships = user["tenantRoles"].as_object().filter(|tenants| !tenants.is_empty());
        let is_stranger =
            memberships.zip(principal["tenant"].as_str()).is_some_and(|(tenants, own)| !tenants.contains_key(own));
        let has_tenants = !principal["tenant"].is_null()
            || self.world.documents.iter().any(|document| {
                let spec = &document["spec"];
                let assigned = spec["tenantRoles"].as_object().is_some_and(|tenants| !tenants.is_empty());
                document["kind"] == "Tenant"
                    || assigned
                    || !spec["scope"]["tenant"].is_null()
                    || !spec["tenant"].is_null()
            });
        let is_foreign = has_tenants && !resource["tenant"].is_null() && resource["tenant"] != principal["tenant"];
        let guards = [
            (tenant["status"] == "suspended", "TENANT_SUSPENDED"),
            (user["status"] == "disabled", "USER_DISABLED"),
            (revoked, "TOKEN_REVOKED"),
            (is_stranger || is_foreign, "TENANT_MISMATCH"),
            (!client.is_null() && !self.names_action(&client["scopes"]), "OUTSIDE_CLIENT_SCOPES"),
            (
                principal
                    .get("scopes")
                    .is_some_and(|scopes| !list(scopes).iter().any(|it| text(it).to_lowercase() == self.action)),
                "OUTSIDE_CLIENT_SCOPES",
            ),
        ];
        guards.into_iter().find(|(trips, _)| *trips).map(|(_, reason)| reason)
    }

    fn by_policy(&self) -> Option<&'static str> {
        self.policies().into_iter().filter(|policy| policy["spec"]["effect"] != "RequireFreshAuth").find_map(|policy| {
            if policy["kind"] == "Policy" { self.native_policy(policy) } else { self.monitor_policy(&policy["spec"]) }
        })
    }

    fn policies(&self) -> Vec<&'a Value> {
        let settings = self.spec("Settings", &json!("default"));
        let mut policies: Vec<&Value> = self.of_kind("Policy").chain(self.of_kind("MonitorAccessPolicy")).collect();
        policies.sort_by_key(|policy| {
            let (spec, metadata) = (&policy["spec"], &policy["metadata"]);
            let allows = spec["effect"] == "Allow" || spec["access"]["effect"] == "Allow";
            let priority = spec["priority"].as_i64().or(spec["identity"]["priority"].as_i64()).unwrap_or(100);
            let priority = if settings["priorityOrder"] == "highFirst" { -priority } else { priority };
            (
                settings["denyOverrides"] == true && allows,
                priority,
                allows,
                text(&metadata["namespace"]),
                text(&metadata["name"]),
            )
        });
        policies
    }

    fn full_principal(&self, claimed: &Value) -> Value {
        let (user, mut principal) = (self.spec("User", &claimed["username"]), claimed.clone());
        let mut groups: Vec<&Value> = list(&claimed["groups"]).iter().chain(list(&user["groups"])).collect();
        while let Some(above) =
            groups.iter().flat_map(|it| list(&self.spec("Group", it)["memberOf"])).find(|it| !groups.contains(it))
        {
            groups.push(above);
        }
        principal["groups"] = groups.into_iter().cloned().collect();
        principal["attributes"] = merged(claimed["attributes"].clone(), user["attributes"].clone());
        principal["email"] = user.get("email").unwrap_or(&claimed["email"]).clone();
        principal
    }

    fn full_resource(&self, given: &Value) -> Value {
        let mut resource = with_stored_facts(self.world, given);
        resource["type"] = json!(canonical_type(text(&given["type"])));
        let non_empty =
            |labels: &Value| Some(labels.clone()).filter(|it| it.as_object().is_some_and(|map| !map.is_empty()));
        let mut labels = non_empty(&resource["clusterLabels"]);
        if resource["type"] == "clusters" {
            resource["cluster"] = resource["name"].clone();
            labels = labels.or(non_empty(&resource["labels"]));
        } else if resource["type"] == "namespaces" {
            resource["namespace"] = resource["name"].clone();
        }
        let stored = self.spec("Cluster", &resource["cluster"]).get("labels").cloned();
        if let (true, Some(stored)) = (resource["type"] == "clusters", &stored) {
            resource["labels"] = stored.clone();
        }
        resource["clusterLabels"] = stored.or(labels).into();
        resource
    }

    /// `"all"`, or a list of `[cluster, namespace]`.
    fn namespace_scope(&self) -> Value {
        let settings = &self.spec("Settings", &json!("default"))["namespaceScope"];
        let in_group = |name: &str| {
            list(&self.principal()["groups"]).iter().any(|group| text(group).eq_ignore_ascii_case(name.trim()))
        };
        if list(&settings["allNamespacesGroups"]).iter().any(|name| in_group(text(name))) {
            return json!("all");
        }
        let scope = self.of_kind("Namespace").filter_map(|namespace| {
            let annotations = &namespace["metadata"]["annotations"];
            let is_user = |name: &str| name.trim().eq_ignore_ascii_case(text(&self.principal()["username"]));
            let listed = text(&annotations["pdp.dev/users"]).split(',').any(is_user)
                || text(&annotations["pdp.dev/groups"]).split(',').any(in_group);
            listed.then(|| {
                json!([
                    text(annotations.get("pdp.dev/cluster").unwrap_or(&settings["defaultCluster"])),
                    namespace["metadata"]["name"]
                ])
            })
        });
        scope.collect()
    }

    fn names_principal(&self, subjects: &Value) -> bool {
        let principal = self.principal();
        let in_group = |group| list(&principal["groups"]).contains(group);
        let is_user =
            |user: &Value| *user == principal["username"] || text(user).eq_ignore_ascii_case(text(&principal["email"]));
        list(&subjects["users"]).iter().any(is_user)
            || list(&subjects["groups"]).iter().any(in_group)
            || (!list(&subjects["allGroups"]).is_empty() && list(&subjects["allGroups"]).iter().all(in_group))
            || list(&subjects["serviceAccounts"]).iter().any(|account| self.is_account(account))
            || subjects["authenticated"] == true
    }

    fn is_account(&self, account: &Value) -> bool {
        let name = format!(
            "system:serviceaccount:{}:{}",
            account["namespace"].as_str().unwrap_or("default"),
            text(&account["name"])
        );
        self.principal()["isServiceAccount"] == true && self.principal()["username"] == name
    }

    fn names_action(&self, patterns: &Value) -> bool {
        let spellings: &[&str] = match self.action {
            "view" => &["view", "VIEW"],
            "viewMetrics" => &["viewMetrics", "VIEW_METRICS", "view_metrics"],
            _ => &[self.action],
        };
        spellings.iter().any(|spelling| matches_any(patterns, spelling))
    }

    fn is_valid(&self, validity: &Value) -> bool {
        time(&validity["notBefore"]).is_none_or(|start| start <= self.now)
            && time(&validity["notAfter"]).is_none_or(|end| self.now <= end)
    }

    fn is_fresh(&self) -> bool {
        let fresh = SignedDuration::from_secs(-60)..=SignedDuration::from_hours(2);
        time(&self.principal()["authTime"]).is_some_and(|at| fresh.contains(&self.now.duration_since(at)))
    }

    fn principal(&self) -> &Value {
        &self.variables["principal"]
    }

    fn resource(&self) -> &Value {
        &self.variables["resource"]
    }

    /// The documents of a kind, Kubernetes' RBAC aside.
    fn of_kind(&self, kind: &str) -> impl Iterator<Item = &'a Value> {
        self.world
            .documents
            .iter()
            .filter(move |document| document["kind"] == kind && !text(&document["apiVersion"]).starts_with("rbac"))
    }

    fn spec(&self, kind: &str, name: &Value) -> &'a Value {
        self.of_kind(kind)
            .find(|document| document["metadata"]["name"] == *name)
            .map_or(&Value::Null, |document| &document["spec"])
    }
}

/// The resource under its `Resource` document, if it has one.
pub(crate) fn with_stored_facts(world: &World, given: &Value) -> Value {
    let mut resource = given.clone();
    let describes = |document: &&Value| {
        document["kind"] == "Resource"
            && document["metadata"]["name"] == given["name"]
            && canonical_type(text(&document["spec"]["type"])) == canonical_type(text(&given["type"]))
    };
    for (key, value) in
        world.documents.iter().filter(describes).flat_map(|document| document["spec"].as_object().unwrap())
    {
        match key.as_str() {
            "type" => {}
            "labels" | "fields" => resource[key] = merged(given.get(key).cloned().unwrap_or(json!({})), value.clone()),
            _ => resource[key] = value.clone(),
        }
    }
    resource
}

pub(crate) fn time(value: &Value) -> Option<Timestamp> {
    value.as_str().map(|text| text.parse().unwrap())
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn canonical_type(spelling: &str) -> &str {
    match spelling {
        "POD" | "pod" => "pods",
        "CLUSTER" => "clusters",
        other => other,
    }
}

fn matches_any(patterns: &Value, value: &str) -> bool {
    fn matches(pattern: &[char], value: &[char]) -> bool {
        match pattern {
            [] => value.is_empty(),
            ['*', rest @ ..] => (0..=value.len()).any(|taken| matches(rest, &value[taken..])),
            [wanted, rest @ ..] => {
                value.first().is_some_and(|found| *wanted == '?' || wanted == found) && matches(rest, &value[1..])
            }
        }
    }
    let chars = |text: &str| text.chars().collect::<Vec<_>>();
    list(patterns).iter().any(|pattern| matches(&chars(text(pattern)), &chars(value)))
}

/// `matchLabels` and `matchExpressions`.
fn selects_labels(selector: &Value, labels: &Value) -> bool {
    let holds = |requirement: &Value| {
        let value = &labels[text(&requirement["key"])];
        match text(&requirement["operator"]) {
            "In" => list(&requirement["values"]).contains(value),
            "NotIn" => !list(&requirement["values"]).contains(value),
            "Exists" => !value.is_null(),
            _ => value.is_null(),
        }
    };
    selector["matchLabels"].as_object().into_iter().flatten().all(|(key, value)| labels[key] == *value)
        && list(&selector["matchExpressions"]).iter().all(holds)
}
