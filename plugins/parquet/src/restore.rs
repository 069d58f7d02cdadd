//! Stored arrays back to the query's types.

use std::sync::Arc;

use mortise_arrays::{
    Lists, dictionary_of, item_field, items_of, make_lists, make_struct, runs_of, union_of,
};
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::*;
use mortise_spi::arrow_array::{Array, ArrayRef, PrimitiveArray, make_array};
use mortise_spi::arrow_buffer::NullBuffer;
use mortise_spi::arrow_data::ArrayData;
use mortise_spi::arrow_schema::{DataType, FieldRef, IntervalUnit, TimeUnit};
use mortise_spi::{Error, Result};

use crate::store::{cast, relabel};
use crate::stored_type::without_negative_scale;

/// `stored` has the type that [`stored_type`](crate::stored_type) gives for `field`.
pub(crate) fn restore(stored: &ArrayRef, field: &FieldRef) -> Result<ArrayRef> {
    restore_as(stored, field.data_type())
}

fn restore_as(stored: &ArrayRef, original: &DataType) -> Result<ArrayRef> {
    if stored.data_type() == original {
        return Ok(stored.clone());
    }
    let (rows, nulls) = (stored.len(), stored.nulls().cloned());
    if let Some((item, lists)) = item_field(original).zip(Lists::of(stored)) {
        let (lengths, items) = items_of(stored, &lists, original)?;
        if let DataType::FixedSizeList(_, size) = original
            && lengths.iter().any(|length| *length != *size as usize)
        {
            return Err(Error::invalid_data(format!("a list does not have {size} items")));
        }
        return make_lists(original, &lengths, restore(&items, item)?, nulls);
    }
    let part = |index: usize| stored.as_struct().column(index);
    let int = |index: usize, row: usize| part(index).as_primitive::<Int32Type>().value(row);
    if let Some((unscaled, _)) = without_negative_scale(original) {
        return relabel(&cast(&masked(part(0), stored)?, &unscaled)?, original.clone());
    }
    match original {
        DataType::Dictionary(key, values) => dictionary_of(key, &restore_as(stored, values)?),
        DataType::RunEndEncoded(_, values) => runs_of(original, &restore(stored, values)?),
        DataType::Struct(fields) => {
            make_struct(fields, rows, &members(stored, fields.iter())?, nulls)
        }
        DataType::Union(fields, mode) => {
            union_of(fields, *mode, &members(stored, fields.iter().map(|(_, field)| field))?)
        }
        DataType::Interval(IntervalUnit::YearMonth) => {
            let months = (0..rows).map(|row| int(0, row));
            Ok(Arc::new(PrimitiveArray::<IntervalYearMonthType>::new(months.collect(), nulls)))
        }
        DataType::Interval(IntervalUnit::DayTime) => {
            let spans = (0..rows).map(|row| IntervalDayTime::new(int(0, row), int(1, row)));
            Ok(Arc::new(PrimitiveArray::<IntervalDayTimeType>::new(spans.collect(), nulls)))
        }
        DataType::Interval(IntervalUnit::MonthDayNano) => {
            let nanos = part(2).as_primitive::<Int64Type>();
            let span = |row| IntervalMonthDayNano::new(int(0, row), int(1, row), nanos.value(row));
            let spans = (0..rows).map(span).collect();
            Ok(Arc::new(PrimitiveArray::<IntervalMonthDayNanoType>::new(spans, nulls)))
        }
        DataType::Timestamp(TimeUnit::Second, zone) => {
            let millis = stored.as_primitive::<TimestampMillisecondType>();
            let seconds = millis.unary::<_, TimestampSecondType>(|millis| millis / 1000);
            Ok(Arc::new(seconds.with_timezone_opt(zone.clone())))
        }
        DataType::FixedSizeBinary(0) => {
            let builder = ArrayData::builder(original.clone()).len(rows).nulls(nulls);
            Ok(make_array(builder.add_buffer(Vec::<u8>::new().into()).build()?))
        }
        _ => cast(stored, original),
    }
}

fn members<'a>(
    stored: &ArrayRef,
    fields: impl Iterator<Item = &'a FieldRef>,
) -> Result<Vec<ArrayRef>> {
    stored
        .as_struct()
        .columns()
        .iter()
        .zip(fields)
        .map(|(part, field)| restore(&masked(part, stored)?, field))
        .collect()
}

/// The reader leaves a required field valid, with a filler value, where its group is NULL.
fn masked(part: &ArrayRef, group: &ArrayRef) -> Result<ArrayRef> {
    if group.null_count() == 0 || part.data_type().is_null() {
        return Ok(part.clone());
    }
    let nulls = NullBuffer::union(part.nulls(), group.nulls());
    Ok(make_array(part.to_data().into_builder().nulls(nulls).build()?))
}
