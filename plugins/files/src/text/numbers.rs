//! Numbers as people write them, and the type that holds a column of them without loss.

use std::borrow::Cow;

use mortise_spi::arrow_schema::{DECIMAL128_MAX_PRECISION, DataType};

use super::Style;

/// A double holds every decimal of this many digits, and none needs more than 17.
const SAFE_DIGITS: usize = 15;
const MAX_SAFE_INTEGER: u64 = 1 << 53;
const SPACES: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '\u{2019}'];

#[derive(PartialEq)]
pub(super) struct Number<'a> {
    /// As Rust parses it.
    pub(super) plain: Cow<'a, str>,
    pub(super) digits: Digits,
}

/// Facts that decide a number column's type. A flag is set if it holds for any value.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Digits {
    whole: usize,
    scale: usize,
    /// Has a decimal mark.
    pub(super) marked: bool,
    /// Has an exponent, or is NaN or infinite.
    float_only: bool,
    /// Is written in digits. A column with only words such as `Nan` may hold names.
    finite: bool,
    /// Could be a code, such as `12E3`, `(1)` or `555 123 456`, unless one has a decimal mark.
    pub(super) code_like: bool,
    beyond_int64: bool,
    /// Is an integer that a double would change.
    long_integer: bool,
    /// Is a fraction that a double would change.
    long_fraction: bool,
}

impl Digits {
    pub(super) fn merge(&mut self, other: Self) {
        self.whole = self.whole.max(other.whole);
        self.scale = self.scale.max(other.scale);
        self.marked |= other.marked;
        self.float_only |= other.float_only;
        self.finite |= other.finite;
        self.code_like |= other.code_like;
        self.beyond_int64 |= other.beyond_int64;
        self.long_integer |= other.long_integer;
        self.long_fraction |= other.long_fraction;
    }

    /// `None` if the column must stay text, because every other type would lose something.
    pub(super) fn data_type(&self) -> Option<DataType> {
        if !self.finite || self.code_like && !self.marked {
            None
        } else if self.float_only {
            (!self.long_integer).then_some(DataType::Float64)
        } else if !self.marked && !self.beyond_int64 {
            Some(DataType::Int64)
        } else if !self.long_integer && !self.long_fraction {
            Some(DataType::Float64)
        } else {
            let fits = self.whole + self.scale <= usize::from(DECIMAL128_MAX_PRECISION);
            fits.then_some(DataType::Decimal128(DECIMAL128_MAX_PRECISION, self.scale as i8))
        }
    }
}

fn all_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// What [`parse`] finds in the American style, if `text` is like `-12` or `0.5` and is short.
#[inline]
pub(super) fn usual_digits(text: &str) -> Option<Digits> {
    let unsigned = text.strip_prefix('-').unwrap_or(text).as_bytes();
    let whole = unsigned.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let scale = match &unsigned[whole..] {
        [] => 0,
        [b'.', fraction @ ..]
            if !fraction.is_empty() && fraction.iter().all(u8::is_ascii_digit) =>
        {
            fraction.len()
        }
        _ => return None,
    };
    let is_usual = (whole == 1 || whole > 1 && unsigned[0] != b'0') && whole + scale <= SAFE_DIGITS;
    is_usual.then(|| Digits { whole, scale, marked: scale > 0, finite: true, ..Digits::default() })
}

/// `007` and `+4755501234` are codes, not numbers.
pub(super) fn parse(text: &str, style: Style) -> Option<Number<'_>> {
    parse_usual(text, style).or_else(|| {
        // Accounts write a loss as (5.00) or 5.00-.
        let loss =
            text.strip_prefix('(').map_or(text.strip_suffix('-'), |rest| rest.strip_suffix(')'));
        let respelled = match loss {
            Some(amount) => format!("-{amount}"),
            None if text.contains(|c| matches!(c, '０'..='９')) => {
                text.chars().map(half_width).collect()
            }
            None => return None,
        };
        let Number { plain, mut digits } = parse_usual(&respelled, style)?;
        digits.code_like |= loss.is_some();
        Some(Number { plain: plain.into_owned().into(), digits })
    })
}

