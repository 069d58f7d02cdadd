//! Time zones. Each region's changes of offset are computed once per query.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use chrono::{DateTime, NaiveDateTime, Offset, TimeZone};
use chrono_tz::Tz;
use mortise_arrays::{ZONE_RULES_END, within_zone_rules};
use mortise_spi::{Error, Result};
use mortise_sync::lock;

use crate::calendar::DAY_SECONDS;

/// No zone changes before 1800.
const RULES_START: i64 = -5_364_662_400;
/// A little over a year.
const PERIOD_SECONDS: i64 = 1 << 25;
/// The widest offset that Trino's clients accept.
const WIDEST_OFFSET: i32 = 14 * 3600;

/// The zones that one query uses.
#[derive(Default)]
pub(crate) struct Zones(Mutex<HashMap<Arc<str>, Arc<Zone>>>);

impl Zones {
    pub(crate) fn get(&self, name: &Arc<str>) -> Result<Arc<Zone>> {
        let mut known = lock(&self.0);
        if let Some(zone) = known.get(name) {
            return Ok(zone.clone());
        }
        let zone = Zone::parse(name).ok_or_else(|| {
            Error::unsupported(format_args!(
                "time zone {name:?}, which is neither a region such as Europe/Oslo \
                 nor an offset such as +05:30,"
            ))
        })?;
        Ok(known.entry(name.clone()).or_insert(Arc::new(zone)).clone())
    }
}

/// How an instant is shown.
#[derive(Clone, Copy)]
pub(crate) struct Reading {
    /// Seconds east of UTC.
    pub(crate) offset: i32,
    /// Whether the local time and the zone's name identify the instant. If not, the offset is shown
    /// instead, and is a whole number of minutes.
    pub(crate) named: bool,
}

/// Readings, each with the instant from which it holds.
type Period = Vec<(i64, Reading)>;

pub(crate) enum Zone {
    Fixed(i32),
    Region(Tz, Box<[OnceLock<Period>]>),
}

impl Zone {
    fn parse(name: &str) -> Option<Self> {
        fixed_offset(name).map(Self::Fixed).or_else(|| {
            let periods = (RULES_START..ZONE_RULES_END).step_by(PERIOD_SECONDS as usize);
            Some(Self::Region(name.parse().ok()?, periods.map(|_| OnceLock::new()).collect()))
        })
    }

    /// What follows the wall time in a reading that is `named`.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Fixed(_) => "UTC",
            Self::Region(region, _) => region.name(),
        }
    }

    /// The reading at a second since 1970.
    #[inline]
    pub(crate) fn reading(&self, instant: i64) -> Reading {
        match self {
            Self::Fixed(offset) => Reading { named: *offset == 0, ..numeric(*offset) },
            // Not every client continues a region's rule.
            Self::Region(region, _) if instant >= ZONE_RULES_END => {
                numeric(offset_at(*region, instant))
            }
            Self::Region(region, periods) => {
                let index = (instant.max(RULES_START) - RULES_START) / PERIOD_SECONDS;
                let start = RULES_START + index * PERIOD_SECONDS;
                let period = periods[index as usize].get_or_init(|| period(*region, start));
                period[period[1..].iter().filter(|(from, _)| *from <= instant).count()].1
            }
        }
    }
}

/// The offset of a wall time in the zone of that name, unless it is skipped or repeated there.
pub(crate) fn offset_of_wall_time(zone: &str, wall: i64) -> Option<i32> {
    fixed_offset(zone).or_else(|| only_offset(zone.parse().ok()?, wall))
}

/// UTC, or Arrow's `+05:30`, `+0530` and `+05`.
fn fixed_offset(name: &str) -> Option<i32> {
    let (sign, hours, minutes) = match *name.as_bytes() {
        [] | [b'Z'] | [b'U', b'T', b'C'] => return Some(0),
        [sign, h, hh, b':', m, mm] | [sign, h, hh, m, mm] => (sign, [h, hh], [m, mm]),
        [sign, h, hh] => (sign, [h, hh], *b"00"),
        _ => return None,
    };
    let number = |[tens, ones]: [u8; 2], limit| {
        let number = char::from(tens).to_digit(10)? * 10 + char::from(ones).to_digit(10)?;
        (number < limit).then_some(number as i32)
    };
    let seconds = number(hours, 24)? * 3600 + number(minutes, 60)? * 60;
    match sign {
        b'+' => Some(seconds),
        b'-' => Some(-seconds),
        _ => None,
    }
}

fn numeric(offset: i32) -> Reading {
    let offset = if offset.abs() > WIDEST_OFFSET { 0 } else { offset - offset % 60 };
    Reading { offset, named: false }
}

fn within_rules(seconds: i64) -> NaiveDateTime {
    let clamped = DateTime::from_timestamp(within_zone_rules(seconds).max(RULES_START), 0);
    clamped.unwrap_or_default().naive_utc()
}

fn offset_at(region: Tz, instant: i64) -> i32 {
    region.offset_from_utc_datetime(&within_rules(instant)).fix().local_minus_utc()
}

fn only_offset(region: Tz, wall: i64) -> Option<i32> {
    Some(region.offset_from_local_datetime(&within_rules(wall)).single()?.fix().local_minus_utc())
}

/// Finds a period's changes of offset by probing each day, because chrono-tz does not list them. No
/// two changes are within a day of each other.
fn period(region: Tz, start: i64) -> Period {
    let mut cuts = vec![start];
    let days = start - 2 * DAY_SECONDS..start + PERIOD_SECONDS + 2 * DAY_SECONDS;
    for day in days.step_by(DAY_SECONDS as usize) {
        let (mut before, mut after) = (day, day + DAY_SECONDS);
        let (old, new) = (offset_at(region, before), offset_at(region, after));
        if old == new {
            continue;
        }
        while after - before > 1 {
            let middle = before.midpoint(after);
            *if offset_at(region, middle) == old { &mut before } else { &mut after } = middle;
        }
        let repeated = i64::from(old - new).max(0);
        cuts.extend([after - repeated, after, after + repeated]);
    }
    cuts.retain(|cut| *cut >= start);
    cuts.sort_unstable();
    cuts.dedup();
    let reading = |instant| {
        let offset = offset_at(region, instant);
        let named = only_offset(region, instant + i64::from(offset)).is_some();
        if named { Reading { offset, named } } else { numeric(offset) }
    };
    cuts.into_iter().map(|cut| (cut, reading(cut))).collect()
}
