//! Filter sets as `WHERE` clauses. A row is selected if and only if its resource passes the filter set; what cannot
//! be said exactly is an error.
//!
//! ```
//! use pdp_filter::{Expr, FilterSet, Path, Patterns, sql::{ColumnType, Dialect, Parameter, Table}};
//!
//! let table = Table::new(Dialect::Sqlite).column(Path::NAMESPACE, "pods.ns", ColumnType::Text);
//! let clause = FilterSet::from(Expr::one_of(Path::NAMESPACE, Patterns::parse(["pay-*"]))).to_sql(&table)?;
//! assert_eq!(clause.sql, "(`pods`.`ns` GLOB ?1)");
//! assert_eq!(clause.parameters, [Parameter::Text("pay-*".into())]);
//! # Ok::<(), pdp_filter::sql::Error>(())
//! ```

mod array;
mod check;
mod column;
mod computed;
mod condition;
mod join;
mod leaf;
mod number;
mod operand;
mod pattern;
mod placeholders;
mod read;
mod relation;
mod render;
mod set;
mod table;
mod time;
mod union;

pub use placeholders::Placeholders;
pub use relation::Relation;
pub use table::{Column, ColumnType, Dialect, Table};

use crate::{FilterSet, Path};

/// A condition for `WHERE`. It is true for a visible row, and false or NULL for any other.
#[derive(Clone, Debug, PartialEq)]
pub struct Clause {
    /// The condition, in parentheses. No value or key from a policy or a principal is ever part of it.
    pub sql: String,
    /// The values to bind, in the order in which their placeholders first appear.
    pub parameters: Vec<Parameter>,
}

/// A value to bind.
#[derive(Clone, Debug, PartialEq)]
pub enum Parameter {
    /// Bind it as text.
    Text(String),
    /// Bind it as a double.
    Number(f64),
}

/// Why there is no clause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The filter set reads a value that the table does not place.
    #[error("the filter set reads {0}, which has no column; map it, or mark it as absent")]
    Unmapped(Path),
    /// A column is described wrongly.
    #[error("the column for {0} {1}")]
    InvalidColumn(Path, &'static str),
    /// The table's own name or its key is described wrongly.
    #[error("the table or its key {0}")]
    InvalidKey(&'static str),
    /// The database cannot run this test exactly as Check does.
    #[error("{0:?} cannot express {1}")]
    Inexpressible(Dialect, String),
}

impl FilterSet {
    /// The condition that selects the visible rows. The query must itself keep to the collection that was asked about.
    pub fn to_sql(&self, table: &Table) -> Result<Clause, Error> {
        render::clause(&self.expression, table)
    }
}
