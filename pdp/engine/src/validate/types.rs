//! Whether a policy's entries fit the types they are for.

use std::collections::HashMap;

use pdp_filter::{BUILT_IN_TYPES, Root};

use super::Findings;
use crate::{
    document::{Body, Document, Location, MetricSource, Policy},
    source::{Severity, closest, quoted},
};

pub(super) fn check(documents: &[&Document], policies: &[&Policy], findings: &mut Findings) {
    let sources = documents.iter().filter_map(|document| match &document.0 {
        Body::MetricSource(source) => Some((source.r#type.as_deref()?, &**source)),
        _ => None,
    });
    let sources: HashMap<&str, &MetricSource> = sources.collect();
    // Many policies name the same few types.
    let mut slips: HashMap<&str, Option<&str>> = HashMap::new();

    for policy in policies {
        for entry in policy.rules.iter().flat_map(|rule| &rule.entries) {
            let r#type = entry.r#type.as_str();
            let mut warn =
                |mark, message, help: String| findings.add(Severity::Warning, &policy.id, mark, message, help);
            if let Some(source) = sources.get(r#type) {
                for field in
                    entry.visible.paths().filter(|path| path.root() == Root::Fields).flat_map(|path| path.keys())
                {
                    if !source.filterable_fields.contains(field) {
                        let message = format!("{} is not a filterable field of {}", quoted(field), quoted(r#type));
                        let help =
                            format!("it is enforced all the same; correct it, or list it in {}", source.id.described());
                        warn(Location::Field(r#type.to_owned(), field.clone()), message, help);
                    }
                }
            } else if !BUILT_IN_TYPES.contains(&r#type)
                && let Some(meant) = slips
                    .entry(r#type)
                    .or_insert_with(|| closest(r#type, sources.keys().copied().chain(BUILT_IN_TYPES)))
            {
                let message = format!("{} is taken as a custom type, and no MetricSource defines it", quoted(r#type));
                warn(Location::Type(r#type.to_owned()), message, format!("did you mean {}?", quoted(meant)));
            }
        }
    }
}
