//! Dates and timestamps as people write them.

use chrono::{NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Timelike};
use mortise_spi::arrow_schema::{DataType, TimeUnit};

use super::Style;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

#[derive(PartialEq)]
pub(super) struct Moment {
    /// In UTC if the text has an offset.
    pub(super) at: NaiveDateTime,
    pub(super) facts: TimeFacts,
}

/// Facts that decide a date column's type. A flag is set if it holds for any value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TimeFacts {
    timed: bool,
    zoned: bool,
    unzoned: bool,
    needs_nanos: bool,
    beyond_nanos: bool,
}

impl TimeFacts {
    /// Those of every [`usual_date`].
    pub(super) const USUAL_DATE: Self =
        Self { timed: false, zoned: false, unzoned: true, needs_nanos: false, beyond_nanos: false };

    pub(super) fn merge(&mut self, other: Self) {
        self.timed |= other.timed;
        self.zoned |= other.zoned;
        self.unzoned |= other.unzoned;
        self.needs_nanos |= other.needs_nanos;
        self.beyond_nanos |= other.beyond_nanos;
    }

    /// `None` if the column must stay text, because every other type would lose something.
    pub(super) fn data_type(&self) -> Option<DataType> {
        if self.zoned && self.unzoned || self.needs_nanos && self.beyond_nanos {
            return None;
        }
        let unit = if self.needs_nanos { TimeUnit::Nanosecond } else { TimeUnit::Microsecond };
        let zone = self.zoned.then(|| "UTC".into());
        Some(if self.timed { DataType::Timestamp(unit, zone) } else { DataType::Date32 })
    }
}

/// Only the form `2024-03-25`, in the years that a timestamp in nanoseconds can hold.
#[inline]
pub(super) fn usual_date(text: &str) -> Option<NaiveDate> {
    let [a, b, c, d, b'-', e, f, b'-', g, h] = *text.as_bytes() else { return None };
    let digits = [a, b, c, d, e, f, g, h].map(|byte| u32::from(byte.wrapping_sub(b'0')));
    let [a, b, c, d, e, f, g, h] = digits;
    let year = ((a * 10 + b) * 10 + c) * 10 + d;
    let is_usual = digits.iter().all(|digit| *digit < 10) && (1678..2262).contains(&year);
    NaiveDate::from_ymd_opt(is_usual.then_some(year as i32)?, e * 10 + f, g * 10 + h)
}

/// Only the form that starts `2024-03-25`.
pub(super) fn parse_iso(text: &str) -> Option<Moment> {
    let [_, _, _, _, b'-', _, _, b'-', _, _, ..] = text.as_bytes() else { return None };
    parse(text, Style::American).filter(|_| text.as_bytes()[..4].iter().all(u8::is_ascii_digit))
}

pub(super) fn parse(text: &str, style: Style) -> Option<Moment> {
    let mut rest = Scanner(text);
    let date = date(&mut rest, style)?;
    let timed = !rest.0.is_empty();
    let (time, offset) = if timed {
        [", ", " ", "T", "t"].iter().find(|between| rest.accept(between))?;
        (time(&mut rest)?, offset(&mut rest))
    } else {
        (NaiveTime::MIN, None)
    };
    let at = date.and_time(time).checked_sub_signed(offset.unwrap_or_default())?;
    let facts = TimeFacts {
        timed,
        zoned: offset.is_some(),
        unzoned: offset.is_none(),
        needs_nanos: !at.nanosecond().is_multiple_of(1000),
        beyond_nanos: at.and_utc().timestamp_nanos_opt().is_none(),
    };
    rest.0.is_empty().then_some(Moment { at, facts })
}

