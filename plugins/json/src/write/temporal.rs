//! Dates, times and intervals. `DIGITS` is the number of fraction digits of the unit.

use mortise_spi::arrow_buffer::IntervalMonthDayNano;

use super::number::{
    digit, eight_digits, four_digits, store_digits, store_integer, store_sign, two_digits,
};
use super::output::{Output, WINDOW, store};
use crate::calendar::{DAY_SECONDS, date_of};
use crate::zone::{Reading, Zone};

/// From 1901 to 2099 every fourth year is a leap year, so one table of four years serves.
const TABLE_YEAR: u32 = 1901;
const TABLE_DAYS: std::ops::Range<i64> = -25_202..47_482;
const FOUR_YEARS: usize = 1461;

/// `-MM-DD`, then the year within the four.
static MONTH_DAYS: [[u8; 8]; FOUR_YEARS] = {
    let mut table = [[0; 8]; FOUR_YEARS];
    let mut index = 0;
    while index < FOUR_YEARS {
        let (year, month, day) = date_of(TABLE_DAYS.start + index as i64);
        table[index] = month_day(month as usize, day as usize);
        table[index][6] = (year - TABLE_YEAR as i64) as u8;
        index += 1;
    }
    table
};

const fn month_day(month: usize, day: usize) -> [u8; 8] {
    [b'-', digit(month / 10), digit(month), b'-', digit(day / 10), digit(day), 0, 0]
}

/// Writes a string whose text `fill` stores from position 1.
#[inline(always)]
fn quoted(out: &mut Output, fill: impl FnOnce(&mut [u8; WINDOW]) -> usize) {
    out.put(|window| {
        window[0] = b'"';
        let end = fill(window);
        store(window, end, *b"\",")
    });
}

#[inline(always)]
fn store_date(window: &mut [u8; WINDOW], days: i64) -> usize {
    if !TABLE_DAYS.contains(&days) {
        return store_distant_date(window, days);
    }
    let since = (days - TABLE_DAYS.start) as u32;
    let entry = MONTH_DAYS[since as usize % FOUR_YEARS];
    let year = TABLE_YEAR + since / FOUR_YEARS as u32 * 4 + u32::from(entry[6]);
    let at = store(window, 1, four_digits(year));
    store(window, at, entry) - 2
}

#[inline(never)]
fn store_distant_date(window: &mut [u8; WINDOW], days: i64) -> usize {
    let (year, month, day) = date_of(days);
    let at = match year {
        ..0 => store(window, 1, *b"-"),
        0..10_000 => 1,
        _ => store(window, 1, *b"+"),
    };
    let at = match year.unsigned_abs() {
        short @ ..10_000 => store(window, at, four_digits(short as u32)),
        long => store_digits(window, at, long),
    };
    store(window, at, month_day(month as usize, day as usize)) - 2
}

#[inline(always)]
fn store_fraction<const DIGITS: u32>(window: &mut [u8; WINDOW], at: usize, fraction: u32) -> usize {
    match DIGITS {
        0 => at,
        9 => {
            let at = store(window, at, [b'.', digit(fraction as usize / 100_000_000)]);
            store(window, at, eight_digits(fraction % 100_000_000).to_le_bytes())
        }
        _ => {
            let at = store(window, at, *b".");
            store(window, at, (eight_digits(fraction) >> (8 * (8 - DIGITS))).to_le_bytes());
            at + DIGITS as usize
        }
    }
}

#[inline(always)]
fn store_clock<const DIGITS: u32>(
    window: &mut [u8; WINDOW],
    at: usize,
    seconds: u32,
    fraction: u32,
) -> usize {
    let [h, hh] = two_digits(seconds / 3600);
    let [m, mm] = two_digits(seconds / 60 % 60);
    let [s, ss] = two_digits(seconds % 60);
    let at = store(window, at, [h, hh, b':', m, mm, b':', s, ss]);
    store_fraction::<DIGITS>(window, at, fraction)
}

/// Whole seconds, rounded down, and the rest.
#[inline(always)]
fn split<const DIGITS: u32>(ticks: i64) -> (i64, u32) {
    let per_second = const { 10_i64.pow(DIGITS) };
    (ticks.div_euclid(per_second), ticks.rem_euclid(per_second) as u32)
}

