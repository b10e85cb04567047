//! [`Node`]s back to text that reads as the same values.

use super::{Content, Node, Report, SourceFile, node::Member, parse};

/// One line of JSON. Numbers keep their spelling, since `1.10` may be a group's name.
pub(crate) fn to_json(node: &Node) -> String {
    match &node.content {
        Content::List(items) => format!("[{}]", items.iter().map(to_json).collect::<Vec<_>>().join(",")),
        Content::Map(members) => {
            let members =
                members.iter().map(|member| format!("{}:{}", json_string(&member.key), to_json(&member.value)));
            format!("{{{}}}", members.collect::<Vec<_>>().join(","))
        }
        _ if node.is_null() => "null".to_owned(),
        Content::Plain(text) if node.number().is_some() || node.boolean().is_some() => text.clone(),
        Content::Plain(text) | Content::Quoted(text) => json_string(text),
    }
}

/// The source that is kept with a compiled document, as block-style YAML.
pub fn source_to_yaml(source: &str) -> String {
    let mut yaml = String::new();
    parse(&Report::new(SourceFile::new("", source)), |node| block(&node, 0, &mut yaml));
    yaml
}

/// A kept source with one member of its `spec` set. All else keeps its spelling.
pub fn source_with(source: &str, key: &str, value: &serde_json::Value) -> String {
    source_with_member(source, &["spec", key], Some(&value.to_string()))
}

/// What these keys lead to in a kept source, as JSON. A null is as good as missing.
pub fn source_member(source: &str, path: &[&str]) -> Option<String> {
    let root = read(Some(source).filter(|source| path.iter().all(|key| source.contains(key)))?);
    path.iter().try_fold(&root, |node, key| node.get(key)).filter(|node| !node.is_null()).map(to_json)
}

/// A kept source in which these keys lead to this JSON, or to nothing. A mapping that a removal leaves empty goes too.
pub fn source_with_member(source: &str, path: &[&str], json: Option<&str>) -> String {
    fn with(node: Option<Node>, path: &[&str], value: Option<Node>) -> Option<Node> {
        let Some((key, rest)) = path.split_first() else { return value };
        let mut members =
            if let Some(Node { content: Content::Map(members), .. }) = node { members } else { Vec::new() };
        let at = members.iter().position(|member| member.key == *key);
        if let Some(value) = with(at.map(|at| members.remove(at).value), rest, value) {
            members.insert(at.unwrap_or(members.len()), Member { key: (*key).to_owned(), key_span: 0..0, value });
        }
        (!members.is_empty()).then_some(Node { span: 0..0, content: Content::Map(members) })
    }
    with(Some(read(source)), path, json.map(read)).as_ref().map(to_json).unwrap_or_default()
}

fn read(text: &str) -> Node {
    let mut found = Node { span: 0..0, content: Content::Map(Vec::new()) };
    parse(&Report::new(SourceFile::new("", text)), |node| found = node);
    found
}

fn json_string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// Writes a node whose first line is already indented.
fn block(node: &Node, indent: usize, out: &mut String) {
    let start_line = |out: &mut String, index: usize| out.push_str(&" ".repeat(if index == 0 { 0 } else { indent }));
    match &node.content {
        Content::List(items) if !items.is_empty() => {
            for (index, item) in items.iter().enumerate() {
                start_line(out, index);
                out.push_str("- ");
                block(item, indent + 2, out);
            }
        }
        Content::Map(members) if !members.is_empty() => {
            for (index, member) in members.iter().enumerate() {
                start_line(out, index);
                out.push_str(&yaml_string(&member.key));
                let nested = match &member.value.content {
                    Content::List(items) => !items.is_empty(),
                    _ => !member.value.members().is_empty(),
                };
                out.push_str(&if nested { format!(":\n{}", " ".repeat(indent + 2)) } else { ": ".to_owned() });
                block(&member.value, indent + 2, out);
            }
        }
        Content::Quoted(text) => out.push_str(&(yaml_string(text) + "\n")),
        _ => out.push_str(&(to_json(node) + "\n")),
    }
}

/// Leaves the quotes off a word that no YAML reader could take for anything else.
fn yaml_string(text: &str) -> String {
    let word = text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "-_./@".contains(c));
    let reserved = ["true", "false", "null", "yes", "no", "on", "off", "y", "n"];
    if word && !reserved.iter().any(|other| other.eq_ignore_ascii_case(text)) {
        text.to_owned()
    } else {
        json_string(text)
    }
}
