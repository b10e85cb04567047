//! The names that are worth a Check, in a search for users or for resources.

use std::collections::BTreeSet;

use jiff::Timestamp;
use pdp_filter::{Expr, Operator, Path, Predicate, Resource, canonical_type};

use super::{
    Decision, Principal, Question, Reason, Session, Who,
    subjects::{Candidates, Probe, SOMEONE},
};
use crate::{document::account_namespace, snapshot::Snapshot};

impl Snapshot {
    /// Of the users who are stored or whom a document about the resource names, all who may be granted if they claim what this
    /// principal does, and perhaps more.
    pub fn possible_users(&self, claims: &Principal, question: Question<'_>, now: Timestamp) -> BTreeSet<String> {
        let named = Candidates::of(self, question, &claims.tenant).named;
        let place = account_namespace(&claims.username)
            .map(|namespace| format!("{}{namespace}:", crate::document::SERVICE_ACCOUNT_PREFIX));
        let anyone = Principal { username: place.unwrap_or_default() + SOMEONE, ..claims.clone() };
        let answer = Session { probe: Some(Probe { is_hopeful: true }), ..self.session(&anyone, now) }.check(question);
        // A stored user may have an address that is named.
        let is_for_any = answer.decision != Decision::Deny
            || answer.reason == Reason::TooCostly
            || named.iter().any(|who| matches!(who, Who::User(_) | Who::ServiceAccountsIn(_)));
        let stored = if is_for_any { self.users.sorted() } else { Vec::new() };
        let addresses =
            BTreeSet::from_iter(stored.iter().filter_map(|(_, user)| Some(user.email.as_ref()?.to_ascii_lowercase())));
        let names = named.into_iter().filter_map(|who| match who {
            Who::User(address) if addresses.contains(&address.to_ascii_lowercase()) => None,
            Who::User(name) | Who::Username(name) | Who::ServiceAccount(name) => Some(name),
            _ => None,
        });
        names.chain(stored.iter().map(|(name, _)| (*name).to_owned())).collect()
    }
}

impl Session<'_> {
    /// Of the resources of the question's type that are stored or that a grant names, all that may be granted if they carry what
    /// its resource does, and perhaps more.
    pub fn possible_resources(&self, question: Question<'_>) -> BTreeSet<String> {
        let Resource { r#type, name, .. } = question.resource;
        let (collection, r#type) = (Resource::collection(r#type), canonical_type(r#type));
        let filtered = self
            .filter(Question { resource: &collection, ..question }, &[])
            .ok()
            .filter(|it| it.reason != Reason::TooCostly);
        let mut names = BTreeSet::new();
        let is_bounded = filtered.is_some_and(|it| self.bound(&it.filter.expression, r#type, &mut names));
        // What the question carries could put any of them in a container.
        if !is_bounded || *question.resource != Resource::new(&collection.r#type, name) {
            names.extend(self.snapshot.resource_names(r#type).map(str::to_owned));
        }
        names
    }

    /// Adds the names that the test lists, and the stored resources in the containers that it lists. Returns whether no other stored
    /// resource can pass.
    fn bound(&self, test: &Expr, r#type: &str, names: &mut BTreeSet<String>) -> bool {
        let mut count =
            |parts: &mut dyn Iterator<Item = &Expr>| parts.filter(|part| self.bound(part, r#type, names)).count();
        let (path, listed): (_, Vec<&str>) = match test {
            Expr::Const(value) => return !value,
            Expr::Any(parts) => return count(&mut parts.iter()) == parts.len(),
            Expr::All(parts) => return count(&mut parts.iter()) > 0,
            Expr::FirstMatch(cases) => {
                return cases
                    .iter()
                    .filter(|case| case.then.is_false() || count(&mut [&case.when, &case.then].into_iter()) > 0)
                    .count()
                    == cases.len();
            }
            Expr::Test(test) => match &test.predicate {
                Predicate::Match { include, .. } if include.patterns().next().is_none() => {
                    (&test.path, include.literals().collect())
                }
                Predicate::Compare(Operator::Equal | Operator::In, value) => (
                    &test.path,
                    value.as_array().into_iter().flatten().chain([value]).filter_map(|it| it.as_str()).collect(),
                ),
                _ => return false,
            },
            _ => return false,
        };
        if *path == Path::NAME {
            names.extend(listed.into_iter().map(str::to_owned));
            return true;
        }
        let parent = self.snapshot.hierarchy.parents(r#type).iter().find(|(field, _)| *path == Path::field(field));
        let Some((_, container)) = parent.filter(|_| !listed.contains(&"")) else { return false };
        let inside = listed.into_iter().flat_map(|name| self.snapshot.contents_of((container, name)));
        names.extend(inside.filter(|it| it.id.namespace() == r#type).map(|it| it.id.name().to_owned()));
        true
    }
}
