//! The questions, in Rust's terms.

use pdp_filter::{Resource, wire::fields_to_wire};
use pdp_proto::v1;

use crate::{Answer, Builder, Call, Connection, Error, Principal, ToResource, Visible, call::Common};

/// A client of one or more servers that serve the same policies. Clones share their connections.
#[derive(Clone, Debug)]
pub struct Client(Connection);

impl From<Connection> for Client {
    fn from(connection: Connection) -> Self {
        Self(connection)
    }
}

impl Client {
    /// A client with the default settings. See [`builder`](Self::builder).
    pub fn new(endpoints: impl IntoIterator<Item = impl Into<String>>) -> Result<Self, Error> {
        Self::builder(endpoints).build()
    }

    /// Each endpoint is `http://HOST:PORT`, `https://HOST:PORT` or `unix:PATH`. Calls go to each in turn.
    pub fn builder(endpoints: impl IntoIterator<Item = impl Into<String>>) -> Builder {
        Builder::new(endpoints.into_iter().map(Into::into).collect())
    }

    /// The same servers and settings, for calls with the API's own messages.
    pub fn connection(&self) -> &Connection {
        &self.0
    }

    /// May the principal do this to the resource or, if it has no name, to the collection?
    pub fn check(&self, principal: &Principal, action: &str, resource: &impl ToResource) -> Call<Answer> {
        let (principal, action, resource) = (Some(principal.0.clone()), action.to_owned(), Some(wire(resource)));
        Call::new(&self.0, async move |Common { connection, context, min_revision }| {
            let context = fields_to_wire(context);
            let request = v1::CheckRequest { principal, action, resource, context, min_revision, explain: false };
            connection.check(request).await?.try_into()
        })
    }

    /// An answer for each action and resource, in order and from one revision.
    pub fn check_batch(
        &self,
        principal: &Principal,
        checks: impl IntoIterator<Item = (impl Into<String>, impl ToResource)>,
    ) -> Call<Vec<Answer>> {
        let checks: Vec<_> = checks
            .into_iter()
            .map(|(action, resource)| v1::CheckItem {
                action: action.into(),
                resource: Some(wire(&resource)),
                context: None,
            })
            .collect();
        let (principal, count) = (Some(principal.0.clone()), checks.len());
        Call::new(&self.0, async move |Common { connection, context, min_revision }| {
            let context = fields_to_wire(context);
            let request = v1::CheckBatchRequest { principal, checks, context, min_revision, explain: false };
            let results = connection.check_batch(request).await?.results;
            if results.len() != count {
                return Err(Error::unreadable(format_args!("{} results for {count} checks", results.len())));
            }
            results.into_iter().map(Answer::try_from).collect()
        })
    }

    /// What is visible of a collection, to apply here or in a database.
    pub fn filter(&self, principal: &Principal, action: &str, collection: &Resource) -> Call<Visible> {
        let (request, scope) = (filter_request(principal, action, collection), collection.clone());
        Call::new(&self.0, async move |Common { connection, context, min_revision }| {
            let response = connection
                .filter(v1::FilterRequest { context: fields_to_wire(context), min_revision, ..request })
                .await?;
            let reason = response.reason();
            let filter = response.filter.unwrap_or_default().try_into().map_err(Error::unreadable)?;
            Ok(Visible { scope, filter, reason, revision: response.revision })
        })
    }

    /// The visible items, in order. They are sent to the server, which puts in what it has stored about them.
    pub fn filter_items<T: ToResource + Send + 'static>(
        &self,
        principal: &Principal,
        action: &str,
        collection: &Resource,
        items: Vec<T>,
    ) -> Call<Vec<T>> {
        let resources = items.iter().map(wire).collect();
        let request = v1::FilterRequest { resources, ..filter_request(principal, action, collection) };
        Call::new(&self.0, async move |Common { connection, context, min_revision }| {
            let response = connection
                .filter(v1::FilterRequest { context: fields_to_wire(context), min_revision, ..request })
                .await?;
            let numbered = (0..).zip(items).filter(|(index, _)| response.allowed.binary_search(index).is_ok());
            Ok(numbered.map(|(_, item)| item).collect())
        })
    }

    /// The actions that the principal holds on a resource or a collection, and their roles and policies.
    pub fn permissions(&self, principal: &Principal, resource: &impl ToResource) -> Call<v1::ListPermissionsResponse> {
        let (principal, resource) = (Some(principal.0.clone()), Some(wire(resource)));
        Call::new(&self.0, async move |Common { connection, context, min_revision }| {
            let request =
                v1::ListPermissionsRequest { principal, resource, context: fields_to_wire(context), min_revision };
            Ok(connection.list_permissions(request).await?)
        })
    }

    /// All who may do this to one resource, in its tenant.
    pub fn subjects(&self, action: &str, resource: &impl ToResource) -> Call<Vec<v1::Grantee>> {
        let (action, resource) = (action.to_owned(), Some(wire(resource)));
        Call::new(&self.0, async move |Common { connection, context, min_revision }| {
            let context = fields_to_wire(context);
            let mut request = v1::ListSubjectsRequest { action, resource, context, min_revision, ..Default::default() };
            let mut all = Vec::new();
            loop {
                let page = connection.list_subjects(request.clone()).await?;
                all.extend(page.subjects);
                if page.next_page_token.is_empty() {
                    return Ok(all);
                }
                request.page_token = page.next_page_token;
            }
        })
    }
}

fn wire(resource: &impl ToResource) -> v1::Resource {
    resource.to_resource().into()
}

fn filter_request(principal: &Principal, action: &str, collection: &Resource) -> v1::FilterRequest {
    let (principal, scope) = (Some(principal.0.clone()), Some(wire(collection)));
    v1::FilterRequest { principal, action: action.to_owned(), scope, ..Default::default() }
}
