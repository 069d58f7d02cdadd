//! PostgreSQL. Its queries of the catalog need version 12.

use mortise_spi::arrow_array::ArrayRef;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_schema::{DataType, Field, IntervalUnit, TimeUnit};
use mortise_spi::{Error, Result, TableName, Value};

use super::spelling::{self, reference};
use super::type_name::TypeName;
use super::{Dialect, Fault, WriteDialect};
use crate::column::{Column, Description, Storage, json, plain, timestamp, uuid};
use crate::connection::Session;
use crate::native;

/// The server cuts a longer name short, with only a notice.
const MAX_NAME_BYTES: usize = 63;
/// Tables, partitioned tables, views, materialized views and foreign tables.
const READABLE: &str = "c.relkind IN ('r', 'p', 'v', 'm', 'f')";
const RELATIONS: &str = "pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace";

pub(crate) struct PostgreSql;

/// An escape string, which means the same whatever `standard_conforming_strings` is.
pub(crate) fn text(text: &str) -> Option<String> {
    Some(format!("E{}", spelling::text(&text.replace('\\', "\\\\"))?))
}

/// The clauses that find a table in `pg_class`, as `c`.
pub(crate) fn from_relation(name: &TableName) -> Option<String> {
    // As the type `name`, a long string would be cut short and match another table.
    let (schema, table) = (text(&name.schema)?, text(&name.table)?);
    let in_schema = match native::is_view(&PostgreSql, name) {
        true => "n.oid = pg_my_temp_schema()".to_owned(),
        false => format!("n.nspname = {schema}::text"),
    };
    Some(format!("FROM {RELATIONS} WHERE {READABLE} AND {in_schema} AND c.relname = {table}::text"))
}

impl Dialect for PostgreSql {
    fn prepare(&self, session: &mut Session) -> Result<()> {
        // The second keeps every digit of the floats in a value that is printed.
        session.execute("SET client_encoding = 'UTF8'; SET extra_float_digits = 3")
    }

