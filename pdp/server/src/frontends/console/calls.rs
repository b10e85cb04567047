//! Each route, as a call of [`Admin`].

use axum::{
    Json,
    http::{HeaderValue, StatusCode, header::ETAG},
    response::{IntoResponse, Response},
};
use pdp_engine::{Kind, source_to_yaml};
use pdp_proto::{json, v1};
use pdp_store::owner::Owner;
use serde::Serialize;
use tonic::Status;

use super::{Action, Failure, Site, request::Request};
use crate::{
    frontends::{
        admin::{Admin, Caller, Edit, Explainer, Reader, entity, rights},
        api::Decider,
    },
    state::unavailable,
};

pub(super) struct Call {
    pub(super) site: &'static Site,
    pub(super) caller: Caller,
    pub(super) request: Request,
}

type Answer = Result<Response, Failure>;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Page<'a, T> {
    items: Vec<T>,
    #[serde(skip_serializing_if = "str::is_empty")]
    next_page_token: &'a str,
    revision: &'a str,
}

impl Call {
    pub(super) async fn answer(self, action: Action) -> Answer {
        let Self { site, caller, request } = &self;
        let store = || match site.admin {
            Some(own) if own.is_open || !action.writes() => Ok(&own.admin),
            Some(_) => Err(Status::unimplemented("this server was started without --admin, and changes nothing")),
            None => Err(Status::unimplemented("this server reads its policies from files, and has no store")),
        };
        let (id, options) = (request.id.clone(), || request.options(None).map(Some));
        match action {
            Action::List(kind) => self.entities(kind).await,
            Action::Create(kind) => {
                let (admin, options) = (store()?, request.options(None)?);
                let status = if options.dry_run { StatusCode::OK } else { StatusCode::CREATED };
                let created = admin.edit(caller, Edit::create(kind, request.bytes())?, options, false).await?;
                Ok((status, respond(&created)?).into_response())
            }
            Action::Update(kind) => self.update(store()?, kind, false).await,
            Action::PreviewRole => self.update(store()?, Kind::Role, true).await,
            Action::SuspendTenant(suspended) => {
                let options =
                    Some(request.options(request.message_of::<v1::SetTenantStatusRequest>(&["options"])?.options)?);
                respond(
                    &store()?
                        .set_tenant_status(caller, v1::SetTenantStatusRequest { tenant: id, suspended, options })
                        .await?,
                )
            }
            Action::DisableUser(disabled) => {
                let options =
                    Some(request.options(request.message_of::<v1::SetUserStatusRequest>(&["options"])?.options)?);
                respond(
                    &store()?.set_user_status(caller, v1::SetUserStatusRequest { user: id, disabled, options }).await?,
                )
            }
            Action::Rotate => {
                let v1::RotateClientKeyRequest { overlap, options, .. } =
                    request.message_of(&["overlap", "options"])?;
                let call = v1::RotateClientKeyRequest { client: id, overlap, options: Some(request.options(options)?) };
                respond(&store()?.rotate_client_key(caller, call).await?)
            }
            Action::Revoke => {
                let mut call: v1::RevokeTokensRequest = request.message()?;
                call.options = Some(request.options(call.options)?);
                respond(&store()?.revoke_tokens(caller, call).await?)
            }
            Action::Audit => {
                let call = v1::ListAuditEventsRequest {
                    after: request.text("pageToken"),
                    tenant: request.text("tenantId"),
                    newest_first: request.value("newestFirst")?,
                    max_changes: request.value("maxChanges")?,
                };
                let page = store()?.list_audit_events(caller, call).await?;
                let next_page_token = if page.events.is_empty() { "" } else { &page.cursor };
                let items = page.events.iter().map(to_json).collect::<Result<_, _>>()?;
                Ok(Json(Page { items, next_page_token, revision: &page.revision }).into_response())
            }
            Action::VerifyAudit => respond(&store()?.verify_audit(caller).await?),
            Action::ApplyBundle => {
                let call = v1::ApplyBundleRequest { bundle: request.bytes().to_vec(), options: options()? };
                respond(&store()?.apply_bundle(caller, call).await?)
            }
            Action::Session => self.session(),
            Action::Documents => {
                let page = self.reader().list(caller, self.listing(request.text("kind"))?).await?;
                documents(page.documents, page.next_page_token, page.revision)
            }
            Action::Document => {
                let call = v1::GetRequest { ids: vec![self.document()?], if_revision: request.text("ifRevision") };
                let found = self.reader().get(caller, call).await?;
                documents(found.documents, String::new(), found.revision)
            }
            Action::Apply => {
                let mut call: v1::ApplyRequest = request.message()?;
                call.options = Some(request.options(call.options)?);
                respond(&store()?.apply(caller, call).await?)
            }
            Action::Preview => {
                let mut call: v1::PreviewRequest = request.message()?;
                if call.if_revision.is_empty() {
                    call.if_revision = request.text("ifRevision");
                }
                respond(&store()?.preview(caller, call).await?)
            }
            Action::Delete => {
                let options = Some(request.options(request.message_of::<v1::DeleteRequest>(&["options"])?.options)?);
                respond(&store()?.delete(caller, v1::DeleteRequest { ids: vec![self.document()?], options }).await?)
            }
            Action::Explain => self.ask(|asker| asker.explain(request.message()?)),
            Action::Subjects => self.ask(|asker| asker.subjects(request.message()?)),
            Action::Permissions => self.ask(|asker| asker.permissions(request.message()?)),
        }
    }

