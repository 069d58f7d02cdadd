//! Exact arithmetic on the digits of decimals. Halves round away from zero.

use mortise_spi::Result;
use num_bigint::{BigInt, Sign};

use crate::errors::{division_by_zero, out_of_range, refused};
use crate::types::Type;
use crate::value::Value;

pub(crate) fn power(exponent: u8) -> i128 {
    10_i128.pow(exponent.into())
}

fn big_power(exponent: u32) -> BigInt {
    BigInt::from(10).pow(exponent)
}

pub(crate) fn divide_rounding(dividend: i128, divisor: i128) -> i128 {
    let is_half = (dividend % divisor).unsigned_abs() >= divisor.unsigned_abs().div_ceil(2);
    dividend / divisor + i128::from(is_half) * dividend.signum() * divisor.signum()
}

fn divide_big(dividend: &BigInt, divisor: &BigInt) -> Option<i128> {
    let rounded =
        (dividend.magnitude() * 2_u8 + divisor.magnitude()) / (divisor.magnitude() * 2_u8);
    let sign = if dividend.sign() == divisor.sign() { Sign::Plus } else { Sign::Minus };
    BigInt::from_biguint(sign, rounded).try_into().ok()
}

/// `digits` times ten to the power of `shift`.
pub(crate) fn shift(digits: i128, shift: i64) -> Option<i128> {
    match shift {
        _ if digits == 0 => Some(0),
        0..=38 => digits.checked_mul(power(shift as u8)),
        -38..0 => Some(divide_rounding(digits, power(-shift as u8))),
        ..0 => Some(0),
        _ => None,
    }
}

/// The digits as a value of the decimal type `of`, if they fit.
pub(crate) fn checked(digits: Option<i128>, of: &Type) -> Result<Value> {
    let limit = power(of.digits().map_or(38, |(precision, _)| precision)).unsigned_abs();
    digits.filter(|it| it.unsigned_abs() < limit).map(Value::Wide).ok_or_else(|| out_of_range(of))
}

/// Digits and their scale.
pub(crate) type Scaled = (i128, u8);

/// The digits of the two with their common scale, if that fits in 128 bits.
fn aligned((a, a_scale): Scaled, (b, b_scale): Scaled) -> Option<(i128, i128)> {
    let scale = a_scale.max(b_scale);
    shift(a, (scale - a_scale).into()).zip(shift(b, (scale - b_scale).into()))
}

pub(crate) fn add(a: Scaled, b: Scaled) -> Option<i128> {
    aligned(a, b).and_then(|(a, b)| a.checked_add(b))
}

pub(crate) fn remainder(a: Scaled, b: Scaled) -> Result<Option<i128>> {
    let (a, b) = aligned(a, b)
        .ok_or_else(|| refused("the remainder of decimals whose digits are so far apart"))?;
    if b == 0 { Err(division_by_zero()) } else { Ok(Some(a % b)) }
}

pub(crate) fn divide(
    (a, a_scale): Scaled,
    (b, b_scale): Scaled,
    scale: u8,
) -> Result<Option<i128>> {
    if b == 0 {
        return Err(division_by_zero());
    }
    let more = scale + b_scale - a_scale;
    Ok(match shift(a, more.into()) {
        Some(a) => Some(divide_rounding(a, b)),
        None => divide_big(&(big_power(more.into()) * a), &b.into()),
    })
}

pub(crate) fn to_text(digits: i128, scale: u8) -> String {
    let text = format!("{:01$}", digits.unsigned_abs(), usize::from(scale) + 1);
    let (whole, fraction) = text.split_at(text.len() - usize::from(scale));
    let (sign, point) = (if digits < 0 { "-" } else { "" }, if scale > 0 { "." } else { "" });
    format!("{sign}{whole}{point}{fraction}")
}

/// A number with an optional sign, point and exponent, rounded to `scale`. The outer `None` is for
/// text that is no number, and the inner for a number that is too large.
pub(crate) fn parse(text: &str, scale: u8) -> Option<Option<i128>> {
    let (number, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let exponent = i64::from(exponent.parse::<i32>().ok()?);
    let unsigned = number.strip_prefix(['+', '-']).unwrap_or(number);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let digits = [whole, fraction].concat();
    (!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(())?;
    let digits = digits.trim_start_matches('0');
    let more = exponent + i64::from(scale) - fraction.len() as i64;
    let kept = digits.len() as i64 + more.min(0);
    if digits.is_empty() || kept < 0 {
        return Some(Some(0));
    }
    let (kept, dropped) = digits.split_at(kept as usize);
    let magnitude = format!("0{kept}")
        .parse::<i128>()
        .ok()
        .and_then(|kept| shift(kept.checked_add(i128::from(dropped >= "5"))?, more.max(0)));
    Some(magnitude.map(|it| if number.starts_with('-') { -it } else { it }))
}

/// The type and value of a literal such as `-1.50`.
pub(crate) fn literal(text: &str) -> Option<(Type, Value)> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let precision = (whole.trim_start_matches('0').len() + fraction.len()).max(1);
    (precision <= 38 && !text.contains(['e', 'E'])).then_some(())?;
    let scale = fraction.len() as u8;
    Some((Type::Decimal(precision as u8, scale), Value::Wide(parse(text, scale)??)))
}
