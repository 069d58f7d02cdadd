//! Floats, as the shortest digits that read back the same, laid out as Java does.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::number::{E8, ZEROS, eight_digits, store_integer, store_sign};
use super::output::{Output, WINDOW, store};

/// Outside this range a float is written with an exponent.
const PLAIN: Range<f64> = 1e-3..1e7;
const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
/// The binary exponents, as stored, of the doubles from about 1e-3 to 1e15.
const EVERYDAY: Range<usize> = 1013..1073;

/// For each of those exponents: the fewest decimal places at which adjacent doubles differ by more
/// than one unit in the last place, and that exact difference with 60 fraction bits.
static SPACINGS: [(u8, u64); EVERYDAY.end - EVERYDAY.start] = {
    let (mut table, mut index) = ([(0, 0); _], 0);
    while index < table.len() {
        let shift = 1023 + FRACTION_BITS as usize - EVERYDAY.start - index;
        let places = (1_u64 << shift).ilog10() + 1;
        table[index] = (places as u8, (10_u128.pow(places) << 60 >> shift) as u64);
        index += 1;
    }
    table
};

/// Doubles of everyday size go straight into the output, which is much faster than [`any`].
#[inline(always)]
pub(super) fn double(out: &mut Output, number: f64) {
    let bits = number.abs().to_bits();
    let index = ((bits >> FRACTION_BITS) as usize).wrapping_sub(EVERYDAY.start);
    let Some(&(places, spacing)) = SPACINGS.get(index) else {
        return any(out, number);
    };
    let (tens, last) = shortest(bits & ((1 << FRACTION_BITS) - 1) | 1 << FRACTION_BITS, spacing);
    out.put(
        #[inline(always)]
        |window| {
            let start = store_sign(window, 0, number.is_sign_negative());
            let end = store_decimal(window, start, tens, last, places);
            store(window, end, *b",")
        },
    );
}

/// Finds the shortest digits of a double. Returns the leading 15 or 16 digits, and the last one.
///
/// The range of decimals that read back as this double is between one and ten units wide. So it
/// holds at most one multiple of ten, which is then the shortest. Otherwise the nearest unit is
/// right. The ends of the range are never whole units.
#[inline(always)]
fn shortest(significand: u64, spacing: u64) -> (u64, u8) {
    const ONE: u64 = 1 << 60;
    let scaled = u128::from(significand << 4) * u128::from(spacing);
    let (units, fraction) = ((scaled >> 64) as u64, scaled as u64 >> 4);
    let (rest, reach) = ((units % 10) * ONE + fraction, spacing / 2);
    let (rounds_down, rounds_up) = (rest < reach, rest + reach > 10 * ONE);
    let nearest_or_even = (rest + (ONE / 2 - 1) + (units & 1)) / ONE;
    let last = select_unpredictable(rounds_down | rounds_up, 0, nearest_or_even as u8);
    (units / 10 + u64::from(rounds_up), last)
}

/// Stores all digits at their positions for the fraction, and then overwrites the start with the
/// whole part and the point.
#[inline(always)]
fn store_decimal(
    window: &mut [u8; WINDOW],
    start: usize,
    tens: u64,
    last: u8,
    places: u8,
) -> usize {
    let (upper, lower) = (eight_digits((tens / E8) as u32), eight_digits((tens % E8) as u32));
    let values = u128::from(upper ^ ZEROS) | u128::from(lower ^ ZEROS) << 64;
    let length = select_unpredictable(last > 0, 17, (values | 1).ilog2() as usize / 8 + 1);
    let leading_zero = usize::from(tens < E8 * E8 / 10);
    let exponent = 16 - leading_zero as i64 - i64::from(places);
    let (whole, zeros) = match exponent {
        0..7 => (exponent as usize + 1, 0),
        -3..0 => (0, -exponent as usize),
        _ => (1, 0),
    };
    if whole == 0 {
        store(window, start, *b"0.00");
    }
    let at = start + 1 + zeros - leading_zero;
    store(window, at, upper.to_le_bytes());
    store(window, at + 8, lower.to_le_bytes());
    store(window, at + 16, [b'0' + last]);
    if whole == 0 {
        store(window, start, *b"0.");
        return at + length;
    }
    let (digits, before) = (upper >> (8 * leading_zero), (1 << (8 * whole)) - 1);
    let head = digits & before | u64::from(b'.') << (8 * whole) | (digits & !before) << 8;
    store(window, start, head.to_le_bytes());
    let end = (at + length).max(start + whole + 2);
    if (0..7).contains(&exponent) {
        return end;
    }
    let end = store(window, end, *b"E");
    store_integer(window, end, exponent)
}

#[inline(never)]
pub(super) fn any<F: zmij::Float + Into<f64>>(out: &mut Output, number: F) {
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
    if PLAIN.contains(&wide.abs()) || wide == 0.0 {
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
