//! The flags that describe a table, for `pdp filter --sql`.

use pdp_filter::Path;
use pdp_proto::v1;

use crate::frontends::api::default_columns;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Dialect {
    Postgres,
    Sqlite,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Placeholders {
    /// $1
    Dollar,
    /// ?
    Question,
    /// %s
    Percent,
    /// :pdp1
    Named,
}

#[derive(clap::Args)]
#[command(next_help_heading = "SQL")]
pub(super) struct SqlArgs {
    /// Show the filter set as a WHERE clause
    #[arg(long, value_name = "DIALECT")]
    sql: Option<Dialect>,
    /// Where a value is, as in fields.size=bytes:integer; TYPE is one of the manual's, such as text, uuid, timestamp or list,
    /// and with no COLUMN the value is absent [default: name, namespace, cluster, tenant, labels, cluster_labels, fields]
    #[arg(long, value_name = "PATH=COLUMN[:TYPE]", requires = "sql", value_parser = column)]
    column: Vec<v1::SqlColumn>,
    /// How the driver wants parameters written [default: the database's own]
    #[arg(long, value_name = "STYLE", requires = "sql")]
    placeholders: Option<Placeholders>,
}

impl SqlArgs {
    pub(super) fn table(self) -> Option<v1::SqlTable> {
        let dialect = match self.sql? {
            Dialect::Postgres => v1::SqlDialect::Postgres,
            Dialect::Sqlite => v1::SqlDialect::Sqlite,
        };
        let columns = if self.column.is_empty() { default_columns() } else { self.column };
        let placeholders = match self.placeholders {
            None => v1::SqlPlaceholders::Unspecified,
            Some(Placeholders::Dollar) => v1::SqlPlaceholders::Dollar,
            Some(Placeholders::Question) => v1::SqlPlaceholders::Question,
            Some(Placeholders::Percent) => v1::SqlPlaceholders::Percent,
            Some(Placeholders::Named) => v1::SqlPlaceholders::Named,
        };
        Some(v1::SqlTable { dialect: dialect.into(), columns, placeholders: placeholders.into(), ..Default::default() })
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
        .ok_or_else(|| format!("the type must be one of {}", type_names()))?;
    Ok(v1::SqlColumn { path: path.into(), name: name.to_owned(), r#type: r#type.into(), ..Default::default() })
}

fn type_names() -> String {
    let types = (1..).map_while(|number| v1::SqlColumnType::try_from(number).ok());
    let names = types.map(|known| known.as_str_name().trim_start_matches("SQL_COLUMN_TYPE_").to_lowercase());
    // A relation needs more than a name.
    names.filter(|name| !name.starts_with("related")).collect::<Vec<_>>().join(", ")
}