#[inline(always)]
fn store_wall_time<const DIGITS: u32>(
    window: &mut [u8; WINDOW],
    (seconds, fraction): (i64, u32),
    offset: i32,
) -> usize {
    // Adding the offset within the day cannot overflow.
    let clock = seconds.rem_euclid(DAY_SECONDS) + i64::from(offset);
    let at = store_date(window, seconds.div_euclid(DAY_SECONDS) + clock.div_euclid(DAY_SECONDS));
    let at = store(window, at, *b" ");
    store_clock::<DIGITS>(window, at, clock.rem_euclid(DAY_SECONDS) as u32, fraction)
}

#[inline(always)]
pub(super) fn date(out: &mut Output, days: i64) {
    quoted(out, |window| store_date(window, days));
}

pub(super) fn time<const DIGITS: u32>(out: &mut Output, ticks: i64) {
    let (seconds, fraction) = split::<DIGITS>(ticks);
    if !(0..DAY_SECONDS).contains(&seconds) {
        out.refusal = Some("a time of day is negative or past 24 hours; cast it to an interval");
        return out.literal(b"null,");
    }
    quoted(out, |window| store_clock::<DIGITS>(window, 1, seconds as u32, fraction));
}

pub(super) fn timestamp<const DIGITS: u32>(out: &mut Output, ticks: i64) {
    quoted(out, |window| store_wall_time::<DIGITS>(window, split::<DIGITS>(ticks), 0));
}

/// A space and a zone's name, padded so that it is stored in one go.
pub(super) struct ZoneLabel {
    text: [u8; 40],
    length: usize,
}

impl ZoneLabel {
    pub(super) fn of(zone: &Zone) -> Self {
        // The longest name in the zone database has 32 characters.
        let (name, mut text) = (zone.name().as_bytes(), [b' '; 40]);
        text[1..=name.len()].copy_from_slice(name);
        Self { text, length: 1 + name.len() }
    }
}

pub(super) fn zoned<const DIGITS: u32>(
    out: &mut Output,
    ticks: i64,
    zone: &Zone,
    label: &ZoneLabel,
) {
    let instant = split::<DIGITS>(ticks);
    let Reading { offset, named } = zone.reading(instant.0);
    quoted(out, |window| {
        let at = store_wall_time::<DIGITS>(window, instant, offset);
        if named {
            store(window, at, label.text);
            return at + label.length;
        }
        let minutes = offset.unsigned_abs() / 60;
        let ([h, hh], [m, mm]) = (two_digits(minutes / 60), two_digits(minutes % 60));
        store(window, at, [b' ', if offset < 0 { b'-' } else { b'+' }, h, hh, b':', m, mm])
    });
}

pub(super) fn year_to_month(out: &mut Output, months: i32) {
    quoted(out, |window| {
        let at = store_sign(window, 1, months < 0);
        let at = store_digits(window, at, (months.unsigned_abs() / 12).into());
        let at = store(window, at, *b"-");
        store_digits(window, at, (months.unsigned_abs() % 12).into())
    });
}

/// A length of time in a unit of `DIGITS`. Whole seconds are shown with three digits.
pub(super) fn day_to_second<const DIGITS: u32>(out: &mut Output, ticks: i64) {
    let per_second = const { 10_u64.pow(DIGITS) };
    let (seconds, fraction) =
        (ticks.unsigned_abs() / per_second, ticks.unsigned_abs() % per_second);
    quoted(out, |window| {
        let at = store_sign(window, 1, ticks < 0);
        let at = store_digits(window, at, seconds / DAY_SECONDS as u64);
        let at = store(window, at, *b" ");
        let clock = (seconds % DAY_SECONDS as u64) as u32;
        let at = store_clock::<DIGITS>(window, at, clock, fraction as u32);
        if DIGITS == 0 { store(window, at, *b".000") } else { at }
    });
}

/// ISO 8601, with a sign on each part: `P14M-3DT4.500000000S`.
pub(super) fn month_day_nano(out: &mut Output, interval: IntervalMonthDayNano) {
    let nanos = interval.nanoseconds.unsigned_abs();
    quoted(out, |window| {
        let at = store(window, 1, *b"P");
        let at = store_integer(window, at, interval.months.into());
        let at = store(window, at, *b"M");
        let at = store_integer(window, at, interval.days.into());
        let at = store(window, at, *b"DT");
        let at = store_sign(window, at, interval.nanoseconds < 0);
        let at = store_digits(window, at, nanos / 1_000_000_000);
        let at = store_fraction::<9>(window, at, (nanos % 1_000_000_000) as u32);
        store(window, at, *b"S")
    });
}
