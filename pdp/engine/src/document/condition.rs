//! When a rule matches.

use std::{cell::RefCell, collections::HashMap, sync::Arc};

use pdp_filter::{Expr, Function, Operator, Path, Regex};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::FieldType;

pub(crate) const MAX_LENGTH: usize = 64 << 10;
/// A level of logic costs up to six levels of protobuf message, and decoders refuse more than a hundred.
pub(crate) const MAX_LOGIC_DEPTH: usize = 10;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Condition {
    /// A test of the resource alone, which is never unknown.
    Test(Expr),
    /// A CEL condition. It is stored as its text.
    Cel(Arc<Program>),
}

impl Condition {
    pub(crate) const ALWAYS: Self = Self::Test(Expr::TRUE);

    pub(crate) fn program(&self) -> Option<&Arc<Program>> {
        if let Self::Cel(program) = self { Some(program) } else { None }
    }
}

#[derive(Debug, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Program {
    pub(crate) source: String,
    pub(crate) term: Term,
    /// Its levels of logic.
    pub(crate) depth: usize,
    /// Each use of a named condition, and the level that it is at.
    pub(crate) uses: Vec<(String, usize)>,
}

impl Serialize for Program {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.source.serialize(serializer)
    }
}

/// A condition's logic, in which each part is true, false or unknown. Once the request is put in, what remains of
/// it is a filter tree.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Term {
    All(Vec<Term>),
    Any(Vec<Term>),
    Not(Box<Term>),
    Compare(Arc<Comparison>),
    /// Whether there is a value. Unknown only if a key that leads to it is.
    Has(Operand),
    Exists(Box<Loop>),
    /// `in` on a list, which is the loop, or on a map, where it is whether there is the member.
    In(Box<Loop>, Operand),
    /// `contains` on a value of the resource: the first test if it is text, and the second if it is a list.
    Contains(Operand, Box<[Term; 2]>),
    /// How many elements pass, against a number. It is unknown only if the elements that are unknown could tip it.
    Count(Box<Loop>, Operator, Operand),
    /// `exists` over a list, or a map's keys, that the request gives.
    Each {
        list: Operand,
        /// What its spelling shows each element to be.
        element: FieldType,
        variable: String,
        body: Box<Term>,
    },
    /// A test of that member of a known map which a value of the resource names. Unknown if there is none.
    LookUp {
        map: Operand,
        key: Operand,
        variable: String,
        body: Box<Term>,
    },
    /// The second if the first is true, and the third if it is false.
    If(Box<[Term; 3]>),
    Matches(Operand, Regex),
    /// False if there is a value, and unknown if not.
    Needs(Operand),
    /// Whether the resource, or the element that an `exists` is testing, is in the principal's namespace scope.
    InScope {
        item: bool,
    },
    /// Whether the resource is the one of this type and name, or is beneath it.
    Within(String, Operand),
    /// `conditions.NAME`. Unknown if there is none.
    Named(String),
}

impl Term {
    pub(crate) fn parts(&self) -> &[Self] {
        match self {
            Self::All(parts) | Self::Any(parts) => parts,
            Self::If(parts) => &**parts,
            Self::Contains(_, parts) => &**parts,
            Self::Not(body) | Self::Each { body, .. } | Self::LookUp { body, .. } => std::slice::from_ref(body),
            Self::Exists(over) | Self::In(over, _) | Self::Count(over, ..) => std::slice::from_ref(&over.body),
            Self::Compare(_)
            | Self::Has(_)
            | Self::Matches(..)
            | Self::Needs(_)
            | Self::InScope { .. }
            | Self::Within(..)
            | Self::Named(_) => &[],
        }
    }

    /// The values that it reads itself, and not through its parts.
    pub(crate) fn operands(&self) -> Vec<&Operand> {
        match self {
            Self::Compare(comparison) => vec![&comparison.left, &comparison.right],
            Self::Exists(over) => vec![&over.list],
            Self::In(over, other) | Self::Count(over, _, other) => vec![&over.list, other],
            Self::LookUp { map, key, .. } => vec![map, key],
            Self::Has(value)
            | Self::Needs(value)
            | Self::Matches(value, _)
            | Self::Contains(value, _)
            | Self::Within(_, value)
            | Self::Each { list: value, .. } => vec![value],
            Self::All(_) | Self::Any(_) | Self::Not(_) | Self::If(_) | Self::InScope { .. } | Self::Named(_) => {
                Vec::new()
            }
        }
    }

