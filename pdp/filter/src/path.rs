//! Where in a resource a value is.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The first step of a [`Path`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Root {
    /// The resource's type, in its canonical spelling.
    Type,
    /// Its name.
    Name,
    /// Its namespace.
    Namespace,
    /// Its cluster.
    Cluster,
    /// Its tenant.
    Tenant,
    /// Its labels, or with one key, a label.
    Labels,
    /// Its cluster's labels, or with one key, one of them.
    ClusterLabels,
    /// Its fields, to any depth.
    Fields,
    /// The element that the nearest enclosing [`Exists`](crate::Exists) is testing.
    Item,
}

impl Root {
    const ALL: [Self; 9] = [
        Self::Type,
        Self::Name,
        Self::Namespace,
        Self::Cluster,
        Self::Tenant,
        Self::Labels,
        Self::ClusterLabels,
        Self::Fields,
        Self::Item,
    ];

    /// The step's spelling.
    pub fn name(self) -> &'static str {
        match self {
            Self::Type => "type",
            Self::Name => "name",
            Self::Namespace => "namespace",
            Self::Cluster => "cluster",
            Self::Tenant => "tenant",
            Self::Labels => "labels",
            Self::ClusterLabels => "clusterLabels",
            Self::Fields => "fields",
            Self::Item => "item",
        }
    }

    fn max_keys(self) -> usize {
        match self {
            Self::Type | Self::Name | Self::Namespace | Self::Cluster | Self::Tenant => 0,
            Self::Labels | Self::ClusterLabels => 1,
            Self::Fields | Self::Item => usize::MAX,
        }
    }
}

/// The place of a value in a resource. It is written as a list of steps, so a key may hold any character.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "Vec<String>", into = "Vec<String>")]
pub struct Path {
    root: Root,
    keys: Vec<String>,
}

/// Steps that lead nowhere in a resource.
#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not a path into a resource")]
pub struct InvalidPath(Vec<String>);

impl Path {
    /// The resource's type.
    pub const TYPE: Self = Self::new(Root::Type);
    /// The resource's name.
    pub const NAME: Self = Self::new(Root::Name);
    /// The resource's namespace.
    pub const NAMESPACE: Self = Self::new(Root::Namespace);
    /// The resource's cluster.
    pub const CLUSTER: Self = Self::new(Root::Cluster);
    /// The resource's tenant.
    pub const TENANT: Self = Self::new(Root::Tenant);

    /// A root, with no keys after it.
    pub const fn new(root: Root) -> Self {
        Self { root, keys: Vec::new() }
    }

    /// One label.
    pub fn label(key: impl Into<String>) -> Self {
        Self { root: Root::Labels, keys: vec![key.into()] }
    }

    /// One of the cluster's labels.
    pub fn cluster_label(key: impl Into<String>) -> Self {
        Self { root: Root::ClusterLabels, keys: vec![key.into()] }
    }

    /// One top-level field.
    pub fn field(key: impl Into<String>) -> Self {
        Self { root: Root::Fields, keys: vec![key.into()] }
    }

    /// The path one key deeper, if values there can have keys.
    pub fn join(&self, key: impl Into<String>) -> Option<Self> {
        let keys = self.keys.iter().cloned().chain([key.into()]);
        (self.keys.len() < self.root.max_keys()).then(|| Self { root: self.root, keys: keys.collect() })
    }

    /// Whether it is all the labels, all the cluster's labels or all the fields.
    pub fn is_whole_map(&self) -> bool {
        self.keys.is_empty() && matches!(self.root, Root::Labels | Root::ClusterLabels | Root::Fields)
    }

    /// The first step.
    pub fn root(&self) -> Root {
        self.root
    }

    /// The steps after the first.
    pub fn keys(&self) -> &[String] {
        &self.keys
    }

    pub(crate) fn moved(&self, from: Root, to: Root) -> Self {
        Self { root: if self.root == from { to } else { self.root }, keys: self.keys.clone() }
    }
}

impl TryFrom<Vec<String>> for Path {
    type Error = InvalidPath;

    fn try_from(steps: Vec<String>) -> Result<Self, InvalidPath> {
        let path = steps.split_first().and_then(|(first, keys)| {
            let root = Root::ALL.into_iter().find(|root| root.name() == first)?;
            (keys.len() <= root.max_keys()).then(|| Self { root, keys: keys.to_vec() })
        });
        path.ok_or(InvalidPath(steps))
    }
}

/// Steps joined by dots. All that follows `labels.` or `clusterLabels.` is one key.
impl std::str::FromStr for Path {
    type Err = InvalidPath;

    fn from_str(text: &str) -> Result<Self, InvalidPath> {
        let most = if text.starts_with("labels.") || text.starts_with("clusterLabels.") { 2 } else { usize::MAX };
        text.splitn(most, '.').map(str::to_owned).collect::<Vec<_>>().try_into()
    }
}

impl From<Path> for Vec<String> {
    fn from(path: Path) -> Self {
        [path.root.name().to_owned()].into_iter().chain(path.keys).collect()
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.root.name())?;
        self.keys.iter().try_for_each(|key| {
            let plain = !key.is_empty() && key.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            if plain { write!(f, ".{key}") } else { write!(f, "[{key:?}]") }
        })
    }
}
