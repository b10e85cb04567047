//! The actions a rule speaks about.

use pdp_filter::Patterns;
use serde::{Deserialize, Serialize};

pub(crate) const VIEW: &str = "view";
pub(crate) const VIEW_METRICS: &str = "viewMetrics";

const SPELLINGS: [(&str, &str); 3] = [("VIEW", VIEW), ("VIEW_METRICS", VIEW_METRICS), ("view_metrics", VIEW_METRICS)];

/// The one spelling of `view` and `viewMetrics`. Any other action is returned as it is.
pub fn canonical_action(spelling: &str) -> &str {
    SPELLINGS.iter().find(|(other, _)| *other == spelling).map_or(spelling, |(_, canonical)| canonical)
}

/// The set to match canonical actions against. `VIEW_*` covers `viewMetrics`, because it covers `VIEW_METRICS`.
pub(crate) fn action_patterns(written: &Patterns) -> Patterns {
    let spelled =
        SPELLINGS.iter().filter(|(spelling, canonical)| written.matches(spelling) && !written.matches(canonical));
    let literals = written.literals().map(canonical_action).chain(spelled.map(|(_, canonical)| *canonical));
    Patterns::new(literals, written.patterns())
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase", deny_unknown_fields)]
pub(crate) enum Actions {
    /// It decides these actions and permits them all.
    Named(Patterns),
    /// It decides both `view` and `viewMetrics`, and permits those that are set.
    Viewing { view: bool, view_metrics: bool },
}

impl Actions {
    pub(crate) fn decides(&self, action: &str) -> bool {
        match self {
            Self::Named(actions) => actions.matches(action),
            Self::Viewing { .. } => action == VIEW || action == VIEW_METRICS,
        }
    }

    /// Whether an action that it decides is permitted.
    pub(crate) fn permits(&self, action: &str) -> bool {
        match *self {
            Self::Named(_) => true,
            Self::Viewing { view, view_metrics } => {
                if action == VIEW {
                    view
                } else {
                    view_metrics
                }
            }
        }
    }

    /// The actions it decides by name, and not through a wildcard.
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        let (named, viewing) = match self {
            Self::Named(actions) => (Some(actions), None),
            Self::Viewing { .. } => (None, Some([VIEW, VIEW_METRICS])),
        };
        named.into_iter().flat_map(Patterns::literals).chain(viewing.into_iter().flatten())
    }

    pub(crate) fn wildcards(&self) -> impl Iterator<Item = &str> {
        if let Self::Named(actions) = self { Some(actions) } else { None }.into_iter().flat_map(Patterns::patterns)
    }
}
