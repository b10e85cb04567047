//! What changes to routes can do.

use super::{
    Diff,
    bounds::{json, remark},
    sets::{Name, Type},
};
use crate::{
    document::{Id, Route},
    evaluate::Who,
    source::quoted_whole,
};

impl Diff<'_> {
    /// The first rule that matches decides, so one that is added, removed or moved may go either way.
    pub(super) fn route(&mut self, id: &Id, routes: [Option<&Route>; 2]) {
        let [old, new] = routes.map(|route| {
            let rules = route.into_iter().flat_map(|route| route.rules.iter().map(move |rule| (route, rule)));
            rules
                .map(|(route, rule)| (json(&(&route.hosts, route.encoded_slashes, &route.backend, rule)), route, rule))
                .collect::<Vec<_>>()
        });
        let kept = |own: &[(String, _, _)], other: &[(String, _, _)]| -> Vec<String> {
            own.iter().map(|it| it.0.clone()).filter(|text| other.iter().any(|it| it.0 == *text)).collect()
        };
        let unmoved = Some(kept(&old, &new)).filter(|order| *order == kept(&new, &old)).unwrap_or_default();
        for (_, route, rule) in old.iter().chain(&new).filter(|(text, ..)| !unmoved.contains(text)) {
            let methods = if rule.methods.is_empty() { "any method".to_owned() } else { rule.methods.join(", ") };
            let reach = remark(
                id,
                format!("through a proxy: {methods} {} on {}", quoted_whole(rule.path.text()), route.hosts.join(", ")),
            );
            self.both_ways(
                if rule.access.is_none() { &Who::Everyone } else { &Who::Authenticated },
                Name::any(),
                &Type::Any,
                &reach,
            );
        }
    }
}
