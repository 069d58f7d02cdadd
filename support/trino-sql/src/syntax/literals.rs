//! Numbers, texts, typed literals and intervals.

use mortise_spi::Result;

use super::parser::Parser;
use super::tokens::{Class, syntax_error};
use super::{Expr, ExprKind};
use crate::decimal;
use crate::formats::times;
use crate::types::Type;
use crate::value::Value;

impl Parser<'_> {
    pub(super) fn literal(&mut self) -> Result<Option<Expr>> {
        let (at, start) = (self.at(), self.position);
        let sign = if self.is(0, "-") && self.peek(1).class == Class::Number { "-" } else { "" };
        self.position += sign.len();
        let parsed = if let Some(digits) = self.take(Class::Number) {
            number(sign, &digits.to_ascii_lowercase())
        } else if let Some(text) = self.text()? {
            return Ok(Some(Expr::text(&text, at)));
        } else if let Some(digits) = self.take(Class::Binary) {
            let digits = digits.replace([' ', '\t', '\r', '\n'], "");
            let bytes = data_encoding::HEXUPPER_PERMISSIVE.decode(digits.as_bytes()).ok();
            bytes.map(|bytes| (Type::Varbinary, bytes.into()))
        } else if let Some(truth) = self.choose(&[("TRUE", true), ("FALSE", false)]) {
            Some((Type::Boolean, truth.into()))
        } else if self.accept("NULL") {
            Some((Type::Unknown, Value::Null))
        } else if self.is(0, "INTERVAL") && (1..=2).any(|ahead| self.is_interval_text(ahead)) {
            self.interval()?
        } else if self.is_typed_literal() {
            return self.typed_literal().map(Some);
        } else {
            return Ok(None);
        };
        let (of, value) = parsed.ok_or_else(|| self.invalid_literal(start))?;
        Ok(Some(Expr::constant(of, value, at)))
    }

    fn invalid_literal(&self, start: usize) -> mortise_spi::Error {
        let (first, last) = (&self.tokens[start], &self.tokens[self.position - 1]);
        let written: String =
            self.source[first.bytes.start..last.bytes.end].chars().take(80).collect();
        syntax_error(format!("{written} is not a valid literal"), first.at)
    }

    pub(super) fn text(&mut self) -> Result<Option<String>> {
        let start = self.position;
        let Some(escaped) = self.take(Class::UnicodeText) else {
            return Ok(self.take(Class::Text));
        };
        let escape =
            if self.accept("UESCAPE") { self.take(Class::Text) } else { Some("\\".into()) };
        let escape = escape.and_then(|text| text.parse::<char>().ok());
        escape
            .and_then(|escape| unescape(&escaped, escape))
            .map(Some)
            .ok_or_else(|| self.invalid_literal(start))
    }

    pub(super) fn required_text(&mut self) -> Result<String> {
        self.text()?.ok_or_else(|| self.expected("a text in single quotes"))
    }

    fn is_interval_text(&self, ahead: usize) -> bool {
        self.peek(ahead).class == Class::Text && (ahead == 1 || self.is(1, "-") || self.is(1, "+"))
    }

    fn is_typed_literal(&self) -> bool {
        let ahead = if self.sees("DOUBLE PRECISION") { 2 } else { 1 };
        self.peek(0).class == Class::Word
            && self.is_name(0)
            && matches!(self.peek(ahead).class, Class::Text | Class::UnicodeText)
    }

    fn typed_literal(&mut self) -> Result<Expr> {
        let (at, start) = (self.at(), self.position);
        let (to, text) = (self.type_name()?, self.required_text()?);
        let parsed = match to {
            Type::Decimal(..) => decimal::literal(&text),
            Type::Char(_) => Some((Type::Char(text.chars().count() as u32), text.into())),
            Type::Time(_) => times::time_literal(&text).map_err(|error| at.mark(error))?,
            Type::Timestamp(_) => {
                times::timestamp_literal(&text).map_err(|error| at.mark(error))?
            }
            Type::Json => {
                return Expr::call(
                    "$literal",
                    vec![Expr::call("json_parse", vec![Expr::text(&text, at)], at)?],
                    at,
                );
            }
            to => {
                let cast =
                    ExprKind::Cast { value: Box::new(Expr::text(&text, at)), to, is_try: false };
                return Expr::call("$literal", vec![Expr::new(cast, at)?], at);
            }
        };
        let (of, value) = parsed.ok_or_else(|| self.invalid_literal(start))?;
        Ok(Expr::constant(of, value, at))
    }

    fn interval(&mut self) -> Result<Option<(Type, Value)>> {
        self.expect("INTERVAL")?;
        let sign = self.choose(&[("-", -1), ("+", 1)]).unwrap_or(1);
        let text = self.required_text()?;
        let field = |parser: &mut Self| {
            let found = FIELDS.iter().position(|(name, ..)| parser.accept(name));
            found.ok_or_else(|| parser.expected("YEAR, MONTH, DAY, HOUR, MINUTE or SECOND"))
        };
        let first = field(self)?;
        let last = self.after("TO", field)?.unwrap_or(first);
        let of = if first < 2 { Type::YearMonth } else { Type::DayTime };
        let fields = FIELDS.get(first..=last).filter(|_| (first < 2) == (last < 2));
        let length = fields.and_then(|fields| interval(&text, fields));
        let fits = |length: &i64| of == Type::DayTime || i32::try_from(*length).is_ok();
        Ok(length.filter(fits).map(|length| (of, (sign * length).into())))
    }
}

