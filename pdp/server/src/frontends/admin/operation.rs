//! What each sort of write asks of the store, given what is there now.

use std::{borrow::Cow, collections::HashSet, sync::Arc, time::Duration};

use jiff::Timestamp;
use pdp_engine::{Compilation, Diagnostic, Document, Id, Kind, Snapshot, SourceFile};
use pdp_proto::v1::{self, revoke_tokens_request::Tokens};
use pdp_store::{
    Revision, Stamp,
    bundle::{self, PublicKey},
    owner::Claim,
    redis::{
        Base, Store,
        audit::{self, Trim},
    },
    run_time,
};
use serde_json::{Value, json};
use tonic::Status;

use super::{
    Access, Edit, Error,
    access::{APPLY_BUNDLES, Right, TRIM_AUDIT},
    revocations, rollback, sharing,
};

/// In bytes.
const SMALL_FILES: usize = 16 << 10;
const SMALL_DELETE: usize = 100;

pub(super) enum Operation<'a> {
    /// The files are compiled once, and only for a caller who has a scope.
    Apply {
        files: Vec<v1::SourceFile>,
        compiled: Option<Arc<Compilation>>,
        prune: bool,
        claim: Claim<'a>,
        /// In place of files. It is made anew to each revision that the write is tried on.
        edit: Option<Edit>,
    },
    Delete(Vec<v1::DocumentName>),
    Grant(v1::SetGrantRequest),
    Membership(v1::SetMembershipRequest),
    Container(v1::SetContainerRequest),
    /// Of a tenant or a user.
    SetStatus {
        kind: Kind,
        name: String,
        is_locked: bool,
    },
    Rotate {
        client: String,
        key: &'a str,
        overlap: Duration,
    },
    /// With the time when the last of them expires.
    Revoke(Tokens, Option<Timestamp>),
    PruneRevocations,
    Rollback(Revision),
    /// The place is found once, since that reads the log.
    TrimAudit {
        through: String,
        place: Option<Trim>,
    },
    Bundle {
        file: &'a [u8],
        trusted: &'a [PublicKey],
    },
}

#[derive(Default)]
pub(super) struct Plan {
    /// What the audit event calls it.
    pub(super) name: &'static str,
    pub(super) put: Arc<Compilation>,
    pub(super) remove: Vec<Id>,
    pub(super) prune: bool,
    pub(super) bundle: Option<Stamp>,
    pub(super) trim: Option<Trim>,
    /// The call is not answered before this.
    pub(super) done_at: Option<Timestamp>,
    /// Warnings for the caller.
    pub(super) notes: Vec<Diagnostic>,
}

impl Plan {
    pub(super) fn putting(name: &'static str, sources: impl IntoIterator<Item = String>) -> Self {
        let files = sources.into_iter().map(|source| SourceFile::new(name, source));
        Self { name, put: Arc::new(files.fold(Compilation::keeping_sources(), Compilation::add)), ..Self::default() }
    }
}

impl<'a> Operation<'a> {
    pub(super) fn apply(files: Vec<v1::SourceFile>, prune: bool, owner: &'a str, force: bool) -> Result<Self, Status> {
        let owner = Some(owner).filter(|owner| !owner.is_empty()).map(|owner| required(owner, "owner")).transpose()?;
        Ok(Self::Apply { files, compiled: None, prune, claim: Claim { owner, force }, edit: None })
    }

    /// Whether it is unlikely to hold up the calls that would be committed with it.
    pub(super) fn is_small(&self) -> bool {
        match self {
            Self::Apply { files, prune, edit, .. } => {
                !prune && edit.is_none() && files.iter().map(|it| it.text.len()).sum::<usize>() <= SMALL_FILES
            }
            Self::Delete(ids) => ids.len() <= SMALL_DELETE,
            Self::PruneRevocations | Self::Rollback(_) | Self::TrimAudit { .. } | Self::Bundle { .. } => false,
            _ => true,
        }
    }

    /// The documents of an apply that removes none.
    pub(super) fn only_put(&mut self) -> Option<Arc<Compilation>> {
        let Self::Apply { files, compiled, prune: false, edit: None, .. } = self else { return None };
        Some(compile_once(files, compiled))
    }

