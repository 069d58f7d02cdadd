//! Chooses how a column is written.

use std::ops::Range;

use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::*;
use mortise_spi::arrow_array::{
    Array, ArrayAccessor, ArrayRef, ArrowPrimitiveType, GenericStringArray, OffsetSizeTrait,
    StringArray, StringViewArray,
};
use mortise_spi::arrow_buffer::{NullBuffer, ScalarBuffer};
use mortise_spi::arrow_schema::TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
use mortise_spi::arrow_schema::{DataType, Field, IntervalUnit};
use mortise_spi::{Error, Result};

use super::output::Output;
use super::temporal::ZoneLabel;
use super::{float, nested, number, temporal, text};
use crate::calendar::{DAY_MILLIS, digits_of};
use crate::is_uuid;
use crate::zone::Zones;

/// Writes the values of one array.
pub(crate) struct Writer {
    nulls: Option<NullBuffer>,
    values: Values,
}

/// The commonest types are written in the row loop itself, and the others through one call.
#[repr(u8)]
pub(super) enum Values {
    Int32(ScalarBuffer<i32>),
    Int64(ScalarBuffer<i64>),
    Double(ScalarBuffer<f64>),
    Decimal(ScalarBuffer<i128>, i8),
    Date(ScalarBuffer<i32>),
    Text(StringArray),
    TextView(StringViewArray),
    Other(Box<WriteRow>),
}

type WriteRow = dyn Fn(usize, &mut Output);

impl Values {
    pub(super) fn with(write: impl Fn(usize, &mut Output) + 'static) -> Self {
        Self::Other(Box::new(write))
    }
}

impl Writer {
    pub(super) fn new(field: &Field, array: &ArrayRef, zones: &Zones) -> Result<Self> {
        let values = match nested::choose(field, array, zones)? {
            Some(values) => values,
            None => choose(field, array, zones)?,
        };
        // A union has no mask of its own, and its NULL must not be written as a row.
        let is_union = matches!(array.data_type(), DataType::Union(..));
        let nulls = if is_union { array.logical_nulls() } else { array.nulls().cloned() };
        Ok(Self { nulls: nulls.filter(|nulls| nulls.null_count() > 0), values })
    }

    #[inline(always)]
    pub(super) fn write(&self, row: usize, out: &mut Output) {
        if self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            return out.literal(b"null,");
        }
        match &self.values {
            Values::Int32(values) => number::integer(out, values[row].into()),
            Values::Int64(values) => number::integer(out, values[row]),
            Values::Double(values) => float::double(out, values[row]),
            Values::Decimal(values, scale) => number::decimal(out, values[row], *scale),
            Values::Date(values) => temporal::date(out, values[row].into()),
            Values::Text(array) => string_at(array, row, out),
            Values::TextView(array) => {
                text::string_view(out, &array.views()[row], array.data_buffers());
            }
            Values::Other(write) => write(row, out),
        }
    }

    /// Writes a run of values, such as the items of a list.
    #[inline(always)]
    pub(super) fn write_all(&self, rows: Range<usize>, out: &mut Output) {
        match (&self.values, &self.nulls) {
            (Values::Int64(values), None) => {
                values[rows].iter().for_each(|value| number::integer(out, *value));
            }
            _ => rows.for_each(|row| self.write(row, out)),
        }
    }
}

#[inline(always)]
fn string_at<O: OffsetSizeTrait>(array: &GenericStringArray<O>, row: usize, out: &mut Output) {
    let offsets = array.value_offsets();
    let (start, end) = (offsets[row].as_usize(), offsets[row + 1].as_usize());
    text::string(out, &array.value_data()[start..], end - start);
}

fn buffer<T: ArrowPrimitiveType>(array: &ArrayRef) -> ScalarBuffer<T::Native> {
    array.as_primitive::<T>().values().clone()
}

fn each<T: ArrowPrimitiveType>(
    array: &ArrayRef,
    write: impl Fn(&mut Output, T::Native) + 'static,
) -> Values {
    let values = buffer::<T>(array);
    Values::with(move |row, out| write(out, values[row]))
}

fn integers<T: ArrowPrimitiveType<Native: Into<i64>>>(array: &ArrayRef) -> Values {
    each::<T>(array, |out, value| number::integer(out, value.into()))
}

fn decimals<T: ArrowPrimitiveType<Native: Into<i128>>>(array: &ArrayRef, scale: i8) -> Values {
    each::<T>(array, move |out, value| number::decimal(out, value.into(), scale))
}

fn binaries<A: Clone + 'static>(array: &A, write: fn(&mut Output, &[u8])) -> Values
where
    for<'a> &'a A: ArrayAccessor<Item = &'a [u8]>,
{
    let array = array.clone();
    Values::with(move |row, out| write(out, (&array).value(row)))
}

fn timestamps<T: ArrowTimestampType, const DIGITS: u32>(
    array: &ArrayRef,
    zones: &Zones,
) -> Result<Values> {
    const { assert!(digits_of(T::UNIT) == DIGITS) };
    let DataType::Timestamp(_, Some(zone)) = array.data_type() else {
        return Ok(each::<T>(array, temporal::timestamp::<DIGITS>));
    };
    let zone = zones.get(zone)?;
    let label = ZoneLabel::of(&zone);
    Ok(each::<T>(array, move |out, ticks| temporal::zoned::<DIGITS>(out, ticks, &zone, &label)))
}

