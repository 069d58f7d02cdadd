//! Aggregates the rows of one split.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::sync::Arc;

use arrow_cast::cast;
use arrow_ord::ord::make_comparator;
use arrow_row::{RowConverter, SortField};
use arrow_select::take::take;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::{Decimal128Type, Float64Type};
use mortise_spi::arrow_array::{
    Array, ArrayRef, ArrowNativeTypeOp, ArrowPrimitiveType, Int64Array, PrimitiveArray,
    RecordBatch, UInt64Array,
};
use mortise_spi::arrow_schema::{DataType, Schema, SortOptions};
use mortise_spi::{Aggregate, Aggregation, Error, Result, sqlstate};

use crate::order::{comparable, is_ordered};

pub(crate) fn can_compute(aggregation: &Aggregation, columns: &Schema) -> bool {
    let is_known = |aggregate: &Aggregate| match aggregate {
        Aggregate::CountRows => true,
        _ => aggregate.column().is_some_and(|name| is_ordered(columns, name)),
    };
    aggregation.group_by.iter().all(|name| is_ordered(columns, name))
        && aggregation.aggregates.iter().all(is_known)
}

pub(crate) fn aggregate(rows: &RecordBatch, aggregation: &Aggregation) -> Result<RecordBatch> {
    let keys = aggregation.group_by.iter().map(|name| comparable(rows, name));
    let keys = keys.collect::<Result<Vec<_>>>()?;
    let groups = Groups::of(&keys, rows.num_rows())?;
    let mut columns = keys
        .iter()
        .map(|key| Ok(take(key, &groups.first_rows, None)?))
        .collect::<Result<Vec<_>>>()?;
    let results = &aggregation.columns.fields()[keys.len()..];
    for (aggregate, result) in aggregation.aggregates.iter().zip(results) {
        let values = aggregate.column().map(|name| comparable(rows, name)).transpose()?;
        columns.push(match (aggregate, values, result.data_type()) {
            (Aggregate::Min { .. }, Some(values), _) => groups.extreme(&values, Ordering::Less)?,
            (Aggregate::Max { .. }, Some(values), _) => {
                groups.extreme(&values, Ordering::Greater)?
            }
            (Aggregate::Sum { .. }, Some(values), DataType::Float64) => {
                Arc::new(groups.sum::<Float64Type>(&values, &DataType::Float64)?)
            }
            (Aggregate::Sum { .. }, Some(values), decimal) => {
                let sums = groups.sum::<Decimal128Type>(&values, decimal)?;
                sums.validate_decimal_precision(sums.precision()).map_err(|_| overflow())?;
                Arc::new(sums)
            }
            (_, values, _) => groups.count(values.as_ref()),
        });
    }
    Ok(RecordBatch::try_new(aggregation.columns.clone(), columns)?)
}

fn overflow() -> Error {
    Error::invalid_data("a sum has more than 38 digits").with_sqlstate(sqlstate::OUT_OF_RANGE)
}

struct Groups {
    /// The group of each row.
    of_rows: Vec<usize>,
    first_rows: UInt64Array,
}

impl Groups {
    fn of(keys: &[ArrayRef], rows: usize) -> Result<Self> {
        if keys.is_empty() {
            return Ok(Self { of_rows: vec![0; rows], first_rows: vec![0].into() });
        }
        let fields = keys.iter().map(|key| SortField::new(key.data_type().clone()));
        let encoded = RowConverter::new(fields.collect())?.convert_columns(keys)?;
        let (mut numbers, mut first_rows) = (HashMap::new(), Vec::new());
        let number = |(row, key)| {
            *numbers.entry(key).or_insert_with(|| {
                first_rows.push(row);
                first_rows.len() - 1
            })
        };
        let of_rows = (0_u64..).zip(&encoded).map(number).collect();
        Ok(Self { of_rows, first_rows: first_rows.into() })
    }

    /// The rows in which `values` is not NULL, each with its group.
    fn present(&self, values: Option<&ArrayRef>) -> impl Iterator<Item = (usize, usize)> {
        let nulls = values.and_then(Array::logical_nulls);
        let rows = self.of_rows.iter().copied().enumerate();
        rows.filter(move |(row, _)| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(*row)))
    }

    fn count(&self, values: Option<&ArrayRef>) -> ArrayRef {
        let mut counts = vec![0; self.first_rows.len()];
        self.present(values).for_each(|(_, group)| counts[group] += 1);
        Arc::new(Int64Array::from(counts))
    }

    fn sum<T: ArrowPrimitiveType>(
        &self,
        values: &ArrayRef,
        of: &DataType,
    ) -> Result<PrimitiveArray<T>> {
        let (terms, mut sums) = (cast(values, of)?, vec![None; self.first_rows.len()]);
        let terms = terms.as_primitive::<T>();
        for (row, group) in self.present(Some(values)) {
            let sum = sums[group].unwrap_or(T::Native::ZERO).add_checked(terms.value(row));
            sums[group] = Some(sum.map_err(|_| overflow())?);
        }
        Ok(PrimitiveArray::from_iter(sums).with_data_type(of.clone()))
    }

    fn extreme(&self, values: &ArrayRef, better: Ordering) -> Result<ArrayRef> {
        let compare = make_comparator(values, values, SortOptions::default())?;
        let mut best = vec![None; self.first_rows.len()];
        for (row, group) in self.present(Some(values)) {
            if best[group].is_none_or(|earlier| compare(row, earlier) == better) {
                best[group] = Some(row);
            }
        }
        let best: UInt64Array = best.into_iter().map(|row| row.map(|row| row as u64)).collect();
        Ok(take(values, &best, None)?)
    }
}
