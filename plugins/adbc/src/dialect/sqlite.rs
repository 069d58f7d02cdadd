//! SQLite.
//!
//! SQLite stores any value in any column, and its driver guesses types from the first rows. So a
//! column gets the type that it is declared with, and each query tests every value against it.

use mortise_spi::arrow_array::ArrayRef;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::Float64Type;
use mortise_spi::arrow_schema::DataType::{self, *};
use mortise_spi::arrow_schema::Field;
use mortise_spi::{Error, Result, TableName, Value};

use super::spelling::{self, reference, text};
use super::type_name::TypeName;
use super::{Dialect, Fault, WriteDialect};
use crate::column::{Column, Description, JSON, Storage, json, plain, timestamp, uuid};
use crate::connection::Session;
use crate::native;
use crate::settings::URI;

const SCHEMA: &str = "main";
const RELATIONS: &str = "FROM pragma_table_list \
    WHERE type IN ('table', 'view', 'virtual') AND name NOT LIKE 'sqlite!_%' ESCAPE '!'";
/// A decimal is stored as a double, which keeps this many digits.
const EXACT_DIGITS: usize = 15;

pub(super) struct Sqlite;

impl Dialect for Sqlite {
    fn prepare(&self, session: &mut Session) -> Result<()> {
        let millis = session.settings.connection_timeout.as_millis();
        session.rows(&format!("PRAGMA busy_timeout = {millis}"))?;
        let file = session.row("SELECT file FROM pragma_database_list WHERE name = 'main'")?;
        if file.text(0).is_empty() {
            return Err(Error::configuration(format!(
                "{URI} must name a file, because each connection to SQLite has its own memory"
            )));
        }
        Ok(())
    }

    fn list_schemas(&self, _: &mut Session) -> Result<Vec<String>> {
        Ok(vec![SCHEMA.to_owned()])
    }

    fn list_tables(&self, session: &mut Session, schema: &str) -> Result<Vec<String>> {
        match schema {
            SCHEMA => {
                session.names(&format!("SELECT name {RELATIONS} AND schema = 'main' ORDER BY 1"))
            }
            _ => Ok(Vec::new()),
        }
    }

    fn describe(&self, session: &mut Session, name: &TableName) -> Result<Option<Description>> {
        let (schema, is_known) =
            (&name.schema, name.schema == SCHEMA || native::is_view(self, name));
        let Some(name) = text(&name.table).filter(|_| is_known) else {
            return Ok(None);
        };
        let found = session.rows(&format!(
            "SELECT type = 'table', strict, (SELECT encoding = 'UTF-8' FROM pragma_encoding), \
             NOT EXISTS (SELECT 1 FROM pragma_index_list({name}) WHERE origin = 'pk'), \
             EXISTS (SELECT 1 FROM sqlite_schema WHERE name = 'sqlite_stat1') \
             {RELATIONS} AND schema = '{schema}' AND name = {name}"
        ))?;
        let Some(table) = found.first() else { return Ok(None) };
        let [is_table, is_strict, is_utf8, key_is_rowid, is_analyzed] =
            std::array::from_fn(|at| table.flag(at));
        let rows = session.rows(&format!(
            "SELECT name, type, \"notnull\", dflt_value IS NOT NULL, pk > 0, hidden > 1 \
             FROM pragma_table_xinfo({name}) WHERE hidden <> 1 ORDER BY cid"
        ))?;
        let scale = session.settings.decimal_scale;
        let columns = rows.iter().map(|row| {
            let mut column = self.column(row.text(0), row.text(1), scale);
            let (is_rowid, is_generated) = (is_table && key_is_rowid && row.flag(4), row.flag(5));
            if (is_rowid || is_strict && !is_generated) && column.storage == Storage::Unenforced {
                column.storage = Storage::Native;
            }
            // UTF-16 has another order of bytes.
            column.is_comparable &= is_utf8 || !column.is_text();
            let is_automatic = is_rowid || is_generated;
            let is_required = is_automatic || is_table && row.flag(2);
            column.with_constraints(is_required, is_automatic || row.flag(3))
        });
        let columns = columns.collect();
        let estimate =
            format!("SELECT max(CAST(stat AS INTEGER)) FROM sqlite_stat1 WHERE tbl = {name}");
        let rows = if is_analyzed { session.row(&estimate)?.count(0) } else { None };
        Ok(Some(Description { columns, comment: None, rows }))
    }

    fn value(&self, column: &Column) -> String {
        let name = reference(column);
        let as_text = |kind: &str, special: String| {
            format!(
                "CASE typeof({name}) WHEN '{kind}' THEN {special} ELSE CAST({name} AS TEXT) END"
            )
        };
        match column.data_type() {
            Decimal128(..) | Decimal256(..) => as_text("real", decimal_text(&name)),
            FixedSizeBinary(_) => as_text("blob", format!("hex({name})")),
            // A cast may drop the last digits of a double.
            Utf8 if column.storage == Storage::Printed || is_json(column) => {
                as_text("real", format!("quote({name})"))
            }
            _ => name,
        }
    }

