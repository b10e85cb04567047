//! The three sorts of pivot that can be cut into steps. On the way, each request is decided as before it or as after it.

use std::collections::HashSet;

use sha2::{Digest, Sha256};

use super::{Act, Move, Outline, Stage, keeping_tenants, outline::Survey};
use crate::{
    compile::Entry,
    document::{Body, Document, Effect, Id, Kind, Settings},
    source::source_with_member,
};

/// What follows a document's name in its copy's, before a few digits of its hash.
const COPY: &str = " (next ";

fn copy_name(entry: &Entry) -> String {
    format!(
        "{}{COPY}{})",
        entry.document.id().name(),
        hex::encode(Sha256::digest(&entry.source).get(..6).unwrap_or_default())
    )
}

/// The same document under another name, which ranks just after its own.
pub fn copy_of(entry: &Entry) -> Option<Entry> {
    let name = serde_json::Value::from(copy_name(entry)).to_string();
    Entry::of(&source_with_member(&entry.source, &["metadata", "name"], Some(&name)))
}

/// If this is the id of a copy, that of the original.
pub fn original_of(id: &Id) -> Option<Id> {
    let (name, rest) = id.name().rsplit_once(COPY)?;
    let is_hash = |digits: &&str| digits.len() == 12 && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
    rest.strip_suffix(')').filter(is_hash).map(|_| Id::new(id.kind(), id.namespace(), name))
}

/// Given its original, whether a copy is of this very version.
pub fn is_copy_of(id: &Id, original: &Entry) -> bool {
    id.name() == copy_name(original)
}

pub(super) fn split(moves: &[Move], survey: &Survey<'_>, pivot: Vec<usize>) -> Result<Vec<Stage>, Vec<usize>> {
    let sides = || pivot.iter().filter_map(|index| moves.get(*index)).flat_map(Move::sides);
    let kinds: HashSet<Kind> = sides().map(|side| side.id().kind()).collect();
    let roles: HashSet<Option<&Id>> = sides().map(Outline::bound_role).collect();
    // A request reads one of these at most, unless they are containers.
    if kinds.len() == 1
        && !sides().any(|side| side.id().kind() == Kind::Resource && survey.containers.contains(side.id().namespace()))
        && [Kind::User, Kind::Tenant, Kind::Client, Kind::Resource].iter().any(|kind| kinds.contains(kind))
    {
        return Ok(vec![Stage::of(Act::Make, keeping_tenants(moves, pivot))]);
    }

    let names: HashSet<&str> = sides().map(|side| side.id().name()).collect();
    // The new versions join the old ones, and then the old ones go.
    let having =
        |side: fn(&Move) -> bool| pivot.iter().copied().filter(|it| moves.get(*it).is_some_and(side)).collect();
    let (mut adding, mut removing): (Vec<usize>, Vec<usize>) =
        (having(|it| it.after.is_some()), having(|it| it.before.is_some()));
    if roles.len() == 1 && !roles.contains(&None) {
        // A request depends only on whether the principal holds that role there.
        (adding, removing) = (keeping_tenants(moves, adding), keeping_tenants(moves, removing));
    } else if kinds.iter().all(|kind| matches!(kind, Kind::Policy | Kind::MonitorAccessPolicy))
        && !survey.policies.iter().any(|id| could_rank_before_a_copy(id, &names))
    {
        // The first policy that matches decides. If one set is whole and the other is there from the top down, that one is the
        // first of its own set.
        let default = Settings::default();
        let settings = survey.settings.unwrap_or(&default);
        adding.sort_by_key(|index| rank(moves.get(*index)?.after.as_ref()?, settings));
        removing.sort_by_key(|index| {
            std::cmp::Reverse(moves.get(*index).and_then(|it| rank(it.before.as_ref()?, settings)))
        });
    } else {
        return Err(pivot);
    }
    let add = |index: usize| {
        if moves.get(index).is_some_and(|it| it.before.is_some()) { Act::Copy(index) } else { Act::Make(index) }
    };
    Ok(vec![Stage { acts: adding.into_iter().map(add).collect(), is_one_step: false }, Stage::of(Act::Make, removing)])
}

/// Step-ups bear on every grant, and so come first.
fn rank<'a>(outline: &'a Outline, settings: &Settings) -> Option<impl Ord + use<'a>> {
    let Document(Body::Policy(policy)) = outline.document()? else { return None };
    Some((policy.effect != Effect::RequireFreshAuth, policy.rank(settings)))
}

/// Ties are broken by name, so nothing may lie between a policy and its copy.
fn could_rank_before_a_copy(id: &Id, copied: &HashSet<&str>) -> bool {
    let mut starts = id.name().char_indices().filter(|(_, it)| *it <= ' ').filter_map(|(at, _)| id.name().get(..at));
    original_of(id).is_none() && starts.any(|start| copied.contains(start))
}
