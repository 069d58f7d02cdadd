//! Literals whose type depends on their text, and functions that are constants of the session.

use datafusion::arrow::array::{ArrayRef, StringArray};
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{DataType, Field, TimeUnit};
use datafusion::common::ScalarValue;
use datafusion::common::metadata::FieldMetadata;
use datafusion::logical_expr::{Expr, lit};
use datafusion::sql::sqlparser::ast::{DataType as Sql, ExactNumberInfo};
use mortise_spi::{Error, FunctionSpec, Result, Session, SignatureType, sqlstate};

use super::types::{has_zone, time_type, unit_for};
use crate::corrections::{from_local_time, parse_uuid, uuid};
use crate::errors::ToSpi;

type Constant = fn(&Session) -> ScalarValue;

const CONSTANTS: &[(&str, &str, Constant)] = &[
    ("nan", "Returns the double that is not a number.", |_| f64::NAN.into()),
    ("infinity", "Returns the double that is greater than all numbers.", |_| f64::INFINITY.into()),
    ("current_user", "Returns the session's user.", |s| s.user.as_str().into()),
    ("session_user", "Returns the session's user.", |s| s.user.as_str().into()),
    ("current_catalog", "Returns the session's catalog.", |s| ScalarValue::Utf8(s.catalog.clone())),
    ("current_schema", "Returns the session's schema.", |s| ScalarValue::Utf8(s.schema.clone())),
    ("current_timezone", "Returns the session's time zone.", |s| s.time_zone.as_str().into()),
];

pub(super) fn session_constant(function: &str, session: &Session) -> Option<Expr> {
    let (.., value) = CONSTANTS.iter().find(|(name, ..)| *name == function)?;
    Some(lit(value(session)))
}

/// The functions that the dialect has and DataFusion's registry lacks.
pub(crate) fn dialect_functions() -> impl Iterator<Item = FunctionSpec> {
    let any = || SignatureType::Described("any".to_owned());
    let conditional = FunctionSpec::new("if", "Returns the second argument if the first is true.")
        .with_signature(vec![DataType::Boolean.into(), any()], any())
        .with_signature(vec![DataType::Boolean.into(), any(), any()], any());
    let constants = CONSTANTS.iter().map(|(name, description, value)| {
        let returns = value(&Session::default()).data_type();
        FunctionSpec::new(name, description).with_signature(Vec::new(), returns)
    });
    constants.chain([conditional])
}

/// A value with the named type of `field`, if it has one.
pub(super) fn typed(value: ScalarValue, field: &Field) -> Expr {
    Expr::Literal(value, field.extension_type_name().map(|_| FieldMetadata::new_from_field(field)))
}

/// The value of `TYPE 'text'`, or `None` if a plain cast gives it.
pub(super) fn typed_literal(sql: &Sql, text: &str, session_zone: &str) -> Option<Result<Expr>> {
    let text = text.trim();
    let value = match sql {
        Sql::Uuid => uuid_literal(text),
        Sql::Date => parse(&with_full_year(text), &DataType::Date32),
        Sql::Decimal(ExactNumberInfo::None) | Sql::Numeric(ExactNumberInfo::None) => decimal(text),
        Sql::Time(None, zone) if !has_zone(*zone) => parse(text, &time_type(unit_of(text))),
        Sql::Timestamp(digits, zone) => {
            let text = with_full_year(text);
            let (local, written_zone) = split_zone(&text);
            let zone = written_zone.or(has_zone(*zone).then_some(session_zone));
            let unit = digits.map_or_else(|| unit_of(local), unit_for);
            timestamp(local, unit, zone)
        }
        _ => return None,
    };
    Some(value.map_err(|error| {
        error.context(format_args!("'{text}' is not a {sql}")).with_sqlstate(sqlstate::INVALID_CAST)
    }))
}

fn parse(text: &str, data_type: &DataType) -> Result<Expr> {
    ScalarValue::try_from_array(&parse_to_array(text, data_type)?, 0).to_spi().map(lit)
}

fn parse_to_array(text: &str, data_type: &DataType) -> Result<ArrayRef> {
    let checked = CastOptions { safe: false, ..CastOptions::default() };
    Ok(cast_with_options(&StringArray::from(vec![text]), data_type, &checked)?)
}

fn timestamp(local: &str, unit: TimeUnit, zone: Option<&str>) -> Result<Expr> {
    let local = parse_to_array(local, &DataType::Timestamp(unit, None))?;
    let value = from_local_time(&local, &DataType::Timestamp(unit, zone.map(Into::into)))?;
    ScalarValue::try_from_array(&value, 0).to_spi().map(lit)
}

/// Pads the year to four digits. Python writes the first day of year 1 as `1-01-01`.
fn with_full_year(text: &str) -> String {
    match text.bytes().take_while(u8::is_ascii_digit).count() {
        digits @ 1..4 if text[digits..].starts_with('-') => "0".repeat(4 - digits) + text,
        _ => text.to_owned(),
    }
}

fn fraction_digits(text: &str) -> usize {
    text.split_once('.').map_or(0, |(_, rest)| rest.bytes().take_while(u8::is_ascii_digit).count())
}

/// The unit for a literal: at least milliseconds, so that adding a fraction of a second works.
fn unit_of(text: &str) -> TimeUnit {
    unit_for(fraction_digits(text).max(3) as u64)
}

fn decimal(text: &str) -> Result<Expr> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let precision = (whole.trim_start_matches('0').len() + fraction.len()).max(1);
    let is_plain = whole.bytes().chain(fraction.bytes()).all(|digit| digit.is_ascii_digit());
    if !is_plain || whole.len() + fraction.len() == 0 || precision > 38 {
        return Err(Error::invalid_data("it must be 1 to 38 digits, with at most one point"));
    }
    parse(text, &DataType::Decimal128(precision as u8, fraction.len() as i8))
}

fn uuid_literal(text: &str) -> Result<Expr> {
    Ok(typed(ScalarValue::FixedSizeBinary(16, Some(parse_uuid(text)?.to_vec())), &uuid()))
}

/// Splits `2020-01-01 10:00:00 Europe/Oslo`, or the same with an offset or `Z`.
fn split_zone(text: &str) -> (&str, Option<&str>) {
    const DATE_LENGTH: usize = "2020-01-01".len();
    let starts_zone = |&(position, character): &(usize, char)| {
        let is_separator = position == DATE_LENGTH && matches!(character, 'T' | 't');
        position >= DATE_LENGTH
            && !is_separator
            && (character.is_alphabetic() || "+-".contains(character))
    };
    match text.char_indices().find(starts_zone).map(|(position, _)| text.split_at(position)) {
        Some((local, "Z" | "z")) => (local.trim_end(), Some("UTC")),
        Some((local, zone)) => {
            // Python names a fixed offset `UTC+05:30`, and Java `GMT+05:30`.
            let offset = zone.strip_prefix("UTC").or(zone.strip_prefix("GMT"));
            let offset = offset.filter(|offset| offset.starts_with(['+', '-']) && offset.len() > 2);
            (local.trim_end(), offset.or(Some(zone)))
        }
        None => (text, None),
    }
}
