//! `MetricSource`, compiled.

use pdp_filter::{Expr, Path};
use serde::{Deserialize, Serialize};

use super::Id;

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct MetricSource {
    pub(crate) id: Id,
    /// Unset for a source that policies cannot refer to.
    pub(crate) r#type: Option<String>,
    pub(crate) filterable_fields: Vec<String>,
    /// Whether aggregations cover the visible resources, and not all that were given.
    pub(crate) filter_aggregations: bool,
    pub(crate) aggregations: Vec<Aggregation>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Aggregation {
    pub(crate) name: String,
    pub(crate) function: Function,
    /// The resources that count.
    pub(crate) filter: Expr,
    pub(crate) group_by: Option<Path>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Function {
    Count,
    Distinct(Path),
    Sum(Path),
    Avg(Path),
    Min(Path),
    Max(Path),
    /// From 0 to 100.
    Percentile(Path, f64),
}
