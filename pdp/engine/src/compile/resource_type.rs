//! `ResourceType`.

use std::{collections::BTreeMap, sync::Arc};

use pdp_filter::canonical_type;
use schemars::JsonSchema;
use serde::Deserialize;

use super::input::Input;
use crate::{
    document::{Body, FieldType, ResourceType, canonical_action},
    source::{Name, Node, quoted, stated},
};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(super) struct Spec {
    #[serde(deserialize_with = "stated")]
    actions: Option<Vec<Name>>,
    #[serde(deserialize_with = "stated")]
    fields: Option<BTreeMap<String, FieldSpec>>,
    #[serde(rename = "description")]
    _description: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
struct FieldSpec {
    r#type: TypeName,
    #[serde(default, deserialize_with = "stated")]
    items: Option<Box<FieldSpec>>,
    #[serde(default, deserialize_with = "stated")]
    fields: Option<BTreeMap<String, FieldSpec>>,
    #[serde(default, deserialize_with = "stated")]
    parent: Option<Name>,
    #[serde(rename = "description")]
    _description: Option<String>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum TypeName {
    String,
    Number,
    Boolean,
    Timestamp,
    List,
    Map,
    Object,
    Any,
}

pub(super) fn compile(input: &Input<'_>) -> Option<Body> {
    let (Spec { actions, mut fields, .. }, node) = input.spec()?;
    if actions.as_ref().is_some_and(Vec::is_empty) {
        input.error(node.at("actions"), "`actions` is empty", "list at least one, or remove the key to mean any");
    }
    let named =
        actions.iter().flatten().enumerate().map(|(index, name)| (name.0.as_str(), node.at("actions").item(index)));
    for (name, node) in named.chain([(input.id.name(), input.name())]).filter(|(name, _)| name.contains(['*', '?'])) {
        input.error(
            node,
            format!("{} has a wildcard", quoted(name)),
            "a ResourceType names one type, and each action in full",
        );
    }
    let parents = fields
        .iter_mut()
        .flatten()
        .filter_map(|(key, spec)| Some((key.clone(), parent(input, spec, node.at("fields").at(key))?)));
    Some(Body::ResourceType(Arc::new(ResourceType {
        parents: parents.collect(),
        id: input.id.clone(),
        actions: actions.map(|names| names.iter().map(|name| canonical_action(&name.0).to_owned()).collect()),
        fields: fields.map_or(FieldType::Any, |fields| object(input, fields, node)),
    })))
}

/// Takes the type of the containers that a top-level field names. On a list, it may stand beside `items` or in it.
fn parent(input: &Input<'_>, spec: &mut FieldSpec, node: &Node) -> Option<String> {
    let Name(container) = spec.parent.take().or_else(|| spec.items.as_mut()?.parent.take())?;
    if let (TypeName::List, items @ None) = (spec.r#type, &mut spec.items) {
        *items = Some(Box::new(FieldSpec {
            r#type: TypeName::String,
            items: None,
            fields: None,
            parent: None,
            _description: None,
        }));
    }
    if !matches!(
        (spec.r#type, spec.items.as_ref().map(|it| it.r#type)),
        (TypeName::String, _) | (TypeName::List, Some(TypeName::String))
    ) {
        input.error(node.at("parent"), "only a string or a list of strings can name a parent", "change `type`");
    }
    Some(canonical_type(&container).to_owned())
}

fn object(input: &Input<'_>, fields: BTreeMap<String, FieldSpec>, parent: &Node) -> FieldType {
    let member = |(key, spec): (String, FieldSpec)| {
        let r#type = field(input, spec, parent.at("fields").at(&key));
        (key, r#type)
    };
    FieldType::Object(fields.into_iter().map(member).collect())
}

fn field(input: &Input<'_>, FieldSpec { r#type, items, fields, parent, .. }: FieldSpec, node: &Node) -> FieldType {
    if parent.is_some() {
        input.error(
            node.at("parent"),
            "only a top-level field can name a parent",
            "send the container's name in a field of its own",
        );
    }
    if items.is_some() && !matches!(r#type, TypeName::List | TypeName::Map) {
        input.error(node.at("items"), "`items` is only for a list or a map", "change `type`, or remove this");
    }
    if fields.is_some() && !matches!(r#type, TypeName::Object) {
        input.error(node.at("fields"), "`fields` is only for an object", "change `type`, or put this under `items`");
    }
    let item = Box::new(items.map_or(FieldType::Any, |spec| field(input, *spec, node.at("items"))));
    match (r#type, fields) {
        (TypeName::String, _) => FieldType::String,
        (TypeName::Number, _) => FieldType::Number,
        (TypeName::Boolean, _) => FieldType::Boolean,
        (TypeName::Timestamp, _) => FieldType::Timestamp,
        (TypeName::List, _) => FieldType::List(item),
        (TypeName::Object, Some(fields)) => object(input, fields, node),
        (TypeName::Map | TypeName::Object, _) => FieldType::Map(item),
        (TypeName::Any, _) => FieldType::Any,
    }
}
