//! Going back to earlier documents, and not on what has been decided at run time.

use std::{borrow::Cow, sync::Arc};

use pdp_engine::{Document, Entry, Id, Kind};
use pdp_store::{
    Revision,
    redis::{Base, Store},
    run_time,
};

use super::{Error, error::warning, operation::Plan};

pub(super) async fn plan(store: &Store, base: &Base, target: Revision) -> Result<Plan, Error> {
    let (undo, mut put, mut gone) = (store.undo(base, target).await?, Vec::new(), Vec::new());
    // Going back must not bring a leaked token or key back to life.
    for (id, source) in undo.sources.into_iter().filter(|(id, _)| id.kind() != Kind::Revocation) {
        let (kind, now) = (id.kind(), base.snapshot().document(&id));
        let current = store.sources(base, now.filter(|_| run_time::applies_to(kind)).map(Document::id)).await?.concat();
        match (source, run_time::member(kind, &current).filter(|_| run_time::is_set(&current))) {
            (Some(source), set) if kind == Kind::Client => put.push(with_current_keys(source, now, set.is_some())),
            (Some(source), Some(status)) => put.push(run_time::set(kind, &source, &status)),
            (Some(source), None) => put.push(source),
            (None, _) => gone.push(id),
        }
    }
    let plan = Plan::putting("revisions.rollback", put);
    let mut put = Cow::Owned(Arc::unwrap_or_clone(plan.put));
    let remove = store.keep_locks(base, &mut put, gone).await?;
    let note = |id: &Id| {
        let message = format!("{} has been changed at run time, and goes back no further than that", id.described());
        warning(message, "apply or delete it, if it should")
    };
    let notes = undo.stopped.iter().filter(|id| id.kind() != Kind::Revocation).map(note).collect();
    Ok(Plan { put: Arc::new(put.into_owned()), remove, notes, ..plan })
}

fn with_current_keys(source: String, current: Option<&Document>, are_rotated: bool) -> String {
    let keys = current.map(Document::api_keys).unwrap_or_default();
    let is_same = Entry::of(&source).is_none_or(|then| then.document.api_keys() == keys);
    if is_same && run_time::is_set(&source) == are_rotated {
        return source;
    }
    let source = run_time::set(Kind::Client, &source, &run_time::keys(keys));
    if are_rotated { source } else { run_time::unmarked(source) }
}
