//! Whom a policy or binding names.

use serde::{Deserialize, Serialize};

use super::{Id, Sparse, is_default};

/// What a service account's username starts with, before `NAMESPACE:NAME`.
pub const SERVICE_ACCOUNT_PREFIX: &str = "system:serviceaccount:";

/// Kubernetes' name for a caller who has not authenticated.
pub(crate) const ANONYMOUS: &str = "system:anonymous";

pub(crate) fn is_authenticated(username: &str) -> bool {
    !matches!(username, "" | ANONYMOUS)
}

/// The namespace in a service account's username.
pub(crate) fn account_namespace(username: &str) -> Option<&str> {
    Some(username.strip_prefix(SERVICE_ACCOUNT_PREFIX)?.split_once(':')?.0)
}

/// A principal is named if any one part names them.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Subjects {
    /// Each matches the username exactly, or the email ignoring ASCII case.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) users: Box<[String]>,
    /// Each matches the username only.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) usernames: Sparse<Vec<String>>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) groups: Box<[String]>,
    /// Names those who are in every one of these.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) all_groups: Sparse<Vec<String>>,
    /// Full usernames, with [`SERVICE_ACCOUNT_PREFIX`].
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) service_accounts: Sparse<Vec<String>>,
    /// Every service account of these namespaces. An empty name stands for all namespaces.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) service_accounts_in: Sparse<Vec<String>>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) roles: Sparse<Vec<Id>>,
    /// Everyone but [`ANONYMOUS`].
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) authenticated: bool,
}

/// The part of [`Subjects`] that a name is in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    User,
    Username,
    Group,
    AllGroups,
    ServiceAccount,
    ServiceAccountsIn,
    Role,
    /// Its name is empty.
    Authenticated,
}

impl Subjects {
    /// The names are numbered through all the parts.
    pub(crate) fn get(&self, mut number: usize) -> Option<(Form, &str)> {
        let lists: [(Form, &[String]); 6] = [
            (Form::User, &self.users),
            (Form::Username, &self.usernames),
            (Form::Group, &self.groups),
            (Form::AllGroups, &self.all_groups),
            (Form::ServiceAccount, &self.service_accounts),
            (Form::ServiceAccountsIn, &self.service_accounts_in),
        ];
        for (form, names) in lists {
            match names.get(number) {
                Some(name) => return Some((form, name)),
                None => number -= names.len(),
            }
        }
        let role = self.roles.get(number).map(|role| (Form::Role, role.name()));
        role.or((self.authenticated && number == self.roles.len()).then_some((Form::Authenticated, "")))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Form, &str)> {
        (0..).map_while(|number| self.get(number))
    }
}
