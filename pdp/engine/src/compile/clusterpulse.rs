//! Where ClusterPulse's engine, as of 34fe1ee, decides otherwise than its documentation and so than we do.

use pdp_filter::{BUILT_IN_TYPES, canonical_type};

use super::input::Input;
use crate::{
    document::Kind,
    source::{Content, Node},
};

/// What its wildcard patterns pass on to a regular expression.
const REGEX_SYNTAX: [char; 11] = ['(', ')', '[', ']', '{', '}', '|', '+', '^', '$', '\\'];

/// Which way a difference goes in an Allow. In a Deny it is the other.
#[derive(Clone, Copy, PartialEq)]
enum Grants {
    More,
    Less,
}

struct Review<'a> {
    input: &'a Input<'a>,
    is_deny: bool,
}

pub(super) fn warn_of_differences(input: &Input<'_>) {
    let spec = input.root.at("spec");
    match input.id.kind() {
        Kind::MonitorAccessPolicy => {
            Review { input, is_deny: says(spec.at("access").get("effect"), &["deny"]) }.policy(spec)
        }
        Kind::MetricSource => {
            for key in items(spec.get("aggregations")).iter().filter_map(|aggregation| aggregation.get("groupBy")) {
                let message =
                    "pdp leaves out resources that lack this field: in ClusterPulse, they are the group `unknown`";
                input.warn(key, message, "to keep that group, send `unknown` as the field's value");
            }
        }
        _ => {}
    }
}

