//! What a front end is given.

use std::cell::RefCell;

use pdp_filter::Labels;
use serde::de::DeserializeOwned;

use crate::{
    document::{Id, Kind, Location},
    source::{Content, Node, Report, Span, read},
};

/// One document whose kind and metadata have been read.
pub(super) struct Input<'a> {
    pub(super) id: Id,
    pub(super) root: &'a Node,
    pub(super) labels: Labels,
    pub(super) annotations: Labels,
    pub(super) report: &'a Report,
    pub(super) marks: RefCell<Vec<(Location, Span)>>,
}

impl<'a> Input<'a> {
    pub(super) fn name(&self) -> &'a Node {
        stated_name(self.id.kind(), self.root).unwrap_or(self.root.at("metadata").at("name"))
    }

    /// Reads `spec`, and gives its node to point messages at. A missing one is read as empty.
    pub(super) fn spec<T: DeserializeOwned>(&self) -> Option<(T, &'a Node)> {
        let (node, given) = (self.root.at("spec"), self.root.get("spec"));
        let own = match given {
            Some(spec) if stated_name(self.id.kind(), self.root).is_none() => spec,
            _ => {
                let members = given.into_iter().flat_map(Node::members).filter(|member| member.key != "name");
                &Node { span: node.span.clone(), content: Content::Map(members.cloned().collect()) }
            }
        };
        Some((read(own, "spec", self.report)?, node))
    }

    pub(super) fn error(&self, node: &Node, message: impl Into<String>, help: impl Into<String>) {
        if !self.report.has_error(node) {
            self.report.error(node, message, help);
        }
    }

    pub(super) fn warn(&self, node: &Node, message: impl Into<String>, help: impl Into<String>) {
        self.report.warn(node, message, help);
    }

    pub(super) fn mark_rule(&self, index: usize, rule: &Node, keys: &[&'static str]) {
        let extent = |key: &str| if key.is_empty() { Some(rule) } else { rule.get(key) }.map(Node::extent);
        self.marks
            .borrow_mut()
            .extend(keys.iter().filter_map(|key| Some((Location::InRule(index, key), extent(key)?))));
    }

    pub(super) fn mark(&self, mark: Location, node: &Node) {
        self.marks.borrow_mut().push((mark, node.span.clone()));
    }
}

/// `spec.name`, which takes the place of a `metadata.name` that Kubernetes would not accept.
pub(super) fn stated_name(kind: Kind, root: &Node) -> Option<&Node> {
    root.get("spec").filter(|_| kind.can_state_name())?.get("name")
}
