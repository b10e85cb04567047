//! Runs `PolicyTest`s, and notes which rules they exercise.

use std::collections::{HashMap, HashSet};

use jiff::Timestamp;
use pdp_filter::Resource;
use serde_json::Value;

use super::{Case, Cells, Expected, ExpectedFilter, PolicyTest};
use crate::{
    document::Id,
    evaluate::{Answer, Decision, Question, Reason, Session, Step},
    http::HttpRequest,
    snapshot::Snapshot,
    source::Place,
};

/// The results of a run.
#[derive(Debug)]
#[non_exhaustive]
pub struct TestReport {
    /// One result for each test, in order.
    pub cases: Vec<CaseResult>,
    /// The rules that matched in no test: the policy or role, and the rule's number, from 1.
    pub unexercised: Vec<(Id, usize)>,
}

/// The result of one test.
#[derive(Debug)]
#[non_exhaustive]
pub struct CaseResult {
    /// The `PolicyTest` that holds it.
    pub suite: Id,
    /// Its name.
    pub name: String,
    /// Where it is written.
    pub place: Place,
    /// How many decisions it checked.
    pub checks: usize,
    /// What went against expectation, each with its explanation. Empty if it passed.
    pub failures: Vec<String>,
}

/// Runs the tests against a snapshot. `now` is the time for those that fix none.
pub fn run_tests(snapshot: &Snapshot, tests: &[PolicyTest], now: Timestamp) -> TestReport {
    let (mut cases, mut exercised) = (Vec::new(), HashSet::new());
    for suite in tests {
        for case in &suite.cases {
            let now = case.now.unwrap_or(now);
            let mut run =
                Run { snapshot, suite, case, now, exercised: &mut exercised, checks: 0, failures: Vec::new() };
            match &case.expected {
                Expected::Matrix { axes, listed, headers, extensions } => {
                    run.matrix(axes, listed);
                    run.requests(axes, listed, headers, extensions);
                }
                Expected::Filter(expected) => run.filter(expected),
            }
            let Run { checks, failures, .. } = run;
            cases.push(CaseResult {
                suite: suite.id.clone(),
                name: case.name.clone(),
                place: case.place.clone(),
                checks,
                failures,
            });
        }
    }
    let rules = snapshot
        .documents()
        .flat_map(|document| (0..document.rule_count()).map(|index| (document.id().clone(), index)));
    let mut unexercised: Vec<_> =
        rules.filter(|rule| !exercised.contains(rule)).map(|(id, index)| (id, index + 1)).collect();
    unexercised.sort();
    TestReport { cases, unexercised }
}

type Listed = [(Cells, Decision, Option<Reason>)];

struct Run<'a> {
    snapshot: &'a Snapshot,
    suite: &'a PolicyTest,
    case: &'a Case,
    now: Timestamp,
    exercised: &'a mut HashSet<(Id, usize)>,
    checks: usize,
    failures: Vec<String>,
}

impl<'a> Run<'a> {
    fn matrix(&mut self, axes: &Cells, listed: &Listed) {
        for (principal, action) in axes.principals.iter().flat_map(|name| axes.actions.iter().map(move |it| (name, it)))
        {
            let Some(session) = self.session(principal) else { continue };
            for (name, resource) in self.resources(&axes.resources) {
                let holds = |cells: &Cells| {
                    cells.principals.contains(principal)
                        && cells.actions.contains(action)
                        && cells.resources.contains(name)
                };
                let (answer, steps) = session.explain(Question { action, resource, context: &self.case.context });
                self.judge(&format!("{principal} {action} {name}"), listed, holds, &answer, &steps);
            }
        }
    }

    fn requests(
        &mut self,
        axes: &Cells,
        listed: &Listed,
        headers: &HashMap<String, String>,
        extensions: &HashMap<String, String>,
    ) {
        for (name, principal) in self.suite.principals.iter().filter(|(name, _)| axes.principals.contains(name)) {
            let session = principal.as_ref().map(|principal| self.snapshot.session(principal, self.now));
            for line in &axes.requests {
                let (method, url) = line.split_once(' ').unwrap_or_default();
                let (host, target) = url.split_at(url.find('/').unwrap_or_default());
                let request = HttpRequest { method, host, target, headers, extensions };
                let admission = self.snapshot.admit(request, session.as_ref(), self.case.context.clone(), true);
                let holds = |cells: &Cells| cells.principals.contains(name) && cells.requests.contains(line);
                self.judge(&format!("{name} {line}"), listed, holds, &admission.answer, &admission.steps);
            }
        }
    }

