//! An export may quote its numbers. They are then text, which no comparison with a number passes.

use pdp_filter::{FilterSet, Resource};
use serde_json::Value;

use super::output;

/// Warns of the first resource that the filter would judge otherwise without the quotes, and says how many there are.
pub(super) fn warn(filter: &FilterSet, resources: &[Resource]) {
    let mut affected = resources.iter().enumerate().filter_map(|(index, resource)| {
        let (mut fields, mut changed) = (resource.fields.clone(), Vec::new());
        fields.iter_mut().for_each(|(key, value)| unquote(key, value, &mut changed));
        let differs =
            !changed.is_empty() && filter.allows(&Resource { fields, ..resource.clone() }) != filter.allows(resource);
        differs.then_some((index, changed))
    });
    if let Some((index, fields)) = affected.next() {
        output::complain(&format!(
            "warning: in resources[{index}], {} is quoted and so is text; without the quotes, the answer would differ for {} \
             of the resources",
            fields.join(", "),
            1 + affected.count()
        ));
    }
}

fn unquote(path: &str, value: &mut Value, changed: &mut Vec<String>) {
    match value {
        Value::String(text) if let Ok(bare @ (Value::Number(_) | Value::Bool(_))) = serde_json::from_str(text) => {
            changed.push(format!("{path:?}: {text:?}"));
            *value = bare.as_f64().map_or(bare, Value::from);
        }
        Value::Array(elements) => elements.iter_mut().for_each(|element| unquote(path, element, changed)),
        Value::Object(members) => {
            members.iter_mut().for_each(|(key, it)| unquote(&format!("{path}.{key}"), it, changed))
        }
        _ => {}
    }
}
