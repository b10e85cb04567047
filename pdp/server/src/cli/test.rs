//! `pdp test`.

use std::path::{Path, PathBuf};

use pdp_engine::{CaseResult, Compilation, Snapshot, TestReport, run_tests};
use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};
use serde_json::{Value, json};

use super::{
    Failure, Finished,
    output::{self, Format, count},
    policies,
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Files or folders that hold the policies and their tests, taken as one set
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Also write the results to this file, as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
}

pub(super) fn run(args: &Args, format: Format) -> Finished {
    let now = jiff::Timestamp::now();
    let compiled = policies::compile(&args.paths, Compilation::new())?.finish(now)?;
    if compiled.tests.is_empty() {
        return Err(Failure::Other(format!("there is no PolicyTest document in {:?}", args.paths)));
    }
    compiled.warnings.iter().for_each(output::show_diagnostic);
    let report = run_tests(&Snapshot::new(compiled.documents()), &compiled.tests, now);
    if format == Format::Text { output::print(&text(&report)) } else { output::print_json(&to_json(&report)) }?;
    if let Some(path) = &args.junit {
        write_junit(&report, path).map_err(|cause| Failure::Other(format!("cannot write {path:?}: {cause}")))?;
    }
    Ok(failed(&report) == 0)
}

fn failed(report: &TestReport) -> usize {
    report.cases.iter().filter(|case| !case.failures.is_empty()).count()
}

fn text(report: &TestReport) -> String {
    let mut lines = Vec::new();
    for CaseResult { suite, name, place, checks, failures, .. } in &report.cases {
        if failures.is_empty() {
            lines.push(format!("ok    {suite}: {name} ({})", count(*checks, "check")));
        } else {
            lines.push(format!("FAIL  {suite}: {name} ({place})"));
            lines.extend(failures.iter().flat_map(|failure| failure.lines()).map(|line| format!("        {line}")));
        }
    }
    if !report.unexercised.is_empty() {
        lines.push("\nrules that no test exercised:".to_owned());
        lines.extend(report.unexercised.iter().map(|(id, number)| format!("  {}, rule {number}", id.described())));
    }
    lines.push(format!("\n{} passed, {} failed", report.cases.len() - failed(report), failed(report)));
    lines.join("\n")
}

fn to_json(report: &TestReport) -> Value {
    let tests = report.cases.iter().map(|CaseResult { suite, name, place, checks, failures, .. }| {
        json!({"suite": suite.to_string(), "name": name, "place": place.to_string(), "checks": checks, "failures": failures})
    });
    let unexercised = report
        .unexercised
        .iter()
        .map(|(id, rule)| json!({"kind": id.kind().name(), "name": id.to_string(), "rule": rule}));
    json!({
        "passed": report.cases.len() - failed(report),
        "failed": failed(report),
        "tests": tests.collect::<Value>(),
        "unexercised": unexercised.collect::<Value>(),
    })
}

fn write_junit(report: &TestReport, path: &Path) -> Result<(), Box<dyn std::error::Error>> {
    let mut junit = Report::new("pdp");
    for cases in report.cases.chunk_by(|a, b| a.suite == b.suite) {
        let name = cases.first().map(|case| case.suite.to_string()).unwrap_or_default();
        let mut suite = TestSuite::new(&name);
        for case in cases {
            let mut status = TestCaseStatus::success();
            if let Some(summary) = case.failures.first().and_then(|failure| failure.lines().next()) {
                status = TestCaseStatus::non_success(NonSuccessKind::Failure);
                status.set_message(summary).set_description(format!("{}\n{}", case.place, case.failures.join("\n")));
            }
            let mut result = TestCase::new(&case.name, status);
            result.set_classname(&name).set_assertions(case.checks);
            suite.add_test_case(result);
        }
        junit.add_test_suite(suite);
    }
    Ok(std::fs::write(path, junit.to_string()?)?)
}