    fn operand(&self, column: &Column, _is_equality: bool) -> String {
        let name = reference(column);
        if matches!(column.data_type(), Utf8 | Date32) { name + " COLLATE BINARY" } else { name }
    }

    fn literal(&self, column: &Column, value: &Value) -> Option<String> {
        match (value, column.data_type()) {
            (Value::Boolean(flag), Boolean) => Some(u8::from(*flag).to_string()),
            (Value::Integer(number), Int64) => spelling::integer(&Int64, *number),
            (Value::Integer(days), Date32) => text(&spelling::date_text(*days)?),
            (Value::Float(number), Float64) => exact_float(*number),
            (Value::Text(value), Utf8) => text(value),
            (Value::Binary(bytes), Binary) => Some(format!("x'{}'", spelling::hex(bytes))),
            _ => None,
        }
    }

    /// `LIKE` and `GLOB` stop at a NUL in a value, so there is only this, as a range of bytes.
    fn starts_with(&self, column: &Column, prefix: &str) -> Option<String> {
        let (operand, bytes) = (self.operand(column, false), spelling::hex(prefix.as_bytes()));
        Some(format!("({operand} >= {} AND {operand} < CAST(x'{bytes}ff' AS TEXT))", text(prefix)?))
    }

    /// SQLite's own sum fails beyond 64 bits, and gives NULL for NaN.
    fn sum(&self, column: &Column, operand: &str) -> Option<(String, Storage)> {
        let sql = match column.data_type() {
            Int64 => format!("sum({operand} >> 32) || ' ' || sum({operand} & 4294967295)"),
            Float64 => format!("CASE WHEN count({operand}) > 0 THEN quote(sum({operand})) END"),
            _ => return None,
        };
        Some((sql, Storage::SumAsText))
    }

    fn fault(&self, column: &Column) -> Option<Fault> {
        let name = reference(column);
        let is = |kind: &str| format!("typeof({name}) = '{kind}'");
        let (is_right, cause) = match column.data_type() {
            _ if column.storage == Storage::Native => return None,
            Boolean => (format!("{} AND {name} IN (0, 1)", is("integer")), "0 or 1"),
            Int64 => (is("integer"), "an integer"),
            Float64 => (is("real"), "a real number"),
            Binary => (is("blob"), "a blob"),
            Decimal128(..) | Decimal256(..) => {
                let is_exact = format!("CAST({} AS REAL) = {name}", decimal_text(&name));
                let is_right = format!("{} OR {} AND {is_exact}", is("integer"), is("real"));
                (is_right, "an integer or a number of up to 15 digits")
            }
            Date32 => {
                let is_date = format!("{name} GLOB '[0-9]*' AND date({name}, '+0 days') IS {name}");
                (format!("{} AND {is_date}", is("text")), "a date such as 2001-08-22")
            }
            Timestamp(..) => (is("text"), "text such as 2001-08-22 03:04:05"),
            FixedSizeBinary(_) => (format!("{} OR {}", is("text"), is("blob")), "a UUID"),
            _ if is_json(column) => (format!("NOT {} AND json_valid({name})", is("blob")), "JSON"),
            _ if column.storage == Storage::Printed => {
                (format!("NOT {}", is("blob")), "text or a number")
            }
            _ => (is("text"), "text"),
        };
        Some(Fault {
            condition: format!("({name} IS NOT NULL AND NOT ({is_right}))"),
            cause: format!("a value that is not {cause}"),
        })
    }

    fn may_mislead_filters(&self, _column: &Column) -> bool {
        true
    }

    /// Puts a row of examples first, from which the driver takes the types.
    fn finish_query(&self, sql: String, columns: &[Column], width: usize) -> String {
        let sent = |column: &Column| match column.storage {
            Storage::SumAsText => Utf8,
            _ => column.data_type().clone(),
        };
        let example = |at| match columns.get(at).map(sent) {
            None | Some(Boolean | Int64) => "0",
            Some(Float64) => "0.5",
            Some(Binary) => "x'00'",
            Some(_) => "''",
        };
        let examples: Vec<_> = (0..width).map(example).collect();
        format!("SELECT {} UNION ALL SELECT * FROM ({sql})", examples.join(", "))
    }

    fn leading_rows(&self) -> usize {
        1
    }

    fn writes(&self) -> Option<&dyn WriteDialect> {
        Some(self)
    }
}

fn is_json(column: &Column) -> bool {
    column.field.extension_type_name() == Some(JSON)
}

fn decimal_text(name: &str) -> String {
    format!("printf('%.{EXACT_DIGITS}g', {name})")
}

