//! Every write: plan it, check the caller, validate it, and commit it to the revision that all this was done on.

use std::{collections::HashSet, time::Duration};

use jiff::Timestamp;
use pdp_engine::{Document, Id, Kind};
use pdp_proto::v1;
use pdp_store::redis::{self, Attempts, Base, Commit, Draft, Edit, Removal};
use tonic::Status;

use super::{
    Access, Admin, Caller, Error,
    access::{READ_ROLES, Right, is_high_risk},
    check_revision,
    error::{invalid, summary},
    operation::{Operation, Plan},
    ownership, preview, revision,
};

const DEFAULT_OVERLAP: Duration = Duration::from_hours(24);

/// How far a write goes.
#[derive(Default)]
struct Mode {
    if_revision: String,
    dry_run: bool,
    /// A preview is a dry run that needs only the right to read.
    is_preview: bool,
    requests: Vec<v1::RecordedRequest>,
}

impl From<Option<v1::WriteOptions>> for Mode {
    fn from(options: Option<v1::WriteOptions>) -> Self {
        let v1::WriteOptions { if_revision, dry_run } = options.unwrap_or_default();
        Self { if_revision, dry_run, ..Self::default() }
    }
}

impl Admin {
    pub(crate) async fn apply(&self, caller: &Caller, request: v1::ApplyRequest) -> Result<v1::ApplyResponse, Error> {
        let v1::ApplyRequest { files, prune, options, force, owner } = request;
        let operation = Operation::apply(files, prune, &owner, force)?;
        Ok(v1::ApplyResponse { result: self.write(caller, operation, options.into()).await? })
    }

    pub(crate) async fn preview(
        &self,
        caller: &Caller,
        request: v1::PreviewRequest,
    ) -> Result<v1::PreviewResponse, Error> {
        let v1::PreviewRequest { files, prune, requests, if_revision, owner } = request;
        let mode = Mode { if_revision, dry_run: true, is_preview: true, requests };
        Ok(v1::PreviewResponse {
            result: self.write(caller, Operation::apply(files, prune, &owner, false)?, mode).await?,
        })
    }

    pub(crate) async fn delete(
        &self,
        caller: &Caller,
        request: v1::DeleteRequest,
    ) -> Result<v1::DeleteResponse, Error> {
        Ok(v1::DeleteResponse {
            result: self.write(caller, Operation::Delete(request.ids), request.options.into()).await?,
        })
    }

    pub(crate) async fn set_grant(
        &self,
        caller: &Caller,
        mut request: v1::SetGrantRequest,
    ) -> Result<v1::SetGrantResponse, Error> {
        let mode = request.options.take().into();
        Ok(v1::SetGrantResponse { result: self.write(caller, Operation::Grant(request), mode).await? })
    }

    pub(crate) async fn set_membership(
        &self,
        caller: &Caller,
        mut request: v1::SetMembershipRequest,
    ) -> Result<v1::SetMembershipResponse, Error> {
        let mode = request.options.take().into();
        Ok(v1::SetMembershipResponse { result: self.write(caller, Operation::Membership(request), mode).await? })
    }

    pub(crate) async fn set_container(
        &self,
        caller: &Caller,
        mut request: v1::SetContainerRequest,
    ) -> Result<v1::SetContainerResponse, Error> {
        let mode = request.options.take().into();
        Ok(v1::SetContainerResponse { result: self.write(caller, Operation::Container(request), mode).await? })
    }

    pub(crate) async fn set_tenant_status(
        &self,
        caller: &Caller,
        request: v1::SetTenantStatusRequest,
    ) -> Result<v1::SetTenantStatusResponse, Error> {
        let operation = Operation::SetStatus { kind: Kind::Tenant, name: request.tenant, is_locked: request.suspended };
        Ok(v1::SetTenantStatusResponse { result: self.write(caller, operation, request.options.into()).await? })
    }

    pub(crate) async fn set_user_status(
        &self,
        caller: &Caller,
        request: v1::SetUserStatusRequest,
    ) -> Result<v1::SetUserStatusResponse, Error> {
        let operation = Operation::SetStatus { kind: Kind::User, name: request.user, is_locked: request.disabled };
        Ok(v1::SetUserStatusResponse { result: self.write(caller, operation, request.options.into()).await? })
    }

    pub(crate) async fn rotate_client_key(
        &self,
        caller: &Caller,
        request: v1::RotateClientKeyRequest,
    ) -> Result<v1::RotateClientKeyResponse, Error> {
        let overlap = request.overlap.map_or(Ok(DEFAULT_OVERLAP), Duration::try_from);
        let (overlap, mut secret) = (overlap.map_err(|_| Status::invalid_argument("overlap is negative"))?, [0; 32]);
        aws_lc_rs::rand::fill(&mut secret).map_err(|_| Status::internal("the system gives no random numbers"))?;
        let (key, mode) = (format!("pdp_{}", hex::encode(secret)), Mode::from(request.options));
        let api_key = if mode.dry_run { String::new() } else { key.clone() };
        let operation = Operation::Rotate { client: request.client, key: &key, overlap };
        // Replacing the last rotation's keys is what was asked for.
        let result =
            self.write(caller, operation, mode).await?.map(|result| v1::ChangeResult { lifted: Vec::new(), ..result });
        Ok(v1::RotateClientKeyResponse { result, api_key })
    }

