//! The list that `pdp filter` is given, and warnings about what in it may be misread.

use std::{collections::BTreeSet, path::Path};

use pdp_engine::{Severity, read_resources_and_warnings};
use pdp_filter::Resource;
use pdp_proto::v1::FilterResponse;
use pdp_store::files;
use serde_json::Value;

use super::{Failure, output};

/// An export repeats its habits in every entry.
const WARNINGS_SHOWN: usize = 5;

pub(super) fn read(path: &Path) -> Result<Vec<Resource>, Failure> {
    let (resources, warnings) = read_resources_and_warnings(files::read(path)?).map_err(Failure::Unusable)?;
    warnings.iter().take(WARNINGS_SHOWN).for_each(output::show_diagnostic);
    if let more @ 1.. = warnings.count(Severity::Warning).saturating_sub(WARNINGS_SHOWN) {
        output::complain(&format!("note: the resources have {}", output::count(more, "more warning")));
    }
    Ok(resources)
}

/// An export may quote its numbers. They are then text, which no comparison with a number passes and no sum counts.
/// So the question is asked again without the quotes, to see whether they matter.
pub(super) fn warn_of_quotes(
    resources: &[Resource],
    answer: &FilterResponse,
    ask: impl FnOnce(Vec<Resource>) -> Result<FilterResponse, Failure>,
) {
    let unquoted = resources.iter().cloned().map(|mut resource| {
        let mut changed = Vec::new();
        resource.fields.iter_mut().for_each(|(key, value)| unquote(key, value, &mut changed));
        (resource, changed)
    });
    let (unquoted, changed): (Vec<_>, Vec<_>) = unquoted.unzip();
    let Some(first) = changed.iter().position(|fields| !fields.is_empty()) else { return };
    let Some(other) = ask(unquoted).ok().filter(|other| other.revision == answer.revision) else { return };

    let allowed = |answer: &FilterResponse| answer.allowed.iter().map(|index| *index as usize).collect::<BTreeSet<_>>();
    let flipped = &allowed(answer) ^ &allowed(&other);
    let (index, effect) = match flipped.first() {
        Some(index) => (*index, format!("the answer would differ for {} of the resources", flipped.len())),
        None if answer.aggregations != other.aggregations => (first, "the aggregations would differ".to_owned()),
        None => return,
    };
    let fields = changed.get(index).map(|fields| fields.join(", ")).unwrap_or_default();
    output::complain(&format!(
        "warning: in resources[{index}], {fields} is quoted and so is text; without such quotes, {effect}"
    ));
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
