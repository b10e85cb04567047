//! Joins the changes that a store has lost with those that it has had since.

use std::collections::HashSet;

use jiff::Timestamp;
use pdp_engine::{AccessChange, Direction, Id, Snapshot};

use super::divergence::Divergence;
use crate::{Loaded, owner::Owner, records::Sourced, redis::audit};

/// A document that a server and its store do not have alike.
pub(super) struct Difference<'a> {
    pub(super) id: &'a Id,
    pub(super) ours: Option<&'a Sourced>,
    pub(super) theirs: Option<&'a Sourced>,
}

/// Documents to put in place of the store's. One that is unset is to be removed.
type Versions = Vec<(Id, Option<Sourced>)>;

#[derive(Default)]
pub(super) struct Merged {
    /// The store must grant no more than it would with these.
    pub(super) held: Versions,
    /// What to write back.
    pub(super) restored: Versions,
    pub(super) conflicts: Vec<Id>,
    /// Whether writing back undoes an edit that was made after the loss.
    pub(super) overrides: bool,
}

impl Difference<'_> {
    /// Adds a version to a list, unless it is the store's own.
    fn put(&self, version: Option<Sourced>, list: &mut Versions) {
        if version.as_ref() != self.theirs {
            list.push((self.id.clone(), version));
        }
    }
}

/// For a store that has gone back in its own history. What it has not changed since is as we have it.
pub(super) fn with_own_past(
    own: &Loaded,
    stored: &Snapshot,
    differences: &[Difference<'_>],
    divergence: &Divergence,
) -> Merged {
    let (mut lost, mut disputed) = (Versions::new(), Vec::new());
    for difference in differences {
        let touch = divergence.touches.get(difference.id);
        let hash = difference.ours.map(|ours| audit::hash(&ours.source().unwrap_or_default()));
        match touch {
            None if divergence.fork.is_some() => difference.put(difference.ours.cloned(), &mut lost),
            // Whoever changed it had our version before them.
            Some(touch) if divergence.fork.is_some() && touch.sources.contains(&hash) => {}
            _ => disputed.push((difference, difference.guarded(touch, &own.withdrawn_keys))),
        }
    }

    // Of two versions of one document, the narrower stays.
    let (mut held, mut with_theirs) = (lost.clone(), lost.clone());
    for (difference, [ours, theirs]) in &disputed {
        difference.put(ours.clone(), &mut held);
        difference.put(theirs.clone(), &mut with_theirs);
    }
    let ids: HashSet<&Id> = disputed.iter().map(|(difference, _)| difference.id).collect();
    let [ours_widen, theirs_widen] =
        [(&with_theirs, &held), (&held, &with_theirs)].map(|(from, to)| widening(stored, from, to, &ids));
    let mut merged = Merged { held, restored: lost, ..Merged::default() };
    for (difference, [ours, theirs]) in disputed {
        let (is_theirs_wider, is_ours_wider) =
            (theirs_widen.contains(difference.id), ours_widen.contains(difference.id));
        merged.overrides |= is_theirs_wider;
        merged.conflicts.extend((is_theirs_wider && is_ours_wider).then(|| difference.id.clone()));
        difference.put(if is_theirs_wider && !is_ours_wider { ours } else { theirs }, &mut merged.restored);
    }
    merged
}

/// For a store that was emptied. Whoever has applied their documents again speaks for them, but not for the guards.
pub(super) fn with_new_store(
    own: &Loaded,
    _: &Snapshot,
    differences: &[Difference<'_>],
    divergence: &Divergence,
) -> Merged {
    let mut merged = Merged::default();
    for difference in differences {
        let touch = divergence.touches.get(difference.id);
        let [_, guarded] = difference.guarded(touch, &own.withdrawn_keys);
        let missing =
            difference.ours.filter(|_| difference.theirs.is_none() && touch.is_none() && !divergence.was_replaced);
        let owner = missing.and_then(|ours| Owner::of(&ours.source()?));
        let is_awaited = !divergence.speakers.contains(&owner);
        // Files with no owner may be all there is, so what they lack holds no server back. It may as well have been made at run time.
        for (is_wanted, list) in [(is_awaited, &mut merged.held), (is_awaited || owner.is_none(), &mut merged.restored)]
        {
            difference.put(missing.filter(|_| is_wanted).or(guarded.as_ref()).cloned(), list);
        }
    }
    merged
}

pub(super) fn with(stored: &Snapshot, versions: &Versions) -> Snapshot {
    let removed: Vec<Id> = versions.iter().filter(|(_, version)| version.is_none()).map(|(id, _)| id.clone()).collect();
    stored.changed(
        &removed,
        versions.iter().filter_map(|(_, version)| Some(version.as_ref()?.document.clone())).collect(),
    )
}

/// If nobody gains now, whoever would once more is granted.
pub(super) fn gains(from: &Snapshot, to: &Snapshot) -> Vec<AccessChange> {
    let gains = |impact: fn(&Snapshot, &Snapshot, Timestamp) -> Vec<AccessChange>| -> Vec<AccessChange> {
        impact(from, to, Timestamp::now()).into_iter().filter(|shift| shift.direction == Direction::Gain).collect()
    };
    Some(gains(Snapshot::impact)).filter(|now| !now.is_empty()).unwrap_or_else(|| gains(Snapshot::latent_impact))
}

/// Which of the documents that differ give more access. A gain that leads through none of them could come from any.
fn widening(stored: &Snapshot, from: &Versions, to: &Versions, differing: &HashSet<&Id>) -> HashSet<Id> {
    let mut found = HashSet::new();
    if differing.is_empty() {
        return found;
    }
    for gain in gains(&with(stored, from), &with(stored, to)) {
        if !gain.via().iter().any(|id| differing.contains(id)) {
            return differing.iter().copied().cloned().collect();
        }
        found.extend(gain.via().iter().cloned());
    }
    found
}
