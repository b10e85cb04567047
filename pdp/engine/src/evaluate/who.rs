//! Sets of principals.

use std::fmt;

use super::Session;
use crate::{
    document::{
        Body, Document, Effect, Form, Id, SERVICE_ACCOUNT_PREFIX, Subjects, account_namespace, is_authenticated,
    },
    source::quoted_whole,
};

/// A set of principals, such as those whom a change concerns.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Who {
    /// Those who have not authenticated too.
    Everyone,
    /// All but the anonymous.
    Authenticated,
    /// By username or by address.
    User(String),
    /// By username alone.
    Username(String),
    /// By username, ignoring case.
    UsernameInAnyCase(String),
    /// A group's members.
    Group(String),
    /// The same, ignoring case.
    GroupInAnyCase(String),
    /// Those who are in all of these.
    AllGroups(Vec<String>),
    /// By its full username.
    ServiceAccount(String),
    /// Those of a namespace or, if it is empty, of all.
    ServiceAccountsIn(String),
    /// Those who come through a client.
    Client(String),
    /// Whoever has a token.
    Token(String),
    /// Whoever has a new API key of a client.
    KeyHolder(String),
    /// Whoever holds a role through a document that is in neither set.
    Holders(Id),
}

impl Who {
    /// Whom a policy, binding, user or tenant names directly.
    pub(crate) fn named_by(document: &Document) -> Vec<Self> {
        match &document.0 {
            Body::Policy(policy) => Self::all_of(&policy.subjects, policy.effect != Effect::Allow),
            Body::Binding(binding) => Self::all_of(&binding.subjects, false),
            Body::User(user) => vec![Self::Username(user.id.name().to_owned())],
            Body::Tenant(_) => vec![Self::Authenticated],
            _ => Vec::new(),
        }
    }

    fn all_of(subjects: &Subjects, restricts: bool) -> Vec<Self> {
        let mut all: Vec<Self> =
            subjects.iter().filter_map(|(form, name)| Self::of(form, name, subjects, restricts)).collect();
        all.dedup();
        all
    }

    /// One subject of a document. A role is none: its holders are named elsewhere.
    pub(crate) fn of(form: Form, name: &str, subjects: &Subjects, restricts: bool) -> Option<Self> {
        Some(match form {
            Form::User => Self::User(name.to_owned()),
            Form::Username => Self::Username(name.to_owned()),
            Form::Group => Self::Group(name.to_owned()),
            Form::AllGroups => Self::AllGroups(subjects.all_groups.to_vec()),
            Form::ServiceAccount => Self::ServiceAccount(name.to_owned()),
            Form::ServiceAccountsIn => Self::ServiceAccountsIn(name.to_owned()),
            Form::Authenticated if restricts => Self::Everyone,
            Form::Authenticated => Self::Authenticated,
            Form::Role => return None,
        })
    }

    /// What documents that name them are indexed by.
    pub(crate) fn subject(&self) -> Option<(Form, &str)> {
        Some(match self {
            Self::User(name) => (Form::User, name),
            Self::Username(name) => (Form::Username, name),
            Self::Group(name) => (Form::Group, name),
            Self::AllGroups(names) => (Form::AllGroups, names.first()?),
            Self::ServiceAccount(name) => (Form::ServiceAccount, name),
            Self::ServiceAccountsIn(name) => (Form::ServiceAccountsIn, name),
            Self::Everyone | Self::Authenticated => (Form::Authenticated, ""),
            _ => return None,
        })
    }

    /// Whoever has not is taken to be in no group but Kubernetes' own for them.
    pub(crate) fn has_signed_in(&self) -> bool {
        match self {
            Self::User(name) | Self::Username(name) => is_authenticated(name),
            Self::Group(group) => group != "system:unauthenticated",
            Self::AllGroups(groups) => groups.iter().any(|group| group != "system:unauthenticated"),
            Self::ServiceAccount(_) | Self::ServiceAccountsIn(_) => true,
            _ => false,
        }
    }

    /// Whether the session's principal is one of them.
    pub fn includes(&self, session: &Session<'_>) -> bool {
        let principal = session.principal;
        let is_in = |wanted: &String| session.groups().any(|group| group == wanted);
        let namespace = account_namespace(&principal.username).filter(|_| principal.is_service_account);
        match self {
            Self::Everyone => true,
            Self::Authenticated => is_authenticated(&principal.username),
            Self::User(name) => *name == principal.username || name.eq_ignore_ascii_case(session.email()),
            Self::Username(name) => *name == principal.username,
            Self::UsernameInAnyCase(name) => name.eq_ignore_ascii_case(&principal.username),
            Self::Group(group) => is_in(group),
            Self::GroupInAnyCase(wanted) => session.groups().any(|group| group.eq_ignore_ascii_case(wanted)),
            Self::AllGroups(groups) => groups.iter().all(is_in),
            Self::ServiceAccount(name) => namespace.is_some() && *name == principal.username,
            Self::ServiceAccountsIn(wanted) => namespace.is_some_and(|own| wanted.is_empty() || wanted == own),
            Self::Client(client) => *client == principal.client_id,
            Self::Token(token) => *token == principal.token_id,
            Self::KeyHolder(_) | Self::Holders(_) => false,
        }
    }
}

impl fmt::Display for Who {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Everyone => f.write_str("everyone"),
            Self::Authenticated => f.write_str("everyone who is authenticated"),
            Self::User(name) | Self::Username(name) | Self::UsernameInAnyCase(name) => {
                write!(f, "user {}", quoted_whole(name))
            }
            Self::Group(name) | Self::GroupInAnyCase(name) => write!(f, "group {}", quoted_whole(name)),
            Self::AllGroups(names) => write!(f, "whoever is in {}", listed(names, " and ")),
            Self::ServiceAccount(name) => {
                write!(f, "service account {}", quoted_whole(name.trim_start_matches(SERVICE_ACCOUNT_PREFIX)))
            }
            Self::ServiceAccountsIn(namespace) if namespace.is_empty() => f.write_str("every service account"),
            Self::ServiceAccountsIn(namespace) => write!(f, "every service account in {}", quoted_whole(namespace)),
            Self::Client(name) => write!(f, "everyone who uses client {}", quoted_whole(name)),
            Self::Token(id) => write!(f, "the holder of token {}", quoted_whole(id)),
            Self::KeyHolder(name) => write!(f, "the holder of a key of client {}", quoted_whole(name)),
            Self::Holders(role) => write!(f, "whoever holds {} {}", role.kind(), quoted_whole(&role.to_string())),
        }
    }
}

pub(crate) fn listed(names: &[String], joint: &str) -> String {
    names.iter().map(|name| quoted_whole(name)).collect::<Vec<_>>().join(joint)
}
