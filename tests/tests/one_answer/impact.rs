//! Changes to generated sets: the preview misses no decision that flips, and validating against a snapshot finds the
//! errors that validating the whole set does.

use std::collections::{BTreeMap, HashSet};

use jiff::SignedDuration;
use pdp_engine::{
    CacheSettings, Caches, Compilation, Decision, Direction, Document, Id, Question, Snapshot, SourceFile,
};
use serde_json::{Value, json};

use crate::{
    EPOCH,
    dice::Dice,
    documents::World,
    in_process::to_principal,
    requests::{ACTIONS, Requests},
    seeds, to_resource,
};

fn compile(documents: &[Value]) -> Compilation {
    Compilation::new().add(SourceFile::new("generated", Value::from(documents).to_string()))
}

pub(crate) fn load(documents: &[Value]) -> Option<Snapshot> {
    compile(documents).finish(EPOCH).ok().map(|compiled| Snapshot::new(compiled.documents()))
}

/// Replaces or removes one part of a value, at any depth, taking from a value of the same shape.
fn splice(dice: &Dice, value: &mut Value, donor: &Value) {
    match (&mut *value, donor) {
        (Value::Object(own), Value::Object(other)) if !other.is_empty() && dice.chance(90) => {
            let key = dice.pick(&own.keys().chain(other.keys()).cloned().collect::<Vec<_>>());
            match (own.get_mut(&key), other.get(&key)) {
                (Some(Value::String(when)), Some(Value::String(other))) if key == "when" && dice.chance(70) => {
                    *when = format!("({when}) {} ({other})", dice.pick(&["&&", "||"]));
                }
                (Some(member), Some(other)) => splice(dice, member, other),
                (_, Some(other)) => drop(own.insert(key, other.clone())),
                (_, None) => drop(own.remove(&key)),
            }
        }
        (Value::Array(own), Value::Array(other)) if !own.is_empty() && !other.is_empty() => {
            let at = dice.below(own.len());
            match dice.below(4) {
                0 => drop(own.remove(at)),
                1 => own.insert(at, dice.pick(other)),
                _ => splice(dice, &mut own[at], &dice.pick(other)),
            }
        }
        _ => *value = donor.clone(),
    }
}

/// One to three documents are edited, added or removed.
pub(crate) fn changed(dice: &Dice, before: &[Value], donors: &[Value]) -> Vec<Value> {
    let mut after = before.to_vec();
    for _ in 0..dice.pick(&[1, 1, 1, 2, 3]) {
        // Few changes to a fact or a guard flip a decision, so those are tried more often.
        let some = |wanted: fn(&Value) -> bool, percent| {
            let found = Vec::from_iter((0..after.len()).filter(|at| wanted(&after[*at])));
            (!found.is_empty() && dice.chance(percent)).then(|| dice.pick(&found))
        };
        let fact = some(|it| it["kind"].as_str().unwrap().starts_with("Resource"), 20);
        if let Some(guard) = some(|it| it["kind"] == "Revocation" || !it["spec"]["status"].is_null(), 15) {
            after.remove(guard);
            continue;
        }
        if let Some(user) = some(|it| it["kind"] == "User", 10) {
            after[user]["spec"]["status"] = json!("disabled");
            continue;
        }
        let at = fact.unwrap_or_else(|| dice.below(after.len()));
        let peers: Vec<&Value> =
            donors.iter().filter(|it| ["kind", "apiVersion"].iter().all(|key| it[key] == after[at][key])).collect();
        match dice.below(8) {
            0 if after.len() > 1 => drop(after.remove(at)),
            _ if peers.is_empty() || dice.chance(20) => {
                let new = dice.pick(donors);
                after.retain(|old| old["kind"] != new["kind"] || old["metadata"]["name"] != new["metadata"]["name"]);
                after.push(new);
            }
            _ => {
                let (donor, part) = (
                    dice.pick(&peers),
                    ["spec", "rules", "subjects", "metadata"]
                        .into_iter()
                        .find(|key| after[at].get(key).is_some())
                        .unwrap(),
                );
                splice(dice, &mut after[at][part], &donor[part]);
            }
        }
    }
    after
}

