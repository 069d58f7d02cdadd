//! Arithmetic on dates and times, which are all picoseconds since 1970 here.

use chrono::{DateTime, Datelike, Months, NaiveDate, NaiveDateTime, NaiveTime};
use mortise_spi::Result;

use crate::decimal::power;
use crate::errors::{invalid, refused};
use crate::types::Type;
use crate::value::Value;

pub(crate) const MILLISECOND: i128 = 1_000_000_000;
pub(crate) const SECOND: i128 = 1000 * MILLISECOND;
pub(crate) const MINUTE: i128 = 60 * SECOND;
pub(crate) const HOUR: i128 = 60 * MINUTE;
pub(crate) const DAY: i128 = 24 * HOUR;

fn too_far() -> mortise_spi::Error {
    refused("dates more than 70,000 years from 1970")
}

/// The date and the whole seconds.
pub(crate) fn civil(time: i128) -> Result<NaiveDateTime> {
    let seconds = in_range(time)?.div_euclid(SECOND) as i64;
    DateTime::from_timestamp(seconds, 0).map(|time| time.naive_utc()).ok_or_else(too_far)
}

/// Trino keeps a zoned time in 52 bits of milliseconds.
pub(crate) fn in_range(time: i128) -> Result<i128> {
    if time.unsigned_abs() < (70_000 * 365 * DAY) as u128 { Ok(time) } else { Err(too_far()) }
}

pub(crate) fn midnight(date: NaiveDate) -> i128 {
    i128::from(date.and_time(NaiveTime::MIN).and_utc().timestamp()) * SECOND
}

/// To `digits` places of a second. A half goes to the later time.
pub(crate) fn round(time: i128, digits: u8) -> i128 {
    let step = power(12 - digits);
    (time + step / 2).div_euclid(step) * step
}

/// What a clock and a calendar in the value's zone show.
pub(crate) fn local(value: &Value, of: &Type) -> Result<i128> {
    match (value, of) {
        (Value::Instant(instant, zone), _) => zone.local(*instant),
        (_, Type::Date) => Ok(value.wide() * DAY),
        _ => Ok(value.wide()),
    }
}

/// A value of the type `of` with the local time `time`, in the zone of `original`.
pub(crate) fn with_local(original: &Value, of: &Type, time: i128) -> Result<Value> {
    Ok(match (original, of) {
        (Value::Instant(instant, zone), _) => {
            Value::Instant(zone.instant_near(in_range(time)?, *instant)?, *zone)
        }
        (_, Type::Date) => Value::Integer(in_range(time)?.div_euclid(DAY) as i64),
        (_, Type::Time(_)) => Value::Integer(time.rem_euclid(DAY) as i64),
        _ => Value::Wide(in_range(time)?),
    })
}

pub(crate) fn add_elapsed(value: &Value, of: &Type, elapsed: i128) -> Result<Value> {
    match value {
        Value::Instant(instant, zone) => Ok(Value::Instant(in_range(instant + elapsed)?, *zone)),
        _ => with_local(value, of, local(value, of)? + elapsed),
    }
}

/// A day that the month lacks becomes its last.
pub(crate) fn add_months(time: i128, months: i128) -> Result<i128> {
    let date = civil(time)?.date();
    let count = Months::new(u32::try_from(months.abs()).map_err(|_| too_far())?);
    let moved =
        if months < 0 { date.checked_sub_months(count) } else { date.checked_add_months(count) };
    Ok(midnight(moved.ok_or_else(too_far)?) + time.rem_euclid(DAY))
}

/// The whole months from one local time to another.
pub(crate) fn months_between(from: i128, to: i128) -> Result<i128> {
    if to < from {
        return months_between(to, from).map(|months| -months);
    }
    let number = |time| civil(time).map(|it| i128::from(it.year()) * 12 + i128::from(it.month()));
    let months = number(to)? - number(from)?;
    Ok(months - i128::from(add_months(from, months)? > to))
}

/// A unit of `date_add`, `date_diff` and `date_trunc`.
#[derive(Clone, Copy)]
pub(crate) enum Unit {
    /// Shorter than a day, in picoseconds.
    Elapsed(i128),
    Days(i128),
    Months(i128),
}

impl Unit {
    pub(crate) fn named(name: &str, of: &Type) -> Result<Self> {
        let unit = match name.to_ascii_lowercase().as_str() {
            "millisecond" => Some(Self::Elapsed(MILLISECOND)),
            "second" => Some(Self::Elapsed(SECOND)),
            "minute" => Some(Self::Elapsed(MINUTE)),
            "hour" => Some(Self::Elapsed(HOUR)),
            "day" => Some(Self::Days(1)),
            "week" => Some(Self::Days(7)),
            "month" => Some(Self::Months(1)),
            "quarter" => Some(Self::Months(3)),
            "year" => Some(Self::Months(12)),
            _ => None,
        };
        let fits = |unit: &Self| match of {
            Type::Date => !matches!(unit, Self::Elapsed(_)),
            Type::Time(_) => matches!(unit, Self::Elapsed(_)),
            _ => true,
        };
        unit.filter(fits)
            .ok_or_else(|| invalid(format!("'{name}' is no unit of a {}", of.base_name())))
    }

    pub(crate) fn add(self, count: i128, value: &Value, of: &Type) -> Result<Value> {
        match self {
            Self::Elapsed(step) => add_elapsed(value, of, step * count),
            Self::Days(step) => with_local(value, of, local(value, of)? + step * count * DAY),
            Self::Months(step) => {
                with_local(value, of, add_months(local(value, of)?, step * count)?)
            }
        }
    }

    pub(crate) fn truncate(self, time: i128) -> Result<i128> {
        Ok(match self {
            Self::Elapsed(step) => time.div_euclid(step) * step,
            // 1970 began on a Thursday.
            Self::Days(step) => ((time.div_euclid(DAY) + 3).div_euclid(step) * step - 3) * DAY,
            Self::Months(step) => {
                let date = civil(time)?.date();
                let month = date.month0() / step as u32 * step as u32 + 1;
                midnight(NaiveDate::from_ymd_opt(date.year(), month, 1).ok_or_else(too_far)?)
            }
        })
    }
}
