//! Policy documents, their compiler and the evaluator. There is no I/O and no clock here: the time is an argument.
//!
//! ```
//! use pdp_engine::{Compilation, Decision, Principal, Question, Snapshot, SourceFile};
//! use pdp_filter::Resource;
//!
//! let text = "
//! apiVersion: pdp.dev/v1
//! kind: Policy
//! metadata: {name: readers}
//! spec: {effect: Allow, subjects: {groups: [staff]}, actions: [read]}
//! ";
//! let now = jiff::Timestamp::now();
//! let compiled = Compilation::new().add(SourceFile::new("readers.yaml", text)).finish(now)?;
//! let snapshot = Snapshot::new(compiled.documents());
//!
//! let sam = Principal { groups: vec!["staff".into()], ..Principal::new("sam") };
//! let answer = snapshot.session(&sam, now).check(Question::new("read", &Resource::new("reports", "q3")));
//! assert_eq!(answer.decision, Decision::Allow);
//! # Ok::<(), pdp_engine::Diagnostics>(())
//! ```

mod cache;
mod compile;
pub mod config;
mod document;
mod evaluate;
mod http;
mod impact;
mod language;
mod meter;
pub mod parts;
mod snapshot;
mod source;
mod testing;
mod validate;

pub use cache::CacheUse;
pub use compile::{Compilation, Compiled, Entry, read_resources, read_resources_and_warnings};
pub use document::{
    Document, Effect, Id, Kind, Mistyped, PolicyIndexes, SERVICE_ACCOUNT_PREFIX, Standing, canonical_action,
};
pub use evaluate::{
    Answer, CacheSettings, Caches, Decision, Exception, Filtered, Grantee, InvalidMember, Namespaces, Opinion, Outcome,
    Permissions, PolicyInForce, Principal, Question, Reason, Review, Selection, Session, Step, Values, Who,
};
pub use http::{Admission, HttpRequest, Matched, is_same_header};
/// The released name of [`AccessChange`].
pub use impact::AccessChange as Shift;
pub use impact::{AccessChange, Cause, Direction};
pub use meter::{MAX_CALL_STEPS, MAX_QUESTION_STEPS, if_quick};
pub use snapshot::{ParentField, Snapshot};
pub use source::{
    Diagnostic, Diagnostics, Place, Severity, SourceFile, source_member, source_to_yaml, source_with,
    source_with_member,
};
pub use testing::{CaseResult, PolicyTest, TestReport, run_tests};
pub use validate::IndexTerm;
