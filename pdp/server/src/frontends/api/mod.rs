//! Each call of the API: convert the request, ask the engine, convert the answer. The server and the command line
//! share these.

pub(crate) mod grpc;
pub(crate) mod json;
mod list;
mod plain_resource;
mod recorded;
mod request;
mod response;
mod service;
mod subjects;

use jiff::Timestamp;
use list::Encoded;
use pdp_engine::{Caches, HttpRequest, Question, Reason, Session};
use pdp_filter::{FilterSet, Path, Resource, Root, sql, wire::clause_to_wire};
use pdp_proto::v1;
use pdp_store::Version;
pub(crate) use recorded::{Recorded, http_to_wire, principal_to_wire};
pub(crate) use request::time_from_wire;
use request::{Invalid, Item};
pub(crate) use response::{decision_name, decision_word, reason_name, time_to_wire};
use tonic::Status;

use crate::{
    headers,
    limits::{self, Limit, check_steps},
};

/// What a call is answered from.
#[derive(Clone, Copy)]
pub(crate) struct Decider<'a> {
    pub(crate) version: &'a Version,
    pub(crate) caches: &'a Caches,
}

/// A request of `DecisionService`.
pub(crate) trait Call: prost::Name + Default + 'static {
    type Response: prost::Name + 'static;
    /// The number of the field that lists what it asks about, and the most that may hold.
    const LIST: Option<(u32, Limit)> = None;

    fn min_revision(&self) -> &str;

    fn answer_with(self, encoded: &Encoded<'_>, decider: Decider<'_>) -> Result<Self::Response, Status>;

    /// For a request that is decoded whole.
    fn answer(self, decider: Decider<'_>) -> Result<Self::Response, Status> {
        self.answer_with(&Encoded::default(), decider)
    }
}

impl<'a> Decider<'a> {
    fn session(self, principal: &'a pdp_engine::Principal) -> Session<'a> {
        self.caches.session(&self.version.snapshot, principal, Timestamp::now())
    }

    fn check(self, session: &Session<'_>, question: Question<'_>, explain: bool) -> Result<v1::CheckResponse, Invalid> {
        let (answer, steps) = if explain { session.explain(question) } else { (session.check(question), Vec::new()) };
        check_steps(session.steps())?;
        if answer.reason == Reason::MistypedField {
            self.check_fields(question.resource, "resource")?;
        }
        Ok(response::check(answer, steps, Some(question.action), self.version.name.clone()))
    }

    fn check_fields(self, resource: &Resource, field: &str) -> Result<(), Invalid> {
        self.version.snapshot.check_fields(resource).map_err(|cause| Invalid::Field(format!("{field}.{cause}")))
    }
}

impl Call for v1::CheckRequest {
    type Response = v1::CheckResponse;

    fn min_revision(&self) -> &str {
        &self.min_revision
    }

    fn answer_with(self, _: &Encoded<'_>, decider: Decider<'_>) -> Result<v1::CheckResponse, Status> {
        let Self { principal, action, resource, context, explain, min_revision: _ } = self;
        let principal = request::principal(principal)?;
        let (action, resource) = (request::required(action, "action")?, request::typed_resource(resource)?);
        let question =
            Question { action: &action, resource: &resource, context: &request::fields(context, "context")? };
        Ok(decider.check(&decider.session(&principal), question, explain)?)
    }
}

impl Call for v1::CheckBatchRequest {
    type Response = v1::CheckBatchResponse;
    const LIST: Option<(u32, Limit)> = Some((2, limits::CHECKS));

    fn min_revision(&self) -> &str {
        &self.min_revision
    }

    fn answer_with(self, encoded: &Encoded<'_>, decider: Decider<'_>) -> Result<v1::CheckBatchResponse, Status> {
        let Self { principal, checks, context, explain, min_revision: _ } = self;
        let checks = encoded.converted_after(checks, Item::direct, Item::try_from);
        limits::CHECKS.check(checks.len())?;
        let (principal, shared) = (request::principal(principal)?, request::fields(context, "context")?);
        let session = decider.session(&principal);
        let check = |Item { action, resource, context }| {
            let question =
                Question { action: &action, resource: &resource, context: context.as_ref().unwrap_or(&shared) };
            decider.check(&session, question, explain)
        };
        let mut results = Vec::with_capacity(checks.len());
        for result in request::each(checks, "checks", check) {
            results.push(result?);
        }
        Ok(v1::CheckBatchResponse { results, revision: decider.version.name.clone() })
    }
}

impl Call for v1::CheckHttpRequest {
    type Response = v1::CheckHttpResponse;

