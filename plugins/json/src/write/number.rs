//! Integers, decimals and floats. Words hold ASCII digits with the first in the lowest byte.

use mortise_spi::arrow_buffer::i256;

use super::output::{Output, WINDOW, store};

const E8: u64 = 100_000_000;
const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);

/// `0000` to `9999`.
static QUADS: [[u8; 4]; 10_000] = {
    let mut table = [[0; 4]; 10_000];
    let mut n = 0;
    while n < table.len() {
        table[n] = [digit(n / 1000), digit(n / 100), digit(n / 10), digit(n)];
        n += 1;
    }
    table
};

/// The last digit of a number.
pub(super) const fn digit(number: usize) -> u8 {
    b'0' + (number % 10) as u8
}

#[inline(always)]
pub(super) fn four_digits(number: u32) -> [u8; 4] {
    QUADS[number as usize]
}

#[inline(always)]
pub(super) fn two_digits(number: u32) -> [u8; 2] {
    let [_, _, tens, ones] = four_digits(number);
    [tens, ones]
}

#[inline(always)]
pub(super) fn eight_digits(number: u32) -> u64 {
    let word = |quad| u64::from(u32::from_le_bytes(four_digits(quad)));
    word(number / 10_000) | word(number % 10_000) << 32
}

/// How many of the first seven digits are leading zeros.
#[inline(always)]
fn leading_zeros(digits: u64) -> usize {
    ((digits ^ ZEROS) | 1 << 56).trailing_zeros() as usize / 8
}

#[inline(always)]
fn store_short(window: &mut [u8; WINDOW], at: usize, number: u32) -> usize {
    let digits = eight_digits(number);
    let skipped = leading_zeros(digits);
    store(window, at, (digits >> (8 * skipped)).to_le_bytes()) - skipped
}

/// Stores a number's digits and returns where they end.
#[inline(always)]
pub(super) fn store_digits(window: &mut [u8; WINDOW], at: usize, number: u64) -> usize {
    if number < E8 {
        return store_short(window, at, number as u32);
    }
    let upper = number / E8;
    let at = if upper < E8 {
        store_short(window, at, upper as u32)
    } else {
        let at = store_short(window, at, (upper / E8) as u32);
        store(window, at, eight_digits((upper % E8) as u32).to_le_bytes())
    };
    store(window, at, eight_digits((number % E8) as u32).to_le_bytes())
}

/// Stores a minus sign that only counts if `negative`, which saves a branch.
#[inline(always)]
pub(super) fn store_sign(window: &mut [u8; WINDOW], at: usize, negative: bool) -> usize {
    window[at] = b'-';
    at + usize::from(negative)
}

#[inline(always)]
pub(super) fn store_integer(window: &mut [u8; WINDOW], at: usize, number: i64) -> usize {
    let at = store_sign(window, at, number < 0);
    store_digits(window, at, number.unsigned_abs())
}

#[inline(always)]
pub(super) fn integer(out: &mut Output, number: i64) {
    out.put(|window| {
        let end = store_integer(window, 0, number);
        store(window, end, *b",")
    });
}

#[inline(always)]
pub(super) fn decimal(out: &mut Output, unscaled: i128, scale: i8) {
    let magnitude = unscaled.unsigned_abs();
    if magnitude >= u128::from(E8) || !(1..8).contains(&scale) {
        return long_decimal(out, unscaled, scale);
    }
    // The point goes in by storing the same eight digits twice, so nothing is divided by the scale.
    let whole = 8 - scale as usize;
    let digits = eight_digits(magnitude as u32);
    let skipped = leading_zeros(digits).min(whole - 1);
    out.put(|window| {
        window[0] = b'"';
        let start = store_sign(window, 1, unscaled < 0);
        store(window, start, (digits >> (8 * skipped)).to_le_bytes());
        let fraction = store(window, start + whole - skipped, *b".");
        store(window, fraction, (digits >> (8 * whole)).to_le_bytes());
        store(window, fraction + scale as usize, *b"\",")
    });
}

#[inline(never)]
fn long_decimal(out: &mut Output, unscaled: i128, scale: i8) {
    let mut buffer = itoa::Buffer::new();
    let digits = match u64::try_from(unscaled.unsigned_abs()) {
        Ok(narrow) => buffer.format(narrow),
        Err(_) => buffer.format(unscaled.unsigned_abs()),
    };
    scaled(out, unscaled < 0, digits.as_bytes(), scale);
}

