//! Dates, times and intervals in the forms of SQL and of ISO 8601.

use std::sync::LazyLock;

use chrono::{Datelike, NaiveDate};
use mortise_spi::Result;
use regex::{Captures, Regex};

use crate::calendar::{self, DAY, HOUR, MINUTE, SECOND, civil, midnight};
use crate::decimal::power;
use crate::errors::{invalid, refused};
use crate::types::Type;
use crate::value::Value;
use crate::zone::Zone;

const CLOCK: &str = "(?<h>[0-9]{1,2}):(?<m>[0-9]{1,2})(?::(?<s>[0-9]{1,2})(?:\\.(?<f>[0-9]+))?)?";
const DATE: &str = "(?<Y>[-+]?[0-9]{4,})-(?<M>[0-9]{1,2})-(?<D>[0-9]{1,2})";

fn whole(pattern: &str) -> Regex {
    Regex::new(&format!("^{pattern}$")).expect("the pattern is a constant")
}

static SQL_DATE: LazyLock<Regex> = LazyLock::new(|| whole(&DATE.replace("{4,}", "+")));
static SQL_TIME: LazyLock<Regex> = LazyLock::new(|| whole(&format!("{CLOCK} *(?<zone>[-+].*)?")));
static SQL_TIMESTAMP: LazyLock<Regex> =
    LazyLock::new(|| whole(&format!("{DATE}(?: (?:{CLOCK})?(?: *(?<zone>.+))?)?")));
static ISO_TIMESTAMP: LazyLock<Regex> = LazyLock::new(|| {
    whole(
        "(?<Y>[0-9]{4})(?:-(?<M>[0-9]{1,2})(?:-(?<D>[0-9]{1,2}))?)?(?:T(?<h>[0-9]{1,2})(?::(?<m>[0-9]{1,2})\
         (?::(?<s>[0-9]{1,2})(?:[.,](?<f>[0-9]{1,9}))?)?)?(?<zone>Z|[-+][0-9]{2}(?::?[0-9]{2})?)?)?",
    )
});

/// What a text says, before it is given a type.
pub(crate) struct Written {
    /// Cut to picoseconds.
    pub(crate) local: i128,
    pub(crate) digits: usize,
    pub(crate) zone: Option<Zone>,
}

fn written(parts: &Captures<'_>) -> Result<Option<Written>> {
    let number =
        |name, absent: i32| parts.name(name).map_or(Some(absent), |it| it.as_str().parse().ok());
    if number("M", 1) > Some(12) || number("D", 1) > Some(31) {
        return Ok(None);
    }
    if number("Y", 0).is_none_or(|year| year.unsigned_abs() > 60_000) {
        return Err(refused("years beyond 60,000"));
    }
    let fraction = parts.name("f").map_or("", |it| it.as_str());
    let local = || {
        let date = NaiveDate::from_ymd_opt(
            number("Y", 1970)?,
            number("M", 1)? as u32,
            number("D", 1)? as u32,
        )?;
        let part = |name, limit, unit| {
            number(name, 0).filter(|it| *it < limit).map(|it| i128::from(it) * unit)
        };
        let picoseconds: i128 = format!("{fraction:0<12.12}").parse().ok()?;
        Some(
            midnight(date)
                + part("h", 24, HOUR)?
                + part("m", 60, MINUTE)?
                + part("s", 60, SECOND)?
                + picoseconds,
        )
    };
    let zone = parts.name("zone").map(|name| name.as_str().parse()).transpose()?;
    Ok(local().map(|local| Written { local, digits: fraction.len(), zone }))
}

/// Reads a value of the kind of `of`. It is `None` if Trino would not take the text.
pub(crate) fn read(text: &str, of: &Type) -> Result<Option<Written>> {
    let pattern = match of {
        Type::Date => &SQL_DATE,
        Type::Time(_) => &SQL_TIME,
        _ => &SQL_TIMESTAMP,
    };
    let found = pattern.captures(text).map(|parts| written(&parts)).transpose()?.flatten();
    if matches!(of, Type::Time(_)) && found.as_ref().is_some_and(|it| it.zone.is_some()) {
        return Err(refused("time with time zone"));
    }
    Ok(found)
}

/// Reads the common forms of ISO 8601.
pub(crate) fn read_iso(text: &str) -> Result<Written> {
    let may_be_rare_form = text
        .starts_with(|first: char| first.is_ascii_digit() || "+-Tt".contains(first))
        && text.chars().all(|c| c.is_ascii_digit() || "+-:.,TtWwZz".contains(c));
    match ISO_TIMESTAMP.captures(text) {
        None if may_be_rare_form => {
            Err(refused("this form of ISO 8601: write it as 2001-08-22T03:04:05Z"))
        }
        parts => (parts.map(|parts| written(&parts)).transpose()?.flatten())
            .ok_or_else(|| invalid(format!("'{text:.100}' is no date or time of ISO 8601"))),
    }
}

pub(crate) fn time_literal(text: &str) -> Result<Option<(Type, Value)>> {
    let found = read(text, &Type::Time(0))?.filter(|it| it.digits <= 12);
    Ok(found.map(|it| (Type::Time(it.digits as u8), Value::Integer(it.local as i64))))
}

pub(crate) fn timestamp_literal(text: &str) -> Result<Option<(Type, Value)>> {
    let Some(Written { local, digits: digits @ ..=12, zone }) = read(text, &Type::Timestamp(0))?
    else {
        return Ok(None);
    };
    Ok(Some(match zone {
        Some(zone) => {
            (Type::Zoned(digits as u8, zone), Value::Instant(zone.strict_instant(local)?, zone))
        }
        None => (Type::Timestamp(digits as u8), Value::Wide(local)),
    }))
}

pub(crate) fn date_text(time: i128) -> Result<String> {
    let date = civil(time)?;
    if !(0..=9999).contains(&date.year()) {
        return Err(refused("writing a date outside the years 0 to 9999 as text"));
    }
    Ok(format!("{:04}-{:02}-{:02}", date.year(), date.month(), date.day()))
}

pub(crate) fn clock_text(time: i128, digits: u8) -> String {
    let time = time.rem_euclid(DAY);
    let whole = format!("{:02}:{:02}:{:02}", time / HOUR, time / MINUTE % 60, time / SECOND % 60);
    match digits {
        0 => whole,
        _ => format!("{whole}.{:01$}", time % SECOND / power(12 - digits), usize::from(digits)),
    }
}

/// `CAST(value AS varchar)`.
pub(crate) fn to_text(value: &Value, of: &Type) -> Result<String> {
    let (local, length) = (calendar::local(value, of)?, value.wide().abs());
    let sign = if value.wide() < 0 { "-" } else { "" };
    Ok(match of {
        Type::YearMonth => format!("{sign}{}-{}", length / 12, length % 12),
        Type::DayTime => {
            let length = length * calendar::MILLISECOND;
            format!("{sign}{} {}", length / DAY, clock_text(length, 3))
        }
        Type::Date => date_text(local)?,
        Type::Time(digits) => clock_text(local, *digits),
        _ => {
            let zone = value.zone().map(|zone| format!(" {zone}")).unwrap_or_default();
            format!("{} {}{zone}", date_text(local)?, clock_text(local, of.scale()))
        }
    })
}
