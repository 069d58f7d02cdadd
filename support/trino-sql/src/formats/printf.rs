//! Java's `String.format`, for texts, booleans and numbers.

use std::sync::LazyLock;

use mortise_spi::Result;
use regex::Regex;

use super::{floats, times};
use crate::decimal;
use crate::errors::{invalid, refused};
use crate::evaluation::Call;
use crate::types::Type;
use crate::value::Value;

static SPECIFIER: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"%(?:([1-9][0-9]{0,3})\$)?([-#+ 0,(<]*)([0-9]*)(?:\.([0-9]+))?([a-zA-Z%]?)")
        .expect("a constant")
});

struct Specifier<'a> {
    flags: &'a str,
    width: Option<usize>,
    precision: Option<usize>,
    conversion: &'a str,
}

/// The first of `values` is the format.
pub(crate) fn format(call: &Call<'_>, values: &[Value]) -> Result<String> {
    let (format, mut text, mut copied, mut next) = (values[0].text(), String::new(), 0, 0);
    for parts in SPECIFIER.captures_iter(format) {
        let part = |group| parts.get(group).map_or("", |it| it.as_str());
        let number = |group| {
            part(group).parse::<usize>().ok().or((!part(group).is_empty()).then_some(usize::MAX))
        };
        let specifier = Specifier {
            flags: part(2),
            width: number(3),
            precision: number(4),
            conversion: part(5),
        };
        call.reserve(specifier.width.max(specifier.precision).unwrap_or(0))?;
        let range = parts.get(0).map_or(0..0, |whole| whole.range());
        call.push(&mut text, &format[copied..range.start])?;
        copied = range.end;
        let written = match part(0) {
            "%%" => "%".to_owned(),
            "%n" => "\n".to_owned(),
            written => {
                next += usize::from(number(1).is_none());
                let position = number(1).unwrap_or(next);
                let value = values
                    .get(position)
                    .ok_or_else(|| invalid(format!("{written} has no argument")))?;
                let of = call.type_of(position);
                specifier
                    .write(value, of)?
                    .ok_or_else(|| refused(format_args!("formatting {of} with {written}")))?
            }
        };
        call.push(&mut text, &written)?;
    }
    Ok(text + &format[copied..])
}

impl Specifier<'_> {
    fn has(&self, flag: char) -> bool {
        self.flags.contains(flag)
    }

    /// `None` for what is not implemented, and for what Java may reject.
    fn write(&self, value: &Value, of: &Type) -> Result<Option<String>> {
        let allowed = match self.conversion {
            "s" | "S" | "b" | "B" => "-",
            "x" | "X" | "o" => "-0",
            "e" | "E" => "-0+ (",
            _ => "-0+ ,(",
        };
        let is_valid = self
            .flags
            .chars()
            .all(|flag| allowed.contains(flag) && self.flags.matches(flag).count() == 1)
            && !(self.has('-') && self.has('0') || self.has('+') && self.has(' '))
            && (self.width.is_some() || !self.has('-') && !self.has('0'))
            && (self.precision.is_none() || !"dxXo".contains(self.conversion));
        let text = match self.conversion.to_ascii_lowercase().as_str() {
            _ if !is_valid || "DFO".contains(self.conversion) => None,
            "b" => Some(self.cut(&value.truth().unwrap_or(!value.is_null()).to_string())),
            "s" | "d" | "f" | "e" | "x" | "o" if value.is_null() => Some(self.cut("null")),
            "s" => plain_text(value, of)?.map(|text| self.cut(&text)),
            "d" if of.is_integer() => Some(self.signed(&value.integer().to_string())),
            "x" if of.is_integer() => Some(self.signed(&format!("{:x}", value.integer()))),
            "o" if of.is_integer() => Some(self.signed(&format!("{:o}", value.integer()))),
            "f" | "e" if of.is_float() && value.float().is_finite() => {
                self.fraction(&format!("{:e}", value.float()))
            }
            "f" if matches!(of, Type::Decimal(..)) => {
                self.fraction(&decimal::to_text(value.wide(), of.scale()))
            }
            _ => None,
        };
        Ok(text.map(|text| {
            let text = if self.conversion.starts_with(char::is_uppercase) {
                text.to_uppercase()
            } else {
                text
            };
            let padding =
                " ".repeat(self.width.unwrap_or(0).saturating_sub(text.encode_utf16().count()));
            if self.has('-') { text + &padding } else { padding + &text }
        }))
    }

    fn cut(&self, text: &str) -> String {
        let units: Vec<_> =
            text.encode_utf16().take(self.precision.unwrap_or(usize::MAX)).collect();
        String::from_utf16_lossy(&units)
            .replace('\u{fffd}', if text.contains('\u{fffd}') { "\u{fffd}" } else { "?" })
    }

    /// Java rounds the shortest digits of a float, not its exact value.
    fn fraction(&self, number: &str) -> Option<String> {
        let scale = u8::try_from(self.precision.unwrap_or(6)).ok().filter(|scale| *scale < 38)?;
        let (sign, magnitude) = number.split_at(usize::from(number.starts_with('-')));
        if self.conversion == "f" {
            return Some(self.signed(&format!(
                "{sign}{}",
                decimal::to_text(decimal::parse(magnitude, scale)??, scale)
            )));
        }
        let (mantissa, exponent) = magnitude.split_once('e')?;
        let (mut digits, mut exponent) =
            (decimal::parse(mantissa, scale)??, exponent.parse::<i32>().ok()?);
        if digits == decimal::power(scale + 1) {
            (digits, exponent) = (digits / 10, exponent + 1);
        }
        Some(self.signed(&format!("{sign}{}e{exponent:+03}", decimal::to_text(digits, scale))))
    }

    /// Applies the flags to a number.
    fn signed(&self, number: &str) -> String {
        let magnitude = number.trim_start_matches('-');
        let (before, after) = match number.starts_with('-') {
            true if self.has('(') => ("(", ")"),
            true => ("-", ""),
            false if self.has('+') => ("+", ""),
            false => (if self.has(' ') { " " } else { "" }, ""),
        };
        let (mut digits, whole) =
            (magnitude.to_owned(), magnitude.find('.').unwrap_or(magnitude.len()));
        for at in (1..whole).rev().filter(|at| self.has(',') && (whole - at) % 3 == 0) {
            digits.insert(at, ',');
        }
        let width = self.width.filter(|_| self.has('0')).unwrap_or(0);
        format!(
            "{before}{}{digits}{after}",
            "0".repeat(width.saturating_sub(before.len() + digits.len() + after.len()))
        )
    }
}

/// What Java's `toString` gives for the object that Trino passes.
fn plain_text(value: &Value, of: &Type) -> Result<Option<String>> {
    Ok(Some(match of {
        Type::Varchar(_) | Type::Char(_) | Type::Json => value.text().to_owned(),
        Type::Boolean => value.is_true().to_string(),
        Type::Real | Type::Double => floats::java_text(value.float(), of),
        Type::Decimal(_, scale) => super::json::decimal_text(value.wide(), *scale),
        Type::Date => times::to_text(value, of)?,
        _ if of.is_integer() => value.integer().to_string(),
        _ => return Ok(None),
    }))
}
