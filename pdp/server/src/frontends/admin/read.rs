//! Get, List and ExportBundle.

use std::cell::LazyCell;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use pdp_engine::{Document, Id};
use pdp_proto::{MAX_MESSAGE_SIZE, v1};
use pdp_store::{Replica, Unavailable, bundle, redis::Attempts};
use tonic::Status;

use super::{
    Access, Admin, Caller, Error,
    access::{EXPORT_BUNDLES, Right},
    check_revision, name_of, names, revision,
};

const DEFAULT_PAGE: usize = 500;
const LARGEST_PAGE: usize = 10_000;
const MAX_WORDS: usize = 32;

/// Where documents are read from.
#[derive(Clone, Copy)]
pub(crate) enum Reader<'a> {
    Store(&'a Admin),
    /// Its watcher keeps the sources.
    Files(&'a Replica),
}

impl Reader<'_> {
    pub(crate) async fn get(self, caller: &Caller, request: v1::GetRequest) -> Result<v1::GetResponse, Error> {
        let choose = |access: &Access<'_>| {
            let (found, authorizer) = (access.find_all(&request.ids, Right::Read)?, access.authorizer());
            found.into_iter().map(|document| authorizer.check_read(document).map(|()| document.id().clone())).collect()
        };
        let (revision, found) = self.sources(caller, &request.if_revision, choose).await?;
        Ok(v1::GetResponse { documents: found.into_iter().map(|(_, document)| document).collect(), revision })
    }

    pub(crate) async fn list(self, caller: &Caller, request: v1::ListRequest) -> Result<v1::ListResponse, Error> {
        let kind =
            Some(&request.kind).filter(|kind| !kind.is_empty()).map(|kind| names::requested_kind(kind)).transpose()?;
        let size = Some(request.page_size as usize).filter(|size| *size > 0).unwrap_or(DEFAULT_PAGE).min(LARGEST_PAGE);
        // The token names the last document, so a change between two pages neither repeats nor skips what stayed.
        let after = Some(&request.page_token).filter(|token| !token.is_empty()).map(|token| {
            let id =
                BASE64_URL_SAFE_NO_PAD.decode(token).ok().and_then(|json| serde_json::from_slice::<Id>(&json).ok());
            id.ok_or_else(|| Status::invalid_argument("page_token is not from a page of this list"))
        });
        let after = after.transpose()?;
        let words: Vec<String> = request.query.split_whitespace().map(str::to_lowercase).collect();
        if words.len() > MAX_WORDS {
            return Err(Status::invalid_argument(format!("query has over {MAX_WORDS} words")).into());
        }
        let searched = if words.is_empty() { size } else { LARGEST_PAGE };
        let choose = |access: &Access<'_>| {
            access.check_one_of(&kind.map_or_else(|| Right::Read.scopes(), |kind| vec![Right::Read.scope(kind)]))?;
            access.check_tenant(&request.tenant)?;
            let is_wanted = |it: &&Document| {
                kind.is_none_or(|kind| kind == it.id().kind())
                    && Some(it.id()) > after.as_ref()
                    && (request.tenant.is_empty() || access.snapshot.concerns(it, &request.tenant))
            };
            let mut wanted: Vec<&Document> =
                access.snapshot.documents().filter(is_wanted).filter(|it| access.reaches(it)).collect();
            wanted.sort_unstable_by_key(|document| document.id());
            let authorizer = access.authorizer();
            let readable = wanted.into_iter().filter_map(|document| match authorizer.check_read(document) {
                Err(status) if status.code() == tonic::Code::PermissionDenied => None,
                // A list that signing in again would lengthen must not pass for whole.
                checked => Some(checked.map(|()| document.id().clone())),
            });
            readable.take(searched + 1).collect()
        };
        let (revision, found) = self.sources(caller, &request.if_revision, choose).await?;

        let (mut rest, mut documents, mut bytes, mut last) = (found.into_iter(), Vec::new(), 0, None);
        for (id, document) in rest.by_ref().take(searched) {
            let text = LazyCell::new(|| format!("{} {id} {}", id.kind(), document.source).to_lowercase());
            let is_found = words.iter().all(|word| text.contains(word));
            drop(text);
            last = Some(id);
            if is_found {
                bytes += document.source.len();
                documents.push(document);
            }
            if documents.len() == size || bytes >= MAX_MESSAGE_SIZE / 4 {
                break;
            }
        }
        let last = last.filter(|_| rest.len() > 0).and_then(|id| serde_json::to_vec(&id).ok());
        let next_page_token = BASE64_URL_SAFE_NO_PAD.encode(last.unwrap_or_default());
        Ok(v1::ListResponse { documents, next_page_token, revision })
    }

    /// The documents that `choose` names, and the one revision that they are from.
    async fn sources(
        self,
        caller: &Caller,
        if_revision: &str,
        choose: impl Fn(&Access<'_>) -> Result<Vec<Id>, Status>,
    ) -> Result<(String, Vec<(Id, v1::StoredDocument)>), Error> {
        let (revision, ids, sources) = match self {
            Self::Store(admin) => admin.sources(caller, if_revision, choose).await?,
            Self::Files(replica) => {
                let loaded = replica.loaded().ok_or_else(|| Status::unavailable(Unavailable::NotLoaded.to_string()))?;
                let (version, source) = (loaded.version(), |id| loaded.file_source(id).unwrap_or_default().to_owned());
                let ids = choose(&Access::new(caller, &version.snapshot)?)?;
                if !["", &version.name].contains(&if_revision) {
                    return Err(Status::aborted(format!("the files are at revision {}", version.name)).into());
                }
                (version.name.clone(), ids.clone(), ids.iter().map(source).collect())
            }
        };
        let stored =
            |(id, source): (Id, String)| (id.clone(), v1::StoredDocument { id: Some(names::to_wire(&id)), source });
        Ok((revision, ids.into_iter().zip(sources).map(stored).collect()))
    }
}

