//! A parsed document. Scalars stay text until a reader asks for a type, so `no`, `007` and `1.10` survive.

/// A range of bytes in a file's text.
pub(crate) type Span = std::ops::Range<usize>;

#[derive(Clone, Debug)]
pub(crate) struct Node {
    /// What to underline: a scalar's text, or the key that introduces anything else.
    pub(crate) span: Span,
    pub(crate) content: Content,
}

#[derive(Clone, Debug)]
pub(crate) enum Content {
    /// Unquoted text, which may also be read as a number, a boolean or null.
    Plain(String),
    Quoted(String),
    List(Vec<Node>),
    Map(Vec<Member>),
}

#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub(crate) key: String,
    pub(crate) key_span: Span,
    pub(crate) value: Node,
}

impl Node {
    pub(crate) fn is_null(&self) -> bool {
        matches!(&self.content, Content::Plain(text) if matches!(text.as_str(), "" | "~" | "null" | "Null" | "NULL"))
    }

    /// A scalar's text, without the spaces around it.
    pub(crate) fn text(&self) -> Option<&str> {
        match &self.content {
            Content::Plain(text) | Content::Quoted(text) if !self.is_null() => Some(text.trim()),
            _ => None,
        }
    }

    pub(crate) fn members(&self) -> &[Member] {
        if let Content::Map(members) = &self.content { members } else { &[] }
    }

    pub(crate) fn get(&self, key: &str) -> Option<&Node> {
        self.members().iter().find(|member| member.key == key).map(|member| &member.value)
    }

    /// The member, or this node if there is none: the nearest place for a message to point at.
    pub(crate) fn at(&self, key: &str) -> &Node {
        self.get(key).unwrap_or(self)
    }

    /// From its span to the end of all that is in it.
    pub(crate) fn extent(&self) -> Span {
        let last = match &self.content {
            Content::List(items) => items.last(),
            _ => self.members().last().map(|member| &member.value),
        };
        self.span.start..last.map_or(0, |last| last.extent().end).max(self.span.end)
    }

    /// The list's item, or this node if there is none.
    pub(crate) fn item(&self, index: usize) -> &Node {
        if let Content::List(items) = &self.content { items.get(index).unwrap_or(self) } else { self }
    }

    /// The number that an unquoted scalar spells, as JSON would: `007` and `0x1f` are not numbers.
    pub(crate) fn number(&self) -> Option<f64> {
        if let Content::Plain(text) = &self.content { serde_json::from_str(text).ok() } else { None }
    }

    /// The boolean that an unquoted scalar spells, as JSON would: `yes` and `no` are text.
    pub(crate) fn boolean(&self) -> Option<bool> {
        if let Content::Plain(text) = &self.content { text.parse().ok() } else { None }
    }
}
