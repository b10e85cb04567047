//! Kubernetes label selectors.

use pdp_filter::{Expr, Labels, Path, Patterns};
use schemars::JsonSchema;
use serde::Deserialize;

use super::input::Input;
use crate::source::{Name, Node};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Requirement {
    key: Name,
    operator: Operator,
    #[serde(default)]
    values: Vec<String>,
}

#[derive(Deserialize, JsonSchema)]
enum Operator {
    In,
    NotIn,
    Exists,
    DoesNotExist,
}

/// Every label has exactly its value.
pub(super) fn has_labels(labels: Labels, path: fn(String) -> Path) -> Expr {
    Expr::all(labels.into_iter().map(|(key, value)| Expr::one_of(path(key), Patterns::exactly([value]))))
}

/// Every requirement of the `matchExpressions` at `node` holds.
pub(super) fn meets(input: &Input<'_>, requirements: Vec<Requirement>, node: &Node, path: fn(String) -> Path) -> Expr {
    let tests = requirements.into_iter().enumerate().map(|(index, Requirement { key, operator, values })| {
        let node = node.item(index).at("operator");
        match (matches!(operator, Operator::In | Operator::NotIn), values.is_empty()) {
            (true, true) => input.error(node, "this operator needs `values`", "list at least one"),
            (false, false) => {
                input.error(node, "this operator takes no `values`", "remove them, or use `In` or `NotIn`")
            }
            _ => {}
        }
        match operator {
            Operator::In => Expr::one_of(path(key.0), Patterns::exactly(values)),
            Operator::NotIn => !Expr::one_of(path(key.0), Patterns::exactly(values)),
            Operator::Exists => Expr::present(path(key.0)),
            Operator::DoesNotExist => !Expr::present(path(key.0)),
        }
    });
    Expr::all(tests.collect::<Vec<_>>())
}
