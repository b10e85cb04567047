//! `Route`, compiled.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Id, PathPattern, is_default};

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Route {
    pub(crate) id: Id,
    /// In lower case: a name, `*.` and a suffix, or `*` for any host.
    pub(crate) hosts: Vec<String>,
    #[serde(with = "stored_slashes")]
    pub(crate) encoded_slashes: Option<EncodedSlashes>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) backend: Backend,
    /// The first that matches decides.
    pub(crate) rules: Vec<RouteRule>,
}

/// What the backend makes of `%2F` in a path.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) enum EncodedSlashes {
    /// It is refused.
    Reject,
    /// It stays inside its segment.
    Keep,
    /// It separates segments.
    Decode,
}

/// Format 1 stores a route that does not say as `"reject"`. One that does say so is `{"reject": null}`, which to serde, and
/// so to an earlier release, is the same value.
mod stored_slashes {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::EncodedSlashes;

    #[derive(Serialize, Deserialize)]
    #[serde(untagged)]
    enum Stored {
        Stated { reject: () },
        Named(EncodedSlashes),
    }

    pub(super) fn serialize<S: Serializer>(slashes: &Option<EncodedSlashes>, writer: S) -> Result<S::Ok, S::Error> {
        match slashes {
            Some(EncodedSlashes::Reject) => Stored::Stated { reject: () },
            other => Stored::Named(other.unwrap_or(EncodedSlashes::Reject)),
        }
        .serialize(writer)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(reader: D) -> Result<Option<EncodedSlashes>, D::Error> {
        Ok(match Stored::deserialize(reader)? {
            Stored::Stated { .. } => Some(EncodedSlashes::Reject),
            Stored::Named(EncodedSlashes::Reject) => None,
            Stored::Named(other) => Some(other),
        })
    }
}

/// How the backend reads a request. What is not said, it may do in any way that some backend does.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Backend {
    /// It decodes a path once, and `%`, `?` and `#` are then text.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) decodes_once: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) semicolons: Option<Semicolons>,
    /// A backslash is text, and no separator.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) keeps_backslashes: bool,
    /// Case, a final slash, final dots and spaces, and empty segments all count.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) exact_paths: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) method_override: Option<MethodOverride>,
}

/// What the backend makes of `;` in a path.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Semicolons {
    /// It is text.
    Keep,
    /// Unless it is encoded, it starts parameters that are no part of the segment.
    Drop,
}

/// The one header or query parameter by which the backend lets a POST stand for another method.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) enum MethodOverride {
    #[serde(rename = "none")]
    Nothing,
    #[serde(rename = "X-HTTP-Method-Override")]
    UsualHeader,
    #[serde(rename = "X-HTTP-Method")]
    ODataHeader,
    #[serde(rename = "X-Method-Override")]
    ShortHeader,
    #[serde(rename = "_method")]
    Parameter,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RouteRule {
    /// In upper case. Empty for any.
    pub(crate) methods: Vec<String>,
    pub(crate) path: PathPattern,
    /// Unset for a public rule.
    pub(crate) access: Option<Access>,
}

/// What a principal needs. With no groups and no actions, being one is enough.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Access {
    pub(crate) groups: Needs,
    pub(crate) actions: Needs,
    /// Unset, it is the path, as the type `url`.
    pub(crate) resource: Option<ResourceTemplate>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) context: BTreeMap<String, Template>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) forwards_partial: bool,
}

impl Access {
    /// What its templates read.
    pub(crate) fn variables(&self) -> impl Iterator<Item = &Variable> {
        let templates = self.resource.iter().flat_map(
            |ResourceTemplate { r#type, name, unnamed: _, namespace, cluster, tenant, labels, fields }| {
                [name, namespace, cluster, tenant]
                    .into_iter()
                    .flatten()
                    .chain([r#type])
                    .chain(labels.values())
                    .chain(fields.values())
            },
        );
        templates.chain(self.context.values()).flat_map(|template| match template {
            Template::Constant(_) => Vec::new(),
            Template::Optional(variable) => vec![variable],
            Template::Text(pieces) => pieces
                .iter()
                .filter_map(|piece| if let Piece::Variable(it) = piece { Some(it) } else { None })
                .collect(),
        })
    }
}

/// One of `any`, if it has entries, and each of `all`.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Needs {
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) any: Vec<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) all: Vec<String>,
}

impl Needs {
    pub(crate) fn names(&self) -> impl Iterator<Item = &String> {
        self.any.iter().chain(&self.all)
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ResourceTemplate {
    pub(crate) r#type: Template,
    pub(crate) name: Option<Template>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) unnamed: bool,
    pub(crate) namespace: Option<Template>,
    pub(crate) cluster: Option<Template>,
    pub(crate) tenant: Option<Template>,
    pub(crate) labels: BTreeMap<String, Template>,
    pub(crate) fields: BTreeMap<String, Template>,
}

/// A value that is made from a request.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Template {
    /// A number, boolean, list or object, as it was written.
    Constant(Value),
    /// A request that lacks one of its variables is refused.
    Text(Vec<Piece>),
    /// Absent if the request lacks it.
    Optional(Variable),
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Piece {
    Literal(String),
    Variable(Variable),
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Variable {
    /// A segment of the path, by its index.
    Segment(usize),
    Query(String),
    /// In lower case.
    Header(String),
    Extension(String),
    Username,
    Tenant,
}
