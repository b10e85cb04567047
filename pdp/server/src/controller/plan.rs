//! From the cluster's objects and the stored documents to one valid change.

use std::collections::{BTreeMap, HashSet};

use jiff::Timestamp;
use kube::api::DynamicObject;
use pdp_engine::{
    Compilation, Diagnostic, Diagnostics, Document, Entry, Id, Kind, Severity, Snapshot, SourceFile, source_member,
    source_with_member,
};
use pdp_store::owner::CONTROLLER as OWNER;
use serde_json::{Value, json};

use super::{applied, watch::Key};

const CLUSTER: &str = "pdp.dev/cluster";
const UID: &str = "pdp.dev/uid";

/// An object as a document. `None` for a namespace that lists nobody.
pub(super) fn text(key: &Key, object: &DynamicObject, id: &str, snapshot: &Snapshot) -> Option<String> {
    let (mut labels, given) =
        (object.metadata.labels.clone().unwrap_or_default(), object.metadata.annotations.clone().unwrap_or_default());
    let (mut annotations, mut document) = (BTreeMap::from([(OWNER, id)]), serde_json::Map::new());
    if key.kind == Kind::Namespace {
        // The rest is other tools', and changes too often to be worth a revision.
        let [users, groups, email] = snapshot.namespace_annotations();
        [users, groups].iter().any(|list| given.contains_key(*list)).then_some(())?;
        annotations.extend(
            [users, groups, email, CLUSTER].into_iter().filter_map(|name| Some((name, given.get(name)?.as_str()))),
        );
        labels.retain(|name, _| name == CLUSTER);
    } else {
        annotations.extend(object.metadata.uid.as_deref().map(|uid| (UID, uid)));
        document.extend(object.data.as_object().cloned().into_iter().flatten().filter(|(name, _)| name != "status"));
    }
    let metadata = json!({"name": key.name, "namespace": key.namespace, "labels": labels, "annotations": annotations});
    let envelope =
        [("apiVersion", key.kind.api_version().into()), ("kind", key.kind.stated().into()), ("metadata", metadata)];
    document.extend(envelope.map(|(name, value)| (name.to_owned(), value)));
    Some(Value::from(document).to_string())
}

/// The object that a stored document came from, if it is this controller's.
pub(super) fn origin(entry: &Entry, id: &str) -> Option<Key> {
    let [_, namespace, name] = mark(&entry.source).filter(|[controller, ..]| controller == id)?;
    Some(Key { kind: entry.document.id().kind(), namespace, name })
}

/// The controller that a stored source belongs to, and the namespace and name of its object.
pub(crate) fn mark(source: &str) -> Option<[String; 3]> {
    let source: Value = serde_json::from_str(Some(source).filter(|source| source.contains(OWNER))?).ok()?;
    let metadata = source.get("metadata")?;
    let text = |name| metadata.get(name).and_then(Value::as_str).unwrap_or_default();
    Some([metadata.get("annotations")?.get(OWNER)?.as_str()?, text("namespace"), text("name")].map(str::to_owned))
}

/// Whether a stored document came from an object that was since deleted, and made anew as this one.
pub(super) fn is_predecessor(entry: &Entry, text: &str) -> bool {
    let [stored, current] =
        [&entry.source, text].map(|source| source_member(source, &["metadata", "annotations", UID]));
    stored.zip(current).is_some_and(|(stored, current)| stored != current)
}

/// One object by itself: its compiled form and its warnings, or its errors.
pub(super) fn compile(key: &Key, text: &str, last_applied: Option<&String>) -> Result<(Entry, String), String> {
    let (entry, warnings) = compile_text(key, text)?;
    let Some(written) = last_applied.map_or(Ok(None), |annotation| applied::as_written(key.kind, text, annotation))?
    else {
        return Ok((entry, warnings));
    };
    let as_written = compile_text(key, &written).map_err(|why| format!("as it was given to `kubectl apply`: {why}"))?;
    Ok((entry, as_written.1))
}

