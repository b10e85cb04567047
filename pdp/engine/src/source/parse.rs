//! YAML and JSON text to [`Node`]s.

use std::collections::{HashMap, HashSet};

use granit_parser::{Event, Parser, ScalarStyle, ScanError, StrInput, Tag};

use super::{Content, Node, Report, Span, node::Member, quoted};

const MAX_DEPTH: usize = 40;
/// How much a file's aliases may repeat in all, counting a node or 64 bytes of text as one.
const MAX_ALIASED: usize = 2_000_000;
const QUOTE_IT: &str = "if this is text that starts with `*`, `&` or `!`, put it in quotes";

/// Calls `visit` with each document of the file that is well formed and not empty, and reports the others.
pub(crate) fn parse(report: &Report, mut visit: impl FnMut(Node)) {
    let file = report.file();
    if let Some(at) = file.undecodable() {
        return report.error_at(at..at + 1, "the file is not UTF-8 text", "save it as UTF-8");
    }
    let mut builder =
        Builder { parser: Parser::new_from_str(file.text()), report, anchors: HashMap::new(), aliased: 0 };
    loop {
        match builder.document() {
            Ok(Some(node)) if node.is_null() => {}
            Ok(Some(node)) => visit(node),
            Ok(None) => return,
            Err(Reported) if matches!(builder.parser.proceed_next_document(), Ok(true)) => {}
            Err(Reported) => return,
        }
    }
}

/// The document is abandoned, and the report says why.
struct Reported;

struct Builder<'a> {
    parser: Parser<'a, StrInput<'a>>,
    report: &'a Report,
    anchors: HashMap<usize, Node>,
    aliased: usize,
}

impl<'a> Builder<'a> {
    fn document(&mut self) -> Result<Option<Node>, Reported> {
        self.anchors.clear();
        loop {
            match self.next()? {
                (Event::StreamEnd { .. }, _) => return Ok(None),
                (event, span) if event.is_node() => return self.node(event, span, 0).map(Some),
                _ => {}
            }
        }
    }

    fn next(&mut self) -> Result<(Event<'a>, Span), Reported> {
        match self.parser.next_event() {
            Some(Ok((event, span))) => Ok((event, span.byte_range().unwrap_or_default())),
            Some(Err(error)) => Err(self.syntax_error(&error)),
            None => Err(self.fail(0..0, "the file ends in the middle of a document", "complete it")),
        }
    }

    fn node(&mut self, event: Event<'a>, span: Span, depth: usize) -> Result<Node, Reported> {
        if depth > MAX_DEPTH {
            return Err(self.too_deep(span));
        }
        if let Some(tag) = event.tag().filter(|tag| !tag.is_yaml_core_schema()) {
            return Err(self.fail(
                span,
                format!("the YAML tag {} has no meaning here", quoted(&tag.original())),
                QUOTE_IT,
            ));
        }
        let (anchor, is_string) = (event.anchor_id(), event.tag().and_then(Tag::core_suffix) == Some("str"));
        let node = match event {
            Event::Scalar { value, style: ScalarStyle::Plain { .. }, .. } if !is_string => {
                Node { span, content: Content::Plain(value.into_owned()) }
            }
            Event::Scalar { value, .. } => Node { span, content: Content::Quoted(value.into_owned()) },
            Event::SequenceStart { .. } => self.list(span, depth)?,
            Event::MappingStart { .. } => self.map(span, depth)?,
            Event::Alias { anchor_id, .. } => self.alias(anchor_id, span, depth)?,
            _ => return Err(self.fail(span, "a value is missing here", "add one")),
        };
        if let Some(anchor) = anchor {
            self.anchors.insert(anchor, node.clone());
        }
        Ok(node)
    }

    fn list(&mut self, span: Span, depth: usize) -> Result<Node, Reported> {
        let mut items = Vec::new();
        loop {
            match self.next()? {
                (Event::SequenceEnd { .. }, _) => return Ok(Node { span, content: Content::List(items) }),
                (event, span) => items.push(self.node(event, span, depth + 1)?),
            }
        }
    }