    /// Whether it reads a path that is `wanted`. One with keys from the request is given as far as it is known.
    pub(crate) fn reads(&self, wanted: &dyn Fn(&Path) -> bool) -> bool {
        self.operands().into_iter().filter_map(Operand::path).any(wanted)
            || self.parts().iter().any(|part| part.reads(wanted))
    }

    pub(crate) fn parts_mut(&mut self) -> &mut [Self] {
        match self {
            Self::All(parts) | Self::Any(parts) => parts,
            Self::If(parts) => &mut **parts,
            Self::Contains(_, parts) => &mut **parts,
            Self::Not(body) | Self::Each { body, .. } | Self::LookUp { body, .. } => std::slice::from_mut(body),
            Self::Exists(over) | Self::In(over, _) | Self::Count(over, ..) => std::slice::from_mut(&mut over.body),
            Self::Compare(_)
            | Self::Has(_)
            | Self::Matches(..)
            | Self::Needs(_)
            | Self::InScope { .. }
            | Self::Within(..)
            | Self::Named(_) => &mut [],
        }
    }
}

/// A test of each element of a list of the resource.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Loop {
    pub(crate) list: Operand,
    pub(crate) body: Term,
    /// Whether it is over a map, whose members are items with a `key` and a `value`.
    pub(crate) is_of_members: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Comparison {
    pub(crate) left: Operand,
    pub(crate) operator: Operator,
    pub(crate) right: Operand,
    /// The whole comparison, if it does not read the resource, for values that only CEL can compare: two
    /// timestamps, two lists.
    pub(crate) whole: Option<Operand>,
    /// If one side is the resource's and the other is interpreted: the type that its spelling shows that other to have.
    pub(crate) spelled: FieldType,
    /// If that side is `now`, give or take a constant duration: so many microseconds.
    pub(crate) from_now: Option<Value>,
}

impl Comparison {
    /// The same one that this thread has compiled lately, if there is one. Policies that are written from a template repeat most
    /// of their comparisons, and one copy stays in the processor's cache where thousands would not.
    pub(crate) fn shared(self) -> Arc<Self> {
        const MAX_SEEN: usize = 1024;
        const MAX_TEXT: usize = 512;
        thread_local!(static SEEN: RefCell<HashMap<String, Arc<Comparison>>> = RefCell::default());
        // The text tells 0.0 from -0.0, which `==` does not.
        let text = format!("{self:?}");
        SEEN.with_borrow_mut(|seen| {
            seen.get(&text).filter(|earlier| ***earlier == self).cloned().unwrap_or_else(|| {
                if seen.len() == MAX_SEEN {
                    seen.clear();
                }
                let new = Arc::new(self);
                seen.extend((text.len() <= MAX_TEXT).then(|| (text, new.clone())));
                new
            })
        })
    }
}

/// A value. The forms before `Cel` are shortcuts that need no interpreter and no allocation.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Operand {
    Resource(Path),
    /// A value of the resource, under further keys that the request gives.
    Keyed(Path, Vec<Operand>),
    /// A function of a value of the resource. It is only ever a side of a comparison.
    Applied(Function, Box<Operand>),
    /// The variable of a [`Term::Each`] or a [`Term::LookUp`], and keys into it.
    Bound(String, Vec<String>),
    Constant(Value),
    /// A constant that cannot be worked out, and that an earlier release took.
    Failed,
    Action,
    Principal(PrincipalField),
    Attribute(Vec<String>),
    Context(Vec<String>),
    Cel(Box<cel::IdedExpr>, Variables),
}

impl Operand {
    /// Where in the resource it starts, if it reads that.
    pub(crate) fn path(&self) -> Option<&Path> {
        match self {
            Self::Resource(path) | Self::Keyed(path, _) => Some(path),
            Self::Applied(_, value) => value.path(),
            _ => None,
        }
    }

