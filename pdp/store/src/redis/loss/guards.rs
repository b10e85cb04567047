//! Revocations, suspensions, disabled users and withdrawn keys. No file that is applied after a loss speaks for these.

use imbl::OrdSet;
use jiff::Timestamp;
use pdp_engine::{Entry, Kind};

use super::{divergence::DocumentHistory, merge::Difference};
use crate::{records::Sourced, redis::record::encode, run_time};

impl Difference<'_> {
    /// Our version and theirs, each with the guards of both.
    pub(super) fn guarded(&self, touch: Option<&DocumentHistory>, withdrawn: &OrdSet<String>) -> [Option<Sourced>; 2] {
        let (kind, sides) = (self.id.kind(), [self.ours, self.theirs]);
        let stands = !touch.is_some_and(|touch| touch.is_given_back);
        let [is_locked_here, is_locked_there] = sides.map(|side| side.is_some_and(|it| it.document.is_locked()));
        let is_locked = is_locked_there || (is_locked_here && stands);
        let member = match (kind, self.theirs) {
            (Kind::Revocation, theirs) => {
                let is_lifted = |ours: &&Sourced| stands && ours.document.is_lifted_by(theirs.map(|it| &it.document));
                let further = self.ours.filter(is_lifted).or(theirs).cloned();
                return [further.clone(), further];
            }
            (Kind::Tenant | Kind::User, _) => run_time::status(kind, is_locked).to_owned(),
            (Kind::Client, Some(theirs)) => self.keys(theirs, touch.map_or(0, |touch| touch.rotations), withdrawn),
            _ => return sides.map(Option::<&Sourced>::cloned),
        };
        sides.map(|side| {
            let source = match side {
                Some(side) => side.source().map(|source| run_time::set(kind, &source, &member)),
                None => is_locked.then(|| run_time::bare_lock(self.id)),
            };
            match source.as_deref().and_then(Entry::of) {
                Some(Entry { document, source })
                    if side.is_none_or(|side| encode(&side.document) != encode(&document)) =>
                {
                    Some(Sourced::new(document, Some(&source)))
                }
                _ => side.cloned(),
            }
        })
    }

    /// Their keys, as far as we have not withdrawn them, and those that a lost rotation made.
    fn keys(&self, theirs: &Sourced, rotations: usize, withdrawn: &OrdSet<String>) -> String {
        let (all, ours) = (theirs.document.api_keys(), self.ours.map(|ours| ours.document.api_keys()));
        let (old, new) = all.split_at(all.len().saturating_sub(rotations));
        let limited = |&(hash, end): &(_, Option<Timestamp>)| match &ours {
            Some(ours) => {
                let (_, own_end) = ours.iter().find(|(own, _)| *own == hash)?;
                Some((hash, end.into_iter().chain(*own_end).min()))
            }
            None => (!withdrawn.contains(hash)).then_some((hash, end)),
        };
        let are_rotated =
            rotations == 0 && self.ours.and_then(Sourced::source).as_deref().is_some_and(run_time::is_set);
        let rotated = ours.iter().flatten().filter(|(own, _)| are_rotated && all.iter().all(|(hash, _)| hash != own));
        run_time::keys(old.iter().filter_map(limited).chain(rotated.chain(new).copied()))
    }
}