/// Each field of an interval, the character before it, and its months or milliseconds.
const FIELDS: [(&str, char, i64); 6] = [
    ("YEAR", ' ', 12),
    ("MONTH", '-', 1),
    ("DAY", ' ', 86_400_000),
    ("HOUR", ' ', 3_600_000),
    ("MINUTE", ':', 60_000),
    ("SECOND", ':', 1000),
];

/// Later fields may be left out. A sign at the start is that of the whole.
fn interval(text: &str, fields: &[(&str, char, i64)]) -> Option<i64> {
    let mut rest = text.strip_prefix(['-', '+']).unwrap_or(text);
    let mut total = 0_i64;
    for (position, (name, separator, unit)) in fields.iter().enumerate() {
        if position > 0 && rest.is_empty() {
            break;
        }
        rest = if position > 0 { rest.strip_prefix(*separator)? } else { rest };
        let (digits, after) =
            rest.split_at(rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len()));
        total = total.checked_add(i64::from(digits.parse::<i32>().ok()?) * unit)?;
        rest = after;
        if let Some(fraction) = rest.strip_prefix('.').filter(|_| *name == "SECOND") {
            fraction.bytes().all(|byte| byte.is_ascii_digit()).then_some(())?;
            total += format!("{fraction}000")[..3].parse::<i64>().ok()?;
            rest = "";
        }
    }
    rest.is_empty().then_some(if text.starts_with('-') { -total } else { total })
}

fn number(sign: &str, written: &str) -> Option<(Type, Value)> {
    let is_digit = |part: &str| part.starts_with(|c: char| c.is_ascii_hexdigit());
    written.split('_').skip(1).all(is_digit).then_some(())?;
    let digits = written.replace('_', "");
    let radix =
        [("0x", 16), ("0o", 8), ("0b", 2)].into_iter().find(|(start, _)| digits.starts_with(start));
    let integer = match radix {
        Some((_, radix)) => i64::from_str_radix(&format!("{sign}{}", &digits[2..]), radix).ok()?,
        None if digits.contains('e') => {
            return Some((Type::Double, format!("{sign}{digits}").parse::<f64>().ok()?.into()));
        }
        None if digits.contains('.') => return decimal::literal(&format!("{sign}{digits}")),
        None => format!("{sign}{digits}").parse().ok()?,
    };
    Some((
        if i32::try_from(integer).is_ok() { Type::Integer } else { Type::BigInt },
        integer.into(),
    ))
}

fn unescape(text: &str, escape: char) -> Option<String> {
    let (mut result, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once(escape) {
        result += before;
        if let Some(after) = after.strip_prefix(escape) {
            result.push(escape);
            rest = after;
            continue;
        }
        let (digits, after) = match after.strip_prefix('+') {
            Some(long) => long.split_at_checked(6)?,
            None => after.split_at_checked(4)?,
        };
        result.push(char::from_u32(u32::from_str_radix(digits, 16).ok()?)?);
        rest = after;
    }
    Some(result + rest)
}