    fn query_options(&self) -> &'static [(&'static str, &'static str)] {
        &[("adbc.postgresql.batch_size_hint_bytes", "1048576")]
    }

    fn list_schemas(&self, session: &mut Session) -> Result<Vec<String>> {
        session.names(
            "SELECT nspname FROM pg_namespace \
             WHERE nspname !~ '^pg_' AND nspname <> 'information_schema' ORDER BY 1",
        )
    }

    fn list_tables(&self, session: &mut Session, schema: &str) -> Result<Vec<String>> {
        let Some(schema) = text(schema) else { return Ok(Vec::new()) };
        session.names(&format!(
            "SELECT c.relname FROM {RELATIONS} WHERE {READABLE} AND n.nspname = {schema}::text \
             ORDER BY 1"
        ))
    }

    fn describe(&self, session: &mut Session, name: &TableName) -> Result<Option<Description>> {
        let Some(from) = from_relation(name) else { return Ok(None) };
        // NOT NULL is not enforced on a foreign table, and an inheriting table may drop it.
        let found = session.rows(&format!(
            "SELECT c.oid::bigint, c.relkind::text, obj_description(c.oid, 'pg_class'), \
             c.reltuples::bigint, c.relkind = 'p' OR c.relkind = 'r' AND NOT c.relhassubclass, \
             current_setting('server_encoding') = 'UTF8' {from}"
        ))?;
        let Some(table) = found.first() else { return Ok(None) };
        let (kind, enforces_not_null, is_utf8) = (table.text(1), table.flag(4), table.flag(5));
        let scale = session.settings.decimal_scale;
        let rows = session.rows(&columns_query(table.count(0).unwrap_or_default()))?;
        let columns = rows.iter().map(|row| {
            let mut column = match row.flag(3) {
                true => self.column(row.text(0), row.text(1), scale),
                false => Column::printed(row.text(0), ""),
            };
            row.text(2).clone_into(&mut column.declared);
            // A foreign table may have another collation where it is stored.
            let is_bytewise = row.flag(4) && kind != "f";
            if column.is_text() && column.storage == Storage::Native && !is_bytewise {
                column.storage = Storage::LooseText;
            }
            // Another encoding has another order of bytes, and lacks characters.
            column.is_comparable &= is_utf8 || !column.is_text();
            // The table behind a view or a foreign table may have a default.
            let (is_generated, has_default) =
                (row.flag(7), row.flag(6) || matches!(kind, "v" | "f"));
            let is_required = is_generated || row.flag(5) && enforces_not_null;
            column.with_constraints(is_required, has_default).with_comment(row.optional(8))
        });
        let comment = table.optional(2).map(str::to_owned);
        let rows = table.count(3).filter(|rows| *rows > 0);
        Ok(Some(Description { columns: columns.collect(), comment, rows }))
    }

    fn value(&self, column: &Column) -> String {
        let name = reference(column);
        match column.storage {
            // This drops the padding of char(n), which has no meaning to PostgreSQL.
            Storage::LooseText => format!("{name}::text"),
            // A cast to text is not always what is printed, and IS NULL looks inside a row value.
            Storage::Printed => format!("CASE WHEN num_nulls({name}) = 0 THEN concat({name}) END"),
            Storage::Native | Storage::Unenforced | Storage::SumAsText => name,
        }
    }

    fn operand(&self, column: &Column, is_equality: bool) -> String {
        // Equality is already by bytes, and the column's own collation lets an index be used.
        let is_bytewise = !column.is_text() || is_equality && column.storage == Storage::Native;
        let value = self.value(column);
        if is_bytewise { value } else { format!("{value} COLLATE \"C\"") }
    }

    fn literal(&self, column: &Column, value: &Value) -> Option<String> {
        match (value, column.data_type()) {
            (Value::Text(value), DataType::Utf8) => text(value),
            (Value::Binary(bytes), DataType::Binary) => {
                Some(format!("decode('{}', 'hex')", spelling::hex(bytes)))
            }
            (_, data_type) => spelling::typed_literal(data_type, value),
        }
    }

    fn like(&self, column: &Column, pattern: &str) -> Option<String> {
        Some(format!("{} LIKE {}", self.operand(column, false), text(pattern)?))
    }

    fn sum(&self, column: &Column, operand: &str) -> Option<(String, Storage)> {
        let sql = match column.data_type().is_floating() {
            true => format!("sum(CAST({operand} AS FLOAT8))"),
            false => format!("CAST(sum({operand}) AS NUMERIC)"),
        };
        Some((sql, Storage::Native))
    }

    fn extreme(&self, column: &Column, is_greatest: bool) -> Option<&'static str> {
        let functions = match column.data_type() {
            DataType::Binary => return None,
            DataType::Boolean => ["bool_and", "bool_or"],
            _ => ["min", "max"],
        };
        Some(functions[usize::from(is_greatest)])
    }

    fn fault(&self, column: &Column) -> Option<Fault> {
        let DataType::List(_) = column.data_type() else { return spelling::interval_fault(column) };
        let name = reference(column);
        Some(Fault {
            condition: format!("(array_ndims({name}) > 1 OR array_lower({name}, 1) <> 1)"),
            cause: "an array that has several dimensions, or does not start at 1".to_owned(),
        })
    }

    fn writes(&self) -> Option<&dyn WriteDialect> {
        Some(self)
    }
}

/// Lists a table's columns, with each domain replaced by the type that it is based on.
fn columns_query(table: u64) -> String {
    format!(
        "WITH RECURSIVE typed(attnum, type, modifier, has_default) AS ( \
           SELECT attnum, atttypid, atttypmod, atthasdef OR attidentity <> '' FROM pg_attribute \
           WHERE attrelid = {table} AND attnum > 0 AND NOT attisdropped \
           UNION ALL \
           SELECT attnum, typbasetype, typtypmod, has_default OR typdefault IS NOT NULL \
           FROM typed JOIN pg_type ON pg_type.oid = type WHERE typtype = 'd') \
         SELECT attname, format_type(type, modifier), format_type(type, -1), \
           typnamespace = 'pg_catalog'::regnamespace, coalesce(collisdeterministic, true), \
           attnotnull, has_default, attgenerated <> '', col_description(attrelid, attnum) \
         FROM typed JOIN pg_attribute USING (attnum) JOIN pg_type ON pg_type.oid = type \
           LEFT JOIN pg_collation ON pg_collation.oid = attcollation \
         WHERE attrelid = {table} AND typtype <> 'd' ORDER BY attnum"
    )
}

