//! The proleptic Gregorian calendar over Arrow's whole range, which is far wider than chrono's.

use mortise_spi::arrow_schema::TimeUnit;

pub(crate) const DAY_SECONDS: i64 = 86_400;
pub(crate) const DAY_MILLIS: i64 = DAY_SECONDS * 1000;

/// The calendar repeats after 400 years.
const CYCLE_DAYS: i64 = 146_097;
/// From 0000-03-01 to 1970-01-01. Years counted from March have their leap day last.
const DAYS_TO_EPOCH: i64 = 719_468;

/// Converts days since 1970 to a year, month and day.
pub(crate) const fn date_of(days: i64) -> (i64, u32, u32) {
    let cycle = (days + DAYS_TO_EPOCH).div_euclid(CYCLE_DAYS);
    let day = (days + DAYS_TO_EPOCH).rem_euclid(CYCLE_DAYS) as u32;
    let year = (day - day / 1460 + day / 36_524 - day / 146_096) / 365;
    let day_of_year = day - (365 * year + year / 4 - year / 100);
    let from_march = (5 * day_of_year + 2) / 153;
    let day_of_month = day_of_year - (153 * from_march + 2) / 5 + 1;
    let (carry, month) = if from_march < 10 { (0, from_march + 3) } else { (1, from_march - 9) };
    (cycle * 400 + year as i64 + carry, month, day_of_month)
}

/// Converts a date to days since 1970, or returns `None` if there is no such date.
pub(crate) fn days_of(year: i64, month: u32, day: u32) -> Option<i64> {
    if year.unsigned_abs() > 1 << 40 {
        return None;
    }
    let march_year = year - i64::from(month < 3);
    let within = march_year.rem_euclid(400);
    let day_of_year = (153 * ((i64::from(month) + 9) % 12) + 2) / 5 + i64::from(day) - 1;
    let day_of_cycle = 365 * within + within / 4 - within / 100 + day_of_year;
    let days = march_year.div_euclid(400) * CYCLE_DAYS + day_of_cycle - DAYS_TO_EPOCH;
    (date_of(days) == (year, month, day)).then_some(days)
}

/// How many fraction digits a unit has.
pub(crate) const fn digits_of(unit: TimeUnit) -> u32 {
    match unit {
        TimeUnit::Second => 0,
        TimeUnit::Millisecond => 3,
        TimeUnit::Microsecond => 6,
        TimeUnit::Nanosecond => 9,
    }
}
