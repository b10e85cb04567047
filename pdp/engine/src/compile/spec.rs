//! Parts of a `spec` that several kinds share.

use schemars::JsonSchema;
use serde::Deserialize;

use super::input::Input;
use crate::{
    document::{Location, SERVICE_ACCOUNT_PREFIX, Validity},
    source::{Name, Node, Time, quoted, stated},
};

const DEFAULT_PRIORITY: u32 = 100;
/// The most that any `priorityOrder` takes.
const MAX_PRIORITY: u32 = 10_000;

pub(super) fn priority(input: &Input<'_>, written: Option<i64>, node: &Node) -> u32 {
    input.mark(Location::Priority, node);
    let Some(written) = written else { return DEFAULT_PRIORITY };
    u32::try_from(written).ok().filter(|priority| *priority <= MAX_PRIORITY).unwrap_or_else(|| {
        let help = format!("use 0 to 999, or up to {MAX_PRIORITY} with `priorityOrder: highFirst`");
        input.error(node, format!("the priority {written} is out of range"), help);
        DEFAULT_PRIORITY
    })
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct ServiceAccount {
    name: Name,
    namespace: Option<Name>,
}

impl ServiceAccount {
    pub(super) fn usernames(accounts: Vec<Self>) -> Vec<String> {
        let username =
            |Self { name, namespace }| service_account(namespace.as_ref().map_or("default", Name::as_ref), &name.0);
        accounts.into_iter().map(username).collect()
    }
}

pub(super) fn service_account(namespace: &str, name: &str) -> String {
    format!("{SERVICE_ACCOUNT_PREFIX}{namespace}:{name}")
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct ValiditySpec {
    #[serde(default, deserialize_with = "stated")]
    pub(super) not_before: Option<Time>,
    #[serde(default, deserialize_with = "stated")]
    pub(super) not_after: Option<Time>,
}

impl ValiditySpec {
    pub(super) fn compile(self, input: &Input<'_>, node: &Node) -> Validity {
        let (not_before, not_after) = (self.not_before.map(|time| time.0), self.not_after.map(|time| time.0));
        if not_after.is_some() {
            input.mark(Location::NotAfter, node.at("notAfter"));
        }
        if not_before.zip(not_after).is_some_and(|(start, end)| end < start) {
            input.error(node.at("notAfter"), "`notAfter` is before `notBefore`", "swap them, or correct one");
        }
        Validity { not_before, not_after }
    }
}

/// The users or groups that the list at `node` names.
pub(super) fn subject_names(input: &Input<'_>, names: Vec<Name>, node: &Node) -> Vec<String> {
    for (index, Name(name)) in names.iter().enumerate() {
        if name.contains('*') {
            let message = format!("{} is taken as one name, since subjects have no wildcards", quoted(name));
            input.warn(
                node.item(index),
                message,
                "list each name; in a Policy or RoleBinding, `authenticated: true` names everyone",
            );
        }
    }
    Name::all(names)
}
