//! The namespaces that annotations give a principal.

use std::collections::BTreeMap;

use pdp_filter::{Expr, Path, Patterns, Root};

use super::{Namespaces, PlanInputs};
use crate::snapshot::Snapshot;

/// A principal's namespaces, and the tests of a resource against them.
#[derive(Debug, Default)]
pub(super) struct NamespaceScope {
    pub(super) namespaces: Namespaces,
    /// For the resource, and for the element of an `exists`. Empty if no namespaces are listed.
    tests: Vec<Tests>,
}

/// Neither holds for a resource that lacks what it takes to tell.
#[derive(Debug)]
struct Tests {
    inside: Expr,
    outside: Expr,
}

impl NamespaceScope {
    pub(super) fn of(snapshot: &Snapshot, claimed: PlanInputs<'_>, groups: &foldhash::HashSet<&str>) -> Self {
        let (settings, username) = (&snapshot.settings.namespace_scope, claimed.username);
        let is_member = |wanted: &String| groups.iter().any(|group| group.eq_ignore_ascii_case(wanted));
        if claimed.namespaces.all || settings.all_namespaces_groups.iter().any(is_member) {
            return Self { namespaces: Namespaces { all: true, listed: BTreeMap::new() }, tests: Vec::new() };
        }
        let by_group = groups.iter().flat_map(|group| snapshot.group_namespaces.get_ignoring_case(group));
        let found = snapshot.user_namespaces.get_ignoring_case(username).iter().chain(by_group).map(|namespace| {
            let cluster =
                Some(namespace.id.namespace()).filter(|it| !it.is_empty()).unwrap_or(&settings.default_cluster);
            let email = namespace.annotations.get(&settings.email_annotation).cloned().unwrap_or_default();
            ((cluster.to_owned(), namespace.id.name().to_owned()), email)
        });
        let listed = claimed.namespaces.listed.clone().into_iter().chain(found).collect();
        let mut scope = Self { namespaces: Namespaces { all: false, listed }, tests: Vec::new() };
        if !scope.is_empty() {
            let item = |key| Path::new(Root::Item).join(key);
            let paths = [Some((Path::CLUSTER, Path::NAMESPACE)), item("cluster").zip(item("namespace"))];
            scope.tests = paths.iter().flatten().map(|(cluster, namespace)| scope.tests(cluster, namespace)).collect();
        }
        scope
    }

    pub(super) fn is_empty(&self) -> bool {
        !self.namespaces.all && self.namespaces.listed.is_empty()
    }

    /// What is certainly inside the scope or, with `inside` false, certainly outside it.
    pub(super) fn test(&self, item: bool, inside: bool) -> &Expr {
        match self.tests.get(usize::from(item)) {
            Some(tests) if inside => &tests.inside,
            Some(tests) => &tests.outside,
            None if self.namespaces.all == inside => &Expr::TRUE,
            None => &Expr::FALSE,
        }
    }

    pub(super) fn weight(&self) -> usize {
        self.namespaces.listed.len() * 400
    }

    fn tests(&self, cluster_path: &Path, namespace_path: &Path) -> Tests {
        let mut by_cluster: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        self.namespaces
            .listed
            .keys()
            .for_each(|(cluster, namespace)| by_cluster.entry(cluster).or_default().push(namespace));

        let is = |path: &Path, names: &[&str]| Expr::one_of(path.clone(), Patterns::exactly(names));
        let is_not = |path: &Path, names: &[&str]| Expr::all([Expr::present(path.clone()), !is(path, names)]);
        let (inside, outside): (Vec<Expr>, Vec<Expr>) = by_cluster
            .iter()
            .map(|(cluster, namespaces)| {
                // A namespace that names no cluster is the one meant by a resource that names none.
                let (here, elsewhere) = match *cluster {
                    "" => (!Expr::present(cluster_path.clone()), Expr::present(cluster_path.clone())),
                    named => (is(cluster_path, &[named]), is_not(cluster_path, &[named])),
                };
                (
                    Expr::all([here, is(namespace_path, namespaces)]),
                    Expr::any([elsewhere, is_not(namespace_path, namespaces)]),
                )
            })
            .unzip();
        Tests { inside: Expr::any(inside), outside: Expr::all(outside) }
    }
}
