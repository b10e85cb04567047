//! One revision of the whole set, indexed for decisions.

mod anchor;
mod documents;
mod groups;
mod hierarchy;
mod index;
mod owner;
mod postings;
mod routes;
mod sharing;
mod stamps;
mod subjects;

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

pub(crate) use anchor::{Anchor, Anchors, Attribute};
use documents::Documents;
pub(crate) use groups::Trait;
pub(crate) use hierarchy::{Hierarchy, Inheritors, Link, lacks, names_in};
use index::{Change, Many, Map, One};
use jiff::Timestamp;
use pdp_filter::Resource;
use postings::Postings;
use routes::RouteIndex;
use sha2::{Digest, Sha256};
pub use sharing::ParentField;
use stamps::Stamps;
use subjects::SubjectIndex;
pub(crate) use subjects::{Naming, SubjectKey};

use crate::document::{
    ApiKey, Binding, Body, Client, Cluster, Document, Effect, Group, Id, Kind, MetricSource, Mistyped, NamedCondition,
    Namespace, Policy, Program, ResourceType, Revocation, Revoked, Role, Settings, StoredResource, Tenant, User,
};

/// An immutable set of documents. Its maps are persistent, so the next revision costs as much as what changed.
#[derive(Clone, Debug, Default)]
pub struct Snapshot {
    /// Unique in this process, and greater than that of the snapshot that it came from.
    pub(crate) generation: u64,
    pub(crate) stamps: Stamps,
    /// The generation that it came from, and the documents that were written or removed.
    since: Option<(u64, Arc<[Id]>)>,
    documents: Documents,
    /// The policies, roles and routes again.
    rulebooks: Map<Id, Document>,
    /// How many documents give or include each role.
    roles_given: Map<Id, usize>,
    pub(crate) settings: Arc<Settings>,
    pub(crate) policies: SubjectIndex<Policy>,
    pub(crate) bindings: SubjectIndex<Binding>,
    pub(crate) cluster_roles: One<Role>,
    pub(crate) clusters: One<Cluster>,
    /// By type.
    pub(crate) metric_sources: One<MetricSource>,
    pub(crate) tenants: One<Tenant>,
    pub(crate) users: One<User>,
    /// By each of their groups and roles, and whether they are disabled.
    members: Postings<User>,
    pub(crate) groups: One<Group>,
    pub(crate) clients: One<Client>,
    /// By the SHA-256 of each key.
    api_keys: Many<Client>,
    pub(crate) revoked_tokens: Many<Revocation>,
    pub(crate) revoked_users: Many<Revocation>,
    pub(crate) revoked_clients: Many<Revocation>,
    /// By type, then by name.
    resources: Map<Arc<str>, One<StoredResource>>,
    pub(crate) hierarchy: Arc<Hierarchy>,
    /// The same by the containers that they are in.
    contents: Postings<StoredResource>,
    /// By the lower-case names in their annotations.
    pub(crate) user_namespaces: Many<Namespace>,
    pub(crate) group_namespaces: Many<Namespace>,
    pub(crate) routes: RouteIndex,
    pub(crate) types: One<ResourceType>,
    pub(crate) conditions: One<NamedCondition>,
    /// How many rules name each action.
    actions: imbl::OrdMap<Arc<str>, usize>,
    documents_naming_tenants: usize,
    policies_looking_high_first: usize,
    /// How many policies name the holders of a role, and how many of those restrict.
    pub(crate) policies_on_roles: [usize; 2],
}

impl Snapshot {
    /// Indexes a set that has passed validation.
    pub fn new(documents: impl IntoIterator<Item = Document>) -> Self {
        let mut documents: Vec<Document> = documents.into_iter().collect();
        // The settings say how namespaces are indexed.
        if let Some(at) = documents.iter().position(|document| document.id().kind() == Kind::Settings) {
            documents.get_mut(..=at).into_iter().for_each(|before| before.rotate_right(1));
        }
        let types = documents
            .iter()
            .filter_map(|it| if let Body::ResourceType(declared) = &it.0 { Some(&**declared) } else { None });
        let (generation, hierarchy) = (next_generation(), Arc::new(Hierarchy::of(types)));
        let mut snapshot = Self { generation, hierarchy, stamps: Stamps::at(generation), ..Self::default() };
        documents.into_iter().for_each(|document| snapshot.insert(document));
        snapshot
    }

