//! The footer of a data file.

use std::sync::Arc;

use mortise_spi::arrow_schema::{DataType, FieldRef, Fields, Schema, TimeUnit};
use mortise_spi::{Error, Result};
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::basic::Type;
use parquet::schema::types::ColumnDescPtr;

use super::calendar::Calendar;
use crate::parquet_file::{ParquetFile, damaged, decoding};

pub(super) struct Footer {
    pub(super) arrow: ArrowReaderMetadata,
    pub(super) calendar: Calendar,
    /// The position of each row group's first row, and then the number of all rows.
    starts: Vec<u64>,
}

impl Footer {
    /// `logged_rows` is the number of rows that the log gives for the file.
    pub(super) fn load(
        file: &ParquetFile,
        logged_rows: Option<u64>,
        with_pages: bool,
    ) -> Result<Self> {
        let natural = file.footer()?;
        let metadata = natural.metadata();
        let (mut starts, mut rows) = (vec![0], 0_u64);
        for group in metadata.row_groups() {
            let sum = u64::try_from(group.num_rows()).ok().and_then(|more| rows.checked_add(more));
            rows = sum.ok_or_else(|| damaged("a row group has an impossible number of rows"))?;
            starts.push(rows);
        }
        if let Some(logged) = logged_rows.filter(|logged| *logged != rows) {
            let message = format!("it has {rows} rows, and the table's log says {logged}");
            return Err(Error::invalid_data(message));
        }

        let mut leaves = natural.parquet_schema().columns().iter();
        let decoded_column = |field: &FieldRef| match decoded(field, &mut leaves) {
            text if *text.data_type() == DataType::Utf8 => retyped(&text, DataType::Utf8View),
            other => other,
        };
        let fields: Fields = natural.schema().fields().iter().map(decoded_column).collect();
        let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
        // Without its page index, a file can still be read.
        let indexed = with_pages.then(|| file.with_page_index(metadata).ok()).flatten();
        let indexed = indexed.map_or_else(|| metadata.clone(), Arc::new);
        let arrow = decoding(|| ArrowReaderMetadata::try_new(indexed, options))?;
        Ok(Self { arrow, calendar: Calendar::of(metadata.file_metadata()), starts })
    }

    pub(super) fn fields(&self) -> &Fields {
        self.arrow.schema().fields()
    }

    pub(super) fn first_row(&self, group: usize) -> u64 {
        self.starts[group]
    }

    pub(super) fn rows(&self, group: usize) -> u64 {
        self.starts[group + 1] - self.starts[group]
    }

    pub(super) fn total_rows(&self) -> u64 {
        self.starts[self.starts.len() - 1]
    }

    /// Divides the row groups evenly, and leaves out those without rows.
    pub(super) fn groups_of_part(&self, part: u32, parts: u32) -> impl Iterator<Item = usize> {
        let start = |part: u32| part as usize * (self.starts.len() - 1) / parts as usize;
        (start(part)..start(part + 1)).filter(|group| self.rows(*group) > 0)
    }
}

/// Asks for INT96 timestamps in microseconds. As nanoseconds, those after 2262 would wrap around.
fn decoded(field: &FieldRef, leaves: &mut std::slice::Iter<ColumnDescPtr>) -> FieldRef {
    let data_type = match field.data_type() {
        DataType::Struct(members) => {
            DataType::Struct(members.iter().map(|member| decoded(member, leaves)).collect())
        }
        DataType::List(item) => DataType::List(decoded(item, leaves)),
        DataType::Map(entries, sorted) => DataType::Map(decoded(entries, leaves), *sorted),
        other => match leaves.next().map(|leaf| leaf.physical_type()) {
            Some(Type::INT96) => DataType::Timestamp(TimeUnit::Microsecond, None),
            _ => other.clone(),
        },
    };
    retyped(field, data_type)
}

fn retyped(field: &FieldRef, data_type: DataType) -> FieldRef {
    Arc::new(field.as_ref().clone().with_data_type(data_type))
}
