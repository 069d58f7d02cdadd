use std::str::FromStr;

use mortise_spi::arrow_buffer::i256;

/// Parses a number of digits only. `parse` alone would also accept a sign.
pub(super) fn digits<T: FromStr>(text: &str) -> Option<T> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}

/// Splits off a minus sign. Returns 1 or -1, and the rest of the text.
pub(super) fn signed(text: &str) -> (i128, &str) {
    text.strip_prefix('-').map_or((1, text), |rest| (-1, rest))
}

pub(super) fn float<F: FromStr + Into<f64> + Copy>(json: &str) -> Option<F> {
    match json {
        "\"NaN\"" | "\"Infinity\"" | "\"-Infinity\"" => json.trim_matches('"').parse().ok(),
        _ => json.parse().ok().filter(|number: &F| (*number).into().is_finite()),
    }
}

/// Parses a decimal into its unscaled value. Returns `None` if `scale` would lose a digit.
pub(super) fn decimal(text: &str, scale: i8) -> Option<i256> {
    let (sign, text) = signed(text);
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    if whole.is_empty() {
        return None;
    }
    let kept = whole.len().saturating_add_signed(scale.into());
    let mut digits = whole.chars().chain(fraction.chars());
    let mut unscaled = i256::ZERO;
    for _ in 0..kept {
        let digit = i128::from(digits.next().unwrap_or('0').to_digit(10)?);
        unscaled = unscaled.checked_mul(10.into())?.checked_add(i256::from_i128(sign * digit))?;
    }
    digits.all(|dropped| dropped == '0').then_some(unscaled)
}
