//! Small tables that the host makes row by row.

use std::sync::Arc;

use mortise_spi::Result;
use mortise_spi::arrow_array::{ArrayRef, BooleanArray, Int64Array, RecordBatch, StringArray};
use mortise_spi::arrow_schema::{DataType, Field, Schema, SchemaRef};

/// A value of such a table. The types are those that even the smallest engine has.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Cell {
    Null,
    Text(String),
    Integer(i64),
    Boolean(bool),
}

macro_rules! cell_from {
    ($($type:ty: $value:ident => $cell:expr;)+) => {
        $(impl From<$type> for Cell {
            fn from($value: $type) -> Self {
                $cell
            }
        })+
    };
}

cell_from! {
    String: text => Cell::Text(text);
    &String: text => Cell::Text(text.clone());
    &str: text => Cell::Text(text.to_owned());
    i32: number => Cell::Integer(number.into());
    u64: number => Cell::Integer(number.try_into().unwrap_or(i64::MAX));
    usize: number => Cell::from(number as u64);
    bool: flag => Cell::Boolean(flag);
    (): _nothing => Cell::Null;
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

/// A row of cells, with `()` for NULL.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$($crate::base::rows::Cell::from($cell)),*] };
}
pub(crate) use row;

/// Parses a comma-separated list of column names. A column is text unless its name ends in
/// `:bigint` or `:boolean`.
pub(crate) fn columns(layout: &str) -> SchemaRef {
    let field = |column: &str| match column.trim().split_once(':') {
        Some((name, "boolean")) => Field::new(name, DataType::Boolean, true),
        Some((name, _)) => Field::new(name, DataType::Int64, true),
        None => Field::new(column.trim(), DataType::Utf8, true),
    };
    Arc::new(Schema::new(layout.split(',').map(field).collect::<Vec<_>>()))
}

/// Builds a batch. A row that is shorter than the layout is padded with NULLs.
pub(crate) fn batch_of_rows(layout: &str, rows: &[Vec<Cell>]) -> Result<RecordBatch> {
    macro_rules! array {
        ($array:ty, $variant:ident, $index:expr) => {
            Arc::new(<$array>::from_iter(rows.iter().map(|row| match row.get($index) {
                Some(Cell::$variant(value)) => Some(value.clone()),
                _ => None,
            }))) as ArrayRef
        };
    }
    let schema = columns(layout);
    let arrays = schema.fields().iter().enumerate().map(|(index, field)| match field.data_type() {
        DataType::Boolean => array!(BooleanArray, Boolean, index),
        DataType::Int64 => array!(Int64Array, Integer, index),
        _ => array!(StringArray, Text, index),
    });
    Ok(RecordBatch::try_new(schema.clone(), arrays.collect())?)
}
