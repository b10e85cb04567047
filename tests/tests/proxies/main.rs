//! Requests through the real proxies, to a backend that records what it received.

#![allow(clippy::unwrap_used, clippy::panic, clippy::indexing_slicing, reason = "tests")]

mod certificates;
mod check_token;
mod descriptions;
mod enforcement;
mod forwarded;
mod group_lookup;
mod issuers;
mod keys;
mod providers;
mod rhacs_chain;
mod sign_in;
mod tokens;

use pdp_tests::{
    Backend, Deployment, Issuer, Message, Proxy, ProxyKind, Server, Source, bearer, client_with_key, client_with_keys,
    now, send,
};

const FORWARDED: &str = "--trust-forwarded-headers";
const SAM: &str = "X-Forwarded-User: sam";
const ADMIN: [&str; 2] = [SAM, "X-Forwarded-Groups: admin"];
const SHOP: [&str; 2] = [SAM, "X-Forwarded-Groups: shop"];

const POLICIES: &str = r#"
apiVersion: v1
kind: List
items:
- apiVersion: pdp.dev/v1
  kind: Route
  metadata: {name: api}
  spec:
    hosts: [api.example.com, "[::1]", 127.0.0.1]
    rules:
      - {methods: [GET], path: /healthz, public: true}
      - {path: /me, authenticated: true}
      - {path: /admin/**, action: administer}
      - {path: /danger, action: destroy}
      - {path: /pods, action: view, resource: {type: pods, cluster: "{extension.cluster}"}, onPartial: forward}
      - {path: /all-pods, action: view, resource: {type: pods, cluster: "{extension.cluster}"}}
      - path: /pods/{name}
        action: view
        resource: {type: pods, name: "{name}", namespace: "{header.X-Namespace}", cluster: "{extension.cluster}"}
      - {path: /static/**, public: true}
- apiVersion: clusterpulse.io/v1alpha1
  kind: MonitorAccessPolicy
  metadata: {name: shop}
  spec:
    identity: {subjects: {groups: [shop]}}
    access: {effect: Allow}
    scope:
      clusters:
        rules: [{selector: {matchNames: [prod-eu]}, resources: [{type: pods, filters: {namespaces: {allowed: ["shop-*"]}}}]}]
- {apiVersion: pdp.dev/v1, kind: Role, metadata: {name: admin},
   spec: {rules: [{actions: [administer, view]}, {actions: [destroy], requiresFreshAuth: true}]}}
- {apiVersion: pdp.dev/v1, kind: RoleBinding, metadata: {name: admins},
   spec: {role: admin, subjects: {groups: [admin, "CN=ops,OU=eng"], users: [root@example.com]}}}
- {apiVersion: pdp.dev/v1, kind: Policy, metadata: {name: no-contractors},
   spec: {effect: Deny, subjects: {groups: [contractors]}, actions: ["*"]}}
- {apiVersion: pdp.dev/v1, kind: User, metadata: {name: leaver}, spec: {status: disabled}}
- {apiVersion: pdp.dev/v1, kind: Revocation, metadata: {name: leaked}, spec: {tokenId: leaked}}
- {apiVersion: v1, kind: Namespace, metadata: {name: shop-web,
   annotations: {pdp.dev/cluster: prod-eu, pdp.dev/groups: shop, pdp.dev/email: shop@example.com}}}
"#;

/// A proxy, `pdp` and a backend.
struct Stack {
    proxy: Proxy,
    pdp: Deployment,
    backend: Backend,
}

impl Stack {
    async fn start(kind: ProxyKind, flags: &str) -> Self {
        Self::serving(kind, Deployment::start(Source::Files, POLICIES, flags).await, &[]).await
    }

    async fn serving(kind: ProxyKind, pdp: Deployment, edits: &[(&str, &str)]) -> Self {
        let backend = Backend::start();
        Self { proxy: Proxy::start(kind, &pdp.server, &backend.address, edits).await, pdp, backend }
    }

    /// What the backend received.
    #[track_caller]
    fn passes(&self, line: &str, headers: &[&str]) -> Message {
        let response = send(&self.proxy.address, line, headers);
        assert_eq!(response.status(), 200, "{line}: {response:?}");
        self.backend.take().unwrap()
    }

    /// What the client received. The backend must have received nothing.
    #[track_caller]
    fn refuses(&self, line: &str, headers: &[&str]) -> Message {
        let response = send(&self.proxy.address, line, headers);
        assert!(self.backend.take().is_none(), "{line} {headers:?} reached the backend");
        response
    }
}

/// Asks the forward-auth endpoint directly, as Traefik does.
fn forward_auth(server: &Server, line: &str, headers: &[&str]) -> Message {
    let (method, target) = line.split_once(' ').unwrap();
    let (method, target) = (format!("X-Forwarded-Method: {method}"), format!("X-Forwarded-Uri: {target}"));
    let described = [&method, &target, "X-Forwarded-Host: api.example.com", "X-Forwarded-Proto: https"];
    send(&server.http_address, "GET /forward-auth", &[&described, headers].concat())
}

/// The filter sets that a backend received, as `TYPE: EXPRESSION`.
fn forwarded_filters(received: &Message) -> String {
    use base64::Engine;
    use prost::Message;
    let bytes = base64::prelude::BASE64_URL_SAFE_NO_PAD.decode(received.header("x-pdp-filter")).unwrap();
    let filters = pdp_proto::v1::ForwardedFilters::decode(bytes.as_slice()).unwrap().filters.into_iter();
    filters
        .map(|(r#type, filter)| format!("{type}: {}", pdp_filter::FilterSet::try_from(filter).unwrap().expression))
        .collect()
}
