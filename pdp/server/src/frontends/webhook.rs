//! Kubernetes' authorization webhook: a `SubjectAccessReview` in, and the same with its status out.

use std::collections::BTreeMap;

use axum::{Router, body::Body, extract, http::request::Parts, response::Response, routing::post};
use jiff::Timestamp;
use pdp_engine::{Opinion, Principal, Question, Review, SERVICE_ACCOUNT_PREFIX, Selection, Values};
use pdp_filter::{Fields, Path, Resource, wire::fields_to_wire};
use pdp_proto::v1;
use serde::Deserialize;
use serde_json::{Value, json};
use tonic::Status;

use crate::{
    frontends::api::{
        self, Decider,
        json::{Answered, Shared, foreign},
    },
    limits,
    state::State,
    telemetry::{Recorder, Verdict},
};

const VERSIONS: [&str; 2] = ["authorization.k8s.io/v1", "authorization.k8s.io/v1beta1"];
const CREDENTIAL_ID: &str = "authentication.kubernetes.io/credential-id";
const URL_TYPE: &str = "url";

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Request {
    api_version: String,
    kind: String,
    spec: Spec,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Spec {
    user: String,
    uid: String,
    /// v1beta1, which an API server sends unless it is told otherwise, has the other spelling.
    #[serde(alias = "group")]
    groups: Option<Vec<String>>,
    extra: Option<BTreeMap<String, Option<Vec<String>>>>,
    resource_attributes: Option<Attributes>,
    non_resource_attributes: Option<Url>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Attributes {
    verb: String,
    group: String,
    version: String,
    resource: String,
    subresource: String,
    namespace: String,
    name: String,
    field_selector: Option<Selector>,
    label_selector: Option<Selector>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Url {
    verb: String,
    path: String,
}

/// Its `rawSelector` is not read, since two parsers may disagree. Leaving a requirement out only reaches more.
#[derive(Deserialize)]
struct Selector {
    requirements: Option<Vec<Requirement>>,
}

#[derive(Deserialize)]
struct Requirement {
    key: String,
    operator: String,
    values: Option<Vec<String>>,
}

pub(crate) fn router() -> Router<&'static State> {
    Router::new()
        .route("/kubernetes/authorize", post(|state: Shared, head, body| answer(state, String::new(), head, body)))
        .route(
            "/kubernetes/authorize/{cluster}",
            post(|state: Shared, extract::Path(cluster), head, body| answer(state, cluster, head, body)),
        )
}

async fn answer(state: Shared, cluster: String, head: Parts, body: Body) -> Response {
    let answer = move |decider: Decider<'_>, recorder, body: &Value| authorize(decider, recorder, &cluster, body);
    foreign(state.0, "SubjectAccessReview", false, head, body, answer).await
}

/// `cluster` is the one that asks, or empty.
fn authorize(decider: Decider<'_>, recorder: Recorder, cluster: &str, body: &Value) -> Result<Answered, Status> {
    let Request { api_version, kind, mut spec } =
        serde_path_to_error::deserialize(body).map_err(|error| Status::invalid_argument(error.to_string()))?;
    if kind != "SubjectAccessReview" || !VERSIONS.contains(&&*api_version) {
        return Err(Status::invalid_argument(format!("this takes a SubjectAccessReview of {}", VERSIONS.join(" or "))));
    }
    let (attributes, url) = (spec.resource_attributes.take(), spec.non_resource_attributes.take());
    let context = Fields::from_iter(attributes.iter().map(|it| ("version".to_owned(), json!(it.version))));
    let (verb, resource, selection) = match (attributes, url) {
        (Some(attributes), None) => attributes.question()?,
        (None, Some(Url { verb, path })) if !path.is_empty() => {
            (verb, Resource::new(URL_TYPE, path), Selection::default())
        }
        _ => {
            return Err(Status::invalid_argument(
                "spec needs either resourceAttributes, or nonResourceAttributes with a path",
            ));
        }
    };
    let (principal, resource) = (spec.principal()?, resource.with_cluster(cluster));
    // To an error the API server may say "no opinion", and go on to RBAC.
    if let Err(limit) = limits::GROUPS.check(principal.groups.len()) {
        let status = json!({"allowed": false, "denied": true, "evaluationError": limit.message()});
        return Ok((json!({"apiVersion": api_version, "kind": kind, "status": status}), None));
    }

    let session = decider.caches.session(&decider.version.snapshot, &principal, Timestamp::now());
    let Review { opinion, reason, policy, .. } =
        session.review(Question { action: &verb, resource: &resource, context: &context }, &selection);
    let (policy, reason) = (policy.map(|id| id.to_string()).unwrap_or_default(), api::reason_name(reason));
    let logged = recorder.logs().then(|| v1::CheckRequest {
        principal: Some(api::principal_to_wire(principal.clone())),
        action: verb,
        resource: Some(resource.into()),
        context: fields_to_wire(context),
        ..Default::default()
    });
    let decision = if opinion == Opinion::Allowed { "ALLOW" } else { "DENY" };
    let summary =
        recorder.decided(logged, [Verdict { decision, reason, policy: &policy }].into_iter(), &decider.version.name);

    let why = format!("pdp: {} {policy}", reason.to_lowercase().replace('_', " "));
    let status = match opinion {
        Opinion::Allowed => json!({"allowed": true, "reason": why.trim_end()}),
        Opinion::Denied => json!({"allowed": false, "denied": true, "reason": why.trim_end()}),
        // A reason would be added to each refusal of RBAC's.
        Opinion::None => json!({"allowed": false}),
    };
    Ok((json!({"apiVersion": api_version, "kind": kind, "status": status}), summary))
}

impl Spec {
    fn principal(self) -> Result<Principal, Status> {
        let groups = self.groups.unwrap_or_default();
        if self.user.is_empty() && groups.is_empty() {
            return Err(Status::invalid_argument("spec needs a user or groups"));
        }
        let extra = self.extra.unwrap_or_default();
        let token = extra.get(CREDENTIAL_ID).into_iter().flatten().flatten().find_map(|id| id.strip_prefix("JTI="));
        Ok(Principal {
            is_service_account: self.user.starts_with(SERVICE_ACCOUNT_PREFIX),
            token_id: token.unwrap_or_default().to_owned(),
            attributes: Fields::from_iter([("uid".to_owned(), json!(self.uid)), ("extra".to_owned(), json!(extra))]),
            groups,
            ..Principal::new(self.user)
        })
    }
}

impl Attributes {
    fn question(self) -> Result<(String, Resource, Selection), Status> {
        let part = |separator, text: &str| if text.is_empty() { String::new() } else { format!("{separator}{text}") };
        let r#type = self.resource + &part('.', &self.group) + &part('/', &self.subresource);
        if r#type.is_empty() || r#type == URL_TYPE {
            return Err(Status::invalid_argument("spec.resourceAttributes.resource names no resource"));
        }
        let field = |key: String| match key.as_str() {
            "metadata.name" => Some(Path::NAME),
            "metadata.namespace" => Some(Path::NAMESPACE),
            _ => None,
        };
        let mut limits = requirements(self.field_selector, field);
        // An empty name or namespace is an absent one here.
        limits.retain(|(_, values)| !matches!(values, Values::In(listed) if listed.iter().any(String::is_empty)));
        limits.extend(requirements(self.label_selector, |key| Some(Path::label(key))));
        // Other verbs take no notice of a selector.
        limits.retain(|_| matches!(&*self.verb, "list" | "watch" | "deletecollection"));
        Ok((self.verb, Resource::new(r#type, self.name).with_namespace(self.namespace), Selection(limits)))
    }
}

fn requirements(selector: Option<Selector>, path: fn(String) -> Option<Path>) -> Vec<(Path, Values)> {
    let each = selector.and_then(|selector| selector.requirements).into_iter().flatten();
    let understood = each.filter_map(|Requirement { key, operator, values }| {
        let values = match (operator.as_str(), values.filter(|values| !values.is_empty())) {
            ("In", Some(values)) => Values::In(values),
            ("NotIn", Some(values)) => Values::NotIn(values),
            ("Exists", None) => Values::Present,
            ("DoesNotExist", None) => Values::Absent,
            _ => return None,
        };
        Some((path(key)?, values))
    });
    understood.collect()
}
