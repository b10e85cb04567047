//! Resources written in a file, spelled as in the API's JSON.

use pdp_filter::{Fields, Labels, Resource};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::source::{Content, Diagnostics, Report, Severity, SourceFile, parse, read};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct ResourceSpec {
    r#type: Option<String>,
    name: Option<String>,
    unnamed: bool,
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
        let ResourceSpec { r#type, name, unnamed, namespace, cluster, tenant, labels, cluster_labels, fields } = spec;
        let [r#type, name, namespace, cluster, tenant] =
            [r#type, name, namespace, cluster, tenant].map(Option::unwrap_or_default);
        let read = Self { r#type, name, namespace, cluster, tenant, labels, cluster_labels, fields };
        if unnamed && read.name.is_empty() { read.without_name() } else { read }
    }
}

/// Reads resources from YAML or JSON: a list of them, or one in each document.
pub fn read_resources(file: SourceFile) -> Result<Vec<Resource>, Diagnostics> {
    read_resources_and_warnings(file).map(|(resources, _)| resources)
}

/// The same, with warnings about values that are probably not read as they were meant.
pub fn read_resources_and_warnings(file: SourceFile) -> Result<(Vec<Resource>, Diagnostics), Diagnostics> {
    let report = Report::new(file);
    let (mut resources, mut found) = (Vec::new(), Vec::new());
    parse(&report, |node| {
        let items =
            if let Content::List(items) = &node.content { items.as_slice() } else { std::slice::from_ref(&node) };
        for item in items {
            resources.extend(read::<ResourceSpec>(item, "resource", &report).map(Resource::from));
            found.extend(report.take());
        }
    });
    found.extend(report.take());
    let (errors, warnings): (Vec<_>, _) = found.into_iter().partition(|it| it.severity == Severity::Error);
    if errors.is_empty() { Ok((resources, Diagnostics::new(warnings))) } else { Err(Diagnostics::new(errors)) }
}
