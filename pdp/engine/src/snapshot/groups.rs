//! Groups in groups.

use super::Snapshot;

impl Snapshot {
    /// The other groups that a member of these is in, the nearest first, each with a group that is directly in it.
    pub(crate) fn groups_above<'a>(&'a self, own: impl Iterator<Item = &'a str>) -> Vec<(&'a str, &'a str)> {
        if self.groups.is_empty() {
            return Vec::new();
        }
        let mut queue: Vec<(&str, &str)> = own.map(|group| (group, "")).collect();
        let (given, mut next) = (queue.len(), 0);
        let mut seen: foldhash::HashSet<&str> = queue.iter().map(|(group, _)| *group).collect();
        while let Some(&(group, _)) = queue.get(next) {
            let above = self.groups.get(group).into_iter().flat_map(|it| &it.member_of);
            queue.extend(above.filter(|it| seen.insert(it)).map(|it| (it.as_str(), group)));
            next += 1;
        }
        queue.split_off(given)
    }
}
