//! Recorded requests: one JSON object to a line, each a Check request or a line of the decision log.

use std::path::Path;

use jiff::Timestamp;
use pdp_proto::{
    json,
    v1::{self, recorded_request::Request},
};
use pdp_store::files;
use serde_json::Value;

use crate::{
    cli::{Failure, output},
    frontends::api::{time_from_wire, time_to_wire},
};

/// Each request, and a description that starts with its line.
pub(super) fn read(path: &Path) -> Result<(Vec<v1::RecordedRequest>, Vec<String>), Failure> {
    let (file, mut found) = (files::read(path)?, Vec::new());
    for (number, line) in (1..).zip(file.text().lines()).filter(|(_, line)| !line.trim().is_empty()) {
        let parsed = serde_json::from_str(line);
        // A full disk, a crash or a copy of a live log leaves one of these. Keys are in order, so each starts alike.
        if parsed.as_ref().is_err_and(serde_json::Error::is_eof) && line.starts_with(r#"{"call":"#) {
            output::complain(&format!("warning: {}:{number}: this line was cut short, and is left out", file.name()));
            continue;
        }
        // A container's log has the server's own lines among those of `--decision-log -`.
        if parsed.as_ref().is_ok_and(|line: &Value| line.get("level").and(line.get("timestamp")).is_some()) {
            continue;
        }
        let requests = match parsed.map_err(Problem::from).and_then(|line| of_line(&line)) {
            Ok(requests) => requests,
            Err(Problem::Invalid(problem)) => return Err(format!("{}:{number}: {problem}", file.name()).into()),
            Err(Problem::TooDeep) => {
                let name = file.name();
                output::complain(&format!(
                    "warning: {name}:{number}: this request is nested too deeply, and is left out"
                ));
                continue;
            }
        };
        found.extend(
            requests
                .into_iter()
                .map(|it| (format!("line {number}: {}", describe(&it)), v1::RecordedRequest { request: Some(it) })),
        );
    }
    if found.is_empty() {
        return Err(format!("there is no request in {path:?}").into());
    }
    let (descriptions, requests) = found.into_iter().unzip();
    Ok((requests, descriptions))
}

enum Problem {
    /// AuthZEN takes deeper requests than the API does. Release 540702a logs them as null.
    TooDeep,
    Invalid(String),
}

impl From<serde_json::Error> for Problem {
    fn from(cause: serde_json::Error) -> Self {
        match cause.to_string() {
            cause if cause.starts_with("recursion limit") => Self::TooDeep,
            cause => Self::Invalid(format!("each line must be a JSON object: {cause}")),
        }
    }
}

fn of_line(line: &Value) -> Result<Vec<Request>, Problem> {
    fn message<M: prost::Name + Default>(value: &Value) -> Result<M, Problem> {
        json::from_value(value)
            .map_err(|cause| if cause.is_too_deep() { Problem::TooDeep } else { Problem::Invalid(cause.to_string()) })
    }
    let (call, request) = (line.get("call").and_then(Value::as_str), line.get("request").unwrap_or(line));
    let mut requests = match call {
        Some(_) if request.is_null() => return Err(Problem::TooDeep),
        None | Some("Check") => vec![Request::Check(message(request)?)],
        Some("CheckHttp") => vec![Request::CheckHttp(message(request)?)],
        Some("CheckBatch") => {
            let v1::CheckBatchRequest { principal, checks, context: shared, .. } = message(request)?;
            let check = |v1::CheckItem { action, resource, context }| {
                let (principal, context) = (principal.clone(), context.or_else(|| shared.clone()));
                Request::Check(v1::CheckRequest { principal, action, resource, context, ..Default::default() })
            };
            checks.into_iter().map(check).collect()
        }
        // Its filter set decides every resource that it listed.
        Some("Filter") => {
            let v1::FilterRequest { principal, action, scope, context, .. } = message(request)?;
            let typed = scope.filter(|scope| !scope.r#type.is_empty());
            let check = |scope| {
                Request::Check(v1::CheckRequest {
                    principal,
                    action,
                    resource: Some(scope),
                    context,
                    ..Default::default()
                })
            };
            typed.map(check).into_iter().collect()
        }
        Some(other) => return Err(Problem::Invalid(format!("{other:?} is not a call that can be replayed"))),
    };
    let time = line.get("time").and_then(Value::as_str).and_then(|time| time.parse::<Timestamp>().ok());
    for request in &mut requests {
        let (Request::Check(v1::CheckRequest { principal, .. })
        | Request::CheckHttp(v1::CheckHttpRequest { principal, .. })) = request;
        if let Some((principal, time)) = principal.as_mut().zip(time) {
            keep_fresh(principal, time);
        }
    }
    Ok(requests)
}

/// The request is replayed now, with an authentication as old as it was then. Its token keeps its real age.
fn keep_fresh(principal: &mut v1::Principal, recorded: Timestamp) {
    let then = principal.auth_time.and_then(time_from_wire);
    if let Some(moved) = then.and_then(|then| then.checked_add(Timestamp::now().duration_since(recorded)).ok()) {
        principal.issued_at = principal.issued_at.or(principal.auth_time);
        principal.auth_time = Some(time_to_wire(moved));
    }
}

fn describe(request: &Request) -> String {
    let name =
        |principal: &Option<v1::Principal>| principal.as_ref().map_or("anonymous".to_owned(), |it| it.username.clone());
    match request {
        Request::Check(check) => {
            let v1::Resource { r#type, cluster, namespace, name: own, .. } = check.resource.clone().unwrap_or_default();
            let place: Vec<String> = [cluster, namespace, own].into_iter().filter(|part| !part.is_empty()).collect();
            format!("{} {} {type} {}", name(&check.principal), check.action, place.join("/"))
        }
        Request::CheckHttp(http) => format!("{} {} {}{}", name(&http.principal), http.method, http.host, http.path),
    }
}