    fn reader(&self) -> Reader<'static> {
        self.site.admin.map_or(Reader::Files(&self.site.state.replica), |own| Reader::Store(&own.admin))
    }

    fn listing(&self, kind: String) -> Result<v1::ListRequest, Status> {
        let [page_token, if_revision, query, tenant] =
            ["pageToken", "ifRevision", "query", "tenantId"].map(|name| self.request.text(name));
        Ok(v1::ListRequest { kind, page_size: self.request.value("pageSize")?, page_token, if_revision, query, tenant })
    }

    fn document(&self) -> Result<v1::DocumentName, Status> {
        let (kind, name) =
            self.request.id.split_once('/').ok_or_else(|| Status::invalid_argument("the id is KIND/NAME"))?;
        Ok(v1::DocumentName { kind: kind.to_owned(), name: name.to_owned() })
    }

    async fn entities(&self, kind: Kind) -> Answer {
        let page = self.reader().list(&self.caller, self.listing(kind.to_string())?).await?;
        let items =
            page.documents.iter().flat_map(|it| Some(entity(kind, &it.id.as_ref()?.name, &it.source))).collect();
        let answer = Json(Page { items, next_page_token: &page.next_page_token, revision: &page.revision });
        Ok(tagged(answer.into_response(), &page.revision))
    }

    async fn update(&self, admin: &Admin, kind: Kind, is_preview: bool) -> Answer {
        let edit = Edit::update(kind, self.request.id.clone(), self.request.bytes())?;
        respond(&admin.edit(&self.caller, edit, self.request.options(None)?, is_preview).await?)
    }

    /// From this server's own set, so that it answers while the store is away.
    fn ask<M: prost::Name>(&self, question: impl FnOnce(Explainer<'_>) -> Result<M, Status>) -> Answer {
        let version = self.site.state.replica.current().map_err(unavailable)?;
        respond(&question(Explainer::new(
            &self.caller,
            Decider { version: &version, caches: &self.site.state.caches },
        )?)?)
    }

    fn session(&self) -> Answer {
        let (replica, admin) = (&self.site.state.replica, &self.site.admin);
        let version = replica.current().map_err(unavailable)?;
        let mut session = rights(&self.caller, &version.snapshot)?;
        if !admin.is_some_and(|own| own.is_open) {
            (session.editable_kinds, session.creatable_kinds) = Default::default();
        }
        session.may_read_audit &= admin.is_some();
        (session.revision, session.held_back) = (version.name.clone(), replica.is_held_back());
        session.age = replica.age().try_into().ok().filter(|_| replica.is_following());
        respond(&session)
    }
}

fn documents(found: Vec<v1::StoredDocument>, next_page_token: String, revision: String) -> Answer {
    let shown = |v1::StoredDocument { id, source }| {
        let (owner, controller) = match Owner::of(&source) {
            Some(Owner::Named(name)) => (name, String::new()),
            Some(Owner::Controller(id)) => (String::new(), id),
            None => Default::default(),
        };
        v1::ConsoleDocument { id, yaml: source_to_yaml(&source), source, owner, controller }
    };
    let page = v1::ConsoleDocuments { items: found.into_iter().map(shown).collect(), next_page_token, revision };
    Ok(tagged(respond(&page)?, &page.revision))
}

fn tagged(mut response: Response, revision: &str) -> Response {
    response.headers_mut().extend(HeaderValue::try_from(format!("\"{revision}\"")).map(|tag| (ETAG, tag)));
    response
}

fn to_json(message: &impl prost::Name) -> Result<serde_json::Value, Status> {
    json::to_value(message).map_err(|cause| Status::internal(cause.to_string()))
}

fn respond(message: &impl prost::Name) -> Answer {
    Ok(Json(to_json(message)?).into_response())
}
