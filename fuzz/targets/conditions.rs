//! A condition that compiles gives one answer. The input is the condition, and then a resource's fields as JSON.
#![no_main]

use pdp_engine::{Decision, Principal, Question, Reason, config::ClaimExpression};
use pdp_filter::{Fields, Path, Regex, Resource, Root, sql};
use serde_json::json;

libfuzzer_sys::fuzz_target!(|input: &str| {
    let (when, rest) = input.split_once('\n').unwrap_or((input, ""));
    let fields: Fields = serde_json::from_str(rest).unwrap_or_default();
    drop(Regex::re2(when).map(|regex| regex.is_match(rest)));
    drop(ClaimExpression::try_from(when.replace("resource.fields", "claims")).map(|it| it.evaluate(&fields)));

    let policy = |name: &str, effect: &str, action: &str, when: &str| {
        let spec = json!({"effect": effect, "subjects": {"authenticated": true}, "actions": [action], "when": when});
        format!(
            "---\n{}\n",
            json!({"apiVersion": "pdp.dev/v1", "kind": "Policy", "metadata": {"name": name}, "spec": spec})
        )
    };
    let set = policy("a", "Allow", "if", when)
        + &policy("b", "Allow", "unless", "true")
        + &policy("c", "Deny", "unless", when);
    let Some(snapshot) = pdp_fuzz::load(&set) else { return };
    let principal = Principal { groups: vec!["staff".to_owned()], ..Principal::new("sam") };
    let (session, all) = (snapshot.session(&principal, pdp_fuzz::NOW), Resource::collection("t"));
    let one = Resource { fields, ..Resource::new("t", "n") };
    for action in ["if", "unless"] {
        let (answer, filtered) =
            (session.check(Question::new(action, &one)), session.filter(Question::new(action, &all), &[]));
        let filtered = filtered.expect("no member is listed");
        if ![answer.reason, filtered.reason].contains(&Reason::TooCostly) {
            assert_eq!(answer.decision == Decision::Allow, filtered.filter.allows(&one), "{action}");
        }
        for dialect in [sql::Dialect::Postgres, sql::Dialect::Sqlite] {
            let table = sql::Table::new(dialect).column(Path::new(Root::Fields), "fields", sql::ColumnType::Json);
            drop(filtered.filter.to_sql(&table));
        }
    }
});
