//! Decisions for an administrator. They ask within their tenant, and an answer names only documents that they may read.

use pdp_engine::Kind;
use pdp_filter::FilterSet;
use pdp_proto::v1::{self, Reason, TraceOutcome, recorded_request::Request};
use tonic::Status;

use super::{
    Access, Caller,
    access::{Authorizer, READ_ROLES, Right},
    names,
};
use crate::frontends::api::{Call, Decider, clause, default_columns};

pub(crate) struct Explainer<'a> {
    access: Access<'a>,
    decider: Decider<'a>,
}

impl<'a> Explainer<'a> {
    /// It needs what a preview does, which answers such questions too.
    pub(crate) fn new(caller: &Caller, decider: Decider<'a>) -> Result<Self, Status> {
        let access = Access::new(caller, &decider.version.snapshot)?;
        access.check(READ_ROLES).map(|()| Self { access, decider })
    }

    pub(crate) fn explain(&self, question: v1::RecordedRequest) -> Result<v1::Explanation, Status> {
        let mut answer = match question.request.ok_or_else(|| Status::invalid_argument("give check or checkHttp"))? {
            Request::Check(mut check) => {
                self.confine(check.principal.as_mut().map(|it| &mut it.tenant))?;
                let result = v1::CheckRequest { explain: true, ..check }.answer(self.decider)?;
                v1::CheckHttpResponse { result: Some(result), ..Default::default() }
            }
            Request::CheckHttp(mut check) => {
                self.confine(check.principal.as_mut().map(|it| &mut it.tenant))?;
                v1::CheckHttpRequest { explain: true, ..check }.answer(self.decider)?
            }
        };
        let (authorizer, result) = (self.access.authorizer(), answer.result.get_or_insert_default());
        result.trace =
            std::mem::take(&mut result.trace).into_iter().filter_map(|step| self.shown(&authorizer, step)).collect();
        if result.trace.iter().all(|step| step.policy != result.policy) {
            // Which guard it was would tell the status of another tenant's user.
            let is_about_user =
                matches!(result.reason(), Reason::UserDisabled | Reason::TokenRevoked | Reason::TenantMismatch);
            if is_about_user && !result.policy.is_empty() {
                result.set_reason(Reason::DeniedByPolicy);
            }
            result.policy.clear();
        }
        if !self.may_read(&authorizer, Kind::Route.name(), &answer.route) {
            answer.route.clear();
        }
        let sql = result.filters.iter().flat_map(|(r#type, filter)| sql(r#type, filter)).collect();
        Ok(v1::Explanation { answer: Some(answer), sql })
    }

    pub(crate) fn subjects(&self, mut request: v1::ListSubjectsRequest) -> Result<v1::ConsoleSubjects, Status> {
        self.confine(Some(&mut request.tenant))?;
        let (authorizer, mut subjects, mut incomplete) = (self.access.authorizer(), Vec::new(), false);
        let mut is_shown = |entry: &v1::Grantee| {
            let mut documents = entry.documents.iter().map(|document| document.split_once(' ').unwrap_or_default());
            // Without a document, a guard stands in the way, and the user may be another tenant's.
            let is_shown = documents.all(|(kind, name)| self.may_read(&authorizer, kind, name))
                && (!entry.documents.is_empty() || self.access.tenant().is_none());
            incomplete |= !is_shown;
            is_shown
        };
        loop {
            let (mut page, mut is_last_shown) = (request.clone().answer(self.decider)?, true);
            for mut entry in std::mem::take(&mut page.subjects) {
                is_last_shown = is_shown(&entry);
                entry.exceptions.retain(&mut is_shown);
                subjects.extend(is_last_shown.then_some(entry));
            }
            // A token names the last subject of its page.
            if is_last_shown || page.next_page_token.is_empty() {
                return Ok(v1::ConsoleSubjects {
                    page: Some(v1::ListSubjectsResponse { subjects, ..page }),
                    incomplete,
                });
            }
            request.page_token = page.next_page_token;
        }
    }

    pub(crate) fn permissions(
        &self,
        mut request: v1::ListPermissionsRequest,
    ) -> Result<v1::ListPermissionsResponse, Status> {
        self.confine(request.principal.as_mut().map(|it| &mut it.tenant))?;
        let (authorizer, mut answer) = (self.access.authorizer(), request.answer(self.decider)?);
        answer.policies.retain(|policy| self.may_read(&authorizer, &policy.kind, &policy.name));
        answer.scope.take_if(|_| self.access.check_platform(Right::Read.scope(Kind::Namespace)).is_err());
        Ok(answer)
    }

    /// `tenant` is the one that the question is about. An anonymous request has none.
    fn confine(&self, tenant: Option<&mut String>) -> Result<(), Status> {
        let Some(tenant) = tenant else { return self.access.check_no_tenant() };
        self.access.check_tenant(tenant)?;
        self.access.tenant().inspect(|own| (*own).clone_into(tenant));
        Ok(())
    }

    fn shown(&self, authorizer: &Authorizer<'_>, step: v1::TraceStep) -> Option<v1::TraceStep> {
        if step.policy.is_empty() || self.may_read(authorizer, &step.kind, &step.policy) {
            return Some(step);
        }
        matches!(step.outcome(), TraceOutcome::Decided | TraceOutcome::DecidedInPart).then(|| v1::TraceStep {
            outcome: step.outcome,
            detail: "a document that you may not read".to_owned(),
            ..Default::default()
        })
    }

    fn may_read(&self, authorizer: &Authorizer<'_>, kind: &str, name: &str) -> bool {
        let found = names::kind(kind).map(|kind| self.access.named(kind, name)).unwrap_or_default();
        !found.is_empty() && found.into_iter().all(|document| authorizer.check_read(document).is_ok())
    }
}

fn sql(r#type: &str, filter: &v1::FilterSet) -> [v1::ExplainedSql; 2] {
    let filter = FilterSet::try_from(filter.clone()).map_err(|cause| cause.to_string());
    [v1::SqlDialect::Postgres, v1::SqlDialect::Sqlite].map(i32::from).map(|dialect| {
        let table = v1::SqlTable { dialect, columns: default_columns(), ..Default::default() };
        let written = match &filter {
            Ok(filter) => clause(filter, table).map_err(|status| status.message().to_owned()),
            Err(problem) => Err(problem.clone()),
        };
        let (clause, problem) = written.map_or_else(|problem| (None, problem), |clause| (Some(clause), String::new()));
        v1::ExplainedSql { r#type: r#type.to_owned(), dialect, clause, problem }
    })
}
