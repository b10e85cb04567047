//! Stored containers, and what refers to them.

use std::collections::HashMap;

use super::{Findings, chains};
use crate::{
    document::{Body, Document, Id, Kind, Location, StoredResource, Term},
    snapshot::Hierarchy,
    source::{Severity, closest, quoted},
};

pub(super) fn check(documents: &[&Document], findings: &mut Findings) {
    let bodies = || documents.iter().map(|document| &document.0);
    let types =
        Vec::from_iter(bodies().filter_map(|it| if let Body::ResourceType(it) = it { Some(&**it) } else { None }));
    let (hierarchy, mark) = (Hierarchy::of(types.iter().copied()), Location::InRule(0, "fields"));
    let stored = bodies().filter_map(|it| if let Body::Resource(it) = it { Some(&**it) } else { None });
    let containers: Vec<&StoredResource> = stored.filter(|it| hierarchy.is_container(it.id.namespace())).collect();
    let above = |it| hierarchy.containers_of(it).map(|(r#type, name)| Id::new(Kind::Resource, r#type, name)).collect();
    let links: Vec<(&Id, Vec<Id>)> = containers.iter().map(|it| (&it.id, above(it))).collect();
    chains::check(&links, &mark, findings);

    let tenants: HashMap<&Id, &str> =
        containers.iter().filter(|it| !it.tenant.is_empty()).map(|it| (&it.id, &*it.tenant)).collect();
    for (id, parent) in links.iter().flat_map(|(id, above)| above.iter().map(move |parent| (id, parent))) {
        if tenants.get(id).zip(tenants.get(parent)).is_some_and(|(own, theirs)| own != theirs) {
            let message = format!("{} is in {}, which is another tenant's", id.described(), parent.described());
            findings.add(
                Severity::Warning,
                id,
                mark.clone(),
                message,
                "no grant is inherited from there; move it, or correct a tenant",
            );
        }
    }

    let known =
        Vec::from_iter(types.iter().flat_map(|it| it.parents.iter().map(|(_, it)| it.as_str()).chain([it.id.name()])));
    for document in documents {
        let mut warn = |mark: Location, r#type: &str, otherwise: Option<&str>| {
            let meant = closest(r#type, known.iter().copied()).filter(|_| !known.contains(&r#type));
            if let Some(help) = meant.map(|it| format!("did you mean {}?", quoted(it))).or(otherwise.map(str::to_owned))
            {
                let message =
                    format!("{} names the type {}, which nothing is in", document.id().described(), quoted(r#type));
                findings.add(Severity::Warning, document.id(), mark.word(r#type), message, help);
            }
        };
        if let Body::Binding(binding) = &document.0 {
            let of_one_type = binding.scope.resources.chunk_by(|one, next| one.0 == next.0).filter_map(<[_]>::first);
            of_one_type.for_each(|(r#type, _)| warn(Location::InRule(0, "resources"), r#type, None));
        }
        let own = if let Body::Condition(it) = &document.0 { Some((0, &it.when)) } else { None };
        let of_rules = document.rules().iter().enumerate().filter_map(|(at, rule)| Some((at, rule.when.program()?)));
        let mut pending: Vec<(usize, &Term)> = of_rules.chain(own).map(|(index, it)| (index, &it.term)).collect();
        while let Some((index, term)) = pending.pop() {
            match term {
                Term::Within(r#type, _) if !hierarchy.is_container(r#type) => {
                    warn(
                        Location::InRule(index, "when"),
                        r#type,
                        Some("mark the field that names it as a `parent` in a ResourceType"),
                    );
                }
                _ => pending.extend(term.parts().iter().map(|part| (index, part))),
            }
        }
    }
}
