//! `CAST`, and the other conversions.

use std::sync::LazyLock;

use mortise_spi::Result;
use regex::Regex;

use super::arithmetic::{float, integer};
use super::conditionals::or_null;
use super::json_casts;
use crate::calendar::{self, DAY, SECOND};
use crate::decimal;
use crate::errors::{cannot_cast, ensure, invalid, out_of_range, refused};
use crate::evaluation::Call;
use crate::formats::{floats, printf, times, trimmed};
use crate::registry::{Function, Role, by_engine, nullable, strict};
use crate::types::Type::{self, *};
use crate::value::Value;

pub(super) const FUNCTIONS: &[Function] = &[
    strict("$cast(any) -> any", |call, v| cast(call, &v[0], call.type_of(0), call.result())),
    strict("$try_cast(any) -> any", |call, v| {
        or_null(cast(call, &v[0], call.type_of(0), call.result()))
    }),
    // To a common decimal type that has too few digits. Trino often computes without it.
    strict("$widen(any) -> any", |call, v| {
        let widened = cast(call, &v[0], call.type_of(0), call.result());
        widened.map_err(|_| {
            refused(format_args!(
                "a number too large for {}, the common type of its operands",
                call.result()
            ))
        })
    }),
    by_engine("version() -> varchar", Role::Scalar),
    by_engine("typeof(T) -> varchar", Role::Scalar),
    nullable("format(varchar, any...) -> varchar", |call, v| match v[0] {
        Value::Null => Err(refused("NULL as the format of format")),
        _ => printf::format(call, v).map(Value::from),
    }),
    strict("format_number(bigint) -> varchar", |_, v| Ok(short_number(v[0].integer()).into())),
    // Trino drops the fraction first.
    strict("format_number(double) -> varchar", |_, v| Ok(short_number(v[0].float() as i64).into())),
    strict("parse_data_size(varchar(x)) -> decimal(38, 0)", data_size),
];

pub(crate) fn can_cast(from: &Type, to: &Type) -> bool {
    let is_truth_or_number = |of: &Type| *of == Boolean || of.is_number();
    match (from, to) {
        (Unknown, _) => true,
        _ if from.is_same_as(to) => true,
        (Json, _) => json_casts::can_read(to),
        (_, Json) => json_casts::can_write(from),
        (Array(_), Array(_)) | (Map(..), Map(..)) | (Row(_), Row(_)) => {
            let (from, to) = (from.parts(), to.parts());
            from.len() == to.len() && from.iter().zip(to).all(|(from, to)| can_cast(from, to))
        }
        (Varchar(_), Varchar(_) | Char(_) | Varbinary) | (Char(_), Varchar(_) | Char(_)) => true,
        (Varchar(_) | Varbinary, Uuid) | (Uuid, Varchar(_) | Varbinary) => true,
        (Varchar(_) | Date | Timestamp(_) | Zoned(..), Date | Timestamp(_) | Zoned(..)) => true,
        (Varchar(_) | Time(_) | Timestamp(_) | Zoned(..), Time(_)) => true,
        (Date | Time(_) | Timestamp(_) | Zoned(..) | YearMonth | DayTime, Varchar(_)) => true,
        (Varchar(_), other) | (other, Varchar(_)) => is_truth_or_number(other),
        _ => is_truth_or_number(from) && is_truth_or_number(to),
    }
}

