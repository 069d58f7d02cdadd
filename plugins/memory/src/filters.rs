//! Finds the rows of a batch that pass filters.

use arrow_arith::boolean::{and_kleene, is_null, not, or_kleene};
use arrow_ord::ord::make_comparator;
use arrow_ord::{cmp, sort::sort};
use arrow_select::concat::concat;
use arrow_string::like::{like, starts_with};
use mortise_spi::arrow_array::{Array, ArrayRef, BooleanArray, RecordBatch, Scalar};
use mortise_spi::arrow_buffer::BooleanBuffer;
use mortise_spi::arrow_schema::{SchemaRef, SortOptions};
use mortise_spi::{Comparison, Error, Predicate, Result, Value};

/// Whether [`passing`] can apply the filter to these columns.
pub(crate) fn can_apply(filter: &Predicate, columns: &SchemaRef) -> bool {
    truth(filter, &RecordBatch::new_empty(columns.clone())).is_ok()
}

/// Whether each row passes every filter. The result has no NULL.
pub(crate) fn passing(filters: &[Predicate], rows: &RecordBatch) -> Result<BooleanArray> {
    let all = combined(filters, rows, true)?;
    let known =
        all.nulls().map_or_else(|| all.values().clone(), |nulls| all.values() & nulls.inner());
    Ok(BooleanArray::new(known, None))
}

fn combined(parts: &[Predicate], rows: &RecordBatch, is_and: bool) -> Result<BooleanArray> {
    let combine = if is_and { and_kleene } else { or_kleene };
    let start = BooleanArray::new(BooleanBuffer::collect_bool(rows.num_rows(), |_| is_and), None);
    parts.iter().try_fold(start, |all, part| Ok(combine(&all, &truth(part, rows)?)?))
}

fn truth(filter: &Predicate, rows: &RecordBatch) -> Result<BooleanArray> {
    let values = |name: &str| Ok::<_, Error>(rows.column(rows.schema_ref().index_of(name)?));
    let with_constant = |name: &str, value: &Value| {
        let values = values(name)?;
        Ok::<_, Error>((values, Scalar::new(value.to_array(values.data_type())?)))
    };
    Ok(match filter {
        Predicate::Compare { column, op, value } => {
            let compare = match op {
                Comparison::Equal => cmp::eq,
                Comparison::NotEqual => cmp::neq,
                Comparison::Less => cmp::lt,
                Comparison::LessOrEqual => cmp::lt_eq,
                Comparison::Greater => cmp::gt,
                Comparison::GreaterOrEqual => cmp::gt_eq,
            };
            let (values, constant) = with_constant(column, value)?;
            compare(values, &constant)?
        }
        Predicate::StartsWith { column, prefix } => {
            let (values, prefix) = with_constant(column, &Value::Text(prefix.clone()))?;
            starts_with(values, &prefix)?
        }
        Predicate::Like { column, pattern } => {
            let (values, pattern) = with_constant(column, &Value::Text(pattern.clone()))?;
            like(values, &pattern)?
        }
        Predicate::In { column, values: list } => is_among(values(column)?, list)?,
        Predicate::IsNull { column } => is_null(values(column)?)?,
        Predicate::Not { predicate } => not(&truth(predicate, rows)?)?,
        Predicate::And { predicates } => combined(predicates, rows, true)?,
        Predicate::Or { predicates } => combined(predicates, rows, false)?,
        _ => return Err(Error::unsupported("a filter of this kind")),
    })
}

fn is_among(values: &ArrayRef, list: &[Value]) -> Result<BooleanArray> {
    let list = list.iter().map(|it| it.to_array(values.data_type())).collect::<Result<Vec<_>>>()?;
    let list = sort(&concat(&list.iter().map(AsRef::as_ref).collect::<Vec<_>>())?, None)?;
    let (compare, positions) =
        (make_comparator(&list, values, SortOptions::default())?, Vec::from_iter(0..list.len()));
    let is_found = |row| positions.binary_search_by(|at| compare(*at, row)).is_ok();
    Ok(BooleanArray::new(
        BooleanBuffer::collect_bool(values.len(), is_found),
        values.nulls().cloned(),
    ))
}
