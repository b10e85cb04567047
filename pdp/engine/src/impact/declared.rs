//! What a change to a `ResourceType` can do. Its actions only bear on which sets are valid.

use std::collections::BTreeSet;

use pdp_filter::Root;

use super::{
    Cause, Diff, Direction,
    bounds::{BOTH, remark},
    clause::Clause,
    sets::{Name, Type},
};
use crate::{
    document::{Body, FieldType, Id, ResourceType, Term},
    evaluate::Who,
    snapshot::Snapshot,
    source::quoted_whole,
};

impl Diff<'_> {
    pub(super) fn declared(&mut self, id: &Id, types: [Option<&ResourceType>; 2]) {
        let [was, is] = types.map(|declared| declared.map_or(&[][..], |it| &it.parents));
        if was != is {
            self.both_ways(&Who::Everyone, Name::any(), &Type::Any, &remark(id, "where it depends on a container"));
        }
        let sides = types.map(|declared| declared.map_or(&FieldType::Any, |it| &it.fields));
        let members = sides.iter().filter_map(|side| if let FieldType::Object(it) = side { Some(it) } else { None });
        let mut notes = BTreeSet::new();
        for key in members.flat_map(|members| members.keys()) {
            let [old, new] = sides.map(|side| side.member(key).unwrap_or(&FieldType::Any));
            let name = quoted_whole(key);
            for (direction, narrower, wider) in [(Direction::Gain, old, new), (Direction::Loss, new, old)] {
                if !is_within(wider, narrower) {
                    notes.insert((direction, format!("where the field {name} does not fit its declaration")));
                }
            }
            let is_read_anew = |snapshot| is_read_otherwise(snapshot, id.name(), key, [old, new]);
            if old != new && [self.old.snapshot, self.new.snapshot].into_iter().any(is_read_anew) {
                notes.extend(BOTH.map(|direction| {
                    (direction, format!("where a rule or a route reads the field {name} as declared"))
                }));
            }
        }
        for (direction, text) in notes {
            let clause = Clause::new(Name::any(), Type::Named(Name::Exact(id.name().to_owned())), remark(id, text));
            self.note(direction, Cause::Fact, &Who::Everyone, clause);
        }
    }
}

/// Whether every value that fits the first type fits the second.
fn is_within(narrow: &FieldType, wide: &FieldType) -> bool {
    use FieldType::{Any, List, Map, Object, String, Timestamp};
    match (narrow, wide) {
        (_, Any) | (Timestamp, String) => true,
        (List(own), List(theirs)) | (Map(own), Map(theirs)) => is_within(own, theirs),
        (Object(_), Map(theirs)) => **theirs == Any,
        (Map(_) | Object(_), Object(theirs)) => {
            theirs.iter().all(|(key, theirs)| is_within(narrow.member(key).unwrap_or(&Any), theirs))
        }
        _ => narrow == wide,
    }
}

/// Whether a value that fits both types may be read in two ways: by a route that converts it, or by a rule.
fn is_read_otherwise(snapshot: &Snapshot, r#type: &str, key: &str, types: [&FieldType; 2]) -> bool {
    let differ = |wanted: fn(&FieldType) -> bool| places(types[0], wanted) != places(types[1], wanted);
    let is_converted = types.iter().any(|it| matches!(it, FieldType::Number | FieldType::Boolean | FieldType::List(_)));
    // A timestamp compares as a time, and a loop takes a map's keys.
    let (in_times, in_maps) = (differ(|it| *it == FieldType::Timestamp), differ(FieldType::has_keys));
    let reads_otherwise = |term: &Term| {
        (in_times || (in_maps && has_loop(term)))
            && term.reads(&|path| path.root() == Root::Fields && path.keys().first().is_none_or(|it| it == key))
    };
    snapshot.rulebooks().any(|document| match &document.0 {
        Body::Route(route) => {
            let mut resources = route.rules.iter().filter_map(|rule| rule.access.as_ref()?.resource.as_ref());
            is_converted && resources.any(|resource| resource.fields.contains_key(key))
        }
        _ => {
            let mut programs =
                document.rules().iter().filter(|rule| rule.covers(r#type)).filter_map(|rule| rule.when.program());
            programs.any(|program| reads_otherwise(&snapshot.written_out(program).term))
        }
    })
}

/// Where the type has a part that is `wanted`. A step is a key, or none for every element or member.
fn places(r#type: &FieldType, wanted: fn(&FieldType) -> bool) -> Vec<Vec<Option<&str>>> {
    let parts = match r#type {
        FieldType::List(item) | FieldType::Map(item) => vec![(None, &**item)],
        FieldType::Object(members) => members.iter().map(|(key, member)| (Some(key.as_str()), member)).collect(),
        _ => Vec::new(),
    };
    let inner = parts
        .into_iter()
        .flat_map(|(step, part)| places(part, wanted).into_iter().map(move |it| [vec![step], it].concat()));
    inner.chain(wanted(r#type).then(Vec::new)).collect()
}

fn has_loop(term: &Term) -> bool {
    matches!(term, Term::Exists(_) | Term::Count(..)) || term.parts().iter().any(has_loop)
}
