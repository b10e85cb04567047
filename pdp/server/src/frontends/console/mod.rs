//! Administration over HTTP: the routes under `/console/admin`, `/admin/bundles/apply`, and the page that uses them.

mod browser;
mod calls;
mod failure;
mod openapi;
mod page;
mod request;
mod routes;

use std::time::Duration;

use axum::{body::Body, http::request::Parts, response::Response};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use calls::Call;
use failure::Failure;
use http_body_util::BodyExt;
use hyper::{Request, body::Incoming};
pub(crate) use openapi::paths;
use percent_encoding::percent_decode_str;
use routes::{Action, BUNDLES, PREFIX};
use tonic::{Code, Status};

use crate::{
    callers::Peer,
    flags,
    frontends::admin::{
        Administration, Caller, Workers,
        authentication::{Target, authenticate},
        check_any_scope,
    },
    identity::Identities,
    state::{State, unavailable},
    telemetry::Sent,
};

/// The scope that every route under `/console/admin` needs, besides its own.
const UI_ADMIN: &str = "ui.admin";
const DISCARD_PATIENCE: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
#[group(id = "console_settings")]
#[command(next_help_heading = "Console")]
pub(crate) struct Settings {
    /// Serve the web console at /console/ on the HTTP port; with --policies on loopback it needs no sign-in
    #[arg(long)]
    console: bool,
    /// People sign in to it through this public OAuth client of the first issuer
    #[arg(long, value_name = "CLIENT", requires = "console", value_parser = flags::name)]
    console_client_id: Option<String>,
    /// A parameter of that sign-in, such as scope=openid groups, audience=pdp or resource=URL; repeat the flag for more
    #[arg(long, value_name = "KEY=VALUE", requires = "console_client_id", value_parser = flags::label)]
    console_parameter: Vec<(String, String)>,
}

/// What the routes and the page are served from.
pub(crate) struct Site {
    pub(crate) state: &'static State,
    /// Unset if the policies are in files.
    pub(crate) admin: Option<&'static Administration>,
    /// Unset if there are only the routes, and no page.
    pub(crate) console: Option<Console>,
}

pub(crate) struct Console {
    /// Without one it is the explorer, which anyone on this machine may read.
    client_id: Option<String>,
    parameters: Vec<(String, String)>,
    /// Only for files. A server with a store has them already.
    workers: Option<Workers>,
}

impl Console {
    /// `is_private` if the HTTP port is on loopback, and answers whoever reaches it.
    pub(crate) fn start(settings: Settings, has_files: bool, is_private: bool) -> Result<Option<Self>, String> {
        let Settings { console, console_client_id: client_id, console_parameter: parameters } = settings;
        if !console {
            return Ok(None);
        }
        if client_id.is_none() && !(has_files && is_private) {
            return Err("--console needs a sign-in, unless it shows --policies on a loopback port that asks for no \
                credentials; pass --console-client-id and an issuer"
                .to_owned());
        }
        let workers = has_files.then(Workers::new).transpose().map_err(|cause| cause.to_string())?;
        Ok(Some(Self { client_id, parameters, workers }))
    }

    pub(crate) fn check_issuer(&self, identities: &Identities) -> Result<(), String> {
        match identities.first_issuer() {
            _ if self.is_explorer() => Ok(()),
            Some(issuer) if page::origin(&issuer).is_some() => Ok(()),
            Some(issuer) => Err(format!("the console signs in with the first issuer, and {issuer:?} is not a URL")),
            None => Err("--console-client-id needs --oidc-issuer or --issuers".to_owned()),
        }
    }

    fn is_explorer(&self) -> bool {
        self.client_id.is_none()
    }
}

