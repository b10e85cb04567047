//! Whether rules, routes and stored resources fit the `ResourceType`s that they are about.

mod condition;
mod facts;

use std::collections::BTreeMap;

use pdp_filter::{Path, Patterns};

use super::{Findings, conditions::NamedConditions};
use crate::{
    document::{Body, Document, Id, Kind, Location, ResourceType, Rule, Types},
    source::{Severity, closest, did_you_mean, quoted},
};

type Declared<'a> = BTreeMap<&'a str, &'a ResourceType>;

/// What does not fit one type.
struct Fault {
    /// The same for every type that it does not fit.
    subject: String,
    mark: Location,
    /// It follows the document's name.
    problem: String,
    help: String,
    sort: Sort,
}

#[derive(Clone, Copy, PartialEq)]
enum Sort {
    /// A name that is close to a declared one.
    Slip,
    /// Any other name that is not declared.
    Unknown,
    Mismatch,
    /// What can only be guessed at where a type is not declared.
    Doubt,
}

impl Fault {
    fn unknown(mark: &Location, name: &str, subject: String, declared: &ResourceType, known: &[&str]) -> Self {
        let sort = if closest(name, known.iter().copied()).is_some() { Sort::Slip } else { Sort::Unknown };
        let problem = format!("{subject}, which {} does not have", declared.id.described());
        Self { subject, mark: mark.clone().word(name), problem, help: did_you_mean(name, known), sort }
    }

    fn of_action(mark: &Location, action: &str, is_pattern: bool, declared: &ResourceType) -> Option<Self> {
        let known: Vec<&str> = declared.actions.as_ref()?.iter().map(String::as_str).collect();
        let named = if is_pattern { Patterns::parse([action]) } else { Patterns::exactly([action]) };
        let subject = || format!("names the action {}", quoted(action));
        (!known.iter().any(|it| named.matches(it))).then(|| Self::unknown(mark, action, subject(), declared, &known))
    }

    fn report(self, severity: Severity, id: &Id, findings: &mut Findings) {
        findings.add(severity, id, self.mark, format!("{} {}", id.described(), self.problem), self.help);
    }
}

pub(super) fn check(documents: &[&Document], named: &NamedConditions<'_>, findings: &mut Findings) {
    let each = documents.iter().map(|document| &document.0);
    let types: Declared<'_> = each
        .filter_map(|body| if let Body::ResourceType(it) = body { Some((it.id.name(), &**it)) } else { None })
        .collect();
    for document in documents {
        let id = document.id();
        facts::faults(document, &types).into_iter().for_each(|fault| fault.report(Severity::Error, id, findings));
        for (index, rule) in
            document.rules().iter().enumerate().filter(|_| matches!(id.kind(), Kind::Policy | Kind::Role))
        {
            faults(index, rule, &types, named)
                .into_iter()
                .for_each(|(severity, fault)| fault.report(severity, id, findings));
        }
    }
}

/// A part of a rule is an error if it fits none of the rule's types. Where it may be meant for one that is not declared, or
/// fits only some, it is at most a warning.
fn faults(index: usize, rule: &Rule, types: &Declared<'_>, named: &NamedConditions<'_>) -> Vec<(Severity, Fault)> {
    let (listed, is_open) = match &rule.types {
        Types::Named(listed) => (listed.literals().collect(), listed.patterns().next().is_some()),
        _ => (Vec::new(), true),
    };
    let covered: Vec<&ResourceType> = match is_open {
        true => types.values().copied().filter(|it| rule.covers(it.id.name())).collect(),
        false => listed.iter().filter_map(|name| types.get(name).copied()).collect(),
    };
    let undeclared: Vec<&str> = listed.iter().copied().filter(|name| !types.contains_key(name)).collect();
    let slips = undeclared.iter().filter_map(|name| Some((name, closest(name, types.keys().copied())?)));
    let mut found = Vec::from_iter(slips.map(|(name, meant)| {
        let (mark, problem) = (
            Location::InRule(index, "resources").word(name),
            format!("names the type {}, which is not declared", quoted(name)),
        );
        let help = format!("did you mean {}?", quoted(meant));
        (Severity::Warning, Fault { subject: String::new(), mark, problem, help, sort: Sort::Slip })
    }));

    let when = rule.when.program().map(|program| program.written_out(&|name| named.get(name).copied()));
    let in_condition = |declared| {
        when.iter().flat_map(move |when| condition::faults(&when.term, Location::InRule(index, "when"), declared))
    };
    if covered.is_empty() || !undeclared.is_empty() {
        found.extend(in_condition(None).map(|fault| (Severity::Warning, fault)));
    }
    let of_type = |declared: &&ResourceType| {
        let actions = rule.actions.names().map(|it| (it, false)).chain(rule.actions.wildcards().map(|it| (it, true)));
        actions
            .filter_map(|(it, is_pattern)| {
                Fault::of_action(&Location::InRule(index, "actions"), it, is_pattern, declared)
            })
            .collect::<Vec<_>>()
    };
    let by_type: Vec<Vec<Fault>> =
        covered.iter().map(|it| of_type(it).into_iter().chain(in_condition(Some(*it))).collect()).collect();
    let misfits = |subject: &str| by_type.iter().filter(|faults| faults.iter().any(|it| it.subject == subject)).count();
    let counts: Vec<usize> = by_type.iter().flatten().map(|fault| misfits(&fault.subject)).collect();
    let reads_type = when.as_ref().is_some_and(|it| it.term.reads(&|path| *path == Path::TYPE));
    let tests_presence = when.as_ref().is_some_and(|it| it.source.contains("has("));

    let mut all: Vec<(Fault, usize)> = by_type.into_iter().flatten().zip(counts).collect();
    all.sort_by_key(|(fault, _)| fault.sort != Sort::Slip);
    for (fault, misfits) in all {
        let is_of_action = fault.subject.starts_with("names the action");
        let severity = match (fault.sort, misfits == covered.len()) {
            _ if found.iter().any(|(_, earlier)| earlier.subject == fault.subject) => continue,
            (Sort::Doubt, _) => Severity::Warning,
            (_, true) if !is_open && undeclared.is_empty() => Severity::Error,
            (Sort::Slip | Sort::Mismatch, true) => Severity::Warning,
            _ if is_of_action || reads_type => continue,
            (Sort::Slip, _) => Severity::Warning,
            _ if !is_open && !tests_presence => Severity::Warning,
            _ => continue,
        };
        found.push((severity, fault));
    }
    found
}
