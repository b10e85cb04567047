//! Whether a document's subject is the principal, and whether a role can grant them anything.

use super::PlanInputs;
use crate::{
    document::{Client, Form, Role, Subjects, User, account_namespace, is_authenticated},
    snapshot::SubjectKey,
};

/// One name that a principal goes by.
#[derive(Clone, Debug)]
pub(crate) struct Alias<T> {
    pub(crate) handle: SubjectKey,
    form: Form,
    name: T,
}

impl<'a> Alias<&'a str> {
    pub(super) fn new(form: Form, name: &'a str) -> Self {
        Self { handle: SubjectKey::of(form, name), form, name }
    }

    pub(super) fn to_owned(&self) -> Alias<String> {
        Alias { handle: self.handle, form: self.form, name: self.name.to_owned() }
    }
}

/// How a subject names the principal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum SubjectMatch {
    Sure,
    /// By an address that nobody vouches for.
    Unverified,
    /// As everyone who has signed in, which they have not.
    Anonymous,
}

/// A principal, with the stored facts about them put in.
pub(super) struct ResolvedPrincipal<'a> {
    pub(super) claimed: PlanInputs<'a>,
    client: Option<&'a Client>,
    is_in: &'a dyn Fn(&str) -> bool,
}

impl<'a> ResolvedPrincipal<'a> {
    pub(super) fn new(
        claimed: PlanInputs<'a>,
        user: Option<&'a User>,
        client: Option<&'a Client>,
        is_in: &'a dyn Fn(&str) -> bool,
    ) -> Self {
        let email = user.and_then(|user| user.email.as_deref()).unwrap_or(claimed.email);
        Self { claimed: PlanInputs { email, ..claimed }, client, is_in }
    }

    pub(super) fn aliases(&self, groups: impl Iterator<Item = &'a str>) -> impl Iterator<Item = Alias<&'a str>> {
        let PlanInputs { username, email, unverified_email, .. } = self.claimed;
        let addresses = [email, unverified_email].into_iter().filter(move |it| !it.is_empty() && *it != username);
        let namespaces = self.account_namespace().into_iter().flat_map(|namespace| ["", namespace]);
        [Alias::new(Form::User, username), Alias::new(Form::Authenticated, "")]
            .into_iter()
            .chain(addresses.map(|address| Alias::new(Form::User, address)))
            .chain(groups.map(|group| Alias::new(Form::Group, group)))
            .chain(namespaces.map(|namespace| Alias::new(Form::ServiceAccountsIn, namespace)))
    }

    fn account_namespace(&self) -> Option<&'a str> {
        account_namespace(self.claimed.username).filter(|_| self.claimed.is_service_account)
    }

    /// For a subject that was found by this alias's handle.
    pub(super) fn subject_match(
        &self,
        alias: &Alias<impl AsRef<str>>,
        (form, name): (Form, &str),
        subjects: &Subjects,
    ) -> Option<SubjectMatch> {
        let PlanInputs { username, email, unverified_email, .. } = self.claimed;
        let is_sure = match form {
            Form::User => name == username || name.eq_ignore_ascii_case(email),
            Form::Username => name == username,
            Form::Group => (alias.form, alias.name.as_ref()) == (form, name),
            Form::AllGroups => subjects.all_groups.iter().all(|group| (self.is_in)(group)),
            Form::ServiceAccount => name == username && self.account_namespace().is_some(),
            Form::ServiceAccountsIn => self.account_namespace().is_some_and(|own| name.is_empty() || name == own),
            Form::Authenticated => is_authenticated(username),
            Form::Role => false,
        };
        match form {
            _ if is_sure => Some(SubjectMatch::Sure),
            Form::User if name.eq_ignore_ascii_case(unverified_email) => Some(SubjectMatch::Unverified),
            Form::Authenticated => Some(SubjectMatch::Anonymous),
            _ => None,
        }
    }

    /// Why the role grants this principal nothing.
    pub(super) fn bar(&self, role: &Role) -> Option<&'static str> {
        let PlanInputs { username, client_id, is_service_account, is_machine, audiences: claimed, .. } = self.claimed;
        if role.interactive_only && (is_service_account || is_machine || username == client_id) {
            return Some("the role is for interactive users only");
        }
        // A client's stored audiences limit those of its tokens, and stand in where the request gives none.
        let stored = self.client.map_or(&[][..], |client| &client.audiences);
        let is_for = |audience: &String| match (claimed, stored) {
            ([], only) | (only, []) => only.contains(audience),
            _ => claimed.contains(audience) && stored.contains(audience),
        };
        (!role.audiences.is_empty() && !role.audiences.iter().any(is_for)).then_some("the role is for other audiences")
    }
}
