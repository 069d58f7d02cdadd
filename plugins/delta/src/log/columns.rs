//! A table's columns: their Arrow types, and their names in data files.

use std::sync::Arc;

use delta_kernel::Snapshot;
use delta_kernel::schema::{DataType as DeltaType, MetadataValue, PrimitiveType, StructField};
use delta_kernel::table_features::ColumnMappingMode;
use mortise_spi::arrow_schema::{DataType, Field, Fields, Schema, TimeUnit};
use mortise_spi::{Result, Table};

use crate::kernel::damaged_log;
use crate::payloads::{Source, StoredField};

#[derive(Clone)]
pub(crate) struct Column {
    pub(crate) field: Field,
    pub(crate) source: Source,
    /// Its key in the log's statistics and partition values.
    pub(super) physical_name: String,
    /// Its type in the log, unless that is nested.
    pub(super) primitive: Option<PrimitiveType>,
    /// A type within it that cannot be read. Such a column is listed as binary.
    pub(crate) unsupported_type: Option<&'static str>,
}

impl Column {
    pub(crate) fn table<'a>(columns: impl IntoIterator<Item = &'a Self>) -> Table {
        let fields: Fields = columns.into_iter().map(|column| column.field.clone()).collect();
        Table::new(Arc::new(Schema::new(fields)))
    }
}

/// Partition values are numbered in the order of their columns in the table.
pub(super) fn of(snapshot: &Snapshot) -> Result<Vec<Column>> {
    let configuration = snapshot.table_configuration();
    let (mode, partitions) =
        (configuration.column_mapping_mode(), configuration.metadata().partition_columns());
    let (mut columns, mut partitions_seen) = (Vec::new(), 0);
    for column in snapshot.schema().fields() {
        let (data_type, stored, unsupported_type) = match map_field(column, mode) {
            // The layout that the files connector and the engine use for text.
            Ok((DataType::Utf8, stored)) => (DataType::Utf8View, stored, None),
            Ok((data_type, stored)) => (data_type, stored, None),
            Err(name) => (DataType::Binary, StoredField::default(), Some(name)),
        };
        let mut field = Field::new(column.name(), data_type, column.is_nullable());
        if let Some(MetadataValue::String(comment)) = column.metadata.get("comment") {
            field.metadata_mut().insert("comment".into(), comment.clone());
        }
        let source = if partitions.contains(column.name()) {
            partitions_seen += 1;
            Source::Partition(partitions_seen - 1)
        } else {
            Source::Stored(stored)
        };
        columns.push(Column {
            field,
            source,
            physical_name: column.physical_name(mode).to_owned(),
            primitive: column.data_type().as_primitive_opt().cloned(),
            unsupported_type,
        });
    }
    if partitions_seen != partitions.len() {
        return Err(damaged_log(format_args!(
            "the partition columns {partitions:?} are not all columns of the table"
        )));
    }
    Ok(columns)
}

/// A type and where its values are stored, or the name of a type that cannot be read.
type Mapped = Result<(DataType, StoredField), &'static str>;

fn map_field(field: &StructField, mode: ColumnMappingMode) -> Mapped {
    let (data_type, stored) = map_type(field.data_type(), mode)?;
    let id = field.column_mapping_id().filter(|_| mode == ColumnMappingMode::Id);
    Ok((data_type, StoredField { name: field.physical_name(mode).to_owned(), id, ..stored }))
}

/// Nested values may always be NULL, because writers do not enforce what the log says of them.
fn map_type(data_type: &DeltaType, mode: ColumnMappingMode) -> Mapped {
    let (data_type, children) = match data_type {
        DeltaType::Primitive(primitive) => (map_primitive(primitive)?, Vec::new()),
        DeltaType::Array(array) => {
            let (item, stored) = map_type(array.element_type(), mode)?;
            (DataType::new_list(item, true), vec![stored])
        }
        DeltaType::Map(map) => {
            let (key, stored_key) = map_type(map.key_type(), mode)?;
            let (value, stored_value) = map_type(map.value_type(), mode)?;
            let pair = vec![Field::new("key", key, false), Field::new("value", value, true)];
            let entries = Field::new_struct("entries", pair, false);
            (DataType::Map(entries.into(), false), vec![stored_key, stored_value])
        }
        DeltaType::Struct(members) => {
            let member = |field: &StructField| {
                let (data_type, stored) = map_field(field, mode)?;
                Ok((Field::new(field.name(), data_type, true), stored))
            };
            let (fields, stored): (Vec<_>, _) =
                members.fields().map(member).collect::<Result<_, &'static str>>()?;
            (DataType::Struct(fields.into()), stored)
        }
        DeltaType::Variant(_) => return Err("variant"),
    };
    Ok((data_type, StoredField { children, ..StoredField::default() }))
}

fn map_primitive(primitive: &PrimitiveType) -> Result<DataType, &'static str> {
    Ok(match primitive {
        PrimitiveType::Boolean => DataType::Boolean,
        PrimitiveType::Byte => DataType::Int8,
        PrimitiveType::Short => DataType::Int16,
        PrimitiveType::Integer => DataType::Int32,
        PrimitiveType::Long => DataType::Int64,
        PrimitiveType::Float => DataType::Float32,
        PrimitiveType::Double => DataType::Float64,
        PrimitiveType::Decimal(decimal) => {
            DataType::Decimal128(decimal.precision(), decimal.scale().cast_signed())
        }
        PrimitiveType::String => DataType::Utf8,
        PrimitiveType::Binary => DataType::Binary,
        PrimitiveType::Date => DataType::Date32,
        PrimitiveType::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
        PrimitiveType::TimestampNtz => DataType::Timestamp(TimeUnit::Microsecond, None),
        PrimitiveType::Void => DataType::Null,
        PrimitiveType::IntervalYearMonth | PrimitiveType::IntervalDayTime => {
            return Err("interval");
        }
    })
}
