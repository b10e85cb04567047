//! The RHACS chain: the spoke emits the namespace headers, and the hub accepts them only with the API key.

use pdp_tests::{Deployment, Proxy, ProxyKind, Source, StandIn, send};
use serde_json::json;

use crate::{
    Stack, client_with_key, forwarded_filters,
    group_lookup::{OPENSHIFT_SELF, openshift_user},
};

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn the_spoke_emits_and_the_hub_accepts_only_with_the_key() {
    let openshift = StandIn::start().await;
    for (user, group) in [("carol", "Storefront-Devs"), ("wanda", "rhacs-fleet-viewers"), ("sid", "rhacs-sec-team")] {
        openshift.set(user, OPENSHIFT_SELF, openshift_user(user, json!([group, "CN=a,OU=b"])));
    }
    let [roles, routes] = ["roles", "routes"].map(|name| pdp_tests::read(&format!("examples/rhacs/{name}.yaml")));
    let documents = format!("{roles}---\n{routes}{}", client_with_key("spoke", "spoke-key"));
    let flags = "--trust-forwarded-headers --forwarding-client spoke --forwarded-user-prefix spoke:";
    let hub = Stack::serving(ProxyKind::Envoy, Deployment::start(Source::Files, &documents, flags).await, &[]).await;

    let flags = format!("--trust-forwarded-headers --openshift-url {}", openshift.url);
    let injector = Deployment::start(Source::Files, &pdp_tests::example("rhacs"), &flags).await;
    let add_key =
        ("proxy_set_header Host $host;", "proxy_set_header Host $host; proxy_set_header X-Api-Key spoke-key;");
    let spoke = Proxy::start(ProxyKind::Nginx, &injector.server, &hub.proxy.address, &[add_key]).await;
    let through_spoke = |user: &str, line: &str| {
        let headers = [format!("X-Forwarded-User: {user}"), format!("X-Forwarded-Access-Token: {user}")];
        let response = send(&spoke.address, line, &[&headers[0], &headers[1], "X-Forwarded-Namespaces: *"]);
        (response.status(), hub.backend.take().unwrap_or_default())
    };

    let (_, carol) = through_spoke("carol", "GET /api/escalations");
    let sent =
        ["user", "groups", "namespaces", "namespace-emails"].map(|name| carol.header(&format!("x-forwarded-{name}")));
    let emails = "payments:spoke-a=payments@example.com,storefront:spoke-a=storefront@example.com";
    assert_eq!(sent, ["spoke:carol", "Storefront-Devs,CN=a%2COU=b", "payments:spoke-a,storefront:spoke-a", emails]);
    assert_eq!(
        forwarded_filters(&carol),
        r#"escalations: cluster in ["spoke-a"] && namespace in ["payments", "storefront"]"#
    );
    assert_eq!(
        forwarded_filters(&through_spoke("carol", "GET /api/badges").1),
        r#"badges: fields.createdBy == "spoke:carol""#
    );

    let (_, wanda) = through_spoke("wanda", "GET /api/cves");
    assert_eq!([wanda.header("x-forwarded-namespaces"), wanda.header("x-forwarded-namespace-emails")], ["*", ""]);
    assert!(forwarded_filters(&wanda).starts_with("cves: (fields.cvss >= 7"));
    assert_eq!(["wanda", "sid"].map(|user| through_spoke(user, "POST /api/risk-acceptances/7/approve").0), [403, 200]);

    let forged = ["X-Forwarded-User: carol", "X-Forwarded-Namespaces: *"];
    for key in ["X-No-Key: 1", "X-Api-Key: guess"] {
        assert_eq!(hub.refuses("GET /api/cves", &[forged[0], forged[1], key]).status(), 401);
    }
}
