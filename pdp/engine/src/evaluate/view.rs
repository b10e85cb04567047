//! A resource or collection as the rules see it: what the request gives, under what is stored.

use std::{borrow::Cow, collections::HashMap, sync::LazyLock};

use pdp_filter::{Case, Datum, Expr, Facts, Fields, Labels, Lookup, Path, Patterns, Resource, Root, canonical_type};

use crate::{document::StoredResource, snapshot::Snapshot};

pub(super) const CLUSTERS: &str = "clusters";
const NAMESPACES: &str = "namespaces";

static NOTHING: LazyLock<Resource> = LazyLock::new(Resource::default);

#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    pub(super) r#type: &'a str,
    name: &'a str,
    namespace: &'a str,
    cluster: &'a str,
    tenant: &'a str,
    cluster_labels: ClusterLabels<'a>,
    /// Its labels and fields.
    given: &'a Resource,
    pub(super) stored: Option<&'a StoredResource>,
    /// What it does not carry is open, and not absent.
    pub(super) is_collection: bool,
    /// The same for its labels alone, when the caller cannot know them.
    pub(super) has_open_labels: bool,
}

#[derive(Clone, Copy)]
enum ClusterLabels<'a> {
    Stored(&'a Labels),
    Given(&'a Labels),
    Unknown,
    Open,
    /// The cluster is open and may be a stored one, whose labels would win over any given.
    Pending,
}

impl<'a> View<'a> {
    /// One resource if it has a name, and else a collection.
    pub(super) fn of(snapshot: &'a Snapshot, resource: &'a Resource) -> Self {
        if resource.name.is_empty() {
            Self::collection(snapshot, resource, &resource.r#type)
        } else {
            Self::member(snapshot, resource, &NOTHING)
        }
    }

    /// One resource, which takes what it lacks from `scope`.
    pub(super) fn member(snapshot: &'a Snapshot, resource: &'a Resource, scope: &'a Resource) -> Self {
        let r#type = canonical_type(or(&resource.r#type, &scope.r#type));
        let (name, stored) = (resource.given_name(), snapshot.resource(r#type, resource.given_name()));
        let [namespace, cluster, tenant] =
            stored.map_or([""; 3], |it| [&it.namespace, &it.cluster, &it.tenant].map(String::as_str));
        let cluster = if r#type == CLUSTERS { name } else { or(cluster, or(&resource.cluster, &scope.cluster)) };

        let own = (r#type == CLUSTERS).then_some(&resource.labels);
        let given = [&resource.cluster_labels, &scope.cluster_labels].into_iter().chain(own).find(|it| !it.is_empty());
        Self {
            r#type,
            name,
            namespace: if r#type == NAMESPACES {
                name
            } else {
                or(namespace, or(&resource.namespace, &scope.namespace))
            },
            cluster,
            tenant: or(tenant, or(&resource.tenant, &scope.tenant)),
            cluster_labels: match snapshot.clusters.get(cluster) {
                Some(stored) => ClusterLabels::Stored(&stored.labels),
                None => given.map_or(ClusterLabels::Unknown, ClusterLabels::Given),
            },
            given: resource,
            stored,
            is_collection: false,
            has_open_labels: false,
        }
    }

    /// The resources of a type that have what `scope` carries.
    pub(super) fn collection(snapshot: &'a Snapshot, scope: &'a Resource, r#type: &'a str) -> Self {
        let cluster_labels = match snapshot.clusters.get(&scope.cluster) {
            Some(stored) => ClusterLabels::Stored(&stored.labels),
            None if scope.cluster.is_empty() && !snapshot.clusters.is_empty() => ClusterLabels::Pending,
            None => given_or_open(scope),
        };
        let Resource { namespace, cluster, tenant, .. } = scope;
        let r#type = canonical_type(r#type);
        Self {
            r#type,
            name: "",
            namespace,
            cluster,
            tenant,
            cluster_labels,
            given: scope,
            stored: None,
            is_collection: true,
            has_open_labels: false,
        }
    }

    /// The resources of a type in this cluster.
    pub(super) fn contents(&self, r#type: &'a str) -> Self {
        Self {
            r#type,
            name: "",
            namespace: "",
            tenant: "",
            given: &NOTHING,
            stored: None,
            is_collection: true,
            ..*self
        }
    }

    /// Rewrites what remains of a collection's rules so that it holds for resources as callers have them. Callers know
    /// neither the stored clusters' labels, nor that a cluster is its own cluster and a namespace its own namespace.
    pub(super) fn for_callers(&self, snapshot: &Snapshot, remaining: Expr) -> Expr {
        if matches!(remaining, Expr::Const(_)) {
            return remaining;
        }
        let is_cluster = self.r#type == CLUSTERS;
        let pending = matches!(self.cluster_labels, ClusterLabels::Pending);
        let unstored = if pending { Self { cluster_labels: given_or_open(self.given), ..*self } } else { *self };

        let reads = |expr: &Expr, root| expr.paths().any(|path| path.root() == root);
        let needs_stored =
            pending && (reads(&remaining, Root::ClusterLabels) || (is_cluster && reads(&remaining, Root::Labels)));
        let mut cases = if needs_stored { self.by_stored_cluster(snapshot, &remaining) } else { Vec::new() };

        let mut rest = remaining.bind(&unstored);
        if is_cluster && reads(&rest, Root::ClusterLabels) {
            let by_own_labels = rest.moved(Root::ClusterLabels, Root::Labels).bind(&unstored);
            cases.push(Case { when: Expr::present(Path::new(Root::ClusterLabels)), then: rest });
            rest = by_own_labels;
        }
        let whole = Expr::first_match(cases.into_iter().chain([Case { when: Expr::TRUE, then: rest }]));
        match self.r#type {
            CLUSTERS => whole.moved(Root::Cluster, Root::Name).bind(&unstored),
            NAMESPACES => whole.moved(Root::Namespace, Root::Name).bind(&unstored),
            _ => whole,
        }
    }

    /// One case for each set of stored clusters that leave the same test. The hidden ones come first.
    fn by_stored_cluster(&self, snapshot: &Snapshot, remaining: &Expr) -> Vec<Case> {
        let mut groups: HashMap<Expr, Vec<&str>> = HashMap::new();
        for (cluster, stored) in snapshot.clusters.sorted() {
            let there = View { cluster, cluster_labels: ClusterLabels::Stored(&stored.labels), ..*self };
            groups.entry(remaining.bind(&there)).or_default().push(cluster);
        }
        let mut groups: Vec<(Expr, Vec<&str>)> = groups.into_iter().collect();
        groups.sort_unstable_by_key(|(then, names)| (!then.is_false(), names.first().copied()));
        let case = |(then, names)| Case { when: Expr::one_of(Path::CLUSTER, Patterns::exactly(names)), then };
        groups.into_iter().map(case).collect()
    }

    /// What is not carried is open in a collection, and absent in one resource.
    fn carried(&self, datum: Option<Datum<'a>>) -> Lookup<'a> {
        if datum.is_none() && self.is_collection { Lookup::Open } else { Lookup::Known(datum) }
    }

    fn label(&self, keys: &[String]) -> Lookup<'a> {
        match self.cluster_labels {
            ClusterLabels::Stored(labels) if self.r#type == CLUSTERS => Lookup::Known(Datum::in_labels(labels, keys)),
            ClusterLabels::Pending if self.r#type == CLUSTERS => Lookup::Open,
            _ => {
                let stored = self.stored.and_then(|stored| Datum::in_labels(&stored.labels, keys));
                if self.has_open_labels && (stored.is_none() || keys.is_empty()) {
                    return Lookup::Open;
                }
                self.carried(stored.or_else(|| Datum::in_labels(&self.given.labels, keys)))
            }
        }
    }

    fn cluster_label(&self, keys: &[String]) -> Lookup<'a> {
        match self.cluster_labels {
            // A stored cluster's labels are known even if it has none.
            ClusterLabels::Stored(_) if keys.is_empty() => Lookup::Known(Some(Datum::Object)),
            ClusterLabels::Stored(labels) | ClusterLabels::Given(labels) => {
                Lookup::Known(Datum::in_labels(labels, keys))
            }
            ClusterLabels::Unknown => Lookup::Known(None),
            ClusterLabels::Open | ClusterLabels::Pending => Lookup::Open,
        }
    }

    /// A top-level field is carried whole, or not at all.
    pub(super) fn field(&self, keys: &[String]) -> Lookup<'a> {
        let mut layers = self.stored.map(|stored| &stored.fields).into_iter().chain([&self.given.fields]);
        let Some((first, rest)) = keys.split_first() else {
            return self.carried(layers.find_map(|fields| Datum::in_fields(fields, keys)));
        };
        match layers.find_map(|fields| fields.get(first)) {
            Some(value) => Lookup::Known(Datum::in_value(value, rest)),
            None => self.carried(None),
        }
    }
}

impl Facts for View<'_> {
    fn lookup(&self, path: &Path) -> Lookup<'_> {
        let text = |text| self.carried(Datum::non_empty(text));
        match path.root() {
            Root::Type => Lookup::Known(Datum::non_empty(self.r#type)),
            Root::Name if self.r#type == CLUSTERS => text(self.cluster),
            Root::Name if self.r#type == NAMESPACES => text(self.namespace),
            Root::Name => text(self.name),
            Root::Namespace => text(self.namespace),
            Root::Cluster => text(self.cluster),
            Root::Tenant => text(self.tenant),
            Root::Labels => self.label(path.keys()),
            Root::ClusterLabels => self.cluster_label(path.keys()),
            Root::Fields => self.field(path.keys()),
            Root::Item => Lookup::Known(None),
        }
    }

    fn members(&self, path: &Path) -> Option<Cow<'_, Fields>> {
        let layers = match (path.root(), path.keys(), self.cluster_labels) {
            (Root::Fields, [first, rest @ ..], _) => {
                let mut layers = self.stored.map(|stored| &stored.fields).into_iter().chain([&self.given.fields]);
                let top = layers.find_map(|fields| fields.get(first))?;
                return rest.iter().try_fold(top, |value, key| value.get(key))?.as_object().map(Cow::Borrowed);
            }
            (Root::Labels, [], ClusterLabels::Stored(labels)) if self.r#type == CLUSTERS => [None, Some(labels)],
            (Root::Labels, [], _) if !self.is_collection && !self.has_open_labels => {
                [Some(&self.given.labels), self.stored.map(|it| &it.labels)]
            }
            _ => return None,
        };
        let labels = layers.into_iter().flatten().flatten();
        Some(Cow::Owned(labels.map(|(key, value)| (key.clone(), value.as_str().into())).collect()))
    }

    fn spend(&self, steps: usize) -> bool {
        crate::meter::spend(steps)
    }
}

pub(super) fn or<'a>(first: &'a str, second: &'a str) -> &'a str {
    if first.is_empty() { second } else { first }
}

fn given_or_open(scope: &Resource) -> ClusterLabels<'_> {
    if scope.cluster_labels.is_empty() { ClusterLabels::Open } else { ClusterLabels::Given(&scope.cluster_labels) }
}
