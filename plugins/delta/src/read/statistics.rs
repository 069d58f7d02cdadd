//! Bounds from the statistics of a data file's row groups and pages.

use mortise_arrays::pruning::{Bounds, order};
use mortise_spi::Value;
use mortise_spi::arrow_array::{Array, ArrayRef, UInt64Array};
use mortise_spi::arrow_schema::{DataType, Field};
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use parquet::basic::{ColumnOrder, Type};

use super::convert::convert_leaf;
use super::footer::Footer;
use crate::parquet_file::decoding;

/// A column of a file that is not nested, within one row group.
pub(super) struct ColumnChunk<'a> {
    footer: &'a Footer,
    group: usize,
    leaf: usize,
    in_file: &'a Field,
    table_type: &'a DataType,
}

impl<'a> ColumnChunk<'a> {
    pub(super) fn new(
        footer: &'a Footer,
        group: usize,
        root: usize,
        table_type: &'a DataType,
    ) -> Option<Self> {
        let (in_file, schema) = (&footer.fields()[root], footer.arrow.parquet_schema());
        let leaf =
            (0..schema.num_columns()).find(|leaf| schema.get_column_root_idx(*leaf) == root)?;
        (!in_file.data_type().is_nested()).then_some(Self {
            footer,
            group,
            leaf,
            in_file,
            table_type,
        })
    }

    pub(super) fn bounds(&self) -> Option<Bounds> {
        let group = [self.footer.arrow.metadata().row_group(self.group)];
        let all = self.convert(&[self.footer.rows(self.group)], |from| {
            Ok((
                from.row_group_mins(group)?,
                from.row_group_maxes(group)?,
                from.row_group_null_counts(group)?,
            ))
        });
        all?.pop()
    }

    /// The bounds of each page in order, if the file has a sound page index.
    pub(super) fn page_bounds(&self) -> Option<Vec<Bounds>> {
        let metadata = self.footer.arrow.metadata();
        let (index, offsets) = (metadata.column_index()?, metadata.offset_index()?);
        let pages = offsets.get(self.group)?.get(self.leaf)?.page_locations();
        let (mut sizes, mut end) = (vec![0; pages.len()], self.footer.rows(self.group));
        for (size, page) in sizes.iter_mut().zip(pages).rev() {
            *size =
                end.checked_sub(page.first_row_index.try_into().ok()?).filter(|rows| *rows > 0)?;
            end -= *size;
        }
        let group = [&self.group];
        let all = self.convert(&sizes, |from| {
            Ok((
                from.data_page_mins(index, offsets, group)?,
                from.data_page_maxes(index, offsets, group)?,
                from.data_page_null_counts(index, offsets, group)?,
            ))
        });
        all.filter(|_| end == 0)
    }

    /// Bounds in the table's type. `read` gives the minimums, maximums and counts of NULLs for
    /// stretches of `sizes` rows.
    fn convert(
        &self,
        sizes: &[u64],
        read: impl FnOnce(
            StatisticsConverter,
        ) -> parquet::errors::Result<(ArrayRef, ArrayRef, UInt64Array)>,
    ) -> Option<Vec<Bounds>> {
        let schema = self.footer.arrow.parquet_schema();
        let (mins, maxes, nulls) = decoding(|| {
            let converter =
                StatisticsConverter::from_column_index(self.leaf, self.in_file, schema)?;
            read(converter.with_missing_null_counts_as_zero(false))
        })
        .ok()?;
        if [mins.len(), maxes.len(), nulls.len()] != [sizes.len(); 3] {
            return None;
        }
        let widen = |ends| convert_leaf(ends, self.table_type, self.footer.calendar).ok();
        let ends = widen(&mins).zip(widen(&maxes)).filter(|_| self.is_ordered());
        let bounds = |(at, (&rows, nulls)): (usize, (&u64, Option<u64>))| {
            let ends = ends.as_ref().and_then(|(mins, maxes)| {
                Value::from_array(mins, at).zip(Value::from_array(maxes, at))
            });
            let (min, max) =
                ends.filter(|(min, max)| order(min, max).is_some_and(|o| o.is_le())).unzip();
            Bounds { min, max, nulls: nulls.filter(|nulls| *nulls <= rows), rows }
        };
        Some(sizes.iter().zip(&nulls).enumerate().map(bounds).collect())
    }

    /// Writers that state no order, or use the old fields, compared bytes as signed numbers.
    fn is_ordered(&self) -> bool {
        let metadata = self.footer.arrow.metadata();
        let stated = metadata.file_metadata().column_orders().and_then(|all| all.get(self.leaf));
        let statistics = metadata.row_group(self.group).column(self.leaf).statistics();
        matches!(stated, Some(ColumnOrder::TYPE_DEFINED_ORDER(_)))
            && statistics
                .is_some_and(|it| !it.is_min_max_deprecated() && it.physical_type() != Type::INT96)
    }
}
