//! The chains by which a document comes to apply, for an explanation.

use super::decide::Asking;
use crate::{document::Subjects, source::quoted};

impl Asking<'_> {
    /// Empty unless the subjects have a group that the principal is in through others.
    pub(super) fn through_groups(&self, subjects: &Subjects) -> String {
        let above = &self.session.plan.groups_above;
        let below = |group: &&String| above.iter().find(|(own, _)| own == *group).map(|(_, below)| below);
        let Some(named) = subjects.groups.iter().chain(&subjects.all_groups).find(|group| below(group).is_some())
        else {
            return String::new();
        };
        let mut chain: Vec<String> = std::iter::successors(Some(named), below).map(|group| quoted(group)).collect();
        chain.reverse();
        format!("; the principal is in group {}", chain.join(", in "))
    }
}
