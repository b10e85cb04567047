//! How large a document and its patterns may be. It is checked before anything is compiled.

use super::input::Input;
use crate::{
    document::Kind,
    source::{Content, Node},
};

/// In bytes of keys and values, with aliases written out.
const MAX_DOCUMENT: usize = 8 << 20;
const MAX_PATTERN: usize = 16 << 10;

/// The keys that take a wildcard, a path or a regular expression, or a list of them.
const PATTERN_KEYS: [&str; 12] = [
    "actions",
    "allowed",
    "clusters",
    "denied",
    "matchNames",
    "matchPattern",
    "namespaces",
    "nonResourceURLs",
    "path",
    "resources",
    "scopes",
    "value",
];

/// Reports what is too large, and returns whether nothing is.
pub(super) fn check(input: &Input<'_>) -> bool {
    let size = size(input.root);
    if size > MAX_DOCUMENT {
        let message = format!("this document holds {size} bytes, and the limit is {MAX_DOCUMENT}");
        input.error(input.name(), message, "split it into several");
        return false;
    }
    // These kinds hold data under any key, and no pattern.
    let is_data = matches!(input.id.kind(), Kind::User | Kind::Resource | Kind::PolicyTest);
    let mut bodies = ["spec", "rules"].into_iter().filter_map(|key| input.root.get(key));
    let Some(long) = bodies.find_map(|body| long_pattern(body, false)).filter(|_| !is_data) else { return true };
    input.error(long, format!("this pattern is longer than {MAX_PATTERN} bytes"), "split it into several");
    false
}

fn size(node: &Node) -> usize {
    match &node.content {
        Content::Plain(text) | Content::Quoted(text) => text.len().max(1),
        Content::List(items) => items.iter().map(size).sum::<usize>().max(1),
        Content::Map(members) => {
            members.iter().map(|member| member.key.len() + size(&member.value)).sum::<usize>().max(1)
        }
    }
}

fn long_pattern(node: &Node, is_pattern: bool) -> Option<&Node> {
    match &node.content {
        Content::Plain(text) | Content::Quoted(text) => (is_pattern && text.len() > MAX_PATTERN).then_some(node),
        Content::List(items) => items.iter().find_map(|item| long_pattern(item, is_pattern)),
        Content::Map(members) => {
            members.iter().find_map(|member| long_pattern(&member.value, PATTERN_KEYS.contains(&member.key.as_str())))
        }
    }
}