/// Spells a double as an integer times powers of two, because SQLite may misread decimal digits
/// by one bit. It stores no NaN.
fn exact_float(number: f64) -> Option<String> {
    if number.is_nan() || !spelling::has_one_order(number) {
        return None;
    }
    let sign = if number < 0.0 { "-" } else { "" };
    if number.is_infinite() {
        return Some(format!("{sign}9e999"));
    }
    let (stored, fraction) = ((number.abs().to_bits() >> 52) as i32, number.to_bits() << 12 >> 12);
    let mantissa = if stored == 0 { fraction } else { fraction | 1 << 52 };
    let zeros = mantissa.trailing_zeros();
    let exponent = stored.max(1) - 1075 + zeros as i32;
    let mut sql = format!("(CAST({sign}{} AS REAL)", mantissa >> zeros);
    let (operator, mut left) = (if exponent < 0 { '/' } else { '*' }, exponent.unsigned_abs());
    while left > 0 {
        let step = left.min(62);
        sql += &format!(" {operator} {}", 1_u64 << step);
        left -= step;
    }
    Some(sql + ")")
}

/// The type that SQLite's rules of affinity give a declared type, unless that is numeric.
fn affinity(words: &str) -> Option<DataType> {
    let rules: [(&[&str], DataType); 4] = [
        (&["int"], Int64),
        (&["char", "clob", "text"], Utf8),
        (&["blob"], Binary),
        (&["real", "floa", "doub"], Float64),
    ];
    let rule = rules.into_iter().find(|(parts, _)| parts.iter().any(|part| words.contains(part)));
    rule.map(|(_, data_type)| data_type)
}

impl WriteDialect for Sqlite {
    fn declare(&self, field: &Field) -> Option<String> {
        let name = spelling::standard_type(field)?;
        match name.as_str() {
            // Without the second word, the JSON 1.0 would be stored as the number 1.
            "json" => Some("json text".to_owned()),
            "time" | "timestamp with time zone" | "interval" => None,
            _ => Some(name),
        }
    }

    fn column(&self, name: &str, declared: &str, decimal_scale: i8) -> Column {
        let parsed = TypeName::parse(declared);
        let (typed, is_comparable) = match (parsed.words.as_str(), affinity(&parsed.words)) {
            ("boolean" | "bool", _) => (plain(Boolean), true),
            ("date", _) => (plain(Date32), true),
            // One value of these has several spellings, or is not stored exactly.
            ("decimal" | "numeric", _) => (plain(parsed.decimal(decimal_scale)), false),
            ("datetime" | "timestamp", _) => (plain(timestamp(false)), false),
            ("uuid", _) => (uuid(), false),
            ("json" | "json text", _) => (json(), false),
            (_, Some(data_type)) => (plain(data_type), true),
            (_, None) => return Column { is_comparable: false, ..Column::printed(name, declared) },
        };
        Column { is_comparable, ..Column::new(name, declared, typed, Storage::Unenforced) }
    }

    fn check_values(&self, column: &Column, values: &ArrayRef) -> Result<(), String> {
        let refuse_text = |is_changed: &dyn Fn(&str) -> bool, why: &str| {
            let texts = arrow_cast::cast(values, &Utf8).map_err(|error| error.to_string())?;
            let changed = texts.as_string::<i32>().iter().flatten().find(|text| is_changed(text));
            changed.map_or(Ok(()), |text| Err(format!("{text}, because SQLite {why}")))
        };
        let words = TypeName::parse(&column.declared).words;
        match column.data_type() {
            Float64 if values.as_primitive::<Float64Type>().iter().flatten().any(f64::is_nan) => {
                Err("NaN, because SQLite would store NULL".to_owned())
            }
            Decimal128(..) | Decimal256(..) => refuse_text(&is_too_precise, "keeps only 15 digits"),
            Date32 | Timestamp(..) => {
                refuse_text(&|text| text.starts_with(['+', '-']), "has only years from 0 to 9999")
            }
            Utf8 if !words.is_empty() && affinity(&words).is_none() => {
                let is_respelled = |text: &str| {
                    let is_plain = text.parse::<i64>().is_ok_and(|it| it.to_string() == text);
                    let has_digit = text.contains(|c: char| c.is_ascii_digit());
                    !is_plain && has_digit && text.trim().parse::<f64>().is_ok()
                };
                refuse_text(&is_respelled, "would turn it into a number")
            }
            _ => Ok(()),
        }
    }

    fn sends_as_text(&self, data_type: &DataType) -> bool {
        !matches!(data_type, Boolean | Int64 | Float64 | Binary)
    }

    /// Takes the lock at once, because SQLite does not wait to turn a reader into a writer.
    fn begin(&self) -> &'static str {
        "BEGIN IMMEDIATE"
    }

    fn forbid_changes(&self) -> &'static str {
        "PRAGMA query_only = true"
    }

    fn has_schemas(&self) -> bool {
        false
    }

    fn has_comments(&self) -> bool {
        false
    }
}

fn is_too_precise(decimal: &str) -> bool {
    let trimmed = if decimal.contains('.') { decimal.trim_end_matches('0') } else { decimal };
    let digits = trimmed.bytes().filter(u8::is_ascii_digit).skip_while(|digit| *digit == b'0');
    digits.count() > EXACT_DIGITS && decimal.parse::<i64>().is_err()
}
