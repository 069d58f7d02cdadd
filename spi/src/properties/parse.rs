//! Parses property values. The syntax follows Trino's, and ignores case and spaces.

use std::time::Duration;

pub(super) fn boolean(text: &str) -> Option<bool> {
    text.trim().to_ascii_lowercase().parse().ok()
}

pub(super) fn integer(text: &str) -> Option<i64> {
    text.trim().parse().ok()
}

pub(super) fn double(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.is_finite())
}

pub(super) fn duration(text: &str) -> Option<Duration> {
    const SECOND: u64 = 1_000_000_000;
    let (amount, unit) = amount_and_unit(text);
    let nanos_per_unit = match unit.as_str() {
        "ns" => 1,
        "us" => 1_000,
        "ms" => 1_000_000,
        "s" => SECOND,
        "m" => 60 * SECOND,
        "h" => 3600 * SECOND,
        "d" => 86400 * SECOND,
        _ => return None,
    };
    product(amount, nanos_per_unit).map(Duration::from_nanos)
}

pub(super) fn data_size(text: &str) -> Option<u64> {
    let (amount, unit) = amount_and_unit(text);
    let power = match unit.as_str() {
        "" | "b" => 0,
        "kb" | "kib" => 1,
        "mb" | "mib" => 2,
        "gb" | "gib" => 3,
        "tb" | "tib" => 4,
        "pb" | "pib" => 5,
        _ => return None,
    };
    product(amount, 1024_u64.pow(power))
}

fn amount_and_unit(text: &str) -> (&str, String) {
    let text = text.trim();
    let digits = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
    let (amount, unit) = text.split_at(digits);
    (amount, unit.trim_start().to_ascii_lowercase())
}

/// Multiplies the decimal `amount` by `unit` and rounds, or returns `None` if the result does not
/// fit an `i64`. It avoids floats, which would lose the last digits.
fn product(amount: &str, unit: u64) -> Option<u64> {
    let (whole, fraction) = amount.split_once('.').unwrap_or((amount, ""));
    if (whole.is_empty() && fraction.is_empty()) || fraction.contains('.') {
        return None;
    }
    let whole: u64 = if whole.is_empty() { 0 } else { whole.parse().ok()? };
    // Long multiplication from the last digit, in halves so that the result can be rounded.
    let carry = |carried, digit: u8| (carried + u64::from(digit - b'0') * 2 * unit) / 10;
    let halves = fraction.bytes().rfold(0, carry);
    let product = whole.checked_mul(unit)?.checked_add(halves.div_ceil(2))?;
    i64::try_from(product).is_ok().then_some(product)
}