fn choose(field: &Field, array: &ArrayRef, zones: &Zones) -> Result<Values> {
    use temporal::{day_to_second, time};
    Ok(match *array.data_type() {
        DataType::Null => Values::with(|_, out| out.literal(b"null,")),
        DataType::Boolean => {
            let values = array.as_boolean().values().clone();
            Values::with(move |row, out| {
                if values.value(row) { out.literal(b"true,") } else { out.literal(b"false,") }
            })
        }
        DataType::Int8 => integers::<Int8Type>(array),
        DataType::Int16 => integers::<Int16Type>(array),
        DataType::Int32 => Values::Int32(buffer::<Int32Type>(array)),
        DataType::Int64 => Values::Int64(buffer::<Int64Type>(array)),
        DataType::UInt8 => integers::<UInt8Type>(array),
        DataType::UInt16 => integers::<UInt16Type>(array),
        DataType::UInt32 => integers::<UInt32Type>(array),
        DataType::UInt64 => decimals::<UInt64Type>(array, 0),
        DataType::Float16 => each::<Float16Type>(array, |out, half| float::any(out, half.to_f32())),
        DataType::Float32 => each::<Float32Type>(array, float::any),
        DataType::Float64 => Values::Double(buffer::<Float64Type>(array)),
        DataType::Decimal32(_, scale) => decimals::<Decimal32Type>(array, scale),
        DataType::Decimal64(_, scale) => decimals::<Decimal64Type>(array, scale),
        DataType::Decimal128(_, scale) => Values::Decimal(buffer::<Decimal128Type>(array), scale),
        DataType::Decimal256(_, scale) => {
            each::<Decimal256Type>(array, move |out, value| number::wide_decimal(out, value, scale))
        }
        DataType::Utf8 => Values::Text(array.as_string().clone()),
        DataType::Utf8View => Values::TextView(array.as_string_view().clone()),
        DataType::LargeUtf8 => {
            let array = array.as_string::<i64>().clone();
            Values::with(move |row, out| string_at(&array, row, out))
        }
        DataType::Binary => binaries(array.as_binary::<i32>(), text::base64),
        DataType::LargeBinary => binaries(array.as_binary::<i64>(), text::base64),
        DataType::BinaryView => binaries(array.as_binary_view(), text::base64),
        DataType::FixedSizeBinary(16) if is_uuid(field) => {
            binaries(array.as_fixed_size_binary(), text::uuid)
        }
        DataType::FixedSizeBinary(_) => binaries(array.as_fixed_size_binary(), text::base64),
        DataType::Date32 => Values::Date(buffer::<Date32Type>(array)),
        DataType::Date64 => each::<Date64Type>(array, |out, millis| {
            temporal::date(out, millis.div_euclid(DAY_MILLIS))
        }),
        DataType::Time32(Second) => {
            each::<Time32SecondType>(array, |out, t| time::<0>(out, t.into()))
        }
        DataType::Time32(Millisecond) => {
            each::<Time32MillisecondType>(array, |out, t| time::<3>(out, t.into()))
        }
        DataType::Time64(Microsecond) => each::<Time64MicrosecondType>(array, time::<6>),
        DataType::Time64(Nanosecond) => each::<Time64NanosecondType>(array, time::<9>),
        DataType::Timestamp(Second, _) => timestamps::<TimestampSecondType, 0>(array, zones)?,
        DataType::Timestamp(Millisecond, _) => {
            timestamps::<TimestampMillisecondType, 3>(array, zones)?
        }
        DataType::Timestamp(Microsecond, _) => {
            timestamps::<TimestampMicrosecondType, 6>(array, zones)?
        }
        DataType::Timestamp(Nanosecond, _) => {
            timestamps::<TimestampNanosecondType, 9>(array, zones)?
        }
        DataType::Duration(Second) => each::<DurationSecondType>(array, day_to_second::<0>),
        DataType::Duration(Millisecond) => {
            each::<DurationMillisecondType>(array, day_to_second::<3>)
        }
        DataType::Duration(Microsecond) => {
            each::<DurationMicrosecondType>(array, day_to_second::<6>)
        }
        DataType::Duration(Nanosecond) => each::<DurationNanosecondType>(array, day_to_second::<9>),
        DataType::Interval(IntervalUnit::YearMonth) => {
            each::<IntervalYearMonthType>(array, temporal::year_to_month)
        }
        DataType::Interval(IntervalUnit::DayTime) => {
            each::<IntervalDayTimeType>(array, |out, span| {
                day_to_second::<3>(
                    out,
                    i64::from(span.days) * DAY_MILLIS + i64::from(span.milliseconds),
                );
            })
        }
        DataType::Interval(IntervalUnit::MonthDayNano) => {
            each::<IntervalMonthDayNanoType>(array, temporal::month_day_nano)
        }
        ref other => return Err(Error::unsupported(format_args!("type {other}"))),
    })
}
