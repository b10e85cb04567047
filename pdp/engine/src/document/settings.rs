//! `Settings`, compiled.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Id, Kind};

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) id: Id,
    pub(crate) deny_overrides: bool,
    /// Unset is lowest first, unless the set looks as if it was written the other way round.
    pub(crate) priority_order: Option<PriorityOrder>,
    pub(crate) fresh_auth_window: Duration,
    pub(crate) namespace_scope: NamespaceSettings,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            id: Id::new(Kind::Settings, "", "default"),
            deny_overrides: false,
            priority_order: None,
            fresh_auth_window: Duration::from_secs(300),
            namespace_scope: NamespaceSettings::default(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) enum PriorityOrder {
    LowFirst,
    HighFirst,
}

/// How `Namespace` documents give principals a scope. Documents spell it the same way.
#[derive(Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct NamespaceSettings {
    pub(crate) users_annotation: String,
    pub(crate) groups_annotation: String,
    pub(crate) email_annotation: String,
    pub(crate) all_namespaces_groups: Vec<String>,
    /// The cluster of a `Namespace` that names none.
    pub(crate) default_cluster: String,
}

impl Default for NamespaceSettings {
    fn default() -> Self {
        Self {
            users_annotation: "pdp.dev/users".to_owned(),
            groups_annotation: "pdp.dev/groups".to_owned(),
            email_annotation: "pdp.dev/email".to_owned(),
            all_namespaces_groups: Vec::new(),
            default_cluster: String::new(),
        }
    }
}