    pub(super) async fn plan(
        &mut self,
        store: &Store,
        base: &Base,
        access: &Access<'_>,
        right: Right,
    ) -> Result<Plan, Error> {
        match self {
            Self::Apply { files, compiled, prune, claim, edit } => {
                if let Some(edit) = edit {
                    let text = edit.source(store, base, access, right).await?;
                    (*files, *compiled) = (vec![v1::SourceFile { name: String::new(), text }], None);
                }
                access.check_one_of(&right.scopes())?;
                prune.then(|| access.check_no_tenant()).transpose()?;
                let put = compile_once(files, compiled);
                if put.is_empty() {
                    let skipped: String =
                        put.check_files()?.iter().take(3).map(|warning| format!("; {}", warning.message)).collect();
                    return Err(Status::invalid_argument(format!("there is no document to apply{skipped}")).into());
                }
                let mut restated = Cow::Borrowed(&*put);
                store.mark(base, &mut restated, *claim).await?;
                store.keep_what_commands_set(base, &mut restated).await?;
                let mut remove = Vec::new();
                if let Some(owner) = claim.owner.filter(|_| *prune) {
                    remove = store.keep_locks(base, &mut restated, store.others_of(base, &put, owner).await?).await?;
                }
                let put = if let Cow::Owned(restated) = restated { Arc::new(restated) } else { put };
                Ok(Plan {
                    name: "documents.apply",
                    put,
                    remove,
                    prune: *prune && claim.owner.is_none(),
                    ..Plan::default()
                })
            }
            Self::Delete(ids) => {
                store.whole(base)?;
                let remove = access.find_all(ids, right)?.into_iter().map(|document| document.id().clone()).collect();
                Ok(Plan { name: "documents.delete", remove, ..Plan::default() })
            }
            Self::Grant(request) => sharing::grant(request, store, base, access).await,
            Self::Membership(request) => sharing::membership(request, store, base, access).await,
            Self::Container(request) => sharing::container(request, store, base, access).await,
            Self::SetStatus { kind, name, is_locked } => {
                let event = match (*kind, *is_locked) {
                    (Kind::Tenant, true) => "tenants.suspend",
                    (Kind::Tenant, false) => "tenants.resume",
                    (_, true) => "users.disable",
                    (_, false) => "users.enable",
                };
                // Tenants and users need no document, but locking one out does.
                let may_create = *is_locked && access.tenant().is_none_or(|own| *kind == Kind::Tenant && own == name);
                let source = match source_of(store, base, access, *kind, name).await {
                    Err(Error::Refused(missing)) if may_create && missing.code() == tonic::Code::NotFound => {
                        run_time::bare_lock(&Id::new(*kind, "", name))
                    }
                    found => found?.1,
                };
                Ok(Plan::putting(event, [run_time::set(*kind, &source, run_time::status(*kind, *is_locked))]))
            }
            Self::Rotate { client, key, overlap } => {
                let (document, source) = source_of(store, base, access, Kind::Client, client).await?;
                let last =
                    access.now.checked_add(*overlap).map_err(|_| Status::invalid_argument("overlap is too long"))?;
                let ending = document
                    .api_keys()
                    .into_iter()
                    .map(|(hash, end)| (hash, Some(end.map_or(last, |end| end.min(last)))));
                let new = audit::hash(key);
                let keys = ending.filter(|(_, end)| *end > Some(access.now)).chain([(new.as_str(), None)]);
                Ok(Plan::putting("clients.rotate", [run_time::set(Kind::Client, &source, &run_time::keys(keys))]))
            }
            Self::Revoke(tokens, until) => revocations::revoke(tokens, *until, store, base, access),
            Self::PruneRevocations => revocations::prune(store, base, access).await,
            Self::Rollback(target) => {
                access.check_one_of(&right.scopes()).and_then(|()| access.check_no_tenant())?;
                rollback::plan(store, base, *target).await
            }
            Self::TrimAudit { through, place } => {
                access.check_platform(TRIM_AUDIT).and_then(|()| access.check_fresh("trimming the audit log"))?;
                store.whole(base)?;
                if place.is_none() {
                    let found = store.trim_through(required(through, "through_hash")?).await?;
                    *place = found
                        .map_err(|problem| Status::failed_precondition(format!("nothing is trimmed: {problem}")))?;
                }
                Ok(Plan { trim: place.clone(), ..Plan::putting("audit.trim", store.marked_by_the_log(base).await?) })
            }
            Self::Bundle { file, trusted } => {
                access.check_platform(APPLY_BUNDLES).and_then(|()| access.check_fresh("applying a bundle"))?;
                if trusted.is_empty() {
                    return Err(
                        Status::failed_precondition("no key is trusted to sign bundles; pass --trusted-key").into()
                    );
                }
                let verified = bundle::verify(file, trusted)?;
                let sources = verified.sources.into_iter().filter(|source| !revokes_less(source, base.snapshot()));
                // What commands set where the bundle was made is here the word of a file, which the next one can take back.
                let plan = Plan::putting("bundles.apply", sources.map(run_time::unmarked));
                let kept: HashSet<&Id> = plan.put.documents().map(Document::id).collect();
                let stored = base.snapshot().documents().map(Document::id);
                let gone = stored.filter(|id| id.kind() != Kind::Revocation && !kept.contains(id)).cloned().collect();
                let mut put = Cow::Owned(Arc::unwrap_or_clone(plan.put));
                store.keep_what_commands_set(base, &mut put).await?;
                let remove = store.keep_locks(base, &mut put, gone).await?;
                Ok(Plan { put: Arc::new(put.into_owned()), remove, bundle: Some(verified.manifest.stamp), ..plan })
            }
        }
    }
}

