//! The generated policies' filter sets as SQL, on real databases.

use pdp_engine::{Compilation, Decision, Question, Snapshot, SourceFile};
use pdp_filter::{
    Path, Root,
    sql::{ColumnType, Dialect, Error, Table},
};
use serde_json::json;

use crate::{
    EPOCH, Trial,
    in_process::to_principal,
    members,
    reference::with_stored_facts,
    seeds,
    sql_layout::{DIALECTS, Layout, selected},
    to_resource,
};

#[tokio::test]
async fn the_rows_returned_are_those_that_check_grants() {
    use ColumnType::{Json, List, Text};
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
        ("fields.folder", Text),
        ("fields.teams", List),
        ("fields.m", Json),
        ("fields.at", Json),
        ("fields.until", Text),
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
        for trial in seeds(160).map(|seed| Trial::new(seed, EPOCH)) {
            let compiled = Compilation::new().add(SourceFile::new("generated", trial.world.text())).finish(EPOCH);
            let snapshot = Snapshot::new(compiled.unwrap().documents());
            for request in &trial.requests {
                let (principal, scope) = (to_principal(&request["principal"]), to_resource(&request["scope"]));
                let (action, context) = (request["action"].as_str().unwrap(), request["context"].as_object().unwrap());
                let (session, question) =
                    (snapshot.session(&principal, EPOCH), Question { action, resource: &scope, context });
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
