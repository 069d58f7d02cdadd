//! Converts between local times and instants, and between units.
//!
//! Times are nanoseconds since 1970 in 128 bits here, which holds every year in every unit.

use std::sync::Arc;

use chrono::{DateTime, FixedOffset, MappedLocalTime, NaiveDateTime, Offset, TimeZone, Utc};
use datafusion::arrow::array::timezone::Tz;
use datafusion::arrow::array::{ArrayRef, AsArray, Int64Array};
use datafusion::arrow::compute::kernels::cast_utils::string_to_datetime;
use datafusion::arrow::compute::{CastOptions, cast, cast_with_options};
use datafusion::arrow::datatypes::{DataType, Int64Type, TimeUnit};
use datafusion::arrow::error::ArrowError;
use mortise_arrays::within_zone_rules;

pub(super) const SECOND: i128 = 1_000_000_000;
pub(in crate::corrections) const DAY: i128 = 86_400 * SECOND;

const ONE_HOUR_EAST: FixedOffset = FixedOffset::east_opt(3600).expect("an hour is an offset");

/// What to do with a value that cannot be converted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum OnFailure {
    Fail,
    Null,
    /// A time that is out of range becomes the first or last one in range.
    Clamp,
}

pub(super) fn is_utc(zone: &str) -> bool {
    matches!(zone, "UTC" | "+00:00" | "Etc/UTC")
}

/// Whether the zone is a place, whose offset can change.
pub(in crate::corrections) fn is_region(zone: &str) -> bool {
    !is_utc(zone) && !zone.starts_with(['+', '-'])
}

/// The nanoseconds in one unit of a date or timestamp type.
pub(in crate::corrections) fn tick(data_type: &DataType) -> Option<i128> {
    Some(match data_type {
        DataType::Date32 => DAY,
        DataType::Timestamp(TimeUnit::Second, _) => SECOND,
        DataType::Timestamp(TimeUnit::Millisecond, _) | DataType::Date64 => 1_000_000,
        DataType::Timestamp(TimeUnit::Microsecond, _) => 1_000,
        DataType::Timestamp(TimeUnit::Nanosecond, _) => 1,
        _ => return None,
    })
}

pub(super) fn zone_of(data_type: &DataType) -> Option<&Arc<str>> {
    match data_type {
        DataType::Timestamp(_, zone) => zone.as_ref(),
        _ => None,
    }
}

/// The time at which to ask a zone for its offset.
fn date_time(time: i128) -> Option<NaiveDateTime> {
    let seconds = within_zone_rules(time.div_euclid(SECOND).try_into().ok()?);
    Some(DateTime::from_timestamp(seconds, 0)?.naive_utc())
}

/// How far the zone's clocks are ahead of UTC at `instant`.
pub(super) fn offset_at(zone: Tz, instant: i128) -> Option<i128> {
    let offset = zone.offset_from_utc_datetime(&date_time(instant)?);
    Some(i128::from(offset.fix().local_minus_utc()) * SECOND)
}

/// A repeated local time is the later of its two instants. A skipped one is read with the offset
/// from before the change. PostgreSQL and DuckDB do the same.
fn instant_of(zone: Tz, local: i128) -> Option<i128> {
    match zone.offset_from_local_datetime(&date_time(local)?) {
        MappedLocalTime::Single(offset) | MappedLocalTime::Ambiguous(_, offset) => {
            Some(local - i128::from(offset.fix().local_minus_utc()) * SECOND)
        }
        MappedLocalTime::None => Some(local - offset_at(zone, local - DAY)?),
    }
}

fn parse_instant(zone: Tz, text: &str) -> Result<Option<i128>, ArrowError> {
    fn nanos<Z: TimeZone>(time: &DateTime<Z>) -> i128 {
        i128::from(time.timestamp()) * SECOND + i128::from(time.timestamp_subsec_nanos())
    }
    // Arrow fails on a local time that a region skips or repeats, and knows no rules after 2099.
    let region = text.rsplit_once(' ').filter(|(_, name)| is_region(name));
    if let Some((local, zone)) = region.and_then(|(local, name)| Some((local, name.parse().ok()?)))
    {
        return Ok(instant_of(zone, nanos(&string_to_datetime(&Utc, local.trim_end())?)));
    }
    let time = nanos(&string_to_datetime(&Utc, text)?);
    let has_offset = nanos(&string_to_datetime(&ONE_HOUR_EAST, text)?) == time;
    Ok(if has_offset { Some(time) } else { instant_of(zone, time) })
}

/// Gives plain timestamps the zone of the type `to`, in which they are local times.
pub(crate) fn from_local_time(times: &ArrayRef, to: &DataType) -> Result<ArrayRef, ArrowError> {
    convert(times, to, zone_of(to).map_or("UTC", |zone| zone).parse()?, OnFailure::Fail)
}

/// Casts to the timestamp type `to`. Dates, plain timestamps and text are local times in `zone`.
pub(super) fn convert(
    values: &ArrayRef,
    to: &DataType,
    zone: Tz,
    on_failure: OnFailure,
) -> Result<ArrayRef, ArrowError> {
    let (from, to_tick) = (values.data_type(), tick(to).unwrap_or(1));
    let finish = |time: Result<Option<i128>, ArrowError>| {
        let ticks = time.and_then(|time| {
            let ticks = time.map(|time| time.div_euclid(to_tick));
            let ticks = ticks.and_then(|ticks| match on_failure {
                OnFailure::Clamp => Some(ticks.clamp(i64::MIN.into(), i64::MAX.into()) as i64),
                _ => ticks.try_into().ok(),
            });
            ticks.ok_or_else(|| out_of_range(to))
        });
        if on_failure == OnFailure::Null { Ok(ticks.ok()) } else { ticks.map(Some) }
    };
    let ticks: Result<Int64Array, _> = if let DataType::Dictionary(_, plain) = from {
        return convert(&cast(values, plain)?, to, zone, on_failure);
    } else if let Some(from_tick) = tick(from) {
        let shift = |time| match (zone_of(from), zone_of(to)) {
            (None, Some(_)) => instant_of(zone, time),
            (Some(_), None) => Some(time + offset_at(zone, time)?),
            _ => Some(time),
        };
        let convert = |ticks: i64| finish(Ok(shift(i128::from(ticks) * from_tick)));
        let values = cast(values, &DataType::Int64)?;
        values.as_primitive::<Int64Type>().iter().map(|v| v.map_or(Ok(None), convert)).collect()
    } else if from.is_string() && zone_of(to).is_some() {
        let convert = |text| finish(parse_instant(zone, text));
        let values = cast(values, &DataType::Utf8)?;
        values.as_string::<i32>().iter().map(|text| text.map_or(Ok(None), convert)).collect()
    } else {
        let options = CastOptions { safe: on_failure == OnFailure::Null, ..CastOptions::default() };
        return cast_with_options(values, to, &options);
    };
    cast(&ticks?, to)
}

pub(super) fn out_of_range(data_type: &DataType) -> ArrowError {
    ArrowError::ArithmeticOverflow(format!(
        "a time is out of range for {data_type}; nanoseconds reach only from 1677 to 2262"
    ))
}
