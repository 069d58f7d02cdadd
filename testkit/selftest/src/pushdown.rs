//! The work that the connector takes from the engine.

use std::sync::Arc;

use arrow_select::filter::filter_record_batch;
use mortise_spi::arrow_array::{BooleanArray, Int64Array, RecordBatch};
use mortise_spi::{Comparison, Predicate, Pushdown, Result, ScanRequest, Value};

use crate::Defect;

/// Whether this is the column that ascends in each batch.
pub fn is_sorted(column: &str) -> bool {
    column == "n" || column == "id"
}

pub fn claim(filter: &Predicate) -> Pushdown {
    match filter {
        Predicate::Compare { column, op: Comparison::Less, .. } if is_sorted(column) => {
            Pushdown::Exact
        }
        Predicate::Compare { column, op: Comparison::Greater, .. } if is_sorted(column) => {
            Pushdown::Inexact
        }
        Predicate::StartsWith { .. } => Pushdown::Exact,
        _ => Pushdown::Ignored,
    }
}

/// The rows that pass each filter that is not ignored.
pub fn passing(defect: &Defect, batch: &RecordBatch, filters: &[Predicate]) -> BooleanArray {
    let passes = |filter: &Predicate, row: usize| {
        let column = filter.columns().and_then(|names| batch.column_by_name(names.first()?));
        match (filter, column.and_then(|column| Value::from_array(column, row))) {
            (
                Predicate::Compare { op, value: Value::Integer(bound), .. },
                Some(Value::Integer(n)),
            ) => match op {
                Comparison::Less => n < bound + i128::from(defect.is("keeps-the-bound")),
                _ => n > bound + i128::from(defect.is("skips-too-much")),
            },
            (Predicate::StartsWith { prefix, .. }, Some(Value::Text(text))) => {
                text.starts_with(prefix)
                    || (defect.is("ignores-case") && text.to_lowercase().starts_with(prefix))
            }
            _ => false,
        }
    };
    let taken = || filters.iter().filter(|filter| claim(filter) != Pushdown::Ignored);
    (0..batch.num_rows()).map(|row| Some(taken().all(|filter| passes(filter, row)))).collect()
}

pub fn apply(defect: &Defect, scan: &ScanRequest, batch: RecordBatch) -> Result<RecordBatch> {
    let batch = filter_record_batch(&batch, &passing(defect, &batch, &scan.filters))?;
    let rows = batch.num_rows();
    if let Some(wanted) = &scan.aggregation {
        let count = Arc::new(Int64Array::from(vec![rows as i64]));
        return Ok(RecordBatch::try_new(wanted.columns.clone(), vec![count])?);
    }
    let Some(top) = &scan.top else { return Ok(batch) };
    let (kept, from_the_end) =
        (rows.min(top.count as usize), top.order[0].descending && !defect.is("top-ascends"));
    Ok(batch.slice(if from_the_end { rows - kept } else { 0 }, kept))
}
