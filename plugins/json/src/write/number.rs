//! Integers and decimals. Words hold ASCII digits with the first in the lowest byte.

use mortise_spi::arrow_buffer::i256;

use super::output::{Output, WINDOW, store};

pub(super) const E8: u64 = 100_000_000;
pub(super) const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);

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

/// Indexed by a number's highest set bit: the fewest digits that it can have, and the greatest
/// number with that many.
static DIGIT_COUNTS: [(u8, u64); 64] = {
    let (mut table, mut bit) = ([(0, 0); 64], 0);
    while bit < table.len() {
        let fewest = (1_u64 << bit).ilog10() + 1;
        table[bit] = (fewest as u8, 10_u64.pow(fewest) - 1);
        bit += 1;
    }
    table
};

/// Counts digits without computing them, so the CPU can start on the next value sooner.
#[inline(always)]
fn digit_count(number: u64) -> usize {
    let (fewest, greatest) = DIGIT_COUNTS[(number | 1).ilog2() as usize];
    usize::from(fewest + u8::from(number > greatest)) % 32
}

/// The digits of a number below 10^8 that has `count` of them.
#[inline(always)]
fn short_digits(number: u32, count: usize) -> u64 {
    eight_digits(number).wrapping_shr(8 * (8 - count as u32))
}

/// Stores a number's digits and returns where they end.
#[inline(always)]
pub(super) fn store_digits(window: &mut [u8; WINDOW], at: usize, number: u64) -> usize {
    let count = digit_count(number);
    if number < E8 {
        store(window, at, short_digits(number as u32, count).to_le_bytes());
        return at + count;
    }
    let (upper, lower) = (number / E8, eight_digits((number % E8) as u32));
    if upper < E8 {
        store(window, at, short_digits(upper as u32, count - 8).to_le_bytes());
    } else {
        store(window, at, short_digits((upper / E8) as u32, count - 16).to_le_bytes());
        store(window, at + count - 16, eight_digits((upper % E8) as u32).to_le_bytes());
    }
    store(window, at + (count - 8) % 16, lower.to_le_bytes())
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
    out.put(
        #[inline(always)]
        |window| {
            let end = store_integer(window, 0, number);
            store(window, end, *b",")
        },
    );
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
