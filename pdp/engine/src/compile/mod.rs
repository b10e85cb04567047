//! Files to compiled documents. Each kind has a front end here, and all of them produce the one rule form.

mod clusterpulse;
mod condition;
mod envelope;
mod facts;
mod input;
mod kubernetes;
mod label_selector;
mod limits;
mod metric_source;
mod monitor_policy;
mod native;
mod policy_test;
mod resource_list;
mod resource_type;
mod route;
mod schema;
mod spec;

use std::{
    cell::LazyCell,
    collections::{HashMap, HashSet},
    sync::Arc,
};

pub(crate) use condition::expression_over;
use input::Input;
use jiff::Timestamp;
pub use resource_list::{read_resources, read_resources_and_warnings};

use crate::{
    document::{Document, Id, Kind, Location},
    snapshot::Snapshot,
    source::{Diagnostic, Diagnostics, Place, Report, Severity, SourceFile, Span, parse},
    testing::PolicyTest,
    validate::{self, validate},
};

/// Compiles files one at a time, and then checks them as a set.
#[derive(Clone, Debug, Default)]
pub struct Compilation {
    keep_sources: bool,
    from_clusterpulse: bool,
    entries: Vec<Entry>,
    tests: Vec<PolicyTest>,
    origins: HashMap<Id, Origin>,
    diagnostics: Vec<Diagnostic>,
    blank_files: Vec<String>,
}

/// A compiled document and its source.
#[derive(Clone, Debug)]
pub struct Entry {
    /// The compiled form.
    pub document: Document,
    /// The source as one line of JSON, without what a Kubernetes server adds. Empty unless sources were kept.
    pub source: String,
}

impl Entry {
    /// Compiles the source of one document by itself. `None` if it has errors.
    pub fn of(source: &str) -> Option<Self> {
        let mut compilation = Compilation::keeping_sources().add(SourceFile::new("", source));
        compilation.check_files().ok().and_then(|_| compilation.entries.pop())
    }
}

/// A set with no errors.
#[derive(Debug)]
pub struct Compiled {
    /// The documents of the files, in order.
    pub entries: Vec<Entry>,
    /// The `PolicyTest` documents, which are run and never served.
    pub tests: Vec<PolicyTest>,
    /// What is legal but probably not meant.
    pub warnings: Diagnostics,
}

impl Compiled {
    /// The compiled documents.
    pub fn documents(&self) -> impl Iterator<Item = Document> {
        self.entries.iter().map(|entry| entry.document.clone())
    }
}

/// Where a document is, for what is found once the whole set is known.
#[derive(Clone, Debug)]
struct Origin {
    file: Arc<SourceFile>,
    name: Span,
    marks: Box<[(Location, Span)]>,
    /// It has errors, so parts of its compiled form are placeholders.
    broken: bool,
}

impl Origin {
    fn place(&self, mark: &Location) -> Place {
        Place::new(&self.file, self.span(mark))
    }

    fn span(&self, mark: &Location) -> Span {
        let Location::Word(outer, word) = mark else {
            return self.marks.iter().find(|(other, _)| other == mark).map_or(&self.name, |(_, span)| span).clone();
        };
        let (span, is_letter) = (self.span(outer), |c: char| c.is_alphanumeric() || c == '_');
        let text = self.file.text().get(span.clone()).unwrap_or_default();
        let mut places = text.match_indices(word.as_str()).map(|(at, _)| at..at + word.len());
        let whole = places.find(|it| {
            text.get(..it.start)
                .zip(text.get(it.end..))
                .is_some_and(|(before, after)| !before.ends_with(is_letter) && !after.starts_with(is_letter))
        });
        whole.map_or(span.clone(), |it| span.start + it.start..span.start + it.end)
    }
}

impl Compilation {
    /// A compilation that keeps only the compiled forms.
    pub fn new() -> Self {
        Self::default()
    }

    /// A compilation that also keeps each document's source, for a store.
    pub fn keeping_sources() -> Self {
        Self { keep_sources: true, ..Self::default() }
    }

