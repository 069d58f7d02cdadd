//! Continues the rules of time zones past 2099, where the tables of `chrono-tz` end.

use chrono::{DateTime, Datelike, NaiveDate};

/// The first second of 2100.
pub const ZONE_RULES_END: i64 = 4_102_444_800;
const DAY: i64 = 86_400;
/// The calendar, with its weekdays, repeats after 400 years.
const CYCLE: i64 = 146_097 * DAY;

/// For an instant or a local time in seconds, one before 2100 at which any zone has the same offset.
///
/// Clocks change on given weekdays from March to November. So a year that starts in March stands in
/// for any other that starts on the same weekday, and any eleven years have one for each.
pub fn within_zone_rules(seconds: i64) -> i64 {
    let stand_in = || {
        let seconds = ZONE_RULES_END + (seconds - ZONE_RULES_END) % CYCLE;
        let date = DateTime::from_timestamp(seconds, 0)?.date_naive();
        let march = |year| NaiveDate::from_ymd_opt(year, 3, 1);
        let own = march(date.year() - i32::from(date.month() < 3))?;
        let known = (2088..2099).filter_map(march).find(|day| day.weekday() == own.weekday())?;
        Some(seconds - (own - known).num_days() * DAY)
    };
    (seconds >= ZONE_RULES_END).then(stand_in).flatten().unwrap_or(seconds)
}