    /// For the action and the type, which are read in their canonical spellings: what gives those.
    pub(crate) fn spelling(&self) -> Option<fn(&str) -> &str> {
        match self {
            Self::Action => Some(crate::document::canonical_action),
            Self::Resource(path) if *path == Path::TYPE => Some(pdp_filter::canonical_type),
            _ => None,
        }
    }

    pub(crate) fn is_whole_map(&self) -> bool {
        matches!(self, Self::Resource(path) if path.is_whole_map())
    }

    /// What these keys lead to in a value of the resource. `None` if nothing can be there.
    pub(crate) fn keyed(self, keys: impl IntoIterator<Item = Self>) -> Option<Self> {
        keys.into_iter().try_fold(self, |place, key| {
            let (path, mut keys) = match (place, &key) {
                (Self::Resource(path), Self::Constant(Value::String(key))) => {
                    return path.join(key).map(Self::Resource);
                }
                (Self::Resource(path), _) => (path, Vec::new()),
                (Self::Keyed(path, keys), _) => (path, keys),
                _ => return None,
            };
            keys.push(key);
            keys.iter().try_fold(path.clone(), |path, _| path.join("")).map(|_| Self::Keyed(path, keys))
        })
    }
}

/// The scalar fields of `principal`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PrincipalField {
    Username,
    Email,
    Tenant,
    ClientId,
    TokenId,
    IsServiceAccount,
    AllNamespaces,
    HasNamespaces,
}

impl PrincipalField {
    /// A field with two words has the protobuf spelling and the JSON one.
    pub(crate) const ALL: [(&str, Self); 11] = [
        ("username", Self::Username),
        ("email", Self::Email),
        ("tenant", Self::Tenant),
        ("clientId", Self::ClientId),
        ("client_id", Self::ClientId),
        ("tokenId", Self::TokenId),
        ("token_id", Self::TokenId),
        ("isServiceAccount", Self::IsServiceAccount),
        ("is_service_account", Self::IsServiceAccount),
        ("allNamespaces", Self::AllNamespaces),
        ("hasNamespaces", Self::HasNamespaces),
    ];

    /// The other fields of `principal`.
    pub(crate) const OTHERS: [&str; 8] =
        ["groups", "audiences", "scopes", "attributes", "authTime", "auth_time", "issuedAt", "issued_at"];
}

/// The variables that an expression reads, so that only those are built for it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Variables {
    pub(crate) principal: bool,
    pub(crate) action: bool,
    pub(crate) context: bool,
    pub(crate) now: bool,
    /// Any that an [`Operand::Bound`] could name.
    pub(crate) bound: bool,
}

/// The JSON form of a CEL value, if it has one. Timestamps, durations and bytes do not.
pub(crate) fn json_of(value: &cel::Value) -> Option<Value> {
    Some(match value {
        cel::Value::Null => Value::Null,
        cel::Value::Bool(value) => (*value).into(),
        cel::Value::Int(value) => (*value as f64).into(),
        cel::Value::UInt(value) => (*value as f64).into(),
        cel::Value::Float(value) => serde_json::Number::from_f64(*value)?.into(),
        cel::Value::String(value) => value.as_str().into(),
        cel::Value::List(values) => values.iter().map(json_of).collect::<Option<_>>()?,
        cel::Value::Map(members) => {
            let member = |(key, value): (&cel::objects::Key, _)| match key {
                cel::objects::Key::String(key) => Some((key.to_string(), json_of(value)?)),
                _ => None,
            };
            Value::Object(members.map.iter().map(member).collect::<Option<_>>()?)
        }
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_comparisons_that_are_the_same_are_shared() {
        let against = |constant: Value| {
            let (left, right) = (Operand::Resource(Path::field("level")), Operand::Constant(constant));
            Comparison { left, operator: Operator::Equal, right, whole: None, spelled: FieldType::Any, from_now: None }
                .shared()
        };
        let is_shared = |one: Value, other: Value| Arc::ptr_eq(&against(one), &against(other));
        assert!(is_shared(0.0.into(), 0.0.into()));
        assert!(!is_shared(0.0.into(), (-0.0).into()));
        assert!(!is_shared(1.0.into(), "1.0".into()));
        assert!(!is_shared("a".repeat(1000).into(), "a".repeat(1000).into()), "a long one is not kept");
    }
}
