//! Sets of actions, types and resources, and when one holds another. "No" is always a safe answer.

use std::fmt;

use pdp_filter::{BUILT_IN_TYPES, Expr, Patterns, Predicate};

use crate::document::{Actions, Rule, Types, covers_kubernetes};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Name {
    Exact(String),
    Pattern(String),
}

impl Name {
    pub(super) fn any() -> Self {
        Self::Pattern("*".to_owned())
    }

    pub(super) fn all_in(set: &Patterns) -> impl Iterator<Item = Self> {
        set.literals()
            .map(|name| Self::Exact(name.to_owned()))
            .chain(set.patterns().map(|it| Self::Pattern(it.to_owned())))
    }

    pub(super) fn of_actions(actions: &Actions) -> impl Iterator<Item = Self> {
        actions
            .names()
            .map(|name| Self::Exact(name.to_owned()))
            .chain(actions.wildcards().map(|it| Self::Pattern(it.to_owned())))
    }

    pub(super) fn text(&self) -> &str {
        let (Self::Exact(text) | Self::Pattern(text)) = self;
        text
    }

    pub(super) fn matches(&self, text: &str) -> bool {
        match self {
            Self::Exact(own) => own == text,
            Self::Pattern(own) => Patterns::parse([own]).matches(text),
        }
    }

    pub(super) fn holds(&self, other: &Self) -> bool {
        match (self, other) {
            (_, Self::Exact(text)) => self.matches(text),
            (Self::Pattern(own), Self::Pattern(theirs)) => {
                own == theirs
                    || own
                        .strip_suffix('*')
                        .is_some_and(|start| !start.contains(['*', '?']) && theirs.starts_with(start))
            }
            (Self::Exact(_), Self::Pattern(_)) => false,
        }
    }

    /// Here it is "yes" that is safe.
    pub(super) fn may_meet(&self, other: &Self) -> bool {
        let start = |name: &Self| name.text().split(['*', '?']).next().unwrap_or_default().to_owned();
        match (self, other) {
            (Self::Exact(text), name) | (name, Self::Exact(text)) => name.matches(text),
            _ => start(self).starts_with(&start(other)) || start(other).starts_with(&start(self)),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Type {
    Any,
    Named(Name),
    Kubernetes {
        group: String,
        resource: String,
    },
    /// A cluster that is ALLOW and not PARTIAL. As a type of its own, that is one more thing to gain or lose.
    WholeCluster,
}

impl Type {
    pub(super) fn all_of(rule: &Rule) -> Vec<Self> {
        let exact = |name: &str| Self::Named(Name::Exact(name.to_owned()));
        let mut types: Vec<Self> = match &rule.types {
            Types::Any => return vec![Self::Any],
            Types::Named(types) if types.matches_anything() => return vec![Self::Any],
            Types::Named(types) => Name::all_in(types).map(Self::Named).collect(),
            Types::BuiltInAndListed => BUILT_IN_TYPES.into_iter().chain(rule.custom_types()).map(exact).collect(),
            Types::Kubernetes { groups, resources } => {
                let pairs = groups
                    .iter()
                    .flat_map(|group| resources.iter().map(move |resource| (group.clone(), resource.clone())));
                pairs.map(|(group, resource)| Self::Kubernetes { group, resource }).collect()
            }
        };
        types.extend(rule.covers("clusters").then_some(Self::WholeCluster));
        types
    }

    /// The type to ask a rule about, where there is just one.
    pub(super) fn exact(&self) -> Option<&str> {
        match self {
            Self::Named(Name::Exact(name)) => Some(name),
            Self::WholeCluster => Some("clusters"),
            _ => None,
        }
    }

    pub(super) fn matches(&self, r#type: &str) -> bool {
        match self {
            Self::Any => true,
            Self::Named(name) => name.matches(r#type),
            Self::Kubernetes { group, resource } => {
                covers_kubernetes(std::slice::from_ref(group), std::slice::from_ref(resource), r#type)
            }
            Self::WholeCluster => r#type == "clusters",
        }
    }

    pub(super) fn holds(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Named(own), Self::Named(theirs)) => own.holds(theirs),
            (Self::Kubernetes { group, resource }, Self::Kubernetes { group: their_group, resource: theirs }) => {
                (group == "*" || group == their_group) && (resource == "*" || resource == theirs)
            }
            _ => *self == Self::Any || self == other,
        }
    }

    pub(super) fn may_meet(&self, other: &Self) -> bool {
        self.exact().is_none_or(|own| other.matches(own)) && other.exact().is_none_or(|theirs| self.matches(theirs))
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Any => f.write_str("*"),
            Self::Named(name) => f.write_str(name.text()),
            Self::Kubernetes { group, resource } if group.is_empty() => f.write_str(resource),
            Self::Kubernetes { group, resource } => match resource.split_once('/') {
                Some((main, part)) => write!(f, "{main}.{group}/{part}"),
                None => write!(f, "{resource}.{group}"),
            },
            Self::WholeCluster => f.write_str("clusters (unfiltered)"),
        }
    }
}

/// Whether every resource that passes the first passes the second.
pub(super) fn implies(narrow: &Expr, wide: &Expr) -> bool {
    match (narrow, wide) {
        _ if narrow.is_false() || wide.is_true() || narrow == wide => true,
        (_, Expr::All(each)) => each.iter().all(|wide| implies(narrow, wide)),
        (Expr::Any(each), _) => each.iter().all(|narrow| implies(narrow, wide)),
        (Expr::All(each), _) if each.iter().any(|narrow| implies(narrow, wide)) => true,
        (_, Expr::Any(each)) => each.iter().any(|wide| implies(narrow, wide)),
        (Expr::Not(narrow), Expr::Not(wide)) => implies(wide, narrow),
        (Expr::Test(narrow), Expr::Test(wide)) if narrow.path == wide.path => {
            match (&narrow.predicate, &wide.predicate) {
                (Predicate::Match { include, exclude }, Predicate::Match { include: more, exclude: less }) => {
                    is_within(include, more) && is_within(less, exclude)
                }
                (_, predicate) => *predicate == Predicate::Present(None),
            }
        }
        _ => false,
    }
}

pub(super) fn is_within(narrow: &Patterns, wide: &Patterns) -> bool {
    let is_held = |pattern: &str| {
        wide.patterns().any(|own| Name::Pattern(own.to_owned()).holds(&Name::Pattern(pattern.to_owned())))
    };
    narrow.literals().all(|literal| wide.matches(literal)) && narrow.patterns().all(is_held)
}
