//! References to roles.

use std::collections::{HashMap, HashSet};

use super::Findings;
use crate::{
    document::{Body, Document, Effect, Id, Location, Role, references},
    source::{Severity, closest, quoted},
};

/// Finding the closest name costs a pass over all roles, so only the first few missing ones get it.
const MAX_SUGGESTIONS: usize = 100;

pub(super) fn check(documents: &[&Document], findings: &mut Findings) {
    let roles =
        documents.iter().filter_map(|document| if let Body::Role(role) = &document.0 { Some(&**role) } else { None });
    let roles: Vec<&Role> = roles.collect();
    let by_id: HashMap<&Id, &Role> = roles.iter().map(|role| (&role.id, *role)).collect();

    let references =
        documents.iter().flat_map(|document| references(document).into_iter().map(move |role| (document, role)));
    for (count, (document, missing)) in references.filter(|(_, role)| !by_id.contains_key(role)).enumerate() {
        // Elsewhere a missing role grants less than was meant. Here it would restrict less.
        let restricts = matches!(&document.0, Body::Policy(policy) if policy.effect != Effect::Allow);
        let peers = roles.iter().filter(|role| count < MAX_SUGGESTIONS && role.id.kind() == missing.kind());
        let help =
            match closest(missing.name(), peers.map(|role| role.id.name())).filter(|name| *name != missing.name()) {
                Some(name) => format!("did you mean {}?", quoted(name)),
                None => "add the role, or remove the reference".to_owned(),
            };
        let message = format!("{} refers to {}, which does not exist", document.id().described(), missing.described());
        let severity = if restricts { Severity::Error } else { Severity::Warning };
        findings.add(severity, document.id(), Location::Role(missing.clone()), message, help);
    }
    check_cycles(&roles, &by_id, findings);
}

/// A depth-first walk with its own stack, since a chain of roles may be long.
fn check_cycles(roles: &[&Role], by_id: &HashMap<&Id, &Role>, findings: &mut Findings) {
    let (mut entered, mut left) = (HashSet::new(), HashSet::new());
    for start in roles {
        let mut path = Vec::from_iter(entered.insert(&start.id).then(|| (&start.id, start.includes.iter())));
        while let Some((id, includes)) = path.last_mut() {
            let id = *id;
            let Some(next) = includes.next() else {
                left.insert(id);
                path.pop();
                continue;
            };
            let Some(role) = by_id.get(next) else { continue };
            if entered.insert(next) {
                path.push((next, role.includes.iter()));
            } else if !left.contains(next) {
                let cycle = path.iter().map(|(id, _)| *id).skip_while(|id| *id != next).chain([next]);
                let cycle: Vec<String> = cycle.map(|id| quoted(id.name())).collect();
                let message = format!("roles include each other: {}", cycle.join(" includes "));
                findings.add(
                    Severity::Error,
                    id,
                    Location::Role(next.clone()),
                    message,
                    "remove one of these `includes`",
                );
            }
        }
    }
}