/// Maps the full-width characters of East Asian keyboards to ASCII.
fn half_width(wide: char) -> char {
    match wide {
        '！'..='～' => char::from(b'!' + (wide as u32 - '！' as u32) as u8),
        other => other,
    }
}

fn parse_usual(text: &str, style: Style) -> Option<Number<'_>> {
    let unsigned = text.strip_prefix(['-', '\u{2212}']).unwrap_or(text);
    let sign = if unsigned.len() < text.len() { "-" } else { "" };
    let (mark, separator) = match style {
        Style::American => ('.', ','),
        Style::European => (',', '.'),
    };
    if !unsigned.starts_with(|first: char| first.is_ascii_digit() || first == mark) {
        let is_special =
            ["nan", "inf", "infinity"].iter().any(|w| w.eq_ignore_ascii_case(unsigned));
        let digits = Digits { float_only: true, ..Digits::default() };
        return is_special.then(|| Number { plain: format!("{sign}{unsigned}").into(), digits });
    }

    let (mantissa, exponent) = unsigned
        .split_at(unsigned.bytes().position(|b| b == b'e' || b == b'E').unwrap_or(unsigned.len()));
    let power = exponent.get(1..).map(|power| power.strip_prefix(['+', '-']).unwrap_or(power));
    let (grouped, fraction) = match mantissa.split_once(mark) {
        Some((grouped, fraction)) => (grouped, Some(fraction)),
        None => (mantissa, None),
    };
    let whole = without_separators(grouped, separator)?;
    let is_bad = |part: &str| part.is_empty() || !all_digits(part);
    if fraction.is_some_and(is_bad)
        || power.is_some_and(is_bad)
        || whole.len() > 1 && whole.starts_with('0')
    {
        return None;
    }

    let is_plain = whole.len() == grouped.len()
        && unsigned.len() + sign.len() == text.len()
        && (fraction.is_none() || mark == '.');
    let plain: Cow<str> = match fraction {
        _ if is_plain => text.into(),
        Some(fraction) => format!("{sign}{whole}.{fraction}{exponent}").into(),
        None => format!("{sign}{whole}{exponent}").into(),
    };
    let mut digits = Digits {
        whole: whole.len(),
        scale: fraction.map_or(0, str::len),
        marked: fraction.is_some(),
        float_only: power.is_some(),
        finite: true,
        code_like: power.is_some_and(|power| power.len() + 1 == exponent.len())
            || grouped.contains(' '),
        ..Digits::default()
    };
    if power.is_some() {
        let is_zero = !mantissa.contains(|digit| matches!(digit, '1'..='9'));
        plain.parse().ok().filter(|value: &f64| value.is_finite() && (*value != 0.0 || is_zero))?;
    } else if digits.whole + digits.scale > SAFE_DIGITS {
        let fraction = fraction.unwrap_or_default().trim_end_matches('0');
        if fraction.is_empty() {
            let value = format!("{sign}{whole}").parse::<i64>();
            digits.beyond_int64 = value.is_err();
            digits.long_integer = !value.is_ok_and(|n| n.unsigned_abs() <= MAX_SAFE_INTEGER);
        } else {
            digits.long_fraction = !fits_double(&plain, &format!("{whole}{fraction}"));
        }
    }
    Some(Number { plain, digits })
}

/// The digits of a whole part, which is plain or in groups of three.
fn without_separators(grouped: &str, separator: char) -> Option<Cow<'_, str>> {
    let Some(used) = grouped.chars().find(|c| !c.is_ascii_digit()) else {
        return Some(grouped.into());
    };
    let mut groups = grouped.split(used);
    let is_regular = (used == separator || SPACES.contains(&used))
        && groups.next().is_some_and(|first| first.len() <= 3)
        && groups.all(|group| group.len() == 3 && all_digits(group));
    is_regular.then(|| grouped.replace(used, "").into())
}

fn fits_double(plain: &str, all_digits: &str) -> bool {
    let significant = all_digits.trim_start_matches('0');
    significant.len() <= SAFE_DIGITS + 2
        && plain.parse::<f64>().is_ok_and(|value| {
            let printed = format!("{:.*e}", significant.len() - 1, value.abs());
            printed
                .bytes()
                .take_while(|b| *b != b'e')
                .filter(u8::is_ascii_digit)
                .eq(significant.bytes())
        })
}
