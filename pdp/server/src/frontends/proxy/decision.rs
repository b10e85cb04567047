//! What a proxy is told to do.

use std::time::Duration;

use axum::http::StatusCode;
use pdp_engine::{Admission, Id, Reason};
use tonic::{Code, Status};

use crate::{
    frontends::api,
    identity::{Failure, Identity, identity_headers},
    overload::is_overload,
    telemetry::{Observation, Recorder, Sent, Summary, Verdict},
};

#[derive(Default)]
pub(crate) struct ProxyDecision {
    /// What the client gets. Unset if the request may pass.
    pub(crate) refusal: Option<Refusal>,
    /// The headers for the backend. Those of ours that are not here must be removed.
    pub(crate) headers: Vec<(&'static str, String)>,
    // The rest is for logs, and never reaches the client.
    pub(crate) decision: &'static str,
    pub(crate) reason: &'static str,
    pub(crate) policy: String,
    pub(crate) revision: String,
    pub(crate) identity: Option<Identity>,
    pub(crate) problem: String,
    /// Set if the decision log has a line for it.
    pub(crate) decision_id: Option<String>,
    pub(crate) summary: Option<Summary>,
}

impl ProxyDecision {
    pub(crate) fn user(&self) -> &str {
        self.identity.as_ref().map_or("", |identity| &identity.principal.username)
    }

    pub(super) fn record(&mut self, recorder: Recorder, logged: Option<pdp_proto::v1::CheckHttpRequest>) {
        self.decision_id = logged.as_ref().and_then(|_| recorder.id());
        let verdict = Verdict { decision: self.decision, reason: self.reason, policy: &self.policy };
        self.summary = recorder.decided(logged, [verdict].into_iter(), &self.revision);
    }

    /// A 503 is a normal response to a proxy, and a failure to those who watch the metrics.
    pub(crate) fn end(&mut self, observation: Observation, sent: Sent) {
        let is_unavailable =
            self.refusal.as_ref().is_some_and(|refusal| refusal.status == StatusCode::SERVICE_UNAVAILABLE);
        let code = if is_unavailable { Code::Unavailable } else { Code::Ok };
        observation.end(code, sent, self.summary.take(), &mut hyper::HeaderMap::new());
    }

    pub(super) fn of(admission: &Admission) -> Self {
        let answer = &admission.answer;
        Self {
            decision: api::decision_name(answer.decision),
            reason: api::reason_name(answer.reason),
            policy: answer.policy.as_ref().map(Id::to_string).unwrap_or_default(),
            problem: admission.problem.clone(),
            ..Self::default()
        }
    }

    pub(super) fn denied(self, reason: &'static str) -> Self {
        Self { decision: "DENY", reason, refusal: Some(Refusal::FORBIDDEN), ..self }
    }

    /// What a proxy is told in place of an error. That it is not let in is no fault of its client's.
    pub(super) fn turned_away(status: &Status) -> Self {
        let problem = status.message().to_owned();
        match status.code() {
            Code::Unauthenticated => Self::unavailable("PROXY_UNAUTHENTICATED", problem),
            Code::Unavailable => Self::unavailable("POLICIES_UNAVAILABLE", problem),
            _ if is_overload(status) => Self::unavailable("OVERLOADED", problem),
            _ => Self::unreadable(&problem),
        }
    }

    pub(super) fn unreadable(problem: &str) -> Self {
        Self { problem: problem.to_owned(), ..Self::default() }.denied(api::reason_name(Reason::BadHttpRequest))
    }

    pub(super) fn unavailable(reason: &'static str, problem: String) -> Self {
        let refusal = Refusal { status: StatusCode::SERVICE_UNAVAILABLE, error: "unavailable", challenge: None };
        Self { refusal: Some(refusal), problem, ..Self::default().denied(reason) }
    }

    pub(super) fn unidentified(failure: Failure) -> Self {
        let (challenge, problem) = match failure {
            Failure::Unavailable(problem) => return Self::unavailable("IDENTITY_UNAVAILABLE", problem),
            Failure::Refused(problem) => ("Bearer".to_owned(), problem),
            Failure::InvalidToken { dpop, problem } => (challenge(dpop, "invalid_token", &problem), problem),
            Failure::InvalidProof(problem) => (challenge(true, "invalid_dpop_proof", &problem), problem),
        };
        let refusal = Some(Refusal::unauthenticated(challenge));
        Self { refusal, problem, ..Self::default().denied(api::reason_name(Reason::Unauthenticated)) }
    }
}

/// It says what the client can do about it, and nothing about the policies.
pub(crate) struct Refusal {
    pub(crate) status: StatusCode,
    pub(crate) error: &'static str,
    /// The `WWW-Authenticate` header.
    pub(crate) challenge: Option<String>,
}

impl Refusal {
    /// A bad request gets this too, since nginx turns any status but 401 and 403 into an error of its own.
    const FORBIDDEN: Self = Self { status: StatusCode::FORBIDDEN, error: "forbidden", challenge: None };

    pub(super) fn of(reason: Reason, dpop: bool, fresh_window: Duration) -> Self {
        match reason {
            Reason::Unauthenticated => Self::unauthenticated("Bearer".to_owned()),
            Reason::TokenRevoked => Self::unauthenticated(challenge(dpop, "invalid_token", "the token is revoked")),
            Reason::FreshAuthRequired => {
                // The step-up challenge of RFC 9470.
                let error = "insufficient_user_authentication";
                let challenge = challenge(dpop, error, "a more recent authentication is required");
                Self { error, ..Self::unauthenticated(format!("{challenge}, max_age=\"{}\"", fresh_window.as_secs())) }
            }
            _ => Self::FORBIDDEN,
        }
    }

    pub(crate) fn body(&self) -> String {
        format!(r#"{{"error":"{}"}}"#, self.error)
    }

    fn unauthenticated(challenge: String) -> Self {
        Self { status: StatusCode::UNAUTHORIZED, error: "unauthenticated", challenge: Some(challenge) }
    }
}

fn challenge(dpop: bool, error: &str, description: &str) -> String {
    // RFC 6750 allows printable ASCII here, less the quote and the backslash.
    let description = description.replace(|c: char| !(' '..='~').contains(&c) || c == '"' || c == '\\', "?");
    format!("{} error=\"{error}\", error_description=\"{description}\"", if dpop { "DPoP" } else { "Bearer" })
}

/// Those of our headers that a decision does not set, and so must be removed whether or not the proxy showed them to us.
pub(crate) fn unset_headers(headers: &[(&str, String)]) -> impl Iterator<Item = &'static str> {
    identity_headers::ALL.into_iter().filter(|name| headers.iter().all(|(set, _)| set != name))
}