#[test]
fn the_preview_misses_no_decision_that_flips() {
    let level = |decision| [Decision::Deny, Decision::Partial, Decision::Allow].iter().position(|it| *it == decision);
    let (mut flips, mut quiet, mut claimed, mut asked) = (BTreeMap::new(), 0, 0, 0);
    for seed in seeds(100) {
        let dice = Dice::new(seed);
        let make = Requests { dice: &dice, epoch: EPOCH };
        let world = World::generate(&make).documents;
        let donors: Vec<Value> = (0..3).flat_map(|_| World::generate(&make).documents).collect();
        let principals = dice.repeat(12, 12, |_| to_principal(&make.principal()));
        let questions =
            dice.repeat(40, 40, |_| (dice.pick(&ACTIONS), to_resource(&make.member(&make.scope())), make.values()));
        let before = load(&world).unwrap();
        assert!(before.impact(&load(&world).unwrap(), EPOCH).is_empty());

        for documents in (0..6).map(|_| changed(&dice, &world, &donors)) {
            let Some(after) = load(&documents) else { continue };
            let after = if seed % 2 == 0 { stepped(&before, &after) } else { after };
            let shifts = before.impact(&after, EPOCH);
            quiet += usize::from(shifts.iter().all(|shift| shift.direction == Direction::Loss));
            for principal in &principals {
                let now = EPOCH + SignedDuration::from_hours(dice.pick(&[0, 0, 2, 4]));
                let sessions = [&before, &after].map(|snapshot| snapshot.session(principal, now));
                for (action, resource, context) in &questions {
                    let question = Question { action, resource, context: context.as_object().unwrap() };
                    let [was, is] = sessions.each_ref().map(|session| session.check(question).decision);
                    let direction = if level(is) > level(was) { Direction::Gain } else { Direction::Loss };
                    let bears = |shift: &&pdp_engine::AccessChange| {
                        shift.direction == direction && sessions.iter().any(|it| shift.bears_on(it, question))
                    };
                    let found = shifts.iter().find(bears);
                    (asked, claimed) = (asked + 1, claimed + usize::from(found.is_some()));
                    if was != is {
                        let only = |own: &[Value], other: &[Value]| {
                            Value::from_iter(own.iter().filter(|it| !other.contains(it)).cloned())
                        };
                        let shift = found.unwrap_or_else(|| {
                            let shown: Vec<String> = shifts.iter().map(ToString::to_string).collect();
                            panic!("seed {seed}: {was:?} to {is:?}\n{principal:?}\n{question:?}\nfrom {}\nto {}\n{shown:#?}", only(&world, &documents), only(&documents, &world))
                        });
                        *flips.entry((direction, shift.cause)).or_insert(0) += 1;
                    }
                }
            }
        }
    }
    // Each cause was needed in each direction, and the preview does not pass by claiming everything.
    assert!(flips.len() == 8 && flips.values().sum::<usize>() > 1000, "{flips:?}");
    assert!(
        quiet > 50 && claimed * 5 < asked,
        "{quiet} changes widened nothing; {claimed} of {asked} questions were claimed"
    );
}

