//! Requests and answers as telemetry takes them.

use pdp_engine::{HttpRequest, Principal, Snapshot};
use pdp_filter::wire::fields_to_wire;
use pdp_proto::v1;

use super::{
    Call, Encoded, decision_word,
    response::{reason_word, time_to_wire},
};
use crate::{headers, telemetry::Verdict};

pub(crate) trait Recorded: Call {
    /// The request as the decision log keeps it. `None` if it asks for no decision.
    fn for_log(&self, _: &Encoded<'_>, _: &Snapshot) -> Option<Self> {
        None
    }

    fn verdicts(_: &Self::Response) -> impl Iterator<Item = Verdict<'_>> + Clone {
        std::iter::empty()
    }
}

fn verdict(decision: v1::Decision, reason: v1::Reason, policy: &str) -> Verdict<'_> {
    Verdict { decision: decision_word(decision), reason: reason_word(reason), policy }
}

fn of_check(answer: &v1::CheckResponse) -> Verdict<'_> {
    verdict(answer.decision(), answer.reason(), &answer.policy)
}

impl Recorded for v1::CheckRequest {
    fn for_log(&self, _: &Encoded<'_>, _: &Snapshot) -> Option<Self> {
        Some(self.clone())
    }

    fn verdicts(response: &v1::CheckResponse) -> impl Iterator<Item = Verdict<'_>> + Clone {
        [of_check(response)].into_iter()
    }
}

impl Recorded for v1::CheckBatchRequest {
    fn for_log(&self, encoded: &Encoded<'_>, _: &Snapshot) -> Option<Self> {
        let own = self.clone();
        Some(Self { checks: encoded.after(own.checks).collect::<Result<_, _>>().ok()?, ..own })
    }

    fn verdicts(response: &v1::CheckBatchResponse) -> impl Iterator<Item = Verdict<'_>> + Clone {
        response.results.iter().map(of_check)
    }
}

impl Recorded for v1::CheckHttpRequest {
    fn for_log(&self, _: &Encoded<'_>, snapshot: &Snapshot) -> Option<Self> {
        let (headers, extensions) =
            (&headers::of_message(&self.headers), &self.extensions.clone().into_iter().collect());
        let http = HttpRequest { method: &self.method, host: &self.host, target: &self.path, headers, extensions };
        Some(Self { principal: self.principal.clone(), context: self.context.clone(), ..http_to_wire(http, snapshot) })
    }

    fn verdicts(response: &v1::CheckHttpResponse) -> impl Iterator<Item = Verdict<'_>> + Clone {
        response.result.iter().map(of_check)
    }
}

impl Recorded for v1::FilterRequest {
    /// The filter set decides each resource, so they are left out.
    fn for_log(&self, _: &Encoded<'_>, _: &Snapshot) -> Option<Self> {
        let (principal, action, scope, context) =
            (self.principal.clone(), self.action.clone(), self.scope.clone(), self.context.clone());
        Some(Self { principal, action, scope, context, ..Self::default() })
    }

    fn verdicts(response: &v1::FilterResponse) -> impl Iterator<Item = Verdict<'_>> + Clone {
        [verdict(response.decision(), response.reason(), "")].into_iter()
    }
}

impl Recorded for v1::ListPermissionsRequest {}

impl Recorded for v1::ListSubjectsRequest {}

/// With only the parameters and headers that its rule reads.
pub(crate) fn http_to_wire(http: HttpRequest<'_>, snapshot: &Snapshot) -> v1::CheckHttpRequest {
    let (path, headers) = snapshot.parts_read(http);
    let (method, host, extensions) =
        (http.method.to_owned(), http.host.to_owned(), http.extensions.clone().into_iter().collect());
    v1::CheckHttpRequest {
        method,
        host,
        path,
        headers: headers.into_iter().collect(),
        extensions,
        ..Default::default()
    }
}

pub(crate) fn principal_to_wire(principal: Principal) -> v1::Principal {
    let Principal {
        username,
        email,
        groups,
        is_service_account,
        attributes,
        tenant,
        client_id,
        token_id,
        auth_time,
        issued_at,
        audiences,
        scopes,
        namespaces,
    } = principal;
    v1::Principal {
        username,
        email,
        groups,
        is_service_account,
        attributes: fields_to_wire(attributes),
        tenant,
        client_id,
        token_id,
        auth_time: auth_time.map(time_to_wire),
        issued_at: issued_at.map(time_to_wire),
        audiences,
        // In a message, no scopes are no limit. One that is no action allows as little as none did.
        scopes: scopes.map(|scopes| if scopes.is_empty() { vec![String::new()] } else { scopes }).unwrap_or_default(),
        namespace_scope: (namespaces != Default::default()).then(|| super::response::namespaces(namespaces)),
    }
}
