//! How a table's definition becomes files.

use std::sync::Arc;

use mortise_spi::arrow_schema::{DataType, Field, Schema, SchemaRef};
use mortise_spi::{Error, PropertyScope, PropertySpec, PropertyType, Result, TableDefinition};
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::arrow::{ArrowSchemaConverter, add_encoded_arrow_schema_to_metadata};
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use serde::{Deserialize, Serialize};

use super::checks::check_columns;
use crate::catalog::partitions;
use crate::columnar::{map_leaf_types, portable_type, shown_type, without_seconds};
use crate::names::fold;

const COMPRESSION: &str = "compression";
const PARTITIONED_BY: &str = "partitioned_by";
const ROW_GROUP_ROWS: &str = "row_group_rows";

const DEFAULT_ROW_GROUP_ROWS: usize = 256 * 1024;
const MAX_ROW_GROUP_BYTES: usize = 128 << 20;

pub(crate) fn table_properties() -> [PropertySpec; 3] {
    [
        PropertySpec::new(COMPRESSION, PropertyType::String, "How pages are compressed.")
            .with_choices(&["snappy", "zstd", "gzip", "lz4", "none"])
            .with_default("snappy"),
        PropertySpec::new(
            PARTITIONED_BY,
            PropertyType::String,
            "Comma-separated columns whose values become key=value folders.",
        ),
        PropertySpec::new(ROW_GROUP_ROWS, PropertyType::Integer, "The most rows in a row group.")
            .with_default(DEFAULT_ROW_GROUP_ROWS)
            .with_range(1, 64 << 20),
    ]
    .map(|property| property.with_scope(PropertyScope::Table))
}

/// How a table stores `Date64`, and times in seconds inside nested columns. All of its files
/// must agree, or other programs cannot read them together.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum TimeStorage {
    /// As plain integers. This applies to a table whose manifest does not say.
    #[default]
    Integers,
    /// As Parquet's dates, times and timestamps. This applies to every new table.
    Annotated,
}

impl TimeStorage {
    /// The type that a declared column has when it is read back by itself.
    fn logical_type(self, declared: &DataType) -> DataType {
        match self {
            Self::Integers => without_seconds(declared),
            Self::Annotated => map_leaf_types(declared, without_seconds),
        }
    }

    /// The type in which the Parquet writer gets a declared column.
    fn written_type(self, declared: &DataType) -> DataType {
        map_leaf_types(&shown_type(&self.logical_type(declared)), |leaf| match (self, leaf) {
            (Self::Annotated, DataType::Date64) => DataType::Date32,
            _ => leaf.clone(),
        })
    }
}

pub(crate) struct Layout {
    pub(crate) partition_columns: Vec<String>,
    /// The other columns, as the files have them.
    pub(super) stored: SchemaRef,
    pub(super) writer: ArrowWriterOptions,
}

impl Layout {
    pub(super) fn new(definition: &TableDefinition, times: TimeStorage) -> Result<Self> {
        let (columns, properties) = (&definition.columns, &definition.properties);
        check_columns(columns)?;
        let partition_columns = partition_columns(columns, properties.get(PARTITIONED_BY))?;
        let stored_as = |map: &dyn Fn(&DataType) -> DataType| {
            let fields = columns.fields().iter().filter(|f| !partition_columns.contains(f.name()));
            let fields = fields.map(|f| f.as_ref().clone().with_data_type(map(f.data_type())));
            Schema::new(fields.collect::<Vec<_>>())
        };
        let stored = Arc::new(stored_as(&|declared| times.written_type(declared)));
        if stored.fields().is_empty() {
            return Err(Error::invalid_input(format!(
                "a table needs a column that is not in {PARTITIONED_BY}"
            )));
        }
        ArrowSchemaConverter::new()
            .convert(&stored)
            .map_err(|error| Error::invalid_input(format!("cannot store the columns: {error}")))?;

        let compression = match properties.get(COMPRESSION) {
            Some("zstd") => Compression::ZSTD(Default::default()),
            Some("gzip") => Compression::GZIP(Default::default()),
            Some("lz4") => Compression::LZ4_RAW,
            Some("none") => Compression::UNCOMPRESSED,
            _ => Compression::SNAPPY,
        };
        let rows = match properties.get(ROW_GROUP_ROWS) {
            Some(_) => properties.integer(ROW_GROUP_ROWS)?.max(1) as usize,
            None => DEFAULT_ROW_GROUP_ROWS,
        };
        let mut properties = WriterProperties::builder()
            .set_compression(compression)
            .set_max_row_group_row_count(Some(rows))
            .set_max_row_group_bytes(Some(MAX_ROW_GROUP_BYTES))
            .build();
        let for_readers = stored_as(&|declared| portable_type(&times.logical_type(declared)));
        add_encoded_arrow_schema_to_metadata(&for_readers, &mut properties);
        let writer =
            ArrowWriterOptions::new().with_properties(properties).with_skip_arrow_metadata(true);
        Ok(Self { partition_columns, stored, writer })
    }
}

fn partition_columns(columns: &Schema, listed: Option<&str>) -> Result<Vec<String>> {
    let mut names: Vec<String> = Vec::new();
    for name in listed.unwrap_or_default().split(',').map(str::trim).filter(|n| !n.is_empty()) {
        let field = columns.field_with_name(name).or_else(|_| columns.field_with_name(&fold(name)));
        let problem = match field.map(|field: &Field| (field.name(), field.data_type())) {
            Err(_) => "is not a column",
            Ok((own, _)) if names.contains(own) => "is in it twice",
            Ok((_, data_type)) if !partitions::can_hold(data_type) => {
                "is not text, an integer, a date or a boolean"
            }
            Ok((own, _)) => {
                names.push(own.clone());
                continue;
            }
        };
        return Err(Error::invalid_input(format!("{name:?} in {PARTITIONED_BY} {problem}")));
    }
    Ok(names)
}
