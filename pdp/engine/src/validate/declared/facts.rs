//! Stored resources, routes and a `MonitorAccessPolicy`'s entries. Each is about one type, so each fault is an error.

use pdp_filter::{Fields, Root, canonical_type};
use serde_json::Value;

use super::{Declared, Fault, Sort};
use crate::{
    document::{Access, Body, Document, FieldType, Location, Piece, ResourceType, Template, canonical_action},
    source::quoted,
};

pub(super) fn faults(document: &Document, types: &Declared<'_>) -> Vec<Fault> {
    match &document.0 {
        _ if types.is_empty() => Vec::new(),
        Body::Resource(stored) if let Some(declared) = types.get(stored.id.namespace()) => {
            of_fields(&stored.fields, &Location::InRule(0, "fields"), declared)
        }
        Body::Route(route) => {
            let checks =
                route.rules.iter().enumerate().filter_map(|(index, rule)| Some((index, rule.access.as_ref()?)));
            checks
                .filter_map(|(index, access)| of_check(access, &Location::InRule(index, ""), types))
                .flatten()
                .collect()
        }
        Body::Policy(policy) => {
            let entries = policy.rules.iter().flat_map(|rule| &rule.entries);
            let typed = entries.filter_map(|entry| Some((entry, *types.get(entry.r#type.as_str())?)));
            let read = typed.flat_map(|(entry, declared)| {
                let keys =
                    entry.visible.paths().filter(|path| path.root() == Root::Fields).filter_map(|it| it.keys().first());
                keys.filter_map(move |key| {
                    unknown(key, &declared.fields, &Location::Field(entry.r#type.clone(), key.clone()), declared)
                })
            });
            read.collect()
        }
        _ => Vec::new(),
    }
}

fn unknown(key: &str, within: &FieldType, mark: &Location, declared: &ResourceType) -> Option<Fault> {
    let FieldType::Object(members) = within else { return None };
    let (known, subject) =
        (Vec::from_iter(members.keys().map(String::as_str)), format!("has the field {}", quoted(key)));
    (!members.contains_key(key)).then(|| Fault::unknown(mark, key, subject, declared, &known))
}

/// A misspelt field would be absent to the rule that reads it.
fn of_fields(fields: &Fields, mark: &Location, declared: &ResourceType) -> Vec<Fault> {
    let (mut faults, whole) = (Vec::new(), Value::from(fields.clone()));
    let mut pending = vec![(&whole, &declared.fields)];
    while let Some((value, r#type)) = pending.pop() {
        pending.extend(value.as_array().into_iter().flatten().map(|element| (element, r#type.item())));
        for (key, member) in value.as_object().into_iter().flatten() {
            faults.extend(unknown(key, r#type, mark, declared));
            pending.extend(r#type.member(key).map(|inner| (member, inner)));
        }
    }
    faults.extend(declared.check(fields).err().map(|cause| {
        let key = cause.place.split(['.', '[']).nth(1).unwrap_or_default();
        let (mark, problem) = (mark.clone().word(key), format!("has a field of another type: {cause}"));
        Fault {
            subject: String::new(),
            mark,
            problem,
            help: "correct the value, or the ResourceType".to_owned(),
            sort: Sort::Mismatch,
        }
    }));
    faults
}

/// `None` unless the rule names one type, and that is declared.
fn of_check(access: &Access, mark: &Location, types: &Declared<'_>) -> Option<Vec<Fault>> {
    let resource = access.resource.as_ref()?;
    let declared = types.get(canonical_type(literal(&resource.r#type)?))?;
    let field = |(key, template): (&String, &Template)| {
        let r#type = declared.fields.member(key).unwrap_or(&FieldType::Any);
        let value = match (template, literal(template)) {
            (Template::Constant(value), _) => value.clone(),
            (_, Some(text)) => r#type.parse(text),
            // A variable can become anything but these.
            _ if r#type.has_keys() || r#type.item().has_keys() => r#type.parse(""),
            _ => Value::Null,
        };
        (key.clone(), value)
    };
    let mut faults = of_fields(&resource.fields.iter().map(field).collect(), mark, declared);
    faults.extend(
        access.actions.names().filter_map(|action| Fault::of_action(mark, canonical_action(action), false, declared)),
    );
    Some(faults)
}

fn literal(template: &Template) -> Option<&str> {
    let Template::Text(pieces) = template else { return None };
    if let [Piece::Literal(text)] = pieces.as_slice() { Some(text) } else { None }
}
