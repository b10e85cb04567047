//! Enforcement for a proxy: find the route, find out who is asking, decide. Envoy and forward auth share all of it.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use jiff::Timestamp;
use pdp_engine::{Admission, Decision, HttpRequest, Reason};
use pdp_filter::{Fields, wire::fields_to_wire};
use pdp_proto::v1;
use pdp_store::Version;
use prost::Message;
use tonic::Status;

use super::decision::{ProxyDecision, Refusal};
use crate::{
    frontends::api::{self, Decider},
    identity::{Identity, Incoming, identity_headers},
    limits,
    state::State,
    telemetry::Recorder,
    throttle::Throttle,
};

#[derive(clap::Args)]
#[group(id = "proxy")]
#[command(next_help_heading = "Proxies")]
pub(crate) struct Settings {
    /// Let every proxied request pass, and log those that would have been denied
    #[arg(long)]
    shadow: bool,
    /// Deny a request whose filter set makes a larger header than this
    #[arg(long, value_name = "BYTES", default_value_t = 8000)]
    max_filter_header: usize,
}

pub(crate) struct Enforcer {
    settings: Settings,
    pub(super) state: &'static State,
    bad_requests: Throttle,
}

impl Enforcer {
    pub(crate) fn new(settings: Settings, state: &'static State) -> Self {
        if settings.shadow {
            tracing::warn!("SHADOW MODE: every proxied request passes; denials are only logged");
        }
        Self { settings, state, bad_requests: Throttle::default() }
    }

    /// It cannot fail: a proxy may be set to let requests through when it gets an error. `request` is the reason
    /// if the proxy's message could not be read.
    pub(crate) async fn authorize(&self, recorder: Recorder, request: Result<Incoming<'_>, &str>) -> ProxyDecision {
        let State { replica, caches, .. } = self.state;
        let (mut decided, logged) = match (request, replica.current()) {
            (Err(problem), _) => (ProxyDecision::unreadable(problem), None),
            (_, Err(cause)) => (ProxyDecision::unavailable("POLICIES_UNAVAILABLE", cause.to_string()), None),
            (Ok(request), Ok(version)) => {
                let decided = self.decide(Decider { version: &version, caches }, request).await;
                let decided = ProxyDecision { revision: version.name.clone(), ..decided };
                let logged = recorder.logs().then(|| v1::CheckHttpRequest {
                    principal: decided.identity.as_ref().map(|it| api::principal_to_wire((*it.principal).clone())),
                    context: decided.identity.as_ref().and_then(|it| fields_to_wire(it.proofs.context())),
                    ..api::http_to_wire(request.http, &version.snapshot)
                });
                (decided, logged)
            }
        };
        decided.record(recorder, logged);
        self.enforce(decided, request.ok().map(|request| request.http))
    }

    /// For a request that was turned away before it was read.
    pub(crate) fn refuse(&self, recorder: Recorder, why: &Status) -> ProxyDecision {
        let mut decided = ProxyDecision::turned_away(why);
        decided.record(recorder, None);
        self.enforce(decided, None)
    }

    fn enforce(&self, mut decided: ProxyDecision, http: Option<HttpRequest<'_>>) -> ProxyDecision {
        if decided.refusal.is_some() {
            // The query is left out, since it may hold secrets.
            let (method, host) = http.map(|http| (http.method, http.host)).unzip();
            let path = http.and_then(|http| http.target.split('?').next());
            let (ProxyDecision { reason, policy, problem, .. }, user) = (&decided, decided.user());
            if self.settings.shadow {
                tracing::warn!(method, host, path, user, reason, policy, problem, "would have been denied");
                decided.refusal = None;
            } else if *reason == api::reason_name(Reason::BadHttpRequest)
                && let Some(unlogged) = self.bad_requests.admits(problem)
            {
                // If the proxy describes requests wrongly, this is the only sign of why all are refused.
                tracing::warn!(method, host, path, problem, unlogged, "refused a request as it was described");
            } else {
                tracing::debug!(method, host, path, user, reason, policy, problem, "denied");
            }
        }
        decided
    }

    async fn decide(&self, decider: Decider<'_>, request: Incoming<'_>) -> ProxyDecision {
        let Decider { version: version @ Version { snapshot, .. }, caches } = decider;
        let matched = match snapshot.route(request.http) {
            Ok(matched) => matched,
            Err(refused) => {
                let mut decided = self.decision_for(&refused, None, version);
                // The request is going to pass, and the backend still needs to know whose it is.
                if self.settings.shadow
                    && let Ok(Some(Identity { principal, .. })) =
                        self.state.identities.identify(snapshot, request).await
                {
                    let session = caches.session(snapshot, &principal, Timestamp::now());
                    decided.headers.extend(identity_headers::write(&principal.username, &session));
                }
                return decided;
            }
        };
        let identity =
            if matched.is_public() { Ok(None) } else { self.state.identities.identify(snapshot, request).await };
        let identity = match identity {
            Ok(Some(identity)) => identity,
            Ok(None) => {
                let decided = self.decision_for(&matched.admit(None, Fields::new(), false), None, version);
                return ProxyDecision { problem: self.state.identities.missing().to_owned(), ..decided };
            }
            Err(failure) => return ProxyDecision::unidentified(failure),
        };

        if let Err(status) = limits::GROUPS.check(identity.principal.groups.len()) {
            return ProxyDecision::unreadable(status.message());
        }
        let session = caches.session(snapshot, &identity.principal, Timestamp::now());
        let admit = || Ok(matched.admit(Some(&session), identity.proofs.context(), false));
        let mut decided = match self.state.limiter.run(false, admit).await {
            Ok(admission) => self.decision_for(&admission, Some(&identity), version),
            Err(overload) => return ProxyDecision::turned_away(&overload),
        };
        if decided.refusal.is_none() || self.settings.shadow {
            decided.headers.extend(identity_headers::write(&identity.principal.username, &session));
        }
        ProxyDecision { identity: Some(identity), ..decided }
    }

    fn decision_for(&self, admission: &Admission, identity: Option<&Identity>, version: &Version) -> ProxyDecision {
        let mut decided = ProxyDecision::of(admission);
        if admission.answer.decision == Decision::Deny {
            let (dpop, window) =
                (identity.is_some_and(|identity| identity.proofs.dpop), version.snapshot.fresh_auth_window());
            decided.refusal = Some(Refusal::of(admission.answer.reason, dpop, window));
        } else if admission.forwards_filters {
            let filters = admission.answer.filters.iter().map(|(r#type, filter)| (r#type.clone(), filter.into()));
            let header =
                BASE64_URL_SAFE_NO_PAD.encode(v1::ForwardedFilters { filters: filters.collect() }.encode_to_vec());
            if header.len() > self.settings.max_filter_header {
                tracing::warn!(
                    bytes = header.len(),
                    policy = decided.policy,
                    "a filter set is larger than --max-filter-header"
                );
                return decided.denied("FILTER_TOO_LARGE");
            }
            decided.headers.push((identity_headers::FILTER, header));
        }
        decided
    }
}