fn compile_once(files: &mut Vec<v1::SourceFile>, compiled: &mut Option<Arc<Compilation>>) -> Arc<Compilation> {
    let file = |v1::SourceFile { name, text }| {
        SourceFile::decode(if name.is_empty() { "request".to_owned() } else { name }, text.into_bytes())
    };
    let compile = || Arc::new(files.drain(..).map(file).fold(Compilation::keeping_sources(), Compilation::add));
    compiled.get_or_insert_with(compile).clone()
}

async fn source_of<'a>(
    store: &Store,
    base: &Base,
    access: &Access<'a>,
    kind: Kind,
    name: &str,
) -> Result<(&'a Document, String), Error> {
    access.check_one_of(&[Right::Write.scope(kind)])?;
    // In an emptied store, this one document would become the whole set.
    store.whole(base)?;
    let document = access.find(kind, required(name, &kind.name().to_lowercase())?)?;
    Ok((document, store.sources(base, [document.id()]).await?.concat()))
}

pub(super) fn new_source(kind: Kind, namespace: &str, name: &str, spec: &Value) -> String {
    let metadata =
        if namespace.is_empty() { json!({"name": name}) } else { json!({"name": name, "namespace": namespace}) };
    json!({"apiVersion": kind.api_version(), "kind": kind.stated(), "metadata": metadata, "spec": spec}).to_string()
}

/// With only the members that are set.
pub(super) fn object<const N: usize>(members: [(&str, Option<Value>); N]) -> Value {
    Value::Object(members.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?))).collect())
}

/// Whether this is a revocation that the store has already, up to a later time.
fn revokes_less(source: &str, stored: &Snapshot) -> bool {
    let is_less = |new: &Document| stored.document(new.id()).and_then(Document::revokes_before) > new.revokes_before();
    source.contains(Kind::Revocation.name())
        && Compilation::new().add(SourceFile::new("", source.to_owned())).documents().any(is_less)
}

/// A document drops the spaces around a name, so it would be about someone else.
pub(super) fn required<'a>(name: &'a str, field: &str) -> Result<&'a str, Status> {
    let is_fit = !name.is_empty() && name.trim() == name;
    is_fit
        .then_some(name)
        .ok_or_else(|| Status::invalid_argument(format!("{field} is required, with no space around it")))
}
