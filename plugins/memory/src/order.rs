//! Orders values as SQL does, and finds the first rows of a split.

use std::sync::Arc;

use arrow_ord::sort::{SortColumn, lexsort_to_indices};
use arrow_select::take::take_record_batch;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::{Float32Type, Float64Type};
use mortise_spi::arrow_array::{ArrayRef, RecordBatch};
use mortise_spi::arrow_schema::{DataType, Schema, SortOptions};
use mortise_spi::{Result, SortKey, Top};

/// Whether there is such a column, and [`comparable`] takes it.
pub(crate) fn is_ordered(columns: &Schema, name: &str) -> bool {
    columns.field_with_name(name).is_ok_and(|field| match field.data_type() {
        DataType::Float16 | DataType::Interval(_) => false,
        DataType::Boolean | DataType::Binary | DataType::BinaryView | DataType::LargeBinary => true,
        other => other.is_primitive() || other.is_string(),
    })
}

/// A column in which Arrow's order is that of SQL: it has one zero, and one NaN above all numbers.
pub(crate) fn comparable(rows: &RecordBatch, name: &str) -> Result<ArrayRef> {
    let values = rows.column(rows.schema_ref().index_of(name)?);
    // Adding zero turns -0.0 into 0.0, and changes nothing else.
    Ok(match values.data_type() {
        DataType::Float32 => Arc::new(
            (values.as_primitive::<Float32Type>())
                .unary::<_, Float32Type>(|it| if it.is_nan() { f32::NAN } else { it + 0.0 }),
        ),
        DataType::Float64 => Arc::new(
            (values.as_primitive::<Float64Type>())
                .unary::<_, Float64Type>(|it| if it.is_nan() { f64::NAN } else { it + 0.0 }),
        ),
        _ => values.clone(),
    })
}

pub(crate) fn first_rows(rows: &RecordBatch, top: &Top) -> Result<RecordBatch> {
    let key = |key: &SortKey| {
        let options = Some(SortOptions::new(key.descending, key.nulls_first));
        Ok(SortColumn { values: comparable(rows, &key.column)?, options })
    };
    let keys = top.order.iter().map(key).collect::<Result<Vec<_>>>()?;
    let count = top.count.min(rows.num_rows() as u64) as usize;
    Ok(take_record_batch(rows, &lexsort_to_indices(&keys, Some(count))?)?)
}
