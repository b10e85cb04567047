//! What changes to facts, guards and routes can do. These are not clauses, so the bounds are coarser.

use std::collections::BTreeSet;

use pdp_filter::{Datum, Expr, Facts, Labels, Lookup, Path, Patterns, Root};

use super::{
    Cause, Comparison, Direction, Who,
    clause::{Clause, Need, Reach},
    sets::{Name, Type, implies, is_within},
};
use crate::{
    Document, Id,
    document::{Body, Client, Condition, Namespace, Revocation, Revoked, Route, Term, User},
    source::quoted,
};

const BOTH: [Direction; 2] = [Direction::Gain, Direction::Loss];

/// The body of each side, where it is of this sort.
macro_rules! sides {
    ($sort:ident, $sides:expr) => {
        $sides.map(|side| if let Some(Document(Body::$sort(body))) = side { Some(&**body) } else { None })
    };
}

fn remark(id: &Id, text: impl Into<String>) -> Reach {
    Reach::of(id).needing([Need::Remark(text.into())])
}

fn opened_if(is_open: bool) -> Direction {
    if is_open { Direction::Gain } else { Direction::Loss }
}

fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}

impl Comparison<'_> {
    pub(super) fn facts(&mut self, id: &Id) {
        let sides = [self.old.snapshot.document(id), self.new.snapshot.document(id)];
        let Some(either) = sides.into_iter().flatten().next() else { return };
        match &either.0 {
            Body::Tenant(_) => {
                let [was, is] = sides!(Tenant, sides).map(|tenant| tenant.is_some_and(|tenant| tenant.suspended));
                let reach = Reach { tenant: Some(id.name().to_owned()), ..Reach::of(id).needing([Need::InTenant]) };
                (was != is).then(|| self.everything(opened_if(was), Cause::Guard, &Who::Everyone, &reach));
            }
            Body::User(_) => self.user(id, sides!(User, sides)),
            Body::Client(_) => self.client(id, sides!(Client, sides)),
            Body::Revocation(_) => self.revocation(id, sides!(Revocation, sides)),
            Body::Namespace(_) => self.namespace(id, sides!(Namespace, sides)),
            Body::Route(_) => self.route(id, sides!(Route, sides)),
            Body::Cluster(_) => self.cluster(id),
            Body::Resource(_) => {
                let reach = Reach::of(id).within(Expr::one_of(Path::NAME, Patterns::exactly([id.name()])));
                self.both_ways(
                    &Who::Everyone,
                    Name::any(),
                    &Type::Named(Name::Exact(id.namespace().to_owned())),
                    &reach,
                );
            }
            Body::MetricSource(_) => {
                for r#type in
                    sides!(MetricSource, sides).into_iter().flatten().filter_map(|source| source.r#type.clone())
                {
                    self.both_ways(
                        &Who::Everyone,
                        Name::any(),
                        &Type::Named(Name::Exact(r#type)),
                        &remark(id, "in aggregations only"),
                    );
                }
            }
            Body::Settings(_) => self.settings(id),
            Body::Policy(_) | Body::Role(_) | Body::Binding(_) => {}
        }
        let [had, has] = [&self.old, &self.new].map(|side| side.snapshot.has_tenants());
        if had != has
            && sides.into_iter().flatten().any(Document::names_a_tenant)
            && !std::mem::replace(&mut self.told_of_tenants, true)
        {
            let reach = remark(id, "if they name no tenant").within(Expr::present(Path::TENANT));
            self.everything(opened_if(had), Cause::Fact, &Who::Everyone, &reach);
        }
    }

    fn everything(&mut self, direction: Direction, cause: Cause, who: &Who, reach: &Reach) {
        self.note(direction, cause, who, Clause::new(Name::any(), Type::Any, reach.clone()));
    }

    fn both_ways(&mut self, who: &Who, action: Name, r#type: &Type, reach: &Reach) {
        let clause = Clause::new(action, r#type.clone(), reach.clone());
        BOTH.into_iter().for_each(|direction| self.note(direction, Cause::Fact, who, clause.clone()));
    }

    fn settings(&mut self, id: &Id) {
        let (old, new) = (self.old.snapshot, self.new.snapshot);
        if old.settings.namespace_scope != new.settings.namespace_scope {
            self.conditions(id, &Who::Everyone, &["Scope", "Namespaces"], None);
        }
        let (was, is) = (old.fresh_auth_window(), new.fresh_auth_window());
        if was != is {
            let text = format!("where it needs fresh authentication, {:?} to {:?} after it", was.min(is), was.max(is));
            self.everything(opened_if(is > was), Cause::Guard, &Who::Everyone, &remark(id, text));
        }
    }

    fn user(&mut self, id: &Id, users: [Option<&User>; 2]) {
        let who = &Who::Username(id.name().to_owned());
        let differs = |part: fn(&User) -> String| {
            let [old, new] =
                users.map(|user| user.map(part).filter(|text| !matches!(text.as_str(), "null" | "[]" | "{}")));
            old != new
        };
        let [was, is] = users.map(|user| user.is_some_and(|user| user.disabled));
        (was != is).then(|| self.everything(opened_if(was), Cause::Guard, who, &Reach::of(id)));

        // With no entry, they may act in every tenant.
        let [old, new] =
            users.map(|user| BTreeSet::from_iter(user.into_iter().flat_map(|user| user.tenant_roles.keys())));
        for (direction, fewer, more) in [(Direction::Gain, &old, &new), (Direction::Loss, &new, &old)] {
            if !fewer.is_empty() && more.is_empty() {
                let tenants: Vec<String> = fewer.iter().map(|tenant| quoted(tenant)).collect();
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
        if differs(|user| json(&user.groups)) {
            self.conditions(id, who, &["groups", "Scope", "Namespaces"], None);
        }
    }

    fn client(&mut self, id: &Id, clients: [Option<&Client>; 2]) {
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
            let live = more.iter().filter(|key| key.end() >= self.now);
            if live
                .into_iter()
                .any(|key| !fewer.iter().any(|other| other.sha256 == key.sha256 && other.end() >= key.end()))
            {
                self.everything(
                    direction,
                    Cause::Key,
                    &Who::KeyHolder(id.name().to_owned()),
                    &remark(id, "that the client holds"),
                );
            }
        }
    }

    fn revocation(&mut self, id: &Id, [old, new]: [Option<&Revocation>; 2]) {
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

    fn namespace(&mut self, id: &Id, namespaces: [Option<&Namespace>; 2]) {
        let [old, new] = namespaces.map(|namespace| {
            let settings = &self.new.snapshot.settings.namespace_scope;
            let listed = |annotation| namespace.into_iter().flat_map(move |namespace| namespace.listed(annotation));
            let users = listed(&settings.users_annotation).map(Who::UsernameInAnyCase);
            BTreeSet::from_iter(users.chain(listed(&settings.groups_annotation).map(Who::GroupInAnyCase)))
        });
        for who in old.symmetric_difference(&new) {
            self.conditions(id, who, &["Namespaces"], Some(opened_if(new.contains(who))));
        }
    }

    /// Any rule whose condition mentions one of the words may go either way. If the namespace scope grows or shrinks,
    /// one that only tests for being inside it goes that way.
    fn conditions(&mut self, id: &Id, who: &Who, words: &[&str], scope: Option<Direction>) {
        for document in self.old.snapshot.documents() {
            let grants = !matches!(&document.0, Body::Policy(policy) if policy.effect != crate::Effect::Allow);
            for (rule, program) in document.rules().iter().filter_map(|rule| Some((rule, rule.when.program()?))) {
                let source = &program.source;
                let reads_all = source.split("principal").skip(1).any(|rest| !rest.starts_with('.'));
                let mut directions = BTreeSet::new();
                if reads_all || words.iter().any(|word| source.contains(word)) {
                    directions.extend(BOTH);
                }
                // An Allow that can withhold goes both ways whichever way its condition does.
                let is_plain =
                    !matches!(&document.0, Body::Policy(policy) if grants && super::clause::may_withhold(policy, rule));
                for (scope, is_positive) in scope
                    .iter()
                    .flat_map(|scope| scope_tests(&program.term, grants).into_iter().map(move |it| (scope, it)))
                {
                    directions
                        .extend(BOTH.into_iter().filter(|direction| !is_plain || (direction == scope) == is_positive));
                }
                let mut reach = Reach::of(id).needing([Need::True(source.clone())]);
                reach.via.push(document.id().clone());
                for (action, r#type) in Name::of_actions(&rule.actions)
                    .flat_map(|it| Type::all_of(rule).into_iter().map(move |r#type| (it.clone(), r#type)))
                {
                    let clause = Clause::new(action, r#type, reach.clone());
                    directions.iter().for_each(|direction| self.note(*direction, Cause::Fact, who, clause.clone()));
                }
            }
        }
    }

    /// Each clause is held against itself, with the cluster's old labels and with its new ones.
    fn cluster(&mut self, id: &Id) {
        let (name, old, new) = (id.name(), self.old.snapshot, self.new.snapshot);
        let labels = [old, new].map(|snapshot| snapshot.clusters.get(name).map(|cluster| &cluster.labels));
        let here = Expr::one_of(Path::CLUSTER, Patterns::exactly([name]));
        let reads_labels = |document: &&Document| {
            document.rules().iter().any(|rule| match &rule.when {
                Condition::Test(test) => {
                    test.paths().any(|path| path.root() == Root::ClusterLabels) || rule.entry("clusters").is_some()
                }
                Condition::Cel(_) => false,
            })
        };
        let concerned =
            self.old.named.iter().filter(|(_, documents)| labels[0] != labels[1] && documents.iter().any(reads_labels));
        for who in concerned.map(|(who, _)| who.clone()).collect::<Vec<_>>() {
            for clause in self.old.clauses(&who) {
                let is_itself = clause.r#type.exact() == Some("clusters");
                let [was, is] = labels.map(|labels| clause.reach.region.bind(&InCluster { name, labels, is_itself }));
                for (grows, fewer, more) in [(true, &was, &is), (false, &is, &was)] {
                    if !implies(more, fewer) {
                        let mut reach =
                            Reach { region: Expr::all([here.clone(), more.clone()]), ..clause.reach.clone() };
                        reach.via.insert(0, id.clone());
                        let cause = if clause.grants { Cause::Grant } else { Cause::Restriction };
                        self.note(opened_if(grows == clause.grants), cause, &who, Clause { reach, ..clause.clone() });
                    }
                }
            }
        }
        if labels[0] != labels[1] {
            let start = self.found.len();
            self.conditions(id, &Who::Everyone, &["abels"], None);
            self.found.iter_mut().skip(start).for_each(|found| found.clause.reach.region = here.clone());
        }
    }

    /// The first rule that matches decides, so one that is added, removed or moved may go either way.
    fn route(&mut self, id: &Id, routes: [Option<&Route>; 2]) {
        let [old, new] = routes.map(|route| {
            let rules = route.into_iter().flat_map(|route| route.rules.iter().map(move |rule| (route, rule)));
            rules
                .map(|(route, rule)| (json(&(&route.hosts, route.encoded_slashes, rule)), route, rule))
                .collect::<Vec<_>>()
        });
        let kept = |own: &[(String, _, _)], other: &[(String, _, _)]| -> Vec<String> {
            own.iter().map(|it| it.0.clone()).filter(|text| other.iter().any(|it| it.0 == *text)).collect()
        };
        let unmoved = Some(kept(&old, &new)).filter(|order| *order == kept(&new, &old)).unwrap_or_default();
        for (_, route, rule) in old.iter().chain(&new).filter(|(text, ..)| !unmoved.contains(text)) {
            let methods = if rule.methods.is_empty() { "any method".to_owned() } else { rule.methods.join(", ") };
            let reach = remark(
                id,
                format!("through a proxy: {methods} {} on {}", quoted(rule.path.text()), route.hosts.join(", ")),
            );
            self.both_ways(
                if rule.access.is_none() { &Who::Everyone } else { &Who::Authenticated },
                Name::any(),
                &Type::Any,
                &reach,
            );
        }
    }
}

/// For each test of the namespace scope, whether being inside it works towards a grant.
fn scope_tests(term: &Term, is_positive: bool) -> Vec<bool> {
    match term {
        Term::All(terms) | Term::Any(terms) => terms.iter().flat_map(|term| scope_tests(term, is_positive)).collect(),
        Term::Not(term) => scope_tests(term, !is_positive),
        Term::Exists { body, .. } => scope_tests(body, is_positive),
        Term::InScope { .. } => vec![is_positive],
        Term::Compare(_) | Term::Has(_) | Term::Needs(_) => Vec::new(),
    }
}

/// What is known of anything in one cluster. Without stored labels, they are the request's.
struct InCluster<'a> {
    name: &'a str,
    labels: Option<&'a Labels>,
    /// Whether it is the cluster itself, whose own labels these are.
    is_itself: bool,
}

impl Facts for InCluster<'_> {
    fn lookup(&self, path: &Path) -> Lookup<'_> {
        match (path.root(), self.labels) {
            (Root::Cluster, _) => Lookup::Known(Some(Datum::Text(self.name))),
            (Root::ClusterLabels, Some(_)) if path.keys().is_empty() => Lookup::Known(Some(Datum::Object)),
            (Root::ClusterLabels, Some(labels)) => Lookup::Known(Datum::in_labels(labels, path.keys())),
            (Root::Labels, Some(labels)) if self.is_itself => Lookup::Known(Datum::in_labels(labels, path.keys())),
            _ => Lookup::Open,
        }
    }
}