    pub(crate) async fn revoke_tokens(
        &self,
        caller: &Caller,
        request: v1::RevokeTokensRequest,
    ) -> Result<v1::RevokeTokensResponse, Error> {
        let tokens =
            request.tokens.ok_or_else(|| Status::invalid_argument("one of token_id, user and client is required"))?;
        Ok(v1::RevokeTokensResponse {
            result: self.write(caller, Operation::Revoke(tokens), request.options.into()).await?,
        })
    }

    pub(crate) async fn rollback(
        &self,
        caller: &Caller,
        request: v1::RollbackRequest,
    ) -> Result<v1::RollbackResponse, Error> {
        let target =
            revision(&request.revision, "revision")?.ok_or_else(|| Status::invalid_argument("revision is required"))?;
        Ok(v1::RollbackResponse {
            result: self.write(caller, Operation::Rollback(target), request.options.into()).await?,
        })
    }

    pub(crate) async fn apply_bundle(
        &self,
        caller: &Caller,
        request: v1::ApplyBundleRequest,
    ) -> Result<v1::ApplyBundleResponse, Error> {
        let operation = Operation::Bundle { file: &request.bundle, trusted: &self.keys.trusted };
        Ok(v1::ApplyBundleResponse { result: self.write(caller, operation, request.options.into()).await? })
    }

    async fn write(
        &self,
        caller: &Caller,
        mut operation: Operation<'_>,
        mode: Mode,
    ) -> Result<Option<v1::ChangeResult>, Error> {
        let mut attempts = Attempts::default();
        loop {
            match self.try_write(caller, &mut operation, &mode).await {
                Err(Error::Store(error)) if attempts.again(&error).await => {}
                done => return done.map(Some),
            }
        }
    }

    async fn try_write(
        &self,
        caller: &Caller,
        operation: &mut Operation<'_>,
        mode: &Mode,
    ) -> Result<v1::ChangeResult, Error> {
        let base = self.base(caller).await?;
        let (access, right) =
            (Access::new(caller, base.snapshot())?, if mode.is_preview { Right::Read } else { Right::Write });
        let plan = operation.plan(&self.store, &base, &access, right).await?;
        // A bundle's signature answers for what is in it.
        let is_checked = !caller.is_root() && plan.bundle.is_none();
        if is_checked {
            check_documents(&plan, &access, right)?;
        }
        if mode.dry_run {
            access.check(READ_ROLES)?;
        }
        check_revision(&base, &mode.if_revision)?;

        let remove = if plan.prune { Removal::AllOthers } else { Removal::These(&plan.remove) };
        let draft = self.store.draft(&base, &plan.put, remove).await.map_err(|error| confined(error, &access))?;
        check_bundle_is_new(&plan, &base, &draft)?;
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
            return Ok(v1::ChangeResult { impact: Some(impact), ..preview::result(draft.preview(), &notes, &access) });
        }
        let author = caller.author(access.principal.as_ref());
        let mut commit = Commit::new(plan.name, &author);
        commit.bundle = plan.bundle;
        if let Operation::Apply { claim, .. } = operation {
            commit.owner = claim.owner;
        }
        let applied = self.commit(&draft, commit).await?;
        if let Some(Ok(rest)) = plan.done_at.map(|end| Timestamp::now().duration_until(end).try_into()) {
            tokio::time::sleep(rest).await;
        }
        Ok(preview::result(applied, &notes, &access))
    }
}

/// It covers documents that turn out to be unchanged too, or applying one would tell what is stored.
fn check_documents(plan: &Plan, access: &Access<'_>, right: Right) -> Result<(), Error> {
    plan.put.check_files()?;
    let (judge, stored) = (access.judge(), access.snapshot);
    plan.put.documents().try_for_each(|new| judge.check_change(right, stored.document(new.id()), Some(new)))?;
    let removed: Vec<&Document> = if plan.prune {
        let kept: HashSet<&Id> = plan.put.documents().map(Document::id).collect();
        stored.documents().filter(|document| !kept.contains(document.id())).collect()
    } else {
        plan.remove.iter().filter_map(|id| stored.document(id)).collect()
    };
    Ok(removed.into_iter().try_for_each(|old| judge.check_change(right, Some(old), None))?)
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
            let own = Some(summary(all.iter().filter(|found| found.place.is_some()))).filter(|text| !text.is_empty());
            invalid(own.unwrap_or_else(|| "the change conflicts with a document outside the tenant".to_owned())).into()
        }
        other => other.into(),
    }
}
