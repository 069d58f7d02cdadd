//! From what a driver gives to a column's type.

use std::ops::RangeInclusive;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::*;
use mortise_spi::arrow_array::{Array, ArrayRef, FixedSizeBinaryArray, PrimitiveArray, make_array};
use mortise_spi::arrow_schema::DataType::{self, *};
use mortise_spi::arrow_schema::TimeUnit;

use super::{Converted, Refusal, parse, rebuild};
use crate::settings::DECIMAL_SCALE;

const DAY_SECONDS: i64 = 86_400;
/// The most characters of a value that an error shows.
const SHOWN_CHARS: usize = 60;

pub(crate) fn receive(array: &ArrayRef, target: &DataType) -> Converted {
    // Nothing else checks a driver's offsets and UTF-8.
    array.to_data().validate_full()?;
    rebuild(array, target, leaf)
}

/// A sum of floats is a number, or `NULL` for NaN. A sum of integers is the sum of their upper 32
/// bits, a space, and the sum of their lower 32 bits.
pub(crate) fn receive_sum(array: &ArrayRef, target: &DataType) -> Converted {
    let array = &receive(array, &Utf8)?;
    if *target == Float64 {
        let float = |text: &str| if text == "NULL" { Some(f64::NAN) } else { text.parse().ok() };
        return Ok(Arc::new(parsed::<Float64Type>(array, float, "a sum")?));
    }
    let integer = |text: &str| {
        let (upper, lower) = text.split_once(' ')?;
        Some(
            (i128::from(upper.parse::<i64>().ok()?) << 32) + i128::from(lower.parse::<i64>().ok()?),
        )
    };
    Ok(Arc::new(
        parsed::<Decimal128Type>(array, integer, "a sum")?.with_precision_and_scale(38, 0)?,
    ))
}

/// Any other pair of types is refused: it means that the table has changed, and a cast could round.
fn leaf(array: &ArrayRef, target: &DataType) -> Converted {
    Ok(match (array.data_type(), target) {
        (Utf8, Decimal128(precision, scale)) => {
            decimals::<Decimal128Type>(array, *precision, *scale)?
        }
        (Utf8, Decimal256(precision, scale)) => {
            decimals::<Decimal256Type>(array, *precision, *scale)?
        }
        (Utf8, Date32) => Arc::new(parsed::<Date32Type>(array, parse::date, "a date")?),
        (Utf8, Timestamp(TimeUnit::Microsecond, None)) => {
            let what = "a timestamp without a zone, in whole microseconds";
            Arc::new(parsed::<TimestampMicrosecondType>(array, parse::timestamp, what)?)
        }
        (Utf8, FixedSizeBinary(16)) => {
            let read = |text| parse::uuid(text).ok_or_else(|| is_not(text, "a UUID"));
            let uuids = array.as_string::<i32>().iter().map(|text| text.map(read).transpose());
            let uuids = uuids.collect::<Result<Vec<_>, _>>()?.into_iter();
            Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(uuids, 16)?)
        }
        (Int64, Boolean) => arrow_cast::cast(array, target)?,
        (Timestamp(own, Some(_)), Timestamp(unit, Some(_))) if own == unit => {
            check_range(array)?;
            make_array(array.to_data().into_builder().data_type(target.clone()).build()?)
        }
        // A database has one NaN, which is last in order. Its sign would put it first in Arrow.
        (Float32, Float32) => {
            let floats = array.as_primitive::<Float32Type>();
            Arc::new(floats.unary::<_, Float32Type>(|it| if it.is_nan() { f32::NAN } else { it }))
        }
        (Float64, Float64) => {
            let floats = array.as_primitive::<Float64Type>();
            Arc::new(floats.unary::<_, Float64Type>(|it| if it.is_nan() { f64::NAN } else { it }))
        }
        (own, _) if own == target => check_range(array).map(|()| array.clone())?,
        (own, _) => {
            return Err(Refusal(format!("values of type {own}, and was described as {target}")));
        }
    })
}

fn decimals<T: DecimalType>(array: &ArrayRef, precision: u8, scale: i8) -> Converted {
    let what = format!(
        "a decimal({precision},{scale}); a column that declares no scale gets {DECIMAL_SCALE}"
    );
    let numbers = parsed::<T>(array, |text| parse::decimal(text, precision, scale), &what)?;
    Ok(Arc::new(numbers.with_precision_and_scale(precision, scale)?))
}

fn parsed<T: ArrowPrimitiveType>(
    array: &ArrayRef,
    parse: impl Fn(&str) -> Option<T::Native>,
    what: &str,
) -> Result<PrimitiveArray<T>, Refusal> {
    let mut values = Vec::with_capacity(array.len());
    for text in array.as_string::<i32>() {
        let value = text.map(|text| parse(text).ok_or_else(|| is_not(text, what)));
        values.push(value.transpose()?.unwrap_or_default());
    }
    Ok(PrimitiveArray::new(values.into(), array.nulls().cloned()))
}

fn is_not(text: &str, what: &str) -> Refusal {
    let shown: String = text.chars().take(SHOWN_CHARS).collect();
    Refusal(format!("'{shown}', which is not {what}"))
}

/// Refuses values outside their type's range. Drivers give an infinite date or timestamp as one of
/// the largest numbers, or as a number that has wrapped around.
pub(super) fn check_range(array: &ArrayRef) -> Result<(), Refusal> {
    let (first, last) =
        (DateTime::<Utc>::MIN_UTC.timestamp(), DateTime::<Utc>::MAX_UTC.timestamp());
    let within = |range: RangeInclusive<i64>, cause: &str| {
        let numbers = arrow_cast::cast(array, &Int64)?;
        let is_within =
            numbers.as_primitive::<Int64Type>().iter().flatten().all(|it| range.contains(&it));
        is_within.then_some(()).ok_or_else(|| Refusal(cause.to_owned()))
    };
    match array.data_type() {
        Date32 => within(
            first / DAY_SECONDS..=last / DAY_SECONDS,
            "a date that is infinite, or beyond the year 262,142",
        ),
        Timestamp(unit, _) => {
            let bound = |seconds: i64| {
                seconds.saturating_mul(per_second(*unit)).clamp(1 - i64::MAX, i64::MAX - 1)
            };
            let cause = "a timestamp that is infinite, or beyond the year 262,142";
            within(bound(first)..=bound(last), cause)
        }
        Time64(unit) => within(0..=DAY_SECONDS * per_second(*unit) - 1, "a time of 24:00 or later"),
        Decimal128(precision, _) => {
            let checked =
                array.as_primitive::<Decimal128Type>().validate_decimal_precision(*precision);
            checked.map_err(|_| Refusal(format!("a number of more than {precision} digits")))
        }
        _ => Ok(()),
    }
}

fn per_second(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1_000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    }
}
