//! The flags that describe a table, for `pdp filter --sql`.

use pdp_filter::Path;
use pdp_proto::v1;

const DEFAULT_COLUMNS: [&str; 7] = [
    "name=name",
    "namespace=namespace",
    "cluster=cluster",
    "tenant=tenant",
    "labels=labels",
    "clusterLabels=cluster_labels",
    "fields=fields",
];

#[derive(Clone, Copy, clap::ValueEnum)]
enum Dialect {
    Postgres,
    Sqlite,
}

#[derive(clap::Args)]
#[command(next_help_heading = "SQL")]
pub(super) struct SqlArgs {
    /// Show the filter set as a WHERE clause
    #[arg(long, value_name = "DIALECT")]
    sql: Option<Dialect>,
    /// Where a value is, as in fields.size=bytes:integer; TYPE is text, integer, real, boolean, json or list, and with
    /// no COLUMN the value is absent [default: name, namespace, cluster, tenant, labels, cluster_labels, fields]
    #[arg(long, value_name = "PATH=COLUMN[:TYPE]", requires = "sql", value_parser = column)]
    column: Vec<v1::SqlColumn>,
}

impl SqlArgs {
    pub(super) fn table(self) -> Option<v1::SqlTable> {
        let dialect = match self.sql? {
            Dialect::Postgres => v1::SqlDialect::Postgres,
            Dialect::Sqlite => v1::SqlDialect::Sqlite,
        };
        let columns =
            if self.column.is_empty() { DEFAULT_COLUMNS.into_iter().flat_map(column).collect() } else { self.column };
        Some(v1::SqlTable { dialect: dialect.into(), columns, first_parameter: 0 })
    }
}

fn column(text: &str) -> Result<v1::SqlColumn, String> {
    let (path, column) = text.rsplit_once('=').ok_or("write PATH=COLUMN, or PATH=COLUMN:TYPE")?;
    let path = path.parse::<Path>().map_err(|cause| cause.to_string())?;
    let (name, r#type) = match column.rsplit_once(':') {
        Some(given) => given,
        None if column.is_empty() => ("", "absent"),
        None => (column, if path.is_whole_map() { "json" } else { "text" }),
    };
    let r#type = v1::SqlColumnType::from_str_name(&format!("SQL_COLUMN_TYPE_{}", r#type.to_uppercase()))
        .ok_or("the type must be text, integer, real, boolean, json or list")?;
    Ok(v1::SqlColumn { path: path.into(), name: name.to_owned(), r#type: r#type.into() })
}