    fn map(&mut self, span: Span, depth: usize) -> Result<Node, Reported> {
        let (mut own, mut merged) = (Vec::new(), Vec::new());
        loop {
            let key = match self.next()? {
                (Event::MappingEnd { .. }, _) => break,
                (event, span) => self.node(event, span, depth + 1)?,
            };
            let (event, value_span) = self.next()?;
            let mut value = self.node(event, value_span, depth + 1)?;
            if value.text().is_none() {
                value.span = key.span.clone();
            }
            match key.content {
                Content::Plain(text) if text == "<<" => self.merge(value, &mut merged)?,
                Content::Plain(text) | Content::Quoted(text) => {
                    let text = if text.trim().len() == text.len() { text } else { text.trim().to_owned() };
                    own.push(Member { key: text, key_span: key.span, value });
                }
                _ => {
                    let help = "quote it; if this is a template such as `{{ .Values.x }}`, render it first";
                    return Err(self.fail(key.span, "a key must be text", help));
                }
            }
        }
        let span = own.first().map_or(span, |member| member.key_span.clone());
        Ok(Node { span, content: Content::Map(self.without_repeats(own, merged)) })
    }

    fn merge(&self, source: Node, merged: &mut Vec<Member>) -> Result<(), Reported> {
        match source.content {
            Content::Map(members) => merged.extend(members),
            Content::List(sources) => sources.into_iter().try_for_each(|source| self.merge(source, merged))?,
            _ => return Err(self.fail(source.span, "`<<` can only merge mappings", "point it at a mapping's anchor")),
        }
        Ok(())
    }

    /// Keeps the first of each key. Repeating a key is an error, but overriding a merged one is not.
    fn without_repeats(&self, mut members: Vec<Member>, merged: Vec<Member>) -> Vec<Member> {
        let own = members.len();
        members.extend(merged);
        let mut seen = HashSet::with_capacity_and_hasher(members.len(), foldhash::fast::RandomState::default());
        let repeats: HashSet<usize> = members
            .iter()
            .enumerate()
            .filter(|(_, member)| !seen.insert(&member.key))
            .map(|(index, _)| index)
            .collect();
        if repeats.is_empty() {
            return members;
        }
        let mut kept = Vec::new();
        for (index, member) in members.into_iter().enumerate() {
            if !repeats.contains(&index) {
                kept.push(member);
            } else if index < own {
                let help = "keep one of them; if a new document starts here, put a `---` line before it";
                self.report.error_at(member.key_span, format!("the key {} is repeated", quoted(&member.key)), help);
            }
        }
        kept
    }

    fn alias(&mut self, anchor: usize, span: Span, depth: usize) -> Result<Node, Reported> {
        let Some(node) = self.anchors.get(&anchor) else {
            return Err(self.fail(span, "this alias is inside the value it refers to", "write the value out"));
        };
        let (size, height) = measure(node);
        self.aliased += size;
        if self.aliased > MAX_ALIASED {
            let message = format!("the aliases in this file repeat more than {MAX_ALIASED} values");
            return Err(self.fail(span, message, "use fewer or smaller aliases"));
        }
        if depth + height > MAX_DEPTH { Err(self.too_deep(span)) } else { Ok(node.clone()) }
    }

    fn too_deep(&self, span: Span) -> Reported {
        self.fail(span, format!("values are nested more than {MAX_DEPTH} levels deep"), "flatten them")
    }

    fn syntax_error(&self, error: &ScanError) -> Reported {
        let at = error.marker().byte_offset().unwrap_or_default();
        let help = match self.report.file().text().as_bytes().get(at) {
            Some(b'*' | b'&' | b'!') => QUOTE_IT,
            _ => "check the indentation, brackets and quotes here and on the line before",
        };
        self.fail(at..at + 1, format!("this is not valid YAML or JSON: {}", error.info()), help)
    }

    fn fail(&self, span: Span, message: impl Into<String>, help: &str) -> Reported {
        self.report.error_at(span, message, help);
        Reported
    }
}

/// The node's size, as [`MAX_ALIASED`] counts it, and how many levels lie below it.
fn measure(node: &Node) -> (usize, usize) {
    let add = |(size, height): (usize, usize), (more, below): (usize, usize)| (size + more, height.max(below + 1));
    match &node.content {
        Content::Plain(text) | Content::Quoted(text) => (1 + text.len() / 64, 0),
        Content::List(items) => items.iter().map(measure).fold((1, 0), add),
        Content::Map(members) => {
            let keys: usize = members.iter().map(|member| 1 + member.key.len() / 64).sum();
            members.iter().map(|member| measure(&member.value)).fold((1 + keys, 0), add)
        }
    }
}
