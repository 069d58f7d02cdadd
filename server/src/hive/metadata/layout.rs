//! The columns of the metadata results, each as `NAME:type`, or just `NAME` for text.

use std::sync::Arc;

use mortise_spi::Result;
use mortise_spi::arrow_array::{RecordBatch, StringArray};
use mortise_spi::arrow_schema::{DataType, Field, Schema};

pub(super) const CATALOGS: &str = "TABLE_CAT";
pub(super) const SCHEMAS: &str = "TABLE_SCHEM TABLE_CATALOG";
pub(super) const TABLE_TYPES: &str = "TABLE_TYPE";
pub(super) const TABLES: &str = "TABLE_CAT TABLE_SCHEM TABLE_NAME TABLE_TYPE REMARKS TYPE_CAT \
    TYPE_SCHEM TYPE_NAME SELF_REFERENCING_COL_NAME REF_GENERATION";
pub(super) const COLUMNS: &str = "TABLE_CAT TABLE_SCHEM TABLE_NAME COLUMN_NAME DATA_TYPE:int \
    TYPE_NAME COLUMN_SIZE:int BUFFER_LENGTH:tinyint DECIMAL_DIGITS:int NUM_PREC_RADIX:int \
    NULLABLE:int REMARKS COLUMN_DEF SQL_DATA_TYPE:int SQL_DATETIME_SUB:int CHAR_OCTET_LENGTH:int \
    ORDINAL_POSITION:int IS_NULLABLE SCOPE_CATALOG SCOPE_SCHEMA SCOPE_TABLE \
    SOURCE_DATA_TYPE:smallint IS_AUTO_INCREMENT";
pub(super) const FUNCTIONS: &str =
    "FUNCTION_CAT FUNCTION_SCHEM FUNCTION_NAME REMARKS FUNCTION_TYPE:int SPECIFIC_NAME";
pub(super) const TYPES: &str = "TYPE_NAME DATA_TYPE:int PRECISION:int LITERAL_PREFIX \
    LITERAL_SUFFIX CREATE_PARAMS NULLABLE:smallint CASE_SENSITIVE:boolean SEARCHABLE:smallint \
    UNSIGNED_ATTRIBUTE:boolean FIXED_PREC_SCALE:boolean AUTO_INCREMENT:boolean LOCAL_TYPE_NAME \
    MINIMUM_SCALE:smallint MAXIMUM_SCALE:smallint SQL_DATA_TYPE:int SQL_DATETIME_SUB:int \
    NUM_PREC_RADIX:int";
pub(super) const PRIMARY_KEYS: &str =
    "TABLE_CAT TABLE_SCHEM TABLE_NAME COLUMN_NAME KEY_SEQ:int PK_NAME";
pub(super) const FOREIGN_KEYS: &str = "PKTABLE_CAT PKTABLE_SCHEM PKTABLE_NAME PKCOLUMN_NAME \
    FKTABLE_CAT FKTABLE_SCHEM FKTABLE_NAME FKCOLUMN_NAME KEY_SEQ:int UPDATE_RULE:int \
    DELETE_RULE:int FK_NAME PK_NAME DEFERRABILITY:int";

/// Pairs of a column's name and its value as text. A column that is left out is NULL.
pub(super) type Row = Vec<(&'static str, String)>;

/// Builds a [`Row`]: `row![NAME: value, ...; NAME: option, ...]`.
macro_rules! row {
    ($($name:ident: $value:expr),* $(; $($optional:ident: $option:expr),*)? $(,)?) => {
        [
            $(Some((stringify!($name), $value.to_string())),)*
            $($($option.map(|value| (stringify!($optional), value.to_string())),)*)?
        ].into_iter().flatten().collect::<Vec<_>>()
    };
}
pub(super) use row;

pub(super) fn batch(layout: &str, rows: impl IntoIterator<Item = Row>) -> Result<RecordBatch> {
    let rows: Vec<Row> = rows.into_iter().collect();
    let (mut fields, mut arrays) = (Vec::new(), Vec::new());
    for column in layout.split(' ') {
        let (name, data_type) = match column.split_once(':') {
            Some((name, "boolean")) => (name, DataType::Boolean),
            Some((name, "tinyint")) => (name, DataType::Int8),
            Some((name, "smallint")) => (name, DataType::Int16),
            Some((name, _)) => (name, DataType::Int32),
            None => (column, DataType::Utf8),
        };
        let cells = rows.iter().map(|row| row.iter().find(|cell| cell.0 == name));
        let texts: StringArray = cells.map(|cell| cell.map(|cell| &cell.1)).collect();
        arrays.push(arrow_cast::cast(&texts, &data_type)?);
        fields.push(Field::new(name, data_type, true));
    }
    Ok(RecordBatch::try_new(Arc::new(Schema::new(fields)), arrays)?)
}

/// Builds a result with a single text column.
pub(in crate::hive) fn list(
    column: &'static str,
    values: impl IntoIterator<Item = String>,
) -> Result<RecordBatch> {
    batch(column, values.into_iter().map(|value| vec![(column, value)]))
}