    fn min_revision(&self) -> &str {
        &self.min_revision
    }

    fn answer_with(self, _: &Encoded<'_>, decider: Decider<'_>) -> Result<v1::CheckHttpResponse, Status> {
        let Self { principal, method, host, path, headers, extensions, context, explain, min_revision: _ } = self;
        let principal = principal.map(|principal| request::principal(Some(principal))).transpose()?;
        let (method, target) = (request::required(method, "method")?, request::required(path, "path")?);
        let (headers, extensions) = (headers::of_message(&headers), extensions.into_iter().collect());
        let http =
            HttpRequest { method: &method, host: &host, target: &target, headers: &headers, extensions: &extensions };
        let session = principal.as_ref().map(|principal| decider.session(principal));
        let admission =
            decider.version.snapshot.admit(http, session.as_ref(), request::fields(context, "context")?, explain);
        check_steps(session.as_ref().map_or(0, Session::steps))?;
        Ok(response::check_http(admission, decider.version.name.clone()))
    }
}

impl Call for v1::FilterRequest {
    type Response = v1::FilterResponse;
    const LIST: Option<(u32, Limit)> = Some((4, limits::RESOURCES));

    fn min_revision(&self) -> &str {
        &self.min_revision
    }

    fn answer_with(self, encoded: &Encoded<'_>, decider: Decider<'_>) -> Result<v1::FilterResponse, Status> {
        let Self { principal, action, scope, resources, context, explain, sql, min_revision: _ } = self;
        let members = encoded.converted_after(resources, plain_resource::resource, request::bare_resource);
        let members = request::each(members, "resources", Ok);
        limits::RESOURCES.check(members.len())?;
        let (principal, action) = (request::principal(principal)?, request::required(action, "action")?);
        let scope = request::scope(scope, members.len() > 0 && sql.is_none())?;
        decider.check_fields(&scope, "scope")?;

        let question = Question { action: &action, resource: &scope, context: &request::fields(context, "context")? };
        let session = decider.session(&principal);
        let filtered = session.filter_each(question, members, explain)?;
        check_steps(session.steps())?;
        let sql = sql.map(|table| clause(&filtered.filter, table)).transpose()?;
        Ok(v1::FilterResponse { sql, ..response::filter(filtered, decider.version.name.clone()) })
    }
}

/// Those of a table that nobody has described.
pub(crate) fn default_columns() -> Vec<v1::SqlColumn> {
    use v1::SqlColumnType::{Json, Text};
    let columns = [
        (Root::Name, "name", Text),
        (Root::Namespace, "namespace", Text),
        (Root::Cluster, "cluster", Text),
        (Root::Tenant, "tenant", Text),
        (Root::Labels, "labels", Json),
        (Root::ClusterLabels, "cluster_labels", Json),
        (Root::Fields, "fields", Json),
    ];
    let column = |(root, name, r#type): (Root, &str, v1::SqlColumnType)| v1::SqlColumn {
        path: Path::new(root).into(),
        name: name.to_owned(),
        r#type: r#type.into(),
        ..Default::default()
    };
    columns.map(column).into()
}

pub(crate) fn clause(filter: &FilterSet, table: v1::SqlTable) -> Result<v1::SqlClause, Status> {
    let table = table.try_into().map_err(|cause| Status::invalid_argument(format!("sql.{cause}")))?;
    filter.to_sql(&table).map(|clause| clause_to_wire(clause, &table)).map_err(|cause| match cause {
        sql::Error::InvalidColumn(..) => Status::invalid_argument(format!("sql.columns: {cause}")),
        sql::Error::InvalidKey(_) => Status::invalid_argument(format!("sql: {cause}")),
        // Whether these arise depends on the policies.
        _ => Status::failed_precondition(cause.to_string()),
    })
}

impl Call for v1::ListPermissionsRequest {
    type Response = v1::ListPermissionsResponse;

    fn min_revision(&self) -> &str {
        &self.min_revision
    }

    fn answer_with(self, _: &Encoded<'_>, decider: Decider<'_>) -> Result<v1::ListPermissionsResponse, Status> {
        let Self { principal, resource, context, min_revision: _ } = self;
        let (principal, resource) = (request::principal(principal)?, request::resource(resource, "resource")?);
        decider.check_fields(&resource, "resource")?;
        let session = decider.session(&principal);
        let permissions = session.permissions(&resource, &request::fields(context, "context")?);
        check_steps(session.steps())?;
        Ok(response::permissions(permissions, decider.version.name.clone()))
    }
}
