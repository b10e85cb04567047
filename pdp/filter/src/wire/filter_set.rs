use std::sync::Arc;

use pdp_proto::v1::{self, expression::Node};

use super::resource::{value_from_wire, value_to_wire};
use crate::{
    AggregationRules, Case, Expr, FilterSet, Function, Operator, Path, Patterns, Predicate, Reading, Regex, Source,
    ValueType, Visibility,
};

/// A filter set with a part that this version does not know. Use [`FilterSet::NONE`] in its place: under a `not`,
/// skipping the part would show what it hides.
#[derive(Debug, thiserror::Error)]
#[error("the filter set holds {0} that this client does not know")]
pub struct UnknownFilter(&'static str);

const OPERATORS: [(Operator, v1::Operator); 13] = [
    (Operator::Equal, v1::Operator::Equal),
    (Operator::NotEqual, v1::Operator::NotEqual),
    (Operator::Less, v1::Operator::Less),
    (Operator::LessOrEqual, v1::Operator::LessOrEqual),
    (Operator::Greater, v1::Operator::Greater),
    (Operator::GreaterOrEqual, v1::Operator::GreaterOrEqual),
    (Operator::StartsWith, v1::Operator::StartsWith),
    (Operator::EndsWith, v1::Operator::EndsWith),
    (Operator::Contains, v1::Operator::Contains),
    (Operator::PrefixOf, v1::Operator::PrefixOf),
    (Operator::SuffixOf, v1::Operator::SuffixOf),
    (Operator::PartOf, v1::Operator::PartOf),
    (Operator::In, v1::Operator::In),
];

const VALUE_TYPES: [(Option<ValueType>, v1::ValueType); 6] = [
    (None, v1::ValueType::Unspecified),
    (Some(ValueType::String), v1::ValueType::String),
    (Some(ValueType::Number), v1::ValueType::Number),
    (Some(ValueType::Boolean), v1::ValueType::Boolean),
    (Some(ValueType::List), v1::ValueType::List),
    (Some(ValueType::Object), v1::ValueType::Object),
];

fn number_of<T: PartialEq, W: Copy + Into<i32>>(table: &[(T, W)], value: &T) -> i32 {
    table.iter().find(|(ours, _)| ours == value).map_or(0, |(_, wire)| (*wire).into())
}

fn by_number<T: Copy, W: Copy + Into<i32>>(table: &[(T, W)], number: i32) -> Result<T, UnknownFilter> {
    let found = table.iter().find(|(_, wire)| (*wire).into() == number);
    found.map(|(ours, _)| *ours).ok_or(UnknownFilter("an enum value"))
}

impl From<&FilterSet> for v1::FilterSet {
    fn from(set: &FilterSet) -> Self {
        let (visibility, expression) = match set.visibility() {
            Visibility::All => (v1::Visibility::All, None),
            Visibility::None => (v1::Visibility::None, None),
            Visibility::Filtered => (v1::Visibility::Filtered, Some((&set.expression).into())),
        };
        let aggregations = match &set.aggregations {
            rules if rules.shows_all() => None,
            AggregationRules::Only(names) => Some(v1::AggregationRules {
                include: names.iter().cloned().collect(),
                exclude: Vec::new(),
                hide_all: names.is_empty(),
            }),
            AggregationRules::Except(names) => {
                Some(v1::AggregationRules { exclude: names.iter().cloned().collect(), ..Default::default() })
            }
        };
        Self { visibility: visibility.into(), expression, aggregations }
    }
}

impl TryFrom<v1::FilterSet> for FilterSet {
    type Error = UnknownFilter;

    fn try_from(set: v1::FilterSet) -> Result<Self, UnknownFilter> {
        let v1::FilterSet { visibility, expression, aggregations } = set;
        let expression = match v1::Visibility::try_from(visibility) {
            Ok(v1::Visibility::All) => Expr::TRUE,
            Ok(v1::Visibility::None) => Expr::FALSE,
            Ok(v1::Visibility::Filtered) => read(expression)?,
            Ok(v1::Visibility::Unspecified) | Err(_) => return Err(UnknownFilter("a visibility")),
        };
        let aggregations = match aggregations.unwrap_or_default() {
            v1::AggregationRules { hide_all: true, .. } => AggregationRules::NONE,
            v1::AggregationRules { include, exclude, .. } if include.is_empty() => {
                AggregationRules::Except(exclude.into_iter().collect())
            }
            v1::AggregationRules { include, .. } => AggregationRules::Only(include.into_iter().collect()),
        };
        Ok(Self { expression, aggregations })
    }
}

impl From<&Expr> for v1::Expression {
    fn from(expr: &Expr) -> Self {
        let operands = |operands: &[Expr]| v1::Operands { of: operands.iter().map(Into::into).collect() };
        let node = match expr {
            Expr::Const(value) => Node::Constant(*value),
            Expr::All(all) => Node::All(operands(all)),
            Expr::Any(any) => Node::Any(operands(any)),
            Expr::Not(operand) => Node::Not(Box::new((&**operand).into())),
            Expr::FirstMatch(cases) => {
                let case = |Case { when, then }: &Case| v1::Case { when: Some(when.into()), then: Some(then.into()) };
                Node::FirstMatch(v1::FirstMatch { cases: cases.iter().map(case).collect() })
            }
            Expr::Test(test) => leaf(test.path.clone().into(), &test.predicate),
            Expr::ComparePaths(sides) => Node::Compare(v1::Compare {
                path: sides.0.clone().into(),
                operator: number_of(&OPERATORS, &sides.1),
                value: None,
                other_path: sides.2.clone().into(),
            }),
            Expr::Exists(exists) => Node::Exists(Box::new(v1::Exists {
                path: exists.path.clone().into(),
                r#where: Some(Box::new((&exists.body).into())),
            })),
            Expr::Computed(computed) => Node::Computed(Box::new(v1::Computed {
                left: Some(Box::new(reading_to_wire(&computed.left))),
                operator: number_of(&OPERATORS, &computed.operator),
                right: Some(Box::new(reading_to_wire(&computed.right))),
            })),
        };
        Self { node: Some(node) }
    }
}

fn reading_to_wire(Reading { function, source }: &Reading) -> v1::Reading {
    let name = match function {
        Function::Identity => v1::Function::Identity,
        Function::Size => v1::Function::Size,
        Function::LowerAscii => v1::Function::LowerAscii,
        Function::UpperAscii => v1::Function::UpperAscii,
        Function::Timestamp => v1::Function::Timestamp,
        Function::Count(_) => v1::Function::Count,
        Function::CountMembers(_) => v1::Function::CountMembers,
    };
    let (path, value) = match source.clone() {
        Source::Path(path) => (path.into(), None),
        Source::Constant(value) => (Vec::new(), Some(value_to_wire(value))),
    };
    v1::Reading { function: name.into(), path, value, r#where: function.body().map(|body| Box::new(body.into())) }
}

fn reading_from_wire(reading: Option<Box<v1::Reading>>) -> Result<Reading, UnknownFilter> {
    let v1::Reading { function, path, value, r#where } = *reading.unwrap_or_default();
    let function = match v1::Function::try_from(function) {
        Ok(v1::Function::Identity) => Function::Identity,
        Ok(v1::Function::Size) => Function::Size,
        Ok(v1::Function::LowerAscii) => Function::LowerAscii,
        Ok(v1::Function::UpperAscii) => Function::UpperAscii,
        Ok(v1::Function::Timestamp) => Function::Timestamp,
        Ok(v1::Function::Count) => Function::Count(read(r#where.map(|body| *body))?),
        Ok(v1::Function::CountMembers) => Function::CountMembers(read(r#where.map(|body| *body))?),
        Ok(v1::Function::Unspecified) | Err(_) => return Err(UnknownFilter("an enum value")),
    };
    let source = match value.map(value_from_wire) {
        Some(Ok(value)) if path.is_empty() => Source::Constant(value),
        None => Source::Path(path.try_into().map_err(|_| UnknownFilter("a path"))?),
        _ => return Err(UnknownFilter("a comparison")),
    };
    Ok(Reading { function, source })
}

fn leaf(path: Vec<String>, predicate: &Predicate) -> Node {
    match predicate {
        Predicate::Match { include, exclude } => Node::Match(v1::Match {
            path,
            include: include.literals().map(Into::into).collect(),
            patterns: include.patterns().map(Into::into).collect(),
            exclude: exclude.literals().map(Into::into).collect(),
            exclude_patterns: exclude.patterns().map(Into::into).collect(),
        }),
        Predicate::Regex(regex) => Node::Regex(v1::Regex { path, pattern: regex.as_str().to_owned() }),
        Predicate::Compare(operator, value) => Node::Compare(v1::Compare {
            path,
            operator: number_of(&OPERATORS, operator),
            value: Some(value_to_wire(value.clone())),
            other_path: Vec::new(),
        }),
        Predicate::Present(wanted) => Node::Present(v1::Present { path, r#type: number_of(&VALUE_TYPES, wanted) }),
    }
}

/// Reads every node before folding any, so that an unknown one is never skipped.
fn read(expression: Option<v1::Expression>) -> Result<Expr, UnknownFilter> {
    let read_all = |operands: v1::Operands| operands.of.into_iter().map(Some).map(read).collect::<Result<Vec<_>, _>>();
    let path = |steps: Vec<String>| Path::try_from(steps).map_err(|_| UnknownFilter("a path"));
    Ok(match expression.and_then(|expression| expression.node).ok_or(UnknownFilter("a node"))? {
        Node::Constant(value) => Expr::Const(value),
        Node::All(operands) => Expr::all(read_all(operands)?),
        Node::Any(operands) => Expr::any(read_all(operands)?),
        Node::Not(operand) => !read(Some(*operand))?,
        Node::FirstMatch(v1::FirstMatch { cases }) => {
            let case = |v1::Case { when, then }| Ok(Case { when: read(when)?, then: read(then)? });
            Expr::first_match(cases.into_iter().map(case).collect::<Result<Vec<_>, UnknownFilter>>()?)
        }
        Node::Match(v1::Match { path: steps, include, patterns, exclude, exclude_patterns }) => {
            Expr::matching(path(steps)?, Patterns::new(include, patterns), Patterns::new(exclude, exclude_patterns))
        }
        Node::Regex(v1::Regex { path: steps, pattern }) => {
            let regex = Regex::new(&pattern).map_err(|_| UnknownFilter("a regular expression"))?;
            Expr::test(path(steps)?, Predicate::Regex(regex))
        }
        Node::Compare(v1::Compare { path: steps, operator, value, other_path }) => {
            let operator = by_number(&OPERATORS, operator)?;
            match value.map(value_from_wire) {
                Some(Ok(value)) if other_path.is_empty() => Expr::compare(path(steps)?, operator, value),
                None if operator.mirrored().is_some() => {
                    Expr::ComparePaths(Arc::new((path(steps)?, operator, path(other_path)?)))
                }
                _ => return Err(UnknownFilter("a comparison")),
            }
        }
        Node::Present(v1::Present { path: steps, r#type }) => {
            Expr::test(path(steps)?, Predicate::Present(by_number(&VALUE_TYPES, r#type)?))
        }
        Node::Computed(computed) => {
            let v1::Computed { left, operator, right } = *computed;
            Expr::computed(reading_from_wire(left)?, by_number(&OPERATORS, operator)?, reading_from_wire(right)?)
        }
        Node::Exists(exists) => {
            let v1::Exists { path: steps, r#where } = *exists;
            Expr::exists(path(steps)?, read(r#where.map(|body| *body))?)
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filtered(node: Option<Node>) -> v1::FilterSet {
        let not = Node::Not(Box::new(v1::Expression { node }));
        let expression = Some(v1::Expression { node: Some(not) });
        v1::FilterSet { visibility: v1::Visibility::Filtered.into(), expression, aggregations: None }
    }

    #[test]
    fn an_unknown_part_under_a_not_is_refused() {
        let present = |step: &str, r#type| Some(Node::Present(v1::Present { path: vec![step.into()], r#type }));
        assert!(FilterSet::try_from(filtered(present("name", 0))).is_ok());
        for (node, part) in [(None, "a node"), (present("owner", 0), "a path"), (present("name", 99), "an enum value")]
        {
            let error = FilterSet::try_from(filtered(node)).unwrap_err();
            assert_eq!(error.to_string(), format!("the filter set holds {part} that this client does not know"));
        }
        assert!(FilterSet::try_from(v1::FilterSet::default()).is_err());
    }

    #[test]
    fn hiding_every_aggregation_survives_the_wire() {
        let only = |name: &str| AggregationRules::Only([name.to_owned()].into());
        let set = FilterSet { expression: Expr::TRUE, aggregations: only("a").intersect(&only("b")) };
        assert!(!FilterSet::try_from(v1::FilterSet::from(&set)).unwrap().aggregations.shows("a"));
    }
}
