//! `PolicyTest`: expected decisions, written beside the policies.

mod run;

use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;
use pdp_filter::{Fields, Resource};
pub use run::{CaseResult, TestReport, run_tests};

use crate::{
    document::Id,
    evaluate::{Decision, Principal, Reason},
    source::Place,
};

/// One compiled `PolicyTest` document.
#[derive(Clone, Debug)]
pub struct PolicyTest {
    pub(crate) id: Id,
    /// `None` is an anonymous caller.
    pub(crate) principals: BTreeMap<String, Option<Principal>>,
    pub(crate) resources: BTreeMap<String, Resource>,
    pub(crate) cases: Vec<Case>,
}

#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub(crate) name: String,
    pub(crate) place: Place,
    /// Unset, it is the time of the run.
    pub(crate) now: Option<Timestamp>,
    pub(crate) context: Fields,
    pub(crate) expected: Expected,
}

#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "there are few, and most are the large one")]
pub(crate) enum Expected {
    /// Every cell of `axes` is denied, unless one of `listed` holds it.
    Matrix {
        axes: Cells,
        listed: Vec<(Cells, Decision, Option<Reason>)>,
        headers: HashMap<String, String>,
        extensions: HashMap<String, String>,
    },
    Filter(Box<ExpectedFilter>),
}

/// Each of the principals, doing each of the actions to each of the resources, and making each of the requests.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cells {
    pub(crate) principals: Vec<String>,
    pub(crate) actions: Vec<String>,
    pub(crate) resources: Vec<String>,
    /// Each is a method, a space, an optional host, and a path.
    pub(crate) requests: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct ExpectedFilter {
    pub(crate) principal: String,
    pub(crate) action: String,
    pub(crate) scope: Resource,
    pub(crate) resources: Vec<String>,
    /// The others must be hidden.
    pub(crate) allowed: Vec<String>,
    pub(crate) decision: Option<Decision>,
    /// The filter set's expression, as it prints.
    pub(crate) filter: Option<String>,
    pub(crate) aggregations: Option<Fields>,
}
