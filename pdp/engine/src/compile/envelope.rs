//! What all documents share: `apiVersion`, `kind` and `metadata`.

use pdp_filter::{Labels, canonical_type};
use serde::{Deserialize, de::IgnoredAny};

use super::input::{Input, stated_name};
use crate::{
    document::{Id, Kind},
    source::{Content, Member, Name, Node, Report, closest, did_you_mean, quoted, read, read_exactly, to_json},
};

/// An unknown kind in one of these groups is a mistake, and skipping it could drop a Deny.
const OUR_GROUPS: [&str; 3] = ["clusterpulse.io", "pdp.dev", "rbac.authorization.k8s.io"];
/// The annotation or label that says which cluster a `Namespace` is in.
const CLUSTER_KEY: &str = "pdp.dev/cluster";
const LAST_APPLIED: &str = "kubectl.kubernetes.io/last-applied-configuration";

/// The documents of ours in a top-level value: the value itself, or a list's items.
pub(super) fn documents<'a>(node: &'a Node, report: &Report) -> Vec<(Kind, &'a Node)> {
    let stated = |key| node.get(key).and_then(Node::text);
    let items = match (&node.content, stated("kind"), node.get("items")) {
        (Content::List(_), ..) => node,
        (_, Some("List"), None) => {
            report.error(node, "this List has no `items`", "add `items:`, with the documents under it");
            return Vec::new();
        }
        (_, Some(kind), Some(items)) if kind.ends_with("List") => items,
        _ => {
            return kind_of(node, stated("apiVersion"), stated("kind"), report)
                .map(|kind| (kind, node))
                .into_iter()
                .collect();
        }
    };
    match &items.content {
        Content::List(items) => {
            // The API server leaves `kind` and `apiVersion` off the items of a typed list.
            let implied = stated("kind").and_then(|kind| kind.strip_suffix("List")).filter(|kind| !kind.is_empty());
            let item = |item: &'a Node| match implied.filter(|_| item.get("kind").is_none()) {
                Some(kind) => Vec::from_iter(kind_of(item, stated("apiVersion"), Some(kind), report).zip(Some(item))),
                None => documents(item, report),
            };
            items.iter().flat_map(item).collect()
        }
        _ if items.is_null() => Vec::new(),
        _ => {
            report.error(items, "`items` needs a list", "start each document with `- `");
            Vec::new()
        }
    }
}

/// Whether it reads like what a command or an API answers when it fails.
pub(super) fn is_error_report(node: &Node) -> bool {
    let says_so =
        |key: &str| ["error", "fatal", "message", "failed"].iter().any(|word| key.to_lowercase().contains(word));
    node.get("kind")
        .map_or_else(|| node.members().iter().any(|member| says_so(&member.key)), |kind| kind.text() == Some("Status"))
}

