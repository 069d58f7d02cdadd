//! Reads values from text. Unlike Arrow's casts, these never round or drop a part.

use chrono::{NaiveDate, NaiveDateTime, NaiveTime, Timelike};
use mortise_spi::arrow_array::ArrowNativeTypeOp;
use mortise_spi::arrow_array::types::Date32Type;

/// The unscaled number of `-1.5` or `1.5e+20`, if it fits exactly.
pub(super) fn decimal<N: ArrowNativeTypeOp>(text: &str, precision: u8, scale: i8) -> Option<N> {
    let unsigned = text.strip_prefix('-');
    let number = unsigned.unwrap_or(text);
    let (mantissa, exponent) = match number.bytes().position(|byte| byte == b'e') {
        Some(at) => (&number[..at], number[at + 1..].parse::<i16>().ok()?),
        None => (number, 0),
    };
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    if whole.is_empty() {
        return None;
    }
    // The digits before this position make the unscaled number, and any others must be zeros.
    let kept = whole.len() as isize + isize::from(exponent) + isize::from(scale);
    let padding = (kept - (whole.len() + fraction.len()) as isize).max(0) as usize;
    let digits = whole.bytes().chain(fraction.bytes()).chain(std::iter::repeat_n(b'0', padding));
    let (mut value, mut significant) = (N::ZERO, 0);
    for (at, digit) in (0..).zip(digits) {
        let digit = digit.wrapping_sub(b'0');
        if digit > 9 || at >= kept && digit != 0 {
            return None;
        }
        if at < kept && (significant > 0 || digit != 0) {
            significant += 1;
            if significant > precision {
                return None;
            }
            value = value.mul_wrapping(N::usize_as(10)).add_wrapping(N::usize_as(digit.into()));
        }
    }
    Some(if unsigned.is_some() { value.neg_wrapping() } else { value })
}

/// 32 hexadecimal digits, with any hyphens.
pub(super) fn uuid(text: &str) -> Option<[u8; 16]> {
    let (mut number, mut count) = (0_u128, 0);
    for digit in text.chars().filter(|c| *c != '-') {
        number = number << 4 | u128::from(digit.to_digit(16)?);
        count += 1;
    }
    (count == 32).then(|| number.to_be_bytes())
}

pub(super) fn date(text: &str) -> Option<i32> {
    day(text).map(Date32Type::from_naive_date)
}

/// Microseconds, from a date and an optional time. The only zone that it takes is `Z`.
pub(super) fn timestamp(text: &str) -> Option<i64> {
    let (date, time) = text.split_once([' ', 'T']).unwrap_or((text, "00:00"));
    let time = time.strip_suffix('Z').unwrap_or(time);
    let fraction = time.split_once('.').map_or("", |(_, fraction)| fraction);
    let formats = ["%H:%M:%S%.f", "%H:%M"];
    let time = formats.iter().find_map(|format| NaiveTime::parse_from_str(time, format).ok())?;
    let is_leap_second = time.nanosecond() >= 1_000_000_000;
    if is_leap_second || fraction.trim_end_matches('0').len() > 6 {
        return None;
    }
    Some(NaiveDateTime::new(day(date)?, time).and_utc().timestamp_micros())
}

/// Chrono alone would also take `01-02-03`, as a day in the year 1.
fn day(text: &str) -> Option<NaiveDate> {
    NaiveDate::parse_from_str(text, "%Y-%m-%d").ok().filter(|_| text.len() == 10)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_decimal_is_exact_or_refused() {
        for (text, unscaled) in [
            ("0", Some(0)),
            ("-1.5", Some(-150)),
            ("0999.99000", Some(99_999)),
            ("1.2e+02", Some(12_000)),
            ("5e-02", Some(5)),
            ("0e-30", Some(0)),
            ("5e-03", None),
            ("1000", None),
            ("1e+300", None),
            ("0.001", None),
            ("nan", None),
            ("-inf", None),
            ("1.2.3", None),
            ("", None),
        ] {
            assert_eq!(decimal::<i128>(text, 5, 2), unscaled, "{text}");
        }
        assert_eq!(decimal::<i128>(&"9".repeat(38), 38, 0), Some(10_i128.pow(38) - 1));
        assert_eq!(decimal::<i128>(&"9".repeat(39), 38, 0), None);
    }

    #[test]
    fn a_timestamp_is_exact_or_refused() {
        for (text, micros) in [
            ("1970-01-02", Some(86_400_000_000)),
            ("1970-01-01T00:01Z", Some(60_000_000)),
            ("1969-12-31 23:59:59.999999000", Some(-1)),
            ("1970-01-01 00:00:00.0000001", None),
            ("1970-01-01 00:00:00+02:00", None),
            ("1970-01-01 23:59:60", None),
            ("1970-02-30", None),
            ("01-02-03", None),
        ] {
            assert_eq!(timestamp(text), micros, "{text}");
        }
    }

    #[test]
    fn a_uuid_has_32_digits() {
        let bytes = std::array::from_fn(|at| at as u8 * 0x11);
        assert_eq!(uuid("00112233-4455-6677-8899-AABBccddeeff"), Some(bytes));
        assert_eq!(uuid("00112233-4455-6677-8899-aabbccddee"), None);
    }
}
