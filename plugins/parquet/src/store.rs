//! Arrays to their stored types.

use std::sync::Arc;

use arrow_cast::{CastOptions, cast_with_options};
use mortise_arrays::{Indirect, Lists, gather, item_field, items_of, make_lists, make_struct};
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::*;
use mortise_spi::arrow_array::{Array, ArrayRef, Int8Array, NullArray, make_array};
use mortise_spi::arrow_schema::{ArrowError, DataType, Fields, IntervalUnit, TimeUnit};
use mortise_spi::{Error, Result, sqlstate};

use crate::stored_type::without_negative_scale;

const DAY_MILLIS: i64 = 86_400_000;

pub(crate) fn store(array: &ArrayRef, stored: &DataType) -> Result<ArrayRef> {
    if let Some(indirect) = Indirect::of(array) {
        let positions: Vec<_> = (0..array.len()).map(|row| indirect.position(row)).collect();
        return store(&gather(&indirect.values, &positions)?, stored);
    }
    if let Some((item, lists)) = item_field(stored).zip(Lists::of(array)) {
        let (lengths, items) = items_of(array, &lists, stored)?;
        return make_lists(
            stored,
            &lengths,
            store(&items, item.data_type())?,
            array.nulls().cloned(),
        );
    }
    if let DataType::Struct(fields) = stored {
        return store_group(array, fields);
    }
    check_precision(array)?;
    match array.data_type() {
        same if same == stored => Ok(array.clone()),
        DataType::Date64 => {
            let days =
                |millis: i64| millis.div_euclid(DAY_MILLIS).try_into().map_err(|_| too_far());
            Ok(Arc::new(array.as_primitive::<Date64Type>().try_unary::<_, Date32Type, _>(days)?))
        }
        DataType::Timestamp(TimeUnit::Second, zone) => {
            let millis = |seconds: i64| seconds.checked_mul(1000).ok_or_else(too_far);
            let seconds = array.as_primitive::<TimestampSecondType>();
            let millis = seconds.try_unary::<_, TimestampMillisecondType, _>(millis)?;
            Ok(Arc::new(millis.with_timezone_opt(zone.clone())))
        }
        _ => cast(array, stored),
    }
}

fn store_group(array: &ArrayRef, fields: &Fields) -> Result<ArrayRef> {
    let mut parts = parts(array)?;
    if parts.is_empty() {
        parts.push(Arc::new(NullArray::new(array.len())));
    }
    let parts = parts.iter().zip(fields).map(|(part, field)| store(part, field.data_type()));
    make_struct(fields, array.len(), &parts.collect::<Result<Vec<_>>>()?, array.logical_nulls())
}

/// The columns of the group that an array is stored as.
fn parts(array: &ArrayRef) -> Result<Vec<ArrayRef>> {
    if let Some((unscaled, scale)) = without_negative_scale(array.data_type()) {
        return Ok(vec![
            relabel(array, unscaled)?,
            Arc::new(Int8Array::from_value(scale, array.len())),
        ]);
    }
    Ok(match array.data_type() {
        DataType::Union(fields, _) => {
            let union = array.as_union();
            let member = |(id, _)| {
                let offset = |row| (union.type_id(row) == id).then(|| union.value_offset(row));
                gather(union.child(id), &(0..union.len()).map(offset).collect::<Vec<_>>())
            };
            fields.iter().map(member).collect::<Result<_>>()?
        }
        DataType::Interval(IntervalUnit::YearMonth) => vec![relabel(array, DataType::Int32)?],
        DataType::Interval(IntervalUnit::DayTime) => {
            let spans = array.as_primitive::<IntervalDayTimeType>();
            vec![
                Arc::new(spans.unary::<_, Int32Type>(|span| span.days)),
                Arc::new(spans.unary::<_, Int32Type>(|span| span.milliseconds)),
            ]
        }
        DataType::Interval(IntervalUnit::MonthDayNano) => {
            let spans = array.as_primitive::<IntervalMonthDayNanoType>();
            vec![
                Arc::new(spans.unary::<_, Int32Type>(|span| span.months)),
                Arc::new(spans.unary::<_, Int32Type>(|span| span.days)),
                Arc::new(spans.unary::<_, Int64Type>(|span| span.nanoseconds)),
            ]
        }
        _ => array.as_struct().columns().to_vec(),
    })
}

/// Parquet sizes a decimal by its precision, and would drop the top of a longer value.
fn check_precision(array: &ArrayRef) -> Result<()> {
    fn check<T: DecimalType>(array: &ArrayRef, digits: u8) -> Result<(), ArrowError> {
        array.as_primitive::<T>().validate_decimal_precision(digits)
    }
    let checked = match *array.data_type() {
        DataType::Decimal32(digits, _) => check::<Decimal32Type>(array, digits),
        DataType::Decimal64(digits, _) => check::<Decimal64Type>(array, digits),
        DataType::Decimal128(digits, _) => check::<Decimal128Type>(array, digits),
        DataType::Decimal256(digits, _) => check::<Decimal256Type>(array, digits),
        _ => Ok(()),
    };
    checked.map_err(|_| {
        out_of_range("a decimal has more digits than its precision; cast it to a wider one")
    })
}

fn too_far() -> Error {
    out_of_range("a date or timestamp is millions of years away; use the arrow or json encoding")
}

fn out_of_range(message: &str) -> Error {
    Error::invalid_data(message).with_sqlstate(sqlstate::OUT_OF_RANGE)
}

/// A cast that fails where Arrow's default would give NULL.
pub(crate) fn cast(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    Ok(cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() })?)
}

/// The same bits under another type.
pub(crate) fn relabel(array: &ArrayRef, data_type: DataType) -> Result<ArrayRef> {
    Ok(make_array(array.to_data().into_builder().data_type(data_type).build()?))
}