fn compile_text(key: &Key, text: &str) -> Result<(Entry, String), String> {
    let compilation = Compilation::keeping_sources().add(SourceFile::new(key.to_string(), text));
    let warnings = compilation.check_files().map_err(|errors| message(errors.iter(), Severity::Error))?;
    let entry = compilation.entries().first().ok_or("it holds no document")?;
    Ok((entry.clone(), message(warnings.iter(), Severity::Warning)))
}

/// The places are left out, since they are in a text that nobody wrote.
pub(super) fn message<'a>(found: impl Iterator<Item = &'a Diagnostic>, severity: Severity) -> String {
    let lines = found.filter(|it| it.severity == severity).take(10).map(|it| format!("{} ({})", it.message, it.help));
    lines.collect::<Vec<_>>().join("; ").replace('\n', " ")
}

/// What one object asks of the store.
#[derive(Clone)]
pub(super) struct DesiredState {
    pub(super) key: Key,
    pub(super) put: Option<String>,
    pub(super) remove: Vec<Id>,
}

pub(super) fn together(desired_states: &[DesiredState]) -> (Compilation, Vec<Id>) {
    let files = desired_states
        .iter()
        .filter_map(|desired| Some(SourceFile::new(desired.key.to_string(), desired.put.clone()?)));
    let put = files.fold(Compilation::keeping_sources(), Compilation::add);
    // A name that one object gives up may be another's now.
    let kept: HashSet<&Id> = put.documents().map(Document::id).collect();
    let remove =
        desired_states.iter().flat_map(|desired| &desired.remove).filter(|id| !kept.contains(id)).cloned().collect();
    (put, remove)
}

/// A role that grants nothing, in place of one that has to stay for a Deny that names it.
pub(super) fn emptied(role: &Entry) -> Option<String> {
    let (rules, others): (&[&str], &[&str]) = match role.document.id().kind() {
        Kind::Role => (&["spec", "rules"], &["spec", "includes"]),
        Kind::KubernetesRole | Kind::ClusterRole => (&["rules"], &["aggregationRule"]),
        _ => return None,
    };
    Some(source_with_member(&source_with_member(&role.source, rules, Some("[]")), others, None))
}

/// The desired states that make a valid set together, and why each of the others does not.
pub(super) fn grant(
    desired_states: Vec<DesiredState>,
    stored: &Snapshot,
) -> (Vec<DesiredState>, BTreeMap<Key, String>) {
    let validate = |desired_states: &[DesiredState]| -> Result<(), Diagnostics> {
        let (put, remove) = together(desired_states);
        put.finish_onto(stored, &HashSet::from_iter(remove), Timestamp::now()).map(drop)
    };
    let (mut granted, mut refused, mut open) = (Vec::new(), Vec::new(), desired_states);
    // One that was refused may have needed another that came later.
    while !open.is_empty() {
        let (before, mut groups) = (granted.len(), vec![open]);
        refused.clear();
        while let Some(mut group) = groups.pop() {
            match validate(&[granted.as_slice(), &group].concat()) {
                Ok(()) => granted.extend(group),
                Err(errors) if group.len() == 1 => {
                    refused.extend(group.pop().map(|desired| (desired, message(errors.iter(), Severity::Error))))
                }
                Err(errors) => {
                    let places =
                        errors.iter().filter(|it| it.severity == Severity::Error).filter_map(|it| it.place.as_ref());
                    let blamed: HashSet<&str> = places.map(|place| place.file()).collect();
                    let (suspects, mut others): (Vec<DesiredState>, Vec<DesiredState>) =
                        group.into_iter().partition(|it| blamed.contains(&*it.key.to_string()));
                    if suspects.is_empty() {
                        groups.push(others.split_off(others.len() / 2));
                    }
                    groups.extend(suspects.into_iter().map(|desired| vec![desired]));
                    groups.extend(Some(others).filter(|others| !others.is_empty()));
                }
            }
        }
        open = if granted.len() > before {
            refused.iter().map(|(desired, _)| desired.clone()).collect()
        } else {
            Vec::new()
        };
    }
    (granted, refused.into_iter().map(|(desired, why)| (desired.key, why)).collect())
}
