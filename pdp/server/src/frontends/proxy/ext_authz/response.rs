//! A decision as Envoy's `CheckResponse`, with the fields that are ever set. Text is held as bytes, which are the same on the
//! wire, so that a constant is not copied.

use bytes::Bytes;
use prost::Message;
use tonic::Code;

use crate::frontends::proxy::decision::{ProxyDecision, unset_headers};

const OVERWRITE_IF_EXISTS_OR_ADD: i32 = 2;

#[derive(Message)]
pub(super) struct CheckResponse {
    #[prost(message, required, tag = "1")]
    status: Status,
    #[prost(message, optional, tag = "2")]
    denied_response: Option<DeniedResponse>,
    #[prost(message, optional, tag = "3")]
    ok_response: Option<OkResponse>,
    #[prost(message, required, tag = "4")]
    dynamic_metadata: Struct,
}

/// gRPC's or HTTP's.
#[derive(Message)]
struct Status {
    #[prost(int32, tag = "1")]
    code: i32,
}

#[derive(Message)]
struct DeniedResponse {
    #[prost(message, required, tag = "1")]
    status: Status,
    #[prost(message, repeated, tag = "2")]
    headers: Vec<HeaderOption>,
    #[prost(string, tag = "3")]
    body: String,
}

#[derive(Message)]
struct OkResponse {
    #[prost(message, repeated, tag = "2")]
    headers: Vec<HeaderOption>,
    #[prost(bytes = "bytes", repeated, tag = "5")]
    headers_to_remove: Vec<Bytes>,
}

#[derive(Message)]
struct HeaderOption {
    #[prost(message, required, tag = "1")]
    header: Header,
    #[prost(int32, tag = "3")]
    append_action: i32,
}

#[derive(Message)]
struct Header {
    #[prost(bytes = "bytes", tag = "1")]
    key: Bytes,
    #[prost(string, tag = "2")]
    value: String,
}

/// A `google.protobuf.Struct` whose values are strings.
#[derive(Message)]
struct Struct {
    #[prost(message, repeated, tag = "1")]
    fields: Vec<Field>,
}

#[derive(Message)]
struct Field {
    #[prost(bytes = "bytes", tag = "1")]
    key: Bytes,
    #[prost(message, required, tag = "2")]
    value: Value,
}

#[derive(Message)]
struct Value {
    #[prost(bytes = "bytes", required, tag = "3")]
    string_value: Bytes,
}

impl CheckResponse {
    /// `lookalikes` are the received headers that a backend could take for ours.
    pub(super) fn new<'a>(decided: ProxyDecision, lookalikes: impl Iterator<Item = &'a String>) -> Self {
        let user = decided.user().to_owned();
        let ProxyDecision { refusal, headers, decision, reason, policy, revision, decision_id, .. } = decided;
        let code = match refusal.as_ref().map(|refusal| refusal.status.as_u16()) {
            None => Code::Ok,
            Some(401) => Code::Unauthenticated,
            Some(503) => Code::Unavailable,
            Some(_) => Code::PermissionDenied,
        };
        let ok_response = refusal.is_none().then(|| OkResponse {
            headers_to_remove: unset_headers(&headers)
                .map(Bytes::from)
                .chain(lookalikes.cloned().map(Bytes::from))
                .collect(),
            headers: headers.into_iter().map(overwrite).collect(),
        });
        let denied_response = refusal.map(|refusal| {
            let (status, body) = (Status { code: refusal.status.as_u16().into() }, refusal.body());
            let challenge = refusal.challenge.map(|challenge| ("www-authenticate", challenge));
            let headers = [("content-type", "application/json".to_owned())].into_iter().chain(challenge);
            DeniedResponse { status, headers: headers.map(overwrite).collect(), body }
        });
        let metadata = [
            ("decision", decision.into()),
            ("reason", reason.into()),
            ("policy", policy.into()),
            ("revision", revision.into()),
            ("user", user.into()),
        ];
        let field =
            |(key, string_value): (&'static str, Bytes)| Field { key: key.into(), value: Value { string_value } };
        let fields = metadata.into_iter().chain(decision_id.map(|id| ("decision_id", id.into()))).map(field).collect();
        Self { status: Status { code: code.into() }, denied_response, ok_response, dynamic_metadata: Struct { fields } }
    }
}

fn overwrite((name, value): (&'static str, String)) -> HeaderOption {
    HeaderOption { header: Header { key: name.into(), value }, append_action: OVERWRITE_IF_EXISTS_OR_ADD }
}
