//! Groups in groups, and containers in containers: no cycle, and a limit to their depth.

use std::collections::HashMap;

use super::Findings;
use crate::{
    document::{Id, Location},
    source::Severity,
};

/// The most that may be above a group or a container.
const MAX_DEPTH: usize = 32;

/// Takes each document with what it is directly in. The walk has its own stack, since a chain may be long.
pub(super) fn check(links: &[(&Id, Vec<Id>)], mark: &Location, findings: &mut Findings) {
    let above: HashMap<&Id, &[Id]> = links.iter().map(|(id, above)| (*id, above.as_slice())).collect();
    // Unset while the document is on the path.
    let mut depths: HashMap<&Id, Option<usize>> = HashMap::new();
    let mut error = |id: &Id, problem: String, help: &str| {
        findings.add(Severity::Error, id, mark.clone(), format!("{} {problem}", id.described()), help);
    };
    for (start, own) in links {
        let mut path = Vec::from_iter((!depths.contains_key(start)).then(|| (*start, own.iter())));
        depths.entry(start).or_default();
        while let Some((id, rest)) = path.last_mut() {
            let id = *id;
            let Some(next) = rest.next() else {
                let parents = above.get(id).copied().unwrap_or_default().iter();
                let depth = parents.map(|it| 1 + depths.get(it).copied().flatten().unwrap_or(0)).max().unwrap_or(0);
                if depth == MAX_DEPTH + 1 {
                    error(id, format!("is more than {MAX_DEPTH} levels deep"), "move it, or one above it, higher");
                }
                depths.insert(id, Some(depth));
                path.pop();
                continue;
            };
            match (depths.get(next), above.get(next)) {
                (None, Some(further)) => {
                    depths.insert(next, None);
                    path.push((next, further.iter()));
                }
                (Some(None), _) => {
                    let cycle = path.iter().map(|(id, _)| *id).skip_while(|id| *id != next);
                    let cycle: Vec<String> =
                        [id].into_iter().chain(cycle).map(|id| crate::source::quoted(id.name())).collect();
                    error(id, format!("is inside itself: {}", cycle.join(" is in ")), "remove one of these links");
                }
                _ => {}
            }
        }
    }
}