/// The types that the driver reads rightly, also as the items of an array.
fn item_type(name: &TypeName, decimal_scale: i8) -> Option<Field> {
    Some(plain(match name.words.as_str() {
        "boolean" => DataType::Boolean,
        "smallint" => DataType::Int16,
        "integer" => DataType::Int32,
        "bigint" => DataType::Int64,
        "real" => DataType::Float32,
        "double precision" => DataType::Float64,
        "numeric" | "decimal" => name.decimal(decimal_scale),
        "text" | "character varying" => DataType::Utf8,
        "bytea" => DataType::Binary,
        "date" => DataType::Date32,
        "time" | "time without time zone" => DataType::Time64(TimeUnit::Microsecond),
        "timestamp" | "timestamp without time zone" => timestamp(false),
        "timestamp with time zone" => timestamp(true),
        "uuid" => return Some(uuid()),
        "json" | "jsonb" => return Some(json()),
        _ => return None,
    }))
}

impl WriteDialect for PostgreSql {
    fn declare(&self, field: &Field) -> Option<String> {
        let item = spelling::list_item(field);
        let name = spelling::standard_type(item.unwrap_or(field))?.replace("blob", "bytea");
        match item {
            Some(_) => (name != "interval").then(|| format!("{name}[]")),
            None => Some(name),
        }
    }

    fn column(&self, name: &str, declared: &str, decimal_scale: i8) -> Column {
        let item = declared.strip_suffix("[]");
        let parsed = TypeName::parse(item.unwrap_or(declared));
        let (typed, storage) = match (item_type(&parsed, decimal_scale), item) {
            (Some(item), Some(_)) => (plain(DataType::List(item.into())), Storage::Native),
            (Some(typed), None) => (typed, Storage::Native),
            (None, None) if matches!(&*parsed.words, "character" | "bpchar" | "name") => {
                (plain(DataType::Utf8), Storage::LooseText)
            }
            (None, None) if parsed.words.starts_with("interval") => {
                (plain(DataType::Interval(IntervalUnit::MonthDayNano)), Storage::Native)
            }
            (None, _) => return Column::printed(name, declared),
        };
        // JSON is compared by its meaning, if at all.
        let is_comparable = typed.extension_type_name().is_none();
        Column { is_comparable, ..Column::new(name, declared, typed, storage) }
    }

    fn text(&self, value: &str) -> Option<String> {
        text(value)
    }

    fn check_name(&self, name: &str) -> Result<()> {
        if name.len() > MAX_NAME_BYTES {
            return Err(Error::invalid_input(format!(
                "the name '{name}' is longer than the {MAX_NAME_BYTES} bytes that PostgreSQL keeps"
            )));
        }
        Ok(())
    }

    fn check_values(&self, column: &Column, values: &ArrayRef) -> Result<(), String> {
        // Unlike varchar(n), these two cut text short with no error.
        let most = match column.declared.as_str() {
            "name" => MAX_NAME_BYTES,
            "\"char\"" => 1,
            _ => return Ok(()),
        };
        let fits = values.as_string::<i32>().iter().flatten().all(|text| text.len() <= most);
        fits.then_some(()).ok_or_else(|| format!("text of more than {most} bytes"))
    }

    /// A described column's `declared` has no length, because a cast to `varchar(3)` would cut
    /// text short where an assignment refuses it.
    fn stored_value(&self, column: &Column, sent: &str) -> String {
        format!("CAST({sent} AS {})", column.declared)
    }

    fn temporary_schema(&self) -> &'static str {
        "pg_temp"
    }
}
