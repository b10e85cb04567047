//! What the targets share.

use jiff::Timestamp;
use pdp_engine::{Compilation, Principal, Question, Snapshot, SourceFile};
use pdp_filter::Resource;

pub const NOW: Timestamp = Timestamp::constant(1_800_000_000, 0);

pub fn load(text: &str) -> Option<Snapshot> {
    Some(Snapshot::new(Compilation::new().add(SourceFile::new("", text)).finish(NOW).ok()?.documents()))
}

/// Puts a set to use, as one of the groups that the examples name.
pub fn ask(snapshot: &Snapshot) {
    let groups = ["shop", "staff", "platform-admins", "ephor-viewers"].map(str::to_owned).into();
    let principal = Principal { groups, ..Principal::new("sam") };
    let session = snapshot.session(&principal, NOW);
    for resource in [Resource::new("pods", "web"), Resource::new("pods", ""), Resource::new("clusters", "prod-eu")] {
        for action in ["view", "read"] {
            let question = Question::new(action, &resource);
            assert_eq!(session.check(question).decision, session.explain(question).0.decision);
        }
    }
    Snapshot::default().impact(snapshot, NOW).iter().for_each(|shift| drop(shift.to_string()));
}
