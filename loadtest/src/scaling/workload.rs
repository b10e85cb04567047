//! Sets of any size in which each team has documents of its own, and checks whose answers are known.

use std::collections::HashMap;

use pdp_engine::{Answer, Compilation, HttpRequest, Principal, Question, Session, Snapshot, SourceFile};
use pdp_filter::{Fields, Resource};
use serde_json::{Value, json};

use crate::{Fallible, scenario::native};

const ACTION: &str = "view";

/// The kind of document that a set has many of.
#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub(super) enum Workload {
    Policies,
    Bindings,
    Users,
    Namespaces,
    /// Routes, each for its own host.
    Hosts,
    /// Routes for one host, each under its own path.
    Paths,
}

/// A check, and whether it must be granted.
pub(super) struct Probe {
    pub(super) principal: Principal,
    pub(super) resource: Resource,
    pub(super) granted: bool,
    /// Where there are routes: the host and the path that stand for the resource.
    pub(super) url: Option<(String, String)>,
}

impl Probe {
    pub(super) fn ask(&self, snapshot: &Snapshot, session: &Session<'_>) -> Answer {
        let Some((host, target)) = &self.url else { return session.check(Question::new(ACTION, &self.resource)) };
        let none = &HashMap::new();
        snapshot
            .admit(
                HttpRequest { method: "GET", host, target, headers: none, extensions: none },
                Some(session),
                Fields::new(),
                false,
            )
            .answer
    }
}

impl Workload {
    pub(super) fn snapshot(self, teams: usize) -> Fallible<Snapshot> {
        let documents = self.shared().into_iter().chain((0..teams).map(|team| self.of_team(team)));
        let text: String = documents.map(|document| format!("---\n{document}\n")).collect();
        let compiled = Compilation::new().add(SourceFile::new("generated", text)).finish(jiff::Timestamp::now())?;
        Ok(Snapshot::new(compiled.documents()))
    }

    /// A member of the team asks for a pod of their own, and for another team's.
    pub(super) fn probes(self, team: usize) -> [Probe; 2] {
        [(team, true), (team ^ 1, false)].map(|(owner, granted)| Probe {
            principal: Principal {
                groups: vec![name("team", team), "staff".to_owned(), "oncall".to_owned()],
                ..Principal::new(name("user", team))
            },
            resource: Resource {
                cluster: "prod-eu".to_owned(),
                namespace: name("team", owner),
                cluster_labels: [("env".to_owned(), "production".to_owned())].into(),
                fields: [("state".to_owned(), json!("running"))].into_iter().collect(),
                ..Resource::new("pods", "web")
            },
            granted,
            url: self.url(&name("team", owner)),
        })
    }

    fn url(self, team: &str) -> Option<(String, String)> {
        match self {
            Self::Hosts => Some((format!("{team}.example.com"), "/api/pods/web".to_owned())),
            Self::Paths => Some(("example.com".to_owned(), format!("/api/{team}/web"))),
            _ => None,
        }
    }

    fn shared(self) -> Vec<Value> {
        let role = |when| {
            native("Role", "viewer", json!({"rules": [{"actions": [ACTION], "resources": ["pods"], "when": when}]}))
        };
        match self {
            Self::Policies | Self::Hosts | Self::Paths => Vec::new(),
            Self::Bindings => vec![role("resource.fields.state != 'secret'")],
            Self::Users => vec![role("resource.namespace == principal.attributes.team")],
            Self::Namespaces => {
                vec![
                    role("inScope(resource)"),
                    native("RoleBinding", "all", json!({"role": "viewer", "subjects": {"authenticated": true}})),
                ]
            }
        }
    }

    fn of_team(self, number: usize) -> Value {
        let team = name("team", number);
        match self {
            Self::Policies => {
                let filters =
                    json!({"namespaces": {"allowed": [team, format!("{team}-*")]}, "names": {"denied": ["*-test"]}});
                let rule = json!({"selector": {"matchLabels": {"env": "production"}}, "resources": [{"type": "pods", "filters": filters}]});
                json!({
                    "apiVersion": "clusterpulse.io/v1alpha1",
                    "kind": "MonitorAccessPolicy",
                    "metadata": {"name": team, "namespace": "platform"},
                    "spec": {"identity": {"subjects": {"groups": [team]}}, "access": {"effect": "Allow"}, "scope": {"clusters": {"rules": [rule]}}},
                })
            }
            Self::Bindings => native(
                "RoleBinding",
                &team,
                json!({"role": "viewer", "subjects": {"groups": [team]}, "scope": {"namespaces": [team]}}),
            ),
            Self::Users => {
                native("User", &name("user", number), json!({"roles": ["viewer"], "attributes": {"team": team}}))
            }
            Self::Hosts | Self::Paths => {
                let (host, path) = self.url(&team).unwrap_or_default();
                native(
                    "Route",
                    &team,
                    json!({"hosts": [host], "rules": [{"path": path.replace("web", "{name}"), "anyGroup": [team]}]}),
                )
            }
            Self::Namespaces => {
                let annotations = json!({"pdp.dev/cluster": "prod-eu", "pdp.dev/groups": team});
                json!({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": team, "annotations": annotations}})
            }
        }
    }
}

/// Names have one length at every size, so that only the size differs.
fn name(prefix: &str, number: usize) -> String {
    format!("{prefix}-{number:07}")
}