/// The year must have four digits: nothing says which century, or which part, `01/02/03` means.
fn date(text: &mut Scanner, style: Style) -> Option<NaiveDate> {
    let (year, month, day);
    if let Some(named) = text.month_name() {
        text.expect(" ")?;
        (month, day) = (named, text.number(1, 2)?);
        text.accept(",");
        text.expect(" ")?;
        year = text.number(4, 4)?;
    } else if let Some(first) = text.number(4, 4) {
        let between = *["-", "/", "."].iter().find(|between| text.accept(between))?;
        // With dots and single digits it is more likely a version.
        let least = if between == "." { 2 } else { 1 };
        (year, month) = (first, text.number(least, 2)?);
        text.expect(between)?;
        day = text.number(least, 2)?;
    } else {
        let first = text.number(1, 2)?;
        let between = *["-", "/", ".", " "].iter().find(|between| text.accept(between))?;
        (day, month) = match text.month_name() {
            Some(named) => (first, named),
            None if between == " " => return None,
            // No country writes the month first with dots.
            None if between == "." || style == Style::European => (first, text.number(1, 2)?),
            None => (text.number(1, 2)?, first),
        };
        text.expect(between)?;
        year = text.number(4, 4)?;
    }
    NaiveDate::from_ymd_opt(year.try_into().ok()?, month, day)
}

fn time(text: &mut Scanner) -> Option<NaiveTime> {
    let mut hour = text.number(1, 2)?;
    text.expect(":")?;
    let minute = text.number(2, 2)?;
    let (mut second, mut nanos) = (0, 0);
    if text.accept(":") {
        second = text.number(2, 2)?;
        if text.accept(".") || text.accept(",") {
            let before = text.0.len();
            nanos = text.number(1, 9)?;
            nanos *= 10_u32.pow((9 - (before - text.0.len())) as u32);
        }
    }
    if let Some(half) = [" AM", " am", " PM", " pm"].iter().position(|half| text.accept(half)) {
        (1..=12).contains(&hour).then_some(())?;
        hour = hour % 12 + if half < 2 { 0 } else { 12 };
    }
    NaiveTime::from_hms_nano_opt(hour, minute, second, nanos)
}

/// Reads nothing unless there is a whole offset.
fn offset(text: &mut Scanner) -> Option<TimeDelta> {
    let mut rest = Scanner(text.0.strip_prefix(' ').unwrap_or(text.0));
    let mut minutes = 0;
    if !["Z", "z", "UTC", "GMT"].iter().any(|utc| rest.accept(utc)) {
        let sign = if rest.accept("-") { -1 } else { rest.expect("+").map(|()| 1)? };
        let (hours, past) = match rest.number(4, 4) {
            Some(both) => (both / 100, both % 100),
            None => (rest.number(2, 2)?, if rest.accept(":") { rest.number(2, 2)? } else { 0 }),
        };
        minutes = (hours < 24 && past < 60).then(|| sign * i64::from(hours * 60 + past))?;
    }
    *text = rest;
    Some(TimeDelta::minutes(minutes))
}

/// Text that is read from the left. A method that fails reads nothing.
struct Scanner<'a>(&'a str);

impl Scanner<'_> {
    fn expect(&mut self, word: &str) -> Option<()> {
        self.0 = self.0.strip_prefix(word)?;
        Some(())
    }

    fn accept(&mut self, word: &str) -> bool {
        self.expect(word).is_some()
    }

    fn number(&mut self, least_digits: usize, most_digits: usize) -> Option<u32> {
        let (digits, rest) = self.0.split_at(self.0.bytes().take_while(u8::is_ascii_digit).count());
        (least_digits..=most_digits).contains(&digits.len()).then(|| self.0 = rest)?;
        digits.parse().ok()
    }

    fn month_name(&mut self) -> Option<u32> {
        let (word, rest) =
            self.0.split_at(self.0.bytes().take_while(u8::is_ascii_alphabetic).count());
        if word.is_empty() {
            return None;
        }
        let is_it =
            |name: &str| name.eq_ignore_ascii_case(word) || name[..3].eq_ignore_ascii_case(word);
        let (month, _) = (1..).zip(MONTHS).find(|(_, name)| is_it(name))?;
        self.0 = rest;
        Some(month)
    }
}
