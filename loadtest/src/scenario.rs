//! A seeded company of teams: its policies, its people, and questions whose answers are worked out here.
//!
//! Each team has five documents, about its own namespace and cluster. Its members may `list` anything there by a role,
//! `read` up to their clearance, `write` what they own unless it is locked, and `view` all pods but the secret ones.

use fastrand::Rng;
use pdp_engine::{Decision, Principal};
use pdp_filter::Resource;
use serde_json::{Value, json};

const DOCUMENTS_PER_TEAM: usize = 5;
/// How many teams share a type of resource.
const TEAMS_PER_TYPE: usize = 20;
pub(crate) const HOST: &str = "load.example.com";

#[derive(Clone, Copy)]
pub(crate) struct Scenario {
    pub(crate) teams: usize,
    pub(crate) principals: usize,
    pub(crate) seed: u64,
}

pub(crate) struct Person {
    pub(crate) principal: Principal,
    pub(crate) teams: Vec<usize>,
    pub(crate) clearance: u8,
}

pub(crate) struct Question {
    pub(crate) action: &'static str,
    pub(crate) resource: Resource,
    pub(crate) expected: Decision,
}

pub(crate) fn team_name(team: usize) -> String {
    format!("team-{team:05}")
}

pub(crate) fn type_of(team: usize) -> String {
    format!("records-{}", team / TEAMS_PER_TYPE)
}

pub(crate) fn native(kind: &str, name: &str, spec: Value) -> Value {
    json!({"apiVersion": "pdp.dev/v1", "kind": kind, "metadata": {"name": name}, "spec": spec})
}

impl Scenario {
    pub(crate) fn new(policies: usize, principals: usize, seed: u64) -> Self {
        Self { teams: (policies / DOCUMENTS_PER_TEAM).max(2), principals: principals.max(1), seed }
    }

    /// The policies, with one role and one route besides, as YAML.
    pub(crate) fn documents(self) -> String {
        let resource = json!({"type": "{type}", "namespace": "{team}", "name": "{name}"});
        let route =
            json!({"methods": ["GET"], "path": "/teams/{team}/{type}/{name}", "action": "list", "resource": resource});
        let shared = [
            native("Role", "load-lister", json!({"rules": [{"actions": ["list"]}]})),
            native("Route", "load", json!({"hosts": [HOST], "rules": [route]})),
        ];
        shared
            .into_iter()
            .chain((0..self.teams).flat_map(documents_of))
            .map(|document| format!("---\n{document}\n"))
            .collect()
    }

    pub(crate) fn person(self, number: usize) -> Person {
        let mut dice = Rng::with_seed(self.seed ^ ((number as u64) << 20));
        let (teams, clearance): (Vec<usize>, _) =
            ((0..dice.usize(1..=3)).map(|_| dice.usize(..self.teams)).collect(), dice.u8(1..=5));
        let name = format!("user-{number:06}");
        let principal = Principal {
            email: format!("{name}@example.com"),
            groups: teams
                .iter()
                .copied()
                .map(team_name)
                .chain(["staff".to_owned(), format!("office-{}", dice.u8(..20))])
                .collect(),
            attributes: [("clearance".to_owned(), f64::from(clearance).into())].into_iter().collect(),
            ..Principal::new(name)
        };
        Person { principal, teams, clearance }
    }

    /// Everyone asks in turn, and then again.
    pub(crate) fn askers(self, count: usize) -> impl Iterator<Item = (Person, Rng)> {
        (0..count)
            .map(move |turn| (self.person(turn % self.principals), Rng::with_seed(!self.seed ^ ((turn as u64) << 20))))
    }

    /// Mostly one of their own.
    pub(crate) fn team_for(self, person: &Person, dice: &mut Rng) -> usize {
        dice.choice(&person.teams).copied().filter(|_| dice.u8(..100) < 80).unwrap_or_else(|| dice.usize(..self.teams))
    }

    /// One in ten is about a collection, if those are wanted.
    pub(crate) fn question(self, person: &Person, dice: &mut Rng, collections: bool) -> Question {
        let team = self.team_for(person, dice);
        if collections && dice.u8(..10) == 0 {
            let is_theirs = person.teams.iter().any(|own| type_of(*own) == type_of(team));
            let expected = if is_theirs { Decision::Partial } else { Decision::Deny };
            return Question { action: "read", resource: Resource::new(type_of(team), ""), expected };
        }
        let action = dice.choice(["list", "read", "read", "write", "view"]).unwrap_or_default();
        about(person, action, team, dice)
    }
}

/// A question about one resource of a team.
pub(crate) fn about(person: &Person, action: &'static str, team: usize, dice: &mut Rng) -> Question {
    let (level, is_owner, is_locked, is_secret) =
        (dice.u8(1..=5), dice.u8(..4) > 0, dice.u8(..5) == 0, dice.u8(..5) == 0);
    let mut resource = Resource {
        namespace: team_name(team),
        ..Resource::new(type_of(team), format!("item-{}", dice.u32(..1_000_000)))
    };
    if action == "view" {
        (resource.r#type, resource.cluster) = ("pods".to_owned(), team_name(team));
        resource.name += if is_secret { "-secret" } else { "" };
    } else {
        let owner = if is_owner { &person.principal.username } else { "someone-else" };
        let fields = [("level", json!(f64::from(level))), ("owner", json!(owner)), ("locked", json!(is_locked))];
        resource.fields = fields.into_iter().map(|(key, value)| (key.to_owned(), value)).collect();
    }
    let is_allowed = person.teams.contains(&team)
        && match action {
            "read" => level <= person.clearance,
            "write" => is_owner && !is_locked,
            "view" => !is_secret,
            _ => true,
        };
    Question { action, resource, expected: if is_allowed { Decision::Allow } else { Decision::Deny } }
}

fn documents_of(team: usize) -> [Value; DOCUMENTS_PER_TEAM] {
    let name = team_name(team);
    let subjects = json!({"groups": [name]});
    let policy = |suffix: &str, effect: &str, action: &str, when: &str| {
        let when = format!("resource.namespace == '{name}' && {when}");
        let spec = json!({"effect": effect, "subjects": subjects, "actions": [action], "resources": [type_of(team)], "when": when});
        native("Policy", &format!("{name}-{suffix}"), spec)
    };
    [
        policy("read", "Allow", "read", "resource.fields.level <= principal.attributes.clearance"),
        policy("write", "Allow", "write", "resource.fields.owner == principal.username"),
        policy("locked", "Deny", "write", "resource.fields.locked"),
        native(
            "RoleBinding",
            &name,
            json!({"role": "load-lister", "subjects": subjects, "scope": {"namespaces": [name]}}),
        ),
        json!({
            "apiVersion": "clusterpulse.io/v1alpha1",
            "kind": "MonitorAccessPolicy",
            "metadata": {"name": name, "namespace": "load"},
            "spec": {
                "identity": {"subjects": subjects},
                "access": {"effect": "Allow"},
                "scope": {"clusters": {"rules": [{
                    "selector": {"matchNames": [name]},
                    "resources": [{"type": "pods", "filters": {"names": {"denied": ["*-secret"]}}}],
                }]}},
            },
        }),
    ]
}
