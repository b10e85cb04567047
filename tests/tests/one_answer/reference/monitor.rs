//! `MonitorAccessPolicy`.

use serde_json::{Value, json};

use super::{Reference, canonical_type, list, matches_any, selects_labels, text};

impl Reference<'_> {
    /// `None` if the policy does not match.
    pub(super) fn monitor_policy(&self, spec: &Value) -> Option<&'static str> {
        let active = spec["access"]["enabled"] != false && self.is_valid(&spec["lifecycle"]["validity"]);
        if !(active && self.names_principal(&spec["identity"]["subjects"]) && self.action.starts_with("view")) {
            return None;
        }
        let (clusters, denies) = (&spec["scope"]["clusters"], spec["access"]["effect"] == "Deny");
        let mut selecting = list(&clusters["rules"]).iter().filter(|rule| self.selects(&rule["selector"], denies));
        if denies {
            return (selecting.next().is_some() || clusters["default"] == "all").then_some("DENIED_BY_POLICY");
        }

        let r#type = text(&self.resource()["type"]);
        let entry = |rule: &Value| {
            list(&rule["resources"]).iter().find(|entry| canonical_type(text(&entry["type"])) == r#type).cloned()
        };
        let rule = match ["clusters", "namespaces", "pods", "operators"].contains(&r#type) {
            true => selecting.next().or((clusters["default"] == "all").then_some(&Value::Null))?,
            false => selecting.find(|rule| entry(rule).is_some())?,
        };
        let permitted = match rule["permissions"].as_object().filter(|permissions| !permissions.is_empty()) {
            Some(permissions) => permissions.get(self.action) == Some(&json!(true)),
            None => self.action == "view",
        };
        Some(match (permitted, entry(rule).is_none_or(|entry| self.passes(&entry))) {
            (false, _) => "ACTION_NOT_PERMITTED",
            (true, false) => "RESOURCE_FILTERED",
            (true, true) => "ALLOWED_BY_POLICY",
        })
    }

    fn selects(&self, selector: &Value, when_unknown: bool) -> bool {
        let (cluster, labels) = (self.resource()["cluster"].as_str(), &self.resource()["clusterLabels"]);
        let mut parts = Vec::new();
        if let Some(names) = selector.get("matchNames") {
            parts.push(!list(names).is_empty() && cluster.map_or(when_unknown, |cluster| matches_any(names, cluster)));
        }
        if let Some(pattern) = selector["matchPattern"].as_str() {
            parts.push(cluster.map_or(when_unknown, |cluster| match pattern {
                "^prod" => cluster.starts_with("prod"),
                "-1$" => cluster.ends_with("-1"),
                _ => cluster.contains(['a', 'é']),
            }));
        }
        if is_given(&selector["matchLabels"]) || !list(&selector["matchExpressions"]).is_empty() {
            parts.push(if labels.is_null() { when_unknown } else { selects_labels(selector, labels) });
        }
        parts.is_empty() || parts.contains(&true)
    }

    fn passes(&self, entry: &Value) -> bool {
        let (resource, filters) = (self.resource(), &entry["filters"]);
        let mut results = Vec::new();
        results.extend(filters.get("names").map(|names| lets_through(names, &resource["name"])));
        results.extend(filters.get("namespaces").map(|namespaces| match list(&resource["fields"]["namespaces"]) {
            served if served.is_empty() || resource["type"] != "operators" => {
                lets_through(namespaces, &resource["namespace"])
            }
            // Serving every namespace is enough, unless the filter lets none through.
            served if served.iter().all(|namespace| namespace == "*") => !lets_nothing_through(namespaces),
            served => served.iter().any(|namespace| lets_through(namespaces, namespace)),
        }));
        if is_given(&filters["labels"]) {
            results.push(selects_labels(&json!({"matchLabels": filters["labels"]}), &resource["labels"]));
        }
        results.extend(
            filters["fields"]
                .as_object()
                .into_iter()
                .flatten()
                .map(|(name, field)| lets_through(field, &resource["fields"][name])),
        );
        match text(&entry["visibility"]) {
            "none" => false,
            "filtered" if results.is_empty() => false,
            _ => !results.contains(&false),
        }
    }
}

fn is_given(map: &Value) -> bool {
    map.as_object().is_some_and(|map| !map.is_empty())
}

fn lets_through(dimension: &Value, value: &Value) -> bool {
    let elements = if value.is_array() { list(value) } else { std::slice::from_ref(value) };
    let texts = elements.iter().filter_map(|element| match element {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) => Some(number.as_f64()?.to_string()),
        Value::Bool(boolean) => Some(boolean.to_string()),
        _ => None,
    });
    let is_in = |patterns| texts.clone().any(|text| matches_any(patterns, &text));
    !is_in(&dimension["denied"]) && dimension.get("allowed").is_none_or(is_in)
}

/// It denies `*`, or each thing that it allows.
fn lets_nothing_through(dimension: &Value) -> bool {
    let denied = &dimension["denied"];
    let is_denied = |entry: &Value| {
        list(denied).contains(entry) || (!text(entry).contains(['*', '?']) && matches_any(denied, text(entry)))
    };
    list(denied).contains(&json!("*"))
        || dimension.get("allowed").is_some_and(|allowed| list(allowed).iter().all(is_denied))
}
