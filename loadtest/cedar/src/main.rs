//! An in-process Check beside Cedar's. pdp has the whole set, and Cedar only the policies of the principal's own teams.
//! Cedar's requests, entities and sets are made beforehand, and that is not timed.

#[path = "../../src/scenario.rs"]
#[expect(dead_code, reason = "the load tester uses the rest")]
mod scenario;

use std::{error::Error, hint::black_box, process::ExitCode, time::Instant};

use cedar_policy::{Authorizer, Context, Entities, PolicySet, Request};
use jiff::Timestamp;
use pdp_engine::{CacheSettings, Caches, Compilation, Decision, Question, Snapshot, SourceFile};
use scenario::{Person, Scenario, team_name, type_of};
use serde_json::json;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const PRINCIPALS: usize = 5000;
const ROUNDS: usize = 21;

type Fallible<T> = Result<T, Box<dyn Error>>;

fn main() -> Fallible<ExitCode> {
    let (scenario, now) = (Scenario::new(10_000, PRINCIPALS, 1), Timestamp::now());
    let compiled = Compilation::new().add(SourceFile::new("", scenario.documents())).finish(now);
    let snapshot = Snapshot::new(compiled.map_err(|errors| errors.to_string())?.documents());
    let (caches, authorizer, mut is_met) = (Caches::new(CacheSettings::default()), Authorizer::new(), true);

    for (action, what, target) in [("list", "without a condition", 10.0), ("read", "with a condition", 20.0)] {
        let ask = |(person, mut dice)| {
            let question = scenario::about(&person, action, scenario.team_for(&person, &mut dice), &mut dice);
            (person, question)
        };
        let ours: Vec<_> = scenario.askers(PRINCIPALS).map(ask).collect();
        let theirs = ours.iter().map(|(person, question)| for_cedar(person, question)).collect::<Fallible<Vec<_>>>()?;
        let expected: Vec<bool> = ours.iter().map(|(_, question)| question.expected == Decision::Allow).collect();

        let (mut pdp, mut cedar) = (Vec::new(), Vec::new());
        for _ in 0..ROUNDS {
            pdp.push(nanos(&ours, &expected, |(person, question)| {
                let session = caches.session(&snapshot, &person.principal, now);
                session.check(Question::new(action, &question.resource)).decision == Decision::Allow
            })?);
            cedar.push(nanos(&theirs, &expected, |(request, policies, entities)| {
                authorizer.is_authorized(request, policies, entities).decision() == cedar_policy::Decision::Allow
            })?);
        }
        let [pdp, cedar] = [pdp, cedar].map(|mut times| *times.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1);
        let verdict = if cedar / pdp >= target { "" } else { ": **missed**" };
        is_met &= verdict.is_empty();
        println!(
            "| In-process Check {what}: Cedar / pdp | {cedar:.0} / {pdp:.0} ns | {:.2} | at least {target}{verdict} |",
            cedar / pdp
        );
    }
    Ok(ExitCode::from(u8::from(!is_met)))
}

/// The time for each question, all of which must be answered as expected.
fn nanos<T>(questions: &[T], expected: &[bool], allows: impl Fn(&T) -> bool) -> Fallible<f64> {
    let started = Instant::now();
    let is_right = questions.iter().zip(expected).all(|(question, expected)| allows(black_box(question)) == *expected);
    let nanos = started.elapsed().as_secs_f64() * 1e9 / questions.len() as f64;
    if is_right { Ok(nanos) } else { Err("an answer is not the expected one".into()) }
}

fn for_cedar(person: &Person, question: &scenario::Question) -> Fallible<(Request, PolicySet, Entities)> {
    let (name, resource) = (&person.principal.username, &question.resource);
    let groups: Vec<_> = person.principal.groups.iter().map(|group| json!({"type": "Group", "id": group})).collect();
    let field = |key| resource.fields.get(key).cloned().unwrap_or_default();
    let facts = json!({
        "kind": resource.r#type,
        "level": field("level").as_f64().unwrap_or_default() as i64,
        "owner": field("owner"),
        "locked": field("locked"),
    });
    let namespace = json!({"type": "Namespace", "id": resource.namespace});
    let entities = json!([
        {"uid": {"type": "User", "id": name}, "attrs": {"name": name, "clearance": person.clearance}, "parents": groups},
        {"uid": {"type": "Item", "id": resource.name}, "attrs": facts, "parents": [namespace]},
    ]);
    let request = Request::new(
        format!("User::{name:?}").parse()?,
        format!("Action::{:?}", question.action).parse()?,
        format!("Item::{:?}", resource.name).parse()?,
        Context::empty(),
        None,
    )?;
    let policies: String = person.teams.iter().copied().map(policies_of).collect();
    Ok((request, policies.parse()?, Entities::from_json_value(entities, None)?))
}

/// The same five as the scenario's.
fn policies_of(team: usize) -> String {
    let (name, is_kind) = (team_name(team), format!("resource.kind == {:?}", type_of(team)));
    let policy = |effect: &str, action: &str, when: String| {
        let when = if when.is_empty() { when } else { format!("when {{ {when} }}") };
        format!(
            "{effect} (principal in Group::{name:?}, action == Action::{action:?}, resource in Namespace::{name:?}) {when};"
        )
    };
    [
        policy("permit", "list", String::new()),
        policy("permit", "read", format!("{is_kind} && resource.level <= principal.clearance")),
        policy("permit", "write", format!("{is_kind} && resource.owner == principal.name")),
        policy("forbid", "write", format!("{is_kind} && resource.locked")),
        policy("permit", "view", r#"resource.kind == "pods" && !(resource.name like "*-secret")"#.to_owned()),
    ]
    .concat()
}
