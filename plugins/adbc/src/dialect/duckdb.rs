//! DuckDB. The catalog has the schemas of the database that the URI names.

use mortise_spi::arrow_schema::{DataType, Field, Fields, IntervalUnit, TimeUnit};
use mortise_spi::{Result, TableName, Value};

use super::spelling::{self, identifier, reference, text};
use super::type_name::TypeName;
use super::{Dialect, Fault, WriteDialect};
use crate::column::{Column, Description, Storage, json, plain, timestamp, uuid};
use crate::connection::Session;
use crate::native;

const RELATIONS: &str = "(SELECT database_name, schema_name, table_name, comment, estimated_size, \
    sql FROM duckdb_tables() UNION ALL \
    SELECT database_name, schema_name, view_name, comment, NULL, NULL FROM duckdb_views() \
    WHERE NOT internal)";
const IN_DATABASE: &str = "database_name = current_database()";

pub(super) struct DuckDb;

/// A condition that a column of DuckDB's catalog is `name`, whatever the default collation is.
fn is_named(column: &str, name: &str) -> String {
    text(name).map_or("false".to_owned(), |name| format!("{column} COLLATE \"binary\" = {name}"))
}

impl Dialect for DuckDb {
    fn list_schemas(&self, session: &mut Session) -> Result<Vec<String>> {
        session.names(&format!(
            "SELECT schema_name FROM duckdb_schemas() WHERE {IN_DATABASE} ORDER BY 1"
        ))
    }

    fn list_tables(&self, session: &mut Session, schema: &str) -> Result<Vec<String>> {
        let in_schema = is_named("schema_name", schema);
        session.names(&format!(
            "SELECT table_name FROM {RELATIONS} WHERE {IN_DATABASE} AND {in_schema} ORDER BY 1"
        ))
    }

    fn describe(&self, session: &mut Session, name: &TableName) -> Result<Option<Description>> {
        let in_schema = match native::is_view(self, name) {
            true => "database_name = 'temp'".to_owned(),
            false => format!("{IN_DATABASE} AND {}", is_named("schema_name", &name.schema)),
        };
        let filter = format!("WHERE {in_schema} AND {}", is_named("table_name", &name.table));
        let found = session
            .rows(&format!("SELECT comment, estimated_size, sql FROM {RELATIONS} {filter}"))?;
        let Some(table) = found.first() else { return Ok(None) };
        let rows = session.rows(&format!(
            "SELECT column_name, data_type, NOT is_nullable, \
             coalesce(column_default, 'NULL') <> 'NULL', comment \
             FROM duckdb_columns() {filter} ORDER BY column_index"
        ))?;
        let columns = rows.iter().map(|row| {
            let (name, declared) = (row.text(0), row.text(1));
            let is_required = row.flag(2) || is_generated(table.text(2), name, declared);
            let column = self.column(name, declared, 0).with_comment(row.optional(4));
            column.with_constraints(is_required, row.flag(3))
        });
        let comment = table.optional(0).map(str::to_owned);
        Ok(Some(Description { columns: columns.collect(), comment, rows: table.count(1) }))
    }

    fn value(&self, column: &Column) -> String {
        match column.storage {
            Storage::Printed => format!("CAST({} AS VARCHAR)", reference(column)),
            _ => reference(column),
        }
    }

    fn operand(&self, column: &Column, _is_equality: bool) -> String {
        let value = self.value(column);
        if column.is_text() { format!("{value} COLLATE \"binary\"") } else { value }
    }

    fn literal(&self, column: &Column, value: &Value) -> Option<String> {
        match (value, column.data_type()) {
            (Value::Text(value), DataType::Utf8) => text(value),
            (Value::Binary(bytes), DataType::Binary) => {
                Some(format!("unhex('{}')", spelling::hex(bytes)))
            }
            (_, data_type) => spelling::typed_literal(data_type, value),
        }
    }

    fn like(&self, column: &Column, pattern: &str) -> Option<String> {
        Some(format!(r"{} LIKE {} ESCAPE '\'", self.operand(column, false), text(pattern)?))
    }

    /// DuckDB returns a sort key's -0.0 as 0.0.
    fn can_sort_by(&self, column: &Column) -> bool {
        column.is_ordered() && !column.data_type().is_floating()
    }

    fn sum(&self, column: &Column, operand: &str) -> Option<(String, Storage)> {
        let sql = match column.data_type() {
            DataType::Float32 | DataType::Float64 => format!("sum(CAST({operand} AS DOUBLE))"),
            // With ten digits to spare, the 128 bits in which it adds cannot wrap around.
            DataType::Decimal128(..=28, scale) => {
                format!("CAST(sum({operand}) AS DECIMAL(38,{scale}))")
            }
            other if other.is_integer() => format!("CAST(sum({operand}) AS DECIMAL(38,0))"),
            _ => return None,
        };
        Some((sql, Storage::Native))
    }

    fn fault(&self, column: &Column) -> Option<Fault> {
        spelling::interval_fault(column)
    }

    fn writes(&self) -> Option<&dyn WriteDialect> {
        Some(self)
    }
}

/// Only a table's definition tells a generated column from one with a default.
fn is_generated(definition: &str, name: &str, declared: &str) -> bool {
    let spellings = [format!("({name}"), format!(", {name}"), identifier(name)];
    let clause = |name| format!("{name} {declared} GENERATED ALWAYS AS(");
    spellings.iter().any(|name| definition.contains(&clause(name)))
}

