//! Names and values in the SQL that the dialects have in common.

use chrono::{DateTime, Datelike, NaiveDateTime, NaiveTime, TimeDelta};
use mortise_spi::Value;
use mortise_spi::arrow_array::types::{Decimal128Type, DecimalType};
use mortise_spi::arrow_schema::DataType::*;
use mortise_spi::arrow_schema::TimeUnit::Microsecond;
use mortise_spi::arrow_schema::{DataType, Field};

use super::{ALIAS, Fault};
use crate::column::{Column, JSON, UUID};

pub(crate) fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

pub(super) fn reference(column: &Column) -> String {
    format!("{ALIAS}.{}", identifier(column.name()))
}

/// A standard string. A statement ends at a NUL, so none can hold one.
pub(super) fn text(text: &str) -> Option<String> {
    (!text.contains('\0')).then(|| format!("'{}'", text.replace('\'', "''")))
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A value that is not text or binary, for a database whose floats put NaN last and whose `CAST`
/// reads ISO 8601.
pub(super) fn typed_literal(data_type: &DataType, value: &Value) -> Option<String> {
    let cast = |text: String, to: &str| format!("CAST('{text}' AS {to})");
    Some(match (value, data_type) {
        (Value::Boolean(flag), Boolean) => flag.to_string(),
        (Value::Float(number), _) if !has_one_order(*number) => return None,
        (Value::Float(number), Float64) => cast(float_text(*number), "FLOAT8"),
        (Value::Float(number), Float32) if f64::from(*number as f32).total_cmp(number).is_eq() => {
            cast(float_text(*number), "FLOAT4")
        }
        (Value::Integer(number), _) if data_type.is_integer() => integer(data_type, *number)?,
        (Value::Integer(number), Decimal128(precision, scale))
            if Decimal128Type::is_valid_decimal_precision(*number, *precision) =>
        {
            let digits = Decimal128Type::format_decimal(*number, *precision, *scale);
            cast(digits, &format!("DECIMAL({precision},{scale})"))
        }
        (Value::Integer(days), Date32) => cast(date_text(*days)?, "DATE"),
        (Value::Integer(micros), Time64(Microsecond)) if (0..DAY_MICROS).contains(micros) => {
            let time = NaiveTime::MIN + TimeDelta::microseconds(*micros as i64);
            cast(time.to_string(), "TIME")
        }
        (Value::Integer(micros), Timestamp(Microsecond, None)) => {
            cast(moment(*micros)?.to_string(), "TIMESTAMP")
        }
        (Value::Integer(micros), Timestamp(Microsecond, Some(_))) => {
            cast(format!("{}+00", moment(*micros)?), "TIMESTAMPTZ")
        }
        _ => return None,
    })
}

const DAY_MICROS: i128 = 86_400_000_000;

/// Declines a number that is too large for the column, as the database might then round both.
pub(super) fn integer(data_type: &DataType, number: i128) -> Option<String> {
    Value::Integer(number).to_array(data_type).ok().map(|_| number.to_string())
}

/// Whether SQL and the total order agree on where every stored float stands against this one.
///
/// SQL takes the two zeros as equal, and all NaNs too. Every NaN is read as the positive one.
pub(super) fn has_one_order(number: f64) -> bool {
    number != 0.0 && (!number.is_nan() || number.to_bits() == f64::NAN.to_bits())
}

fn float_text(number: f64) -> String {
    format!("{number:e}").replace("inf", "Infinity")
}

pub(super) fn date_text(days: i128) -> Option<String> {
    Some(moment(days.checked_mul(DAY_MICROS)?)?.date().to_string())
}

/// Declines years without four digits, which each database writes in its own way.
fn moment(micros: i128) -> Option<NaiveDateTime> {
    let moment = DateTime::from_timestamp_micros(micros.try_into().ok()?)?.naive_utc();
    (1..=9999).contains(&moment.year()).then_some(moment)
}

/// Arrow holds an interval's time as nanoseconds in 64 bits, which is about 292 years.
pub(super) fn interval_fault(column: &Column) -> Option<Fault> {
    matches!(column.data_type(), Interval(_)).then(|| Fault {
        condition: format!("abs(extract(hour FROM {})) > 2562046", reference(column)),
        cause: "an interval of more than 2,562,046 hours".to_owned(),
    })
}

/// The standard name of a type that is not nested, for a database without unsigned integers.
pub(super) fn standard_type(field: &Field) -> Option<String> {
    let name = match (value_type(field.data_type()), field.extension_type_name()) {
        (FixedSizeBinary(16), Some(UUID)) => "uuid",
        (Utf8 | LargeUtf8 | Utf8View, Some(JSON)) => "json",
        (Boolean, _) => "boolean",
        (Int8 | Int16 | UInt8, _) => "smallint",
        (Int32 | UInt16, _) => "integer",
        (Int64 | UInt32, _) => "bigint",
        (UInt64, _) => "decimal(20,0)",
        (Float16 | Float32, _) => "real",
        (Float64, _) => "double precision",
        (Decimal32(p, s) | Decimal64(p, s) | Decimal128(p, s) | Decimal256(p, s), _) if *s >= 0 => {
            return Some(format!("decimal({p},{s})"));
        }
        (Utf8 | LargeUtf8 | Utf8View, _) => "text",
        (Binary | LargeBinary | BinaryView | FixedSizeBinary(_), _) => "blob",
        (Date32 | Date64, _) => "date",
        (Time32(_) | Time64(_), _) => "time",
        (Timestamp(_, None), _) => "timestamp",
        (Timestamp(_, Some(_)), _) => "timestamp with time zone",
        (Interval(_), _) => "interval",
        _ => return None,
    };
    Some(name.to_owned())
}

/// The field of a list's items, in any layout. A map is not a list.
pub(super) fn list_item(field: &Field) -> Option<&Field> {
    let is_map = matches!(field.data_type(), Map(..));
    mortise_arrays::item_field(field.data_type()).filter(|_| !is_map).map(AsRef::as_ref)
}

fn value_type(data_type: &DataType) -> &DataType {
    match data_type {
        Dictionary(_, values) => values,
        RunEndEncoded(_, values) => values.data_type(),
        other => other,
    }
}