fn kind_of(node: &Node, api_version: Option<&str>, kind: Option<&str>, report: &Report) -> Option<Kind> {
    let (Some(api_version), Some(kind)) = (api_version, kind) else {
        let is_document = ["apiVersion", "kind", "metadata", "spec"].iter().any(|key| node.get(key).is_some());
        if !is_document && !node.members().is_empty() {
            report.warn(node, "skipped: this has no `apiVersion` or `kind`", "move it away from the policies");
        } else {
            let key = if kind.is_none() { "kind" } else { "apiVersion" };
            let help = "a document starts like `apiVersion: pdp.dev/v1` and `kind: Policy`";
            report.error(node, format!("this document has no `{key}`"), help);
        }
        return None;
    };

    let served = api_version.replace("k8s.io/v1beta1", "k8s.io/v1");
    let namesakes = || Kind::ALL.iter().copied().filter(|ours| ours.stated() == kind);
    if let Some(found) = namesakes().find(|ours| ours.api_version() == served) {
        return Some(found);
    }
    let group = api_version.split('/').next().unwrap_or_default();
    // The core group has no kind that shares a name with ours, and no other project has this one.
    let misfiled = kind == Kind::MonitorAccessPolicy.stated() || (group == api_version && namesakes().next().is_some());
    let ours = matches!(group.split('.').next(), Some("pdp" | "clusterpulse"))
        || OUR_GROUPS.iter().any(|ours| strsim::osa_distance(ours, &group.to_lowercase()) <= 2);
    if !(ours || misfiled) || kind == "RegistryConnection" {
        let message = format!("skipped: {} of {} is not a policy document", quoted(kind), quoted(api_version));
        report.warn(node.at("kind"), message, "move it away from the policies");
    } else if namesakes().next().is_some() {
        let versions: Vec<&str> = namesakes().map(Kind::api_version).collect();
        let message = format!("{} has no version {}", quoted(kind), quoted(api_version));
        report.error(node.at("apiVersion"), message, did_you_mean(api_version, &versions));
    } else {
        let nearest = closest(api_version, Kind::ALL.iter().map(|ours| ours.api_version()));
        let siblings = Kind::ALL.iter().filter(|ours| nearest.is_none_or(|version| ours.api_version() == version));
        let kinds: Vec<&str> = siblings.map(|ours| ours.stated()).collect();
        let message = format!("unknown kind {} in {}", quoted(kind), quoted(api_version));
        report.error(node.at("kind"), message, did_you_mean(kind, &kinds));
    }
    None
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
#[expect(dead_code, reason = "what a Kubernetes server adds is listed so that it is not taken for a misspelling")]
struct Metadata {
    name: Name,
    namespace: Option<String>,
    #[serde(default)]
    labels: Labels,
    #[serde(default)]
    annotations: Labels,
    creation_timestamp: Option<IgnoredAny>,
    deletion_grace_period_seconds: Option<IgnoredAny>,
    deletion_timestamp: Option<IgnoredAny>,
    finalizers: Option<IgnoredAny>,
    generate_name: Option<IgnoredAny>,
    generation: Option<IgnoredAny>,
    managed_fields: Option<IgnoredAny>,
    owner_references: Option<IgnoredAny>,
    resource_version: Option<IgnoredAny>,
    self_link: Option<IgnoredAny>,
    uid: Option<IgnoredAny>,
}

/// Reads the metadata, and checks that nothing stands beside `spec` that belongs under it.
pub(super) fn open<'a>(kind: Kind, root: &'a Node, report: &'a Report) -> Option<Input<'a>> {
    let body: &[&str] = match kind {
        Kind::KubernetesRole => &["rules"],
        Kind::ClusterRole => &["rules", "aggregationRule"],
        Kind::KubernetesRoleBinding | Kind::ClusterRoleBinding => &["roleRef", "subjects"],
        _ => &["spec"],
    };
    let keys = [&["apiVersion", "kind", "metadata", "status"], body].concat();
    for member in root.members().iter().filter(|member| !keys.contains(&member.key.as_str())) {
        let help = match closest(&member.key, keys.iter().copied()) {
            None if body == ["spec"] => "indent it under `spec`, or remove it".to_owned(),
            _ => did_you_mean(&member.key, &keys),
        };
        report.error_at(member.key_span.clone(), format!("unknown key {} in a {kind}", quoted(&member.key)), help);
    }

    let Some(metadata) = root.get("metadata") else {
        report.error(root, format!("this {kind} has no `metadata`"), "add `metadata: {name: ...}`");
        return None;
    };
    let Metadata { name, namespace, labels, mut annotations, .. } = read(metadata, "metadata", report)?;
    annotations.remove(LAST_APPLIED);
    let name = match stated_name(kind, root) {
        Some(stated) => read(stated, "name", report)?,
        None if body != ["spec"] && metadata.at("name").text().is_some_and(|it| !it.is_empty()) => {
            read_exactly(metadata.at("name"), "name", report)?
        }
        None => name,
    };
    check_status(kind, root, report);
    let namespace = match (kind, namespace.as_deref().filter(|namespace| !namespace.is_empty())) {
        (Kind::Namespace, _) => annotations.get(CLUSTER_KEY).or(labels.get(CLUSTER_KEY)).map_or("", String::as_str),
        (Kind::Resource, _) => canonical_type(root.at("spec").at("type").text().unwrap_or_default()),
        (Kind::KubernetesRole | Kind::KubernetesRoleBinding, None) => {
            let message = format!("this {} has no namespace, so it is read as being in `default`", kind.stated());
            report.warn(metadata, message, "add `metadata.namespace`");
            "default"
        }
        (_, Some(namespace)) if kind.is_namespaced() => namespace,
        _ => "",
    };
    let id = Id::new(kind, namespace, if kind == Kind::ResourceType { canonical_type(&name.0) } else { &name.0 });
    Some(Input { id, root, labels, annotations, report, marks: Vec::new().into() })
}

/// A controller's `status` is a mapping that says how the object stands. Any other was meant to have an effect.
fn check_status(kind: Kind, root: &Node, report: &Report) {
    let Some(status) = root.get("status").filter(|status| !status.is_null()) else { return };
    let lock = match kind {
        Kind::User => Some(("user", "disabled")),
        Kind::Tenant => Some(("tenant", "suspended")),
        _ => None,
    };
    let is_controllers = |member: &Member| match member.key.as_str() {
        "state" => matches!(member.value.text(), Some("Active" | "Inactive" | "Expired" | "Error")),
        key => matches!(key, "message" | "observedGeneration" | "conditions"),
    };
    if matches!(status.content, Content::Map(_)) && (lock.is_none() || status.members().iter().all(is_controllers)) {
        return;
    }
    match lock {
        Some((who, word)) => {
            let message = format!("this `status` is ignored, so the {who} is NOT {word} by it");
            report.warn(status, message, format!("indent it under `spec`, as `status: {word}`"));
        }
        None => report.warn(status, "this `status` is ignored", "remove it; only `spec` has an effect"),
    }
}

/// The document as written, less what a Kubernetes server changes on its own.
pub(super) fn source(input: &Input<'_>) -> String {
    fn keep(node: &mut Node, wanted: impl Fn(&str, &mut Node) -> bool) {
        if let Content::Map(members) = &mut node.content {
            members.retain_mut(|member| wanted(&member.key, &mut member.value));
        }
    }
    let mut root = input.root.clone();
    keep(&mut root, |key, value| {
        if key == "metadata" {
            keep(value, |key, value| {
                keep(value, |key, _| key != LAST_APPLIED);
                matches!(key, "name" | "namespace")
                    || (matches!(key, "labels" | "annotations") && !value.members().is_empty())
            });
        }
        !matches!(key, "apiVersion" | "kind" | "status")
    });
    let kind = input.id.kind();
    let rest = to_json(&root);
    format!(r#"{{"apiVersion":"{}","kind":"{}",{}"#, kind.api_version(), kind.stated(), rest.trim_start_matches('{'))
}
