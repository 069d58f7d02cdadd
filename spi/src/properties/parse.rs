//! The text forms of property values. They follow Trino's, and forgive case and spaces.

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
    let (amount, unit) = amount_and_unit(text)?;
    let nanos_per_unit = match unit.as_str() {
        "ns" => 1.0,
        "us" => 1e3,
        "ms" => 1e6,
        "s" => 1e9,
        "m" => 60e9,
        "h" => 3600e9,
        "d" => 86400e9,
        _ => return None,
    };
    whole(amount * nanos_per_unit).map(Duration::from_nanos)
}

pub(super) fn data_size(text: &str) -> Option<u64> {
    let (amount, unit) = amount_and_unit(text)?;
    let power = match unit.replace("ib", "b").as_str() {
        "" | "b" => 0,
        "kb" => 1,
        "mb" => 2,
        "gb" => 3,
        "tb" => 4,
        "pb" => 5,
        _ => return None,
    };
    whole(amount * 1024f64.powi(power))
}

fn amount_and_unit(text: &str) -> Option<(f64, String)> {
    let text = text.trim();
    let digits = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
    let (amount, unit) = text.split_at(digits);
    Some((amount.parse().ok()?, unit.trim_start().to_ascii_lowercase()))
}

fn whole(amount: f64) -> Option<u64> {
    (amount < i64::MAX as f64).then(|| amount.round() as u64)
}
