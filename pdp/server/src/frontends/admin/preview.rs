//! What a change does, as the API reports it.

use std::collections::HashSet;

use pdp_engine::{AccessChange, CacheSettings, Caches, Cause, Diagnostic, Direction, Id, Snapshot};
use pdp_proto::v1::{self, recorded_request::Request};
use pdp_store::{
    Revision, Version,
    redis::{Applied, Draft, Edit},
};
use tonic::{Code, Status};

use super::{Access, names::to_wire};
use crate::frontends::api::{Call, Decider};

const MAX_SHIFTS: usize = 10_000;

pub(super) fn number(count: usize) -> u32 {
    count.try_into().unwrap_or(u32::MAX)
}

pub(super) fn result(applied: Applied, notes: &[Diagnostic], access: &Access<'_>) -> v1::ChangeResult {
    // One with no place is about a stored document, which may be another tenant's.
    let shown = applied.warnings.iter().filter(|warning| warning.place.is_some() || access.tenant().is_none());
    let warnings = warnings(shown.chain(notes));
    change_result(applied, warnings)
}

pub(crate) fn change_result(applied: Applied, warnings: Vec<v1::Warning>) -> v1::ChangeResult {
    let [created, updated, deleted, lifted] = [applied.created, applied.updated, applied.deleted, applied.lifted]
        .map(|ids| ids.iter().map(to_wire).collect());
    v1::ChangeResult {
        revision: applied.revision.map(String::from).unwrap_or_default(),
        created,
        updated,
        deleted,
        lifted,
        unchanged: number(applied.unchanged),
        warnings,
        impact: None,
    }
}

pub(crate) fn warnings<'a>(found: impl Iterator<Item = &'a Diagnostic>) -> Vec<v1::Warning> {
    let warning = |found: &Diagnostic| {
        let (line, column) = found.place.as_ref().map(|place| place.position()).unwrap_or_default();
        v1::Warning {
            message: found.message.clone(),
            help: found.help.clone(),
            file: found.place.as_ref().map_or("", |place| place.file()).to_owned(),
            line: number(line),
            column: number(column),
            rendered: found.render(false),
        }
    };
    found.map(warning).collect()
}

pub(super) fn impact(
    access: &Access<'_>,
    draft: &Draft<'_>,
    requests: &[v1::RecordedRequest],
) -> Result<v1::Impact, Status> {
    let after = draft.after();
    let (sides, shifts) = ([access.snapshot, &after], access.snapshot.impact(&after, access.now));
    let Some(tenant) = access.tenant() else { return compare(sides, &shifts, requests) };
    let is_foreign = |recorded: &v1::RecordedRequest| match &recorded.request {
        Some(
            Request::Check(v1::CheckRequest { principal, .. })
            | Request::CheckHttp(v1::CheckHttpRequest { principal, .. }),
        ) => principal.as_ref().is_none_or(|principal| principal.tenant != tenant),
        None => false,
    };
    if let Some(index) = requests.iter().position(is_foreign) {
        return Err(Status::permission_denied(format!(
            "requests[{index}] is not about a principal in tenant {tenant:?}"
        )));
    }
    let edited: HashSet<&Id> = draft.edits().iter().filter_map(Edit::id).collect();
    let is_theirs = |shift: &AccessChange| {
        shift.tenant().map_or_else(|| shift.via().iter().any(|id| edited.contains(id)), |own| own == tenant)
    };
    compare(sides, &shifts.into_iter().filter(is_theirs).collect::<Vec<AccessChange>>(), requests)
}

pub(crate) fn compare(
    sides: [&Snapshot; 2],
    all: &[AccessChange],
    requests: &[v1::RecordedRequest],
) -> Result<v1::Impact, Status> {
    Ok(v1::Impact {
        widens: all.iter().any(|shift| shift.direction == Direction::Gain),
        shifts: shifts(all),
        omitted: number(all.len().saturating_sub(MAX_SHIFTS)),
        flips: flips(sides, requests)?,
    })
}

pub(super) fn shifts(all: &[AccessChange]) -> Vec<v1::AccessShift> {
    let shift = |shift: &AccessChange| v1::AccessShift {
        gain: shift.direction == Direction::Gain,
        is_grant: shift.cause == Cause::Grant,
        who: shift.who.to_string(),
        tenant: shift.tenant().unwrap_or_default().to_owned(),
        actions: shift.actions(),
        types: shift.types(),
        limits: shift.limits(),
        via: shift.via().iter().map(to_wire).collect(),
        summary: shift.to_string(),
    };
    all.iter().take(MAX_SHIFTS).map(shift).collect()
}

fn flips(sides: [&Snapshot; 2], requests: &[v1::RecordedRequest]) -> Result<Vec<v1::Flip>, Status> {
    let (versions, caches) =
        (sides.map(|side| Version::new(side.clone(), Revision::UNVERSIONED)), Caches::new(CacheSettings::default()));
    let mut flips = Vec::new();
    for (index, recorded) in requests.iter().enumerate() {
        let [before, after] = versions.each_ref().map(|version| {
            let decider = Decider { version, caches: &caches };
            let answer = match recorded.request.clone() {
                Some(Request::Check(request)) => v1::CheckRequest { explain: false, ..request }.answer(decider),
                Some(Request::CheckHttp(request)) => v1::CheckHttpRequest { explain: false, ..request }
                    .answer(decider)
                    .map(|answer| answer.result.unwrap_or_default()),
                None => Err(Status::invalid_argument("it is empty")),
            };
            let answer =
                answer.map_err(|status| Status::new(status.code(), format!("requests[{index}]: {}", status.message())));
            answer.map(|answer| v1::CheckResponse { revision: String::new(), ..answer })
        });
        // What only one set refuses, it refuses for a field's type. To the caller that is a denial.
        let refused = || v1::CheckResponse { decision: v1::Decision::Deny.into(), ..Default::default() };
        let (before, after) = match (before, after) {
            (Ok(before), Err(status)) if status.code() == Code::InvalidArgument => (before, refused()),
            (Err(status), Ok(after)) if status.code() == Code::InvalidArgument => (refused(), after),
            (before, after) => (before?, after?),
        };
        if (before.decision, &before.filters) != (after.decision, &after.filters) {
            flips.push(v1::Flip { index: number(index), before: Some(before), after: Some(after) });
        }
    }
    Ok(flips)
}