pub(super) fn wide_decimal(out: &mut Output, unscaled: i256, scale: i8) {
    if let Some(narrow) = unscaled.to_i128() {
        return decimal(out, narrow, scale);
    }
    let (mut digits, mut rest) = ([b'0'; 80], unscaled);
    let divisor = i256::from_i128((E8 * E8).into());
    for place in digits.rchunks_exact_mut(16) {
        let part = rest.wrapping_rem(divisor).as_i128().unsigned_abs() as u64;
        place[..8].copy_from_slice(&eight_digits((part / E8) as u32).to_le_bytes());
        place[8..].copy_from_slice(&eight_digits((part % E8) as u32).to_le_bytes());
        rest = rest.wrapping_div(divisor);
    }
    let zeros = digits.iter().take_while(|digit| **digit == b'0').count();
    scaled(out, unscaled.is_negative(), &digits[zeros..], scale);
}

fn scaled(out: &mut Output, negative: bool, digits: &[u8], scale: i8) {
    out.put(|window| {
        window[0] = b'"';
        store_sign(window, 1, negative)
    });
    let places = usize::from(scale.unsigned_abs());
    if scale > 0 {
        let (whole, fraction) = digits.split_at(digits.len().saturating_sub(places));
        out.append(if whole.is_empty() { b"0" } else { whole });
        out.literal(b".");
        out.claim(places - fraction.len()).fill(b'0');
        out.append(fraction);
    } else {
        out.append(digits);
        out.claim(if digits == b"0" { 0 } else { places }).fill(b'0');
    }
    out.literal(b"\",");
}

/// The shortest digits that read back the same, laid out as Java does.
#[inline]
pub(super) fn float<F: zmij::Float + Into<f64>>(out: &mut Output, number: F) {
    let wide: f64 = number.into();
    if !wide.is_finite() {
        return out.append(match wide {
            f64::INFINITY => b"\"Infinity\",",
            f64::NEG_INFINITY => b"\"-Infinity\",",
            _ => b"\"NaN\",",
        });
    }
    let mut buffer = zmij::Buffer::new();
    let text = buffer.format_finite(number).as_bytes();
    if (1e-3..1e7).contains(&wide.abs()) || wide == 0.0 {
        out.put(|window| {
            window[..text.len()].copy_from_slice(text);
            store(window, text.len(), *b",")
        });
    } else {
        scientific(out, text);
    }
}

/// Rewrites `1e+16`, `12300000.0` or `0.00012` as `1.0E16`, `1.23E7` or `1.2E-4`.
fn scientific(out: &mut Output, text: &[u8]) {
    let negative = text[0] == b'-';
    let text = &text[usize::from(negative)..];
    let (mantissa, power) = match text.iter().rev().take(5).position(|byte| *byte == b'e') {
        Some(length) => {
            let (mantissa, power) = text.split_at(text.len() - length - 1);
            let digits = power.iter().filter(|byte| byte.is_ascii_digit());
            let size = digits.fold(0, |size, digit| size * 10 + i64::from(digit - b'0'));
            (mantissa, if power[1] == b'-' { -size } else { size })
        }
        None => (text, 0),
    };
    let significant = |byte: &u8| *byte > b'0';
    let point = mantissa.iter().position(|byte| *byte == b'.').unwrap_or(mantissa.len());
    let first = mantissa.iter().position(significant).unwrap_or(0);
    let end = mantissa.iter().rposition(significant).unwrap_or(0) + 1;
    let exponent = power + point as i64 - first as i64 - i64::from(first < point);
    let before_point = &mantissa[first + 1..point.clamp(first + 1, end)];
    let after_point = &mantissa[(point + 1).clamp(first + 1, end)..end];
    out.put(|window| {
        let start = store_sign(window, 0, negative);
        let fraction = store(window, start, [mantissa[first], b'.', b'0']) - 1;
        let mut at = fraction;
        for digits in [before_point, after_point] {
            window[at..at + digits.len()].copy_from_slice(digits);
            at += digits.len();
        }
        let at = store(window, at.max(fraction + 1), *b"E");
        let at = store_integer(window, at, exponent);
        store(window, at, *b",")
    });
}
