//! Every write: plan it, check the caller, validate it, and commit it to the revision that all this was done on.

use std::collections::HashSet;

use jiff::Timestamp;
use pdp_engine::{Diagnostics, Document, Id, Severity};
use pdp_proto::v1;
use pdp_store::redis::{self, Attempts, Base, Batch, Commit, Draft, Edit, Removal};
use tonic::Status;

use super::{
    Access, Admin, Caller, Error,
    access::{READ_ROLES, Right, is_high_risk},
    check_revision,
    error::invalid,
    operation::{Operation, Plan},
    ownership, preview,
};

/// How far a write goes.
#[derive(Default)]
pub(super) struct Mode {
    pub(super) if_revision: String,
    pub(super) dry_run: bool,
    /// A preview is a dry run that needs only the right to read.
    pub(super) is_preview: bool,
    pub(super) requests: Vec<v1::RecordedRequest>,
}

impl From<Option<v1::WriteOptions>> for Mode {
    fn from(options: Option<v1::WriteOptions>) -> Self {
        let v1::WriteOptions { if_revision, dry_run } = options.unwrap_or_default();
        Self { if_revision, dry_run, ..Self::default() }
    }
}

/// One call.
pub(super) struct Write<'a> {
    pub(super) caller: &'a Caller,
    operation: Operation<'a>,
    mode: Mode,
}

/// Where a revision goes.
pub(super) enum Sink<'a> {
    Batch(&'a mut Batch),
    Store { has_turn: bool },
}

pub(super) struct Written {
    result: v1::ChangeResult,
    /// The call is not answered before this.
    done_at: Option<Timestamp>,
}

impl Admin {
    pub(super) async fn write(
        &self,
        caller: &Caller,
        operation: Operation<'_>,
        mode: Mode,
    ) -> Result<Option<v1::ChangeResult>, Error> {
        let is_queued = !caller.is_root() && !mode.dry_run && operation.is_small();
        let (mut write, mut attempts) = (Write { caller, operation, mode }, Attempts::default());
        let mut answer = if is_queued { Box::pin(self.write_together(&mut write)).await } else { None };
        let Written { result, done_at } = loop {
            let tried = match answer.take() {
                Some(answer) => answer,
                None => Box::pin(self.write_alone(&mut write, attempts.has_turn())).await,
            };
            match tried {
                Err(Error::Store(error)) if attempts.write_again(&self.store, &error).await => {}
                done => break done?,
            }
        };
        if let Some(Ok(rest)) = done_at.map(|end| Timestamp::now().duration_until(end).try_into()) {
            tokio::time::sleep(rest).await;
        }
        Ok(Some(result))
    }

    async fn write_alone(&self, write: &mut Write<'_>, has_turn: bool) -> Result<Written, Error> {
        // A command has no set in memory, and nothing of its caller's rights to look up.
        let is_direct = self.replica.is_none() && write.caller.is_root() && !write.mode.dry_run;
        let put = is_direct.then(|| write.operation.only_put()).flatten();
        let base = self.base_for(write.caller, put.as_deref()).await?;
        self.try_write(write, &base, Sink::Store { has_turn }).await
    }

