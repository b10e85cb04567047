//! What the audit log says was done to a store since its history left a server's.

use std::collections::{HashMap, HashSet};

use jiff::Timestamp;
use pdp_engine::Id;

use super::merge::Difference;
use crate::{
    Loaded, Revision,
    loaded::KNOWN_REVISIONS,
    owner::Owner,
    records::Sourced,
    redis::{Base, Error, Store, audit::Event},
};

#[derive(Default)]
pub(super) struct Divergence {
    /// The last revision that both histories have. Unset for a new store, or if that is too long ago.
    pub(super) fork: Option<Revision>,
    /// Whether this very loss has been repaired or accepted.
    pub(super) is_settled: bool,
    /// Whether some other loss has been accepted, which may overlap with this one.
    pub(super) has_acceptance: bool,
    /// Of the documents that differ, those that were changed.
    pub(super) touches: HashMap<Id, DocumentHistory>,
    /// Those who have applied their documents. `None` is whoever applies files with no owner.
    pub(super) speakers: HashSet<Option<Owner>>,
    /// Whether some files were applied as the whole set.
    pub(super) was_replaced: bool,
}

#[derive(Default)]
pub(super) struct DocumentHistory {
    /// The hash of each source that the document has had, and `None` if it has been absent.
    pub(super) sources: HashSet<Option<String>>,
    /// Whether it was enabled, resumed or deleted by name.
    pub(super) is_given_back: bool,
    /// So many of a client's last keys are new.
    pub(super) rotations: usize,
}

impl Store {
    pub(super) async fn divergence(
        &self,
        own: &Loaded,
        base: &Base,
        differences: &[Difference<'_>],
        confirmed: Timestamp,
    ) -> Result<Divergence, Error> {
        let (mut divergence, Some(head)) = (Divergence::default(), base.revision()) else {
            return Ok(Divergence::default());
        };
        let differing: HashSet<&Id> = HashSet::from_iter(differences.iter().map(|it| it.id));
        let mut cut: Option<Revision> = None;
        self.audit_backwards(|event| {
            cut = cut.or(event.trimmed.as_ref().map(|trim| trim.revision));
            if !event.revision.shares_store_with(head) {
                return false;
            }
            // Others were written after the base was read.
            if head.has_reached(event.revision) {
                divergence.fork = Some(event.revision).filter(|revision| own.has_passed(*revision));
                if divergence.fork.is_none() {
                    divergence.note(event, own, &differing, confirmed);
                }
            }
            divergence.fork.is_none() && !divergence.is_settled
        })
        .await?;
        if let Some(cut) = cut.filter(|_| divergence.fork.is_none()) {
            // Nothing is left to tell whether so old a revision was lost, and it is taken to be in the history.
            let own_revision = own.version.revision;
            let is_forgotten =
                cut.has_reached(own_revision) && own_revision.counter() + KNOWN_REVISIONS <= head.counter();
            divergence.fork =
                if is_forgotten { Some(own_revision) } else { Some(cut).filter(|cut| own.has_passed(*cut)) };
        }
        // Where files have owners, what has none was made at run time, and no file speaks for it.
        let is_of_files =
            |record: &Sourced| matches!(record.source().as_deref().and_then(Owner::of), Some(Owner::Named(_)));
        if divergence.speakers.contains(&None) && own.records.values().any(is_of_files) {
            divergence.speakers.remove(&None);
        }
        Ok(divergence)
    }
}

impl Divergence {
    fn note(&mut self, event: Event, own: &Loaded, differing: &HashSet<&Id>, confirmed: Timestamp) {
        let operation = event.operation();
        self.has_acceptance |= operation == "store.accept";
        if let Some(recovery) = &event.recovery {
            let is_of_any = recovery.revisions.is_empty() && confirmed <= event.time;
            self.is_settled |= !recovery.partial && (is_of_any || recovery.revisions.contains(&own.version.revision));
            // It only brought back part of our own past.
            if recovery.revisions.last().is_some_and(|last| own.has_passed(*last)) {
                return;
            }
        }
        self.was_replaced |= (event.whole && !event.unfinished) || operation == "bundles.apply";
        // A call at run time applies documents with no owner too. Files are told from it by filling the store, or stating
        // what it had.
        let mut changed = event.changes.iter().filter_map(|change| change.document.as_ref());
        let is_of_files = event.revision.counter() == 1 || changed.any(|id| own.records.contains_key(id));
        self.speakers.extend(match (operation, &event.owner, event.author.actor.strip_prefix("controller/")) {
            _ if event.unfinished => None,
            ("documents.apply", Some(owner), _) => Some(Some(Owner::Named(owner.clone()))),
            ("documents.apply", None, _) => is_of_files.then_some(None),
            ("controller.sync", _, Some(id)) => Some(Some(Owner::Controller(id.to_owned()))),
            _ => None,
        });
        for change in &event.changes {
            let Some(id) = change.document.as_ref().filter(|id| differing.contains(id)) else { continue };
            let touch = self.touches.entry(id.clone()).or_default();
            touch.sources.extend([change.before.clone(), change.after.clone()]);
            touch.is_given_back |=
                matches!(operation, "users.enable" | "tenants.resume" | "documents.delete" | "tokens.prune");
            touch.rotations += usize::from(operation == "clients.rotate");
        }
    }
}
