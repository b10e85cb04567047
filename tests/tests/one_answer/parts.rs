//! Changes to generated sets, one document at a time: no set on the way grants what neither end does.

use std::collections::BTreeMap;

use pdp_engine::{
    Compilation, Decision, Entry, Id, Question, Snapshot, SourceFile,
    parts::{Act, Move, Outline, copy_of, order_parts},
};
use serde_json::Value;

use crate::{
    EPOCH,
    dice::Dice,
    documents::World,
    impact::{changed, load},
    in_process::to_principal,
    requests::{ACTIONS, Requests},
    seeds, to_resource,
};

fn entries(documents: &[Value]) -> BTreeMap<Id, Entry> {
    let compiled = Compilation::keeping_sources().add(SourceFile::new("", Value::from(documents).to_string()));
    compiled.into_entries().into_iter().map(|entry| (entry.document.id().clone(), entry)).collect()
}

/// Every set on the way, and whether a copy was needed. `None` if the change is refused.
fn on_the_way(old: &BTreeMap<Id, Entry>, new: &BTreeMap<Id, Entry>, room: usize) -> Option<(Vec<Snapshot>, bool)> {
    let source = |set: &BTreeMap<Id, Entry>, id| set.get(id).map(|entry| entry.source.clone());
    let outline = |set: &BTreeMap<Id, Entry>, id| set.get(id).map(|entry| Outline::of(&entry.document));
    let all = old.keys().chain(new.keys().filter(|id| !old.contains_key(id)));
    let (same, ids): (Vec<&Id>, Vec<&Id>) = all.partition(|id| source(old, id) == source(new, id));
    let moves: Vec<Move> = ids.iter().map(|id| Move { before: outline(old, id), after: outline(new, id) }).collect();
    let kept: Vec<Outline> = same.iter().filter_map(|id| outline(old, id)).collect();

    let (mut set, mut sets, mut copies) = (old.clone(), Vec::new(), Vec::new());
    for stage in order_parts(&moves, &kept, |some| some.len() <= room).ok()? {
        for (number, act) in (1..).zip(&stage.acts) {
            match *act {
                Act::Make(index) if new.contains_key(ids[index]) => {
                    drop(set.insert(ids[index].clone(), new[ids[index]].clone()))
                }
                Act::Make(index) | Act::Withdraw(index) => drop(set.remove(ids[index])),
                Act::Copy(index) => {
                    let copy = copy_of(&new[ids[index]]).unwrap();
                    copies.push(copy.document.id().clone());
                    set.insert(copy.document.id().clone(), copy);
                }
            }
            if !stage.is_one_step || number == stage.acts.len() {
                sets.push(Snapshot::new(set.values().map(|entry| entry.document.clone())));
            }
        }
    }
    set.retain(|id, _| !copies.contains(id));
    assert!(set.values().map(|entry| &entry.source).eq(new.values().map(|entry| &entry.source)));
    Some((sets, !copies.is_empty()))
}

#[test]
fn no_part_of_a_change_grants_what_neither_end_does() {
    let level = |decision| [Decision::Deny, Decision::Partial, Decision::Allow].iter().position(|it| *it == decision);
    let (mut split, mut copied, mut refused) = (0, 0, 0);
    for seed in seeds(100) {
        let dice = Dice::new(seed);
        let make = Requests { dice: &dice, epoch: EPOCH };
        let [world, other] = [(); 2].map(|()| World::generate(&make).documents);
        let principals = dice.repeat(8, 8, |_| to_principal(&make.principal()));
        let questions =
            dice.repeat(25, 25, |_| (dice.pick(&ACTIONS), to_resource(&make.member(&make.scope())), make.values()));
        let answers = |set: &Snapshot| -> Vec<_> {
            let ask = |principal| {
                let session = set.session(principal, EPOCH);
                questions.iter().map(move |(action, resource, context)| {
                    level(session.check(Question { action, resource, context: context.as_object().unwrap() }).decision)
                })
            };
            principals.iter().flat_map(ask).collect()
        };
        let swapped = |kinds: &[&str]| {
            let is_swapped = |document: &&Value| kinds.contains(&document["kind"].as_str().unwrap());
            world
                .iter()
                .filter(|it| !is_swapped(it))
                .chain(other.iter().filter(is_swapped))
                .cloned()
                .collect::<Vec<Value>>()
        };
        // Each document of these kinds takes the body of the next of its kind.
        let rotated = |kinds: [&str; 2]| {
            let mut documents = world.clone();
            for kind in kinds {
                let mut specs: Vec<_> =
                    documents.iter_mut().filter(|it| it["kind"] == kind).filter_map(|it| it.get_mut("spec")).collect();
                let bodies: Vec<Value> = specs.iter().map(|spec| (*spec).clone()).collect();
                specs.iter_mut().zip(bodies.iter().cycle().skip(1)).for_each(|(spec, body)| **spec = body.clone());
            }
            documents
        };
        let changes = [
            (rotated(["Policy", "MonitorAccessPolicy"]), 1),
            (rotated(["RoleBinding", "Revocation"]), 1),
            (swapped(&["Policy", "MonitorAccessPolicy"]), 1),
            (swapped(&["RoleBinding", "ClusterRoleBinding"]), 1),
            (swapped(&["User", "Revocation"]), 1),
            (changed(&dice, &changed(&dice, &world, &other), &other), 1),
            (other.clone(), entries(&world).len() * 3 / 4),
        ];
        let before = answers(&load(&world).unwrap());
        for (documents, room) in changes {
            let Some(after) = load(&documents).map(|set| answers(&set)) else { continue };
            let Some((sets, has_copies)) = on_the_way(&entries(&world), &entries(&documents), room) else {
                refused += 1;
                continue;
            };
            (split, copied) = (split + usize::from(sets.len() > 2), copied + usize::from(has_copies));
            for (step, set) in sets.iter().enumerate() {
                let beyond = answers(set)
                    .into_iter()
                    .zip(before.iter().zip(&after))
                    .position(|(it, (old, new))| it > *old.max(new));
                assert_eq!(
                    beyond,
                    None,
                    "seed {seed}, step {step}: from {} to {}",
                    Value::from(&*world),
                    Value::from(&*documents)
                );
            }
        }
    }
    assert!(split > 200 && copied > 40 && refused < split, "{split} split, {copied} with copies, {refused} refused");
}