#[test]
fn a_plan_that_outlives_a_change_gives_the_new_sets_answers() {
    let (mut kept, mut asked) = (0, 0);
    for seed in seeds(60) {
        let dice = Dice::new(seed);
        let make = Requests { dice: &dice, epoch: EPOCH };
        let [world, donors] = [(); 2].map(|()| World::generate(&make).documents);
        let (before, caches) = (load(&world).unwrap(), Caches::new(CacheSettings::default()));
        let principals = dice.repeat(8, 8, |_| to_principal(&make.principal()));
        for documents in (0..6).map(|_| changed(&dice, &world, &donors)) {
            let Some(whole) = load(&documents) else { continue };
            let after = stepped(&before, &whole);
            for principal in &principals {
                drop(caches.session(&before, principal, EPOCH));
                let misses = caches.usage()[0].misses;
                let sessions = [caches.session(&after, principal, EPOCH), whole.session(principal, EPOCH)];
                (kept, asked) = (kept + usize::from(caches.usage()[0].misses == misses), asked + 1);
                let resource = to_resource(&make.scope());
                let [own, fresh] = sessions.map(|session| session.explain(Question::new("view", &resource)));
                assert_eq!(own, fresh, "seed {seed}");
            }
        }
    }
    assert!(kept * 5 > asked && kept < asked, "{kept} of {asked}");
}

/// The second set as a change to the first.
fn stepped(before: &Snapshot, after: &Snapshot) -> Snapshot {
    let text = |set: &Snapshot, id| set.document(id).map(|document| serde_json::to_string(document).unwrap());
    let removed = before.documents().map(Document::id).filter(|id| after.document(id).is_none());
    let written = after.documents().filter(|it| text(before, it.id()) != text(after, it.id()));
    before.changed(&Vec::from_iter(removed.cloned()), written.cloned().collect())
}

#[test]
fn a_change_has_the_same_errors_against_a_snapshot_as_against_the_whole_set() {
    let (mut valid, mut invalid) = (0, 0);
    for seed in seeds(200) {
        let dice = Dice::new(seed);
        let make = Requests { dice: &dice, epoch: EPOCH };
        let world = World::generate(&make).documents;
        let mut donors: Vec<Value> = (0..2).flat_map(|_| World::generate(&make).documents).collect();
        for donor in donors.iter_mut().filter(|donor| donor["kind"] == "Policy" && dice.chance(30)) {
            donor["spec"]["priority"] = 5000.into();
        }
        let stored = load(&world).unwrap();
        let mut after = changed(&dice, &world, &donors);
        // The group that another is in is put inside that one.
        let inner = world.iter().find(|it| it["kind"] == "Group" && it["spec"]["memberOf"][0].is_string());
        if let Some(inner) = inner.filter(|_| dice.chance(25)) {
            let (mut outer, name) = (inner.clone(), &inner["spec"]["memberOf"][0]);
            (outer["metadata"]["name"], outer["spec"]["memberOf"]) = (name.clone(), json!([inner["metadata"]["name"]]));
            after.retain(|it| it["kind"] != "Group" || it["metadata"]["name"] != *name);
            after.push(outer);
        }
        let put = compile(&after.iter().filter(|document| !world.contains(document)).cloned().collect::<Vec<_>>());
        let kept: HashSet<Id> = compile(&after).documents().map(Document::id).cloned().collect();
        let removed: HashSet<Id> =
            stored.documents().map(Document::id).filter(|id| !kept.contains(id)).cloned().collect();

        let mut whole: Vec<Document> = stored.documents().cloned().collect();
        whole.sort_by(|a, b| a.id().cmp(b.id()));
        let errors = |result: Result<_, pdp_engine::Diagnostics>| {
            result.err().map(|found| found.count(pdp_engine::Severity::Error))
        };
        let expected = errors(put.finish_over(&whole, |id| removed.contains(id), EPOCH));
        assert_eq!(errors(put.finish_onto(&stored, &removed, EPOCH)), expected, "seed {seed}");
        *if expected.is_some() { &mut invalid } else { &mut valid } += 1;
    }
    assert!(valid > 50 && invalid > 5, "{valid} valid, {invalid} invalid");
}