pub(crate) fn has(path: &str) -> bool {
    path == BUNDLES || path.strip_prefix("/console").is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

pub(crate) async fn answer(site: &'static Site, peer: &Peer, request: Request<Incoming>) -> Response {
    let (head, body) = request.into_parts();
    let mut body = Body::new(body);
    let is_call = head.uri.path() == BUNDLES || head.uri.path().starts_with(PREFIX);
    let observation = is_call.then(|| site.state.telemetry.observe("Admin", &head));
    let is_sending = !head.headers.contains_key("expect");
    let is_conditional = head.headers.contains_key("if-match");
    let answer = async {
        if site.console.as_ref().is_some_and(Console::is_explorer) {
            browser::check_loopback(&head)?;
        }
        if is_call { call(site, peer, head, &mut body).await } else { Ok(page::serve(site, &head)?) }
    };
    let (code, mut response) = match answer.await {
        Ok(response) => (Code::Ok, response),
        Err(failure) => (failure.status.code(), failure.respond(is_conditional)),
    };
    // A client that is still sending when its request is cut off may never see the refusal.
    let discard = async { while is_sending && matches!(body.frame().await, Some(Ok(_))) {} };
    let _late = tokio::time::timeout(DISCARD_PATIENCE, discard).await.is_err();
    if let Some(observation) = observation {
        // It decides nothing, and so gets no decision id.
        observation.end(code, Sent::Http(response.status()), None, &mut Default::default());
    }
    browser::protect(response.headers_mut());
    response
}

/// No body is read before its caller is known to hold some scope.
async fn call(site: &'static Site, peer: &Peer, head: Parts, body: &mut Body) -> Result<Response, Failure> {
    let of_store = site.admin.filter(|own| own.is_open || site.console.is_some()).map(|own| &own.workers);
    let workers = of_store.or(site.console.as_ref().and_then(|console| console.workers.as_ref()));
    let workers = workers.ok_or_else(|| Status::unimplemented("this server was started without --admin"))?;
    browser::check_same_origin(site.state, &head)?;
    let (action, id) = routes::find(head.method.as_str(), head.uri.path())?;
    let caller = identify(site, peer, &head, action).await?;
    check_any_scope(&caller, &site.state.replica.current().map_err(unavailable)?.snapshot)?;
    let body = std::mem::take(body);
    let answer = async move {
        let request = request::Request::read(site.state, action, id, &head, body).await?;
        Call { site, caller, request }.answer(action).await
    };
    workers.run(answer).await?
}

async fn identify(site: &Site, peer: &Peer, head: &Parts, action: Action) -> Result<Caller, Status> {
    if site.console.as_ref().is_some_and(Console::is_explorer) {
        return Ok(Caller::root("explorer"));
    }
    let own = if site.state.callers.has_tls() && !peer.is_socket { "https" } else { "http" };
    // Behind a proxy, that is the URL which the caller signed. Its path comes with its host.
    let (scheme, host) =
        site.state.public_url.as_ref().and_then(|url| url.split_once("://")).unwrap_or((own, browser::host(head)));
    let signed = signed_path(head, &format!("{scheme}://{host}"));
    let target =
        Target { method: head.method.as_str(), scheme, host, path: signed.as_deref().unwrap_or(head.uri.path()) };
    match authenticate(site.state, peer, target, &head.headers).await? {
        caller if action != Action::ApplyBundle => Ok(caller.needing(UI_ADMIN)),
        caller if caller.is_by_certificate() => Ok(caller),
        _ => Err(Status::unauthenticated("this needs a client certificate, and no token or API key beside it")),
    }
}

/// The request's path as its DPoP proof spells it, if that is the same path. nginx decodes one whose prefix it takes off.
fn signed_path(head: &Parts, base: &str) -> Option<String> {
    let claims = BASE64_URL_SAFE_NO_PAD.decode(head.headers.get("dpop")?.to_str().ok()?.split('.').nth(1)?).ok()?;
    let claims: serde_json::Value = serde_json::from_slice(&claims).ok()?;
    let path = claims.get("htu")?.as_str()?.strip_prefix(base)?;
    let is_same = !path.contains(['?', '#']) && percent_decode_str(path).eq(percent_decode_str(head.uri.path()));
    is_same.then(|| path.to_owned())
}
