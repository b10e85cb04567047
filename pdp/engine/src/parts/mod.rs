//! An order for a change that is too large for one step, such that no set on the way grants what neither end does.
//!
//! Most edits go one way only. Those that narrow come first and those that widen come last, in any number of steps. What remains
//! is the pivot. It is one step, unless its documents are of a sort that can change one at a time.

mod outline;
mod pivot;

use outline::{Effect, Survey};
pub use outline::{Move, Outline};
pub use pivot::{copy_of, is_copy_of, original_of};

/// One write. It names a [`Move`] by its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Act {
    /// Makes the move.
    Make(usize),
    /// Removes the old version, ahead of making the move.
    Withdraw(usize),
    /// Adds the [`copy_of`] the new version, to stand beside the old one. All copies are to be removed at the very end.
    Copy(usize),
}

/// Writes that keep their order.
#[derive(Debug)]
pub struct Stage {
    /// The writes.
    pub acts: Vec<Act>,
    /// If not, they may be cut into steps anywhere.
    pub is_one_step: bool,
}

impl Stage {
    fn of(act: fn(usize) -> Act, moves: impl IntoIterator<Item = usize>) -> Self {
        Self { acts: moves.into_iter().map(act).collect(), is_one_step: false }
    }

    fn at_once(moves: Vec<usize>) -> Self {
        Self { is_one_step: true, ..Self::of(Act::Make, moves) }
    }
}

/// `kept` is the rest of the set, and `fits` says whether some moves may be one step. The error lists moves that must be one
/// step, and do not fit.
pub fn order_parts(
    moves: &[Move],
    kept: &[Outline],
    fits: impl Fn(&[usize]) -> bool,
) -> Result<Vec<Stage>, Vec<usize>> {
    let all: Vec<usize> = (0..moves.len()).collect();
    if fits(&all) {
        return Ok(vec![Stage::at_once(all)]);
    }
    let survey = Survey::of(moves, kept);
    let mut effects: Vec<Effect> = moves.iter().map(|it| survey.effect(it)).collect();
    if effects.contains(&Effect::Pivots) && !kept.iter().any(|it| it.names_tenant) {
        // A set guards tenants only while some document names one. That must start and end at the pivot.
        for side in [Move::named_tenant, Move::names_tenant] {
            let naming = effects.iter_mut().zip(moves).filter(|(_, it)| side(it)).map(|(effect, _)| effect);
            if let Some(effect) = naming.min_by_key(|effect| **effect != Effect::Pivots) {
                *effect = Effect::Pivots;
            }
        }
    }
    let with = |wanted: Effect| -> Vec<usize> {
        (0..).zip(&effects).filter(|(_, it)| **it == wanted).map(|(index, _)| index).collect()
    };
    let make = |effect| Stage::of(Act::Make, with(effect));

    let (pivot, regrants) = (with(Effect::Pivots), with(Effect::ChangesGrant));
    let mut stages = vec![make(Effect::Prepares), make(Effect::Narrows)];
    if pivot.is_empty() {
        // Adding before removing denies nobody whom both sets allow.
        let grants = [with(Effect::AddsGrant), regrants, with(Effect::RemovesGrant)].concat();
        stages.push(Stage::of(Act::Make, keeping_tenants(moves, grants)));
    } else {
        stages.push(make(Effect::RemovesGrant));
        match [pivot.as_slice(), &regrants].concat() {
            both if fits(&both) => stages.push(Stage::at_once(both)),
            _ => {
                stages.push(Stage::of(Act::Withdraw, regrants.clone()));
                stages.extend(if fits(&pivot) {
                    vec![Stage::at_once(pivot)]
                } else {
                    pivot::split(moves, &survey, pivot)?
                });
                stages.push(Stage::of(Act::Make, regrants));
            }
        }
        stages.push(make(Effect::AddsGrant));
    }
    stages.extend([make(Effect::Widens), make(Effect::Tidies)]);
    Ok(stages)
}

/// Puts first the moves that name a tenant, and last those that stop naming one.
fn keeping_tenants(moves: &[Move], mut some: Vec<usize>) -> Vec<usize> {
    some.sort_by_key(|index| moves.get(*index).map(|it| (!it.names_tenant(), !it.names_tenant() && it.named_tenant())));
    some
}