impl Admin {
    pub(crate) async fn get(&self, caller: &Caller, request: v1::GetRequest) -> Result<v1::GetResponse, Error> {
        Reader::Store(self).get(caller, request).await
    }

    pub(crate) async fn list(&self, caller: &Caller, request: v1::ListRequest) -> Result<v1::ListResponse, Error> {
        Reader::Store(self).list(caller, request).await
    }

    pub(crate) async fn export_bundle(
        &self,
        caller: &Caller,
        request: v1::ExportBundleRequest,
    ) -> Result<v1::ExportBundleResponse, Error> {
        if !caller.is_root() {
            Access::new(caller, self.base(caller).await?.snapshot())?.check_platform(EXPORT_BUNDLES)?;
        }
        let (unsigned, revision) = self.store.export(revision(&request.since, "since")?).await?;
        let signed = self.keys.signing.as_ref().map(|key| bundle::sign(&unsigned, key)).transpose()?;
        Ok(v1::ExportBundleResponse { bundle: signed.unwrap_or(unsigned), revision: revision.into() })
    }

    async fn sources(
        &self,
        caller: &Caller,
        if_revision: &str,
        choose: impl Fn(&Access<'_>) -> Result<Vec<Id>, Status>,
    ) -> Result<(String, Vec<Id>, Vec<String>), Error> {
        let mut attempts = Attempts::default();
        loop {
            let base = self.base(caller).await?;
            self.store.whole(&base)?;
            let ids = choose(&Access::new(caller, base.snapshot())?)?;
            check_revision(&base, if_revision)?;
            match self.store.sources(&base, &ids).await {
                Ok(sources) => return Ok((name_of(&base), ids, sources)),
                Err(error) if attempts.again(&error).await => {}
                Err(error) => return Err(error.into()),
            }
        }
    }
}
