//! The calls that write, each as an [`Operation`].

use std::time::Duration;

use pdp_engine::Kind;
use pdp_proto::v1;
use tonic::Status;

use super::{Admin, Caller, Error, operation::Operation, revision, write::Mode};
use crate::frontends::api::time_from_wire;

const DEFAULT_OVERLAP: Duration = Duration::from_hours(24);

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
        let until = request
            .not_after
            .map(|end| time_from_wire(end).ok_or_else(|| Status::invalid_argument("not_after is no time")));
        Ok(v1::RevokeTokensResponse {
            result: self.write(caller, Operation::Revoke(tokens, until.transpose()?), request.options.into()).await?,
        })
    }

    pub(crate) async fn prune_revocations(
        &self,
        caller: &Caller,
        request: v1::PruneRevocationsRequest,
    ) -> Result<v1::PruneRevocationsResponse, Error> {
        Ok(v1::PruneRevocationsResponse {
            result: self.write(caller, Operation::PruneRevocations, request.options.into()).await?,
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

    pub(crate) async fn trim_audit_events(
        &self,
        caller: &Caller,
        request: v1::TrimAuditEventsRequest,
    ) -> Result<v1::TrimAuditEventsResponse, Error> {
        let operation = Operation::TrimAudit { through: request.through_hash, place: None };
        Ok(v1::TrimAuditEventsResponse { result: self.write(caller, operation, request.options.into()).await? })
    }

    pub(crate) async fn apply_bundle(
        &self,
        caller: &Caller,
        request: v1::ApplyBundleRequest,
    ) -> Result<v1::ApplyBundleResponse, Error> {
        let operation = Operation::Bundle { file: &request.bundle, trusted: &self.keys.trusted };
        Ok(v1::ApplyBundleResponse { result: self.write(caller, operation, request.options.into()).await? })
    }
}
