//! Converts arrays that have no children. Arrow's casts round, wrap and move between zones in
//! silence, so times are computed here, and numbers are checked after the cast.

use std::sync::Arc;

use arrow_cast::display::array_value_to_string;
use arrow_cast::{CastOptions, cast_with_options};
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::{Int32Type, Int64Type, IntervalDayTime, IntervalDayTimeType};
use mortise_spi::arrow_array::{
    Array, ArrayRef, Int32Array, Int64Array, IntervalDayTimeArray, make_array,
};
use mortise_spi::arrow_schema::{DataType, IntervalUnit, TimeUnit};
use mortise_spi::{Error, Result, sqlstate};

const MILLISECOND: i128 = 1_000_000;
const MILLISECONDS_PER_DAY: i128 = 86_400_000;

#[derive(PartialEq)]
enum Kind {
    Number,
    Text,
    Binary,
    Date,
    Time,
    LocalTimestamp,
    Instant,
    Span,
}

/// A type's kind of value and, for those that count time, the nanoseconds in one unit.
fn kind_of(data_type: &DataType) -> Option<(Kind, i128)> {
    use DataType::*;
    let nanoseconds = |unit: &TimeUnit| match unit {
        TimeUnit::Second => 1000 * MILLISECOND,
        TimeUnit::Millisecond => MILLISECOND,
        TimeUnit::Microsecond => 1000,
        TimeUnit::Nanosecond => 1,
    };
    Some(match data_type {
        Utf8 | LargeUtf8 | Utf8View => (Kind::Text, 0),
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => (Kind::Binary, 0),
        Date32 => (Kind::Date, MILLISECONDS_PER_DAY * MILLISECOND),
        Date64 => (Kind::Date, MILLISECOND),
        Time32(unit) | Time64(unit) => (Kind::Time, nanoseconds(unit)),
        Timestamp(unit, None) => (Kind::LocalTimestamp, nanoseconds(unit)),
        Timestamp(unit, Some(_)) => (Kind::Instant, nanoseconds(unit)),
        Duration(unit) => (Kind::Span, nanoseconds(unit)),
        Interval(IntervalUnit::DayTime) => (Kind::Span, MILLISECOND),
        _ if data_type.is_numeric() => (Kind::Number, 0),
        _ => return None,
    })
}

pub(crate) fn cannot_convert(from: &DataType, to: &DataType) -> Error {
    Error::invalid_input(format!("{from} cannot be converted to {to}")).with_sqlstate("42804")
}

fn does_not_fit(array: &ArrayRef, row: usize, to: &DataType) -> Error {
    // Arrow cannot print a time that is out of its range, or in a zone that it does not know.
    let shown = array_value_to_string(array, row).ok().filter(|text| !text.starts_with("ERROR"));
    let value = shown.map_or("a value".to_owned(), |text| format!("the value {text}"));
    Error::invalid_data(format!("{value} of type {} does not fit {to} exactly", array.data_type()))
        .with_sqlstate(sqlstate::OUT_OF_RANGE)
}

pub(crate) fn convert_scalars(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    let from = array.data_type();
    let kinds = kind_of(from).zip(kind_of(to)).filter(|(from, to)| from.0 == to.0);
    match kinds.ok_or_else(|| cannot_convert(from, to))? {
        ((Kind::Number, _), _) => convert_numbers(array, to),
        ((Kind::Text, _), _) => strict_cast(array, to),
        ((Kind::Binary, _), _) => match (from, to) {
            (DataType::FixedSizeBinary(_), _) | (_, DataType::FixedSizeBinary(_)) => {
                strict_cast(&strict_cast(array, &DataType::LargeBinary)?, to)
            }
            _ => strict_cast(array, to),
        },
        ((_, from_unit), (_, to_unit)) => convert_times(array, to, from_unit, to_unit),
    }
}

fn strict_cast(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    Ok(cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() })?)
}

fn convert_numbers(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    let from = array.data_type();
    // These casts give NULL for a value that is out of range.
    let converted = arrow_cast::cast(array, to)?;
    let (original, back) = (array.to_data(), arrow_cast::cast(&converted, from)?.to_data());
    if original == back {
        return Ok(converted);
    }
    let is_nan = |row| {
        let text = array_value_to_string(array, row);
        from.is_floating() && to.is_floating() && text.is_ok_and(|text| text == "NaN")
    };
    let differs = |row: &usize| original.slice(*row, 1) != back.slice(*row, 1) && !is_nan(*row);
    (0..array.len()).find(differs).map_or(Ok(converted), |row| Err(does_not_fit(array, row, to)))
}

/// The same buffers under another type of the same width.
fn reinterpret(array: &dyn Array, to: &DataType) -> Result<ArrayRef> {
    Ok(make_array(array.to_data().into_builder().data_type(to.clone()).build()?))
}

fn convert_times(
    array: &ArrayRef,
    to: &DataType,
    from_unit: i128,
    to_unit: i128,
) -> Result<ArrayRef> {
    const DAY_TIME: DataType = DataType::Interval(IntervalUnit::DayTime);
    let from = array.data_type();
    let counts: Vec<Option<i128>> = if *from == DAY_TIME {
        let count = |it: IntervalDayTime| {
            i128::from(it.days) * MILLISECONDS_PER_DAY + i128::from(it.milliseconds)
        };
        array.as_primitive::<IntervalDayTimeType>().iter().map(|it| it.map(count)).collect()
    } else if from.primitive_width() == Some(4) {
        let stored = reinterpret(array, &DataType::Int32)?;
        stored.as_primitive::<Int32Type>().iter().map(|it| it.map(i128::from)).collect()
    } else if from_unit == to_unit && to.primitive_width() == Some(8) && *to != DAY_TIME {
        return reinterpret(array, to);
    } else {
        let stored = reinterpret(array, &DataType::Int64)?;
        stored.as_primitive::<Int64Type>().iter().map(|it| it.map(i128::from)).collect()
    };
    let counts = counts.into_iter().map(|count| {
        count.map(|count| (count * from_unit % to_unit == 0).then(|| count * from_unit / to_unit))
    });
    fn stored<T, A: FromIterator<Option<T>> + Array + 'static>(
        counts: impl Iterator<Item = Option<Option<i128>>>,
        store: impl Fn(i128) -> Option<T>,
    ) -> Result<ArrayRef, usize> {
        let values =
            counts.enumerate().map(|(row, it)| it.map(|it| it.and_then(&store).ok_or(row)));
        Ok(Arc::new(values.map(Option::transpose).collect::<Result<A, _>>()?))
    }
    let converted = if *to == DAY_TIME {
        stored::<_, IntervalDayTimeArray>(counts, |count| {
            let days = (count / MILLISECONDS_PER_DAY).try_into().ok()?;
            Some(IntervalDayTime::new(days, (count % MILLISECONDS_PER_DAY) as i32))
        })
    } else if to.primitive_width() == Some(4) {
        stored::<_, Int32Array>(counts, |count| i32::try_from(count).ok())
    } else {
        stored::<_, Int64Array>(counts, |count| i64::try_from(count).ok())
    };
    reinterpret(&converted.map_err(|row| does_not_fit(array, row, to))?, to)
}
