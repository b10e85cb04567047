//! What changes to the facts that rules read can do: settings, namespaces and clusters.

use std::collections::BTreeSet;

use pdp_filter::{Datum, Expr, Facts, Labels, Lookup, Path, Patterns, Root};

use super::{
    Cause, Diff, Direction,
    bounds::{BOTH, opened_if, remark},
    clause::{Clause, Need, Reach},
    conditions::ConditionText,
    sets::{Name, Type, implies},
};
use crate::{
    document::{Body, Condition, Document, Id, Namespace, Term},
    evaluate::Who,
};

impl Diff<'_> {
    pub(super) fn settings(&mut self, id: &Id) {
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

    pub(super) fn namespace(&mut self, id: &Id, namespaces: [Option<&Namespace>; 2]) {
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
    pub(super) fn conditions(&mut self, id: &Id, who: &Who, words: &[&str], scope: Option<Direction>) {
        self.conditions_with(id, who, words, &|test| {
            scope.filter(|_| matches!(test, Term::InScope { .. })).into_iter().collect()
        });
    }

    /// The same, where `moves` says of a single test whether it may become true, and whether it may stop being so.
    pub(super) fn conditions_with(
        &mut self,
        id: &Id,
        who: &Who,
        words: &[&str],
        moves: &dyn Fn(&Term) -> Vec<Direction>,
    ) {
        for document in self.old.snapshot.rulebooks() {
            let grants =
                !matches!(&document.0, Body::Policy(policy) if policy.effect != crate::document::Effect::Allow);
            for (rule, program) in document.rules().iter().filter_map(|rule| Some((rule, rule.when.program()?))) {
                let program = self.old.snapshot.written_out(program);
                let source = &program.source;
                let reads_all = source.split("principal").skip(1).any(|rest| !rest.starts_with('.'));
                let mut directions = BTreeSet::new();
                if (reads_all && !words.is_empty()) || words.iter().any(|word| source.contains(word)) {
                    directions.extend(BOTH);
                }
                // An Allow that can withhold goes both ways whichever way its condition does.
                let is_plain = !matches!(&document.0, Body::Policy(policy) if grants && crate::document::may_withhold(policy, rule));
                for (test, is_positive) in tests(&program.term, grants) {
                    for moved in moves(test) {
                        directions.extend(BOTH.into_iter().filter(|it| !is_plain || (*it == moved) == is_positive));
                    }
                }
                let mut reach = Reach::of(id).needing([Need::True(ConditionText(program.clone()))]);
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
    pub(super) fn cluster(&mut self, id: &Id) {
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
        let concerned = old.rulebooks().filter(|_| labels[0] != labels[1]).filter(reads_labels).flat_map(Who::named_by);
        for who in concerned.collect::<BTreeSet<_>>() {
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
            // It finds `labels` and `clusterLabels` alike.
            self.conditions(id, &Who::Everyone, &["abels"], None);
            self.found.iter_mut().skip(start).for_each(|found| found.clause.reach.region = here.clone());
        }
    }
}

/// Each test of the namespace scope or of a container, and whether being inside it works towards a grant.
fn tests(term: &Term, is_positive: bool) -> Vec<(&Term, bool)> {
    match term {
        Term::All(terms) | Term::Any(terms) => terms.iter().flat_map(|term| tests(term, is_positive)).collect(),
        Term::Not(term) => tests(term, !is_positive),
        Term::Exists(over) => tests(&over.body, is_positive),
        Term::Count(over, ..) => [true, false].into_iter().flat_map(|way| tests(&over.body, way)).collect(),
        Term::Each { body, .. } | Term::LookUp { body, .. } => tests(body, is_positive),
        Term::If(terms) => {
            let [when, then, otherwise] = &**terms;
            let parts = [(when, true), (when, false), (then, is_positive), (otherwise, is_positive)];
            parts.into_iter().flat_map(|(term, is_positive)| tests(term, is_positive)).collect()
        }
        Term::InScope { .. } | Term::Within(..) => vec![(term, is_positive)],
        Term::Compare(_)
        | Term::In(..)
        | Term::Contains(..)
        | Term::Has(_)
        | Term::Needs(_)
        | Term::Matches(..)
        | Term::Named(_) => Vec::new(),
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
