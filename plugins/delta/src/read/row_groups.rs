//! Bounds from the statistics of a row group.

use mortise_arrays::pruning::{Bounds, order};
use mortise_spi::Value;
use mortise_spi::arrow_array::ArrayRef;
use mortise_spi::arrow_schema::Field;
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use parquet::basic::{ColumnOrder, Type};

use super::convert::{convert_leaf, find};
use super::footer::Footer;
use crate::parquet_file::decoding;
use crate::payloads::StoredField;

/// The bounds of a column in the table's type, or `None` if nothing is known.
pub(super) fn bounds(
    footer: &Footer,
    group: usize,
    field: &Field,
    stored: &StoredField,
) -> Option<Bounds> {
    let rows = footer.rows(group);
    let Some(root) = find(footer.fields(), stored).ok()? else {
        return Some(Bounds::constant(&None, rows));
    };
    let (in_file, schema) = (&footer.fields()[root], footer.arrow.parquet_schema());
    if in_file.data_type().is_nested() {
        return None;
    }
    let leaf = (0..schema.num_columns()).find(|leaf| schema.get_column_root_idx(*leaf) == root)?;
    let metadata = footer.arrow.metadata();
    let group = metadata.row_group(group);
    let statistics = group.columns().get(leaf)?.statistics()?;
    let mut bounds = Bounds::unknown(rows);
    bounds.nulls = statistics.null_count_opt().filter(|nulls| *nulls <= rows);

    // Writers that state no order, or use the old fields, compared bytes as signed numbers.
    let column_order = metadata.file_metadata().column_orders().and_then(|all| all.get(leaf));
    let is_ordered = matches!(column_order, Some(ColumnOrder::TYPE_DEFINED_ORDER(_)))
        && !statistics.is_min_max_deprecated()
        && statistics.physical_type() != Type::INT96;
    if is_ordered
        && let Ok((mins, maxes)) = decoding(|| {
            let converter = StatisticsConverter::from_column_index(leaf, in_file, schema)?;
            Ok((converter.row_group_mins([group])?, converter.row_group_maxes([group])?))
        })
    {
        let end = |ends: &ArrayRef| {
            Value::from_array(&convert_leaf(ends, field.data_type(), footer.calendar).ok()?, 0)
        };
        let is_sound = |(min, max): &(Value, Value)| order(min, max).is_some_and(|o| o.is_le());
        (bounds.min, bounds.max) = end(&mins).zip(end(&maxes)).filter(is_sound).unzip();
    }
    Some(bounds)
}
