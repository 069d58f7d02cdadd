//! What differs between databases: their catalogs, their types and their SQL.

mod duckdb;
mod generic;
pub(crate) mod postgresql;
pub(crate) mod spelling;
mod sqlite;
#[cfg(test)]
mod tests;
mod type_name;

use mortise_spi::arrow_array::ArrayRef;
use mortise_spi::arrow_schema::{DataType, Field};
use mortise_spi::{Result, TableName, Value};
use serde::{Deserialize, Serialize};

use crate::column::{Column, Description, Storage};
use crate::connection::Session;
use spelling::{identifier, reference};

/// The name that a scan gives its table. Columns are qualified with it, because some databases
/// take a quoted name that is not a column's for a string.
pub(crate) const ALIAS: &str = "t";

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum DialectName {
    PostgreSql,
    Sqlite,
    DuckDb,
    Generic,
}

impl DialectName {
    /// The driver decides and not the database, because a dialect also relies on the Arrow types
    /// that its driver gives.
    pub(crate) fn of_driver(name: &str) -> Self {
        match name {
            "ADBC PostgreSQL Driver" => Self::PostgreSql,
            "ADBC SQLite Driver" => Self::Sqlite,
            "ADBC DuckDB Driver" => Self::DuckDb,
            _ => Self::Generic,
        }
    }

    pub(crate) fn dialect(self) -> &'static dyn Dialect {
        match self {
            Self::PostgreSql => &postgresql::PostgreSql,
            Self::Sqlite => &sqlite::Sqlite,
            Self::DuckDb => &duckdb::DuckDb,
            Self::Generic => &generic::Generic,
        }
    }
}

/// A test in SQL for values that the driver would silently change.
pub(crate) struct Fault {
    /// True for such a value, and not true for NULL.
    pub(crate) condition: String,
    /// Completes "it holds ...".
    pub(crate) cause: String,
}

pub(crate) trait Dialect: Sync {
    /// Sets up a new connection.
    fn prepare(&self, _session: &mut Session) -> Result<()> {
        Ok(())
    }

    /// The driver's options for a statement that returns rows.
    fn query_options(&self) -> &'static [(&'static str, &'static str)] {
        &[]
    }

    fn list_schemas(&self, session: &mut Session) -> Result<Vec<String>>;

    /// Lists tables and views. A schema that does not exist has none.
    fn list_tables(&self, session: &mut Session, schema: &str) -> Result<Vec<String>>;

    /// Describes the table with exactly this name.
    fn describe(&self, session: &mut Session, name: &TableName) -> Result<Option<Description>>;

    /// Whether anything but the names of columns may be sent.
    fn takes_pushdown(&self) -> bool {
        true
    }

    fn table(&self, name: &TableName) -> String {
        format!("{}.{}", identifier(&name.schema), identifier(&name.table))
    }

    /// The expression that reads a column.
    fn value(&self, column: &Column) -> String {
        reference(column)
    }

    /// The same values as [`value`](Self::value), in a form that compares text by its bytes.
    fn operand(&self, column: &Column, _is_equality: bool) -> String {
        self.value(column)
    }

    /// Spells a value to compare a column with, or declines.
    fn literal(&self, _column: &Column, _value: &Value) -> Option<String> {
        None
    }

    /// Spells the SPI's `LIKE` on a text column, or declines.
    fn like(&self, _column: &Column, _pattern: &str) -> Option<String> {
        None
    }

    fn starts_with(&self, column: &Column, prefix: &str) -> Option<String> {
        let plain = prefix.replace('\\', r"\\").replace('%', r"\%").replace('_', r"\_");
        self.like(column, &format!("{plain}%"))
    }

    /// Whether sorting by a column gives the engine's order, and leaves its values as they are.
    fn can_sort_by(&self, column: &Column) -> bool {
        column.is_ordered()
    }

    /// Spells the sum of a column's `operand` as the SPI defines it, or declines.
    fn sum(&self, _column: &Column, _operand: &str) -> Option<(String, Storage)> {
        None
    }

    /// The aggregate function for a column's greatest or least value, if there is one.
    fn extreme(&self, _column: &Column, is_greatest: bool) -> Option<&'static str> {
        Some(if is_greatest { "max" } else { "min" })
    }

    fn fault(&self, _column: &Column) -> Option<Fault> {
        None
    }

    /// Whether a value with a [`fault`](Self::fault) has no meaning in a filter.
    fn may_mislead_filters(&self, _column: &Column) -> bool {
        false
    }

    /// Makes the last changes to a scan's query, which has `width` values and starts with
    /// `columns`.
    fn finish_query(&self, sql: String, _columns: &[Column], _width: usize) -> String {
        sql
    }

    /// How many rows [`finish_query`](Self::finish_query) puts before the real ones.
    fn leading_rows(&self) -> usize {
        0
    }

    /// `None` if the database is only read.
    fn writes(&self) -> Option<&dyn WriteDialect> {
        None
    }
}

pub(crate) trait WriteDialect: Sync {
    /// The database's type for the values of a field, if it has one.
    fn declare(&self, field: &Field) -> Option<String>;

    /// The column that a type from [`declare`](Self::declare) gives.
    fn column(&self, name: &str, declared: &str, decimal_scale: i8) -> Column;

    /// Spells text, or declines.
    fn text(&self, text: &str) -> Option<String> {
        spelling::text(text)
    }

    /// Refuses a name that the database would change.
    fn check_name(&self, _name: &str) -> Result<()> {
        Ok(())
    }

    /// Refuses values that the database would change. The error completes "it cannot store ...".
    fn check_values(&self, _column: &Column, _values: &ArrayRef) -> Result<(), String> {
        Ok(())
    }

    /// Whether values of this type are given to the driver as text.
    fn sends_as_text(&self, data_type: &DataType) -> bool {
        use DataType::{Decimal128, Decimal256, FixedSizeBinary};
        matches!(data_type, Decimal128(..) | Decimal256(..) | FixedSizeBinary(_))
    }

    /// The expression that stores `sent`, a column of the temporary table, in `column`.
    fn stored_value(&self, _column: &Column, sent: &str) -> String {
        sent.to_owned()
    }

    /// The schema of a connection's temporary tables.
    fn temporary_schema(&self) -> &'static str {
        "temp"
    }

    fn begin(&self) -> &'static str {
        "BEGIN"
    }

    /// The statement after which a connection can change nothing.
    fn forbid_changes(&self) -> &'static str {
        "BEGIN TRANSACTION READ ONLY"
    }

    fn has_schemas(&self) -> bool {
        true
    }

    fn has_comments(&self) -> bool {
        true
    }
}
