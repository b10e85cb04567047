//! A service that lists the pods that its caller may see, from a SQLite table.
//!
//! ```sh
//! cargo run -- serve --policies examples/clusterpulse &
//! cargo run -p pdp-client --example list_pods &
//! curl 127.0.0.1:8080/pods -H 'X-Forwarded-User: sam' -H 'X-Forwarded-Groups: shop'
//! ```
//!
//! It believes those two headers, so in earnest it would sit behind oauth2-proxy. Its arguments are the address of
//! `pdp` and its own.

use std::{
    env,
    error::Error,
    sync::{Arc, Mutex},
};

use axum::{
    Extension, Json, Router,
    extract::State,
    http::{StatusCode, request::Parts},
    routing::get,
};
use pdp_client::{
    Client, Filters, GuardLayer, Need, Path, Principal, Resource, Root,
    sql::{ColumnType, Dialect, Parameter, Table},
};
use rusqlite::{Connection, params_from_iter, types::Value};

const CLUSTER: &str = "prod-eu";
const ROWS: &str = "
    CREATE TABLE pods (cluster TEXT, namespace TEXT, name TEXT, labels TEXT DEFAULT '{}');
    CREATE INDEX pods_by_place ON pods (cluster, namespace);
    INSERT INTO pods (cluster, namespace, name) VALUES
        ('prod-eu', 'shop-web', 'cart'), ('prod-eu', 'shop-api', 'orders'), ('prod-eu', 'shop-secrets', 'vault'),
        ('prod-eu', 'kube-system', 'dns'), ('lab', 'shop-web', 'trial');";

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let argument = |index, default: &str| env::args().nth(index).unwrap_or(default.to_owned());
    let pdp = Client::new([argument(1, "http://127.0.0.1:50051")])?;
    let database = Connection::open_in_memory()?;
    database.execute_batch(ROWS)?;

    let app = Router::new().route("/pods", get(list)).route_layer(GuardLayer::new(pdp, need));
    let listener = tokio::net::TcpListener::bind(argument(2, "127.0.0.1:8080")).await?;
    println!("listening on {}", listener.local_addr()?);
    Ok(axum::serve(listener, app.with_state(Arc::new(Mutex::new(database)))).await?)
}

fn need(request: &Parts) -> Need {
    let header = |name| request.headers.get(name).map_or(Ok(""), |value| value.to_str());
    let (Ok(user), Ok(groups)) = (header("x-forwarded-user"), header("x-forwarded-groups")) else {
        return Need::FORBIDDEN;
    };
    if user.is_empty() {
        return Need::UNAUTHENTICATED;
    }
    let principal = Principal::new(user).groups(groups.split(',').map(str::trim));
    Need::filtered(principal, "view", Resource::collection("pods").with_cluster(CLUSTER))
}

async fn list(
    State(database): State<Arc<Mutex<Connection>>>,
    Extension(filters): Extension<Filters>,
) -> Result<Json<Vec<String>>, StatusCode> {
    let database = database.lock().map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)?;
    visible_pods(&database, &filters).map(Json).map_err(|error| {
        eprintln!("{error}");
        StatusCode::INTERNAL_SERVER_ERROR
    })
}

fn visible_pods(database: &Connection, filters: &Filters) -> Result<Vec<String>, Box<dyn Error>> {
    let table = Table::new(Dialect::Sqlite)
        .column(Path::NAME, "name", ColumnType::Text)
        .column(Path::NAMESPACE, "namespace", ColumnType::Text)
        .column(Path::new(Root::Labels), "labels", ColumnType::Json)
        .absent(Path::TENANT)
        .first_parameter(2);
    let clause = filters.of("pods").to_sql(&table)?;
    let parameters = clause.parameters.into_iter().map(|parameter| match parameter {
        Parameter::Text(text) => Value::Text(text),
        Parameter::Number(number) => Value::Real(number),
    });
    // The filter set is for this cluster's pods only, so the query keeps to them.
    let query = format!("SELECT namespace || '/' || name FROM pods WHERE cluster = ?1 AND {} ORDER BY 1", clause.sql);
    let all = params_from_iter([Value::Text(CLUSTER.to_owned())].into_iter().chain(parameters));
    Ok(database.prepare(&query)?.query_map(all, |row| row.get(0))?.collect::<Result<_, _>>()?)
}
