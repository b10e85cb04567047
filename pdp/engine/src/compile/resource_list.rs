//! Resources written in a file, spelled as in the API's JSON.

use pdp_filter::{Fields, Labels, Resource};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    Diagnostics, SourceFile,
    source::{Content, Report, parse, read},
};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct ResourceSpec {
    r#type: Option<String>,
    name: Option<String>,
    namespace: Option<String>,
    cluster: Option<String>,
    tenant: Option<String>,
    labels: Labels,
    #[serde(alias = "cluster_labels")]
    cluster_labels: Labels,
    fields: Fields,
}

impl From<ResourceSpec> for Resource {
    fn from(spec: ResourceSpec) -> Self {
        let ResourceSpec { r#type, name, namespace, cluster, tenant, labels, cluster_labels, fields } = spec;
        let [r#type, name, namespace, cluster, tenant] =
            [r#type, name, namespace, cluster, tenant].map(Option::unwrap_or_default);
        Self { r#type, name, namespace, cluster, tenant, labels, cluster_labels, fields }
    }
}

/// Reads resources from YAML or JSON: a list of them, or one in each document.
pub fn read_resources(file: SourceFile) -> Result<Vec<Resource>, Diagnostics> {
    let report = Report::new(file);
    let (mut resources, mut errors) = (Vec::new(), Vec::new());
    parse(&report, |node| {
        let items =
            if let Content::List(items) = &node.content { items.as_slice() } else { std::slice::from_ref(&node) };
        for item in items {
            resources.extend(read::<ResourceSpec>(item, "resource", &report).map(Resource::from));
            errors.extend(report.take());
        }
    });
    errors.extend(report.take());
    if errors.is_empty() { Ok(resources) } else { Err(Diagnostics::new(errors)) }
}