    fn judge(&mut self, cell: &str, listed: &Listed, holds: impl Fn(&Cells) -> bool, answer: &Answer, steps: &[Step]) {
        let (decision, reason) =
            listed.iter().find(|(cells, ..)| holds(cells)).map_or((Decision::Deny, None), |it| (it.1, it.2));
        self.checks += 1;
        self.exercised.extend(steps.iter().filter_map(|step| step.rule.clone()));
        // A mistyped resource is denied whatever the rules say, so a test must mean that.
        let other_reason = reason.map_or(answer.reason == Reason::MistypedField, |reason| reason != answer.reason);
        if answer.decision != decision || other_reason {
            let expected = shout(decision) + &reason.map(|reason| format!(" ({})", shout(reason))).unwrap_or_default();
            self.fail(
                format!("{cell}: expected {expected}, got {} ({})", shout(answer.decision), shout(answer.reason)),
                steps,
            );
        }
    }

    fn filter(&mut self, expected: &ExpectedFilter) {
        let Some(session) = self.session(&expected.principal) else { return };
        let (names, members): (Vec<&String>, Vec<Resource>) =
            self.resources(&expected.resources).map(|(name, resource)| (name, resource.clone())).unzip();
        let question = Question { action: &expected.action, resource: &expected.scope, context: &self.case.context };
        if let Err(cause) = self.snapshot.check_fields(&expected.scope) {
            return self.failures.push(format!("scope.{cause}"));
        }
        let filtered = match session.explain_filter(question, &members) {
            Ok(filtered) => filtered,
            Err(error) => return self.failures.push(error.to_string()),
        };
        let steps = filtered.steps;
        self.checks += 1 + members.len();
        self.exercised.extend(steps.iter().filter_map(|step| step.rule.clone()));

        let listing = |names: Vec<&&String>| {
            format!("[{}]", names.iter().map(|name| name.as_str()).collect::<Vec<_>>().join(", "))
        };
        let allowed = listing(filtered.allowed.iter().filter_map(|index| names.get(*index)).collect());
        let wanted = listing(names.iter().filter(|name| expected.allowed.contains(name)).collect());
        let one_line = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
        let tight = |text: &str| text.replace(char::is_whitespace, "");
        let json = |fields| Value::Object(fields).to_string();
        // A test may leave out what the filter set says of a map after `in`, or a list before `contains`.
        let usual = Session { takes_usual_types: true, ..session }.filter(question, &[]);
        let is_usual =
            |text: &&str| usual.as_ref().is_ok_and(|it| tight(&it.filter.expression.to_string()) == tight(text));
        let comparisons = [
            ("decision", expected.decision.map(shout), shout(filtered.decision)),
            ("allowed", Some(wanted), allowed),
            (
                "filter",
                expected.filter.as_deref().filter(|text| !is_usual(text)).map(one_line),
                one_line(&filtered.filter.expression.to_string()),
            ),
            ("aggregations", expected.aggregations.clone().map(json), json(filtered.aggregations)),
        ];
        let differences = comparisons.into_iter().filter_map(|(what, expected, got)| {
            expected
                .filter(|expected| tight(expected) != tight(&got))
                .map(|expected| format!("{what}: expected {expected}, got {got}"))
        });
        let differences: Vec<String> = differences.collect();
        if !differences.is_empty() {
            self.fail(differences.join("\n"), &steps);
        }
    }

    fn session(&mut self, name: &str) -> Option<Session<'a>> {
        let principal = self.suite.principals.get(name).and_then(Option::as_ref);
        if principal.is_none() {
            self.failures.push(format!("{name} is anonymous, and can only make `requests`"));
        }
        Some(self.snapshot.session(principal?, self.now))
    }

    /// The compiler has checked that each name is defined.
    fn resources<'n>(&self, names: &'n [String]) -> impl Iterator<Item = (&'a String, &'a Resource)> + use<'a, 'n> {
        let defined = &self.suite.resources;
        names.iter().filter_map(move |name| defined.get_key_value(name))
    }

    fn fail(&mut self, summary: String, steps: &[Step]) {
        let line = |step: &Step| {
            format!("\n  {}: {}", step.source.as_ref().map_or("guard".to_owned(), Id::described), step.detail)
        };
        let explanation: String =
            if steps.is_empty() { "\n  no document applies".to_owned() } else { steps.iter().map(line).collect() };
        self.failures.push(summary + &explanation);
    }
}

/// A variant's name as documents spell it: `NoMatchingPolicy` is `NO_MATCHING_POLICY`.
fn shout(variant: impl std::fmt::Debug) -> String {
    let words = format!("{variant:?}");
    let spaced =
        words.char_indices().flat_map(|(at, c)| (at > 0 && c.is_uppercase()).then_some('_').into_iter().chain([c]));
    spaced.collect::<String>().to_uppercase()
}