    /// The next revision: without `removed`, and with `written` added or replacing their namesakes.
    pub fn changed(&self, removed: &[Id], written: Vec<Document>) -> Self {
        let ids: Arc<[Id]> = removed.iter().chain(written.iter().map(Document::id)).cloned().collect();
        let mut next =
            Self { generation: next_generation(), since: Some((self.generation, ids.clone())), ..self.clone() };
        // All removals come first, since a new document may take over what an old one described.
        for id in ids.iter() {
            if let Some(old) = next.documents.remove(id) {
                next.index(&old, Change::Remove);
                next.stamps.touch(&old, next.generation);
            }
        }
        written.iter().for_each(|document| next.stamps.touch(document, next.generation));
        written.into_iter().for_each(|document| next.insert(document));
        if next.has_tenants() != self.has_tenants() {
            next.stamps = Stamps::at(next.generation);
        }
        let is_rearranged =
            ids.iter().any(|id| id.kind() == Kind::ResourceType) && Hierarchy::in_index(&next.types) != self.hierarchy;
        if next.settings.namespace_scope == self.settings.namespace_scope && !is_rearranged {
            next
        } else {
            Self::new(next.documents().cloned())
        }
    }

    /// The documents, in no order.
    pub fn documents(&self) -> impl ExactSizeIterator<Item = &Document> {
        self.documents.iter()
    }

    /// The documents that may differ in `after`. If that came from this one, it costs as much as what changed.
    pub(crate) fn candidates_for_change<'a>(&'a self, after: &'a Self) -> Vec<&'a Id> {
        match &after.since {
            Some((generation, ids)) if *generation == self.generation => ids.iter().collect(),
            _ => {
                let gone = self.documents().map(Document::id).filter(|id| after.document(id).is_none());
                after.documents().map(Document::id).chain(gone).collect()
            }
        }
    }

    /// The policies, roles and routes, in no order.
    pub(crate) fn rulebooks(&self) -> impl Iterator<Item = &Document> {
        self.rulebooks.values()
    }

    /// The roles that a document gives or includes, and that do not exist.
    pub(crate) fn missing_roles(&self) -> impl Iterator<Item = &Id> {
        self.roles_given.keys().filter(|role| self.role(role).is_none())
    }

    /// The document with this id.
    pub fn document(&self, id: &Id) -> Option<&Document> {
        self.documents.get(id)
    }

    /// The annotations of a `Namespace` that list its users, list its groups, and give its address.
    pub fn namespace_annotations(&self) -> [&str; 3] {
        let settings = &self.settings.namespace_scope;
        [&settings.users_annotation, &settings.groups_annotation, &settings.email_annotation]
    }

    /// How recent an authentication must be to count as fresh.
    pub fn fresh_auth_window(&self) -> Duration {
        self.settings.fresh_auth_window
    }

    /// Whether the key is one of the client's, and has not expired.
    pub fn is_api_key_of(&self, client: &str, key: &str, now: Timestamp) -> bool {
        self.clients_with_key(key, now).any(|name| name == client)
    }

