//! The generated policies' filter sets as SQL, on real databases.

use jiff::Timestamp;
use pdp_engine::{Compilation, Decision, Question, Snapshot, SourceFile};
use pdp_filter::{
    FilterSet, Path, Resource, Root,
    sql::{ColumnType, Dialect, Error, Table},
};
use pdp_tests::Database;
use serde_json::{Value, json};

use crate::{Trial, in_process::to_principal, members, reference::with_stored_facts, to_resource};

pub(crate) const DIALECTS: [Dialect; 2] = [Dialect::Postgres, Dialect::Sqlite];

/// Each path's column is named `c` and its index.
pub(crate) struct Layout(pub(crate) Vec<(Path, ColumnType)>);

impl Layout {
    pub(crate) fn new(columns: &[(&str, ColumnType)]) -> Self {
        Self(columns.iter().map(|(path, r#type)| (path.parse().unwrap(), *r#type)).collect())
    }

    pub(crate) fn table(&self, dialect: Dialect) -> Table {
        let columns = self.0.iter().enumerate();
        columns.fold(Table::new(dialect), |table, (index, (path, r#type))| {
            table.column(path.clone(), format!("c{index}"), *r#type)
        })
    }

    /// Its text columns ignore case, which no test may be swayed by.
    pub(crate) async fn create(&self, dialect: Dialect) -> Database {
        let (database, is_postgres) = (Database::start(dialect).await, dialect == Dialect::Postgres);
        if is_postgres {
            database
                .execute("CREATE COLLATION nocase (provider = icu, locale = 'und-u-ks-level2', deterministic = false)")
                .await;
        }
        let columns = self.0.iter().enumerate().map(|(index, (_, r#type))| {
            let declared = match r#type {
                ColumnType::Text => "text COLLATE nocase",
                ColumnType::Integer => "bigint",
                ColumnType::Real => "double precision",
                ColumnType::Boolean => "boolean",
                ColumnType::Json if is_postgres => "jsonb",
                ColumnType::List if is_postgres => "text[]",
                _ => "text",
            };
            format!(", c{index} {declared}")
        });
        database.execute(&format!("CREATE TABLE t (number text{})", columns.collect::<String>())).await;
        database
    }

    pub(crate) async fn fill(&self, database: &Database, resources: &[Resource]) {
        let quoted = |text: &str| format!("'{}'", text.replace('\'', "''"));
        let literal = |resource: &Resource, (path, r#type): &(Path, ColumnType)| {
            let whole = json!({
                "type": pdp_filter::canonical_type(&resource.r#type), "name": resource.name, "namespace": resource.namespace,
                "cluster": resource.cluster, "tenant": resource.tenant, "labels": resource.labels,
                "clusterLabels": resource.cluster_labels, "fields": resource.fields,
            });
            match (Vec::from(path.clone()).iter().fold(&whole, |value, step| &value[step]), r#type) {
                (Value::Null, _) => "NULL".to_owned(),
                (Value::String(text), ColumnType::Text) => quoted(text),
                (Value::Array(list), ColumnType::List) if matches!(database, Database::Postgres(..)) => {
                    let each: Vec<_> =
                        list.iter().map(|element| element.as_str().map_or("NULL".to_owned(), quoted)).collect();
                    format!("ARRAY[{}]::text[]", each.join(", "))
                }
                // As PHP and Python write it.
                (value, ColumnType::Json | ColumnType::List) => {
                    quoted(&value.to_string().replace('/', "\\/").replace('é', "\\u00e9"))
                }
                (value, _) => value.to_string(),
            }
        };
        let inserts = resources.iter().enumerate().map(|(number, resource)| {
            let values: String = self.0.iter().map(|column| format!(", {}", literal(resource, column))).collect();
            format!("INSERT INTO t VALUES ('{number}'{values});")
        });
        database.execute(&format!("DELETE FROM t; {}", inserts.collect::<String>())).await;
    }
}

pub(crate) async fn selected(database: &Database, filter: &FilterSet, table: &Table) -> Result<Vec<usize>, Error> {
    let rows = database.query("SELECT number FROM t WHERE", &filter.to_sql(table)?).await;
    let mut numbers: Vec<usize> = rows.iter().map(|number| number.parse().unwrap()).collect();
    numbers.sort_unstable();
    Ok(numbers)
}

#[tokio::test]
async fn the_rows_returned_are_those_that_check_grants() {
    use ColumnType::{Json, List, Text};
    let now: Timestamp = "2027-01-01T00:00:00Z".parse().unwrap();
    let seeds = std::env::var("PDP_TEST_SEEDS").map_or(160, |seeds| seeds.parse().unwrap());
    let place = [
        ("type", Text),
        ("name", Text),
        ("namespace", Text),
        ("cluster", Text),
        ("tenant", Text),
        ("clusterLabels", Json),
    ];
    let whole = [("labels", Json), ("fields", Json)];
    let spread = [
        ("labels.env", Text),
        ("labels.tier", Text),
        ("fields.a", Json),
        ("fields.b", Json),
        ("fields.targets", Json),
        ("fields.namespaces", List),
    ];
    let layout = Layout::new(&[&place[..], &whole, &spread].concat());

    for dialect in DIALECTS {
        let database = layout.create(dialect).await;
        // Two mappings of one table: by whole maps, and by a column for each key.
        let mapped = |wanted: fn(&Path) -> bool| {
            let columns = layout.0.iter().enumerate().filter(|(index, (path, _))| *index < place.len() || wanted(path));
            columns.fold(Table::new(dialect), |table, (index, (path, r#type))| {
                table.column(path.clone(), format!("t.c{index}"), *r#type)
            })
        };
        let tables = [mapped(|path| path.keys().is_empty()), mapped(|path| !path.keys().is_empty())];
        let (mut split, mut run, mut refused) = (0, 0, 0);
        for trial in (0..seeds).map(|seed| Trial::new(seed, now)) {
            let compiled = Compilation::new().add(SourceFile::new("generated", trial.world.text())).finish(now);
            let snapshot = Snapshot::new(compiled.unwrap().documents());
            for request in &trial.requests {
                let (principal, scope) = (to_principal(&request["principal"]), to_resource(&request["scope"]));
                let (action, context) = (request["action"].as_str().unwrap(), request["context"].as_object().unwrap());
                let (session, question) =
                    (snapshot.session(&principal, now), Question { action, resource: &scope, context });
                let rows: Vec<_> =
                    members(request).iter().map(|it| to_resource(&with_stored_facts(&trial.world, it))).collect();
                let is_granted = |index: &usize| {
                    let resource = to_resource(&members(request)[*index]);
                    session.check(Question { resource: &resource, ..question }).decision != Decision::Deny
                };
                let granted: Vec<usize> = (0..rows.len()).filter(is_granted).collect();
                let filter = session.filter(question, &[]).unwrap().filter;
                layout.fill(&database, &rows).await;
                for table in &tables {
                    match selected(&database, &filter, table).await {
                        Ok(found) => assert_eq!(
                            found,
                            granted,
                            "{:?}\n{}",
                            filter.to_sql(table),
                            trial.describe(request, &json!(members(request)))
                        ),
                        Err(Error::Inexpressible(Dialect::Sqlite, _)) => refused += 1,
                        // Whether a cluster has any labels cannot be told from a column for each of some.
                        Err(Error::Unmapped(path)) if path == Path::new(Root::Labels) => refused += 1,
                        Err(error) => panic!("{error}: {}", filter.expression),
                    }
                    run += 1;
                }
                split += usize::from(!granted.is_empty() && granted.len() < rows.len());
            }
        }
        println!("{dialect:?}: {run} queries, {refused} refused, {split} requests with both kinds of row");
        assert!(split >= 100 && refused * 50 < run, "{split} {refused} {run}");
    }
}
