//! Sizes, counts, case and times mean in SQL what they mean in Check.

use pdp_filter::{
    Expr, FilterSet, Function, Operator, Path, Reading, Resource, Source, microseconds,
    sql::ColumnType::{Integer, Json, List, Text},
};
use pdp_proto::v1;
use serde_json::{Value, json};

use crate::sql_layout::{DIALECTS, Layout, selected};

/// Each leaf, plain and negated. It returns how many of them tell some rows from others.
async fn agree(layout: &Layout, rows: &[Resource], leaves: &[Expr]) -> usize {
    let passing = |filter: &FilterSet| Vec::from_iter((0..rows.len()).filter(|index| filter.allows(&rows[*index])));
    for dialect in DIALECTS {
        let (database, table) = (layout.create(dialect).await, layout.table(dialect));
        layout.fill(&database, rows).await;
        for filter in leaves.iter().flat_map(|leaf| [leaf.clone(), !leaf.clone()]).map(FilterSet::from) {
            let received = FilterSet::try_from(v1::FilterSet::from(&filter)).unwrap();
            let (found, expected) = (selected(&database, &received, &table).await.unwrap(), passing(&filter));
            let wrong = (0..rows.len()).find(|index| found.contains(index) != expected.contains(index));
            assert_eq!(wrong.map(|index| &rows[index]), None, "{}\n{:?}", filter.expression, filter.to_sql(&table));
        }
    }
    leaves.iter().filter(|leaf| (1..rows.len()).contains(&passing(&(*leaf).clone().into()).len())).count()
}

fn path(text: &str) -> Path {
    text.parse().unwrap()
}

#[tokio::test]
async fn sizes_counts_and_case() {
    let layout = Layout::new(&[
        ("name", Text),
        ("labels", Json),
        ("fields.text", Text),
        ("fields.integer", Integer),
        ("fields.list", List),
        ("fields.json", Json),
    ]);
    let values = json!([
        "", "a", "A", "aÉ", "Aé", "🦀🦀", 2, true, null, [], ["a"], ["a", "a", null], [["a"], {"a": "a"}], {}, {"a": null},
        {"a": "a", "é": 1}, {"a": ["a", "A"]}, {"a": {"a": "A"}},
    ]);
    let row = |(index, value): (usize, &Value)| {
        let text = value.as_str();
        let named = Resource::new("t", text.unwrap_or("a")).with_field("json", value.clone()).with_field("text", text);
        let list = [json!([]), json!(["a"]), json!(["a", "A", null]), json!(null)][index % 4].clone();
        let labels = ["a", "b"].into_iter().take(index % 3).map(|key| (key.to_owned(), "a".to_owned()));
        Resource { labels: labels.collect(), ..named.with_field("list", list).with_field("integer", index % 3) }
    };
    let rows: Vec<Resource> = values.as_array().unwrap().iter().enumerate().map(row).collect();

    let is_a = |at| Expr::compare(path(at), Operator::Equal, json!("a"));
    let is_name = Expr::computed(
        Reading::of(Function::LowerAscii, path("item")),
        Operator::Equal,
        Reading::of(Function::Identity, Path::NAME),
    );
    let functions = [
        Function::Size,
        Function::LowerAscii,
        Function::UpperAscii,
        Function::Count(!is_a("item")),
        Function::Count(is_name),
        Function::CountMembers(is_a("item.key")),
        Function::CountMembers(Expr::any([is_a("item.value"), Expr::exists(path("item.value"), is_a("item"))])),
    ];
    let sources = layout.0.iter().map(|(path, _)| path.clone()).chain([path("fields.json.a"), path("labels.a")]);
    let sources: Vec<Source> = sources.map(Source::Path).chain([Source::Constant(json!(["A", "b", 1]))]).collect();
    let mut others = [json!(0), json!(1), json!("a"), json!("AÉ"), json!([2, "aé"])].map(Reading::constant).to_vec();
    others.extend([Reading::of(Function::Identity, path("fields.integer")), Reading::of(Function::Size, Path::NAME)]);
    let mut leaves = Vec::new();
    for (function, source) in functions.iter().flat_map(|function| sources.iter().map(move |it| (function, it))) {
        let left = Reading { function: function.clone(), source: source.clone() };
        for operator in [Operator::Equal, Operator::Greater, Operator::StartsWith, Operator::In] {
            leaves.extend(others.iter().map(|right| Expr::computed(left.clone(), operator, right.clone())));
        }
    }
    assert!(agree(&layout, &rows, &leaves).await > 100);
}

#[tokio::test]
async fn times() {
    let times = [
        "2026-07-01T10:00:00Z",
        "2026-07-01T12:00:00+02:00",
        "2026-07-01T04:30:00-05:30",
        "2026-07-01T10:00:00.0000009Z",
        "2026-07-01T09:59:59.9999999-00:00",
        "2026-07-01T10:00:00.5+00:00",
        "2024-02-29T23:59:59+14:59",
        "1969-12-31T23:59:59.25Z",
        "0001-01-01T00:00:00+01:00",
        "9999-12-31T23:59:59.999999-01:00",
    ];
    let others = "now infinity 2026-07-01 2026-07-01T10:00Z 2026-07-01T10:00:00 2026-07-01t10:00:00z 2026-02-29T10:00:00Z \
        2026-04-31T10:00:00Z 2026-07-01T24:00:00Z 2026-07-01T10:00:60Z 2026-07-01T10:00:00+15:00 2026-07-01T10:00:00+0200 \
        2026-07-01T10:00:00.Z 2026-07-01T10:00:00.1aZ 2026-07-01T10:00:00ZZ 2026-07-01T10:00:00Z+02:00 0000-01-01T00:00:00Z \
        2026-07-01T10:00:00+02:00Z 2026-07-01T10:00:00+02 2026-07-01T10:00:00Z\n 2026-07-01T10:00:0\u{661}Z 2461223.5";
    let others: Vec<&str> = others.split(' ').chain(["", "2026-07-01 10:00:00Z"]).collect();
    assert!(times.iter().all(|it| microseconds(it).is_some()) && others.iter().all(|it| microseconds(it).is_none()));

    let row = |(index, text): (usize, &&str)| {
        let json = if index % 7 == 6 { json!(1_782_900_000) } else { json!({"at": times[index % 10]}) };
        Resource::new("t", "n").with_field("text", *text).with_field("json", json)
    };
    let rows: Vec<Resource> = times.iter().chain(&others).enumerate().map(row).collect();
    let columns = ["fields.text", "fields.json.at"].map(|at| Source::Path(path(at)));
    let constants = times.iter().chain(&others[..2]).map(|time| Source::Constant(json!(time)));
    let time = |source: &Source| Reading { function: Function::Timestamp, source: source.clone() };
    let mut leaves = Vec::new();
    for right in constants.chain(columns.clone()) {
        for operator in [Operator::Equal, Operator::NotEqual, Operator::Less, Operator::GreaterOrEqual] {
            leaves.extend(columns.iter().map(|left| Expr::computed(time(left), operator, time(&right))));
        }
    }
    assert!(agree(&Layout::new(&[("fields.text", Text), ("fields.json", Json)]), &rows, &leaves).await > 80);
}
