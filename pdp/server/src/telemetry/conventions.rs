//! A span's attributes by OpenTelemetry's semantic conventions for RPC and HTTP.

use axum::{
    extract::MatchedPath,
    http::{Method, StatusCode, request::Parts},
};
use opentelemetry::KeyValue;
use tonic::Code;

use super::code_name;

/// Stands for a name that the caller made up.
const OTHER: &str = "_OTHER";
const MAX_METHOD_LENGTH: usize = 80;

/// The status that the caller got. For a proxy, it can be a success though the call failed.
#[derive(Clone, Copy)]
pub(crate) enum Sent {
    Grpc(Code),
    Http(StatusCode),
}

pub(super) struct RequestLine {
    method: Method,
    /// Only for gRPC. Over HTTP, it can name a principal or a resource.
    path: String,
    route: Option<MatchedPath>,
}

impl RequestLine {
    pub(super) fn of(head: &Parts) -> Self {
        Self { method: head.method.clone(), path: head.uri.path().to_owned(), route: head.extensions.get().cloned() }
    }

    pub(super) fn attributes(self, sent: Sent) -> Vec<KeyValue> {
        match sent {
            Sent::Grpc(code) => {
                let method = self.path.strip_prefix('/').filter(|method| method.len() <= MAX_METHOD_LENGTH);
                vec![
                    KeyValue::new("rpc.system.name", "grpc"),
                    KeyValue::new("rpc.method", method.unwrap_or(OTHER).to_owned()),
                    KeyValue::new("rpc.response.status_code", code_name(code)),
                ]
            }
            Sent::Http(status) => {
                let known = ["CONNECT", "DELETE", "GET", "HEAD", "OPTIONS", "PATCH", "POST", "PUT", "TRACE"];
                let method = known.into_iter().find(|known| self.method == *known).unwrap_or(OTHER);
                let route = self.route.map(|route| KeyValue::new("http.route", route.as_str().to_owned()));
                let status = KeyValue::new("http.response.status_code", i64::from(status.as_u16()));
                [KeyValue::new("http.request.method", method), status].into_iter().chain(route).collect()
            }
        }
    }
}