/// The type of `declared`, if the driver reads it and all types inside it rightly.
fn known_type(declared: &str) -> Option<Field> {
    if let Some(rest) = declared.strip_suffix(']') {
        return Some(plain(DataType::List(known_type(rest.rsplit_once('[')?.0)?.into())));
    }
    let arguments = |kind: &str| declared.strip_prefix(kind)?.strip_suffix(')').map(split_list);
    if let Some(members) = arguments("STRUCT(") {
        let member = |text: &str| {
            let (name, declared) = split_member(text)?;
            Some(known_type(declared)?.with_name(name))
        };
        return Some(plain(DataType::Struct(
            members.into_iter().map(member).collect::<Option<_>>()?,
        )));
    }
    if let Some([key, value]) = arguments("MAP(").as_deref() {
        let key = known_type(key)?.with_name("key").with_nullable(false);
        let pair = Fields::from(vec![key, known_type(value)?.with_name("value")]);
        let entries = Field::new("entries", DataType::Struct(pair), false);
        return Some(plain(DataType::Map(entries.into(), false)));
    }
    let name = TypeName::parse(declared);
    Some(plain(match name.words.as_str() {
        "boolean" => DataType::Boolean,
        "tinyint" => DataType::Int8,
        "smallint" => DataType::Int16,
        "integer" => DataType::Int32,
        "bigint" => DataType::Int64,
        "utinyint" => DataType::UInt8,
        "usmallint" => DataType::UInt16,
        "uinteger" => DataType::UInt32,
        "ubigint" => DataType::UInt64,
        "hugeint" => DataType::Decimal128(38, 0),
        "float" | "real" => DataType::Float32,
        "double" | "double precision" => DataType::Float64,
        "decimal" => name.decimal(0),
        "varchar" | "text" => DataType::Utf8,
        "blob" => DataType::Binary,
        "date" => DataType::Date32,
        "time" => DataType::Time64(TimeUnit::Microsecond),
        "timestamp_s" => DataType::Timestamp(TimeUnit::Second, None),
        "timestamp_ms" => DataType::Timestamp(TimeUnit::Millisecond, None),
        "timestamp" => timestamp(false),
        "timestamp_ns" => DataType::Timestamp(TimeUnit::Nanosecond, None),
        "timestamp with time zone" => timestamp(true),
        "uuid" => return Some(uuid()),
        "json" => return Some(json()),
        _ => return None,
    }))
}

/// Splits at the commas that are outside parentheses and quotes.
fn split_list(list: &str) -> Vec<&str> {
    let (mut depth, mut quote) = (0_i32, None);
    let is_separator = |c: char| {
        match (quote, c) {
            (Some(open), _) if open == c => quote = None,
            (None, '"' | '\'') => quote = Some(c),
            (None, '(') => depth += 1,
            (None, ')') => depth -= 1,
            _ => {}
        }
        c == ',' && depth == 0 && quote.is_none()
    };
    list.split(is_separator).map(str::trim).collect()
}

/// Splits `name TYPE` or `"a name" TYPE`.
fn split_member(member: &str) -> Option<(String, &str)> {
    let mut is_quoted = false;
    let (name, declared) = member.split_once(|c: char| {
        is_quoted ^= c == '"';
        c == ' ' && !is_quoted
    })?;
    let unquoted = name.strip_prefix('"').and_then(|name| name.strip_suffix('"'));
    Some((unquoted.map_or(name.to_owned(), |name| name.replace("\"\"", "\"")), declared))
}

impl WriteDialect for DuckDb {
    fn declare(&self, field: &Field) -> Option<String> {
        // An interval is read as one only where it is the whole column.
        let inner = |field: &Field| self.declare(field).filter(|name| name != "interval");
        let members = |fields: &Fields, spell: &dyn Fn(&Field, String) -> String| {
            let members = fields.iter().map(|field| Some(spell(field, inner(field)?)));
            Some(members.collect::<Option<Vec<_>>>()?.join(", ")).filter(|list| !list.is_empty())
        };
        if let Some(item) = spelling::list_item(field) {
            return Some(format!("{}[]", inner(item)?));
        }
        Some(match field.data_type() {
            DataType::Struct(fields) => {
                let named = |field: &Field, name| format!("{} {name}", identifier(field.name()));
                format!("STRUCT({})", members(fields, &named)?)
            }
            DataType::Map(entries, _) => {
                let DataType::Struct(pair) = entries.data_type() else { return None };
                format!("MAP({})", members(pair, &|_, name| name)?)
            }
            DataType::Int8 => "tinyint".to_owned(),
            DataType::UInt8 => "utinyint".to_owned(),
            DataType::UInt16 => "usmallint".to_owned(),
            DataType::UInt32 => "uinteger".to_owned(),
            DataType::UInt64 => "ubigint".to_owned(),
            DataType::Timestamp(TimeUnit::Second, None) => "timestamp_s".to_owned(),
            DataType::Timestamp(TimeUnit::Millisecond, None) => "timestamp_ms".to_owned(),
            DataType::Timestamp(TimeUnit::Nanosecond, None) => "timestamp_ns".to_owned(),
            DataType::Decimal256(39.., _) => return None,
            _ => spelling::standard_type(field)?,
        })
    }

    fn column(&self, name: &str, declared: &str, _decimal_scale: i8) -> Column {
        let interval = || plain(DataType::Interval(IntervalUnit::MonthDayNano));
        let typed = known_type(declared)
            .or_else(|| declared.eq_ignore_ascii_case("interval").then(interval));
        let Some(typed) = typed else { return Column::printed(name, declared) };
        // To compare a HUGEINT with a decimal casts it, which fails for the largest.
        let is_comparable = typed.extension_type_name().is_none() && declared != "HUGEINT";
        Column { is_comparable, ..Column::new(name, declared, typed, Storage::Native) }
    }
}