pub(super) fn cast(call: &Call<'_>, value: &Value, from: &Type, to: &Type) -> Result<Value> {
    let parts = || from.parts().into_iter().zip(to.parts());
    let each = |row: &Value| {
        let pairs = row.items().iter().zip(parts().cycle());
        call.list(pairs.map(|(item, (from, to))| cast(call, item, from, to)))
    };
    match (from, to) {
        _ if value.is_null() || from == to => Ok(value.clone()),
        (Json, _) => json_casts::read(call, value.text(), to),
        (_, Json) => Ok(json_casts::write(value, from)?.to_text().into()),
        (Map(..), _) => super::maps::of_entries(&call.collect(value.items().iter().map(each))?),
        (Array(_) | Row(_), _) => each(value),
        (Varchar(_) | Char(_), Varchar(length)) => {
            Ok(first_characters(value.text(), *length).into())
        }
        (Varchar(_) | Char(_), Char(length)) => {
            let text = first_characters(value.text(), *length);
            Ok((text.to_owned() + &" ".repeat(*length as usize - text.chars().count())).into())
        }
        (_, Varchar(length)) => limited(to_text(value, from)?, *length),
        (Varchar(_), _) => from_text(call, value.text(), to),
        (Varbinary, Uuid) if value.bytes().len() != 16 => {
            Err(cannot_cast("a varbinary that has not 16 bytes", to))
        }
        (Varbinary | Uuid, _) => Ok(value.clone()),
        (Date | Time(_) | Timestamp(_) | Zoned(..), _) => between_times(call, value, from, to),
        (_, Decimal(..)) => between_numbers(value, from, to)
            .or_else(|_| Err(cannot_cast(&to_text(value, from)?, to))),
        _ => between_numbers(value, from, to),
    }
}

fn first_characters(text: &str, count: u32) -> &str {
    if text.len() <= count as usize {
        return text;
    }
    text.char_indices().nth(count as usize).map_or(text, |(end, _)| &text[..end])
}

pub(super) fn limited(text: String, length: u32) -> Result<Value> {
    match text.chars().count() <= length as usize {
        true => Ok(text.into()),
        false => Err(cannot_cast(&text, Varchar(length))),
    }
}

pub(super) fn to_text(value: &Value, of: &Type) -> Result<String> {
    Ok(match of {
        Varchar(_) | Char(_) => value.text().to_owned(),
        Boolean => value.is_true().to_string(),
        Real | Double => floats::cast_text(value.float(), of),
        Uuid => {
            let mut text = data_encoding::HEXLOWER.encode(value.bytes());
            [20, 16, 12, 8].into_iter().for_each(|at| text.insert(at, '-'));
            text
        }
        _ if of.is_number() => decimal::to_text(value.wide(), of.scale()),
        Date | Time(_) | Timestamp(_) | Zoned(..) | YearMonth | DayTime => {
            times::to_text(value, of)?
        }
        _ => return Err(refused(format_args!("writing {of} as text"))),
    })
}

pub(super) fn from_text(call: &Call<'_>, text: &str, to: &Type) -> Result<Value> {
    let failed = || cannot_cast(text, to);
    // Java reads the digits of every script.
    static DIGIT: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"[\d--0-9]").expect("a constant"));
    if to.digits().is_some() && !text.is_ascii() && DIGIT.is_match(text) {
        return Err(refused("numbers with other digits than 0 to 9"));
    }
    match to {
        Varbinary => Ok(text.as_bytes().into()),
        Boolean => match text.to_ascii_lowercase().as_str() {
            "true" | "t" | "1" => Ok(true.into()),
            "false" | "f" | "0" => Ok(false.into()),
            _ => Err(failed()),
        },
        Real | Double => floats::parse(text, to).map(Value::Float),
        Decimal(_, scale) => decimal::checked(decimal::parse(text, *scale).ok_or_else(failed)?, to)
            .map_err(|_| failed()),
        Uuid => {
            let is_grouped = text.split('-').map(str::len).eq([8, 4, 4, 4, 12]);
            let bytes = data_encoding::HEXLOWER_PERMISSIVE.decode(text.replace('-', "").as_bytes());
            bytes.ok().filter(|_| is_grouped).map(Value::from).ok_or_else(failed)
        }
        _ if to.is_integer() => integer(trimmed(text).parse().ok(), to).map_err(|_| failed()),
        _ => {
            let written = times::read(trimmed(text), to)?.ok_or_else(failed)?;
            match to {
                Zoned(digits, _) => {
                    let zone = written.zone.unwrap_or(call.zone());
                    Ok(Value::Instant(
                        calendar::round(zone.lenient_instant(written.local)?, *digits),
                        zone,
                    ))
                }
                _ => between_times(call, &Value::Wide(written.local), &Timestamp(12), to),
            }
        }
    }
}

