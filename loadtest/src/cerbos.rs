//! A scenario as Cerbos's policies and requests: one rule for each of our documents, with a group as a role.

use std::{collections::BTreeMap, fs, path::Path, rc::Rc};

use pdp_filter::{Fields, wire::fields_to_wire};
use prost::Message;
use serde_json::{Value, json};

use crate::{
    Fallible,
    calls::{Calls, Shot, number},
    scenario::{Scenario, team_name, type_of},
    wire::framed,
};

type Attributes = BTreeMap<String, prost_types::Value>;

// The fields of `cerbos.svc.v1.CerbosService/CheckResources` that are used here.
#[derive(Message)]
struct Request {
    #[prost(message, optional, tag = "3")]
    principal: Option<Principal>,
    #[prost(message, repeated, tag = "4")]
    resources: Vec<Entry>,
}

#[derive(Message)]
struct Principal {
    #[prost(string, tag = "1")]
    id: String,
    #[prost(string, repeated, tag = "3")]
    roles: Vec<String>,
    #[prost(btree_map = "string, message", tag = "4")]
    attr: Attributes,
}

#[derive(Message)]
struct Entry {
    #[prost(string, repeated, tag = "1")]
    actions: Vec<String>,
    #[prost(message, optional, tag = "2")]
    resource: Option<Resource>,
}

#[derive(Message)]
struct Resource {
    #[prost(string, tag = "1")]
    kind: String,
    #[prost(string, tag = "3")]
    id: String,
    #[prost(btree_map = "string, message", tag = "4")]
    attr: Attributes,
}

#[derive(Message)]
struct Response {
    #[prost(message, repeated, tag = "2")]
    results: Vec<Effects>,
}

#[derive(Message)]
struct Effects {
    /// Allow is 1 and deny 2, as with us.
    #[prost(btree_map = "string, uint32", tag = "2")]
    actions: BTreeMap<String, u32>,
}

/// The very questions of [`Calls::check`] without collections, which Cerbos has another call for.
pub(crate) fn calls(scenario: Scenario) -> Rc<Calls> {
    let attributes = |fields: Fields| fields_to_wire(fields).unwrap_or_default().fields;
    let shots = scenario.askers(Calls::count(scenario)).map(|(person, mut dice)| {
        let question = scenario.question(&person, &mut dice, false);
        let (pdp_filter::Resource { r#type: kind, name: id, namespace, cluster, mut fields, .. }, asker) =
            (question.resource, person.principal);
        fields.extend([("namespace".to_owned(), namespace.into()), ("cluster".to_owned(), cluster.into())]);
        let mut roles = asker.groups;
        roles.sort_unstable();
        roles.dedup();
        let entry = Entry {
            actions: vec![question.action.to_owned()],
            resource: Some(Resource { kind, id, attr: attributes(fields) }),
        };
        let request = Request {
            principal: Some(Principal { id: asker.username, roles, attr: attributes(asker.attributes) }),
            resources: vec![entry],
        };
        Shot { request: framed(&request), expected: vec![number(question.expected)] }
    });
    let read =
        |answer| Ok(Response::decode(answer)?.results.into_iter().flat_map(|it| it.actions.into_values()).collect());
    Calls::new("/cerbos.svc.v1.CerbosService/CheckResources", shots, read)
}

/// Writes the policies and a configuration that keeps it on loopback and quiet. Returns the configuration's path.
pub(crate) fn configure(scenario: Scenario, folder: &Path, [grpc, http]: [&str; 2]) -> Fallible<String> {
    let mut rules: BTreeMap<String, Vec<Value>> = BTreeMap::new();
    for team in 0..scenario.teams {
        let name = team_name(team);
        let rule = |effect: &str, action: &str, when: String| json!({"actions": [action], "effect": effect, "roles": [name], "condition": {"match": {"expr": when}}});
        let there = |more: &str| format!("R.attr.namespace == '{name}'{more}");
        rules.entry(type_of(team)).or_default().extend([
            rule("EFFECT_ALLOW", "read", there(" && R.attr.level <= P.attr.clearance")),
            rule("EFFECT_ALLOW", "write", there(" && R.attr.owner == P.id")),
            rule("EFFECT_DENY", "write", there(" && R.attr.locked")),
            rule("EFFECT_ALLOW", "list", there("")),
        ]);
        rules.entry("pods".to_owned()).or_default().push(rule(
            "EFFECT_ALLOW",
            "view",
            format!("R.attr.cluster == '{name}' && !R.id.endsWith('-secret')"),
        ));
    }
    let (policies, file) = (folder.join("cerbos-policies"), folder.join("cerbos.yaml"));
    fs::create_dir_all(&policies)?;
    for (kind, rules) in rules {
        let policy = json!({"apiVersion": "api.cerbos.dev/v1", "resourcePolicy": {"version": "default", "resource": kind, "rules": rules}});
        fs::write(policies.join(format!("{kind}.json")), policy.to_string())?;
    }
    let configuration = json!({
        "server": {"grpcListenAddr": grpc, "httpListenAddr": http},
        "storage": {"driver": "disk", "disk": {"directory": policies, "watchForChanges": false}},
        "telemetry": {"disabled": true},
    });
    fs::write(&file, configuration.to_string())?;
    Ok(file.display().to_string())
}
