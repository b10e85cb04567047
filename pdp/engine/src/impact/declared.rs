//! What a change to a `ResourceType` can do. Its actions only bear on which sets are valid.

use std::collections::BTreeSet;

use pdp_filter::Root;

use super::{
    Cause, Diff, Direction, Who,
    bounds::{BOTH, remark},
    clause::Clause,
    sets::{Name, Type},
};
use crate::{
    Id, Snapshot,
    document::{Body, FieldType, ResourceType},
    source::quoted_whole,
};

impl Diff<'_> {
    pub(super) fn declared(&mut self, id: &Id, types: [Option<&ResourceType>; 2]) {
        let sides = types.map(|declared| declared.map_or(&FieldType::Any, |it| &it.fields));
        let members = sides.iter().filter_map(|side| if let FieldType::Object(it) = side { Some(it) } else { None });
        let mut notes = BTreeSet::new();
        for key in members.flat_map(|members| members.keys()) {
            let [old, new] = sides.map(|side| side.member(key).unwrap_or(&FieldType::Any));
            let name = quoted_whole(key);
            for (direction, r#type) in [(Direction::Gain, old), (Direction::Loss, new)] {
                if old != new && *r#type != FieldType::Any {
                    notes.insert((
                        direction,
                        format!("where the field {name} is other than {} as declared", r#type.noun()),
                    ));
                }
            }
            let is_read_anew =
                |snapshot| [old, new].iter().any(|r#type| is_read_as_declared(snapshot, id.name(), key, r#type));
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

/// Whether a valid value of the field may be read otherwise for having this type: by a route that converts it, or by a rule.
fn is_read_as_declared(snapshot: &Snapshot, r#type: &str, key: &str, declared: &FieldType) -> bool {
    let is_converted = matches!(declared, FieldType::Number | FieldType::Boolean | FieldType::List(_));
    snapshot.documents().any(|document| match &document.0 {
        Body::Route(route) => {
            let mut resources = route.rules.iter().filter_map(|rule| rule.access.as_ref()?.resource.as_ref());
            is_converted && resources.any(|resource| resource.fields.contains_key(key))
        }
        _ if changes_meaning(declared) => {
            let mut programs =
                document.rules().iter().filter(|rule| rule.covers(r#type)).filter_map(|rule| rule.when.program());
            programs.any(|program| {
                snapshot
                    .written_out(program)
                    .term
                    .reads(&|path| path.root() == Root::Fields && path.keys().first().is_none_or(|it| it == key))
            })
        }
        _ => false,
    })
}

/// A timestamp compares as a time, and a loop takes a map's keys.
fn changes_meaning(declared: &FieldType) -> bool {
    match declared {
        FieldType::List(item) => changes_meaning(item),
        other => other.has_keys() || *other == FieldType::Timestamp,
    }
}
