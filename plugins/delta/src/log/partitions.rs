//! Reads the partition values that the log holds as text.

use delta_kernel::expressions::Scalar;
use delta_kernel::schema::{DecimalType, PrimitiveType};
use mortise_spi::{Result, Value};

use super::Column;
use crate::kernel::damaged_log;

const DAY_MICROS: i128 = 86_400_000_000;

/// `text` is `None` for a NULL.
///
/// The protocol makes the empty text a NULL of any type. But delta-rs writes an empty string that
/// way, and it, Spark and the kernel all read it back as one.
pub(super) fn value(column: &Column, text: Option<&str>) -> Result<Option<Value>> {
    let may_be_empty =
        matches!(column.primitive, Some(PrimitiveType::String | PrimitiveType::Binary));
    let text = text.filter(|text| may_be_empty || !text.is_empty());
    let (Some(text), None) = (text, column.unsupported_type) else { return Ok(None) };
    let value = column.primitive.as_ref().and_then(|primitive| parse(primitive, text));
    value.map(Some).ok_or_else(|| {
        let (name, data_type) = (column.field.name(), column.field.data_type());
        damaged_log(format_args!("the partition value {text:?} of {name:?} is no {data_type}"))
    })
}

/// A value may have been written before its column's type was widened.
fn parse(primitive: &PrimitiveType, text: &str) -> Option<Value> {
    match primitive {
        PrimitiveType::Decimal(decimal) => {
            let unscaled = (0..=decimal.scale()).rev().find_map(|scale| {
                let written = DecimalType::try_new(decimal.precision(), scale).ok()?;
                let factor = 10_i128.pow((decimal.scale() - scale).into());
                integer(&written.into(), text)?.checked_mul(factor)
            })?;
            let fits = unscaled.unsigned_abs() < 10_u128.pow(decimal.precision().into());
            fits.then_some(Value::Integer(unscaled))
        }
        PrimitiveType::TimestampNtz => {
            let midnight = || Some(integer(&PrimitiveType::Date, text)? * DAY_MICROS);
            integer(primitive, text).or_else(midnight).map(Value::Integer)
        }
        PrimitiveType::String => Some(Value::Text(text.into())),
        PrimitiveType::Binary => {
            Some(Value::Binary(unescaped(text).unwrap_or_else(|| text.into()).into()))
        }
        _ => parse_exactly(primitive, text),
    }
}

/// delta-rs writes each byte as the six characters `\u00FF`. Spark writes the bytes as text.
fn unescaped(text: &str) -> Option<Vec<u8>> {
    let byte = |escape: &[u8]| {
        let [high, low] = escape.strip_prefix(br"\u00")? else { return None };
        Some((char::from(*high).to_digit(16)? * 16 + char::from(*low).to_digit(16)?) as u8)
    };
    text.as_bytes().chunks(6).map(byte).collect()
}

fn integer(primitive: &PrimitiveType, text: &str) -> Option<i128> {
    match parse_exactly(primitive, text)? {
        Value::Integer(number) => Some(number),
        _ => None,
    }
}

pub(super) fn parse_exactly(primitive: &PrimitiveType, text: &str) -> Option<Value> {
    Some(match primitive.parse_scalar(text).ok()? {
        Scalar::Boolean(value) => Value::Boolean(value),
        Scalar::Byte(value) => Value::Integer(value.into()),
        Scalar::Short(value) => Value::Integer(value.into()),
        Scalar::Integer(value) | Scalar::Date(value) => Value::Integer(value.into()),
        Scalar::Long(value) | Scalar::Timestamp(value) | Scalar::TimestampNtz(value) => {
            Value::Integer(value.into())
        }
        Scalar::Decimal(value) => Value::Integer(value.bits()),
        Scalar::Float(value) => Value::Float(value.into()),
        Scalar::Double(value) => Value::Float(value),
        _ => return None,
    })
}
