//! A value of a resource, as SQL.

use super::{ColumnType, Relation};

/// A value, as SQL that is NULL where it is absent.
#[derive(Clone)]
pub(super) enum Operand<'a> {
    Absent,
    Text(String),
    Integer(String),
    Real(String),
    Boolean(String),
    /// A string that is stored as this type.
    Stored(String, ColumnType),
    /// A string that is stored as an enum with these labels.
    Enum(String, &'a [String]),
    /// That string, or the empty one where it is absent.
    OrEmpty(Box<Operand<'a>>),
    /// A string that is stored as the time that it spells.
    Time(String),
    /// An array of this type in PostgreSQL, and JSON text in SQLite.
    Array(String, ColumnType),
    /// An element of a [`ColumnType::List`]. Each is NULL unless it has that type.
    Element {
        text: String,
        integer: String,
    },
    /// In PostgreSQL `value` is a `jsonb`. In SQLite it is the SQL value, or JSON text for a list or an object.
    Json {
        r#type: String,
        value: String,
    },
    /// A member of an object: its `key` and its `value`.
    Member(Box<[Operand<'a>; 2]>),
    /// A relation that is not joined yet, and the alias of the table that it is in, unless that is the query's.
    Related(&'a Relation, Option<String>),
    /// An object that is the row with this alias.
    Row(&'a Relation, String),
}