impl Review<'_> {
    fn differs(&self, node: &Node, grants: Grants, there: &str, help: &str) {
        let direction = if (grants == Grants::More) != self.is_deny { "more" } else { "less" };
        self.input.warn(node, format!("pdp grants {direction} here: in ClusterPulse, {there}"), help);
    }

    fn policy(&self, spec: &Node) {
        for user in items(spec.at("identity").at("subjects").get("users")).iter().filter(|user| holds(user, &['@'])) {
            let help = "pdp also matches whoever has this address; send no `email` if that is not wanted";
            self.differs(user, Grants::More, "`users` does not match an email", help);
        }
        let clusters = spec.at("scope").at("clusters");
        if says(clusters.get("default"), &["allow", "all"]) {
            let help = "it now covers every cluster that no rule selects; say `default: none` to keep them out";
            self.differs(clusters.at("default"), Grants::More, "`default: allow` opens no cluster", help);
        }
        for rule in items(clusters.get("rules")) {
            self.selector(
                rule.at("selector"),
                rule.get("selector").map_or(&[][..], Node::members).iter().map(|it| (&*it.key, &it.value)),
            );
            if !self.is_deny {
                self.permissions(rule.get("permissions"));
                items(rule.get("resources")).iter().for_each(|entry| self.entry(entry));
            }
        }
    }

    fn selector<'n>(&self, node: &Node, parts: impl Iterator<Item = (&'n str, &'n Node)>) {
        let mut is_empty = true;
        for (key, part) in parts {
            match key {
                "matchLabels" | "matchExpressions" if part.members().is_empty() && items(Some(part)).is_empty() => {
                    continue;
                }
                "matchLabels" | "matchExpressions" => {
                    let help = "the rule now applies to the clusters with these labels; check that it should";
                    self.differs(part, Grants::More, &format!("`{key}` never matches"), help);
                }
                "matchNames" => items(Some(part)).iter().filter(|name| holds(name, &['*', '?'])).for_each(|name| {
                    let help = "the rule now applies to the clusters that fit it; check that it should";
                    self.differs(name, Grants::More, "`matchNames` has no wildcards", help);
                }),
                _ => {}
            }
            is_empty = false;
        }
        if is_empty {
            let help = "the rule now applies to every cluster; name some, or remove the rule";
            self.differs(node, Grants::More, "an empty selector selects nothing", help);
        }
    }

    fn permissions(&self, permissions: Option<&Node>) {
        let Some(given) = permissions.filter(|given| !given.members().is_empty()) else { return };
        if !says(given.get("view"), &["true", "yes", "on"]) {
            self.differs(
                given.at("view"),
                Grants::Less,
                "a rule grants `view` even where it is not true",
                "say `view: true` to keep that",
            );
        }
    }

    fn entry(&self, entry: &Node) {
        let r#type = canonical_type(entry.at("type").text().unwrap_or_default());
        let is_custom = !BUILT_IN_TYPES.contains(&r#type);
        if says(entry.get("visibility"), &["none"]) {
            if is_custom {
                let help = "here it hides the type for good; remove the entry to let a later rule or policy decide";
                self.differs(entry.at("visibility"), Grants::Less, "a custom type's `none` falls through", help);
            }
            return;
        }
        let filter = |key| entry.get("filters").and_then(|filters| filters.get(key));
        let labels = filter("labels").filter(|labels| !labels.members().is_empty());
        let fields = filter("fields").map_or(&[][..], Node::members).iter().map(|field| &field.value);
        let dimensions: Vec<&Node> = filter("names").into_iter().chain(filter("namespaces")).chain(fields).collect();
        if says(entry.get("visibility"), &["filtered"]) && dimensions.is_empty() && labels.is_none() {
            let help = "here it shows nothing; say `visibility: all` to show everything";
            self.differs(entry.at("visibility"), Grants::Less, "a bare `filtered` restricts nothing", help);
        }
        if let Some(labels) = labels.filter(|_| is_custom) {
            let help = "here it shows what has these labels; say `visibility: none` to hide everything";
            self.differs(labels, Grants::More, "a label filter on a custom type hides everything", help);
        }
        // Each of these two always has a namespace.
        if let Some(namespaces) = filter("namespaces").filter(|_| !["pods", "namespaces"].contains(&r#type))
            && !items(namespaces.get("allowed")).is_empty()
        {
            let help = "here that is hidden; use `denied` alone if it is to be shown";
            self.differs(namespaces, Grants::Less, "a namespace filter passes what has no namespace", help);
        }
        dimensions.into_iter().for_each(|dimension| self.dimension(dimension));

        let listed = |key| items(entry.get("aggregations").and_then(|aggregations| aggregations.get(key)));
        for name in listed("exclude").iter().filter(|name| listed("include").iter().any(|it| it.text() == name.text()))
        {
            self.differs(name, Grants::More, "an aggregation in both lists is hidden", "remove it from `include`");
        }
    }

    fn dimension(&self, dimension: &Node) {
        if let Some(allowed) = dimension.get("allowed").filter(|allowed| items(Some(allowed)).is_empty()) {
            self.differs(
                allowed,
                Grants::Less,
                "`allowed: []` restricts nothing",
                "here it passes nothing; remove the key",
            );
        }
        for (key, grants) in [("allowed", Grants::Less), ("denied", Grants::More)] {
            for pattern in
                items(dimension.get(key)).iter().filter(|it| holds(it, &['*', '?']) && holds(it, &REGEX_SYNTAX))
            {
                let help = "here only `*` and `?` are special; list each alternative as a pattern of its own";
                self.differs(pattern, grants, "a wildcard pattern may hold regular-expression syntax", help);
            }
        }
    }
}

/// One value stands for a list of one.
fn items(list: Option<&Node>) -> &[Node] {
    match list {
        Some(Node { content: Content::List(items), .. }) => items,
        Some(node) if node.text().is_some() => std::slice::from_ref(node),
        _ => &[],
    }
}

fn says(node: Option<&Node>, words: &[&str]) -> bool {
    node.and_then(Node::text).is_some_and(|text| words.iter().any(|word| word.eq_ignore_ascii_case(text)))
}

fn holds(node: &Node, characters: &[char]) -> bool {
    node.text().is_some_and(|text| text.contains(characters))
}
