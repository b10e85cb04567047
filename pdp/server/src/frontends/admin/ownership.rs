//! What an apply may do to documents that are someone else's, and when it may prune.

use pdp_engine::{Diagnostic, Id};
use pdp_store::{
    owner::{CONTROLLER, Claim, Owner},
    redis::{Draft, Edit},
};
use tonic::Status;

use super::{
    Access,
    access::Right,
    error::{invalid, warning},
    operation::Plan,
};
use crate::controller;

/// Refuses to take a document from its owner, or only warns of that in a preview. It also warns of an edit that the owner
/// will undo.
pub(super) fn check_claim(claim: Claim<'_>, draft: &Draft<'_>, is_preview: bool) -> Result<Vec<Diagnostic>, Status> {
    let mut notes = Vec::new();
    for (entry, stored) in draft.edits().iter().filter_map(|edit| edit.after.as_ref().zip(edit.old_source())) {
        let name = entry.document.id().described();
        let (message, help) = match (claim.robs(&entry.source, stored), Owner::of(stored)) {
            (Some(owner), _) => (format!("{name} belongs to {owner}"), "to take it over, pass --force"),
            (None, Some(owner)) if claim.owner.is_none() && !claim.force => {
                (format!("{name} is edited here, but comes from {owner}"), "change it there, or this may not last")
            }
            _ => continue,
        };
        if !is_preview && claim.robs(&entry.source, stored).is_some() {
            return Err(Status::failed_precondition(format!("{message}; {help}")));
        }
        notes.push(warning(message, help));
    }
    // Calls may have put a user in groups, and the owner's file would not know of it.
    let members = draft.edits().iter().filter(|edit| edit.before.as_ref().is_some_and(|old| !old.groups().is_empty()));
    let adopted = members.filter(|edit| claim.owner.is_some() && edit.old_source().and_then(Owner::of).is_none());
    for (old, new) in adopted.filter_map(|edit| edit.before.as_ref().zip(edit.after.as_ref())) {
        for group in old.groups().iter().filter(|group| !new.document.groups().contains(group)) {
            notes.push(warning(
                format!("{} gets an owner, and leaves the group {group:?}", old.id().described()),
                "list it in the file to keep it",
            ));
        }
    }
    Ok(notes)
}

/// An owner removes what has its mark, with its own rights. So the caller may set that mark only where they could do the same.
pub(super) fn check_marks(draft: &Draft<'_>, access: &Access<'_>) -> Result<(), Status> {
    draft.edits().iter().try_for_each(check_controller_mark)?;
    let (authorizer, mut handed): (_, Vec<Id>) = (access.authorizer(), Vec::new());
    for (entry, edit) in draft.edits().iter().filter_map(|edit| Some((edit.after.as_ref()?, edit))) {
        if Owner::of(&entry.source).is_some_and(|new| edit.old_source().and_then(Owner::of) != Some(new)) {
            authorizer.check_change(Right::Write, Some(&entry.document), None)?;
            handed.extend(edit.before.as_ref().map(|old| old.id().clone()));
        }
    }
    if handed.is_empty() { Ok(()) } else { access.check_gains(|| access.snapshot.changed(&handed, Vec::new())) }
}

/// A controller removes a document with its mark and no object, and none of these checks hold for that.
fn check_controller_mark(edit: &Edit) -> Result<(), Status> {
    let Some(entry) = &edit.after else { return Ok(()) };
    match controller::mark(&entry.source) {
        Some(mark) if edit.old_source().and_then(controller::mark).as_ref() != Some(&mark) => {
            let (name, annotation) = (entry.document.id().described(), CONTROLLER);
            Err(Status::permission_denied(format!("{name}: only a controller sets the annotation {annotation}")))
        }
        _ => Ok(()),
    }
}

/// What a blank file should have held may be among what would go.
pub(super) fn check_nothing_is_blank(plan: &Plan, draft: &Draft<'_>) -> Result<(), Status> {
    let removed = draft.edits().iter().filter(|edit| edit.after.is_none()).count();
    match plan.put.blank_files().first() {
        Some(file) if removed > 0 => Err(invalid(pdp_store::files::blank_refusal(file, removed))),
        _ => Ok(()),
    }
}
