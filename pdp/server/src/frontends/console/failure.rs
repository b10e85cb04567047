//! An error as JSON.

use axum::{
    http::{HeaderValue, StatusCode, header::WWW_AUTHENTICATE},
    response::Response,
};
use pdp_engine::Severity;
use pdp_proto::json;
use pdp_store::redis;
use serde_json::{Map, Value};
use tonic::{Code, Status};

use crate::{
    frontends::admin::{self, needs_step_up},
    transport::json::Problem,
};

const MAX_ERRORS: usize = 100;
/// As in RFC 9470.
const STEP_UP: &str =
    r#"DPoP error="insufficient_user_authentication", Bearer error="insufficient_user_authentication""#;

pub(super) struct Failure {
    pub(super) status: Status,
    /// Those in documents, each with its place.
    errors: Vec<Value>,
}

impl From<Status> for Failure {
    fn from(status: Status) -> Self {
        Self { status, errors: Vec::new() }
    }
}

impl From<admin::Error> for Failure {
    fn from(error: admin::Error) -> Self {
        let errors = match &error {
            admin::Error::Store(redis::Error::Invalid(all)) => {
                admin::warnings(all.iter().filter(|found| found.severity == Severity::Error).take(MAX_ERRORS))
            }
            _ => Vec::new(),
        };
        Self { errors: errors.iter().flat_map(json::to_value).collect(), status: error.into() }
    }
}

impl Failure {
    /// `is_conditional` if the request has `If-Match`.
    pub(super) fn respond(self, is_conditional: bool) -> Response {
        let (code, is_stale, mut members) = (self.status.code(), needs_step_up(&self.status), Map::new());
        members.extend(is_stale.then(|| ("stepUp".to_owned(), true.into())));
        members.extend((!self.errors.is_empty()).then(|| ("errors".to_owned(), self.errors.into())));
        let mut response = Problem(self.status).with(members);
        if code == Code::Unauthenticated {
            let challenge = if is_stale { STEP_UP } else { "DPoP, Bearer" };
            response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static(challenge));
        }
        if code == Code::Aborted && is_conditional {
            *response.status_mut() = StatusCode::PRECONDITION_FAILED;
        }
        response
    }
}