    pub(super) async fn try_write(&self, write: &mut Write<'_>, base: &Base, sink: Sink<'_>) -> Result<Written, Error> {
        let Write { caller, operation, mode } = write;
        let (access, right) =
            (Access::new(caller, base.snapshot())?, if mode.is_preview { Right::Read } else { Right::Write });
        let plan = operation.plan(&self.store, base, &access, right).await?;
        // A bundle's signature answers for what is in it, and a trim changes only annotations.
        let is_checked = !caller.is_root() && plan.bundle.is_none() && plan.trim.is_none();
        if is_checked {
            check_documents(&plan, &access, right)?;
        }
        if mode.dry_run {
            access.check(READ_ROLES)?;
        }
        check_revision(base, &mode.if_revision)?;

        let remove = if plan.prune { Removal::AllOthers } else { Removal::These(&plan.remove) };
        let draft = self.store.draft(base, &plan.put, remove).await.map_err(|error| confined(error, &access))?;
        check_bundle_is_new(&plan, base, &draft)?;
        let mut notes = plan.notes.clone();
        if let Operation::Apply { claim, .. } = operation {
            if !mode.is_preview && !claim.force {
                ownership::check_nothing_is_blank(&plan, &draft)?;
            }
            notes = ownership::check_claim(*claim, &draft, mode.is_preview)?;
        }
        if is_checked && right == Right::Write {
            let is_risky =
                |edit: &&Edit| is_high_risk(edit.before.as_ref(), edit.after.as_ref().map(|entry| &entry.document));
            if let Some(id) = draft.edits().iter().find(is_risky).and_then(Edit::id) {
                access.check_fresh(&format!("this change to {}", id.described()))?;
            }
            if matches!(operation, Operation::Apply { .. }) {
                ownership::check_marks(&draft, &access)?;
            }
            access.check_gains(|| draft.after())?;
        }
        if mode.dry_run {
            let impact = preview::impact(&access, &draft, &mode.requests)?;
            let result = v1::ChangeResult { impact: Some(impact), ..preview::result(draft.preview(), &notes, &access) };
            return Ok(Written { result, done_at: None });
        }
        let author = caller.author(access.principal.as_ref());
        let mut commit = Commit::new(plan.name, &author);
        (commit.bundle, commit.trim) = (plan.bundle, plan.trim.as_ref());
        if let Operation::Apply { claim, .. } = operation {
            commit.owner = claim.owner;
        }
        let applied = match sink {
            Sink::Batch(batch) => self.store.stage(batch, draft, commit).await?,
            Sink::Store { has_turn } => {
                commit.has_turn = has_turn;
                self.commit(&draft, commit).await?
            }
        };
        Ok(Written { result: preview::result(applied, &notes, &access), done_at: plan.done_at })
    }
}

/// It covers documents that turn out to be unchanged too, or applying one would tell what is stored.
fn check_documents(plan: &Plan, access: &Access<'_>, right: Right) -> Result<(), Error> {
    plan.put.check_files()?;
    let (authorizer, stored) = (access.authorizer(), access.snapshot);
    plan.put.documents().try_for_each(|new| authorizer.check_change(right, stored.document(new.id()), Some(new)))?;
    let removed: Vec<&Document> = if plan.prune {
        let kept: HashSet<&Id> = plan.put.documents().map(Document::id).collect();
        stored.documents().filter(|document| !kept.contains(document.id())).collect()
    } else {
        plan.remove.iter().filter_map(|id| stored.document(id)).collect()
    };
    Ok(removed.into_iter().try_for_each(|old| authorizer.check_change(right, Some(old), None))?)
}

/// The last bundle may be applied again, as long as that undoes nothing.
fn check_bundle_is_new(plan: &Plan, base: &Base, draft: &Draft<'_>) -> Result<(), Status> {
    match plan.bundle.zip(base.last_bundle()) {
        Some((new, last)) if !new.is_later_than(last) && (new != last || !draft.edits().is_empty()) => {
            Err(invalid(format!(
                "the bundle holds revision {} of {}, and is no newer than the last one applied here, {} of {}",
                new.revision, new.time, last.revision, last.time
            )))
        }
        _ => Ok(()),
    }
}

/// A tenant's administrator hears only of errors in their own files.
fn confined(error: redis::Error, access: &Access<'_>) -> Error {
    match error {
        redis::Error::Invalid(all) if access.tenant().is_some() => {
            let own: Diagnostics = all.iter().filter(|found| found.place.is_some()).cloned().collect();
            match own.count(Severity::Error) {
                0 => invalid("the change conflicts with a document outside the tenant".to_owned()).into(),
                _ => own.into(),
            }
        }
        other => other.into(),
    }
}
