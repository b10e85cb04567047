//! What changes to users, groups, clients and revocations can do.

use std::collections::BTreeSet;

use pdp_filter::Patterns;

use super::{
    Cause, Diff, Direction,
    bounds::{json, opened_if, remark},
    clause::{Clause, Need, Reach},
    sets::{Name, Type, is_within},
};
use crate::{
    document::{Body, Client, Id, Revocation, Revoked, User},
    evaluate::Who,
    source::quoted_whole,
};

impl Diff<'_> {
    pub(super) fn user(&mut self, id: &Id, users: [Option<&User>; 2]) {
        let who = &Who::Username(id.name().to_owned());
        let differs = |part: fn(&User) -> String| {
            let [old, new] =
                users.map(|user| user.map(part).filter(|text| !matches!(text.as_str(), "null" | "[]" | "{}")));
            old != new
        };
        let [was, is] = users.map(|user| user.is_some_and(|user| user.disabled));
        if was != is {
            self.everything(opened_if(was), Cause::Guard, who, &Reach::of(id));
        }

        // With no entry, they may act in every tenant.
        let [old, new] =
            users.map(|user| BTreeSet::from_iter(user.into_iter().flat_map(|user| user.tenant_roles.keys())));
        for (direction, fewer, more) in [(Direction::Gain, &old, &new), (Direction::Loss, &new, &old)] {
            if !fewer.is_empty() && more.is_empty() {
                let tenants: Vec<String> = fewer.iter().map(|tenant| quoted_whole(tenant)).collect();
                self.everything(
                    direction,
                    Cause::Guard,
                    who,
                    &remark(id, format!("in tenants other than {}", tenants.join(", "))),
                );
            }
            for tenant in more.difference(fewer).filter(|_| !fewer.is_empty()) {
                let reach = Reach { tenant: Some((*tenant).clone()), ..Reach::of(id).needing([Need::InTenant]) };
                self.everything(direction, Cause::Guard, who, &reach);
            }
        }
        // Where the tenants differ, the lines above say as much.
        let [had_home, has_home] = [&self.old, &self.new].map(|side| side.snapshot.home_of(id.name()).is_some());
        if had_home != has_home && old == new {
            let reach = remark(id, "as an administrator of all tenants, if they hold its scopes");
            self.everything(opened_if(had_home), Cause::Guard, who, &reach);
        }
        if differs(|user| json(&user.email)) {
            self.both_ways(who, Name::any(), &Type::Any, &remark(id, "where it depends on their address"));
        }
        if differs(|user| json(&user.attributes)) {
            self.conditions(id, who, &["attributes"], None);
        }
        self.membership(id, who, users.map(|user| user.map_or(&[][..], |user| &user.groups)));
    }

    /// What being in these groups does through conditions and routes.
    pub(super) fn membership(&mut self, id: &Id, who: &Who, [old, new]: [&[String]; 2]) {
        let [were, are] = [self.old.groups_of(old), self.new.groups_of(new)]
            .map(|all| BTreeSet::from_iter(all.into_iter().map(str::to_owned)));
        if were == are && old == new {
            return;
        }
        self.conditions(id, who, &["groups", "Scope", "Namespaces"], None);
        for document in self.new.snapshot.rulebooks() {
            let Body::Route(route) = &document.0 else { continue };
            let needed = route.rules.iter().flat_map(|rule| &rule.access).flat_map(|access| access.groups.names());
            for group in needed.filter(|group| were.contains(*group) != are.contains(*group)) {
                let reach = remark(
                    id,
                    format!("through {}, which asks for group {}", route.id.described(), quoted_whole(group)),
                );
                self.everything(opened_if(are.contains(group)), Cause::Fact, who, &reach);
            }
        }
    }

    pub(super) fn client(&mut self, id: &Id, clients: [Option<&Client>; 2]) {
        let who = &Who::Client(id.name().to_owned());
        let [old, new] = clients.map(|client| client.map_or_else(Patterns::anything, |client| client.scopes.clone()));
        for (direction, fewer, more) in [(Direction::Gain, &old, &new), (Direction::Loss, &new, &old)] {
            let is_new = |name: &Name| match name {
                Name::Exact(text) => !fewer.matches(text),
                Name::Pattern(text) => !is_within(&Patterns::parse([text]), fewer),
            };
            let reach = remark(id, "as far as the client's scopes are concerned");
            Name::all_in(more)
                .filter(is_new)
                .for_each(|it| self.note(direction, Cause::Guard, who, Clause::new(it, Type::Any, reach.clone())));
        }
        let [old, new] = clients.map(|client| client.map_or(&[][..], |client| &client.audiences));
        if old != new {
            self.both_ways(who, Name::any(), &Type::Any, &remark(id, "through roles that need an audience"));
        }
        let [old, new] = clients.map(|client| client.map_or(&[][..], |client| &client.api_keys));
        for (direction, fewer, more) in [(Direction::Gain, old, new), (Direction::Loss, new, old)] {
            let mut live = more.iter().filter(|key| key.end() >= self.now);
            if live.any(|key| !fewer.iter().any(|other| other.sha256 == key.sha256 && other.end() >= key.end())) {
                self.everything(
                    direction,
                    Cause::Key,
                    &Who::KeyHolder(id.name().to_owned()),
                    &remark(id, "that the client holds"),
                );
            }
        }
    }

    pub(super) fn revocation(&mut self, id: &Id, [old, new]: [Option<&Revocation>; 2]) {
        let who = |revocation: &Revocation| match revocation.revoked.clone() {
            Revoked::Token(token) => Who::Token(token),
            Revoked::User(user) => Who::Username(user),
            Revoked::Client(client) => Who::Client(client),
        };
        for (direction, own, other) in [(Direction::Gain, old, new), (Direction::Loss, new, old)] {
            let is_matched =
                |own: &Revocation| other.is_some_and(|it| who(it) == who(own) && it.issued_before >= own.issued_before);
            if let Some(own) = own.filter(|own| !is_matched(own)) {
                let issued = own.issued_before.map(|time| Need::Remark(format!("with a token issued before {time}")));
                self.everything(direction, Cause::Guard, &who(own), &Reach::of(id).needing(issued));
            }
        }
    }
}