/// An Allow or, before an Allow of everything, a Deny.
fn under(effect: &str, when: &str) -> Snapshot {
    let policy = |name: &str, effect: &str, when: &str| {
        let spec = json!({"effect": effect, "subjects": {"users": ["ann"]}, "actions": ["a"], "when": when});
        json!({"apiVersion": "pdp.dev/v1", "kind": "Policy", "metadata": {"name": name}, "spec": spec})
    };
    let rest = (effect == "Deny").then(|| policy("z", "Allow", "true"));
    load(&[policy("p", effect, when)].into_iter().chain(rest).collect::<Vec<_>>()).unwrap()
}

fn widens(before: &Snapshot, after: &Snapshot) -> bool {
    before.impact(after, EPOCH).iter().any(|shift| shift.direction == Direction::Gain)
}

#[test]
fn a_condition_that_is_respaced_or_tightened_does_not_widen() {
    let spaced = under("Allow", "size(principal.groups) > 1 && (resource.fields.a <= 5000)");
    assert!(spaced.impact(&under("Allow", "5000.0>=resource.fields['a']&&size(principal.groups)>1"), EPOCH).is_empty());
    for (wide, narrow) in [
        ("resource.fields.a <= 5000", "resource.fields.a <= 500"),
        ("context.a > 1", "context.b && context.a > 1"),
        ("context.a || context.b.size() == 1", "context.b.size() == 1"),
        ("resource.name in ['a', 'b']", "resource.name in ['b']"),
        (
            "context.l.exists(t, t == resource.name)",
            "context.k.exists(k, k == 'a') && context.l.exists(u, resource.name == u)",
        ),
        ("context.l.exists(p, p.o == resource.name)", "context.l.exists(p, p.o == resource.name && size(p.x) == 1)"),
        ("context.m[resource.name] >= 1", "context.k[resource.tenant] == 'b' && context.m[resource.name] >= 2"),
        ("now - timestamp(resource.fields.t) < duration('24h')", "timestamp(resource.fields.t) > now - duration('1h')"),
        ("resource.fields.l.exists(x, x.n < 9)", "resource.fields.l.exists(y, y.n < 3 && y.ok)"),
    ] {
        for (effect, from, to) in [("Allow", wide, narrow), ("Deny", narrow, wide)] {
            let (from, to) = (under(effect, from), under(effect, to));
            assert_eq!([widens(&from, &to), widens(&to, &from)], [false, true], "{effect} {wide} {narrow}");
        }
    }
}

#[test]
fn no_change_of_a_bound_widens_unseen() {
    let tests = [
        "< 2",
        "<= 2",
        "< 3",
        "<= 1",
        "> 1",
        ">= 2",
        "== 2",
        "!= 2",
        "== '2'",
        "in [1, 2]",
        "in [2]",
        "in [2, '2']",
        "in []",
    ];
    let conditions: Vec<String> =
        tests.iter().flat_map(|test| [format!("context.a {test}"), format!("!(context.a {test})")]).collect();
    let values = [json!(null), json!("2"), json!("x"), json!(0), json!(1), json!(1.5), json!(2), json!(2.5), json!(3)];
    let (ann, resource) = (pdp_engine::Principal::new("ann"), to_resource(&json!({"type": "t", "name": "n"})));
    let mut quiet = 0;
    for effect in ["Allow", "Deny"] {
        let sets: Vec<Snapshot> = conditions.iter().map(|when| under(effect, when)).collect();
        let allows = |set: &Snapshot, value: &Value| {
            let question = Question {
                action: "a",
                resource: &resource,
                context: &[("a".to_owned(), value.clone())].into_iter().collect(),
            };
            set.session(&ann, EPOCH).check(question).decision == Decision::Allow
        };
        for (before, old) in sets.iter().zip(&conditions) {
            for (after, new) in sets.iter().zip(&conditions).filter(|(after, _)| !widens(before, after)) {
                assert!(
                    values.iter().all(|value| allows(before, value) || !allows(after, value)),
                    "{effect}: {old} to {new}"
                );
                quiet += usize::from(old != new);
            }
        }
    }
    assert!(quiet > 100, "{quiet}");
}
