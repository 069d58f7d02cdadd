//! Formats as text the values that Thrift has no type for.

mod nested;
mod temporal;

use std::fmt::{Display, Write as _};

use arrow_cast::cast;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use mortise_arrays::{Indirect, gather};
use mortise_host::SqlType;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::*;
use mortise_spi::arrow_array::{ArrayRef, ArrowPrimitiveType};
use mortise_spi::arrow_schema::{DataType, Field};
use mortise_spi::{Error, Result};

/// Appends the text of the value at a row index. The value must not be NULL.
pub(super) type Writer = Box<dyn Fn(usize, &mut String) -> Result<()>>;

/// Expands a dictionary or run-end encoded array. Returns the field of its values, and the values.
pub(super) fn unpacked(field: &Field, array: &ArrayRef) -> Result<(Field, ArrayRef)> {
    let Some(indirect) = Indirect::of(array) else {
        return Ok((field.clone(), array.clone()));
    };
    let positions: Vec<_> = (0..array.len()).map(|row| indirect.position(row)).collect();
    let values = gather(&indirect.values, &positions)?;
    match array.data_type() {
        DataType::RunEndEncoded(_, field) => unpacked(field, &values),
        _ => unpacked(&Field::new("", values.data_type().clone(), true), &values),
    }
}

/// Chooses the writer for an array that has been through [`unpacked`].
pub(super) fn writer(field: &Field, array: &ArrayRef) -> Result<Writer> {
    use DataType::*;
    Ok(match *array.data_type() {
        Null => Box::new(|_, _| Ok(())),
        Boolean => {
            let array = array.as_boolean().clone();
            Box::new(move |row, out| show(out, array.value(row)))
        }
        UInt64 => each::<UInt64Type>(array, show),
        ref integer if integer.is_integer() => each::<Int64Type>(&cast(array, &Int64)?, show),
        Float16 | Float32 => each::<Float32Type>(&cast(array, &Float32)?, float),
        Float64 => each::<Float64Type>(array, float),
        Decimal32(_, scale) => decimals::<Decimal32Type>(array, scale),
        Decimal64(_, scale) => decimals::<Decimal64Type>(array, scale),
        Decimal128(_, scale) => decimals::<Decimal128Type>(array, scale),
        Decimal256(_, scale) => decimals::<Decimal256Type>(array, scale),
        Utf8 | LargeUtf8 | Utf8View => {
            let array = cast(array, &Utf8View)?.as_string_view().clone();
            Box::new(move |row, out| {
                out.push_str(array.value(row));
                Ok(())
            })
        }
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
            let write = if SqlType::of(field) == SqlType::Uuid { uuid } else { base64 };
            let array = cast(array, &LargeBinary)?.as_binary::<i64>().clone();
            Box::new(move |row, out| write(out, array.value(row)))
        }
        ref other if other.is_temporal() => temporal::writer(array)?,
        _ => nested::writer(array)?,
    })
}

fn each<T: ArrowPrimitiveType>(
    array: &ArrayRef,
    write: impl Fn(&mut String, T::Native) -> Result<()> + 'static,
) -> Writer {
    let values = array.as_primitive::<T>().values().clone();
    Box::new(move |row, out| write(out, values[row]))
}

fn show(out: &mut String, value: impl Display) -> Result<()> {
    write!(out, "{value}").map_err(|_| Error::internal("a value cannot be formatted"))
}

fn float<F: Into<f64> + Copy + std::fmt::Debug>(out: &mut String, value: F) -> Result<()> {
    match value.into() {
        f64::INFINITY => show(out, "Infinity"),
        f64::NEG_INFINITY => show(out, "-Infinity"),
        _ => show(out, format_args!("{value:?}")),
    }
}

/// Arrow's own formatting drops the digits of a value that exceeds its precision.
fn decimals<T: ArrowPrimitiveType<Native: Display>>(array: &ArrayRef, scale: i8) -> Writer {
    let places = usize::from(scale.unsigned_abs());
    each::<T>(array, move |out, unscaled| {
        let start = out.len();
        show(out, unscaled)?;
        let digits = start + usize::from(out.as_bytes()[start] == b'-');
        if scale > 0 {
            while out.len() - digits <= places {
                out.insert(digits, '0');
            }
            out.insert(out.len() - places, '.');
        } else if &out[digits..] != "0" {
            out.extend(std::iter::repeat_n('0', places));
        }
        Ok(())
    })
}

fn base64(out: &mut String, bytes: &[u8]) -> Result<()> {
    BASE64_STANDARD.encode_string(bytes, out);
    Ok(())
}

fn uuid(out: &mut String, bytes: &[u8]) -> Result<()> {
    bytes.iter().enumerate().try_for_each(|(index, byte)| {
        let dash = if matches!(index, 4 | 6 | 8 | 10) { "-" } else { "" };
        show(out, format_args!("{dash}{byte:02x}"))
    })
}
