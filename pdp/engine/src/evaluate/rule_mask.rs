//! A summary of what rules are about. A plan holds it, so that a question passes over most of its documents without
//! reading them, which in a large set would mean a wait for memory for each.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use pdp_filter::Patterns;

use crate::document::{Rule, Types};

/// A bit for each action and each type. Names may share a bit, and a wildcard has them all.
#[derive(Clone, Copy, Debug)]
pub(super) struct RuleMask {
    actions: u64,
    types: u64,
}

fn bit(name: &str) -> u64 {
    1 << (FixedState::default().hash_one(name) % 64)
}

/// For more names than this, working out their bits would cost more than it saves.
const MOST_NAMES: usize = 32;

fn bits<'a>(mut names: impl Iterator<Item = &'a str>, has_wildcards: bool) -> u64 {
    let bits = names.by_ref().take(MOST_NAMES).map(bit).fold(0, |all, bit| all | bit);
    if has_wildcards || names.next().is_some() { u64::MAX } else { bits }
}

impl RuleMask {
    /// It may meet any other.
    const ALL: Self = Self { actions: u64::MAX, types: u64::MAX };

    pub(super) fn of_question(action: &str, r#type: &str) -> Self {
        Self { actions: bit(action), types: bit(r#type) }
    }

    pub(super) fn of_rules(rules: &[Rule]) -> Self {
        if rules.len() > MOST_NAMES {
            return Self::ALL;
        }
        let named = |types: &Patterns| bits(types.literals(), types.patterns().next().is_some());
        rules.iter().fold(Self { actions: 0, types: 0 }, |all, rule| Self {
            actions: all.actions | bits(rule.actions.names(), rule.actions.wildcards().next().is_some()),
            types: all.types | if let Types::Named(types) = &rule.types { named(types) } else { u64::MAX },
        })
    }

    /// If not, no rule matches.
    pub(super) fn may_meet(self, other: Self) -> bool {
        self.actions & other.actions != 0 && self.types & other.types != 0
    }
}
