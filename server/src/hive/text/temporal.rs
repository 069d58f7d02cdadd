//! Dates, times and intervals.

use std::fmt::Display;

use arrow_cast::cast;
use chrono::{DateTime, NaiveDateTime, NaiveTime, Offset, TimeZone, Timelike};
use mortise_arrays::within_zone_rules;
use mortise_spi::arrow_array::types::*;
use mortise_spi::arrow_array::{ArrayRef, timezone};
use mortise_spi::arrow_schema::{DataType, IntervalUnit, TimeUnit};
use mortise_spi::{Error, Result, sqlstate};

use super::{Writer, each, show};

const SECOND: i128 = 1_000_000_000;
const MILLISECOND: i128 = 1_000_000;
const DAY: i128 = 86_400 * SECOND;

pub(super) fn writer(array: &ArrayRef) -> Result<Writer> {
    let date = |out: &mut String, nanos| show(out, moment(nanos)?.date());
    match array.data_type() {
        DataType::Date32 => ticks(array, DAY, date),
        DataType::Date64 => ticks(array, MILLISECOND, date),
        DataType::Time32(unit) | DataType::Time64(unit) => {
            ticks(array, nanos_in(unit), |out, nanos| match nanos {
                0..DAY => time(out, moment(nanos)?.time()),
                _ => Err(out_of_range("a time of day is negative, or 24 hours or more")),
            })
        }
        DataType::Timestamp(unit, None) => {
            ticks(array, nanos_in(unit), |out, nanos| timestamp(out, moment(nanos)?))
        }
        DataType::Timestamp(unit, Some(name)) => match name.parse::<chrono_tz::Tz>() {
            Ok(region) => zoned(array, unit, region, Some(region.name())),
            Err(_) => zoned(array, unit, name.parse::<timezone::Tz>()?, None),
        },
        DataType::Duration(unit) => ticks(array, nanos_in(unit), day_to_second),
        DataType::Interval(IntervalUnit::YearMonth) => {
            Ok(each::<IntervalYearMonthType>(array, |out, months| {
                let (sign, months) = (sign(months.into()), months.unsigned_abs());
                show(out, format_args!("{sign}{}-{}", months / 12, months % 12))
            }))
        }
        DataType::Interval(IntervalUnit::DayTime) => {
            Ok(each::<IntervalDayTimeType>(array, |out, span| {
                let nanos = i128::from(span.milliseconds) * MILLISECOND;
                day_to_second(out, i128::from(span.days) * DAY + nanos)
            }))
        }
        _ => Ok(each::<IntervalMonthDayNanoType>(array, |out, span| {
            let nanos = i128::from(span.nanoseconds);
            let (sign, seconds, part) = (sign(nanos), nanos.abs() / SECOND, nanos.abs() % SECOND);
            show(out, format_args!("P{}M{}DT{sign}{seconds}.{part:09}S", span.months, span.days))
        })),
    }
}

fn nanos_in(unit: &TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => SECOND,
        TimeUnit::Millisecond => MILLISECOND,
        TimeUnit::Microsecond => 1000,
        TimeUnit::Nanosecond => 1,
    }
}

/// Gives `write` each value in nanoseconds.
fn ticks(
    array: &ArrayRef,
    tick: i128,
    write: impl Fn(&mut String, i128) -> Result<()> + 'static,
) -> Result<Writer> {
    let is_narrow = array.data_type().primitive_width() == Some(4);
    let integers = if is_narrow { cast(array, &DataType::Int32)? } else { array.clone() };
    let integers = cast(&integers, &DataType::Int64)?;
    Ok(each::<Int64Type>(&integers, move |out, ticks| write(out, i128::from(ticks) * tick)))
}

fn out_of_range(message: &str) -> Error {
    Error::invalid_data(message).with_sqlstate(sqlstate::OUT_OF_RANGE)
}

fn moment(nanos: i128) -> Result<NaiveDateTime> {
    // Short of chrono's limit, so that any zone's offset can be added.
    const FARTHEST: i128 = 250_000 * 365 * DAY;
    let (seconds, part) = (nanos.div_euclid(SECOND) as i64, nanos.rem_euclid(SECOND) as u32);
    let moment = DateTime::from_timestamp(seconds, part).filter(|_| nanos.abs() <= FARTHEST);
    let far = || out_of_range("a date is some 250,000 years or more from 1970");
    moment.map(|moment| moment.naive_utc()).ok_or_else(far)
}

/// As in Hive, the fraction has no zeros at its end.
fn time(out: &mut String, time: NaiveTime) -> Result<()> {
    show(out, time)?;
    if time.nanosecond() > 0 {
        out.truncate(out.trim_end_matches('0').len());
    }
    Ok(())
}

fn timestamp(out: &mut String, wall: NaiveDateTime) -> Result<()> {
    show(out, format_args!("{} ", wall.date()))?;
    time(out, wall.time())
}

fn zoned<Z: TimeZone + 'static>(
    array: &ArrayRef,
    unit: &TimeUnit,
    zone: Z,
    region: Option<&'static str>,
) -> Result<Writer> {
    ticks(array, nanos_in(unit), move |out, nanos| {
        let instant = moment(nanos)?;
        let seconds = instant.and_utc().timestamp();
        let known = moment(i128::from(within_zone_rules(seconds)) * SECOND)?;
        let offset = zone.offset_from_utc_datetime(&known).fix();
        let wall = instant + offset;
        timestamp(out, wall)?;
        // A local time that occurs twice is ambiguous with a region, so it gets the offset instead.
        let region =
            region.filter(|_| zone.from_local_datetime(&(known + offset)).single().is_some());
        let label = region.as_ref().map_or(&offset as &dyn Display, |region| region);
        show(out, format_args!(" {label}"))
    })
}

fn sign(value: i128) -> &'static str {
    if value < 0 { "-" } else { "" }
}

fn day_to_second(out: &mut String, nanos: i128) -> Result<()> {
    let (sign, days, part) = (sign(nanos), nanos.abs() / DAY, nanos.abs() % SECOND);
    let clock = moment(nanos.abs() % DAY - part)?.time();
    show(out, format_args!("{sign}{days} {clock}.{part:09}"))
}
