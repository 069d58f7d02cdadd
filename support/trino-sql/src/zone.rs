//! Time zones, and the way between an instant and the local time in one.

use std::fmt;
use std::str::FromStr;

use chrono::{Datelike, NaiveDate, Offset, TimeZone};
use chrono_tz::Tz;
use mortise_spi::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::calendar::{DAY, MINUTE, SECOND, civil};
use crate::errors::{invalid, refused};

/// A region, or an offset from UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub enum Zone {
    /// Minutes east of UTC.
    Offset(i16),
    /// A region of the zone database.
    Region(Tz),
}

const NAMES_OF_UTC: &[&str] =
    &["z", "ut", "utc", "uct", "gmt", "gmt0", "greenwich", "universal", "zulu"];

/// The zone database that we have lists no changes after this year.
const LAST_LISTED_YEAR: i32 = 2099;

impl Zone {
    /// UTC.
    pub const UTC: Self = Self::Offset(0);

    pub(crate) fn of_minutes(minutes: i64) -> Result<Self> {
        match minutes.unsigned_abs() <= 14 * 60 {
            true => Ok(Self::Offset(minutes as i16)),
            false => {
                Err(invalid(format!("a zone is at most 14 hours from UTC, not {minutes} minutes")))
            }
        }
    }

    /// The picoseconds by which the local time is ahead at an instant.
    pub(crate) fn offset_at(self, instant: i128) -> Result<i128> {
        let region = match self {
            Self::Offset(minutes) => return Ok(i128::from(minutes) * MINUTE),
            Self::Region(region) => region,
        };
        // Copies of the zone database disagree about earlier times.
        if instant < -2 * DAY {
            return Err(refused(format_args!("times before 1970 in {self}: use an offset")));
        }
        let mut time = civil(instant)?;
        if time.year() > LAST_LISTED_YEAR {
            let shape = |year| {
                NaiveDate::from_yo_opt(year, 1).map(|first| (first.weekday(), first.leap_year()))
            };
            let alike = (2068..LAST_LISTED_YEAR).find(|year| shape(*year) == shape(time.year()));
            time = alike.and_then(|year| time.with_year(year)).unwrap_or(time);
        }
        Ok(i128::from(region.offset_from_utc_datetime(&time).fix().local_minus_utc()) * SECOND)
    }

    pub(crate) fn local(self, instant: i128) -> Result<i128> {
        Ok(instant + self.offset_at(instant)?)
    }

    /// The earliest and latest instant with this local time, or `None` if the clocks skip it.
    pub(crate) fn instants(self, local: i128) -> Result<Option<(i128, i128)>> {
        let mut found = Vec::new();
        for near in [local - DAY, local + DAY] {
            let instant = local - self.offset_at(near)?;
            if self.local(instant)? == local {
                found.push(instant);
            }
        }
        Ok(found.iter().min().copied().zip(found.iter().max().copied()))
    }

    /// The earlier instant of a local time that occurs twice. One that is skipped moves forward.
    pub(crate) fn lenient_instant(self, local: i128) -> Result<i128> {
        match self.instants(local)? {
            Some((earlier, _)) => Ok(earlier),
            None => Ok(local - self.offset_at(local - DAY)?),
        }
    }

    pub(crate) fn strict_instant(self, local: i128) -> Result<i128> {
        let skipped = || invalid(format!("the clocks in {self} skip that time"));
        self.instants(local)?.map(|(earlier, _)| earlier).ok_or_else(skipped)
    }

    /// For a time that was computed from the one at `original`, whose offset it keeps if it can.
    pub(crate) fn instant_near(self, local: i128, original: i128) -> Result<i128> {
        let same_offset = local - self.offset_at(original)?;
        if self.local(same_offset)? == local {
            Ok(same_offset)
        } else {
            self.lenient_instant(local)
        }
    }
}

/// `+1`, `+01`, `+0130` or `+01:30`.
pub(crate) fn offset_minutes(text: &str) -> Option<i64> {
    let digits = text.strip_prefix(['+', '-'])?;
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() == 4 => digits.split_at_checked(2)?,
        None => (digits, "00"),
    };
    let is_number = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    (hours.len() <= 2 && minutes.len() == 2 && is_number(hours) && is_number(minutes))
        .then_some(())?;
    let (hours, minutes) = (hours.parse::<i64>().ok()?, minutes.parse::<i64>().ok()?);
    (minutes < 60).then_some((hours * 60 + minutes) * if text.starts_with('-') { -1 } else { 1 })
}

pub(crate) fn offset_text(minutes: i64, separator: &str) -> String {
    let sign = if minutes < 0 { '-' } else { '+' };
    format!("{sign}{:02}{separator}{:02}", minutes.abs() / 60, minutes.abs() % 60)
}

fn may_be_a_zone(lower: &str) -> bool {
    ["ut", "gmt", "etc/"].iter().any(|start| lower.starts_with(start))
        || chrono_tz::TZ_VARIANTS.iter().any(|zone| zone.name().eq_ignore_ascii_case(lower))
}

impl FromStr for Zone {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let lower = name.to_ascii_lowercase();
        if NAMES_OF_UTC.contains(&lower.strip_prefix("etc/").unwrap_or(&lower)) {
            return Ok(Self::UTC);
        }
        if let Some(minutes) = offset_minutes(name) {
            return Self::of_minutes(minutes);
        }
        // Trino reads abbreviations, and names such as `Etc/GMT+1`, in ways of its own.
        match name.parse() {
            Ok(region) if name.contains('/') && !name.starts_with("Etc/") => {
                Ok(Self::Region(region))
            }
            _ if !may_be_a_zone(&lower) => Err(invalid(format!("'{name}' is no time zone"))),
            _ => Err(refused(format_args!(
                "the time zone '{name}': write a region such as Europe/Oslo, or an offset such as +05:30"
            ))),
        }
    }
}

impl fmt::Display for Zone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::UTC => f.write_str("UTC"),
            Self::Offset(minutes) => f.write_str(&offset_text(minutes.into(), ":")),
            Self::Region(region) => f.write_str(region.name()),
        }
    }
}

impl From<Zone> for String {
    fn from(zone: Zone) -> Self {
        zone.to_string()
    }
}

impl TryFrom<String> for Zone {
    type Error = Error;

    fn try_from(name: String) -> Result<Self> {
        name.parse()
    }
}
