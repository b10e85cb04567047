//! The requests and expected answers of the AuthZEN certification scenario, read from the working group's own text.

#![allow(clippy::string_slice, reason = "at the ends of matches")]

use std::io::Write;

use pdp_tests::{Server, public_data};
use regex::Regex;
use serde_json::Value;

use crate::post;

const SCENARIO: &str = "authzen/authorization-api-1_0-scenario.md";

struct Case {
    id: String,
    path: String,
    request: Value,
    status: u16,
    /// A null in it stands for any value.
    answer: Value,
}

fn cases(scenario: &str) -> Vec<Case> {
    let [heading, case, block, status, placeholder] = [
        r"\{#(c-[\d-]+)\}",
        r"(?s)\*\*([^*\n]*(?:Request|Search)[^*\n]*):\*\*\s*~~~ json\n(.*?)\n~~~\s*\*\*Expected:\*\*([^\n]*)",
        r"(?s)\A\s*~~~(?: json)?\n(.*?)\n~~~",
        r"HTTP (\d+)",
        r"<\w+>",
    ]
    .map(|pattern| Regex::new(pattern).unwrap());
    let read = |found: regex::Captures<'_>| {
        let (whole, [label, request, expected]) = (found.get(0).unwrap(), found.extract().1);
        let id = heading.captures_iter(&scenario[..whole.start()]).last().unwrap()[1].to_owned();
        let request: Value = serde_json::from_str(request).unwrap();
        let stated = block.captures(&scenario[whole.end()..]).map(|it| placeholder.replace_all(&it[1], "null").into());
        let inline = expected.split('`').find(|it| it.starts_with("\"decision\"")).map(|it| format!("{{{it}}}"));
        let included = expected.split_once("at least `").and_then(|it| it.1.split('`').next()).map(|name| {
            format!(
                r#"{{"results": [{{"{}": "{name}"}}]}}"#,
                if request.get("action").is_some() { "id" } else { "name" }
            )
        });
        let answer = serde_json::from_str(&stated.or(inline).or(included).unwrap_or("{}".to_owned())).unwrap();
        let status = status.captures(expected).map_or(200, |it| it[1].parse().unwrap());
        Case { path: path(&id, label, &request), id, request, status, answer }
    };
    case.captures_iter(scenario).map(read).collect()
}

/// The scenario names the kind of a search, or shows it by the id that it leaves out.
fn path(id: &str, label: &str, request: &Value) -> String {
    let named = label.split_once(" Search").map(|(kind, _)| kind.to_lowercase());
    let shown = ["subject", "resource"].into_iter().find(|entity| request[entity].get("id").is_none());
    match id.split('-').nth(1) {
        Some("2") => "/access/v1/evaluation".to_owned(),
        Some("3") => "/access/v1/evaluations".to_owned(),
        _ => format!("/access/v1/search/{}", named.as_deref().or(shown).unwrap_or("action")),
    }
}

/// An answer may have more members, and a search that finds something more results.
fn meets(answer: &Value, expected: &Value, key: &str) -> bool {
    match (answer, expected) {
        (_, Value::Null) => !answer.is_null(),
        (_, Value::Object(members)) => members.iter().all(|(key, member)| meets(&answer[key], member, key)),
        (Value::Array(found), Value::Array(wanted)) if key == "results" && !wanted.is_empty() => {
            wanted.iter().all(|wanted| found.iter().any(|found| meets(found, wanted, "")))
        }
        (Value::Array(found), Value::Array(wanted)) => {
            found.len() == wanted.len() && found.iter().zip(wanted).all(|(found, wanted)| meets(found, wanted, ""))
        }
        _ => answer == expected,
    }
}

#[tokio::test]
async fn each_request_of_the_scenario_gets_its_expected_answer() {
    let Some(file) = public_data(SCENARIO) else { return };
    if !file.exists() {
        return writeln!(std::io::stderr(), "SKIPPED: the AuthZEN scenario: there is no {file:?}").unwrap();
    }
    let cases = cases(&std::fs::read_to_string(file).unwrap());
    assert!(cases.len() >= 40 && cases.iter().any(|case| case.id == "c-3-4-1"), "{} cases", cases.len());
    let (server, mut token) = (Server::ready("--policies tests/data/authzen-certification.yaml").await, Value::Null);
    for Case { id, path, mut request, status, answer } in cases {
        if let Some(placeholder) = request.pointer_mut("/page/token") {
            *placeholder = token;
        }
        let got = post(&server, &path, &request);
        assert!(got.0 == status && meets(&got.1, &answer, ""), "{id}: {got:?} is not {status} {answer}");
        token = got.1["page"]["next_token"].clone();
    }
}