    /// A compilation that also warns of each place where ClusterPulse's engine decides otherwise.
    pub fn from_clusterpulse() -> Self {
        Self { from_clusterpulse: true, ..Self::default() }
    }

    /// Compiles a file's documents.
    #[expect(clippy::should_implement_trait, reason = "it adds a file, not another compilation")]
    pub fn add(mut self, file: SourceFile) -> Self {
        let (report, before) = (Report::new(file), (self.origins.len(), self.diagnostics.len()));
        let mut is_error = false;
        parse(&report, |node| {
            is_error |= envelope::is_error_report(&node);
            for (kind, root) in envelope::documents(&node, &report) {
                self.diagnostics.extend(report.take());
                let input = envelope::open(kind, root, &report);
                self.compile(input, &report);
            }
        });
        self.diagnostics.extend(report.take());
        // A failed export leaves nothing, a comment, `null`, an empty list or its error.
        if before.0 == self.origins.len() && (is_error || before.1 == self.diagnostics.len()) {
            let name = report.file().name();
            let help = "if it was exported or rendered, check that that worked; if it is meant to be empty, delete it";
            report.warn_at(0..0, format!("{name:?} holds no document"), help);
            self.diagnostics.extend(report.take());
            self.blank_files.push(name.to_owned());
        }
        self
    }

    /// The names of the files that hold nothing.
    pub fn blank_files(&self) -> &[String] {
        &self.blank_files
    }

    /// Whether the files hold no document to serve.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Checks the files as a whole set. On failure, every error and warning is returned.
    pub fn finish(&self, now: Timestamp) -> Result<Compiled, Diagnostics> {
        self.finish_over(&[], |_| false, now)
    }

    /// Checks the set that results from putting the files over stored documents, and removing some of those.
    pub fn finish_over(
        &self,
        stored: &[Document],
        removes: impl Fn(&Id) -> bool,
        now: Timestamp,
    ) -> Result<Compiled, Diagnostics> {
        let warnings = self.check_over(stored, removes, now)?;
        Ok(Compiled { entries: self.entries.clone(), tests: self.tests.clone(), warnings })
    }

    /// The same, with only the warnings for a result.
    pub fn check_over(
        &self,
        stored: &[Document],
        removes: impl Fn(&Id) -> bool,
        now: Timestamp,
    ) -> Result<Diagnostics, Diagnostics> {
        let kept =
            stored.iter().filter(|document| !self.origins.contains_key(document.id()) && !removes(document.id()));
        let whole: Vec<&Document> = kept.chain(self.documents()).collect();

        let mut diagnostics = self.diagnostics.clone();
        let mut seen = HashSet::new();
        let known_before = LazyCell::new(|| -> HashSet<(Id, String)> {
            validate(&Vec::from_iter(stored), now).into_iter().map(|finding| (finding.id, finding.message)).collect()
        });
        let reversed = self.from_clusterpulse.then(|| validate::reversed_order(&whole)).flatten();
        for finding in validate(&whole, now).into_iter().chain(reversed) {
            let origin = self.origins.get(&finding.id);
            let key = (finding.id.clone(), finding.message.clone());
            // Of the warnings about what is stored, only those that this change causes are news.
            let relevant = finding.severity == Severity::Error
                || origin.map_or_else(|| !known_before.contains(&key), |origin| !origin.broken);
            if relevant && seen.insert(key) {
                let place = origin.map(|origin| origin.place(&finding.mark));
                let (severity, message, help) = (finding.severity, finding.message, finding.help);
                diagnostics.push(Diagnostic { severity, message, help, place });
            }
        }
        let diagnostics = Diagnostics::new(diagnostics);
        if diagnostics.count(Severity::Error) > 0 {
            return Err(diagnostics);
        }
        Ok(diagnostics)
    }

