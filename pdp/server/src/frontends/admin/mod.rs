//! Administration. The API and the command line share all of it, and differ only in who the caller is.

mod access;
mod audit;
pub(crate) mod authentication;
mod caller;
mod calls;
mod entity;
mod error;
mod explain;
pub(crate) mod grpc;
mod names;
mod operation;
mod ownership;
mod preview;
mod queue;
mod read;
mod recover;
mod revocations;
mod rights;
mod rollback;
mod sharing;
mod write;

use std::{
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use access::Access;
pub(crate) use access::check_any_scope;
pub(crate) use caller::Caller;
pub(crate) use entity::{Edit, entity};
pub(crate) use error::{Error, INVALID_DOCUMENTS, needs_step_up};
pub(crate) use explain::Explainer;
pub(crate) use grpc::{Administration, Workers};
pub(crate) use names::{kind, to_wire as name_to_wire};
use pdp_engine::Compilation;
use pdp_store::{
    Replica, Revision,
    bundle::{PublicKey, SigningKey},
    redis::{Applied, Base, Commit, Draft, Store},
};
pub(crate) use preview::{change_result, compare, warnings};
pub(crate) use read::Reader;
pub(crate) use rights::rights;
use tonic::Status;

/// Hands a macro the calls that need only the store, and so can be made with or without a server.
macro_rules! stored_calls {
    ($with:ident) => {
        $with! {
            apply(ApplyRequest) -> ApplyResponse;
            get(GetRequest) -> GetResponse;
            list(ListRequest) -> ListResponse;
            delete(DeleteRequest) -> DeleteResponse;
            preview(PreviewRequest) -> PreviewResponse;
            set_grant(SetGrantRequest) -> SetGrantResponse;
            set_membership(SetMembershipRequest) -> SetMembershipResponse;
            set_container(SetContainerRequest) -> SetContainerResponse;
            set_tenant_status(SetTenantStatusRequest) -> SetTenantStatusResponse;
            set_user_status(SetUserStatusRequest) -> SetUserStatusResponse;
            rotate_client_key(RotateClientKeyRequest) -> RotateClientKeyResponse;
            revoke_tokens(RevokeTokensRequest) -> RevokeTokensResponse;
            prune_revocations(PruneRevocationsRequest) -> PruneRevocationsResponse;
            rollback(RollbackRequest) -> RollbackResponse;
            list_audit_events(ListAuditEventsRequest) -> ListAuditEventsResponse;
            trim_audit_events(TrimAuditEventsRequest) -> TrimAuditEventsResponse;
            export_bundle(ExportBundleRequest) -> ExportBundleResponse;
            apply_bundle(ApplyBundleRequest) -> ApplyBundleResponse;
            recover(RecoverRequest) -> RecoverResponse;
        }
    };
}

pub(crate) use stored_calls;

const OWN_CHANGE_PATIENCE: Duration = Duration::from_secs(2);

/// The keys for bundles.
#[derive(Default)]
pub(crate) struct BundleKeys {
    pub(crate) signing: Option<SigningKey>,
    pub(crate) trusted: Vec<PublicKey>,
}

pub(crate) struct Admin {
    store: Store,
    keys: BundleKeys,
    /// A server has the set in memory already, and need only catch up.
    replica: Option<Arc<Replica>>,
    /// Without one, the last set that was read.
    last: Mutex<Base>,
    queue: queue::Queue,
}

impl Admin {
    pub(crate) fn new(store: Store, keys: BundleKeys, replica: Option<Arc<Replica>>) -> Self {
        Self { store, keys, replica, last: Mutex::default(), queue: Default::default() }
    }

    /// The store's latest revision. Callers are judged by it, and not by a replica that may be a moment behind.
    async fn base(&self, caller: &Caller) -> Result<Base, Error> {
        self.base_for(caller, None).await
    }

    /// With documents to put, it may hold only those that bear on them.
    async fn base_for(&self, caller: &Caller, put: Option<&Compilation>) -> Result<Base, Error> {
        let last = || self.last.lock().unwrap_or_else(PoisonError::into_inner);
        let earlier = last().clone();
        let base = match &self.replica {
            Some(replica) => self.store.base_beside(replica).await?,
            None if let Some(put) = put => self.store.base_for(put, &earlier).await?,
            None => self.store.base_after(&earlier).await?,
        };
        if base.revision().is_none() {
            self.store.check_unused().await?;
        }
        match self.store.whole(&base) {
            Ok(_) if self.replica.is_none() => last().clone_from(&base),
            // Part of a set may lack the very Deny that keeps this caller out.
            Err(error) if !caller.is_root() => return Err(error.into()),
            _ => {}
        }
        Ok(base)
    }

    async fn commit(&self, draft: &Draft<'_>, commit: Commit<'_>) -> Result<Applied, Error> {
        let applied = self.store.commit(draft, commit).await?;
        self.reach(applied.revision).await;
        Ok(applied)
    }

    /// A server waits until it has its change itself, so that it knows of all that it has acknowledged if Redis loses that.
    async fn reach(&self, revision: Option<Revision>) {
        if let Some((replica, revision)) = self.replica.as_ref().filter(|it| it.is_following()).zip(revision) {
            let _late = replica.reach(revision, OWN_CHANGE_PATIENCE).await.is_err();
        }
    }
}

/// Empty text is no revision.
fn revision(text: &str, field: &str) -> Result<Option<Revision>, Status> {
    let given = Some(text).filter(|text| !text.is_empty());
    given.map(str::parse).transpose().map_err(|cause| Status::invalid_argument(format!("{field} {cause}")))
}

fn check_revision(base: &Base, wanted: &str) -> Result<(), Status> {
    match revision(wanted, "if_revision")? {
        Some(wanted) if base.revision() != Some(wanted) => {
            Err(Status::aborted(format!("the store is at revision {}, and not at {wanted}", name_of(base))))
        }
        _ => Ok(()),
    }
}

fn name_of(base: &Base) -> String {
    base.revision().map(String::from).unwrap_or_default()
}