fn between_times(call: &Call<'_>, value: &Value, from: &Type, to: &Type) -> Result<Value> {
    if let (Value::Instant(instant, zone), Zoned(digits, _)) = (value, to) {
        return Ok(Value::Instant(calendar::round(*instant, *digits), *zone));
    }
    let local = calendar::in_range(calendar::local(value, from)?)?;
    if matches!((from, to), (Timestamp(_), Time(_))) && local < 0 && local % SECOND != 0 {
        return Err(refused("casting a timestamp before 1970 with a fraction of a second to time"));
    }
    let rounded = calendar::round(local, to.scale());
    Ok(match to {
        Date => Value::Integer(local.div_euclid(DAY) as i64),
        Time(_) => Value::Integer(rounded.rem_euclid(DAY) as i64),
        Zoned(..) => Value::Instant(call.zone().lenient_instant(rounded)?, call.zone()),
        _ => Value::Wide(rounded),
    })
}

pub(super) fn between_numbers(value: &Value, from: &Type, to: &Type) -> Result<Value> {
    if let Value::Float(number) = *value {
        return match to {
            Boolean => Ok((number != 0.0).into()),
            Real | Double => Ok(float(number, to)),
            // Trino gives the nearest bigint.
            BigInt if *from == Real && number.abs() >= i64::MAX as f64 => {
                Err(refused("casting a real to a bigint that cannot hold it"))
            }
            _ if !number.is_finite() => Err(cannot_cast(&floats::java_text(number, from), to)),
            // The shortest digits are rounded, not the exact value.
            Decimal(_, scale) => decimal::checked(
                decimal::parse(&floats::java_text(number, from), *scale).flatten(),
                to,
            ),
            _ => integer(Some(number.round() as i128), to),
        };
    }
    let (digits, scale) = (value.truth().map_or(value.wide(), i128::from), from.scale());
    let is_short = from.digits().is_none_or(|(precision, _)| precision <= 18);
    match to {
        Boolean => Ok((digits != 0).into()),
        Real if is_short || scale == 0 => {
            Ok(f64::from(digits as f32 / decimal::power(scale) as f32).into())
        }
        Double if is_short || scale == 0 => {
            Ok((digits as f64 / decimal::power(scale) as f64).into())
        }
        Real | Double => floats::parse(&decimal::to_text(digits, scale), to).map(Value::Float),
        Decimal(_, wanted) => {
            decimal::checked(decimal::shift(digits, i64::from(*wanted) - i64::from(scale)), to)
        }
        _ => integer(decimal::shift(digits, -i64::from(scale)), to),
    }
}

/// Three digits and a letter for the thousands.
fn short_number(number: i64) -> String {
    let (mut number, mut unit) = (number as f64, "");
    for larger in ["K", "M", "B", "T", "Q"] {
        if number.abs() >= 1000.0 {
            (number, unit) = (number / 1000.0, larger);
        }
    }
    let scale = if number < 10.0 { 2 } else { usize::from(number < 100.0) };
    let text = format!("{number:.scale$}");
    [if scale > 0 { text.trim_end_matches('0').trim_end_matches('.') } else { &text }, unit]
        .concat()
}

fn data_size(call: &Call<'_>, v: &[Value]) -> Result<Value> {
    let text = v[0].text();
    let (number, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    let units = ["B", "kB", "MB", "GB", "TB", "PB", "EB", "ZB", "YB"];
    let exponent = units
        .iter()
        .position(|own| *own == unit)
        .ok_or_else(|| invalid("the size has no unit such as MB"))?;
    ensure(
        number.split('.').count() <= 2 && number.contains(|c: char| c != '.'),
        "the size has no number",
    )?;
    let (of, digits) =
        decimal::literal(number).ok_or_else(|| refused("sizes of more than 38 digits"))?;
    let bytes =
        (num_bigint::BigInt::from(digits.wide()) << (10 * exponent)) / decimal::power(of.scale());
    decimal::checked(bytes.try_into().ok(), call.result()).map_err(|_| out_of_range(call.result()))
}
