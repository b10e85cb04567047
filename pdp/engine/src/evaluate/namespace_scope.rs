//! The namespaces that annotations give a principal.

use std::collections::BTreeMap;

use pdp_filter::{Expr, Path, Patterns, Root};

use crate::Snapshot;

/// A set of namespaces across clusters.
#[derive(Clone, Debug, Default)]
pub struct NamespaceScope {
    all: bool,
    /// From cluster and namespace to the escalation address.
    namespaces: BTreeMap<(String, String), String>,
    /// For the resource, and for the element of an `exists`. Empty if there are no namespaces.
    tests: Vec<Tests>,
}

/// Neither holds for a resource that lacks what it takes to tell.
#[derive(Clone, Debug)]
struct Tests {
    inside: Expr,
    outside: Expr,
}

impl NamespaceScope {
    /// Whether it is every namespace.
    pub fn is_all(&self) -> bool {
        self.all
    }

    /// The cluster, the namespace and its escalation address, sorted. There are none if it is every namespace.
    pub fn namespaces(&self) -> impl Iterator<Item = (&str, &str, &str)> {
        self.namespaces
            .iter()
            .map(|((cluster, namespace), email)| (cluster.as_str(), namespace.as_str(), email.as_str()))
    }

    pub(super) fn of(snapshot: &Snapshot, username: &str, groups: &foldhash::HashSet<&str>) -> Self {
        let settings = &snapshot.settings.namespace_scope;
        if settings
            .all_namespaces_groups
            .iter()
            .any(|wanted| groups.iter().any(|group| group.eq_ignore_ascii_case(wanted)))
        {
            return Self { all: true, ..Self::default() };
        }
        let by_group = groups.iter().flat_map(|group| snapshot.group_namespaces.get_ignoring_case(group));
        let found = snapshot.user_namespaces.get_ignoring_case(username).iter().chain(by_group).map(|namespace| {
            let cluster =
                Some(namespace.id.namespace()).filter(|it| !it.is_empty()).unwrap_or(&settings.default_cluster);
            let email = namespace.annotations.get(&settings.email_annotation).cloned().unwrap_or_default();
            ((cluster.to_owned(), namespace.id.name().to_owned()), email)
        });
        let mut scope = Self { namespaces: found.collect(), ..Self::default() };
        if !scope.is_empty() {
            let item = |key| Path::new(Root::Item).join(key);
            let paths = [Some((Path::CLUSTER, Path::NAMESPACE)), item("cluster").zip(item("namespace"))];
            scope.tests = paths.iter().flatten().map(|(cluster, namespace)| scope.tests(cluster, namespace)).collect();
        }
        scope
    }

    pub(super) fn is_empty(&self) -> bool {
        !self.all && self.namespaces.is_empty()
    }

    /// What is certainly inside the scope or, with `inside` false, certainly outside it.
    pub(super) fn test(&self, item: bool, inside: bool) -> &Expr {
        match self.tests.get(usize::from(item)) {
            Some(tests) if inside => &tests.inside,
            Some(tests) => &tests.outside,
            None if self.all == inside => &Expr::TRUE,
            None => &Expr::FALSE,
        }
    }

    pub(super) fn weight(&self) -> usize {
        self.namespaces.len() * 400
    }

    fn tests(&self, cluster_path: &Path, namespace_path: &Path) -> Tests {
        let mut by_cluster: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        self.namespaces().for_each(|(cluster, namespace, _)| by_cluster.entry(cluster).or_default().push(namespace));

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
