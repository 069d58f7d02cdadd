//! Floats, as the shortest digits that read back the same, laid out as Java does.

use super::number::{E8, ZEROS, eight_digits, store_integer, store_short, store_sign};
use super::output::{Output, WINDOW, store};

/// Outside this range a float is written with an exponent.
const PLAIN: std::ops::Range<f64> = 1e-3..1e7;
const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;

static POWERS_OF_TEN: [u64; 20] = {
    let (mut table, mut power) = ([1; 20], 1);
    while power < table.len() {
        table[power] = table[power - 1] * 10;
        power += 1;
    }
    table
};

/// Doubles of everyday size go straight into the output, in half the time of [`any`].
#[inline(always)]
pub(super) fn double(out: &mut Output, number: f64) {
    let magnitude = number.abs();
    if !(PLAIN.start..1e15).contains(&magnitude) {
        return any(out, number);
    }
    let (digits, places) = shortest(magnitude);
    out.put(|window| {
        let start = store_sign(window, 0, number < 0.0);
        let end = if magnitude < PLAIN.end {
            store_plain(window, start, magnitude as u32, digits, places)
        } else {
            store_scientific(window, start, digits, places)
        };
        store(window, end, *b",")
    });
}

/// For a number from 1e-3 to 1e15: 16 or 17 digits, and how many of them follow the point.
///
/// At this many places, the decimals that read back as `number` span more than one unit and less
/// than ten. So a multiple of ten among them is the only one and the shortest, and otherwise the
/// nearest is right. All of it is exact in 128 bits, and the span's ends are never whole units.
#[inline(always)]
fn shortest(number: f64) -> (u64, usize) {
    let bits = number.to_bits();
    let significand = bits & ((1 << FRACTION_BITS) - 1) | 1 << FRACTION_BITS;
    let shift = (1023 + FRACTION_BITS - (bits >> FRACTION_BITS) as u32) % 64;
    // 1233 / 4096 is about the decimal logarithm of 2.
    let places = (shift as usize * 1233 / 4096) + 1;
    let scale = POWERS_OF_TEN[places];
    let (scaled, reach) = (u128::from(significand) * u128::from(scale), u128::from(scale / 2));
    let units = |fixed_point: u128| (fixed_point >> shift) as u64;
    let round = units(scaled + reach) / 10 * 10;
    let half_to_even = (1 << (shift - 1)) - 1 + (units(scaled) & 1);
    let nearest = units(scaled + u128::from(half_to_even));
    (std::hint::select_unpredictable(round > units(scaled - reach), round, nearest), places)
}

#[inline(always)]
fn store_plain(window: &mut [u8; WINDOW], at: usize, whole: u32, digits: u64, places: usize) -> usize {
    // Nineteen places, of which the first three are stored as the end of a word.
    let fraction = (digits - u64::from(whole) * POWERS_OF_TEN[places]) * POWERS_OF_TEN[19 - places];
    let first = eight_digits((fraction / (E8 * E8)) as u32) >> 32;
    let point = store_short(window, at, whole);
    let rest = store(window, point, (first as u32 & !0xff | u32::from(b'.')).to_le_bytes());
    match store_sixteen(window, rest, fraction % (E8 * E8)) {
        0 => rest - (((first ^ ZEROS) as u32 | 1 << 8).leading_zeros() / 8) as usize,
        significant => rest + significant,
    }
}

#[inline(always)]
fn store_scientific(window: &mut [u8; WINDOW], at: usize, digits: u64, places: usize) -> usize {
    let is_short = digits < E8 * E8;
    let digits = if is_short { digits * 10 } else { digits };
    let rest = store(window, at, [b'0' + (digits / (E8 * E8)) as u8, b'.']);
    let end = rest + store_sixteen(window, rest, digits % (E8 * E8)).max(1);
    let exponent = store(window, end, *b"E");
    store_short(window, exponent, (16 - usize::from(is_short) - places) as u32)
}

/// Stores sixteen digits, and returns how many there are without the zeros at the end.
#[inline(always)]
fn store_sixteen(window: &mut [u8; WINDOW], at: usize, number: u64) -> usize {
    let (upper, lower) = (eight_digits((number / E8) as u32), eight_digits((number % E8) as u32));
    store(window, at, upper.to_le_bytes());
    store(window, at + 8, lower.to_le_bytes());
    let values = u128::from(upper ^ ZEROS) | u128::from(lower ^ ZEROS) << 64;
    16 - values.leading_zeros() as usize / 8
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
