//! Containers. A container that is not stored has nothing above it.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use pdp_filter::Datum;
use serde_json::Value;

use super::{
    Snapshot,
    index::{Change, One},
    postings::hash,
};
use crate::{
    document::{ResourceType, StoredResource},
    meter,
};

/// What following one link costs.
const LINK_STEPS: usize = 4;

/// Which types are in which.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Hierarchy {
    /// By type: each field that names containers, and their type.
    parents: BTreeMap<String, Vec<(String, String)>>,
    /// By each type of container: itself, and the types that can be above it.
    above: BTreeMap<String, BTreeSet<String>>,
}

impl Hierarchy {
    pub(crate) fn of<'a>(types: impl Iterator<Item = &'a ResourceType>) -> Self {
        let parents = types.filter(|it| !it.parents.is_empty()).map(|it| (it.id.name().to_owned(), it.parents.clone()));
        let mut hierarchy = Self { parents: parents.collect(), above: BTreeMap::new() };
        for (_, container) in hierarchy.parents.values().flatten() {
            let (mut above, mut pending) = (BTreeSet::new(), vec![container]);
            while let Some(next) = pending.pop() {
                if above.insert(next.clone()) {
                    pending.extend(hierarchy.parents.get(next).into_iter().flatten().map(|(_, it)| it));
                }
            }
            hierarchy.above.insert(container.clone(), above);
        }
        hierarchy
    }

    pub(super) fn in_index(types: &One<ResourceType>) -> Arc<Self> {
        Arc::new(Self::of(types.sorted().into_iter().map(|(_, it)| &**it)))
    }

    pub(crate) fn parents(&self, r#type: &str) -> &[(String, String)] {
        self.parents.get(r#type).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn is_container(&self, r#type: &str) -> bool {
        self.above.contains_key(r#type)
    }

    /// Whether a container of the first type can be, or be beneath, one of the second.
    pub(crate) fn leads_to(&self, container: &str, r#type: &str) -> bool {
        self.above.get(container).is_some_and(|above| above.contains(r#type))
    }

    /// A type, and those that can be beneath one of it.
    pub(crate) fn types_within<'a>(&'a self, top: &'a str) -> impl Iterator<Item = &'a str> {
        let beneath = self
            .parents
            .iter()
            .filter(move |(own, parents)| *own != top && parents.iter().any(|(_, it)| self.leads_to(it, top)));
        beneath.map(|(own, _)| own.as_str()).chain([top])
    }

    /// The type and name of each container that a stored resource is directly in.
    pub(crate) fn containers_of<'a>(&'a self, stored: &'a StoredResource) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.parents(stored.id.namespace()).iter().flat_map(|(field, r#type)| {
            names_in(stored.fields.get(field).and_then(Datum::of)).map(move |name| (r#type.as_str(), name))
        })
    }
}

/// The containers that a field names. Empty text names none.
pub(crate) fn names_in(value: Option<Datum<'_>>) -> impl Iterator<Item = &str> {
    let (one, many) = match value {
        Some(Datum::Text(name)) => (Some(name), &[][..]),
        Some(Datum::List(names)) => (None, names),
        _ => (None, &[][..]),
    };
    one.into_iter().chain(many.iter().filter_map(Value::as_str)).filter(|name| !name.is_empty())
}

/// Who inherits a grant along a chain: a container of one tenant passes nothing to those who act in another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Inheritors<'a> {
    All,
    In(&'a str),
    None,
}

impl<'a> Inheritors<'a> {
    fn through(self, container: Option<&'a StoredResource>) -> Self {
        match (self, container.map_or("", |it| it.tenant.as_str())) {
            (_, "") => self,
            (Self::All, tenant) => Self::In(tenant),
            (_, tenant) if self == Self::In(tenant) => self,
            _ => Self::None,
        }
    }

    pub(crate) fn include(self, tenant: &str) -> bool {
        self == Self::All || matches!(self, Self::In(own) if own == tenant)
    }
}

/// A container on the way up.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link<'a> {
    pub(crate) r#type: &'a str,
    pub(crate) name: &'a str,
    pub(crate) inheritors: Inheritors<'a>,
    /// The index of the one that is directly in it, unless the way starts here.
    pub(crate) below: Option<usize>,
    stored: Option<&'a StoredResource>,
}

/// The lower half of a key in the index of stored resources.
#[derive(Clone, Copy)]
enum ResourceIndex {
    /// By a container that they are in.
    Containers,
    Others,
    /// Containers, by their type and a field that they leave out.
    Tops,
}

fn key(index: ResourceIndex, one: &str, other: &str) -> u64 {
    u64::from(hash((one, other))) << 32 | index as u64
}

impl Snapshot {
    /// These containers and all above them, the nearest first. One may repeat with other inheritors.
    pub(crate) fn ancestors<'a>(&'a self, starts: impl Iterator<Item = (&'a str, &'a str)>) -> Vec<Link<'a>> {
        let mut links: Vec<Link<'a>> = Vec::with_capacity(8);
        let add = |links: &mut Vec<Link<'a>>, (r#type, name), below: Option<(usize, Inheritors<'a>)>| {
            let stored = self.resource(r#type, name);
            let inheritors = below.map_or(Inheritors::All, |(_, inheritors)| inheritors).through(stored);
            if meter::spend(LINK_STEPS + links.len() / 4)
                && !links.iter().any(|it| (it.name, it.r#type, it.inheritors) == (name, r#type, inheritors))
            {
                links.push(Link { r#type, name, inheritors, below: below.map(|(index, _)| index), stored });
            }
        };
        starts.for_each(|start| add(&mut links, start, None));
        let mut next = 0;
        while let Some(&Link { inheritors, stored, .. }) = links.get(next) {
            let above = stored.into_iter().flat_map(|stored| self.hierarchy.containers_of(stored));
            above.for_each(|container| add(&mut links, container, Some((next, inheritors))));
            next += 1;
        }
        links
    }

    /// These and all the containers beneath them. With a tenant, only as far as those who act in it inherit.
    pub(crate) fn descendants<'a>(
        &'a self,
        starts: impl Iterator<Item = (&'a str, &'a str)>,
        tenant: Option<&str>,
    ) -> Vec<(&'a str, &'a str)> {
        let inherits = |stored| tenant.is_none_or(|tenant| Inheritors::All.through(stored).include(tenant));
        let starts = starts
            .filter(|(r#type, name)| self.hierarchy.is_container(r#type) && inherits(self.resource(r#type, name)));
        let mut found: Vec<(&str, &str)> = starts.collect();
        let (mut seen, mut next) = (foldhash::HashSet::from_iter(found.iter().copied()), 0);
        while let Some(&container) = found.get(next).filter(|_| meter::spend(LINK_STEPS)) {
            let inside = self.indexed(ResourceIndex::Containers, container).filter(|it| inherits(Some(*it)));
            found.extend(inside.map(|it| (it.id.namespace(), it.id.name())).filter(|it| seen.insert(*it)));
            next += 1;
        }
        found
    }

    /// The stored resources that are directly in a container.
    pub(crate) fn contents_of<'a>(&'a self, container: (&str, &str)) -> impl Iterator<Item = &'a StoredResource> {
        [ResourceIndex::Containers, ResourceIndex::Others]
            .into_iter()
            .flat_map(move |index| self.indexed(index, container))
    }

    fn indexed<'a>(
        &'a self,
        index: ResourceIndex,
        container: (&str, &str),
    ) -> impl Iterator<Item = &'a StoredResource> {
        let key = key(index, container.0, container.1);
        let found = self.contents.find(key..=key).map(|(stored, _)| &**stored);
        found.filter(move |stored| self.hierarchy.containers_of(stored).any(|own| own == container))
    }

    /// The names of the stored containers of a type that leave this field out.
    pub(crate) fn tops<'a>(&'a self, r#type: &str, field: &str) -> impl Iterator<Item = &'a str> {
        let key = key(ResourceIndex::Tops, r#type, field);
        let found = self.contents.find(key..=key).map(|(stored, _)| stored).take_while(|_| meter::spend(LINK_STEPS));
        found.filter(move |it| it.id.namespace() == r#type && lacks(it, field)).map(|it| it.id.name())
    }

    pub(super) fn index_contents(&mut self, stored: &Arc<StoredResource>, change: Change) {
        let (r#type, hierarchy) = (stored.id.namespace(), &self.hierarchy);
        let index = if hierarchy.is_container(r#type) { ResourceIndex::Containers } else { ResourceIndex::Others };
        let inside = hierarchy.containers_of(stored).map(|(r#type, name)| key(index, r#type, name));
        let left_out = hierarchy
            .parents(r#type)
            .iter()
            .filter(|(field, _)| hierarchy.is_container(r#type) && lacks(stored, field));
        for key in inside.chain(left_out.map(|(field, _)| key(ResourceIndex::Tops, r#type, field))) {
            self.contents.update(key, (stored, 0), change);
        }
    }
}

pub(crate) fn lacks(stored: &StoredResource, field: &str) -> bool {
    stored.fields.get(field).is_none_or(Value::is_null)
}
