//! What a change to a stored resource can do: to itself and, if it is a container, to all beneath it.

use std::collections::BTreeSet;

use pdp_filter::{Expr, Path, Patterns, Root};

use super::{
    Cause, Diff,
    bounds::opened_if,
    clause::{Clause, Need, Place, Reach},
    sets::{Name, Type},
};
use crate::{
    document::{Body, Document, Id, Operand, StoredResource, Term},
    evaluate::Who,
    snapshot::{Anchor, Inheritors, Snapshot, lacks},
};

impl Diff<'_> {
    pub(super) fn resource(&mut self, id: &Id, versions: [Option<&StoredResource>; 2]) {
        let (sets, r#type) = ([self.old.snapshot, self.new.snapshot], id.namespace());
        if !is_only_moved(sets[1], versions) {
            let reach = Reach::of(id).within(Expr::one_of(Path::NAME, Patterns::exactly([id.name()])));
            self.both_ways(&Who::Everyone, Name::any(), &Type::Named(Name::Exact(r#type.to_owned())), &reach);
        }
        if !sets[1].hierarchy.is_container(r#type) {
            return;
        }
        let [old, new] = sets.map(|set| above(set, id));
        let own: Place = (r#type.into(), id.name().into());
        let was_above: BTreeSet<Place> =
            old.iter().filter(|it| it.2 == Inheritors::All).map(|it| (it.0.into(), it.1.into())).collect();
        for link @ (r#type, name, _) in old.symmetric_difference(&new) {
            self.moved(id, &((*r#type).into(), (*name).into()), (&own, &was_above), new.contains(link));
        }
        if old != new {
            let moves = |test: &Term| {
                let Term::Within(wanted, named) = test else { return Vec::new() };
                let may_be = |name: &str| if let Operand::Constant(own) = named { own == name } else { true };
                let links = old.symmetric_difference(&new).filter(|(r#type, name, _)| r#type == wanted && may_be(name));
                links.map(|link| opened_if(new.contains(link))).collect()
            };
            self.conditions_with(id, &Who::Everyone, &[], &moves);
        }
    }

    /// What is bound on `place` comes to hold within the container, or stops holding there.
    fn moved(&mut self, id: &Id, place: &Place, (own, was_above): (&Place, &BTreeSet<Place>), has_come: bool) {
        let anchor = Anchor::of_place(&place.0, &place.1);
        let bound = [&self.old, &self.new].into_iter().flat_map(|side| {
            let documents =
                side.snapshot.bindings.about(&(anchor..=anchor)).map(|it| Document(Body::Binding(it.clone())));
            documents.map(|binding| (Who::named_by(&binding), side.clauses_of([&binding])))
        });
        for (named, clauses) in bound.collect::<Vec<_>>() {
            for mut clause in clauses {
                let is_there = |need: &Need| matches!(need, Need::Within(it, _) | Need::MayBeWithin(it) if it == place);
                if clause.reach.needs.extract_if(.., is_there).count() == 0 {
                    continue;
                }
                clause.reach.needs.insert(Need::Within(own.clone(), was_above.clone()));
                clause.reach.via.insert(0, id.clone());
                let cause = if clause.grants { Cause::Grant } else { Cause::Restriction };
                named
                    .iter()
                    .for_each(|who| self.note(opened_if(has_come == clause.grants), cause, who, clause.clone()));
            }
        }
    }
}

impl Clause {
    /// One for each type that it can match, if it holds only within some container. Else itself.
    pub(super) fn for_each_type(&self, set: &Snapshot) -> Vec<Self> {
        fn container(term: &Term) -> Option<&str> {
            match term {
                Term::Within(r#type, Operand::Constant(name)) if name.as_str().is_some_and(|it| !it.is_empty()) => {
                    Some(r#type)
                }
                Term::All(parts) => parts.iter().find_map(container),
                _ => None,
            }
        }
        let container = self.reach.needs.iter().find_map(|need| match need {
            Need::Within((r#type, _), _) | Need::MayBeWithin((r#type, _)) => Some(&**r#type),
            Need::True(when) | Need::NotFalse(when) => container(&when.0.term),
            _ => None,
        });
        let Some(container) = container.filter(|_| self.r#type.exact().is_none()) else { return vec![self.clone()] };
        let types = set.hierarchy.types_within(container).filter(|it| self.r#type.matches(it));
        let types = types.flat_map(|it| {
            [Type::Named(Name::Exact(it.to_owned()))]
                .into_iter()
                .chain((it == "clusters").then_some(Type::WholeCluster))
        });
        types.map(|r#type| Self { r#type, ..self.clone() }).collect()
    }
}

/// The container and all above it.
fn above<'a>(set: &'a Snapshot, id: &'a Id) -> BTreeSet<(&'a str, &'a str, Inheritors<'a>)> {
    set.ancestors([(id.namespace(), id.name())].into_iter())
        .iter()
        .map(|it| (it.r#type, it.name, it.inheritors))
        .collect()
}

/// Whether a container differs only in which parents it names, and no rule reads those fields as they are.
fn is_only_moved(set: &Snapshot, versions: [Option<&StoredResource>; 2]) -> bool {
    let [Some(old), Some(new)] = versions else { return false };
    let (r#type, keys) = (new.id.namespace(), old.fields.keys().chain(new.fields.keys()));
    let is_read = |key: &String| {
        let reads = |path: &Path| path.root() == Root::Fields && path.keys().first().is_none_or(|it| it == key);
        set.rulebooks().flat_map(Document::rules).filter(|rule| rule.covers(r#type)).any(|rule| {
            rule.entries.iter().any(|entry| entry.visible.paths().any(reads))
                || rule.when.program().is_some_and(|program| set.written_out(program).term.reads(&reads))
        })
    };
    let is_move = |key: &String| {
        set.hierarchy.parents(r#type).iter().any(|(field, _)| field == key)
            && !lacks(old, key)
            && !lacks(new, key)
            && !is_read(key)
    };
    set.hierarchy.is_container(r#type)
        && (&old.namespace, &old.cluster, &old.tenant, &old.labels)
            == (&new.namespace, &new.cluster, &new.tenant, &new.labels)
        && keys.filter(|key| old.fields.get(*key) != new.fields.get(*key)).all(is_move)
}
