//! What one request may hold. `docs/limits.md` lists these with the others.

use pdp_engine::MAX_CALL_STEPS;
use tonic::Status;

/// In bytes, for all of a request's headers.
pub(crate) const MAX_HEADERS: usize = 400 << 10;
/// Parsed JSON takes many times its own size, so this is lower than gRPC's limit.
pub(crate) const MAX_JSON_BODY: usize = 8 << 20;
/// In bytes of memory, for a request without its list and for one entry of that list.
pub(crate) const MAX_DECODED: usize = 256 << 20;
/// The same for a request with all the entries of its list.
pub(crate) const MAX_DECODED_IN_ALL: usize = 1 << 30;
/// JSON's entries are all in memory at once.
pub(crate) const MAX_JSON_DECODED_IN_ALL: usize = 512 << 20;

pub(crate) const RESOURCES: Limit = Limit { field: "resources", most: 500_000 };
pub(crate) const CHECKS: Limit = Limit { field: "checks", most: 50_000 };
pub(crate) const EVALUATIONS: Limit = Limit { field: "evaluations", ..CHECKS };
pub(crate) const GROUPS: Limit = Limit { field: "principal.groups", most: 10_000 };

/// The most entries that a list may have.
#[derive(Clone, Copy)]
pub(crate) struct Limit {
    field: &'static str,
    pub(crate) most: usize,
}

impl Limit {
    pub(crate) fn check(self, count: usize) -> Result<(), Status> {
        let Self { field, most } = self;
        if count <= most {
            Ok(())
        } else {
            Err(Status::resource_exhausted(format!("{field} has more than {most} entries")))
        }
    }
}

/// Takes the steps that a call has taken so far.
pub(crate) fn check_steps(steps: u64) -> Result<(), Status> {
    if steps <= MAX_CALL_STEPS {
        return Ok(());
    }
    Err(Status::resource_exhausted(format!(
        "the evaluation cost is over the limit of {} steps for one question, or {MAX_CALL_STEPS} for one call; send \
         fewer or shorter lists",
        pdp_engine::MAX_QUESTION_STEPS
    )))
}
