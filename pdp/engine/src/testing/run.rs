//! Runs `PolicyTest`s, and notes which rules they exercise.

use std::collections::HashSet;

use jiff::Timestamp;
use pdp_filter::Resource;
use serde_json::Value;

use super::{Case, Cells, Expected, ExpectedFilter, PolicyTest};
use crate::{Decision, Id, Place, Question, Reason, Session, Snapshot, Step};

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
                Expected::Matrix { axes, listed } => run.matrix(axes, listed),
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
        .flat_map(|document| (0..document.rules().len()).map(|index| (document.id().clone(), index)));
    let mut unexercised: Vec<_> =
        rules.filter(|rule| !exercised.contains(rule)).map(|(id, index)| (id, index + 1)).collect();
    unexercised.sort();
    TestReport { cases, unexercised }
}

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
    fn matrix(&mut self, axes: &Cells, listed: &[(Cells, Decision, Option<Reason>)]) {
        for principal in &axes.principals {
            let Some(session) = self.session(principal) else { continue };
            for (action, (name, resource)) in axes
                .actions
                .iter()
                .flat_map(|action| self.resources(&axes.resources).map(move |it| (action, it)))
                .collect::<Vec<_>>()
            {
                let holds = |cells: &Cells| {
                    cells.principals.contains(principal)
                        && cells.actions.contains(action)
                        && cells.resources.contains(name)
                };
                let (decision, reason) =
                    listed.iter().find(|(cells, ..)| holds(cells)).map_or((Decision::Deny, None), |it| (it.1, it.2));
                let (answer, steps) = session.explain(Question { action, resource, context: &self.case.context });
                self.checks += 1;
                self.exercised.extend(steps.iter().filter_map(|step| step.rule.clone()));
                if answer.decision != decision || reason.is_some_and(|reason| reason != answer.reason) {
                    let expected =
                        shout(decision) + &reason.map(|reason| format!(" ({})", shout(reason))).unwrap_or_default();
                    let got = format!("{} ({})", shout(answer.decision), shout(answer.reason));
                    self.fail(format!("{principal} {action} {name}: expected {expected}, got {got}"), &steps);
                }
            }
        }
    }

    fn filter(&mut self, expected: &ExpectedFilter) {
        let Some(session) = self.session(&expected.principal) else { return };
        let (names, members): (Vec<&String>, Vec<Resource>) =
            self.resources(&expected.resources).map(|(name, resource)| (name, resource.clone())).unzip();
        let question = Question { action: &expected.action, resource: &expected.scope, context: &self.case.context };
        let filtered = match session.filter(question, &members) {
            Ok(filtered) => filtered,
            Err(error) => return self.failures.push(error.to_string()),
        };
        let (_, steps) = session.explain(question);
        self.checks += 1 + members.len();
        self.exercised.extend(steps.iter().filter_map(|step| step.rule.clone()));

        let listing = |names: Vec<&&String>| {
            format!("[{}]", names.iter().map(|name| name.as_str()).collect::<Vec<_>>().join(", "))
        };
        let allowed = listing(filtered.allowed.iter().filter_map(|index| names.get(*index)).collect());
        let wanted = listing(names.iter().filter(|name| expected.allowed.contains(name)).collect());
        let one_line = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
        let json = |fields| Value::Object(fields).to_string();
        let comparisons = [
            ("decision", expected.decision.map(shout), shout(filtered.decision)),
            ("allowed", Some(wanted), allowed),
            ("filter", expected.filter.as_deref().map(one_line), one_line(&filtered.filter.expression.to_string())),
            ("aggregations", expected.aggregations.clone().map(json), json(filtered.aggregations)),
        ];
        let differences = comparisons.into_iter().filter_map(|(what, expected, got)| {
            expected
                .filter(|expected| *expected != got)
                .map(|expected| format!("{what}: expected {expected}, got {got}"))
        });
        let differences: Vec<String> = differences.collect();
        if !differences.is_empty() {
            self.fail(differences.join("\n"), &steps);
        }
    }

    fn session(&mut self, name: &str) -> Option<Session<'a>> {
        let principal = self.suite.principals.get(name);
        if principal.is_none() {
            self.failures.push(format!("there is no principal {name}"));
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
        let explanation: String = if steps.is_empty() {
            "\n  no policy or binding names the principal".to_owned()
        } else {
            steps.iter().map(line).collect()
        };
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
