//! The page's files, which are part of the binary.

use axum::{
    Json,
    http::{
        Method,
        header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE},
        request::Parts,
    },
    response::{IntoResponse, Redirect, Response},
};
use reqwest::Url;
use serde_json::json;
use tonic::Status;

use super::Site;

macro_rules! files {
    ($($name:literal),+ $(,)?) => { &[$(($name, include_str!(concat!("../../../console/", $name)))),+] };
}

const FILES: &[(&str, &str)] = files![
    "index.html",
    "icon.svg",
    "style.css",
    "api.js",
    "dialog.js",
    "dom.js",
    "impact.js",
    "main.js",
    "navigation.js",
    "path.js",
    "question.js",
    "sign-in.js",
    "source.js",
    "widgets.js",
    "words.js",
    "pages/ask.js",
    "pages/audit.js",
    "pages/documents.js",
    "pages/editor.js",
    "pages/entities.js",
    "pages/what.js",
    "pages/who.js",
];

/// With Trusted Types and no policy for them, the browser refuses to turn any text into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; base-uri 'none'; \
    form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'; connect-src 'self'";

pub(super) fn serve(site: &Site, head: &Parts) -> Result<Response, Status> {
    let console =
        site.console.as_ref().ok_or_else(|| Status::not_found("this server was started without --console"))?;
    let missing = || Status::not_found(format!("there is no page {} {}", head.method, head.uri.path()));
    let issuer = site.state.identities.first_issuer().filter(|_| !console.is_explorer());
    let name = match head.uri.path().strip_prefix("/console/") {
        _ if ![Method::GET, Method::HEAD].contains(&head.method) => return Err(missing()),
        // It is relative, since a proxy may have taken a prefix off the path.
        None => return Ok(Redirect::temporary("console/").into_response()),
        Some("settings.json") => {
            let settings = json!({"issuer": issuer, "clientId": console.client_id, "parameters": console.parameters});
            return Ok(Json(settings).into_response());
        }
        Some("") => "index.html",
        Some(name) => name,
    };
    let (_, text) = FILES.iter().find(|file| file.0 == name).ok_or_else(missing)?;
    let media_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    let policy = format!("{POLICY} {}", issuer.as_deref().and_then(origin).unwrap_or_default());
    Ok(([(CONTENT_TYPE, media_type), (CONTENT_SECURITY_POLICY, policy.trim_end())], *text).into_response())
}

pub(super) fn origin(url: &str) -> Option<String> {
    Some(Url::parse(url).ok()?.origin()).filter(|origin| origin.is_tuple()).map(|origin| origin.ascii_serialization())
}
