//! Checks that need the whole set.

mod chains;
mod conditions;
mod containers;
mod declared;
mod index_terms;
mod neighbours;
mod order;
mod roles;
mod types;

use std::{
    collections::{BTreeMap, HashMap},
    sync::LazyLock,
};

pub use index_terms::IndexTerm;
use jiff::Timestamp;
pub(crate) use neighbours::neighbours;

use crate::{
    document::{Body, Document, Id, Kind, Location, Policy, PriorityOrder, Settings},
    snapshot::Snapshot,
    source::{Diagnostic, Severity, quoted},
};

/// An error or warning about one place of one document.
pub(crate) struct Finding {
    pub(crate) severity: Severity,
    pub(crate) id: Id,
    pub(crate) mark: Location,
    pub(crate) message: String,
    pub(crate) help: String,
}

#[derive(Default)]
struct Findings(Vec<Finding>);

impl Findings {
    fn add(&mut self, severity: Severity, id: &Id, mark: Location, message: String, help: impl Into<String>) {
        self.0.push(Finding { severity, id: id.clone(), mark, message, help: help.into() });
    }
}

fn settings_and_policies<'a>(documents: &[&'a Document]) -> (&'a Settings, Vec<&'a Policy>) {
    static DEFAULT: LazyLock<Settings> = LazyLock::new(Settings::default);
    let (mut settings, mut policies) = (&*DEFAULT, Vec::new());
    for document in documents {
        match &document.0 {
            Body::Settings(stated) => settings = stated,
            Body::Policy(policy) => policies.push(&**policy),
            _ => {}
        }
    }
    (settings, policies)
}

/// For a set from ClusterPulse: that it is stated to be read the other way round, where that matters.
pub(crate) fn reversed_order(documents: &[&Document]) -> Option<Finding> {
    let (settings, policies) = settings_and_policies(documents);
    (settings.priority_order == Some(PriorityOrder::LowFirst))
        .then(|| order::swayed_by_order(&policies, settings))??;
    let message = "pdp decides otherwise with `lowFirst`: in ClusterPulse, the highest priority goes first".to_owned();
    let help = "say `priorityOrder: highFirst`".to_owned();
    Some(Finding { severity: Severity::Warning, id: settings.id.clone(), mark: Location::Name, message, help })
}

pub(crate) fn validate(documents: &[&Document], now: Timestamp) -> Vec<Finding> {
    let ((settings, policies), mut findings) = (settings_and_policies(documents), Findings::default());
    check_claims(documents, &mut findings);
    check_expiry(documents, now, &mut findings);
    order::check_direction(&policies, settings, &mut findings);
    order::check_shadowed_denies(&policies, settings, now, &mut findings);
    check_groups(documents, &mut findings);
    containers::check(documents, &mut findings);
    roles::check(documents, &mut findings);
    let named = conditions::named(documents);
    conditions::check(documents, &named, &mut findings);
    declared::check(documents, &named, &mut findings);
    types::check(documents, &policies, &mut findings);
    findings.0
}

impl Snapshot {
    /// The warnings that only the whole set shows, by the document that each is about. None depends on the time.
    pub fn warnings(&self) -> BTreeMap<Id, Vec<Diagnostic>> {
        let mut documents: Vec<&Document> = self.documents().collect();
        documents.sort_unstable_by_key(|document| document.id());
        let mut warnings = BTreeMap::<Id, Vec<Diagnostic>>::new();
        for Finding { severity, id, message, help, .. } in validate(&documents, Timestamp::MIN) {
            warnings.entry(id).or_default().push(Diagnostic { severity, message, help, place: None });
        }
        warnings
    }
}

/// Documents with different names may still describe one thing.
fn check_claims(documents: &[&Document], findings: &mut Findings) {
    let default_cluster = documents.iter().find_map(|document| match &document.0 {
        Body::Settings(settings) => Some(settings.namespace_scope.default_cluster.as_str()),
        _ => None,
    });
    let mut owners: HashMap<String, &Id> = HashMap::new();
    for document in documents {
        let id = document.id();
        let claim = match &document.0 {
            Body::Settings(_) => "the settings".to_owned(),
            Body::Cluster(_) => format!("the cluster `{}`", id.name().escape_debug()),
            Body::MetricSource(source) if let Some(r#type) = &source.r#type => format!("the type {}", quoted(r#type)),
            Body::Namespace(_) if id.namespace().is_empty() || Some(id.namespace()) == default_cluster => {
                format!("the default cluster's namespace `{}`", id.name().escape_debug())
            }
            _ => continue,
        };
        if let Some(other) = owners.insert(claim.clone(), id) {
            let message = format!("{} and {} both describe {claim}", other.described(), id.described());
            findings.add(Severity::Error, id, Location::Name, message, "merge them, or remove one");
        }
    }
}

fn check_groups(documents: &[&Document], findings: &mut Findings) {
    let links = documents.iter().filter_map(|document| match &document.0 {
        Body::Group(group) => {
            Some((&group.id, group.member_of.iter().map(|it| Id::new(Kind::Group, "", it)).collect()))
        }
        _ => None,
    });
    chains::check(&links.collect::<Vec<_>>(), &Location::InRule(0, "memberOf"), findings);
}

fn check_expiry(documents: &[&Document], now: Timestamp, findings: &mut Findings) {
    for document in documents {
        let not_after = match &document.0 {
            Body::Policy(policy) => policy.validity.not_after,
            Body::Binding(binding) => binding.validity.not_after,
            _ => None,
        };
        if let Some(end) = not_after.filter(|end| *end < now) {
            let message = format!("{} expired at {end}", document.id().described());
            findings.add(
                Severity::Warning,
                document.id(),
                Location::NotAfter,
                message,
                "remove it, or move `notAfter`",
            );
        }
    }
}
