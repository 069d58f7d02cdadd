//! Each parser gives a count of days, months or ticks. `places` is a tick's fraction digits.

use mortise_spi::arrow_buffer::{IntervalDayTime, IntervalMonthDayNano};

use super::number::{decimal, digits, signed};
use crate::calendar::{DAY_MILLIS, DAY_SECONDS, days_of};
use crate::zone::offset_of_wall_time;

fn ticks(seconds: i64, places: u32) -> i128 {
    i128::from(seconds) * 10_i128.pow(places)
}

pub(super) fn date(text: &str) -> Option<i128> {
    let (rest, day) = text.rsplit_once('-')?;
    let (year, month) = rest.rsplit_once('-')?;
    days_of(year.parse().ok()?, digits(month)?, digits(day)?).map(i128::from)
}

pub(super) fn time(text: &str, places: u32) -> Option<i128> {
    let (hours, rest) = text.split_once(':')?;
    let (minutes, seconds) = rest.split_once(':')?;
    let (hours, minutes) = (digits::<i64>(hours)?, digits::<i64>(minutes)?);
    let seconds = decimal(seconds, places as i8)?.to_i128()?;
    let valid = hours < 24 && minutes < 60 && (0..ticks(60, places)).contains(&seconds);
    valid.then(|| ticks(hours * 3600 + minutes * 60, places) + seconds)
}

pub(super) fn timestamp(text: &str, places: u32) -> Option<i128> {
    let (day, clock) = text.split_once(' ')?;
    Some(date(day)? * ticks(DAY_SECONDS, places) + time(clock, places)?)
}

pub(super) fn zoned(text: &str, places: u32) -> Option<i128> {
    let (wall, zone) = text.rsplit_once(' ')?;
    let wall = timestamp(wall, places)?;
    let seconds = wall.div_euclid(ticks(1, places)).clamp(i64::MIN.into(), i64::MAX.into());
    Some(wall - ticks(offset_of_wall_time(zone, seconds as i64)?.into(), places))
}

pub(super) fn year_to_month(text: &str) -> Option<i128> {
    let (sign, text) = signed(text);
    let (years, months) = text.split_once('-')?;
    let months = digits::<i128>(months).filter(|months| *months < 12)?;
    Some(sign * (i128::from(digits::<u32>(years)?) * 12 + months))
}

pub(super) fn day_to_second(text: &str, places: u32) -> Option<i128> {
    let (sign, text) = signed(text);
    let (days, clock) = text.split_once(' ')?;
    let days = i128::from(digits::<u64>(days)?);
    Some(sign * (days * ticks(DAY_SECONDS, places) + time(clock, places)?))
}

/// Parses an interval into as many whole days as fit, and the rest in milliseconds.
pub(super) fn day_time(text: &str) -> Option<IntervalDayTime> {
    let (millis, day) = (day_to_second(text, 3)?, i128::from(DAY_MILLIS));
    let days = (millis / day).clamp(i32::MIN.into(), i32::MAX.into());
    Some(IntervalDayTime::new(days as i32, (millis - days * day).try_into().ok()?))
}

pub(super) fn month_day_nano(text: &str) -> Option<IntervalMonthDayNano> {
    let (months, rest) = text.strip_prefix('P')?.strip_suffix('S')?.split_once('M')?;
    let (days, seconds) = rest.split_once("DT")?;
    let nanos = decimal(seconds, 9)?.to_i128()?.try_into().ok()?;
    Some(IntervalMonthDayNano::new(months.parse().ok()?, days.parse().ok()?, nanos))
}
