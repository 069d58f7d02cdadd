//! INT96 timestamps and intervals, which Parquet stores in twelve bytes each.
//!
//! The `parquet` crate wraps an INT96 that does not fit its unit, and drops the months of an
//! interval. So it is told that these columns are plain bytes, and they are decoded here.

use std::sync::Arc;

use mortise_spi::arrow_array::{
    ArrayRef, FixedSizeBinaryArray, Int64Array, IntervalMonthDayNanoArray,
};
use mortise_spi::arrow_buffer::IntervalMonthDayNano;
use mortise_spi::arrow_schema::{DataType, TimeUnit};
use mortise_spi::{Error, Result, sqlstate};
use parquet::basic::{ConvertedType, Type as Physical};
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::Int96Type;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ColumnChunkMetaData, FileMetaData, ParquetMetaData};
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};

use super::repair::with_file_metadata;
use super::source::ByteSource;
use super::{cast, decoding};
use crate::data::BATCH_ROWS;

pub(super) const LENGTH: i32 = 12;
const JULIAN_DAY_OF_1970: i128 = 2_440_588;
const DAY_NANOS: i128 = 86_400_000_000_000;

fn has_key(file: &FileMetaData, is_it: impl Fn(&str) -> bool) -> bool {
    file.key_value_metadata().into_iter().flatten().any(|entry| is_it(&entry.key))
}

/// Whether the writer recorded its Arrow types, which then hold every value.
pub(super) fn has_arrow_types(file: &FileMetaData) -> bool {
    has_key(file, |key| key == parquet::arrow::ARROW_SCHEMA_META_KEY)
}

/// Spark's timestamps are microseconds, so its files need not be examined.
pub(super) fn is_from_spark(file: &FileMetaData) -> bool {
    has_key(file, |key| key.starts_with("org.apache.spark."))
}

/// Whether this module decodes the column.
pub(super) fn is_decoded_here(file: &FileMetaData, column: &Type) -> bool {
    column.get_physical_type() == Physical::INT96
        || column.get_basic_info().converted_type() == ConvertedType::INTERVAL
            && !has_arrow_types(file)
}

/// The same metadata, with the columns that this module decodes declared as plain bytes.
pub(super) fn as_bytes(metadata: ParquetMetaData) -> Result<ParquetMetaData, ParquetError> {
    let file = metadata.file_metadata();
    let root = retyped(file, &file.schema_descr().root_schema_ptr())?;
    let (rows, schema) = (file.num_rows(), Arc::new(SchemaDescriptor::new(root)));
    Ok(with_file_metadata(metadata, rows, schema))
}

fn retyped(file: &FileMetaData, node: &TypePtr) -> Result<TypePtr, ParquetError> {
    Ok(Arc::new(match node.as_ref() {
        Type::GroupType { basic_info, fields } => {
            let fields = fields.iter().map(|field| retyped(file, field));
            Type::GroupType {
                basic_info: basic_info.clone(),
                fields: fields.collect::<Result<_, _>>()?,
            }
        }
        Type::PrimitiveType { basic_info, .. } if is_decoded_here(file, node) => {
            Type::primitive_type_builder(basic_info.name(), Physical::FIXED_LEN_BYTE_ARRAY)
                .with_length(LENGTH)
                .with_repetition(basic_info.repetition())
                .build()?
        }
        Type::PrimitiveType { .. } => return Ok(node.clone()),
    }))
}

fn words(bytes: &[u8]) -> [u32; 3] {
    std::array::from_fn(|at| u32::from_le_bytes(std::array::from_fn(|byte| bytes[4 * at + byte])))
}

/// An INT96 is the nanoseconds of the day in 64 bits, and then the Julian day.
fn nanos_since_1970(words: &[u32]) -> i128 {
    let of_day = (u64::from(words[1]) << 32 | u64::from(words[0])).cast_signed();
    (i128::from(words[2].cast_signed()) - JULIAN_DAY_OF_1970) * DAY_NANOS + i128::from(of_day)
}

pub(super) fn timestamps(
    values: &FixedSizeBinaryArray,
    unit: TimeUnit,
    zone: Option<Arc<str>>,
) -> Result<ArrayRef> {
    let ticks = |bytes: &[u8]| {
        let nanos = nanos_since_1970(&words(bytes));
        let ticks = match unit {
            TimeUnit::Second => nanos.div_euclid(1_000_000_000),
            TimeUnit::Millisecond => nanos.div_euclid(1_000_000),
            TimeUnit::Microsecond => nanos.div_euclid(1_000),
            TimeUnit::Nanosecond => nanos,
        };
        i64::try_from(ticks).map_err(|_| {
            let message = format!(
                "an INT96 timestamp near the year {} does not fit {}; correct it, or rewrite the \
                 table's files with timestamps of one coarser unit",
                1970 + nanos / DAY_NANOS * 400 / 146_097,
                DataType::Timestamp(unit, None)
            );
            Error::invalid_data(message).with_sqlstate(sqlstate::OUT_OF_RANGE)
        })
    };
    let ticks: Int64Array =
        values.iter().map(|value| value.map(ticks).transpose()).collect::<Result<_>>()?;
    cast(&ticks, &DataType::Timestamp(unit, zone))
}

/// An interval is months, days and milliseconds.
pub(super) fn intervals(values: &FixedSizeBinaryArray) -> ArrayRef {
    let interval = |bytes: &[u8]| {
        let [months, days, millis] = words(bytes);
        let nanos = i64::from(millis) * 1_000_000;
        IntervalMonthDayNano::new(months.cast_signed(), days.cast_signed(), nanos)
    };
    Arc::new(values.iter().map(|value| value.map(interval)).collect::<IntervalMonthDayNanoArray>())
}

/// What the INT96 values of a column need. A flag is set if it holds for any value.
#[derive(Clone, Copy, Default)]
pub(super) struct Int96Facts {
    /// Has digits below a microsecond.
    pub(super) needs_nanos: bool,
    /// Lies outside the years 1677 to 2262, which 64 bits of nanoseconds cover.
    pub(super) beyond_nanos: bool,
}

impl Int96Facts {
    /// Reads the values of a column chunk. INT96 has no usable statistics.
    pub(super) fn examine(
        &mut self,
        source: &ByteSource,
        chunk: &ColumnChunkMetaData,
        rows: usize,
    ) -> Result<()> {
        let (start, length) = decoding(|| Ok(chunk.byte_range()))?;
        let range = start..start + length;
        let bytes = Arc::new(source.fetch(&[range])?.pop().unwrap_or_default());
        decoding(|| {
            let alone = chunk.clone().into_builder().set_dictionary_page_offset(None);
            let alone = alone.set_data_page_offset(0).build()?;
            let pages = Box::new(SerializedPageReader::new(bytes, &alone, rows, None)?);
            let mut reader = ColumnReaderImpl::<Int96Type>::new(chunk.column_descr_ptr(), pages);
            loop {
                let (mut defined, mut repeated, mut values) = (Vec::new(), Vec::new(), Vec::new());
                let (levels, lists) = (Some(&mut defined), Some(&mut repeated));
                if reader.read_records(BATCH_ROWS, levels, lists, &mut values)? == (0, 0, 0) {
                    return Ok(());
                }
                for nanos in values.iter().map(|value| nanos_since_1970(value.data())) {
                    self.needs_nanos |= nanos % 1_000 != 0;
                    self.beyond_nanos |= i64::try_from(nanos).is_err();
                }
            }
        })
    }
}
