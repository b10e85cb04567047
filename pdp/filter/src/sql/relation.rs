//! Values that live in another table.

use super::{Column, ColumnType};
use crate::{Path, Root};

/// A value in another table. Paths in it start at [`Root::Item`], which is a row: map that itself for a plain value, or its keys
/// for an object. Column names in it are bare.
///
/// ```
/// use pdp_filter::{Path, Root, sql::{Column, ColumnType, Dialect, Relation, Table}};
///
/// let readers = Relation::list("shares").on("document_id", "documents.id").column(Path::new(Root::Item), "user", ColumnType::Text);
/// let table = Table::new(Dialect::Postgres).with(Path::field("readers"), Column::Related(readers));
/// ```
#[derive(Clone, Debug)]
pub struct Relation {
    pub(super) table: String,
    pub(super) is_list: bool,
    pub(super) keys: Vec<(String, String)>,
    pub(super) columns: Vec<(Path, Column)>,
}

impl Relation {
    /// A list with an element for each row that joins, unless its value is absent. With no rows it is empty.
    pub fn list(table: impl Into<String>) -> Self {
        Self { table: table.into(), is_list: true, keys: Vec::new(), columns: Vec::new() }
    }

    /// The value of the one row that joins, as behind a foreign key. With no row it is absent.
    pub fn one(table: impl Into<String>) -> Self {
        Self { is_list: false, ..Self::list(table) }
    }

    /// A row joins if its `column` equals the `parent` column of the table that the relation is in. Repeat it for a composite key.
    pub fn on(mut self, column: impl Into<String>, parent: impl Into<String>) -> Self {
        self.keys.push((column.into(), parent.into()));
        self
    }

    /// The value at `path` is there.
    pub fn with(mut self, path: Path, column: Column) -> Self {
        self.columns.push((path, column));
        self
    }

    /// The value at `path` is in this column.
    pub fn column(self, path: Path, name: impl Into<String>, r#type: ColumnType) -> Self {
        self.with(path, Column::Of(name.into(), r#type))
    }

    /// What holds a row's whole value. `None` if that is an object of columns.
    pub(super) fn whole(&self) -> Option<&Column> {
        match self.columns.as_slice() {
            [(path, column)] if *path == Path::new(Root::Item) && !matches!(column, Column::Absent) => Some(column),
            _ => None,
        }
    }
}
