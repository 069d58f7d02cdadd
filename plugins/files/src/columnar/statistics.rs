//! Bounds from Parquet statistics, as far as they can be trusted.

use std::ops::Range;

use mortise_arrays::pruning::{Bounds, order};
use mortise_spi::Value;
use mortise_spi::arrow_array::{Array, ArrayRef, UInt64Array};
use mortise_spi::arrow_schema::{DataType, Field};
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use parquet::basic::{ColumnOrder, SortOrder, Type};
use parquet::errors::Result;
use parquet::file::metadata::ParquetMetaData;

use super::decoding;

/// A column that is not nested.
pub(super) struct Leaf<'a> {
    pub(super) metadata: &'a ParquetMetaData,
    pub(super) field: &'a Field,
    pub(super) index: usize,
}

impl Leaf<'_> {
    fn converter(&self) -> Result<StatisticsConverter<'_>> {
        let descriptor = self.metadata.file_metadata().schema_descr();
        let converter = StatisticsConverter::from_column_index(self.index, self.field, descriptor)?;
        Ok(converter.with_missing_null_counts_as_zero(false))
    }

    /// Old writers compared everything as signed, which is wrong for text, unsigned numbers and
    /// decimals held in bytes. They state no column order, and use the deprecated fields.
    fn is_ordered(&self, deprecated: bool) -> bool {
        let file = self.metadata.file_metadata();
        let column = file.schema_descr().column(self.index);
        // INT96 timestamps and intervals have no defined order.
        if column.physical_type() != Type::INT64
            && matches!(self.field.data_type(), DataType::Timestamp(..) | DataType::Interval(_))
        {
            return false;
        }
        let is_number = matches!(
            column.physical_type(),
            Type::INT32 | Type::INT64 | Type::FLOAT | Type::DOUBLE
        );
        match file.column_orders().and_then(|orders| orders.get(self.index)) {
            Some(ColumnOrder::UNKNOWN) => false,
            Some(ColumnOrder::TYPE_DEFINED_ORDER(order)) if !deprecated => {
                *order != SortOrder::UNDEFINED
            }
            _ => is_number && column.sort_order() == SortOrder::SIGNED,
        }
    }
}

struct Columns {
    mins: ArrayRef,
    maxes: ArrayRef,
    nulls: UInt64Array,
}

impl Columns {
    fn bounds(&self, at: usize, rows: u64, ordered: bool) -> Bounds {
        let end = |ends: &ArrayRef| {
            (ordered && at < ends.len()).then(|| Value::from_array(ends, at)).flatten()
        };
        // A NaN, or a minimum above the maximum, means that the writer compared wrongly.
        let ends = end(&self.mins).zip(end(&self.maxes));
        let (min, max) =
            ends.filter(|(min, max)| order(min, max).is_some_and(|o| o.is_le())).unzip();
        let nulls =
            (at < self.nulls.len() && self.nulls.is_valid(at)).then(|| self.nulls.value(at));
        Bounds { min, max, nulls: nulls.filter(|nulls| *nulls <= rows), rows }
    }
}

/// One for each row group, or none if the statistics are unreadable.
pub(super) fn of_row_groups(leaf: &Leaf) -> Vec<Bounds> {
    let groups = leaf.metadata.row_groups();
    let Ok(columns) = decoding(|| {
        let converter = leaf.converter()?;
        Ok(Columns {
            mins: converter.row_group_mins(groups)?,
            maxes: converter.row_group_maxes(groups)?,
            nulls: converter.row_group_null_counts(groups)?,
        })
    }) else {
        return Vec::new();
    };
    let bounds = groups.iter().enumerate().map(|(at, group)| {
        let statistics = group.column(leaf.index).statistics();
        let ordered = statistics.is_some_and(|s| leaf.is_ordered(s.is_min_max_deprecated()));
        columns.bounds(at, group.num_rows().unsigned_abs(), ordered)
    });
    bounds.collect()
}

/// The rows and bounds of each page of a row group, if the file has a usable page index.
pub(super) fn of_pages(leaf: &Leaf, group: usize) -> Option<Vec<(Range<usize>, Bounds)>> {
    let (values, offsets) = (leaf.metadata.column_index()?, leaf.metadata.offset_index()?);
    let pages = offsets.get(group)?.get(leaf.index)?.page_locations();
    let starts = pages.iter().map(|page| page.first_row_index);
    let edges = starts.chain([leaf.metadata.row_group(group).num_rows()]);
    let edges: Vec<usize> = edges.map(|row| row.try_into().ok()).collect::<Option<_>>()?;
    if pages.len() < 2 || edges[0] != 0 || !edges.is_sorted() {
        return None;
    }
    let columns = decoding(|| {
        let converter = leaf.converter()?;
        Ok(Columns {
            mins: converter.data_page_mins(values, offsets, [&group])?,
            maxes: converter.data_page_maxes(values, offsets, [&group])?,
            nulls: converter.data_page_null_counts(values, offsets, [&group])?,
        })
    });
    let (columns, ordered) = (columns.ok()?, leaf.is_ordered(false));
    let page = |(at, edge): (usize, &[usize])| {
        (edge[0]..edge[1], columns.bounds(at, (edge[1] - edge[0]) as u64, ordered))
    };
    Some(edges.windows(2).enumerate().map(page).collect())
}
