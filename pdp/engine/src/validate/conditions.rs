//! References to named conditions.

use std::collections::{BTreeMap, HashMap};

use super::Findings;
use crate::{
    document::{Body, Document, Id, Location, MAX_LENGTH, MAX_LOGIC_DEPTH, Program},
    source::{Severity, closest, quoted},
};

pub(super) type NamedConditions<'a> = BTreeMap<&'a str, &'a Program>;

pub(super) fn named<'a>(documents: &[&'a Document]) -> NamedConditions<'a> {
    let each = documents.iter().map(|document| &document.0);
    each.filter_map(|body| if let Body::Condition(it) = body { Some((it.id.name(), &*it.when)) } else { None })
        .collect()
}

pub(super) fn check(documents: &[&Document], named: &NamedConditions<'_>, findings: &mut Findings) {
    let mut walk = Walk { named, path: Vec::new(), extents: HashMap::new() };
    for document in documents {
        let own = if let Body::Condition(it) = &document.0 { Some((0, &it.when)) } else { None };
        let of_rules = document.rules().iter().enumerate().filter_map(|(at, rule)| Some((at, rule.when.program()?)));
        for (index, program) in of_rules.chain(own).filter(|(_, program)| !program.uses.is_empty()) {
            walk.path = Vec::from_iter(own.map(|_| document.id().name()));
            walk.check(document.id(), Location::InRule(index, "when"), program, findings);
        }
    }
}

/// The length and the levels of logic of a condition, with those that it names written out.
type Extent = (usize, usize);

struct Walk<'a> {
    named: &'a NamedConditions<'a>,
    path: Vec<&'a str>,
    extents: HashMap<&'a str, Extent>,
}

impl<'a> Walk<'a> {
    fn check(&mut self, id: &Id, mark: Location, program: &'a Program, findings: &mut Findings) {
        let mut error = |mark, problem: String, help: String| {
            findings.add(Severity::Error, id, mark, format!("{} {problem}", id.described()), help);
        };
        for (name, _) in program.uses.iter().filter(|(name, _)| !self.named.contains_key(name.as_str())) {
            let meant = closest(name, self.named.keys().copied()).map(|it| format!("did you mean {}?", quoted(it)));
            let help = meant.unwrap_or("add the Condition, or remove the reference".to_owned());
            error(mark.clone().word(name), format!("refers to Condition {}, which does not exist", quoted(name)), help);
        }
        let limit = match self.extent(program) {
            Err(ref path)
                if let Some((last, earlier)) = path.split_last().filter(|(last, earlier)| earlier.contains(last)) =>
            {
                // Those that only lead to the cycle are not to blame.
                if earlier.first() == Some(last) && id.kind() == crate::document::Kind::Condition {
                    let cycle: Vec<String> = path.iter().map(|name| quoted(name)).collect();
                    error(
                        mark,
                        format!("depends on itself: {}", cycle.join(" uses ")),
                        "remove one of these".to_owned(),
                    );
                }
                return;
            }
            Ok((length, _)) if length > MAX_LENGTH => format!("is longer than {MAX_LENGTH} bytes"),
            Ok((_, depth)) if depth <= MAX_LOGIC_DEPTH => return,
            _ => format!("has more than {MAX_LOGIC_DEPTH} levels of logic"),
        };
        error(mark, format!("has a condition that {limit}, with those that it names"), "flatten it".to_owned());
    }

    /// The error is a path that comes back to itself, or is too long.
    fn extent(&mut self, program: &'a Program) -> Result<Extent, Vec<&'a str>> {
        let (mut length, mut depth) = (program.source.len(), program.depth);
        for (name, level) in &program.uses {
            let Some(used) = self.named.get(name.as_str()) else { continue };
            let inner = match self.extents.get(name.as_str()) {
                Some(known) => *known,
                None => {
                    let is_endless = self.path.contains(&name.as_str()) || self.path.len() > MAX_LOGIC_DEPTH;
                    self.path.push(name);
                    let inner = if is_endless { Err(self.path.clone()) } else { self.extent(used) }?;
                    self.path.pop();
                    *self.extents.entry(name).or_insert(inner)
                }
            };
            (length, depth) = (length.saturating_add(inner.0), depth.max(level + 1 + inner.1));
        }
        Ok((length, depth))
    }
}