    /// The clients that have this key, unexpired. Only its hash is compared, so the time taken says nothing about it.
    pub fn clients_with_key<'a>(&'a self, key: &str, now: Timestamp) -> impl Iterator<Item = &'a str> + use<'a> {
        let digest = hex::encode(Sha256::digest(key));
        let clients = if key.is_empty() { &[] } else { self.api_keys.get(&digest) };
        let is_live = move |stored: &ApiKey| stored.sha256 == digest && now <= stored.end();
        clients.iter().filter(move |client| client.api_keys.iter().any(&is_live)).map(|client| client.id.name())
    }

    pub(crate) fn looks_high_first(&self) -> bool {
        self.policies_looking_high_first > 0
    }

    pub(crate) fn role(&self, id: &Id) -> Option<&Arc<Role>> {
        if let Body::Role(role) = &self.rulebooks.get(id)?.0 { Some(role) } else { None }
    }

    /// The roles that one includes or aggregates, directly.
    pub(crate) fn included(&self, role: &Role) -> Vec<&Arc<Role>> {
        let mut included: Vec<&Arc<Role>> = role.includes.iter().filter_map(|id| self.role(id)).collect();
        if let Some(selector) = &role.aggregates {
            let selected =
                |role: &&Arc<Role>| selector.matches(&Resource { labels: role.labels.clone(), ..Resource::default() });
            included.extend(self.cluster_roles.sorted().into_iter().map(|(_, role)| role).filter(selected));
        }
        included
    }

    /// Whether the resource's fields have the types that its `ResourceType` declares. One whose fields do not is denied.
    pub fn check_fields(&self, resource: &Resource) -> Result<(), Mistyped> {
        self.declared(&resource.r#type).map_or(Ok(()), |declared| declared.check(&resource.fields))
    }

    pub(crate) fn declared(&self, r#type: &str) -> Option<&ResourceType> {
        self.types.get(pdp_filter::canonical_type(r#type)).map(Arc::as_ref)
    }

    pub(crate) fn condition(&self, name: &str) -> Option<&Program> {
        Some(&self.conditions.get(name)?.when)
    }

    pub(crate) fn written_out(&self, program: &Arc<Program>) -> Arc<Program> {
        program.written_out(&|name| self.condition(name))
    }

    pub(crate) fn resource(&self, r#type: &str, name: &str) -> Option<&StoredResource> {
        if self.resources.is_empty() { None } else { self.resources.get(r#type)?.get(name).map(Arc::as_ref) }
    }

    /// The names of the stored users, sorted.
    pub fn user_names(&self) -> impl Iterator<Item = &str> {
        self.users.sorted().into_iter().map(|(name, _)| name)
    }

    /// The names of the stored resources of a type, sorted.
    pub fn resource_names<'a>(&'a self, r#type: &str) -> impl Iterator<Item = &'a str> + use<'a> {
        let stored = self.resources.get(pdp_filter::canonical_type(r#type)).map(One::sorted);
        stored.into_iter().flatten().map(|(name, _)| name)
    }

    /// Every action that a document names, sorted.
    pub fn actions(&self) -> impl Iterator<Item = &str> {
        self.actions.keys().map(|action| &**action)
    }

    pub(crate) fn has_tenants(&self) -> bool {
        self.documents_naming_tenants > 0
    }

    fn insert(&mut self, document: Document) {
        self.index(&document, Change::Add);
        self.documents.insert(document);
    }

    /// Adding and removing share this one walk, so that they cannot disagree.
    fn index(&mut self, document: &Document, change: Change) {
        let name = document.id().name();
        match &document.0 {
            Body::Policy(policy) => {
                self.policies.update(policy, change);
                if !policy.subjects.roles.is_empty() {
                    let counts = 1 + usize::from(policy.effect != Effect::Allow);
                    self.policies_on_roles.iter_mut().take(counts).for_each(|count| change.count(count));
                }
                if policy.looks_high_first() {
                    change.count(&mut self.policies_looking_high_first);
                }
            }
            Body::Binding(binding) => self.bindings.update(binding, change),
            Body::Role(role) if role.id.kind() == Kind::ClusterRole => self.cluster_roles.update(name, role, change),
            Body::Role(_) => {}
            Body::Settings(settings) if change == Change::Add => self.settings = settings.clone(),
            Body::Settings(_) => self.settings = Arc::default(),
            Body::MetricSource(source) => {
                source.r#type.iter().for_each(|r#type| self.metric_sources.update(r#type, source, change));
            }
            Body::Cluster(cluster) => self.clusters.update(name, cluster, change),
            Body::Namespace(namespace) => self.index_namespace(namespace, change),
            Body::Tenant(tenant) => self.tenants.update(name, tenant, change),
            Body::User(user) => {
                self.users.update(name, user, change);
                self.index_member(user, change);
            }
            Body::Group(group) => self.groups.update(name, group, change),
            Body::Client(client) => {
                self.clients.update(name, client, change);
                client.api_keys.iter().for_each(|key| self.api_keys.update(&key.sha256, client, change));
            }
            Body::Revocation(revocation) => match &revocation.revoked {
                Revoked::Token(token) => self.revoked_tokens.update(token, revocation, change),
                Revoked::User(user) => self.revoked_users.update(user, revocation, change),
                Revoked::Client(client) => self.revoked_clients.update(client, revocation, change),
            },
            Body::Condition(named) => self.conditions.update(name, named, change),
            Body::ResourceType(declared) => self.types.update(name, declared, change),
            Body::Route(route) => self.routes.update(route, change),
            Body::Resource(stored) => {
                self.resources.entry(stored.id.namespace().into()).or_default().update(name, stored, change);
                self.index_contents(stored, change);
            }
        }
        for action in document.actions() {
            match self.actions.get_mut(action) {
                Some(1) if change == Change::Remove => drop(self.actions.remove(action)),
                Some(count) => change.count(count),
                None => drop(self.actions.insert(action.into(), 1)),
            }
        }
        if matches!(document.0, Body::Policy(_) | Body::Role(_) | Body::Route(_)) {
            match change {
                Change::Add => self.rulebooks.insert(document.id().clone(), document.clone()),
                Change::Remove => self.rulebooks.remove(document.id()),
            };
        }
        // A policy names a role's holders, and gives the role to nobody.
        for role in crate::document::references(document).into_iter().filter(|_| !matches!(document.0, Body::Policy(_)))
        {
            match self.roles_given.get_mut(role) {
                Some(1) if change == Change::Remove => drop(self.roles_given.remove(role)),
                Some(count) => change.count(count),
                None => drop(self.roles_given.insert(role.clone(), 1)),
            }
        }
        if document.names_a_tenant() {
            change.count(&mut self.documents_naming_tenants);
        }
    }

    fn index_namespace(&mut self, namespace: &Arc<Namespace>, change: Change) {
        let settings = &self.settings.namespace_scope;
        let lists = [
            (&settings.users_annotation, &mut self.user_namespaces),
            (&settings.groups_annotation, &mut self.group_namespaces),
        ];
        for (annotation, index) in lists {
            namespace.listed(annotation).for_each(|name| index.update(&name, namespace, change));
        }
    }
}

fn next_generation() -> u64 {
    static LAST: AtomicU64 = AtomicU64::new(0);
    LAST.fetch_add(1, Ordering::Relaxed) + 1
}
