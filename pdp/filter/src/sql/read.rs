//! From a path to the SQL for its value.

use super::{
    ColumnType, Error,
    array::has_integers,
    condition::{Condition, Subquery},
    operand::Operand,
    render::{Outcome, Renderer, cast},
};
use crate::{Path, Root, ValueType};

impl<'a> Renderer<'a> {
    /// A test of the value at a path. It must be false for an absent value, and may not be run for one.
    pub(super) fn read(
        &mut self,
        path: &Path,
        item: &Operand<'a>,
        test: impl FnOnce(&mut Self, &Operand<'a>) -> Outcome,
    ) -> Outcome {
        let (mut value, mut keys) =
            if path.root() == Root::Item { (item.clone(), path.keys()) } else { self.column(path)? };
        let mut subquery = Subquery::default();
        loop {
            value = self.follow(value, &mut subquery);
            let Some((key, rest)) = keys.split_first() else { break };
            if let Operand::Row(relation, alias) = &value {
                (value, keys) = self.find(&relation.columns, Some(alias), path, keys)?;
                continue;
            }
            keys = rest;
            if let Operand::Member(parts) = value {
                let named = ["key", "value"].into_iter().zip(*parts).find(|(name, _)| name == key);
                value = named.map_or(Operand::Absent, |(_, part)| part);
                continue;
            }
            let Operand::Json { value: object, .. } = &value else { return Ok(Condition::Const(false)) };
            let key = self.text_parameter(key)?;
            value = match (self.is_postgres(), path.root()) {
                // A label is a string, and an index on this expression can serve it.
                (true, Root::Labels | Root::ClusterLabels) => Operand::Text(format!("({object} ->> {key})")),
                (true, _) => jsonb(format!("({object} -> {key})")),
                // A JSON path would miss a key that is stored with escapes, and cannot hold every key.
                (false, _) => {
                    let (alias, member) = self.members(&value, ValueType::Object, &mut subquery);
                    subquery.conditions.push(Condition::Sql(format!("{alias}.key = {key}")));
                    member
                }
            };
        }
        Ok(subquery.exists(test(self, &value)?))
    }

    /// Whether the value is a list with an element that passes.
    pub(super) fn some_element(
        &mut self,
        list: &Operand<'a>,
        test: impl FnOnce(&mut Self, &Operand<'a>) -> Outcome,
    ) -> Outcome {
        if !matches!(list, Operand::Array(..) | Operand::Json { .. } | Operand::Related(..)) {
            return Ok(Condition::Const(false));
        }
        let mut subquery = Subquery::default();
        let (_, element) = self.members(list, ValueType::List, &mut subquery);
        Ok(subquery.exists(test(self, &element)?))
    }

    pub(super) fn json(&self, sql: &str) -> Operand<'a> {
        let sqlite = Operand::Json { r#type: format!("json_type({sql})"), value: format!("json_extract({sql}, '$')") };
        self.either(jsonb(cast(sql, "jsonb")), sqlite)
    }

    /// Adds a source with a row for each member of a container of this type. Returns its alias, and the member.
    pub(super) fn members(
        &mut self,
        container: &Operand<'a>,
        r#type: ValueType,
        subquery: &mut Subquery,
    ) -> (String, Operand<'a>) {
        if let Operand::Related(relation, parent) = container {
            let (alias, element) = self.join(relation, parent.as_deref(), subquery);
            subquery.conditions.push(self.is_present(&element));
            return (alias, element);
        }
        let alias = self.alias();
        let json = self.json_if(container, r#type).unwrap_or_default();
        let (source, member) = match container {
            Operand::Array(array, of) => self.elements(array, *of, &alias),
            _ if self.is_postgres() && r#type == ValueType::Object => {
                subquery.sources.push(format!("jsonb_each({json}) AS {alias}"));
                return (alias.clone(), jsonb(format!("{alias}.value")));
            }
            _ if self.is_postgres() => (format!("jsonb_array_elements({json})"), jsonb(alias.clone())),
            _ => (
                format!("json_each({json})"),
                Operand::Json { r#type: format!("{alias}.type"), value: format!("{alias}.value") },
            ),
        };
        subquery.sources.push(format!("{source} AS {alias}{}", self.either(&*format!("({alias})"), "")));
        (alias, member)
    }

    /// The source of an array's elements, and one of them under this alias.
    fn elements(&self, array: &str, r#type: ColumnType, alias: &str) -> (String, Operand<'a>) {
        let value = self.either(alias.to_owned(), format!("{alias}.value"));
        let element = match r#type {
            ColumnType::IntegerList => Operand::Integer(value),
            ColumnType::IntegerTextList => Operand::Text(cast(&value, "text")),
            ColumnType::UuidList => Operand::Stored(value, ColumnType::Uuid),
            ColumnType::VarcharList => Operand::Text(value),
            _ => {
                let is_integer = self.either(has_integers(array).to_string(), format!("{alias}.type = 'integer'"));
                Operand::Element {
                    text: format!("CASE WHEN NOT ({is_integer}) THEN {value} END"),
                    integer: format!("CASE WHEN {is_integer} THEN {} END", self.typed(value, "bigint")),
                }
            }
        };
        let is_text = matches!(r#type, ColumnType::List | ColumnType::VarcharList);
        let array = if is_text { self.typed(array.to_owned(), "text[]") } else { array.to_owned() };
        (format!("{}({array})", self.either("unnest", "json_each")), element)
    }

    pub(super) fn is_present(&self, value: &Operand<'_>) -> Condition {
        use ValueType::{Boolean, List, Number, Object, String};
        match value {
            Operand::Json { r#type, .. } => Condition::Sql(format!("{type} <> 'null'")),
            _ => Condition::any([String, Number, Boolean, List, Object].map(|wanted| self.has_type(value, wanted))),
        }
    }

    pub(super) fn has_type(&self, value: &Operand<'_>, wanted: ValueType) -> Condition {
        match (value, wanted) {
            (
                Operand::Text(sql) | Operand::Stored(sql, _) | Operand::Enum(sql, _) | Operand::Time(sql),
                ValueType::String,
            )
            | (Operand::Element { text: sql, .. }, ValueType::String)
            | (Operand::Integer(sql) | Operand::Real(sql) | Operand::Element { integer: sql, .. }, ValueType::Number)
            | (Operand::Boolean(sql), ValueType::Boolean)
            | (Operand::Array(sql, _), ValueType::List) => Condition::not_null(sql),
            (Operand::Member(_) | Operand::Row(..), ValueType::Object) | (Operand::Related(..), ValueType::List) => {
                Condition::Const(true)
            }
            (Operand::OrEmpty(_), ValueType::String) => Condition::Const(true),
            (Operand::Json { r#type, .. }, _) => {
                let names = match wanted {
                    ValueType::String => self.either("= 'string'", "= 'text'"),
                    ValueType::Number => self.either("= 'number'", "IN ('integer', 'real')"),
                    ValueType::Boolean => self.either("= 'boolean'", "IN ('true', 'false')"),
                    ValueType::List => "= 'array'",
                    ValueType::Object => "= 'object'",
                };
                Condition::Sql(format!("{type} {names}"))
            }
            _ => Condition::Const(false),
        }
    }

    /// A JSON value where it has this type, and NULL elsewhere.
    pub(super) fn json_if(&self, operand: &Operand<'_>, wanted: ValueType) -> Option<String> {
        let Operand::Json { value, .. } = operand else { return None };
        Some(format!("CASE WHEN {} THEN {value} END", self.has_type(operand, wanted)))
    }

    /// The value where it is a string, with its column's own collation. `None` if it never is one.
    pub(super) fn text(&self, value: &Operand<'_>) -> Result<Option<String>, Error> {
        Ok(Some(match value {
            Operand::Text(sql) | Operand::Element { text: sql, .. } => sql.clone(),
            // A cast drops the padding of one, and adds a mask to the other.
            Operand::Stored(sql, ColumnType::Char | ColumnType::Inet) => {
                format!("CASE WHEN {sql} IS NOT NULL THEN concat({sql}) END")
            }
            Operand::Stored(sql, ColumnType::Uuid) if !self.is_postgres() => {
                let groups = ["1, 8", "9, 4", "13, 4", "17, 4", "21"].map(|range| format!("substr({sql}, {range})"));
                format!("CASE WHEN length({sql}) = 32 THEN {} ELSE {sql} END", groups.join(" || '-' || "))
            }
            Operand::Stored(sql, _) => cast(sql, "text"),
            Operand::Enum(sql, _) => self.typed(sql.clone(), "text"),
            Operand::OrEmpty(inner) => format!("COALESCE({}, '')", self.text(inner)?.unwrap_or_default()),
            Operand::Time(sql) => {
                return Err(self.inexpressible(format!(
                    "a test of the time in {sql} as text, since a time has many spellings; compare it with timestamp(...)"
                )));
            }
            _ => {
                let json = self.json_if(value, ValueType::String);
                return Ok(json.map(|json| self.either(format!("({json} #>> '{{}}')"), json)));
            }
        }))
    }

    /// The value where it is a number, as a double.
    pub(super) fn number(&self, value: &Operand<'_>) -> Option<String> {
        let sql = match value {
            Operand::Integer(sql) | Operand::Real(sql) | Operand::Element { integer: sql, .. } => sql.clone(),
            _ => self.json_if(value, ValueType::Number)?,
        };
        Some(format!("CAST({sql} AS {})", self.either("float8", "REAL")))
    }

    /// The value where it is a boolean.
    pub(super) fn boolean(&self, value: &Operand<'_>) -> Option<String> {
        let sql = match value {
            Operand::Boolean(sql) => sql.clone(),
            _ => self.json_if(value, ValueType::Boolean)?,
        };
        Some(self.either(format!("CAST({sql} AS boolean)"), format!("({sql} <> 0)")))
    }

    /// A string that compares byte by byte, whatever its column's collation.
    pub(super) fn bytewise(&self, text: &str) -> String {
        format!("{text} COLLATE {}", self.either("\"C\"", "BINARY"))
    }
}

fn jsonb<'a>(value: String) -> Operand<'a> {
    Operand::Json { r#type: format!("jsonb_typeof({value})"), value }
}
