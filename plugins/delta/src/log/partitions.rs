//! Reads the partition values that the log holds as text.

use delta_kernel::expressions::Scalar;
use delta_kernel::schema::{DecimalType, PrimitiveType};
use mortise_spi::{Result, Value};

use super::Column;
use crate::kernel::damaged_log;

const DAY_MICROS: i128 = 86_400_000_000;

/// `text` is `None` for a NULL. The protocol makes the empty text a NULL too, of any type.
pub(super) fn value(column: &Column, text: Option<&str>) -> Result<Option<Value>> {
    let Some(text) = text.filter(|text| !text.is_empty() && column.unsupported_type.is_none())
    else {
        return Ok(None);
    };
    let value = column.primitive.as_ref().and_then(|primitive| parse(primitive, text));
    value.map(Some).ok_or_else(|| {
        let (name, data_type) = (column.field.name(), column.field.data_type());
        damaged_log(format_args!("the partition value {text:?} of {name:?} is no {data_type}"))
    })
}

/// A value may have been written before its column's type was widened.
fn parse(primitive: &PrimitiveType, text: &str) -> Option<Value> {
    match primitive {
        PrimitiveType::Decimal(decimal) => (0..=decimal.scale()).rev().find_map(|scale| {
            let added = decimal.scale() - scale;
            let narrower =
                DecimalType::try_new((decimal.precision() - added).max(1), scale).ok()?;
            scaled(parse_exactly(&narrower.into(), text)?, 10_i128.pow(added.into()))
        }),
        PrimitiveType::TimestampNtz => parse_exactly(primitive, text)
            .or_else(|| scaled(parse_exactly(&PrimitiveType::Date, text)?, DAY_MICROS)),
        _ => parse_exactly(primitive, text),
    }
}

fn scaled(value: Value, factor: i128) -> Option<Value> {
    let Value::Integer(number) = value else { return None };
    number.checked_mul(factor).map(Value::Integer)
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
        Scalar::String(value) => Value::Text(value),
        Scalar::Binary(value) => Value::Binary(value.into()),
        _ => return None,
    })
}
