//! A large change as many small revisions. It never holds the stored set in memory, only what the order depends on.

mod compare;
mod steps;

use std::collections::BTreeMap;

use compare::Comparison;
use deadpool_redis::redis::AsyncCommands;
use pdp_engine::{
    Compilation, Kind,
    parts::{Act, Stage, order_parts},
};
use steps::{Step, Write, Writer};

use super::{Applied, Error, PATIENCE, Store, audit::Author, commands::Commands, within};
use crate::{Revision, owner::Claim};

/// A change to make in parts.
#[derive(Clone, Copy, Debug)]
pub struct InParts<'a> {
    /// In whose name.
    pub claim: Claim<'a>,
    /// Whether to remove the documents that it does not put: all of them, or those of the claim's owner.
    pub prune: bool,
    /// Who is making it.
    pub author: &'a Author,
    /// The revision that the store must be at to begin with.
    pub if_revision: Option<Revision>,
    /// Whether to stop before writing.
    pub dry_run: bool,
}

/// How far a change has come.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    /// The steps that have been written.
    pub done: usize,
    /// All of them.
    pub steps: usize,
}

impl Store {
    /// Makes a change in steps, none of which holds Redis up or grants what neither the old set nor the new one does. If it
    /// fails half-way, it can be made again. Servers see nothing of a store that was empty until it is whole.
    pub async fn write_in_parts(
        &self,
        put: Compilation,
        change: InParts<'_>,
        mut report: impl FnMut(Progress),
    ) -> Result<Applied, Error> {
        let head = self.head(&mut self.connection().await?).await?.map(|head| head.revision);
        if change.if_revision.is_some_and(|wanted| head != Some(wanted)) {
            let at = head.map(String::from).unwrap_or_default();
            return Err(Error::InParts(format!("the store is at revision {at}, and not at the one asked for")));
        }
        let store = if head.is_some() { self.clone() } else { self.check_unused().await.map(|()| self.staging())? };
        let (comparison, mut applied) = store.compare(put, change).await?;
        let steps = comparison.steps(store.keys.is_staging())?;
        report(Progress { done: 0, steps: steps.len() });
        if change.dry_run {
            return Ok(Applied { revision: head, ..applied });
        }

        let mut writer = Writer::new(&store, &comparison, change);
        for (done, step) in (1..).zip(&steps) {
            writer.write(step, done == steps.len()).await?;
            report(Progress { done, steps: steps.len() });
        }
        applied.revision = writer.base.revision();
        if let Some(revision) = applied.revision.filter(|_| store.keys.is_staging()) {
            let mut commands = Commands::new(store.keys.head());
            commands.forbid(&self.keys.head());
            commands.add("RENAME", (&store.keys.head(), "hash"), &[&self.keys.head()]);
            store.run(commands, &mut store.connection().await?, Some(revision), revision).await?;
        }
        Ok(applied)
    }

    pub(super) fn staging(&self) -> Self {
        Self { keys: self.keys.staging(), ..self.clone() }
    }

    pub(super) async fn is_begun(&self) -> Result<bool, Error> {
        within(PATIENCE, self.connection().await?.exists(self.keys.head())).await
    }
}

/// Roughly the commands in a step, with each hundred bytes of a document as one more. That takes Redis a few milliseconds.
const STEP_WEIGHT: usize = 1500;
/// Moves that must go together may weigh this much.
const PIVOT_WEIGHT: usize = 3000;

impl Comparison {
    fn steps(&self, is_unseen: bool) -> Result<Vec<Step>, Error> {
        let fits = |some: &[usize]| some.iter().map(|index| self.weight(*index)).sum::<usize>() <= PIVOT_WEIGHT;
        let in_any_order =
            |moves: std::ops::Range<usize>| Stage { acts: moves.map(Act::Make).collect(), is_one_step: false };
        let (ordered, idle) = self.moves.split_at(self.ordered);
        let mut stages = match is_unseen {
            true => vec![in_any_order(0..ordered.len())],
            false => order_parts(ordered, &self.kept, fits).map_err(|pivot| self.tangled(&pivot))?,
        };
        stages.push(in_any_order(ordered.len()..ordered.len() + idle.len()));
        let mut steps: Vec<Step> = Vec::new();
        let mut cut = |writes: Vec<Write>, is_one_step: bool| {
            let mut room = 0;
            for write in writes {
                let weight = if is_one_step { 0 } else { self.weight(write.index()) };
                match steps.last_mut().filter(|_| weight < room) {
                    Some(step) => step.push(write),
                    None => {
                        steps.push(vec![write]);
                        room = STEP_WEIGHT;
                    }
                }
                room = room.saturating_sub(weight);
            }
        };
        let mut copies = Vec::new();
        for Stage { acts, is_one_step } in stages {
            copies.extend(
                acts.iter()
                    .filter_map(|act| if let Act::Copy(index) = act { Some(Write::Uncopy(*index)) } else { None }),
            );
            cut(acts.into_iter().map(Write::Act).collect(), is_one_step);
        }
        cut(copies, false);
        Ok(steps)
    }

    fn tangled(&self, pivot: &[usize]) -> Error {
        let mut kinds: BTreeMap<Kind, usize> = BTreeMap::new();
        for outline in pivot.iter().filter_map(|index| self.moves.get(*index)?.sides().next()) {
            *kinds.entry(outline.id().kind()).or_default() += 1;
        }
        let kinds: Vec<String> = kinds.iter().map(|(kind, count)| format!("{count} of kind {kind}")).collect();
        Error::InParts(format!(
            "some changes are safe only together, and too many for one step ({}); apply them one kind at a time, bindings one \
             role at a time, or without --in-parts",
            kinds.join(", ")
        ))
    }
}
