//! The Arrow columns that a Parquet file is shown with.

use mortise_spi::Result;
use mortise_spi::arrow_schema::{DataType, Field, FieldRef, Fields, IntervalUnit, TimeUnit};
use parquet::basic::{LogicalType, Type};
use parquet::file::metadata::{FileMetaData, ParquetMetaData};
use parquet::schema::types::ColumnDescriptor;

use super::source::ByteSource;
use super::twelve_bytes::{Int96Facts, has_arrow_types, is_decoded_here, is_from_spark};
use super::types::{map_leaves, shown_type};

const EXTENSION_NAME: &str = "ARROW:extension:name";

/// Reads the INT96 values among `leaves`, unless the footer shows which unit holds them.
pub(super) fn examine_int96(
    source: &ByteSource,
    metadata: &ParquetMetaData,
    leaves: impl Iterator<Item = usize>,
) -> Result<Int96Facts> {
    let (file, mut facts) = (metadata.file_metadata(), Int96Facts::default());
    if has_arrow_types(file) || is_from_spark(file) {
        return Ok(facts);
    }
    for leaf in
        leaves.filter(|leaf| file.schema_descr().column(*leaf).physical_type() == Type::INT96)
    {
        for group in metadata.row_groups().iter().filter(|group| group.num_rows() > 0) {
            facts.examine(source, group.column(leaf), group.num_rows() as usize)?;
        }
    }
    Ok(facts)
}

/// `natural` is how the `parquet` crate would read the file. `facts` has an entry for each field.
pub(super) fn shown(file: &FileMetaData, natural: &Fields, facts: &[Int96Facts]) -> Fields {
    let mut columns = file.schema_descr().columns().iter();
    let show = |(field, facts): (&FieldRef, &Int96Facts)| {
        let field = map_leaves(field, &mut |leaf| match columns.next() {
            Some(column) => shown_leaf(file, column, leaf, *facts),
            None => leaf,
        });
        let data_type = shown_type(field.data_type());
        field.with_data_type(data_type)
    };
    natural.iter().zip(facts).map(show).collect()
}

fn shown_leaf(
    file: &FileMetaData,
    column: &ColumnDescriptor,
    mut leaf: Field,
    facts: Int96Facts,
) -> Field {
    if column.logical_type_ref() == Some(&LogicalType::Uuid) {
        leaf.metadata_mut().entry(EXTENSION_NAME.to_owned()).or_insert("arrow.uuid".to_owned());
    }
    if !is_decoded_here(file, column.self_type()) {
        return leaf;
    }
    let data_type = match shown_type(leaf.data_type()) {
        DataType::Interval(_) => DataType::Interval(IntervalUnit::MonthDayNano),
        DataType::Timestamp(_, zone) if !has_arrow_types(file) && !facts.needs_nanos => {
            DataType::Timestamp(TimeUnit::Microsecond, zone)
        }
        other => other,
    };
    leaf.with_data_type(data_type)
}
