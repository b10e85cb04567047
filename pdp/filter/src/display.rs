//! A filter tree as one line of text, for people.

use std::fmt::{self, Display, Formatter};

use serde_json::Value;

use crate::{Datum, Expr, Function, Operator, Path, Patterns, Predicate, Reading, Source, ValueType};

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Const(value) => write!(f, "{value}"),
            Self::All(operands) => separated(f, operands.iter().map(Operand), " && "),
            Self::Any(operands) => separated(f, operands.iter().map(Operand), " || "),
            Self::Not(operand) => write!(f, "!({operand})"),
            Self::FirstMatch(cases) => {
                f.write_str("first(")?;
                separated(f, cases.iter().map(|case| format!("{} => {}", case.when, case.then)), "; ")?;
                f.write_str(")")
            }
            Self::Test(test) => predicate(f, &test.path, &test.predicate),
            Self::ComparePaths(sides) => write!(f, "{} {} {}", sides.0, sides.1, sides.2),
            Self::Exists(exists) => write!(f, "{}.exists(item, {})", exists.path, exists.body),
            Self::Computed(computed) => write!(f, "{} {} {}", computed.left, computed.operator, computed.right),
        }
    }
}

impl Display for Reading {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let value = match &self.source {
            Source::Path(path) => path.to_string(),
            Source::Constant(value) => Constant(value).to_string(),
        };
        match &self.function {
            Function::Identity => f.write_str(&value),
            Function::Size => write!(f, "size({value})"),
            Function::LowerAscii => write!(f, "{value}.lowerAscii()"),
            Function::UpperAscii => write!(f, "{value}.upperAscii()"),
            Function::Timestamp => write!(f, "timestamp({value})"),
            Function::Count(body) => write!(f, "{value}.count(item, {body})"),
            Function::CountMembers(body) => write!(f, "{value}.countMembers(item, {body})"),
        }
    }
}

struct Operand<'a>(&'a Expr);

impl Display for Operand<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.0 {
            Expr::All(_) | Expr::Any(_) => write!(f, "({})", self.0),
            other => other.fmt(f),
        }
    }
}

fn predicate(f: &mut Formatter<'_>, path: &Path, predicate: &Predicate) -> fmt::Result {
    match predicate {
        Predicate::Match { include, exclude } => {
            let verb = if include.patterns().next().is_some() { "matches" } else { "in" };
            write!(f, "{path} {verb} {include}")?;
            if exclude.is_empty() { Ok(()) } else { write!(f, " except {exclude}") }
        }
        Predicate::Regex(regex) => write!(f, "{path} =~ {:?}", regex.as_str()),
        Predicate::Compare(operator, value) => write!(f, "{path} {operator} {}", Constant(value)),
        Predicate::Present(None) => write!(f, "has({path})"),
        Predicate::Present(Some(value_type)) => write!(f, "{path} is {value_type}"),
    }
}

struct Constant<'a>(&'a Value);

impl Display for Constant<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match Datum::of(self.0) {
            Some(Datum::Number(number)) => number.fmt(f),
            Some(Datum::List(elements)) => list(f, elements.iter().map(Constant)),
            _ => self.0.fmt(f),
        }
    }
}

impl Display for Patterns {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        // A literal that looks like a pattern is marked as one that is not.
        let literal = |text: &str| format!("{}{text:?}", if text.contains(['*', '?']) { "=" } else { "" });
        list(f, self.literals().map(literal).chain(self.patterns().map(|text| format!("{text:?}"))))
    }
}

impl Display for Operator {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
            Self::StartsWith => "startsWith",
            Self::EndsWith => "endsWith",
            Self::Contains => "contains",
            Self::PrefixOf => "prefixOf",
            Self::SuffixOf => "suffixOf",
            Self::PartOf => "partOf",
            Self::In => "in",
        })
    }
}

impl Display for ValueType {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::String => "string",
            Self::Number => "number",
            Self::Boolean => "boolean",
            Self::List => "list",
            Self::Object => "object",
        })
    }
}

fn list(f: &mut Formatter<'_>, items: impl Iterator<Item = impl Display>) -> fmt::Result {
    f.write_str("[")?;
    separated(f, items, ", ")?;
    f.write_str("]")
}

fn separated(f: &mut Formatter<'_>, items: impl Iterator<Item = impl Display>, separator: &str) -> fmt::Result {
    items.enumerate().try_for_each(|(index, item)| write!(f, "{}{item}", if index == 0 { "" } else { separator }))
}