    /// The same errors as [`finish_over`](Self::finish_over) the snapshot's documents. A change to policies, bindings,
    /// routes or facts costs as much as it touches, however much is stored.
    pub fn finish_onto(
        &self,
        stored: &Snapshot,
        removed: &HashSet<Id>,
        now: Timestamp,
    ) -> Result<Compiled, Diagnostics> {
        let mut near = validate::neighbours(stored, self.documents(), removed, stored.documents().len())
            .unwrap_or_else(|| stored.documents().cloned().collect());
        near.sort_unstable_by(|a, b| a.id().cmp(b.id()));
        near.dedup_by(|a, b| a.id() == b.id());
        self.finish_over(&near, |id| removed.contains(id), now)
    }

    /// The documents of the files, before they are checked as a set. One with errors may hold placeholders.
    pub fn documents(&self) -> impl Iterator<Item = &Document> {
        self.entries.iter().map(|entry| &entry.document)
    }

    /// The same, with their sources.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The entries alone, which frees the files' text.
    pub fn into_entries(self) -> Vec<Entry> {
        self.entries
    }

    /// Gives the entry at this index another status, other keys or other annotations. Messages still point at its file.
    pub fn restate(&mut self, index: usize, source: String) {
        let Some(entry) = self.entries.get_mut(index) else { return };
        match entry.document.id().kind() {
            Kind::Tenant | Kind::User | Kind::Client | Kind::Namespace if let Some(new) = Entry::of(&source) => {
                *entry = new
            }
            _ => entry.source = source,
        }
    }

    /// The warnings that the files have of their own, whatever set they are meant for. It fails if they have errors.
    pub fn check_files(&self) -> Result<Diagnostics, Diagnostics> {
        let diagnostics = Diagnostics::new(self.diagnostics.clone());
        if diagnostics.count(Severity::Error) > 0 { Err(diagnostics) } else { Ok(diagnostics) }
    }

    fn compile(&mut self, input: Option<Input<'_>>, report: &Report) {
        let Some(input) = input else { return };
        let earlier = self.origins.get(&input.id).map(|origin| origin.place(&Location::Name));
        if let Some(earlier) = &earlier {
            let message = format!("{} is defined twice", input.id.described());
            input.error(input.name(), message, format!("rename or remove one of them; the other is at {earlier}"));
        }

        let document = match input.id.kind() {
            _ if !limits::check(&input) => None,
            Kind::MonitorAccessPolicy => monitor_policy::compile(&input),
            Kind::MetricSource => metric_source::compile(&input),
            Kind::Policy => native::policy(&input),
            Kind::Role => native::role(&input),
            Kind::RoleBinding => native::binding(&input),
            Kind::Condition => condition::named(&input),
            Kind::ResourceType => resource_type::compile(&input),
            Kind::Route => route::compile(&input),
            Kind::Settings => native::settings(&input),
            Kind::Cluster => facts::cluster(&input),
            Kind::ClusterConnection => facts::cluster_connection(&input),
            Kind::Tenant => facts::tenant(&input),
            Kind::User => facts::user(&input),
            Kind::Group => facts::group(&input),
            Kind::Client => facts::client(&input),
            Kind::Revocation => facts::revocation(&input),
            Kind::Resource => facts::resource(&input),
            Kind::KubernetesRole | Kind::ClusterRole => kubernetes::role(&input),
            Kind::KubernetesRoleBinding | Kind::ClusterRoleBinding => kubernetes::binding(&input),
            Kind::Namespace => Some(kubernetes::namespace(&input)),
            Kind::PolicyTest => {
                self.tests.extend(policy_test::compile(&input));
                None
            }
        };

        if self.from_clusterpulse {
            clusterpulse::warn_of_differences(&input);
        }

        // The warnings of a document with errors may be about its placeholders.
        let mut found = report.take();
        let broken = found.iter().any(|diagnostic| diagnostic.severity == Severity::Error);
        found.retain(|diagnostic| !broken || diagnostic.severity == Severity::Error);
        self.diagnostics.extend(found);
        if earlier.is_none() {
            let source = if self.keep_sources { envelope::source(&input) } else { String::new() };
            self.entries.extend(document.map(|body| Entry { document: Document(body), source }));
            let (file, name) = (report.file().clone(), input.name().span.clone());
            self.origins.insert(input.id, Origin { file, name, marks: input.marks.into_inner().into(), broken });
        }
    }
}
