//! Fills a rule's templates from a request. Each error says what is wrong with the request.

use std::collections::BTreeMap;

use pdp_filter::{Fields, Resource};
use serde_json::Value;

use super::{HttpRequest, Target};
use crate::{
    document::{Piece, ResourceTemplate, Template, URL_TYPE, Variable},
    evaluate::Principal,
    snapshot::Snapshot,
    source::quoted,
};

pub(super) struct Filler<'a> {
    pub(super) request: HttpRequest<'a>,
    pub(super) target: &'a Target<'a>,
    pub(super) principal: &'a Principal,
}

impl Filler<'_> {
    pub(super) fn resource(&self, template: Option<&ResourceTemplate>) -> Result<Resource, String> {
        let Some(ResourceTemplate { r#type, name, unnamed, namespace, cluster, tenant, labels, fields }) = template
        else {
            return Ok(Resource::new(URL_TYPE, self.target.path()));
        };
        let text = |value: Value| if let Value::String(text) = value { text } else { String::new() };
        let attribute = |template: Option<&Template>| -> Result<String, String> {
            Ok(template.map(|template| self.value(template)).transpose()?.flatten().map(text).unwrap_or_default())
        };
        let resource = Resource {
            r#type: self.value(r#type)?.map(text).ok_or("the request does not give the resource's type")?,
            name: attribute(name.as_ref())?,
            namespace: attribute(namespace.as_ref())?,
            cluster: attribute(cluster.as_ref())?,
            tenant: attribute(tenant.as_ref())?,
            labels: self.values(labels)?.into_iter().map(|(key, value)| (key, text(value))).collect(),
            cluster_labels: BTreeMap::new(),
            fields: self.values(fields)?,
        };
        Ok(if *unnamed { resource.without_name() } else { resource })
    }

    pub(super) fn values(&self, templates: &BTreeMap<String, Template>) -> Result<Fields, String> {
        let filled =
            templates.iter().map(|(key, template)| Ok(self.value(template)?.map(|value| (key.clone(), value))));
        filled.filter_map(Result::transpose).collect()
    }

    fn value(&self, template: &Template) -> Result<Option<Value>, String> {
        let piece = |piece: &Piece| match piece {
            Piece::Literal(text) => Ok(text.clone()),
            Piece::Variable(variable) => {
                self.variable(variable)?.ok_or_else(|| format!("{} is missing or empty", describe(variable)))
            }
        };
        Ok(match template {
            Template::Constant(value) => Some(value.clone()),
            Template::Text(pieces) => Some(pieces.iter().map(piece).collect::<Result<String, _>>()?.into()),
            Template::Optional(variable) => self.variable(variable)?.map(Value::from),
        })
    }

    /// An empty value counts as missing. As a name it would turn one resource into the collection.
    fn variable(&self, variable: &Variable) -> Result<Option<String>, String> {
        let Self { request, target, .. } = self;
        let value = match variable {
            Variable::Segment(index) => target.segments.get(*index).map(|(text, _)| text.clone()),
            Variable::Query(name) => target.parameter(name)?,
            Variable::Header(name) => {
                let lookalike = |other: &String| other != name && super::is_same_header(other, name);
                if request.headers.get(name).is_some_and(|value| value.contains(','))
                    || request.headers.keys().any(lookalike)
                {
                    return Err(format!("{} has more than one value", describe(variable)));
                }
                request.headers.get(name).cloned()
            }
            Variable::Extension(name) => request.extensions.get(name).cloned(),
            Variable::Username => Some(self.principal.username.clone()),
            Variable::Tenant => Some(self.principal.tenant.clone()),
        };
        Ok(value.filter(|value| !value.is_empty()))
    }
}

/// With each field that is text converted to its declared type.
pub(super) fn as_declared(mut resource: Resource, snapshot: &Snapshot) -> Result<Resource, String> {
    let Some(declared) = snapshot.declared(&resource.r#type) else { return Ok(resource) };
    for (key, value) in &mut resource.fields {
        if let Some((r#type, text)) = declared.fields.member(key).zip(value.as_str()) {
            *value = r#type.parse(text);
        }
    }
    declared.check(&resource.fields).map(|()| resource).map_err(|cause| format!("resource.{cause}"))
}

fn describe(variable: &Variable) -> String {
    match variable {
        Variable::Segment(index) => format!("segment {} of the path", index + 1),
        Variable::Query(name) => format!("the query parameter {}", quoted(name)),
        Variable::Header(name) => format!("the header {}", quoted(name)),
        Variable::Extension(name) => format!("the proxy's extension {}", quoted(name)),
        Variable::Username => "the principal's username".to_owned(),
        Variable::Tenant => "the principal's tenant".to_owned(),
    }
}
